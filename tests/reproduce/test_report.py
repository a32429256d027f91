import json
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr

from tvb_ext_rhythms._utils.style import panels
from tvb_ext_rhythms.reproduce import Claim, Report, write_page

MARKUP = '<script>"µ" & x</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]


@pytest.fixture(scope="module")
def report():
    report = Report("paper_2020", MARKUP, MARKUP, "10.1/" + MARKUP, MARKUP, quick=True)
    section = report.section(MARKUP, MARKUP)
    section.figure(panels(size=(1, 1))[0], MARKUP)
    section.table([MARKUP, "b"], [[MARKUP, xr.DataArray(0.123456)], [None, np.nan]], MARKUP)
    section.claim(
        Claim(MARKUP, MARKUP, np.float32(2), above=1, unit=MARKUP, measure=MARKUP, note=MARKUP),
        Claim("Alpha.", "10 Hz", xr.DataArray([7.81, 9.77]), between=(9, np.inf), unit="Hz"),
        Claim.not_checked("MEG.", "r = 0.4", MARKUP),
    )
    return report


@pytest.mark.parametrize(
    ("ours", "test", "verdict"),
    [
        (9, {"between": (9, 11)}, "holds"),
        (11.01, {"between": (9, 11)}, "does not hold"),
        ([9, 8.9], {"between": (9, 11)}, "does not hold"),
        (1, {"above": 1}, "does not hold"),
        (0, {"above": -1, "below": 1}, "holds"),
        (0.5, {"below": 0}, "does not hold"),
        ([1, np.nan], {"above": 0}, "not checked"),
    ],
)
def test_the_verdict_follows_from_the_numbers(ours, test, verdict):
    claim = Claim("A claim.", "", ours, **test)
    assert claim.verdict == verdict
    assert bool(claim.reason) == (verdict == "not checked")


def test_rounding_does_not_hide_why_a_claim_fails():
    assert Claim("A claim.", "", [8.9996, 10.123], between=(9, 11)).result == "8.9996 to 10.1"


def test_a_claim_needs_a_test_or_a_reason():
    with pytest.raises(ValueError, match="needs a test"):
        Claim("A claim.", "", 1)
    with pytest.raises(ValueError, match="Give the reason"):
        Claim.not_checked("A claim.", "", "")


def test_the_page_is_self_contained_and_text_stays_text(report, tmp_path):
    page = Page(report.write(tmp_path / "new")[0])
    assert not page.tags & {"script", "link"}
    assert [source[:14] for source in page.values("src")] == ["data:image/png"]
    for text in (MARKUP, "0.123", "7.81 to 9.77 Hz", "1 does not hold", "quick run"):
        assert text in page.text
    assert "<script" not in report._repr_html_()


def test_the_claims_table_is_versioned_strict_json(report, tmp_path):
    text = report.write(tmp_path)[1].read_text(encoding="utf-8")
    table = json.loads(text, parse_constant=pytest.fail)
    assert table["format_version"] == 1
    assert table["counts"] == {"holds": 1, "does not hold": 1, "not checked": 1}
    assert [claim["ours"] for claim in table["claims"]] == [2, [7.81, 9.77], None]
    assert table["claims"][2]["reason"] == MARKUP


def test_nothing_is_written_if_either_file_exists(report, tmp_path):
    (tmp_path / "paper_2020.json").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        report.write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert report.write(tmp_path, overwrite=True)[1].read_bytes() != b"mine"


def test_several_reports_share_a_page_whose_links_all_lead_somewhere(report, tmp_path):
    other = pickle.loads(pickle.dumps(report))
    other.name = "other_2021"
    page = Page(write_page([report, other], tmp_path / "all.html"))
    targets = [link[1:] for link in page.values("href") if link.startswith("#")]
    assert sorted(targets) == sorted(set(page.values("id")))
    assert "other_2021" in targets


def test_a_name_cannot_leave_the_folder():
    with pytest.raises(ValueError, match="name must be letters"):
        Report("../a", "A title")
