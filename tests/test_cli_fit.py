"""tvb-rhythms fit: from a file to one page."""

import re
from pathlib import Path

import pytest
from people import person

from tvb_ext_rhythms import cli, explore


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return cli.main(["fit", *words]), "".join(capsys.readouterr())

    return run


@pytest.mark.paper
def test_a_recording_gives_a_page_and_a_fit(command):
    raw = person(11.5, seconds=40).set_montage(None).rename_channels({"F7": "<b>"})
    raw.save("<i>_raw.fif", verbose="error")
    tacs = ["--montage", "PO9=1,PO10=-1", "--pads", "70", "50"]
    status, said = command("<i>_raw.fif", "--bad", "F8", "--seed", "0", *tacs)
    assert (status, "Baselines: 1/f" in said, "warning: No place" in said) == (0, True, True)
    page = Path("results/<i>_raw_fit.html").read_text("utf-8")
    for text in ("not been tested against a stimulated person", "one mean spectrum", "&lt;b&gt;"):
        assert text in page
    assert ("<i>" in page, page.count("<img")) == (False, 3)
    assert float(re.search(r"largest at ([\d.]+) Hz", page)[1]) == pytest.approx(11.5, abs=0.5)
    assert len(explore.Fit.load("results/<i>_raw_fit.json").target) == 17
    assert "overwrite" in command("<i>_raw.fif")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.edf"], "missing.edf does not exist"),
        (["junk.edf"], "MNE cannot read junk.edf"),
        (["short_raw.fif"], "too short"),
        (["short_raw.fif", "--bad", "O3"], "Unknown channel 'O3'"),
        (["short_raw.fif", "--cap", "biosemi65"], "biosemi64"),
        (["short_raw.fif", "--montage", "Oz", "Cz"], "as in Oz=1"),
        (["short_raw.fif", "--montage", "Oz=1", "Qz=-1"], "Qz"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(command, words, message):
    Path("junk.edf").write_text("junk")
    person(seconds=3).save("short_raw.fif", verbose="error")
    status, said = command(*words)
    assert (status, message in said, Path("results").exists()) == (1, True, False), said
