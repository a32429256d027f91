"""The compiled loop against TVB's own, and against itself however a run is split."""

import copy
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes import equations
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator import coupling, integrators
from tvb.simulator.monitors import AfferentCoupling, GlobalAverage, Raw, SubSample, TemporalAverage
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, simulate
from tvb_ext_rhythms._native import integrator as compiled
from tvb_ext_rhythms._native import threads as sharing
from tvb_ext_rhythms.models import CTWC, ThalamicJansenRit, Variable
from tvb_ext_rhythms.monitors import AntiAliased, BandPower, Synchrony
from tvb_ext_rhythms.noise import WhiteNoise
from tvb_ext_rhythms.stimuli import BandNoise, Pulses, Sine, Stimulus

NOISES = {
    "none": lambda seed: None,
    "white": lambda seed: WhiteNoise(nsig=[1e-5, 0, 2e-5, 1e-6], noise_seed=seed),
    "stock": lambda seed: Additive(nsig=np.array([1e-5, 0, 2e-5, 1e-6]), noise_seed=seed),
    "coloured": lambda seed: Additive(nsig=np.array([1e-5]), ntau=3.0, noise_seed=seed),
}
STIMULI = {
    "none": lambda network: None,
    "ours": lambda network: (
        Stimulus(Sine(frequency=23, onset=7, ramp=5), "n0", 0.3)
        + Stimulus(Pulses(onset=40, width=2.3, count=4, frequency=40), amplitude=0.5)
        + Stimulus(BandNoise(low=5, high=90), amplitude=0.05)
    ),
    "stock": lambda network: StimuliRegion(
        connectivity=network,
        temporal=equations.Sinusoid(),
        weight=np.linspace(0.01, -0.01, network.number_of_regions),
    ),
}


def ctwc(engine, n_regions=5, seed=0, scheme="Heun", noise="white", stimulus="ours", **parts):
    rng = np.random.default_rng(seed)
    network, source = random_network(n_regions, seed), NOISES[noise](seed)
    model = CTWC(
        I_o=rng.uniform(0, 2, n_regions),
        tau_ct=rng.integers(0, 30, n_regions),
        variables_of_interest=("u_e", "u_i", "u_s", "u_r"),
    )
    if source is None:
        integrator = getattr(integrators, f"{scheme}Deterministic")(dt=0.5)
    else:
        integrator = getattr(integrators, f"{scheme}Stochastic")(dt=0.5, noise=source)
    stimulus = STIMULI[stimulus](network)
    return build(engine, model, network, a=0.05, integrator=integrator, stimulus=stimulus, **parts)


@pytest.mark.parametrize("scheme", ["Euler", "Heun"])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("stimulus", STIMULI)
def test_engines_agree_over_a_continued_run(scheme, noise, stimulus):
    slow, fast = (ctwc(e, 11, 1, scheme, noise, stimulus) for e in (Simulator, FastSimulator))
    for length in (60, 45.5):
        (expected,), (actual,) = (s.run(simulation_length=length) for s in (slow, fast))
        assert_array_equal(actual[0], expected[0])
        assert_allclose(actual[1], expected[1], atol=2e-6, rtol=0)
    assert fast.current_step == slow.current_step
    assert_allclose(fast.history.buffer, slow.history.buffer, atol=2e-6, rtol=0)


@given(st.integers(1, 19), st.integers(0, 2**32 - 1), st.sampled_from([0.0, 3.0, 40.0, 300.0]))
def test_coupling_equals_a_plain_loop_on_random_asymmetric_networks(n_regions, seed, longest):
    network = random_network(n_regions, seed, longest)
    lags = np.rint(network.tract_lengths).astype(int)
    past = np.random.default_rng(seed).normal(size=(lags.max() + 1, n_regions))
    a = 0.8 / n_regions
    sim = build(FastSimulator, Leaky(), network, a=a, initial_conditions=past[:, None, :, None])
    u = list(past)
    for _ in range(700):
        delayed = np.array(u[-1 - lags.max() :])[-1 - lags, np.arange(n_regions)]
        u.append(u[-1] + 0.1 * (-u[-1] + a * (network.weights * delayed).sum(axis=1)))
    assert_allclose(trace(sim, 700)[:, 0], u[len(past) :], atol=2e-7)


