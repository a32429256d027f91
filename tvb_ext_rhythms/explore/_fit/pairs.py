"""Pearson's r between matrices over their pairs, as a distance and with its slopes."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def known(target: Array) -> NDArray[np.bool_]:
    """Return the cells that count: those off the diagonal that have a value."""
    return np.isfinite(target) & ~np.eye(len(target), dtype=bool)


def unit(values: Array) -> Array:
    """Return values with a mean of 0 and a length of 1, so that r is a dot product."""
    centred = values - values.mean()
    centred = centred / (abs(centred).max() or 1)
    return np.asarray(centred / (np.linalg.norm(centred) or 1))


def correlation(target: Array, model: Array) -> float:
    """Return Pearson's r, which is 0 if all pairs are alike."""
    cells = known(target) & np.isfinite(model)
    return float(unit(target[cells]) @ unit(model[cells]))


def residuals(target: Array, model: Array) -> Array:
    """Return differences whose squares add up to 1 - r."""
    cells = known(target)
    return np.asarray((unit(target[cells]) - unit(model[cells])) / np.sqrt(2))


def slopes(target: Array, model: Array) -> Array:
    """Return the slope of r by each cell of the model."""
    cells, result = known(target), np.zeros(model.shape)
    wanted, found = unit(target[cells]), unit(model[cells])
    if length := found @ model[cells]:
        result[cells] = (wanted - (wanted @ found) * found) / length
    return result
