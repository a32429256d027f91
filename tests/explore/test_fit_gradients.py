"""Linear theory as the fit uses it: against `linearize`, simulation and finite differences."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tvb.simulator import coupling, monitors

from tvb_ext_rhythms import connectome, explore, head, presets, simulate
from tvb_ext_rhythms.explore import Goal, Regional
from tvb_ext_rhythms.explore._fit import leakage
from tvb_ext_rhythms.explore._fit.space import Space
from tvb_ext_rhythms.explore._fit.theory import Candidate, Theory

pytestmark = pytest.mark.filterwarnings("ignore:.*(scale|centres|slower loop)")

RNG = np.random.default_rng(0)
CENTRES = RNG.uniform(0, 60, (5, 3))
LENGTHS = 4 * np.rint(np.linalg.norm(CENTRES[:, None] - CENTRES, axis=-1) / 4)
# Asymmetric, with distinct weights, so that a transpose shows.
FIVE = connectome.from_arrays(
    RNG.uniform(0, 1, (5, 5)) * (LENGTHS > 0), LENGTHS, list("abcde"), centres=CENTRES
)
gamma = functools.partial(presets.griffiths_2020, FIVE, I_o=1.5, g=0.5, noise=0.3)
column = functools.partial(
    presets.cabrera_2023, FIVE, drivers=list("abcde"), p_driver=0.08, g=10, speed=4
)


def differing(strength, gain, seed, **parameters):
    sim = column(seed=seed, monitors=monitors.TemporalAverage(period=4), **parameters)
    sim.coupling = coupling.Difference(a=np.array([strength]))
    sim.connectivity.weights = (
        gain[:, None] * sim.connectivity.weights if np.ndim(gain) else FIVE.weights
    )
    return sim.configure()


MODELS = {
    "delayed loops": (
        gamma,
        {
            "g": (0.2, 0.8),
            "speed": (2, 8),
            "a_e": Regional(0.25, 0.35),
            "I_o": Regional(1.3, 1.7, map=[3, 1, 4, 1, 5]),
            "noise": Regional(0.01, 1),
        },
    ),
    "a regional output": (column, {"v0": Regional(6, 6.5), "b": (0.04, 0.06), "g": (1, 20)}),
    "difference coupling": (
        differing,
        {"strength": (2, 8), "gain": Regional(0.5, 1.5), "v0": Regional(6, 6.5)},
    ),
}
POWER, MATRIX = RNG.uniform(1, 2, (5, 20)) / np.arange(1, 21), np.corrcoef(RNG.random((5, 9)))
HZ = np.arange(2.0, 42, 2)
GOALS = {
    "log, each": Goal.spectrum(POWER, HZ, by="region", gain="each"),
    "mean, linear": Goal.spectrum(POWER, HZ, scale="linear"),
    "aperiodic": Goal.spectrum(POWER, HZ, by="region", scale=0.5, aperiodic=True),
    "pearson": Goal.fc(MATRIX, "pearson"),
    "aec": Goal.fc(MATRIX, "aec"),
    "plv": Goal.fc(MATRIX, "plv"),
}


def theory_of(build, bounds, goals, mixing=None):
    weights = np.arange(1, len(goals) + 1) / sum(range(len(goals) + 1))
    return Theory(build, Space.of(bounds, FIVE), [goal._aim for goal in goals], weights, mixing)


@pytest.mark.parametrize(
    ("model", "goals"),
    [
        *(("delayed loops", [goal]) for goal in GOALS),
        ("a regional output", ["log, each", "pearson"]),
        ("difference coupling", ["log, each", "plv"]),
    ],
)
def test_gradients_match_finite_differences(model, goals):
    mixing = leakage.mixing(FIVE, 10) * [1, 2, 1, 1, 3]
    theory = theory_of(*MODELS[model], [GOALS[name] for name in goals], mixing)
    point = np.random.default_rng(1).uniform(0.2, 0.8, sum(theory.space.sizes))
    here = Candidate(theory, point)
    steps = 1e-4 * np.eye(len(point))
    above, below = ([Candidate(theory, point + s * x, here.state) for x in steps] for s in (1, -1))
    expected = [(a.score - b.score) / 2e-4 for a, b in zip(above, below, strict=True)]
    assert_allclose(here.slopes(), expected, rtol=1e-3, atol=1e-4 * np.abs(expected).max())

    def first(observed):
        return observed[0].ravel()

    expected = [
        (first(a.observed) - first(b.observed)) / 2e-4 for a, b in zip(above, below, strict=True)
    ]
    found = here.residual_slopes(first).T
    assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("build", [gamma, column])
def test_the_spectra_are_those_of_linearize(build):
    goal = Goal.spectrum(POWER, HZ, by="region", segment=1e7)
    theory = theory_of(build, {"noise": (0.5, 1.5)}, [goal])
    expected = explore.linearize(build(noise=1)).psd(HZ)
    assert_allclose(Candidate(theory, np.array([0.5])).observed[0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("log, each", 0.12), ("pearson", 0.03), ("aec", 0.07), ("plv", 0.05)]
)
def test_theory_predicts_what_a_simulation_observes(name, tolerance):
    build = functools.partial(column, monitors=monitors.TemporalAverage(period=4), eta_driver=0.005)
    mixing = leakage.mixing(FIVE, 20)
    theory = theory_of(build, {"g": (10, 30)}, [GOALS[name]], mixing)
    predicted = Candidate(theory, np.array([0.5])).observed[0]
    ts = leakage.leaked(simulate(build(g=20, seed=0), 600_000, 2000), mixing)
    observed = GOALS[name]._aim.observe(ts)
    if name == "log, each":
        predicted, observed = np.log(predicted), np.log(observed)
    assert_allclose(observed, predicted, atol=tolerance)


def test_theory_sees_through_a_sensor_monitor_and_its_noise():
    def build(background, seed):
        eeg = head.ScalpEEG(period=4.0, moment_density=100, background=background)
        settings = {"drivers": np.ones(76, dtype=bool), "g": 0, "eta_driver": 0.005}
        return presets.cabrera_2023("tvb76", p_driver=0.08, monitors=eeg, seed=seed, **settings)

    ts = simulate(build(0.004, seed=1), 60_000, 1000)
    aim = Goal.spectrum(ts, (4, 24), by="channel", gain="none", segment=250, held_out=False)._aim
    space = Space.of({"background": (0.002, 0.01)}, build(0.004, 0).connectivity)
    theory = Theory(build, space, [aim], np.ones(1), None)
    true, off, further = (Candidate(theory, np.array([x])) for x in (0.25, 0.5, 0.50001))
    assert_allclose(true.observed[0], aim.target, rtol=0.25)
    assert true.score > off.score
    assert_allclose(off.slopes(), (further.score - off.score) / 1e-5, rtol=1e-3)
