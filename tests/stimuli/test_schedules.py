"""Parameters that follow waveforms, against changing them by hand at every step."""

import copy
import json
import pickle

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator import models as stock_models
from tvb.simulator.monitors import AfferentCoupling, Raw
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, analysis, connectome, explore, models, presets, simulate
from tvb_ext_rhythms.models import Parameter
from tvb_ext_rhythms.models.coupling import LinearCoupling
from tvb_ext_rhythms.stimuli import Constant, PhaseLocked, Sampled, Sine, Stimulus

DELAYS = ("tau_ct", "tau_tt")
OURS = [
    *(models.CTWC, models.ThalamicJansenRit, models.AdExMeanField, models.WendlingTCS),
    *(models.ShotNoiseUnit, models.ShotNoiseMeanField),
]


class Loud(Leaky):
    volume = Parameter(1.0, "A factor on what is sent")

    def output(self, x):
        return self.volume * x.u


def wavering(model, names):
    """Return a model whose parameters each have their own course, in all regions or in one."""
    usual = {name: getattr(model(), name).item() for name in names}
    courses = {
        name: value
        + 0.05 * (value or 0.01) * Sine(frequency=20 + k, phase=-np.pi / 2)
        + 0.05 * (value or 0.01)
        for k, (name, value) in enumerate(usual.items())
    }
    given = {n: w if k % 2 else [w, usual[n], usual[n]] for k, (n, w) in enumerate(courses.items())}
    return model(
        **given, variables_of_interest=(*model().state_variables[:2], *model.derived_units)
    )


@pytest.mark.parametrize("model", OURS)
def test_every_parameter_may_follow_a_waveform_alike_in_both_engines_and_in_split_runs(model):
    def sim(engine, names):
        coupling = LinearCoupling(a=0.05 + 0.04 * Sine(frequency=50))
        parts = {"coupling": coupling, "dt": 0.25, "monitors": [Raw(), AfferentCoupling()]}
        return build(engine, wavering(model, names), random_network(3, longest=8), **parts)

    names = [name for name in model().parameter_names if name not in DELAYS]
    fast, slow = (sim(engine, names).run(n_steps=120) for engine in (FastSimulator, Simulator))
    for (_, ours), (_, theirs) in zip(fast, slow, strict=True):
        assert_allclose(ours, theirs, atol=2e-6 * abs(theirs).max())
    split = sim(FastSimulator, names)
    early = trace(split, 47)
    late = trace(pickle.loads(pickle.dumps(split)), 73)
    assert_array_equal(np.concatenate([early, late]), fast[0][1][..., 0])


@both_engines
def test_a_schedule_is_a_change_of_the_parameter_at_every_step(engine):
    def sim(rate):
        return build(engine, Leaky(rate=rate), random_network(4), a=0.2, stimulus=Stimulus(Sine()))

    rates = np.random.default_rng(0).uniform(0.05, 0.3, 101)
    by_hand, samples = sim(rates[0]), []
    for ((time, sample),) in by_hand(n_steps=100):
        samples.append(sample[..., 0])
        by_hand.model.rate = rates[round(time)]
    assert_allclose(trace(sim(Sampled(rates, 1000)), 100), samples, atol=1e-12)


@both_engines
def test_a_signal_leaves_with_the_parameters_of_that_moment(engine):
    network = connectome.from_arrays([[0, 0], [1, 0]], [[0, 0], [30, 0]], speed=1)
    model = Loud(rate=[0, 1], volume=1 + 2 * Constant(onset=10))
    start = np.array([1.0, 0])[None, None, :, None]
    received = trace(build(engine, model, network, a=1.0, initial_conditions=start), 60)[:, 0, 1]
    assert received.tolist() == [1] * 40 + [3] * 20


def test_presets_take_waveforms_for_g_and_for_regions_by_label():
    lesion = {"l_insula": 1.5 - 1.5 * Constant(onset=3000), "r_insula": 1.5}
    sim = presets.griffiths_2020(I_o=lesion, g=0.9 * Constant(onset=9000), seed=0)
    early, late = simulate(sim, 2000, 1000), simulate(sim, 3000, 1000)
    insulae = ["l_insula", "r_insula"]
    peaks = [analysis.peak_frequency(ts).sel(region=insulae).values > 20 for ts in (early, late)]
    assert np.ravel(peaks).tolist() == [True, True, False, True]
    settings = json.loads(late.tags["parameters"])
    assert "Constant(onset=3000" in settings["model"]["I_o"]
    assert "Constant(onset=9000" in settings["coupling"]["a"]
    assert_array_equal(simulate(copy.deepcopy(sim).configure(), 2000, 1000).data, early.data)


