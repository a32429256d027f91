"""A project that a release exported, by tests/releases/store_project.py, must still work."""

import json
from pathlib import Path

import numpy as np
import pytest
from releases import store_project as made
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, head, monitors, presets, simulate, stimuli

pytestmark = pytest.mark.gui

PROJECTS = sorted(Path(made.__file__).parent.glob("*/project.zip"))
SEED = 42  # what TVB's noise form offers
LEFT_OUT = 1000  # ms, which an analyzer skips by default


@pytest.fixture(scope="module", params=PROJECTS, ids=lambda path: path.parent.name)
def imported(request, browser, tmp_path_factory):
    gui = made.Gui(browser, made.Server(tmp_path_factory.mktemp("home")))
    try:
        made.start_without_projects(gui)
        gui.go("/project/viewall")
        gui.page.click("button[name=import]")
        gui.page.set_input_files("#uploadedfile", request.param)
        with gui.page.expect_navigation():
            gui.page.click("#overlay button.action-upload")
        gui.go("/project/viewall?selected_project_id=1")
        yield gui
    finally:
        gui.page.close()
        gui.server.stop()


def scripted(duration, discard=0):
    sim = presets.griffiths_2020(
        I_o=made.DRIVE,
        seed=SEED,
        stimulus=stimuli.Stimulus(stimuli.Pulses(**made.PULSES), amplitude=made.WEIGHT),
        monitors=[SubSample(period=float(made.PERIOD)), monitors.Synchrony(period=made.PERIOD)],
    )
    return simulate(sim, duration, discard)


def assert_run_is(gui, name, expected):
    for kind, series in zip(("TimeSeriesRegion", "TimeSeries"), expected, strict=True):
        stored = gui.result(name, kind)
        np.testing.assert_allclose(stored["time"], series.time)
        np.testing.assert_allclose(stored["data"], series.data, atol=1e-5)


def test_its_run_and_analysis_are_what_a_script_gives_today(imported):
    assert_run_is(imported, "pulsed", scripted(made.DURATION))
    ((operation,),) = imported.query(
        "select o.id from OPERATIONS o join ALGORITHMS a on a.id = o.fk_from_algo "
        "where a.displayname like '%(PLV)%'"
    )
    stored = imported.result(operation, "CorrelationCoefficients")["array_data"][:, :, 0, 0]
    settled, _ = scripted(made.DURATION - LEFT_OUT, discard=LEFT_OUT)
    locking = analysis.plv(settled, band=(8, 12), epoch=made.EPOCH)
    np.testing.assert_allclose(stored, locking, atol=1e-4)


def test_its_configuration_opens(imported):
    imported.go("/burst/")
    imported.entry("pulsed").locator("xpath=./a").click()
    imported.page.locator("[name=simulation_length]").wait_for()
    assert np.ravel(json.loads(imported.page.locator("[name=I_o]").input_value())) == [made.DRIVE]


def test_a_copy_of_its_run_with_pads_gives_the_same_eeg(imported):
    if not imported.query("select id from BurstConfiguration where name = 'pads'"):
        pytest.skip("This release stored no such run.")
    imported.reuse("pads", "copyBurst")
    imported.launch("pads again")
    tacs = head.tes(made.CURRENTS, stimuli.Sine(frequency=10), polarisation=made.POLARISATION)
    sim = presets.griffiths_2020(seed=SEED, stimulus=tacs, monitors=head.ScalpEEG())
    expected = simulate(sim, made.EEG_DURATION).data
    for name in ("pads", "pads again"):
        stored = imported.result(name, "TimeSeriesEEG")["data"]
        np.testing.assert_allclose(stored, expected, atol=1e-5 * abs(expected).max())


def test_a_branch_continues_it(imported):
    imported.reuse("pulsed", "branchBurst")
    imported.launch("branch", "#branch_simulation", simulation_length=500)
    assert_run_is(imported, "branch", scripted(500, discard=made.DURATION))
    assert imported.failures == []
    assert imported.elsewhere == []
