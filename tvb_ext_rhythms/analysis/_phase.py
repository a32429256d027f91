"""Phase connectivity: locking value, lag index and weighted lag index."""

import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_option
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
)
from tvb_ext_rhythms.analysis._bands import check_cycles, describe, fir_filtered, quadrature
from tvb_ext_rhythms.analysis._kernels import lag_sums, unit_phasors

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

Over = Literal["time", "trials"]
# From the real and imaginary parts of analytic signals, (n_channels, n_samples), to a matrix.
Measure = Callable[[Array, Array], Array]

FEWEST_IN_WINDOW = 20  # independent ones, which have a PLV of 0.2 by chance
EPOCH = 4000.0


def plv(
    ts: "TimeSeries",
    band: Band | None = "alpha",
    epoch: Length = "auto",
    *,
    over: Over = "time",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Compute the phase locking value of all pairs: ``|mean exp(i (phi_j - phi_k))|``.

    The whole signal goes through MNE's default zero-phase FIR filter. It is then cut into epochs,
    each with its own Hilbert transform, and their values are averaged.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries.
    band : str | (float, float) | None
        A name in `BANDS` or edges in Hz. None only removes the mean.
    epoch : float | 'auto' | None
        Length of the epochs (ms); a remainder is dropped. 'auto' is 4000 ms, or the whole of a
        shorter series. None is the whole series.
    over : 'time' | 'trials'
        What the mean runs over. 'time' suits resting activity, and treats each trial of epochs
        by itself. 'trials' needs epochs, and gives a matrix for each sample.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, n_regions) or (n_times, n_regions, n_regions)
        Symmetric, from 0 to 1, with 1 on the diagonal.

    Notes
    -----
    Unrelated signals score above 0, and more so in short epochs and narrow bands: white noise gives
    0.15 in alpha with 4 s epochs. Compare only values from the same settings.

    Once the mean is removed the work is done in single precision, which is good to about 1e-6.
    """
    signal = read_signal(ts, variable, regions)
    values, axes = _connectivity(locking, signal, band, epoch, over, np.float32)
    return signal.matrix(values, "plv", describe("PLV", band), **axes)


def pli(
    ts: "TimeSeries",
    band: Band | None = None,
    epoch: Length = None,
    *,
    over: Over = "time",
    method: Literal["standard", "goldman"] = "standard",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Compute the phase lag index of all pairs: ``|mean sign(sin(phi_j - phi_k))|``.

    Parameters
    ----------
    ts, band, epoch, over, variable, regions
        As in `plv`, but by default the signal is neither filtered nor cut into epochs.
    method : 'standard' | 'goldman'
        'goldman' is the form that Goldman et al. 2023 published, ``|mean sign(phi_j - phi_k)|``,
        on the raw signal with its mean left in. It depends on that mean, and takes no band.

    Returns
    -------
    DataArray, shape (n_regions, n_regions) or (n_times, n_regions, n_regions)
        Symmetric, from 0 to 1, with 0 on the diagonal.
    """
    signal = read_signal(ts, variable, regions)
    if check_option("method", method, ["standard", "goldman"]) == "standard":
        values, axes = _connectivity(_lag_index, signal, band, epoch, over)
        return signal.matrix(values, "pli", describe("PLI", band), **axes)
    if band is not None or over != "time":
        raise ValueError("method='goldman' works on the raw signal over time. Drop band and over.")
    length = signal.samples("epoch", epoch, EPOCH)
    warn_of_few_samples("epoch", length, signal, stacklevel=3)
    values = _mean(in_windows(_unwrapped_lag_index, signal.data, length, length))
    return signal.matrix(values, "pli", "PLI as Goldman et al. published it")


