"""Intervals of a straight line's fit, where thousands of trials cost nothing."""

import numpy as np
import pytest

from tvb_ext_rhythms.explore._fit.intervals import spread

X = np.linspace(-1, 1, 80)
DESIGN, TRUTH = np.column_stack([X**0, X]), np.array([0.5, 0.4])


def coverage(noise, *, bias=0.0, run_noise=0.1, repeats=5, by_theory=True, design=DESIGN, **more):
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        data = design @ TRUTH + noise * rng.normal(size=len(X))
        error = bias * X if by_theory else run_noise * rng.normal(size=len(X))
        best = np.linalg.lstsq(design, data - error, rcond=None)[0]
        runs = data - design @ best - run_noise * rng.normal(size=(repeats, len(X)))
        theory = data - design @ best - error if by_theory else None
        low, high = best + spread(-design, runs, theory, size=len(X), **more).reach()
        assert ((low <= best) & (best <= high)).all()
        hits.append((low < TRUTH) & (high > TRUTH))
    return np.mean(hits, axis=0)


@pytest.mark.parametrize(
    "case",
    [
        {"noise": 0.1},
        {"noise": 0.1, "repeats": 2},
        {"noise": 0.01, "bias": 0.1},  # a long recording, beside which theory's error is large
        {"noise": 0.01, "bias": 0.1, "run_noise": 0.01},
    ],
)
def test_nine_in_ten_hold_the_truth(case):
    assert 0.85 < coverage(**case)[1] < 0.98


def test_they_allow_for_the_noise_of_the_seed_that_a_search_saw():
    assert coverage(0.01, by_theory=False)[1] > 0.85


def test_each_goal_has_its_own_noise():
    # A short recording pins one parameter, and a long one with more numbers pins the other.
    short = np.arange(len(X)) < 20
    design = np.column_stack([short, ~short]).astype(float)
    shares = coverage(np.where(short, 0.3, 0.03), design=design, run_noise=0.03, lengths=[20, 60])
    assert ((shares > 0.85) & (shares < 0.97)).all()
