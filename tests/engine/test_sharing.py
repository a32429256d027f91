"""Parts that two Simulators share, or that change after configure(), never give wrong numbers."""

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator import models as stock_models
from tvb.simulator.integrators import EulerDeterministic, EulerStochastic
from tvb.simulator.monitors import EEG, Bold, SubSample, TemporalAverage
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, presets, simulate
from tvb_ext_rhythms.models import CTWC, AdExMeanField, ThalamicJansenRit
from tvb_ext_rhythms.monitors import AntiAliased, BandPower
from tvb_ext_rhythms.noise import WhiteNoise
from tvb_ext_rhythms.stimuli import Constant, Sine, Stimulus


@both_engines
def test_monitors_given_to_two_simulators_record_each_by_itself(engine):
    def monitors():
        return [
            BandPower(period=8),
            AntiAliased(period=2),
            TemporalAverage(period=3.0),
            Bold(period=8.0),
        ]

    def sim(n_regions, watching):
        return build(engine, CTWC(), random_network(n_regions), a=0.1, monitors=watching)

    shared = monitors()
    sims = {n_regions: sim(n_regions, shared) for n_regions in (3, 11)}
    for n_regions, sharing in sims.items():
        alone = simulate(sim(n_regions, monitors()), 40)
        for actual, expected in zip(simulate(sharing, 40), alone, strict=True):
            assert_array_equal(actual.data, expected.data)


def test_tvbs_eeg_follows_a_new_dt_and_must_fit_the_regions():
    eeg = EEG.from_file(period=2.0, obsnoise=None)
    sim = presets.griffiths_2020("tvb76", monitors=eeg)
    sim.integrator.dt = 0.25
    assert_allclose(simulate(sim.configure(), 10).time, [1, 3, 5, 7, 9])
    with pytest.raises(
        ValueError, match="mapping of EEG has 76 regions but the connectivity has 68"
    ):
        presets.griffiths_2020(monitors=eeg)


@both_engines
def test_a_shared_integrator_does_not_carry_one_models_bounds_to_another(engine):
    shared = EulerDeterministic(dt=1.0)
    before = build(engine, CTWC(), unconnected(1), integrator=shared)
    build(engine, AdExMeanField(), unconnected(1), integrator=shared)
    after = build(engine, CTWC(), unconnected(1), integrator=shared)
    build(engine, AdExMeanField(), unconnected(1), integrator=shared)
    expected = trace(build(engine, CTWC(), unconnected(1)), 20)
    assert expected.min() < 0
    for sim in (before, after):
        assert_array_equal(trace(sim, 20), expected)


def test_a_stimulus_shared_by_tvbs_models_keeps_each_clock():
    stimulus = Stimulus(Sine(frequency=13))
    start = np.zeros((1, 1, 2, 1))
    a, b = (
        build(
            Simulator,
            stock_models.Linear(),
            unconnected(2),
            dt=0.05,
            stimulus=stimulus,
            initial_conditions=start,
        )
        for _ in range(2)
    )
    assert_array_equal(simulate(b, 3).data, simulate(a, 3).data)


def share_the_noise(sim):
    integrator = EulerStochastic(dt=0.1, noise=sim.integrator.noise)
    build(Simulator, CTWC(), unconnected(3), integrator=integrator)


CHANGES = {
    "The model": lambda sim: setattr(sim, "model", ThalamicJansenRit()),
    "variables_of_interest": lambda sim: setattr(sim.model, "variables_of_interest", ("u_s",)),
    "dt": lambda sim: setattr(sim.integrator, "dt", 0.5),
    "The integrator": lambda sim: setattr(sim, "integrator", EulerDeterministic(dt=1.0)),
    "speed": lambda sim: setattr(sim.connectivity, "speed", np.array([2.0])),
    "weights": lambda sim: sim.connectivity.weights.fill(1),
    "The monitor SubSample": lambda sim: setattr(sim, "monitors", [SubSample(period=4.0)]),
    "another Simulator,": share_the_noise,
}


@both_engines
@pytest.mark.parametrize("what", CHANGES)
def test_a_change_that_needs_configure_says_so(engine, what):
    integrator = EulerStochastic(dt=1.0, noise=WhiteNoise(nsig=1e-9))
    sim = build(engine, CTWC(), random_network(3), integrator=integrator)
    CHANGES[what](sim)
    for run in (lambda: simulate(sim, 8), lambda: sim.run(n_steps=8)):
        with pytest.raises(RuntimeError, match=rf"{what} has changed.*configure\(\)"):
            run()
    assert np.isfinite(simulate(sim.configure(), 8).data).all()


@both_engines
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", ["weights", "tract_lengths"])
def test_transposing_a_matrix_is_a_change_unless_it_is_symmetric(engine, name, order):
    def transposed(matrix):
        network = random_network(3)
        setattr(network, name, np.array(matrix, order=order))
        sim = build(engine, CTWC(), network)
        setattr(network, name, getattr(network, name).T)
        return sim

    matrix = np.arange(9.0).reshape(3, 3)
    with pytest.raises(RuntimeError, match=rf"{name} has changed.*configure\(\)"):
        simulate(transposed(matrix), 8)
    assert np.isfinite(simulate(transposed(matrix + matrix.T), 8).data).all()


@both_engines
@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_matrices_from_sparse_todense_give_the_same_run(engine):
    def run(convert):
        network = random_network(5)
        network.weights, network.tract_lengths = map(
            convert, (network.weights, network.tract_lengths)
        )
        return simulate(build(engine, CTWC(), network, a=0.1), 80).data

    assert_array_equal(run(np.asmatrix), run(np.asarray))


@both_engines
def test_parameters_coupling_and_noise_may_change_between_runs(engine):
    def sim(nsig, a):
        integrator = EulerStochastic(dt=1.0, noise=WhiteNoise(nsig=nsig))
        return build(engine, CTWC(), random_network(3), a=a, integrator=integrator)

    nsig, a = np.array([1e-5, 0, 0, 1e-4]), np.array([0.1, 0.2, 0.3])
    changed = sim(0, 0)
    changed.integrator.noise.nsig, changed.coupling.a = nsig, a
    assert_array_equal(trace(changed, 30), trace(sim(nsig, a), 30))


def test_a_closed_loop_can_replace_or_retune_its_stimulus():
    def closed_loop(engine):
        sine, samples = Sine(), []
        sim = build(engine, Leaky(), unconnected(1), monitors=[SubSample(period=5.0)])
        for count, ((_, sample),) in enumerate(sim(simulation_length=60)):
            samples.append(sample.item())
            if count in (1, 3):
                sim.stimulus = None
                sim.stimulus = Stimulus(Constant(), amplitude=float(count == 1))
            if count == 5:
                sim.stimulus = Stimulus(sine)
            if count == 8:
                sine.frequency = 40
        return samples

    fast = closed_loop(FastSimulator)
    on = 1 - 0.9**10
    assert_allclose(fast[:6], [0, 0, 1 - 0.9**5, on, on * 0.9**5, on * 0.9**10])
    assert_allclose(closed_loop(Simulator), fast)


@both_engines
def test_a_state_given_as_one_row_has_been_so_for_ever(engine):
    settled = build(FastSimulator, CTWC(I_o=1.5), unconnected(1))
    settled.run(n_steps=4000)
    start = settled.current_state[None]
    assert (
        np.ptp(trace(build(engine, CTWC(I_o=1.5), unconnected(1), initial_conditions=start), 50))
        < 1e-6
    )