@both_engines
@pytest.mark.parametrize("lag", [0, 1, 2, 3, 7, 31, 62, 63, 64, 200])
def test_one_edge_reaches_only_its_target_at_its_own_delay(engine, lag):
    network = connectome.from_arrays([[0, 0], [1, 0]], [[0, 11], [lag, 0]], ["from", "to"], speed=1)
    for source in ("from", "to"):
        sim = build(engine, Leaky(), network, a=1.0, stimulus=Stimulus(Pulses(onset=5), source))
        moved = trace(sim, 220)[:, 0] != 0
        if source == "from":
            assert moved.argmax(axis=0).tolist() == [5, 5 + lag + 1]
        else:
            assert not moved[:, 0].any()


def every_kind_of_monitor():
    return [Raw(), TemporalAverage(period=3.5), AntiAliased(period=2), BandPower(), Synchrony()]


@given(
    cuts=st.lists(st.integers(1, 599), max_size=4, unique=True),
    chunk=st.integers(1, 3000),
    noise=st.sampled_from(list(NOISES)),
)
def test_a_split_run_equals_one_run_exactly_at_any_chunk_size(cuts, chunk, noise):
    whole = ctwc(FastSimulator, noise=noise, monitors=every_kind_of_monitor()).run(n_steps=600)
    sim = ctwc(FastSimulator, noise=noise, monitors=every_kind_of_monitor())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "_VALUES_PER_CHUNK", chunk)
        parts = [sim.run(n_steps=int(n)) for n in np.diff([0, *sorted(cuts), 600])]
    for (times, samples), *pieces in zip(whole, *parts, strict=True):
        assert_array_equal(np.concatenate([t for t, _ in pieces]), times)
        assert_array_equal(np.concatenate([x for _, x in pieces]), samples)


@given(
    periods=st.lists(st.integers(1, 40), min_size=2, max_size=2),
    cut=st.integers(1, 199),
    chunk=st.integers(1, 3000),
)
def test_monitors_that_skip_steps_get_exactly_the_steps_that_are_due(periods, cut, chunk):
    ((times, every_step),) = ctwc(FastSimulator, stimulus="none").run(n_steps=200)
    monitors = [SubSample(period=periods[0]), GlobalAverage(period=periods[1])]
    sim = ctwc(FastSimulator, stimulus="none", monitors=monitors)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "_VALUES_PER_CHUNK", chunk)
        parts = [sim.run(n_steps=n) for n in (cut, 200 - cut)]
    expected = (every_step, every_step.mean(axis=2, keepdims=True))
    for period, signal, *pieces in zip(periods, expected, *parts, strict=True):
        due = times % period == 0
        assert_array_equal(np.concatenate([t for t, _ in pieces]), times[due])
        assert_array_equal(np.concatenate([x for _, x in pieces]), signal[due])


def test_a_period_changed_while_iterating_takes_effect_as_in_tvb():
    def samples(engine):
        sim = ctwc(engine, monitors=[SubSample(period=4.0)])
        for ((time, sample),) in sim(simulation_length=40):
            sim.monitors[0].istep = 3
            yield [time, *sample.ravel()]

    assert_allclose(list(samples(FastSimulator)), list(samples(Simulator)), atol=2e-6)


def test_a_split_run_equals_one_run_exactly_in_tvbs_loop():
    whole, split = ctwc(Simulator), ctwc(Simulator)
    parts = [simulate(split, length).data for length in (33.5, 66.5)]
    assert_array_equal(np.concatenate(parts), simulate(whole, 100).data)


@both_engines
def test_a_branch_from_what_the_gui_saves_continues_the_run(engine):
    parent, branch = (ctwc(engine, monitors=every_kind_of_monitor()) for _ in range(2))
    parent.run(n_steps=137)
    branch.history.initialize(parent.history.buffer.copy())
    branch.current_state, branch.current_step = parent.current_state.copy(), parent.current_step
    for theirs, ours in zip(parent.monitors, branch.monitors, strict=True):
        ours._stock = theirs._stock.copy()
    for expected, actual in zip(parent.run(n_steps=200), branch.run(n_steps=200), strict=True):
        assert_array_equal(actual[1], expected[1])