@pytest.mark.parametrize(
    ("preset", "name", "value"),
    [
        (presets.cabrera_2023, "p_driver", 0.12),
        (presets.merlet_2013, "pulse_height", 0.004),
        (presets.goldman_2023, "b_e", 30.0),
        (presets.lefebvre_2015, "S", 0.02),
        (lambda **given: presets.lefebvre_2015(S=0.02, **given), "rate", 50.0),
        (lambda **given: presets.lefebvre_2015(mean_field=True, **given), "S", 0.02),
        (presets.merlet_2013, "g", 0.5),
    ],
)
def test_a_constant_waveform_is_the_number(preset, name, value):
    number, waveform = (
        simulate(preset(seed=0, **{name: given}), 100).data for given in (value, value * Constant())
    )
    assert_allclose(waveform, number, atol=1e-6 * abs(number).max())


def test_a_delay_may_follow_a_waveform_in_tvbs_loop():
    def sim(tau_ct):
        return build(FastSimulator, models.CTWC(tau_ct=tau_ct), unconnected(2))

    by_hand = sim(30.0)
    by_hand.model.tau_ct = 20.0
    early = trace(by_hand, 50)
    by_hand.model.tau_ct = 30.0
    with pytest.warns(UserWarning, match="the delay tau_ct follows a waveform"):
        scheduled = trace(sim(20 + 10 * Constant(onset=50)), 100)
    assert_allclose(scheduled, np.concatenate([early, trace(by_hand, 50)]), atol=1e-6)


@both_engines
def test_a_waveform_that_is_changed_while_iterating_counts_at_once(engine):
    course = Constant()
    sim = build(engine, Leaky(rate=0.5 * course), unconnected(1), stimulus=Stimulus(Constant()))
    samples = []
    for ((time, sample),) in sim(n_steps=12):
        samples.append(sample.item())
        if time == 8:
            course.onset = 10
    assert_allclose(samples[6:], 1 - 0.5 ** np.array([7, 8, 8, 8, 9, 10]))


def test_linear_theory_takes_the_value_of_the_moment():
    sim = build(FastSimulator, Leaky(rate=0.1 + 0.2 * Constant(onset=50)), unconnected(1))
    assert explore.linearize(sim, time=60).eigenvalues[0] == pytest.approx(-0.3)
    with pytest.warns(UserWarning, match="freezes them at time 0"):
        assert explore.linearize(sim).eigenvalues[0] == pytest.approx(-0.1)


@both_engines
def test_a_schedule_that_leaves_the_range_is_refused_before_the_run(engine):
    model = models.ShotNoiseUnit(alpha=0.05 - 0.1 * Constant(onset=700))
    sim = build(engine, model, unconnected(1))
    with pytest.raises(ValueError, match=r"alpha must be above 0, but .* -0.05 at 700 ms"):
        simulate(sim, 1000)
    assert sim.current_step == 0


def test_other_mistakes_are_named():
    with pytest.raises(ValueError, match=r"alpha must be above 0.*0 before its onset"):
        models.ShotNoiseUnit(alpha=0.05 * Constant(onset=100))
    with pytest.raises(TypeError, match="fixed in advance, not a loop"):
        Leaky(rate=0.1 + 0.01 * PhaseLocked(0, "alpha"))
    with pytest.raises(ValueError, match=r"waveform of rate reaches 600 Hz.*Nyquist"):
        trace(build(FastSimulator, Leaky(rate=0.1 * Sine(frequency=600)), unconnected(1)), 5)
    coupling = LinearCoupling(a=Sine())
    with pytest.raises(ValueError, match="not on TVB's Linear"):
        simulate(build(Simulator, stock_models.Linear(), unconnected(2), coupling=coupling), 5)


@both_engines
def test_samples_that_last_as_long_as_the_run_serve_its_last_sample(engine):
    class Shown(Leaky):
        level = Parameter(1.0, "A level", above=0)
        recorded_variables = ("shown",)

        def derived(self, x):
            return {"shown": self.level + x.u}

    sim = build(engine, Shown(level=Sampled([1, 2, 3], 1000)), unconnected(1))
    assert trace(sim, 3).ravel().tolist() == [2, 3, 3]


def test_a_schedule_is_not_lost_or_shared_without_a_word():
    course = Constant(onset=5)
    model = Leaky(rate=0.1 + course)
    twin, course.onset = copy.deepcopy(model), 9
    assert "onset=5" in repr(twin.rate)
    with pytest.warns(UserWarning, match="new rate was computed from .* at time 0"):
        model.rate = model.rate + 0.1


@both_engines
def test_a_stored_method_follows_the_schedule_and_a_stored_closure_is_refused(engine):
    class Storing(Leaky):
        def equations(self, x, inputs):
            return (self._slope() - x.u,)

        def _rate(self):
            return self.rate

    model = Storing(rate=1 + Constant(onset=2))
    model._slope = model._rate
    assert trace(build(engine, model, unconnected(1)), 4).ravel().tolist() == [1, 1, 2, 2]
    model._slope = lambda: model.rate
    with pytest.raises(ValueError, match=r"_slope that Storing stores.*Make it a method"):
        trace(build(engine, model, unconnected(1)), 4)
