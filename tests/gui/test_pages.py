"""A report's page on screens of several widths, in Chromium."""

import pytest

from tvb_ext_rhythms import reproduce

pytestmark = pytest.mark.gui

OFF_SCREEN = """() => [...document.querySelectorAll(".badge, .claims td, .numbers td, h1")]
    .filter(each => each.getBoundingClientRect().right > window.innerWidth)
    .map(each => each.textContent)"""


@pytest.mark.parametrize("width", [320, 375, 700, 870, 1400])
def test_verdicts_and_scores_are_on_the_screen(page, tmp_path, width):
    report = reproduce.Report("fit", "A model of sub-001_ses-02_task-eyesclosed_run-01_eeg.vhdr")
    section = report.section("At rest")
    statement = "Corticothalamic synchronisation is stronger with parcellated thalami."
    section.claim(reproduce.Claim(statement, paper="approximately 10 Hz", ours=8.123, above=9))
    row = ("No model: one mean spectrum for all channels", -0.00123, 0.456)
    section.table(["Predictor of the second half", "R²", "Alpha map r"], [row])
    page.set_viewport_size({"width": width, "height": 700})
    page.set_content(reproduce.write_page([report, report], tmp_path / "a.html").read_text("utf-8"))
    assert page.locator(".claims .fails").first.is_visible()
    assert page.evaluate(OFF_SCREEN) == []
