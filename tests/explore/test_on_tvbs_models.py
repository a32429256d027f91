"""Linear theory, trials and sweeps on TVB's own models."""

import pickle

import numpy as np
import pytest
from networks import random_network
from stock import N_REGIONS, additive, stock, values
from tvb.simulator import coupling, integrators, models, monitors
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, explore, simulate, stimuli

REST = {"x": 0, "y": 0}


def hopf(engine=FastSimulator, kind=coupling.Difference, a=-0.3):
    model = lambda: models.SupHopf(**values(a=a, omega=0.7))  # noqa: E731
    network = random_network(N_REGIONS, longest=0)
    return stock(engine, model, connectivity=network, coupling=kind(**values(a=0.05)))


def test_eigenvalues_with_two_coupled_variables_are_those_of_the_laplacian():
    sim = hopf()
    weights = sim.connectivity.weights
    rates = np.linalg.eigvals(0.05 * (weights - np.diag(weights.sum(axis=1)))) - 0.3
    expected = np.concatenate([rates + 0.7j, rates - 0.7j])
    linear = pickle.loads(pickle.dumps(explore.linearize(sim, REST, n_eigenvalues=4)))
    assert linear.eigenvalues[0].real == pytest.approx(-0.3)
    assert abs(linear.eigenvalues[:, None] - expected).min(axis=1).max() < 1e-7


def test_the_hopf_bifurcation_is_where_a_crosses_zero():
    branch = explore.follow_fixed_point(hopf(), "a", -0.1, 0.03, guess=REST)
    assert branch.bifurcations[0].value == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:overflow encountered")
@pytest.mark.parametrize(
    ("model", "edges"),
    [
        (lambda: models.JansenRit(**values(mu=0.05)), coupling.SigmoidalJansenRit),
        (models.MontbrioPazoRoxin, coupling.HyperbolicTangent),
    ],
)
def test_the_fixed_point_and_gain_are_those_of_tvbs_own_loop(model, edges):
    network = random_network(N_REGIONS, longest=3)
    parts = {"connectivity": network, "integrator": integrators.HeunDeterministic(dt=0.2)}
    sim = stock(Simulator, model, coupling=edges(**values(a=0.1)), **parts)
    sim.model.stvar = np.array([1])
    linear = explore.linearize(sim, {sim.model.state_variables[0]: 0.01})
    rest = linear.state.values[..., None]
    sim.current_state[:], sim.history.buffer[:] = rest, rest[sim.model.cvar]
    sim.stimulus = stimuli.Stimulus(stimuli.Sine(frequency=50), "n1", 3e-3)  # well above float32
    sim.stimulus.configure_space()
    wave = simulate(sim, 20, discard=200).data[:, 1, :, 0]
    np.testing.assert_allclose(wave.mean(axis=0), rest[1, :, 0], rtol=1e-5)
    gain = linear.gain(50, {"n1": 1}, variable=1).values[:, 0]
    np.testing.assert_allclose(wave.std(axis=0) * 2**0.5 / 3e-3, gain, rtol=0.02, atol=1e-5)


def oscillators(seed=0, engine=FastSimulator, drive=0.0):
    integrator = integrators.HeunStochastic(dt=0.5, noise=additive(noise_seed=seed))
    model = lambda: models.Generic2dOscillator(**values(I=float(drive)))  # noqa: E731
    return stock(engine, model, integrator=integrator, monitors=[monitors.SubSample(period=1.0)])


def test_trials_are_those_of_tvbs_own_loop():
    pulse = stimuli.Stimulus(stimuli.Pulses(width=5), "n1", 0.1)
    options = {"n_trials": 2, "onsets": (30, 40), "window": (-10, 20), "seed": 0}
    ours = explore.run_trials(oscillators, pulse, **options)
    theirs = explore.run_trials(oscillators, pulse, engine=Simulator, **options)
    for actual, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(actual.data, expected.data, atol=1e-6)
    np.testing.assert_array_equal(ours[0].data[:10], ours[1].data[:10])
    assert abs(ours[0].data - ours[1].data).max() > 0.1


def level(drive, engine=FastSimulator):
    return {"level": simulate(oscillators(0, engine, drive), 50).data.mean()}


def test_a_sweep():
    found = explore.sweep(level, {"drive": [0.0, 1.0]}, workers=1)["level"].values
    np.testing.assert_allclose(found, [level(d, Simulator)["level"] for d in (0, 1)], atol=1e-6)
