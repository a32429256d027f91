import functools
import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import cli, io, presets, reproduce, simulate


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; return its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = cli.main([*line.split(), *more])
        return status, "".join(capsys.readouterr())

    return run


def test_the_papers_are_those_of_the_package():
    assert tuple(cli.PAPERS) == reproduce.PAPERS
    assert sorted(cli.PRESETS) == sorted(presets.__all__)


@pytest.mark.parametrize("preset", cli.PRESETS)
def test_run_saves_what_the_script_gives(command, preset):
    assert command(f"run {preset} --duration 30 --discard 5 --seed 0 --set g=0.2")[0] == 0
    saved = io.load(f"results/{preset}.nc")
    expected = simulate(getattr(presets, preset)(seed=0, g=0.2), 30, discard=5)
    assert type(saved) is type(expected)
    assert_array_equal(saved.data, expected.data)
    assert_array_equal(saved.time, expected.time)
    assert saved.tags == expected.tags


def test_set_takes_numbers_names_lists_and_labels(command):
    line = "run griffiths_2020 --duration 2 --out a.nc --set parameter_set=alpha_10hz i_e=-.3"
    command(line, "--set", 'I_o={"r_lateralorbitofrontal": 1.5}', "variables_of_interest=u_s,u_r")
    saved = io.load("a.nc")
    model = json.loads(saved.tags["parameters"])["model"]
    assert (model["a_s"], model["i_e"], model["I_o"][:2]) == (0.025, -0.3, [1.5, 0])
    assert list(saved.variables_labels) == ["u_s", "u_r"]


@pytest.mark.parametrize(
    ("words", "meaning"), [("no No OFF false FALSE 0", False), ("yes on True 1", True)]
)
def test_a_flag_means_what_its_word_says(command, words, meaning):
    expected = simulate(presets.lefebvre_2015(mean_field=meaning, seed=0), 2).data
    for word in words.split():
        line = "run lefebvre_2015 --duration 2 --seed 0 --overwrite --set N=None"
        assert command(line, f"mean_field={word}")[0] == 0
        assert_array_equal(io.load("results/lefebvre_2015.nc").data, expected)


def test_run_takes_the_users_files_or_a_datasets_name(command, tmp_path):
    (tmp_path / "w.csv").write_text(";Thal_L;V1\nThal_L;0;2,5\nV1;5;0\n", encoding="utf-16")
    line = "run cabrera_2023 --duration 2 --connectome"
    assert command(f"{line} w.csv --lengths 30 --normalise max --out own.nc")[0] == 0
    network = io.load("own.nc").connectivity
    assert_array_equal(network.weights, [[0, 0.5], [1, 0]])
    assert (list(network.region_labels), network.tract_lengths[0, 1]) == (["Thal_L", "V1"], 30)
    assert command(f"{line} tvb68 --set drivers=l_insula,r_insula --out named.nc")[0] == 0
    assert io.load("named.nc").data.shape[2] == 68


@pytest.mark.parametrize("option", ["--normalise paper", "--set normalise=paper"])
def test_raw_counts_can_be_scaled_as_in_the_paper(command, tmp_path, option):
    (tmp_path / "w.csv").write_text("0,3000,1000\n1000,0,3000\n3000,1000,0\n")
    line = f"run goldman_2023 --duration 1 --overwrite {option} --connectome"
    status, printed = command(f"{line} w.csv --lengths 10 --rows sources")
    assert (status, "warning" in printed) == (0, False)
    weights = io.load("results/goldman_2023.nc").connectivity.weights
    assert_array_equal(4 * weights, [[0, 1, 3], [3, 0, 1], [1, 3, 0]])
    assert command(f"{line} tvb76")[0] == 0
    weights = io.load("results/goldman_2023.nc").connectivity.weights
    assert weights.sum(axis=0).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run griffiths_2020 --set I_0=1", "Did you mean 'I_o'"),
        ("run griffiths_2020 --set I_o=1,2", "2 values but the connectivity has 68"),
        ("run griffiths_2020 --set I_o=high", "I_o must be a number"),
        ("run griffiths_2020 --set a_e=5", "u_e is not finite in region"),
        ("run griffiths_2020 --seed 1 --set seed=2", "seed is set twice"),
        ("run griffiths_2020 --connectome absent.csv", "absent.csv"),
        ("run griffiths_2020 --labels names.txt", "Name one with --connectome"),
        ("reproduce griffiths_2020 --full", "no large grid"),
        ("reproduce all --workers 2", "Name the paper"),
        ("reproduce goldman_2023 --workers 0", "--workers must be at least 1"),
        ("run lefebvre_2015 --set mean_field=never", "mean_field must be yes or no"),
        ("run lefebvre_2015 --set mean_field=2", "mean_field must be yes or no"),
        ("run griffiths_2020 --set noise=off", "noise must be a number"),
    ],
)
def test_a_mistake_gives_one_line_that_names_it_and_writes_nothing(
    command, tmp_path, line, message
):
    status, printed = command(line)
    assert (status, printed.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])
    assert message in printed


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("run griffiths_2020", "griffiths_2020.nc"),
        ("demo", "demo.png"),
        ("reproduce all", "lefebvre_2015.json"),
    ],
)
def test_nothing_is_overwritten_unless_asked(command, tmp_path, line, name):
    (tmp_path / name).write_text("precious")
    status, printed = command(f"{line} --out .")
    assert (status, (tmp_path / name).read_text()) == (1, "precious")
    assert "--overwrite" in printed


