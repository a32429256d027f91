"""How connectivity changes over time, and the distance between two such records."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_option, finite_array, region_indices
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, Length, Signal, labelled, read_signal
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.analysis._bands import check_cycles, describe, fir_filtered
from tvb_ext_rhythms.analysis._fc import correlation
from tvb_ext_rhythms.analysis._phase import (
    EPOCH,
    FEWEST_IN_WINDOW,
    in_windows,
    locking,
    warn_of_few_samples,
)

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_SLOW_WINDOW = 60_000.0  # ms, as is usual for BOLD


def dfc(
    ts: "TimeSeries | xr.DataArray",
    band: Band | None = "alpha",
    *,
    measure: Literal["plv", "pearson"] = "plv",
    window: Length = "auto",
    step: float | None = None,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Correlate the connectivity matrices of sliding windows with each other (dynamic FC).

    Parameters
    ----------
    ts : TimeSeries | DataArray, shape (n_windows, n_regions, n_regions)
        A continuous series, or matrices of any measure that are already computed per window.
    band : str | (float, float) | None
        As in `plv`, for either measure. For BOLD, pass None or a band such as (0.01, 0.1).
    measure : 'plv' | 'pearson'
        The connectivity within each window.
    window : float | 'auto'
        Length of the windows (ms). 'auto' is 4 s, but 60 s for 'pearson' on a series with under 5
        samples a second, such as BOLD; and at most half of the series. As in Cabrera-Álvarez et
        al. 2023, a window that would end on the last sample is left out.
    step : float | None
        Time between windows (ms). None is half a window.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_windows, n_windows)
        Pearson's r of the windows' upper triangles, labelled by their middles (ms).
    """
    check_option("measure", measure, ["plv", "pearson"])
    if isinstance(ts, xr.DataArray):
        pairs, axis, ticks = _given_pairs(ts, regions)
        title = "dFC"
    else:
        signal = read_signal(ts, variable, regions)
        pairs, ticks = _sliding_pairs(signal, measure, band, window, step)
        axis, title = "time", describe("dFC", band)
    if pairs.shape[1] < 3:
        raise ValueError("dfc needs three or more regions.")
    if (np.ptp(pairs, axis=1) <= 1e-5 * np.abs(pairs).max()).any():
        raise ValueError(
            "All pairs have the same value in some window, so there is nothing to correlate. "
            "Identical regions do this: add noise."
        )
    return labelled(correlation(pairs), {axis: ticks, f"other_{axis}": ticks}, "dfc", title, "1")


def ks_distance(a: ArrayLike, b: ArrayLike) -> float:
    """Return the Kolmogorov-Smirnov distance between two dFC matrices, from 0 to 1.

    Parameters
    ----------
    a, b : DataArray | array, shape (n_windows, n_windows)
        The longer is cut to the length of the shorter, and their upper triangles are compared.
    """
    matrices = [finite_array("a", a), finite_array("b", b)]
    for name, matrix in zip("ab", matrices, strict=True):
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
            raise ValueError(
                f"{name} must be a square matrix of two or more windows, got shape {matrix.shape}."
            )
    upper = np.triu_indices(min(map(len, matrices)), 1)
    samples = [np.sort(matrix[upper]) for matrix in matrices]
    first, second = (np.searchsorted(x, np.concatenate(samples), side="right") for x in samples)
    return float(np.abs(first - second).max() / len(samples[0]))


def _sliding_pairs(
    signal: Signal, measure: str, band: Band | None, window: Length, step: float | None
) -> tuple[Array, Array]:
    if len(signal.data) > 1:
        raise ValueError(f"dfc takes one continuous series, got {len(signal.data)} trials.")
    if (flat := signal.flat()).any():
        raise ValueError(
            f"The signal is flat in {listing(np.array(signal.labels)[flat])}, which gives no "
            "connectivity. Add noise to the simulation, or leave them out with regions=."
        )
    is_slow = measure == "pearson" and FEWEST_IN_WINDOW * signal.period > EPOCH
    auto = min(_SLOW_WINDOW if is_slow else EPOCH, signal.duration / 2)
    length = signal.samples("window", window, auto)
    stride = length // 2 if step is None else signal.samples("step", step, fewest=1)
    starts = np.arange(0, signal.n_times - length, stride)
    if len(starts) < 2:
        raise ValueError(
            f"The series is too short: {signal.duration:g} ms hold fewer than two windows of "
            f"{length * signal.period:g} ms. Shorten window or step, or record for longer."
        )
    warn_of_few_samples("window", length, signal, stacklevel=4)
    upper = np.triu_indices(len(signal.labels), 1)
    if measure == "plv":
        check_cycles("window", length, band, signal.rate)
        filtered = fir_filtered(signal, band, np.float32)
        matrices = in_windows(locking, filtered[..., :-1], length, stride)
    else:
        (filtered,) = fir_filtered(signal, band)
        matrices = (correlation(filtered[:, start : start + length]) for start in starts)
    return np.array([matrix[upper] for matrix in matrices]), signal.times[starts + length // 2]


def _given_pairs(matrices: xr.DataArray, regions: Regions | None) -> tuple[Array, str, Any]:
    sides = [dim for dim in matrices.dims if f"other_{dim}" in matrices.dims]
    if matrices.ndim != 3 or len(sides) != 1:
        raise ValueError(
            "Matrices per window must have dimensions like ('epoch', 'region', 'other_region'), "
            f"got {matrices.dims}."
        )
    side, other = sides[0], f"other_{sides[0]}"
    labels = matrices[side].values
    if regions is not None:
        labels = labels[region_indices("regions", regions, labels)]
    matrices = matrices.sel({side: labels, other: labels}).transpose(..., side, other)
    rows, columns = np.triu_indices(len(labels), 1)
    pairs = finite_array("The matrices", matrices.values[:, rows, columns])
    return pairs, str(matrices.dims[0]), matrices[matrices.dims[0]].values