@both_engines
def test_a_history_may_be_assigned_in_any_precision_and_order(engine):
    parent, branch = ctwc(engine), ctwc(engine)
    parent.run(n_steps=137)
    branch.history.buffer = np.asfortranarray(parent.history.buffer, dtype=float)
    branch.current_state, branch.current_step = parent.current_state.copy(), parent.current_step
    assert_array_equal(trace(branch, 50), trace(parent, 50))


@both_engines
def test_a_copy_and_a_reconfigured_simulator_start_afresh(engine):
    sim = ctwc(engine)
    first = trace(sim, 50)
    assert_array_equal(trace(copy.deepcopy(sim).configure(), 50), first)
    assert_array_equal(trace(sim.configure(), 50), first)


@pytest.mark.parametrize("model", [CTWC, ThalamicJansenRit])
def test_each_parameter_acts_and_acts_alike_in_both_engines(model):
    def run(engine, **changed):
        instance = model(variables_of_interest=tuple(model.variables), **changed)
        sim = build(engine, instance, random_network(3, longest=5), a=0.1, dt=0.5)
        return trace(sim, 100)

    default = run(FastSimulator)
    for name in model().parameter_names:
        value = 1.1 * getattr(model(), name) or 0.1
        fast = run(FastSimulator, **{name: value})
        assert_allclose(fast, run(Simulator, **{name: value}), atol=1e-6, err_msg=name)
        assert np.abs(fast - default).max() > 1e-5, name


@pytest.mark.parametrize(
    "make",
    [
        lambda: coupling.Scaling(a=np.array([0.05])),
        lambda: coupling.Linear(a=np.linspace(0, 0.1, 5), b=np.array([0.2])),
        lambda: coupling.Sigmoidal(sigma=np.array([2.0])),
    ],
)
def test_couplings_that_act_on_the_sum_are_compiled(make):
    slow, fast = (trace(ctwc(e, coupling=make()), 150) for e in (Simulator, FastSimulator))
    assert_allclose(fast, slow, atol=2e-6)


@both_engines
def test_bounds_clip_the_predictor_and_the_result(engine):
    class Bounded(Leaky):
        variables = {"u": Variable(bounds=(-0.2, 0.5))}

    stimulus = Stimulus(Sine(frequency=20), amplitude=3)
    integrator = integrators.HeunDeterministic(dt=1.0)
    sim = build(engine, Bounded(), unconnected(1), stimulus=stimulus, integrator=integrator)
    u = [0.0]
    for drive in 3 * np.sin(2 * np.pi * 0.02 * np.arange(100)):
        predicted = np.clip(u[-1] + 0.1 * (drive - u[-1]), -0.2, 0.5)
        u.append(np.clip(u[-1] + 0.05 * (2 * drive - u[-1] - predicted), -0.2, 0.5))
    assert (min(u), max(u)) == (-0.2, 0.5)
    assert_allclose(trace(sim, 100).ravel(), u[1:], atol=1e-12)


def test_changes_made_while_iterating_take_effect_as_in_tvb():
    def closed_loop(engine):
        sim, samples = ctwc(engine, monitors=[TemporalAverage(period=5.0)]), []
        for count, ((time, sample),) in enumerate(sim(simulation_length=80)):
            samples.append([time, *sample.ravel()])
            if count == 2:
                sim.model.i_e = -0.2
            if count == 4:
                sim.model.I_o[1] = 0.0
            if count == 6:
                sim.current_state[1] += 0.1
            if count == 8:
                sim.integrator.noise.nsig = sim.integrator.noise.nsig * 4
        return samples

    assert_allclose(closed_loop(FastSimulator), closed_loop(Simulator), atol=2e-6)


@both_engines
@pytest.mark.parametrize("n_rows", [1, 3, 12, 57])
def test_a_run_starts_from_the_last_row_of_any_initial_conditions(engine, n_rows):
    network = connectome.from_arrays(np.zeros((2, 2)), np.full((2, 2), 10.0), speed=1)
    rows = np.arange(1.0, n_rows + 1)[:, None, None, None] * np.ones((1, 2, 1))
    ((times, samples),) = build(engine, Leaky(), network, initial_conditions=rows).run(n_steps=1)
    assert times[0] == n_rows
    assert_allclose(samples, 0.9 * n_rows)


