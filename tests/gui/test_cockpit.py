"""What runs is what the cockpit's pages show, and gives the numbers of a script."""

import json

import numpy as np
import pytest
from gui.cockpit import (
    ADEX,
    CTWC,
    JANSEN_RIT,
    MODELS,
    NETWORK,
    PARAMETERS,
    SEED,
    WENDLING,
    assert_same,
    launch_and_cancel,
    pages,
    stored_configuration,
    sweep_runs,
)
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, presets, simulate

pytestmark = pytest.mark.gui


def run_name(model):
    return f"run {model}"


@pytest.fixture(scope="module")
def model_runs(gui):
    for model, (typed, *_) in MODELS.items():
        gui.simulate(run_name(model), connectivity=model, model=model, **typed)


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
    assert shown() == (0.00390625, 7)
    gui.advance()
    assert "ignore the Conduction Speed" in gui.form.inner_text()


@pytest.mark.parametrize("model", MODELS)
def test_choosing_a_model_gives_its_rhythm_and_the_numbers_of_a_script(gui, model_runs, model):
    _, preset, arguments, (low, high) = MODELS[model]
    peaks = analysis.peak_frequency(gui.series(run_name(model), discard=2000))
    assert low <= peaks.median() <= high
    sim = preset(seed=SEED, monitors=SubSample(period=1.0), **arguments)
    assert_same(gui.result(run_name(model), "TimeSeriesRegion"), simulate(sim, 10_000))


def test_tvbs_model_after_one_of_ours_shows_and_stores_tvbs_defaults(gui):
    gui.new()
    gui.advance(PARAMETERS, connectivity=JANSEN_RIT, model=JANSEN_RIT)
    assert pages(gui)["connectivity"]["conduction_speed"] == "15.0"
    gui.back_to("[name=model]")
    gui.advance(model="Kuramoto")
    shown, stored = pages(gui), launch_and_cancel(gui, "back to TVB")
    assert float(shown["connectivity"]["conduction_speed"]) == stored["conduction_speed"] == 3
    assert json.loads(shown["coupling_params"]["a"]) == stored["coupling"]["a"] == [0.00390625]


def test_drivers_outlast_an_integrator_without_noise_and_follow_the_gains(gui):
    gui.new()
    typed = {"A": 3.3, "p": '{"BG-Cd_*": 0.15}', "drivers": "BG-Cd_L, BG-Cd_R"}
    gui.advance("[name=monitors]", connectivity=JANSEN_RIT, model=JANSEN_RIT, **typed)
    gui.back_to("[name=integrator]")
    gui.advance("[name=monitors]", integrator="Heun")
    assert "noise_params" not in pages(gui)
    gui.back_to("[name=A]")
    gui.advance(A=3.4, integrator="Stochastic Heun", simulation_length=1000)
    assert pages(gui)["noise_params"]["drivers"] == typed["drivers"]
    gui.launch("drivers")
    sim = presets.cabrera_2023(drivers=["BG-Cd_L", "BG-Cd_R"], p_driver=0.15, A=3.4, seed=SEED)
    assert_same(gui.result("drivers", "TimeSeriesRegion"), simulate(sim, 1000))


def test_drivers_that_are_only_in_nsig_are_named_and_run_as_stored(gui):
    """This is how version 0.1 stored every run of Jansen-Rit."""
    gui.new()
    gui.advance("[name=monitors]", connectivity=JANSEN_RIT, model=JANSEN_RIT, drivers="BG-Cd_*")
    gui.back_to("[name=noise]")
    gui.advance(noise="White noise", simulation_length=500)
    assert launch_and_cancel(gui, "in nsig")["integrator"]["noise"]["class"] == "WhiteNoise"

    gui.reuse("in nsig", "copyBurst")
    assert "drivers of BG-Cd_R, BG-Cd_L" in gui.page.inner_text("form[action$=set_noise_params]")
    gui.back_to("[name=A]")
    gui.advance()
    gui.launch("copy of nsig")
    sim = presets.cabrera_2023(drivers=["BG-Cd_L", "BG-Cd_R"], seed=SEED)
    assert_same(gui.result("copy of nsig", "TimeSeriesRegion"), simulate(sim, 500))

    gui.reuse("in nsig", "copyBurst")
    gui.back_to("[name=noise]")
    gui.advance("[name=drivers]", noise="The paper")
    assert pages(gui)["noise_params"]["drivers"] == "BG-Cd_R, BG-Cd_L"


