"""Runs that finish but mean nothing are reported. Warnings are errors, so the others are quiet."""

import re

import numpy as np
import pytest
from networks import Leaky, build, random_network, unconnected
from tvb.simulator import integrators, models, monitors
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, analysis, connectome, datasets, presets, simulate
from tvb_ext_rhythms.models import RhythmModel, Variable
from tvb_ext_rhythms.monitors import BandPower, StimulusLocked
from tvb_ext_rhythms.stimuli import Constant, Pulses, Stimulus

FEW = unconnected(4)
RHYTHMS = {
    "CTWC": (lambda **s: presets.griffiths_2020(I_o=1.5, **s), 2, 5),
    "Jansen-Rit": (lambda **s: presets.cabrera_2023(FEW, drivers=[0], p=0.22, **s), 5, 12.5),
    "AdEx": (lambda **s: presets.goldman_2023(b_e=60, **s), 2.5, 8),
    "Wendling": (lambda **s: presets.merlet_2013(unconnected(20), **s), 4, 8),
    "units": (lambda **s: presets.lefebvre_2015(S=0.05, **s), 5, 10),
    "mean field": (lambda **s: presets.lefebvre_2015(S=0.05, mean_field=True, **s), 5, 10),
}


def peak(sim):
    power = analysis.psd(simulate(sim, 12_000, 2_000, progress=False), segment=4_000)
    return power.mean(power.dims[0]).idxmax().item()


@pytest.mark.parametrize(("preset", "longest", "too_long"), RHYTHMS.values(), ids=RHYTHMS)
def test_the_step_that_the_warning_names_keeps_the_rhythm(preset, longest, too_long):
    with pytest.warns(
        RuntimeWarning, match=f"dt {too_long} ms is too long.* {longest} ms or"
    ) as said:
        simulate(preset(dt=too_long), 200)
    assert said[0].filename == __file__
    if longest == 2:  # CTWC's delay of 5 ms is no multiple of that
        longest = 5 / 3
    assert peak(preset(dt=longest, seed=0)) == pytest.approx(peak(preset(dt=0.5, seed=0)), rel=0.12)


@pytest.mark.parametrize(
    "sim",
    [
        lambda: presets.griffiths_2020(FEW, a_e={"n2": 0.6}),
        lambda: presets.griffiths_2020(FEW, parameter_set="gamma_cycle", dt=1.25),
        lambda: presets.cabrera_2023(FEW, drivers=[0], a=1.0),
        lambda: presets.goldman_2023(FEW, T=2, dt=0.5),
        lambda: presets.goldman_2023(FEW, b_i=1, dt=2),
        lambda: presets.merlet_2013(FEW, g2=2.0),
        lambda: presets.lefebvre_2015(mean_field=True, alpha=1.0, dt=1),
    ],
)
def test_faster_parameters_need_a_shorter_step(sim):
    with pytest.warns(RuntimeWarning, match="too long"):
        simulate(sim(), 10)


def test_the_papers_coarsest_steps_pass():
    simulate(presets.griffiths_2020(FEW, parameter_set="gamma_cycle", I_o=1.5), 100)
    simulate(presets.griffiths_2020(FEW, a_s=0.1, a_r=0.1), 100)
    simulate(presets.goldman_2023(FEW, T=5, dt=0.5), 100)


class Turning(RhythmModel):
    variables = {"x": Variable(start=1.0), "y": Variable()}

    def equations(self, x, inputs):
        return -0.25 * x.y, 0.25 * x.x

    def output(self, x):
        return x.x


@pytest.mark.parametrize(
    ("model", "scheme", "longest"),
    [
        (Turning, integrators.EulerDeterministic, 0.55 / 0.25),
        (Turning, integrators.HeunDeterministic, 1.1 / 0.25),
        (lambda: Leaky(rate=[0.01, 0.01, 0.5, 0.01]), integrators.EulerDeterministic, 1.5 / 0.5),
        (lambda: models.Linear(gamma=np.array([-0.5])), integrators.HeunDeterministic, 1.5 / 0.5),
    ],
)
def test_any_other_model_is_judged_by_its_eigenvalues(model, scheme, longest):
    def run(dt):
        simulate(build(Simulator, model(), connectome.copy(FEW), integrator=scheme(dt=dt)), 10)

    run(2.0)
    with pytest.warns(RuntimeWarning, match=f"Use a dt of {longest:.2g} ms"):
        run(5.0)


def test_jansen_rit_at_25_ms_names_both_the_step_and_the_state():
    with pytest.warns(RuntimeWarning) as said:
        simulate(presets.cabrera_2023(dt=25, seed=0), 4000)
    assert re.match(
        r"dt 25 ms is too long.* reaches \S+e\+\d\d ", " ".join(str(w.message) for w in said)
    )


@pytest.mark.parametrize(
    ("preset", "variable"),
    [
        (presets.griffiths_2020, "u_e"),
        (lambda *a, **s: presets.cabrera_2023(*a, drivers=[], **s), "y1"),
        (lambda *a, **s: presets.lefebvre_2015(*a, **s), "u"),
    ],
)
def test_a_stimulus_in_the_wrong_unit_shows_whatever_is_recorded(preset, variable):
    stimulus = Stimulus(Constant(), "n2", -1000)
    sim = preset(FEW, stimulus=stimulus, monitors=BandPower(period=50), seed=0)
    with pytest.warns(RuntimeWarning, match=f"{variable} reaches -.* in region 'n2', far outside"):
        simulate(sim, 200)


