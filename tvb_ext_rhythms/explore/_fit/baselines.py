"""What predictors with no model in them score. Each is tuned on the data that the fit saw."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import minimize

from tvb_ext_rhythms.explore._fit import gaussian, pairs
from tvb_ext_rhythms.explore._fit.hollow import CEILING
from tvb_ext_rhythms.explore._fit.leakage import distances

Array = NDArray[np.float64]

_WIDTHS = np.geomspace(0.03, 10, 40)  # of exp(-distance / width), in median distances
EXPONENTS = (0.0, 5.0)  # of 1/f lines


def fc_baselines(
    target: xr.DataArray,
    connectivity: Any,
    measure: str | None,
    held_out: xr.DataArray | None = None,
    regional: bool = False,
) -> dict[str, float]:
    """Return the r of distance, structure and leakage, as far as they apply.

    Parameters
    ----------
    target : DataArray
        A matrix whose labels are regions of the connectivity. Otherwise there is only a ceiling.
    connectivity : Connectivity
    measure : str | None
        Leakage counts for 'pearson', 'aec' and 'plv'.
    held_out : DataArray | None
        The matrix to score on, in the same order. None is the target.
    regional : bool
        Whether leakage may fit a power for each region, as a fit with regional parameters does.
    """
    seen, predictions = target.values, {}
    labels = [str(label) for label in connectivity.region_labels]
    wanted = [str(label) for label in target[target.dims[0]].values]
    if set(wanted) <= set(labels):
        rows = [labels.index(label) for label in wanted]
        apart, cells = distances(connectivity), np.ix_(rows, rows)
        kernels = []
        if typical := np.median(apart):
            kernels = [np.exp(-apart / (width * typical))[rows] for width in _WIDTHS]
            predictions["distance"] = max(
                (kernel[:, rows] for kernel in kernels), key=lambda m: pairs.correlation(seen, m)
            )
        weights = (connectivity.weights + connectivity.weights.T)[cells]
        if np.ptp(weights[pairs.known(seen)]):
            predictions["structure"] = weights
        if kernels and measure in gaussian.MEASURES:
            predictions["leakage"] = _leakage(seen, kernels, measure, regional)
    if held_out is not None:
        predictions[CEILING] = seen
    scored = seen if held_out is None else held_out.values
    return {name: pairs.correlation(scored, matrix) for name, matrix in predictions.items()}


def power_law(frequencies: Array, exponent: Any) -> Array:
    """Return a 1/f line that is 1 in the middle of the frequencies, and finite at 0 Hz."""
    logs = np.log(np.maximum(frequencies, frequencies[1] / 2))
    return np.asarray(np.exp(-exponent * (logs - logs.mean())))


def _leakage(target: Array, kernels: list[Array], measure: str, regional: bool) -> Array:
    """Return the connectivity of independent sources, mixed by the kernel that matches best."""

    def mixed(kernel: Array, power: Any = 1.0) -> Any:
        return gaussian.connectivity(kernel * power @ kernel.T, measure)

    kernel = max(kernels, key=lambda each: pairs.correlation(target, mixed(each)[0]))
    if not regional:
        return np.asarray(mixed(kernel)[0])

    def cost(logs: Array) -> tuple[float, Array]:
        matrix, back = mixed(kernel, np.exp(logs))
        by_power = (back(pairs.slopes(target, matrix)).real @ kernel * kernel).sum(axis=0)
        return -pairs.correlation(target, matrix), -by_power * np.exp(logs)

    start = np.zeros(kernel.shape[1])
    best = minimize(cost, start, jac=True, bounds=[(-5, 5)] * len(start), options={"maxiter": 200})
    return np.asarray(mixed(kernel, np.exp(best.x))[0])
