"""The connectivity of Gaussian signals, which follows from their covariance, and its slopes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import hyp2f1

Array = NDArray[Any]

MEASURES = ("pearson", "aec", "plv")
ALPHA_CHANCE = 0.175  # the PLV of unrelated signals at 8-12 Hz, in epochs of 4 s


def connectivity(
    covariance: Array, measure: str, chance: float = ALPHA_CHANCE
) -> tuple[Array, Callable[[Array], Array]]:
    """Return a measure's matrix, and a function that turns slopes by it into those by covariance.

    The covariance is that of the analytic signals. A slope g by a complex number z means that a
    change dz adds ``Re(conj(g) dz)``. Slopes by the matrix must be 0 on the diagonal.
    """
    power = np.maximum(covariance.diagonal().real, np.finfo(float).tiny)
    sizes = np.outer(np.sqrt(power), np.sqrt(power))
    coherency = covariance / sizes
    if measure == "pearson":
        values, slopes = coherency.real, np.ones(coherency.shape)
    else:
        squared = np.minimum(abs(coherency) ** 2, 1 - 1e-9)
        values, slopes = _envelopes(squared) if measure == "aec" else _locking(squared, chance)
        slopes = 2 * slopes * coherency

    def back(by_values: Array) -> Array:
        by_coherency = by_values * slopes
        shares = (by_coherency.conj() * coherency).real
        by_power = -(shares.sum(axis=0) + shares.sum(axis=1)) / (2 * power)
        return np.asarray(by_coherency / sizes + np.diag(by_power))

    return np.where(np.eye(len(values), dtype=bool), 1.0, values), back


def _envelopes(squared: Array) -> tuple[Array, Array]:
    """Return the correlation of two Rayleigh envelopes, and its slope by the squared coherency."""
    scale = np.pi / (4 - np.pi)
    return scale * (hyp2f1(-0.5, -0.5, 1, squared) - 1), scale / 4 * hyp2f1(0.5, 0.5, 2, squared)


def _locking(squared: Array, chance: float) -> tuple[Array, Array]:
    """Return the PLV, raised as finite epochs raise it, and its slope by the squared coherency."""
    series, slope = hyp2f1(0.5, 0.5, 2, squared), hyp2f1(1.5, 1.5, 3, squared) / 8
    scale = (1 - chance**2) * (np.pi / 4) ** 2
    values = np.sqrt(chance**2 + scale * squared * series**2)
    return values, scale * series * (series + 2 * squared * slope) / (2 * values)
