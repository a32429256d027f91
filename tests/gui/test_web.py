"""TVB's real web server in Chromium. The tests share it, and the last ones restart it."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, head, monitors, presets, simulate, stimuli
from tvb_ext_rhythms.gui.launch import prepare_home

pytestmark = pytest.mark.gui

SEED = 42  # what TVB's noise form offers
CTWC = "CTWC - Griffiths 2020"
JANSEN_RIT = "Thalamic Jansen-Rit - Cabrera-Alvarez 2023"
ADEX = "AdEx mean field - Goldman 2023"
WENDLING = "Wendling tCS - Merlet 2013"
NETWORK = "Shot-noise network - Lefebvre 2015"
MEAN_FIELD = "Shot-noise mean field - Lefebvre 2015"
PARAMETERS = ".rhythms-note"

# What is typed beyond the choice of the model, the same in a script, and the rhythm (Hz).
MODELS = {
    CTWC: ({}, presets.griffiths_2020, {}, (7, 9.5)),
    JANSEN_RIT: ({"p": '{"TM-*": 0.15}'}, presets.cabrera_2023, {"p_driver": 0.15}, (9, 12)),
    ADEX: ({"b_e": 60}, presets.goldman_2023, {"b_e": 60}, (0.5, 4)),
    WENDLING: ({}, presets.merlet_2013, {}, (9, 11)),
    NETWORK: ({"amplitude": 0.01}, presets.lefebvre_2015, {"S": 0.01}, (7, 12)),
    MEAN_FIELD: ({}, presets.lefebvre_2015, {"mean_field": True}, (8, 10)),
}


def run_name(model):
    return f"run {model}"


def assert_same(stored, scripted):
    assert stored["sample_period"] == scripted.sample_period
    np.testing.assert_allclose(stored["time"], scripted.time)
    np.testing.assert_allclose(stored["data"], scripted.data, rtol=1e-9, atol=1e-15)


@pytest.fixture(scope="module")
def model_runs(gui):
    for model, (typed, *_) in MODELS.items():
        gui.simulate(run_name(model), connectivity=model, model=model, **typed)


def test_the_server_listens_on_loopback_alone(gui):
    assert gui.server.listening() == {("127.0.0.1", gui.server.port)}


def test_the_project_has_a_finished_simulation_of_each_model(gui):
    gui.go("/burst/")
    for model in MODELS:
        assert "burst-finished" in gui.entry(model).get_attribute("class")
    assert_same(
        gui.result(CTWC, "TimeSeriesRegion"), simulate(presets.griffiths_2020(seed=SEED), 10_000)
    )


def test_by_default_the_drivers_lock_jansen_rit_in_alpha(gui):
    cortex = presets.cabrera_2023().connectivity.cortical
    locking = analysis.plv(gui.series(JANSEN_RIT, discard=2000), regions=cortex).values
    assert locking[np.triu_indices(cortex.sum(), 1)].mean() > 0.4  # unrelated signals give 0.18


def test_earlier_pages_show_what_the_model_set_and_keep_what_was_typed(gui, screenshot):
    def shown():
        coupling = gui.page.locator("form[action$=set_coupling_params] [name=a]")
        speed = gui.page.locator("[name=conduction_speed]")
        return json.loads(coupling.input_value())[0], float(speed.input_value())

    gui.new()
    gui.advance(PARAMETERS, connectivity=CTWC, model=CTWC)
    assert shown() == (0.9 / 68, 4)
    assert "tau_ct (ms)" in gui.form.inner_text()
    gui.page.locator("[name=w_ii]").evaluate("field => field.scrollIntoView({block: 'end'})")
    screenshot(gui.page, "gui-cockpit")

    gui.back_to("[name=conduction_speed]")
    gui.advance(PARAMETERS, conduction_speed=7, connectivity=JANSEN_RIT, model=JANSEN_RIT)
    assert shown() == (0.4, 7)
    assert "Your coupling or speed is kept" in gui.form.inner_text()

    gui.back_to("[name=model]")
    gui.advance(PARAMETERS, model=NETWORK)
    assert "This connectivity will not give that rhythm" in gui.form.inner_text()

    gui.back_to("[name=model]")
    gui.advance("[name=dt]", model="Kuramoto")
    assert gui.form.locator("[name=dt]").input_value() == "0.01220703125"


@pytest.mark.parametrize("model", MODELS)
def test_choosing_a_model_gives_its_rhythm_and_the_numbers_of_a_script(gui, model_runs, model):
    _, preset, arguments, (low, high) = MODELS[model]
    peaks = analysis.peak_frequency(gui.series(run_name(model), discard=2000))
    assert low <= peaks.median() <= high
    sim = preset(seed=SEED, monitors=SubSample(period=1.0), **arguments)
    assert_same(gui.result(run_name(model), "TimeSeriesRegion"), simulate(sim, 10_000))


def test_mistakes_are_named_and_drivers_can_be_chosen(gui):
    gui.new()
    gui.advance(PARAMETERS, connectivity=CTWC, model=JANSEN_RIT, a="[0.1]")
    assert "No region is a driver yet" in gui.form.inner_text()
    for typed, message in [
        ({}, "Name the driver regions"),
        ({"drivers": "<b>x</b>"}, "No region matches '<b>x</b>'"),
        ({"drivers": "*_insula", "p": "0,1"}, "decimals with a point"),
        ({"p": "[0.1, 0.2]"}, "68 regions"),
        ({"p": '{"*_insula": 0.15}', "b": "-1"}, "b must be above 0"),
    ]:
        gui.fill(gui.form, typed)
        assert message in " ".join(gui.press().values())
    gui.advance(b="0.05", simulation_length=1000)
    gui.launch("drivers")
    drivers = ["l_insula", "r_insula"]
    sim = presets.cabrera_2023("tvb68", drivers=drivers, p_driver=0.15, g=0.1, seed=SEED)
    assert_same(gui.result("drivers", "TimeSeriesRegion"), simulate(sim, 1000))


def test_an_option_that_adds_variables_lengthens_the_noise(gui):
    gui.new()
    typed = {"order": "published", "variables_of_interest": ["E", "C_ee"]}
    gui.advance("[name=nsig]", connectivity=ADEX, model=ADEX, **typed)
    assert json.loads(gui.form.locator("[name=nsig]").input_value()) == [0] * 7 + [1]
    gui.advance("[name=period]")
    assert "C_ee" in gui.form.inner_text()


def test_tvbs_own_model_keeps_its_defaults_and_takes_our_monitor(gui):
    gui.new()
    gui.advance("[name=dt]", connectivity=CTWC)
    assert gui.form.locator("[name=dt]").input_value() == "0.01220703125"
    gui.advance(dt=0.5, monitors=["Band power"], simulation_length=300)
    gui.launch("band power")
    assert gui.result("band power", "TimeSeriesRegion")["data"].shape == (3, 1, 68, 1)


def test_tvbs_default_noise_is_refused(gui):
    gui.simulate("drowned", connectivity=CTWC, model=CTWC, noise="Additive")
    status, message = gui.outcome("drowned")
    assert status == "ERROR"
    assert "nsig is still TVB's default" in message


def test_a_run_that_means_nothing_says_so_and_the_papers_settings_do_not(gui):
    common = {"connectivity": JANSEN_RIT, "model": CTWC, "I_o": 1.5, "simulation_length": 2000}
    gui.simulate("meaningless", a="[66]", dt=5, period=5, **common)
    gui.simulate("meaningful", **common)
    status, message = gui.outcome("meaningless")
    assert status == "FINISHED"
    for part in ("Set the coupling's a to 0.0051", "dt 5 ms is too long", "u_e reaches"):
        assert part in message
    assert gui.outcome("meaningful") == ("FINISHED", "")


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
    page = gui.page
    gui.go("/spatial/stimulus/region/step_1_submit/1/1")
    for name, value in {
        **{"display_name": "pulses", "connectivity": CTWC, "temporal": "Pulses - TMS"},
        **settings,
    }.items():
        gui.fill(page, {name: value})
        page.locator(f"[name={name}]").blur()
        gui.settle()
    with page.expect_navigation():
        page.click("button:has-text('Set Regions Scaling')")
    gui.settle()
    page.fill("#current_weight", "0.5")
    page.click("#put-model")
    gui.settle()
    with page.expect_navigation():
        page.click("button:has-text('Save New Stimulus')")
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


def test_a_branch_continues_its_parent(gui):
    gui.reuse(JANSEN_RIT, "branchBurst")
    gui.launch("branch", "#branch_simulation", simulation_length=500)
    scripted = simulate(presets.cabrera_2023(seed=SEED), 500, discard=10_000)
    assert_same(gui.result("branch", "TimeSeriesRegion"), scripted)


def test_a_sweep_of_a_copy_changes_the_rhythm(gui):
    gui.reuse(CTWC, "copyBurst")
    gui.fill(gui.form, {"input_simulation_name_id": "sweep", "simulation_length": 4000})
    gui.press("#setup_pse")
    limits = {"pse_param1_lo": 0, "pse_param1_hi": 2, "pse_param1_step": 1.5}
    gui.advance("#launch_pse", pse_param1="model.I_o", **limits)
    gui.launch("sweep", "#launch_pse")
    gui.outcome("sweep")
    sql = "select id from OPERATIONS where fk_operation_group = (select fk_operation_group from "
    operations = gui.query(f"{sql}BurstConfiguration where name = 'sweep') order by id")
    idle, active = (
        analysis.peak_frequency(gui.series(n, discard=1000)).median() for (n,) in operations
    )
    assert 7 < idle < 10
    assert 25 < active < 45


def test_the_phase_plane_and_region_models(gui):
    page = gui.page
    gui.go("/burst/dynamic")
    page.fill("[name=dynamic_name]", "column")
    for model in (*MODELS, CTWC):
        with page.expect_response(re.compile("model_changed")) as answer:
            page.select_option("[name=model]", model)
        assert answer.value.ok, model
        gui.settle()
    assert page.locator("svg line").count() > 50
    page.click("button:has-text('Save new parameter')")
    gui.settle()

    gui.new()
    gui.advance("#configRegionModelParam", connectivity=CTWC)
    with page.expect_navigation():
        page.click("#configRegionModelParam")
    gui.settle()
    page.click("button:has-text('Apply to selected nodes')")
    with page.expect_navigation():
        page.locator("button:has-text('Submit')").first.click()
    page.locator("[name=integrator]").wait_for()
    gui.settle()
    gui.advance("[name=dt]")
    assert gui.form.locator("[name=dt]").input_value() == "1.0"


def test_the_upload_dialog_adds_a_papers_connectivity(gui):
    count = "select count(*) from ConnectivityIndex where number_of_regions = 96"
    assert gui.query(count) == [(1,)]
    gui.go("/project/editstructure/1")
    gui.page.click("button:has-text('Upload')")
    gui.page.click("#overlay a:has-text('Rhythms connectivity')")
    form = gui.page.locator("#overlay form:has([name=paper])")
    gui.fill(form, {"paper": JANSEN_RIT})
    with gui.page.expect_navigation():
        form.locator("button:has-text('Upload')").click()
    assert gui.query(count) == [(2,)]


def open_in_viewer(gui, name, datatype, viewer):
    gui.go("/project/viewoperations/1")
    row = gui.page.locator(f"tr:has(td:text-is('{gui.operation_of(name)}'))")
    row.locator(f"[title*={datatype}]").first.click()
    gui.page.click("#overlay a:has-text('Visualizers')")
    with gui.page.expect_navigation():
        gui.page.locator("#overlay").get_by_text(viewer).first.click()
    gui.settle()


def test_after_a_restart_with_tvbs_own_start_everything_opens(gui, analyses, screenshot):
    gui.start_stock(prepare_home(gui.server.home, gui.server.port))
    gui.go("/burst/")
    gui.entry("drivers").locator("xpath=./a").click()
    gui.page.locator("[name=simulation_length]").wait_for()
    assert gui.page.locator("[name=drivers]").input_value() == "r_insula, l_insula"
    assert json.loads(gui.page.locator("[name=p]").input_value())["l_insula"] == 0.15

    open_in_viewer(gui, "tacs", "TimeSeriesEEG", "Time Series Visualizer (SVG/d3)")
    gui.page.locator("svg >> text=Cz").first.wait_for(state="attached")
    open_in_viewer(gui, analyses["plv"], "CorrelationCoefficients", "Matrix Visualizer")
    gui.page.locator("svg rect").nth(68 * 68 - 1).wait_for(state="attached")
    screenshot(gui.page, "gui-plv")


def test_a_run_with_scalp_eeg_can_be_deleted_with_its_sensors(gui):
    assert gui.query("select count(*) from SensorsIndex") == [(1,)]
    gui.go("/burst/")
    with gui.page.expect_response(re.compile("cancel_or_remove_burst")):
        gui.entry("tacs").locator("button.action-delete").dispatch_event("click")
    assert gui.query(
        "select count(*) from DataType where type like '%EEG%' or type like 'Sens%'"
    ) == [(0,)]


@pytest.fixture
def uninstalled(gui):
    wheel = os.environ.get("TVB_RHYTHMS_WHEEL")
    if not wheel:
        pytest.skip("uninstalls the package, which only `make test-gui` allows")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    gui.server.stop()
    subprocess.run([*pip, "uninstall", "--yes", "tvb-ext-rhythms"], check=True)
    yield
    gui.server.stop()
    subprocess.run([*pip, "install", "--no-deps", "--no-index", wheel], check=True)


def test_after_uninstalling_tvb_simulates_and_shows_old_results(gui, uninstalled):
    gui.start_stock(prepare_home(gui.server.home, gui.server.port))
    gui.new()
    gui.advance("[name=model]", connectivity=CTWC)
    assert "Griffiths" not in gui.form.inner_text()
    gui.advance(dt=0.5, simulation_length=100)
    gui.launch("stock")
    assert np.ptp(gui.series("stock").data) > 0
    open_in_viewer(gui, "drivers", "TimeSeriesRegion", "Time Series Visualizer (SVG/d3)")
    gui.page.locator("svg >> text=r_lateralorbitofrontal").first.wait_for(state="attached")