def wpli(
    ts: "TimeSeries",
    band: Band | None = None,
    epoch: Length = None,
    *,
    over: Over = "time",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Compute the weighted phase lag index: ``|mean Im(z_j z_k*)| / mean |Im(z_j z_k*)|``.

    Parameters
    ----------
    ts, band, epoch, over, variable, regions
        As in `pli`; z is the analytic signal.

    Returns
    -------
    DataArray, shape (n_regions, n_regions) or (n_times, n_regions, n_regions)
        Symmetric, from 0 to 1, with 0 on the diagonal and for signals exactly in phase.
    """
    signal = read_signal(ts, variable, regions)
    values, axes = _connectivity(_weighted_lag_index, signal, band, epoch, over)
    return signal.matrix(values, "wpli", describe("wPLI", band), **axes)


def in_windows(measure: Measure, data: Array, length: int, step: int) -> Iterator[Array]:
    """Yield a measure for each window of each trial, each with its own Hilbert transform."""
    for trial in data:
        for start in range(0, trial.shape[-1] - length + 1, step):
            real = np.ascontiguousarray(trial[:, start : start + length])
            yield measure(real, quadrature(real))


def locking(real: Array, imag: Array) -> Array:
    """Return the phase locking values, from two real matrix products."""
    cos, sin = unit_phasors(real, imag)
    cross = products(sin, cos)
    cos += sin
    result = np.hypot(products(cos, cos) - (cross + cross.T), cross - cross.T) / real.shape[-1]
    np.fill_diagonal(result, 1)
    return np.minimum(result, 1)


def warn_of_few_samples(name: str, length: int, signal: Signal, stacklevel: int) -> None:
    """Warn of stretches too short to tell locking from chance, as the defaults are for BOLD."""
    if length < min(FEWEST_IN_WINDOW, signal.n_times):
        enough = np.ceil(FEWEST_IN_WINDOW * signal.period)
        warnings.warn(
            f"Each {name} holds only {length} samples at {signal.rate:.3g} Hz, so unrelated "
            f"signals will look related. Pass {name}={enough:.0f} (ms) or more.",
            stacklevel=stacklevel,
        )


def _connectivity(
    measure: Measure,
    signal: Signal,
    band: Band | None,
    epoch: Length,
    over: Over,
    dtype: type = np.float64,
) -> tuple[Array, dict[str, Array]]:
    """Return a measure's values, and the axes that they have before the two of channels."""
    if check_option("over", over, ["time", "trials"]) == "time":
        length = signal.samples("epoch", epoch, EPOCH)
        filtered = fir_filtered(signal, band, dtype)
        check_cycles("epoch", length, band, signal.rate)
        warn_of_few_samples("epoch", length, signal, stacklevel=4)
        return _mean(in_windows(measure, filtered, length, length)), {}
    if len(signal.data) < 2:
        raise ValueError(
            "over='trials' needs epochs with two or more trials. For one continuous run, "
            "use over='time'."
        )
    if epoch not in ("auto", None):
        raise ValueError("epoch cuts a series for over='time'. With over='trials', leave it out.")
    filtered = fir_filtered(signal, band, dtype)
    real, imag = (np.ascontiguousarray(part.T) for part in (filtered, quadrature(filtered)))
    values = np.empty((signal.n_times, len(signal.labels), len(signal.labels)))
    for sample in range(signal.n_times):
        values[sample] = measure(real[sample], imag[sample])
    return values, {"time": signal.times}


def _mean(matrices: Iterator[Array]) -> Array:
    total, count = next(matrices), 1
    for matrix in matrices:
        total += matrix
        count += 1
    return total / count


def _lag_sums(real: Array, imag: Array, weighted: bool) -> tuple[Array, Array]:
    size = spread(real)
    real, imag = (copy_transposed(part / size) for part in (real, imag))
    signed, absolute = _in_pieces(real, imag, weighted)
    return np.abs(signed + signed.T), absolute + absolute.T


def _in_pieces(real: Array, imag: Array, weighted: bool) -> Array:
    """Return `lag_sums`, stacked."""
    total = np.zeros((2, real.shape[1], real.shape[1]))
    for part in pieces(len(real), real.shape[1] ** 2):
        total += lag_sums(real[part], imag[part], weighted)
    return total


def _lag_index(real: Array, imag: Array) -> Array:
    return np.asarray(_lag_sums(real, imag, False)[0] / real.shape[-1])


def _weighted_lag_index(real: Array, imag: Array) -> Array:
    signed, absolute = _lag_sums(real, imag, True)
    return signed / np.where(absolute > 0, absolute, 1)


def _unwrapped_lag_index(real: Array, imag: Array) -> Array:
    # With a real part of 1, the lagged part of a pair is the plain difference of the phases.
    phases = copy_transposed(np.arctan2(imag, real))
    signed, _ = _in_pieces(np.ones_like(phases), phases, False)
    return np.asarray(np.abs(signed + signed.T) / len(phases))
