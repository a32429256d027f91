"""The paper's tests over subjects, computed by MNE and SciPy."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.stats
from mne.stats import f_mway_rm
from numpy.typing import ArrayLike

# With fewer, no outcome of Wilcoxon's test is significant.
FEWEST_SUBJECTS = 6


class Effect(NamedTuple):
    """One line of an analysis of variance; p is corrected by Greenhouse and Geisser's epsilon."""

    F: float
    degrees: tuple[int, int]
    epsilon: float
    p: float


class Difference(NamedTuple):
    """One of Wilcoxon's signed-rank tests; p is corrected for the false discovery rate."""

    mean: float
    W: float
    p: float


def anova(values: ArrayLike, factors: Sequence[str]) -> dict[str, Effect]:
    """Test one or two repeated factors, which are the axes of `values` after the subjects."""
    data = np.asarray(values)
    n, levels = len(data), data.shape[1:]
    flat = data.reshape(n, -1)
    codes = dict(zip(factors, "AB", strict=False))
    if len(factors) == 2:
        codes["interaction"] = "A:B"
    effects = {}
    for name, code in codes.items():
        # MNE's own epsilon takes the contrasts with their means, which large effects distort.
        parts = [
            scipy.linalg.helmert(k) if letter in code else np.ones((1, k))
            for letter, k in zip("AB", levels, strict=False)
        ]
        covariance = np.atleast_2d(np.cov(functools.reduce(np.kron, parts) @ flat.T))
        k = len(covariance)
        with np.errstate(invalid="ignore", divide="ignore"):  # constant data give NaN
            F = float(np.squeeze(f_mway_rm(flat, levels, code, return_pvals=False)[0]))
            epsilon = float(np.trace(covariance) ** 2 / (k * np.sum(covariance**2)))
        p = float(scipy.stats.f.sf(F, epsilon * k, epsilon * k * (n - 1)))
        effects[name] = Effect(F, (k, k * (n - 1)), epsilon, p)
    return effects


def wilcoxon(differences: Mapping[str, ArrayLike]) -> dict[str, Difference]:
    """Test a family of paired differences, two-sided, with Benjamini and Hochberg's correction."""
    samples = np.array(list(differences.values()), dtype=float)
    if np.isnan(samples).any():
        return dict.fromkeys(differences, Difference(np.nan, np.nan, np.nan))
    tests = [tuple(scipy.stats.wilcoxon(x)) if x.any() else (0, 1) for x in samples]
    corrected = scipy.stats.false_discovery_control([p for _, p in tests])
    return {
        name: Difference(float(x.mean()), float(W), float(p))
        for name, x, (W, _), p in zip(differences, samples, tests, corrected, strict=True)
    }
