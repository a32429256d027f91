"""Make a small project in TVB's web GUI and export it to the installed version's folder.

Run ``python -m releases.store_project`` in tests/, in the environment of ``make test-gui``.
"""

import shutil
import tempfile
from pathlib import Path

from gui.conftest import QUIET_CHROMIUM, Gui, Server

import tvb_ext_rhythms

MODEL = "CTWC - Griffiths 2020"
PULSES = {"onset": 1000, "width": 10, "count": 5, "frequency": 2}
WEIGHT, DRIVE, PERIOD, DURATION, EPOCH = 0.5, 0.25, 20, 3000, 1000
CURRENTS, POLARISATION, EEG_DURATION = {"Oz": 1, "Cz": -1}, 5, 200


def start_without_projects(gui):
    (gui.server.home / ".project-created").touch()
    gui.start_ours()


def _add_project(gui):
    page = gui.page
    gui.go("/project/editone")
    page.fill("input[name=name]", "Rhythms")
    with page.expect_navigation():
        page.click("button[name=save]")
    gui.go("/project/viewall?selected_project_id=1")
    gui.go("/project/editstructure/1")
    page.click("button:has-text('Upload')")
    page.click("#overlay a:has-text('Rhythms connectivity')")
    form = page.locator("#overlay form:has([name=paper])")
    gui.fill(form, {"paper": MODEL})
    with page.expect_navigation():
        form.locator("button:has-text('Upload')").click()


def _add_run_with_pads(gui):
    currents = ", ".join(f"{name}: {current}" for name, current in CURRENTS.items())
    gui.operate("tES stimulus", connectivity=MODEL, currents=currents, polarisation=POLARISATION)
    choices = {"connectivity": MODEL, "stimulus": "tACS", "model": MODEL, "monitors": ["Scalp EEG"]}
    gui.simulate("pads", simulation_length=EEG_DURATION, **choices)
    gui.result("pads", "TimeSeriesEEG")


def _make_and_export(gui, path):
    start_without_projects(gui)
    _add_project(gui)
    gui.add_stimulus(
        WEIGHT, display_name="pulses", connectivity=MODEL, temporal="Pulses - TMS", **PULSES
    )
    gui.simulate(
        "pulsed",
        connectivity=MODEL,
        stimulus="pulses",
        model=MODEL,
        I_o=DRIVE,
        monitors=["Temporally sub-sample", "Synchrony"],
        period=PERIOD,
        simulation_length=DURATION,
    )
    locking = gui.operate("(PLV)", time_series=gui.option_for("pulsed"), epoch=EPOCH)
    gui.result(locking, "CorrelationCoefficients")
    _add_run_with_pads(gui)
    gui.go("/project/editone/1")
    with gui.page.expect_download() as download:
        gui.page.click("button[name=export]")
    download.value.save_as(path)


def main():
    from playwright.sync_api import sync_playwright

    path = Path(__file__).parent / tvb_ext_rhythms.__version__ / "project.zip"
    if path.exists():
        raise FileExistsError(path)
    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM
        )
        server = Server(Path(home))
        try:
            _make_and_export(Gui(browser, server), path)
        finally:
            server.stop()


if __name__ == "__main__":
    main()
