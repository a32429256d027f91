"""How far the parameters would move if the data were recorded again.

Near the optimum a fit is linear least squares: residuals move the parameters through one matrix.
The fresh simulations show what noise in the residuals looks like, with all its correlations
between frequencies and regions. That noise is scaled to the residuals that are really left, so
neither the length of the recording nor a model that fits it badly makes an interval too narrow.
"""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

Array = NDArray[np.float64]

LEVEL = 0.9


def spread(
    slopes: Array,
    runs: Array,
    theory: Array | None = None,
    prior: Array | None = None,
    size: int | None = None,
) -> Array:
    """Return a row for each coordinate, from 0 to 1, whose length is half of its interval.

    A linear mixture of coordinates has that mixture of the rows.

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
    """
    n_runs, count = len(runs), slopes.shape[1]
    mean = runs.mean(axis=0)
    left = np.sum(runs**2) / n_runs if theory is None else np.sum(theory**2)
    size = size or max(mean.size // 2, 1)
    variance = max(left / size, 1e-15)
    # The bounds act as a weak prior, which leaves what the data ignore as wide as they are.
    precision = np.eye(count) + (0 if prior is None else prior)
    inverse = np.linalg.inv(slopes.T @ slopes + variance * precision)
    estimator = inverse @ slopes.T
    noise = (runs - mean) / np.sqrt(n_runs - 1)
    # A fit absorbs some of the noise, so only the rest compares with the residuals that are left.
    unfitted = noise - noise @ estimator.T @ slopes.T
    noise *= np.sqrt(left / max(np.sum(unfitted**2), np.finfo(float).tiny))
    # Both the noise's shape and its size are estimates.
    n_left = max(size - np.sum(estimator * slopes.T), 1)
    freedom = 1 / (1 / (n_runs - 1) + 1 / n_left)
    # What a search left undone, or how far theory is from the simulations.
    missed = mean if theory is None else mean - theory
    upper = (1 + LEVEL) / 2
    return np.hstack(
        [
            scipy.stats.t.ppf(upper, freedom) * estimator @ noise.T,
            scipy.stats.norm.ppf(upper) * variance * inverse @ np.linalg.cholesky(precision),
            estimator @ missed[:, None],
        ]
    )
