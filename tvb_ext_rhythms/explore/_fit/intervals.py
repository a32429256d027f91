"""How far the parameters would move if the data were recorded again.

Near the optimum a fit is linear least squares: residuals move the parameters through one matrix.
The fresh simulations show what noise in the residuals looks like, with all its correlations
between frequencies and regions. That noise is scaled to the residuals that are really left, so
neither the length of the recording nor a model that fits it badly makes an interval too narrow.

The search saw theory, which is approximate, or one seed's noise. Either moves its optimum, however
long the recording is. The fresh simulations show by how much, and the intervals are moved back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats
from numpy.typing import NDArray

Array = NDArray[np.float64]

LEVEL = 0.9
WHOLE_RANGE = np.array([[-1.0], [1.0]])  # the reach of an interval of which nothing is known


class Spread(NamedTuple):
    """Intervals about fitted coordinates. A linear mixture of those has that mixture of both."""

    shift: Array  # from the fit to the centre of each interval
    rows: Array  # one for each coordinate, whose length is half of its interval

    def reach(self) -> Array:
        """Return the steps from the fit down and up to the ends. An interval holds the fit."""
        half = np.linalg.norm(self.rows, axis=1)
        return np.array([np.minimum(self.shift - half, 0), np.maximum(self.shift + half, 0)])


def spread(
    slopes: Array,
    runs: Array,
    theory: Array | None = None,
    prior: Array | None = None,
    size: int | None = None,
    lengths: Sequence[int] | None = None,
) -> Spread:
    """Return the intervals of coordinates that run from 0 to 1.

    Parameters
    ----------
    slopes : array, shape (n_residuals, n_coordinates)
    runs : array, shape (n_runs, n_residuals)
        The residuals of two or more fresh simulations.
    theory : array, shape (n_residuals,) | None
        The residuals of linear theory, if that was fitted.
    prior : array, shape (n_coordinates, n_coordinates) | None
        The precision of a prior that the fit obeyed.
    size : int | None
        How many independent numbers the target holds. None is half of the residuals.
    lengths : list of int | None
        How many of the residuals each goal has. Their recordings may differ in length and quality.
    """
    n_runs, count = len(runs), slopes.shape[1]
    mean = runs.mean(axis=0)
    left = np.mean(runs**2, axis=0) if theory is None else theory**2
    size = size or max(mean.size // 2, 1)
    variance = max(left.sum() / size, 1e-15)
    # The bounds act as a weak prior, which leaves what the data ignore as wide as they are.
    precision = np.eye(count) + (0 if prior is None else prior)
    inverse = np.linalg.inv(slopes.T @ slopes + variance * precision)
    estimator = inverse @ slopes.T
    noise = (runs - mean) / np.sqrt(n_runs - 1)
    # A fit absorbs some of the noise, so only the rest compares with the residuals that are left.
    unfitted = np.sum((noise - noise @ estimator.T @ slopes.T) ** 2, axis=0)
    lengths = lengths or [mean.size]
    goal = np.repeat(range(len(lengths)), lengths)
    ratios = np.bincount(goal, left) / np.maximum(np.bincount(goal, unfitted), 1e-100)
    # The shift is only as sure as the mean of the runs. A search by simulation has their noise in
    # what is left already.
    noise *= np.sqrt(ratios[goal] + (0 if theory is None else 1 / n_runs))
    # Both the noise's shape and its size are estimates.
    n_left = max(size - np.sum(estimator * slopes.T), 1)
    freedom = 1 / (1 / (n_runs - 1) + 1 / n_left)
    upper = (1 + LEVEL) / 2
    rows = [
        scipy.stats.t.ppf(upper, freedom) * estimator @ noise.T,
        scipy.stats.norm.ppf(upper) * variance * inverse @ np.linalg.cholesky(precision),
    ]
    return Spread(-estimator @ (mean if theory is None else mean - theory), np.hstack(rows))