@pytest.mark.parametrize("monitor", [None, StimulusLocked(window=(-20, 50))])
def test_an_excursion_that_has_passed_is_found_in_the_recording(monitor):
    pulse = Stimulus(Pulses(onset=100, width=5), "n1", 1000)
    sim = presets.griffiths_2020(FEW, stimulus=pulse, monitors=monitor, seed=0)
    with pytest.warns(RuntimeWarning, match="u_e reaches 1.. in region 'n1'"):
        simulate(sim, 1000)
    assert abs(sim.current_state).max() < 3


def test_a_variable_with_no_stated_range_may_be_large_but_not_absurd():
    def run(amplitude):
        stimulus = Stimulus(Constant(), amplitude=amplitude)
        simulate(build(FastSimulator, Leaky(), connectome.copy(FEW), stimulus=stimulus), 100)

    run(1e6)
    with pytest.warns(RuntimeWarning, match="u reaches 1e"):
        run(1e12)


def test_the_loudest_drivers_of_cabreras_paper_pass():
    simulate(presets.cabrera_2023(p_driver=0.15, eta_driver=100, seed=0), 2000)


@pytest.mark.parametrize("monitor", [None, monitors.Bold(period=500.0)])
@pytest.mark.parametrize(
    "settings", [{"b_e": 30, "tau_e": 3.75}, {"E_L_e": -75}, {"b_e": 60, "noise": 0.3}]
)
def test_a_silent_adex_brain_is_reported_whatever_is_recorded(settings, monitor):
    sim = presets.goldman_2023(dt=1, seed=0, monitors=monitor, **settings)
    with pytest.warns(RuntimeWarning, match="fallen silent.* 68 of 68 regions") as said:
        simulate(sim, 1500, 2000)
    assert said[0].filename == __file__


def test_a_brain_that_falls_silent_midway_is_reported():
    hush = Stimulus(Constant(onset=3000), amplitude=-0.01)
    with pytest.warns(RuntimeWarning, match="fallen silent"):
        simulate(presets.goldman_2023(FEW, dt=1, seed=0, stimulus=hush), 8000)


@pytest.mark.parametrize("b_e", [0, 60, 120])
def test_down_states_and_the_silent_start_are_not_silence(b_e):
    sim = presets.goldman_2023(b_e=b_e, dt=1, seed=0)
    for duration in [100] * 50 + [3000]:
        simulate(sim, duration)


@pytest.mark.parametrize(
    "sim",
    [
        lambda: presets.griffiths_2020(FEW, i_e=-3),
        lambda: presets.cabrera_2023(FEW, drivers=[0], p=-0.1),
        lambda: presets.cabrera_2023(FEW, drivers=[0], p=-0.1, variables_of_interest=["y1 - y2"]),
        lambda: presets.merlet_2013(FEW, m_P=-0.2),
    ],
)
def test_the_other_models_fall_silent_too(sim):
    with pytest.warns(RuntimeWarning, match="fallen silent"):
        simulate(sim(), 1000, 1000)


@pytest.mark.parametrize("name", ["griffiths_2020", "cabrera_2023", "goldman_2023", "merlet_2013"])
def test_negative_weights_are_named_with_a_remedy_that_works(name):
    network = random_network(4)
    network.weights[0, 1] = -0.3

    def run(c):
        simulate(getattr(presets, name)(c, normalise="paper", **drivers), 5)

    drivers = {"drivers": [0]} if name == "cabrera_2023" else {}
    with pytest.warns(RuntimeWarning, match="1 of the weights are negative.* 'n1' to 'n0'") as said:
        run(network)
    remedy = re.search(r"clip them: (.*)\.$", str(said[0].message))[1]
    run(eval(remedy, {"connectome": connectome, "c": network}))


@pytest.fixture(scope="module")
def sensors():
    return {kind: kind.from_file(period=2.0) for kind in (monitors.MEG, monitors.EEG)}


def recorded(monitor, noise, preset=presets.griffiths_2020, **settings):
    monitor.obsnoise = noise
    sim = preset(datasets.connectome("tvb76"), seed=0, monitors=monitor, **settings)
    return simulate(sim, 400, 1000).data


@pytest.mark.parametrize(
    "noise", [Additive(), Additive(nsig=np.array([1e-30])), Additive(ntau=5.0)]
)
def test_tvbs_meg_drowns_in_its_own_noise_whatever_nsig_is(sensors, noise):
    with pytest.warns(RuntimeWarning, match="MEG monitor records more sensor noise.*obsnoise=None"):
        noisy = recorded(sensors[monitors.MEG], noise)
    clean = recorded(sensors[monitors.MEG], None)
    assert np.nanmedian(noisy.std(axis=0)) > 1000 * np.nanmedian(clean.std(axis=0))


def test_tvbs_eeg_is_reported_only_if_the_signal_is_weaker_than_the_noise(sensors):
    recorded(sensors[monitors.EEG], Additive())
    with pytest.warns(RuntimeWarning, match="EEG monitor records more sensor noise"):
        recorded(sensors[monitors.EEG], Additive(), presets.cabrera_2023, drivers=[0], g=0.2)