@pytest.mark.parametrize(
    "line",
    [
        "run griffiths_2020 --out",
        "demo --out",
        "reproduce all --out",
        "reproduce goldman_2023 --store",
    ],
)
@pytest.mark.parametrize("place", ["file/run.nc", "file/a/b", f"new/{'n' * 300}/run.nc"], ids=len)
def test_a_place_that_cannot_be_written_is_found_before_the_work(
    command, tmp_path, monkeypatch, line, place
):
    for work in ("simulate", "reproduce.run", "reproduce.demo.demo"):
        monkeypatch.setattr(f"tvb_ext_rhythms.{work}", lambda *_, **__: pytest.fail("too late"))
    (tmp_path / "file").touch()
    status, printed = command(line, place)
    assert (status, list(tmp_path.iterdir())) == (1, [tmp_path / "file"])
    assert "cannot be written" in printed


def test_a_run_whose_name_was_taken_meanwhile_is_rescued(command, tmp_path, monkeypatch):
    def slower_than_another(*arguments):
        (tmp_path / "run.nc").write_text("another's")
        return simulate(*arguments)

    monkeypatch.setattr("tvb_ext_rhythms.simulate", slower_than_another)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, printed = command("run griffiths_2020 --duration 5 --seed 0 --out run.nc")
    rescued = io.load(re.search("saved as (.*) instead", printed)[1])
    assert (status, (tmp_path / "run.nc").read_text()) == (1, "another's")
    assert_array_equal(rescued.data, simulate(presets.griffiths_2020(seed=0), 5).data)


REPRODUCE_ALL = """
import sys
from tvb_ext_rhythms import cli, reproduce
reproduce.run = lambda paper, **options: reproduce.Report(paper, "\\u03b7 \\u2248 1")
sys.exit(cli.main(["reproduce", "all"]))
"""


@pytest.mark.parametrize("output", ["cp1252", "closed pipe"])
def test_reports_are_written_whatever_becomes_of_what_is_printed(tmp_path, output):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    line, environment = [sys.executable, "-c", REPRODUCE_ALL], {"PYTHONIOENCODING": "cp1252"}
    with subprocess.Popen(line, cwd=tmp_path, env=os.environ | environment, **pipes) as process:
        if output == "closed pipe":
            process.stdout.close()
        else:
            assert rb"\u03b7 \u2248 1" in process.stdout.read()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert "η ≈ 1" in (tmp_path / "results/all.html").read_text(encoding="utf-8")
    assert len(list(tmp_path.glob("results/*.json"))) == 5


@pytest.mark.tutorial
def test_the_demo_finds_what_its_titles_say(command, tmp_path):
    status, printed = command("demo")
    found = {
        title: [float(number) for number in re.findall(r"\b\d[\d.]*\b", finding)]
        for title, finding in re.findall(r"^(.*?): (.*)", printed, re.MULTILINE)
    }
    field, eeg, _, drive, locking, sleep, tuning, spikes = found.values()
    assert status == 0
    assert 0.1 < field[1] / field[0] < 0.4  # V/m per mA; Huang et al. 2017 measured up to 0.4
    assert 0 < eeg[2] < 10 < eeg[1] < 50
    assert drive == [pytest.approx(7.8, abs=0.6), pytest.approx(28.4, abs=2)]
    assert locking[1] > 2 * locking[0]
    assert sleep[1] < 4 < sleep[0]
    assert tuning[0] == pytest.approx(tuning[2], abs=1)
    assert spikes[1] < spikes[0] < spikes[3]
    assert spikes[2] < spikes[4]
    page = (tmp_path / "results/demo.html").read_text(encoding="utf-8")
    captions = re.findall("<figcaption>(.*?)</figcaption>", page)
    assert [bool(re.fullmatch(r"[A-Z]\S* .*\.", each)) for each in captions] == [True] * 9
    assert (tmp_path / "results/demo.png").read_bytes().startswith(b"\x89PNG")


def test_reproduce_all_gives_one_page_over_the_five_papers(command, tmp_path, monkeypatch):
    def experiments(paper, quick):  # the real ones are run by each paper's own tests
        report = reproduce.Report(paper, paper.title(), quick=quick)
        report.section("Rest").claim(reproduce.Claim("Alpha", paper="10 Hz", ours=8, above=9))
        return report

    for paper in cli.PAPERS:
        stand_in = functools.partial(experiments, paper)
        monkeypatch.setattr(f"tvb_ext_rhythms.reproduce._{paper}.run", stand_in)
    assert command("reproduce all --quick")[0] == 0
    page = (tmp_path / "results/all.html").read_text(encoding="utf-8")
    for paper in cli.PAPERS:
        table = json.loads((tmp_path / f"results/{paper}.json").read_text(encoding="utf-8"))
        assert f'<article id="{paper}">' in page
        assert (table["quick"], table["claims"][0]["verdict"]) == (True, "does not hold")


def test_ctrl_c_ends_a_long_run_and_leaves_no_file(tmp_path):
    script = (
        "import signal, sys; from tvb_ext_rhythms import cli, presets, simulate;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"  # a background job ignores it
        "simulate(presets.goldman_2023(), 1); print(flush=True); sys.exit(cli.main())"
    )
    line = [sys.executable, "-c", script, "run", "goldman_2023", "--discard", "1e9"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, cwd=tmp_path, **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, errors) == (130, "tvb-rhythms: interrupted\n")
    assert not list(tmp_path.iterdir())
