"""Poisson counts that are a pure function of each key and mean."""

import math

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils import random_stream
from tvb_ext_rhythms._utils.jit import compiled

# Below this mean, walking up the distribution for all regions at once beats rejection.
_REJECTION_FROM = 30.0
# A uniform number cannot resolve less, and rounding must not keep the walk going.
_NEGLIGIBLE = 1e-17

_mix = compiled(random_stream.mix)


@compiled
def fill_jumps(
    out: NDArray[np.float64],
    steps: NDArray[np.uint64],
    sites: NDArray[np.uint64],
    means: NDArray[np.float64],
    sizes: NDArray[np.float64],
) -> None:
    """Set ``out[step, site]`` to a size times a Poisson count.

    `means` and `sizes` have a column for each site, and one row or a row for each step.
    """
    n = len(sites)
    none, left, mass, count = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    any_large = False
    for step in range(len(steps)):
        mean, size = means[min(step, len(means) - 1)], sizes[min(step, len(sizes) - 1)]
        if step < len(means):
            any_large = _chances_of_none(mean, none)
        key = steps[step]
        for site in range(n):
            left[site] = _uniform(key + sites[site])
            mass[site] = none[site]
            count[site] = 0.0
        _invert(mean, left, mass, count)
        if any_large:
            for site in range(n):
                if mean[site] >= _REJECTION_FROM:
                    count[site] = _by_rejection(key + sites[site], mean[site])
        row = out[step]
        for site in range(n):
            row[site] = size[site] * count[site]


@compiled
def _uniform(key: np.uint64) -> float:
    """Return a number strictly between 0 and 1."""
    return (float(np.int64(_mix(key) >> np.uint64(12))) + 0.5) * 0.5**52


@compiled
def _chances_of_none(mean: NDArray[np.float64], out: NDArray[np.float64]) -> bool:
    """Fill in exp(-mean), or 0 where rejection will be used, and say whether it will be."""
    previous, chance, any_large = -1.0, 0.0, False
    for site in range(len(mean)):
        if mean[site] != previous:
            previous = mean[site]
            chance = math.exp(-previous) if previous < _REJECTION_FROM else 0.0
            any_large |= chance == 0
        out[site] = chance
    return any_large


@compiled
def _invert(
    mean: NDArray[np.float64],
    left: NDArray[np.float64],
    mass: NDArray[np.float64],
    count: NDArray[np.float64],
) -> None:
    """Count how many of the probabilities of 0, 1, 2, ... events fit into each uniform number."""
    k, walking = 0, 1
    while walking:
        k += 1
        walking, share = 0, 1 / k
        for site in range(len(mean)):
            here = mass[site]
            rest = left[site] - here
            goes_on = (rest > 0) & (here > _NEGLIGIBLE)
            left[site] = rest
            mass[site] = here * mean[site] * share * goes_on
            count[site] += goes_on
            walking += goes_on


@compiled
def _by_rejection(key: np.uint64, mean: float) -> float:
    """Draw by transformed rejection (Hörmann 1993, doi:10.1016/0167-6687(93)90997-4)."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = _uniform(key) - 0.5, _uniform(~key)
        key = _mix(key + np.uint64(1))
        margin = 0.5 - abs(u)
        k = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if k >= 0 and math.log(hat) <= _log_probability(k, mean):
            return k


@compiled
def _log_probability(k: float, mean: float) -> float:
    if k < 16:
        return k * math.log(mean) - mean - math.lgamma(k + 1)
    # Stirling's series, in which the large terms cancel before they are rounded.
    excess = k - mean
    stirling = 0.5 * math.log(2 * math.pi * k) + 1 / (12 * k) - 1 / (360 * k**3)
    return excess - k * math.log1p(excess / mean) - stirling