def test_wendlings_height_goes_to_the_drivers_that_are_typed_with_it(gui):
    gui.new()
    typed = {"drivers": "*_insula", "pulse_height": 0.02}
    gui.advance(connectivity=CTWC, model=WENDLING, **typed)
    assert pages(gui)["model_params"]["drivers"] == "r_insula, l_insula"
    sim = presets.merlet_2013("tvb68", drivers=["l_insula", "r_insula"], pulse_height=0.02)
    stored = launch_and_cancel(gui, "paced")["model"]["pulse_height"]
    np.testing.assert_array_equal(stored, sim.model.pulse_height)


def test_what_is_typed_is_kept_on_previous_even_before_its_next(gui):
    gui.new()
    gui.advance("[name=nsig]", connectivity=CTWC, model=CTWC, noise="White noise")
    gui.fill(gui.form, {"nsig": "1e-5"})
    gui.back_to("[name=conduction_speed]")
    gui.advance("[name=period]")
    gui.fill(gui.form, {"period": 4})
    gui.back_to("[name=integrator]")
    gui.advance(integrator="Euler")
    gui.fill(gui.form, {"simulation_length": 800})
    gui.back_to("[name=integrator]")
    gui.advance(integrator="Stochastic Heun")
    stored = launch_and_cancel(gui, "kept")
    assert stored["integrator"]["noise"]["nsig"] == [1e-5]
    assert (stored["monitors"][0]["period"], stored["simulation_length"]) == (4, 800)


def test_a_page_that_another_tab_has_outdated_is_not_launched(gui):
    gui.new()
    gui.advance(connectivity=CTWC, model=CTWC)
    gui.page.request.post(f"{gui.server.url}/burst/set_model", form={"model": ADEX})
    assert "another tab" in gui.press("#launch_simulation")[""]


def test_an_option_that_adds_variables_lengthens_the_noise(gui):
    gui.new()
    typed = {"order": "published", "variables_of_interest": ["E", "C_ee"]}
    gui.advance("[name=nsig]", connectivity=ADEX, model=ADEX, noise="White noise", **typed)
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


def test_a_branch_continues_its_parent_with_a_changed_parameter(gui):
    gui.reuse(JANSEN_RIT, "branchBurst")
    gui.back_to("[name=p]")
    gui.advance(p=0.12, simulation_length=500)
    gui.launch("branch", "#branch_simulation")
    sim = presets.cabrera_2023(seed=SEED)
    simulate(sim, 10_000)
    sim.model.p = 0.12
    assert_same(gui.result("branch", "TimeSeriesRegion"), simulate(sim, 500))


def test_a_branch_says_that_tvbs_noise_ignores_its_seed(gui):
    gui.reuse(JANSEN_RIT, "branchBurst")
    assert "ignores the seed" not in gui.form.inner_text()
    gui.back_to("[name=dt]")
    gui.advance(noise="Additive", nsig=1e-8)
    assert "ignores the seed" in gui.form.inner_text()


def test_a_sweep_of_the_coupling_and_of_a_gain_runs_what_scripts_do(gui):
    gui.reuse(JANSEN_RIT, "copyBurst")
    gui.fill(gui.form, {"input_simulation_name_id": "sweep", "simulation_length": 1000})
    gui.press("#setup_pse")
    limits = {"pse_param1_lo": 0.1, "pse_param1_hi": 0.5, "pse_param1_step": 0.25}
    limits |= {"pse_param2_lo": 3, "pse_param2_hi": 4, "pse_param2_step": 0.5}
    gui.advance("#launch_pse", pse_param1="coupling.:math:`a`", pse_param2="model.A", **limits)
    gui.launch("sweep", "#launch_pse")
    first = sweep_runs(gui, "sweep")[0]
    sim = presets.cabrera_2023(g=0.1, A=3, seed=SEED)
    assert_same(gui.result(first, "TimeSeriesRegion"), simulate(sim, 1000))
    swept = [stored_configuration(gui, run) for run in sweep_runs(gui, "sweep")]
    points = [(run["coupling"]["a"].item(), run["model"]["A"].item()) for run in swept]
    assert points == [(0.1, 3), (0.1, 3.5), (0.35, 3), (0.35, 3.5)]
    gui.cancel("sweep")
