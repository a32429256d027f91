"""Stimuli, monitors and analyses in TVB's web GUI give the numbers of a script."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from gui.cockpit import (
    CTWC,
    JANSEN_RIT,
    SEED,
    WENDLING,
    assert_same,
)

from tvb_ext_rhythms import analysis, head, monitors, presets, simulate, stimuli

pytestmark = pytest.mark.gui


def test_tvbs_meg_has_no_sensor_noise_which_no_form_could_switch_off(tmp_path):
    pytest.importorskip("playwright.sync_api", reason="run `make test-gui`")
    code = """if 1:
        import types
        from tvb.simulator.monitors import MEG
        from tvb_ext_rhythms import presets
        from tvb_ext_rhythms.gui._web.simulation import _run
        sim = presets.griffiths_2020("tvb76", monitors=MEG.from_file(period=1.0))
        sim.simulation_length = 200.0
        (meg,) = _run(types.SimpleNamespace(algorithm=sim, branch_simulation_state_gid=None))
        assert meg.data[:, 0, 100].std() < 0.01, "the noise has a standard deviation of 1"
        """
    environment = {**os.environ, "TVB_USER_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


@pytest.fixture(scope="module")
def pulsed(gui):
    """Make a stimulus on TVB's own page, run it with our monitors, and return the script's run."""
    settings = {"onset": 1000, "width": 10, "count": 10, "frequency": 1}
    gui.add_stimulus(
        0.5, display_name="pulses", connectivity=CTWC, temporal="Pulses - TMS", **settings
    )
    names = ["Stimulus-locked epochs", "Synchrony"]
    gui.simulate(
        "pulsed",
        connectivity=CTWC,
        stimulus="pulses",
        model=CTWC,
        I_o=1.5,
        monitors=names,
        simulation_length=11_000,
    )
    sim = presets.griffiths_2020(
        I_o=1.5,
        seed=SEED,
        stimulus=stimuli.Stimulus(stimuli.Pulses(**settings), amplitude=0.5),
        monitors=[monitors.StimulusLocked(), monitors.Synchrony()],
    )
    return simulate(sim, 11_000)


def test_a_stimulus_and_our_monitors(gui, pulsed):
    epochs, synchrony = pulsed
    assert_same(gui.result("pulsed", "TimeSeriesRegion"), epochs)
    assert_same(gui.result("pulsed", "TimeSeries"), synchrony)
    evoked = gui.series("pulsed").data.mean(axis=(1, 2, 3))
    assert evoked[405:415].mean() > evoked[:400].max()


def test_a_tes_montage_seen_in_scalp_eeg(gui):
    made = gui.operate("tES stimulus", connectivity=WENDLING, currents="O1: 1, O2: -1", gain=3)
    assert gui.outcome(made) == ("FINISHED", "")
    gui.simulate(
        "tacs",
        connectivity=WENDLING,
        stimulus="tACS O1 O2",
        model=WENDLING,
        monitors=["Scalp EEG"],
        electrodes="O1, O2, Cz",
        simulation_length=2000,
    )
    sim = presets.merlet_2013(
        seed=SEED,
        stimulus=head.tes({"O1": 1, "O2": -1}, stimuli.Sine(frequency=10), gain=3),
        monitors=head.ScalpEEG("O1, O2, Cz"),
    )
    assert_same(gui.result("tacs", "TimeSeriesEEG"), simulate(sim, 2000))


@pytest.fixture(scope="module")
def analyses(gui, pulsed):
    rest, epochs = gui.option_for(CTWC), gui.option_for("pulsed")
    return {
        "aec": gui.operate("(AEC)", time_series=rest, orthogonalize="pairwise"),
        "plv": gui.operate("(PLV)", time_series=rest, epoch=3000),
        "pli": gui.operate("(PLI)", time_series=rest, low=6),
        "pci": gui.operate("(PCI)", time_series=epochs),
    }


@pytest.mark.parametrize(
    ("measure", "arguments"),
    [
        ("aec", {"band": (8, 12), "orthogonalize": "pairwise"}),
        ("plv", {"band": (8, 12), "epoch": 3000}),
        ("pli", {"band": (6, 12)}),
    ],
)
def test_connectivity_analyzers_match_a_script(gui, analyses, measure, arguments):
    rest = simulate(presets.griffiths_2020(seed=SEED), 9000, discard=1000)
    stored = gui.result(analyses[measure], "CorrelationCoefficients")["array_data"]
    expected = getattr(analysis, measure)(rest, **arguments)
    np.testing.assert_allclose(stored[:, :, 0, 0], expected, atol=1e-6)


def test_pci_matches_a_script(gui, analyses, pulsed):
    metrics = json.loads(gui.result(analyses["pci"], "DatatypeMeasure")["metrics"])
    assert analysis.pci(pulsed[0]) > 0
    assert metrics == {"PCI (casali) of u_e": pytest.approx(analysis.pci(pulsed[0]))}


def test_the_upload_dialog_adds_a_papers_connectivity(gui):
    count = "select count(*) from ConnectivityIndex where number_of_regions = 96"
    ((before,),) = gui.query(count)
    gui.go("/project/editstructure/1")
    gui.page.click("button:has-text('Upload')")
    gui.page.click("#overlay a:has-text('Rhythms connectivity')")
    form = gui.page.locator("#overlay form:has([name=paper])")
    gui.fill(form, {"paper": JANSEN_RIT})
    with gui.page.expect_navigation():
        form.locator("button:has-text('Upload')").click()
    assert gui.query(count) == [(before + 1,)]


def test_tvbs_own_viewers_open_our_results(gui, analyses):
    gui.open_in_viewer("tacs", "TimeSeriesEEG", "Time Series Visualizer (SVG/d3)")
    gui.page.locator("svg >> text=Cz").first.wait_for(state="attached")
    gui.open_in_viewer(analyses["plv"], "CorrelationCoefficients", "Matrix Visualizer")
    gui.page.locator("svg rect").nth(68 * 68 - 1).wait_for(state="attached")


def test_a_run_with_scalp_eeg_can_be_deleted_with_its_sensors(gui):
    made = "select count(*) from DataType where fk_from_operation = ?"
    operation = gui.operation_of("tacs")
    assert gui.query(f"{made} and type like 'Sensors%'", operation) == [(1,)]
    gui.go("/burst/")
    with gui.page.expect_response(re.compile("cancel_or_remove_burst")):
        gui.entry("tacs").locator("button.action-delete").dispatch_event("click")
    assert gui.query(made, operation) == [(0,)]
