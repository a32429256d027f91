"""The way of a user who writes no code: from files of tractography, and to files of results."""

import csv

import numpy as np
import pytest

from tvb_ext_rhythms import presets, simulate

pytestmark = pytest.mark.gui

CTWC = "CTWC - Griffiths 2020"


def download(page, label):
    with page.expect_download() as started:
        page.click(f"#rhythms-downloads button:text-is('{label}')")
    with started.value.path().open(encoding="utf-8-sig", newline="") as file:
        return started.value.suggested_filename, list(csv.reader(file))


def follow(page, selector):
    with page.expect_navigation():
        page.click(selector)


def test_from_the_cockpit_to_a_table(gui, screenshot):
    page = gui.page
    gui.go("/burst/")
    gui.entry(CTWC).locator("xpath=./a").click()
    page.click("#treeOverlay a:has-text('TimeSeriesRegion')")
    follow(page, "#overlay a:has-text('View and download'):visible")
    assert page.inner_text("#rhythms h2") == CTWC

    page.fill("#rhythms [type=search]", "cuneus")
    page.click("button:text-is('Tick these')")
    page.fill("[name=start]", "2000,5")
    follow(page, "button:has-text('Draw')")
    assert "with a point" in page.inner_text("#rhythms-choices .error")
    page.fill("[name=start]", "2000")
    page.fill("[name=end]", "4000")
    follow(page, "button:has-text('Draw')")
    assert page.locator("#rhythms img").evaluate("image => image.naturalWidth") > 1000
    screenshot(page, "gui-viewer")

    name, rows = download(page, "CSV")
    assert name == "CTWC-Griffiths-2020_Traces.csv"
    sim = presets.griffiths_2020(seed=42)
    chosen = [k for k, label in enumerate(sim.connectivity.region_labels) if "cuneus" in label]
    assert rows[0][1:] == [f"{label} (a.u.)" for label in sim.connectivity.region_labels[chosen]]
    scripted = simulate(sim, 4000).data[1999:3999, 0, chosen, 0]
    np.testing.assert_allclose(np.array(rows[1:], float)[:, 1:], scripted, atol=1e-9)

    follow(page, "#rhythms nav a:text-is('Spectrum')")
    assert page.locator("[name=channel]:checked").count() == len(chosen) == 4
    assert download(page, "CSV")[1][0][0] == "frequency (Hz)"


def test_it_needs_a_login_and_a_result(gui, browser):
    ((gid,),) = gui.query(
        "select gid from HasTraitsIndex join TimeSeriesRegionIndex using (id) limit 1"
    )
    stranger = browser.new_context()
    for query in ("", "?download=csv"):
        answer = stranger.request.get(f"{gui.server.url}/project/view/{gid}{query}")
        assert "/user" in answer.url
        assert "content-disposition" not in answer.headers
    stranger.close()
    gui.go("/project/view/0123")
    assert "no such result" in gui.page.inner_text("#messageDiv")


def test_from_mrtrix_files_to_tvbs_viewer(gui, tmp_path):
    page, brain = gui.page, presets.griffiths_2020(compiled=False).connectivity
    counts = np.triu(1000 * (brain.weights + brain.weights.T), 1).round()
    np.savetxt(tmp_path / "sub-07.csv", counts, delimiter=",")
    np.savetxt(tmp_path / "lengths.csv", np.triu(brain.tract_lengths), delimiter=",")
    (tmp_path / "names.txt").write_text("\n".join(brain.region_labels))
    (tmp_path / "short.txt").write_text("\n".join(brain.region_labels[:60]))
    stored = "select (select count(*) from OPERATIONS), (select count(*) from DataType)"
    before = gui.query(stored)

    gui.go("/project/editstructure/1")
    page.click("button.action-upload:visible")
    page.click("#overlay a:text-is('Connectome from tractography')")
    form = page.locator(".upload-rhythms_connectome form")
    for field, file in {
        "weights": "sub-07.csv",
        "lengths": "lengths.csv",
        "labels": "short.txt",
    }.items():
        form.locator(f"[name={field}]").set_input_files(tmp_path / file)
    form.locator("button.action-upload").click()
    page.locator(".rhythms-mistake").wait_for()
    ((field, message),) = gui.mistakes().items()
    assert (field, message[:10]) == ("labels", "short.txt:")
    assert gui.query(stored) == before
    assert not list(gui.server.home.glob("TVB/PROJECTS/*/TEMP/*sub-07.csv"))

    form.locator("[name=labels]").set_input_files(tmp_path / "names.txt")
    with page.expect_navigation():
        form.locator("button.action-upload").click()
    assert page.inner_text("#rhythms h2") == "sub-07"
    assert "raw streamline counts" in page.inner_text("#rhythms .warning")
    _, rows = download(page, "CSV")
    np.testing.assert_array_equal(np.array(rows)[1:, 1:].astype(float), counts + counts.T)

    gid = page.url.rsplit("/", 1)[-1]
    gui.go("/project/editstructure/1")
    page.locator(f"#node_{gid} > a").dispatch_event("click")
    page.click("#overlay a:text-is('Visualizers')")
    follow(page, "#overlay button:has-text('Connectivity Visualizer')")
    gui.settle()
    assert page.evaluate("GVAR_pointsLabels.length") == 68
    gui.new()
    assert gui.form.locator(f"[name=connectivity] option[value='{gid}']").count() == 1
