"""Amplitude envelope correlation."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, check_number, check_option
from tvb_ext_rhythms._utils.memory import aligned_zeros
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import (
    Array,
    Length,
    Signal,
    copy_transposed,
    pieces,
    products,
    read_signal,
    spread,
    standardised,
)
from tvb_ext_rhythms.analysis._bands import butterworth_filtered, check_cycles, describe, quadrature
from tvb_ext_rhythms.analysis._fc import correlation
from tvb_ext_rhythms.analysis._kernels import NO_LAG, UNROLL, orthogonal_sums, unit_phasors

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_WINDOW, _EDGE = 30_000.0, 5_000.0
_LOWEST_RATE = 200.0
_MOST_ITERATIONS = 200


def aec(
    ts: "TimeSeries",
    band: Band | None = "alpha",
    *,
    orthogonalize: Literal["pairwise", "symmetric", False] | None = None,
    absolute: bool = True,
    window: Length = "auto",
    edge: float | Literal["auto"] = "auto",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Correlate the amplitude envelopes of all pairs of regions.

    The signal goes through a zero-phase fourth-order Butterworth filter and is thinned to no less
    than 200 Hz and four samples a cycle. The modulus of its analytic signal is correlated within
    windows, and windows and trials are averaged.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries.
    band : str | (float, float) | None
        A name in `BANDS` or edges in Hz. None neither filters nor thins the signal.
    orthogonalize : None | 'pairwise' | 'symmetric'
        How to remove what regions share at zero lag, as leakage makes them do in EEG and MEG:
        not at all, pair by pair [1]_, or all at once [2]_.
    absolute : bool
        For 'pairwise' only: average the absolute correlations of a pair's two directions, as
        mne-connectivity does. False keeps their signs, so that unrelated signals scatter about 0.
    window : float | 'auto' | None
        Length of the windows (ms); a remainder is dropped. 'auto' divides the series into as many
        equal windows of 30 s or more as fit, and at least one. None is one window.
    edge : float | 'auto'
        What to drop at each end (ms), where the filter's transients fake a common envelope.
        'auto' is 5 s, or a tenth of a series shorter than 50 s, but no less than the filter takes
        to settle: 1.5 over the band's width or lower edge, whichever is longer.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, n_regions)
        Symmetric. Its diagonal is 1, or 0 with orthogonalisation.

    References
    ----------
    .. [1] Hipp et al. 2012, doi:10.1038/nn.3101
    .. [2] Colclough et al. 2015, doi:10.1016/j.neuroimage.2015.03.071
    """
    method = check_option("orthogonalize", orthogonalize or None, [None, "pairwise", "symmetric"])
    signal = read_signal(ts, variable, regions)
    step = 1
    if band is not None:
        thinned_rate = max(_LOWEST_RATE, 4 * band_edges(band, signal.rate)[1])
        step = max(1, int(signal.rate / thinned_rate + 1e-6))
    filtered = butterworth_filtered(signal, band, step)
    windows = _windows(signal, band, window, edge, step)
    total = np.zeros((len(signal.labels),) * 2)
    live = ~signal.flat()
    for real in filtered:
        if method == "symmetric":
            real[live] = symmetrically_orthogonalised(real[live])
        real = real / spread(real)
        imag = quadrature(real)
        for part in windows:
            if method == "pairwise":
                total += _pairwise(real[:, part], imag[:, part], absolute)
            else:
                total += correlation(np.sqrt(real[:, part] ** 2 + imag[:, part] ** 2))
    result = total / (len(filtered) * len(windows))
    np.fill_diagonal(result, 0 if method else 1)
    return signal.matrix(result, "aec", describe("Orthogonalised AEC" if method else "AEC", band))


def symmetrically_orthogonalised(data: Array) -> Array:
    """Return the mutually orthogonal rows that lie closest to the rows of `data`."""
    if not len(data):
        return data
    # Any square root of the Gram matrix can stand in for the long signals in the iterations.
    sizes = spread(data)
    eigenvalues, vectors = np.linalg.eigh(products(data, data) / (sizes * sizes.T))
    rank = np.count_nonzero(eigenvalues > 1e-12 * eigenvalues[-1])
    if rank < len(data):
        raise ValueError(
            f"Symmetric orthogonalisation needs independent signals, but these {len(data)} span "
            f"only {rank} dimensions. An average reference, sources from fewer sensors or a short "
            "series do this. Use fewer regions, a longer series, or orthogonalize='pairwise'."
        )
    factor = (sizes * vectors * np.sqrt(eigenvalues)).T
    lengths = np.ones(len(data))
    for _ in range(_MOST_ITERATIONS):
        left, _, right = np.linalg.svd(factor * lengths)
        rotation = left @ right
        previous, lengths = lengths, np.einsum("ij,ij->j", factor, rotation)
        if np.allclose(lengths, previous, rtol=1e-8, atol=0):
            break
    mixing = np.linalg.solve(factor, rotation * lengths).T
    return np.hstack([mixing @ data[:, part] for part in pieces(data.shape[-1], mixing.size // 8)])


def _windows(
    signal: Signal, band: Band | None, window: Length, edge: float | str, step: int
) -> list[slice]:
    """Return the windows, in samples of the thinned signal."""
    if edge == "auto":
        edge = max(min(_EDGE, signal.duration / 10), _settling_time(band, signal.rate))
    skipped = round(check_number("edge", edge, at_least=0) / signal.period / step)
    usable = -(-signal.n_times // step) - 2 * skipped
    length = signal.samples("window", window, _WINDOW) // step
    if window is None or window == "auto":
        length = usable // max(1, usable // max(length, 1))
    if not 3 <= length <= usable:
        raise ValueError(
            f"The series is too short: dropping an edge of {edge:g} ms at each end of "
            f"{signal.duration:g} ms leaves no whole window. Record for longer, or shorten edge "
            "or window."
        )
    check_cycles("The window", length * step, band, signal.rate)
    return [slice(k, k + length) for k in range(skipped, skipped + usable - length + 1, length)]


def _settling_time(band: Band | None, rate: float) -> float:
    """Return for how long (ms) the filter's transients outweigh the signal."""
    if band is None:
        return 0.0
    low, high = band_edges(band, rate)
    return 1500 / min(high - low, low or high)


def _pairwise(real: Array, imag: Array, absolute: bool) -> Array:
    """Correlate each envelope with that of every other signal's part orthogonal to it."""
    n_channels, n_times = real.shape
    columns = aligned_zeros((3, n_times + -n_times % UNROLL, n_channels), float)
    envelope = standardised(np.sqrt(real**2 + imag**2))
    for rows, target in zip((real, imag, envelope), columns, strict=True):
        copy_transposed(rows, target[:n_times])
    cos, sin = unit_phasors(columns[0], columns[1])
    sums = np.zeros((3, n_channels, n_channels))
    for part in pieces(len(cos), 2 * n_channels**2, UNROLL):
        x, y, scores = columns[:, part]
        sums += orthogonal_sums(x, y, cos[part], sin[part], scores)
    mean, square, covariance = np.divide(sums, n_times)
    variance = square - mean**2
    varies = (variance > 1e-12 * square) & (mean > NO_LAG)
    directed = np.where(varies, covariance, 0) / np.sqrt(np.where(varies, variance, 1))
    if absolute:
        directed = np.abs(directed)
    return np.asarray((directed + directed.T) / 2)