@pytest.mark.parametrize("noise", ["white", "stock"])
@pytest.mark.parametrize("threads", [2, 3, 50])
def test_threads_change_no_bit(threads, noise):
    def run(counts):
        sim = ctwc(FastSimulator, 27, noise=noise, monitors=[Raw(), AfferentCoupling()])
        for sim.threads in counts:
            yield from (samples for _, samples in sim.run(n_steps=170))

    for expected, actual in zip(run([1, 1, 1]), run([threads, 1, threads]), strict=True):
        assert_array_equal(actual, expected)


@pytest.mark.parametrize("longest", [0.0, 5.0, 400.0])
def test_threads_change_no_bit_while_the_window_of_the_past_slides(longest):
    def run(threads):
        sim = build(FastSimulator, CTWC(I_o=1.5), random_network(41, longest=longest), a=0.05)
        sim.threads = threads
        return trace(sim, 3000)

    assert_array_equal(run(2), run(1))


def test_any_thread_may_take_any_part(monkeypatch):
    expected = trace(ctwc(FastSimulator, 45), 400)
    monkeypatch.setattr(
        sharing, "_part_orders", lambda n, _: [np.arange(n)[::-1].copy(), np.arange(0)]
    )
    sim = ctwc(FastSimulator, 45)
    sim.threads = 2
    assert_array_equal(trace(sim, 400), expected)


def test_threads_go_on_in_a_copy_whose_arrays_share_no_memory():
    class Separating(pickle.Pickler):  # as joblib's is
        def persistent_id(self, value):
            return value.dumps() if type(value) is np.ndarray else None

    class Loading(pickle.Unpickler):
        persistent_load = staticmethod(pickle.loads)

    file, sim = io.BytesIO(), ctwc(FastSimulator, 16)
    sim.threads = 2
    trace(sim, 10)
    Separating(file).dump(sim)
    assert_array_equal(trace(Loading(io.BytesIO(file.getvalue())).load(), 200), trace(sim, 200))


def test_a_read_only_history_is_refused():
    sim = ctwc(FastSimulator)
    sim.history.buffer.flags.writeable = False
    with pytest.raises(ValueError, match=r"history is read-only.*configure"):
        trace(sim, 10)
    assert np.isfinite(trace(sim.configure(), 10)).all()


@pytest.mark.parametrize("lanes", [1, 2, 4, 8])
def test_the_width_of_the_vectors_changes_no_bit(lanes, monkeypatch):
    expected = trace(ctwc(FastSimulator, 19), 100)
    monkeypatch.setattr(compiled, "lanes_for", lambda n_regions: lanes)
    assert_array_equal(trace(ctwc(FastSimulator, 19), 100), expected)


class Growing(Leaky):
    """Only the variables that are named among its tags change."""

    variables = {name: Variable(start=1.0) for name in "uvw"}
    coupled_variables = ("u",)

    def equations(self, x, inputs):
        return [
            self.rate * value if name in self.tags else 0.0 for name, value in x._asdict().items()
        ]


@pytest.mark.parametrize("name", "uvw")
@pytest.mark.parametrize("region", [0, 6])
def test_any_variable_stops_the_run_at_the_step_where_it_overflows(name, region):
    model = Growing(rate=np.where(np.arange(7) == region, 1e30, 0))
    model.tags[name] = "grows"
    with pytest.raises(FloatingPointError, match=f"{name} is not .* 'n{region}' at 11 ms"):
        simulate(build(FastSimulator, model, unconnected(7)), 100)


def test_a_huge_but_finite_state_runs_on():
    model = Growing(rate=1, variables_of_interest=("w",))
    model.tags["w"] = "grows"
    sim = build(FastSimulator, model, unconnected(7))
    sim.current_state[0], sim.current_state[1] = 1e30, 1e308
    assert_array_equal(trace(sim, 10)[:, 0, 0], 2 ** np.arange(1, 11))


def test_a_blow_up_in_one_thread_stops_them_all_at_that_step():
    model = Leaky(rate=np.r_[np.full(19, 0.1), 1e110])
    sim = build(FastSimulator, model, unconnected(20), stimulus=Stimulus(Pulses(onset=10)))
    sim.threads = 3
    with pytest.raises(FloatingPointError, match="region 'n19' at 13 ms"):
        simulate(sim, 1000)
