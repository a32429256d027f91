"""Power spectra and the numbers read from them."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, check_number
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, Length, Signal, read_signal
from tvb_ext_rhythms.analysis._bands import describe

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_SEGMENT = 2000.0


def psd(
    ts: "TimeSeries",
    *,
    segment: Length = "auto",
    taper: str = "hann",
    resolution: float | None = None,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Estimate the power spectral density by Welch's method.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. The spectra of epochs are averaged over trials.
    segment : float | 'auto' | None
        Length of the half-overlapping segments (ms). 'auto' is 2000 ms, or the whole of a shorter
        series. None is the whole series, which with ``taper="boxcar"`` gives a periodogram.
    taper : str
        The name of a SciPy window.
    resolution : float | None
        Largest spacing of the frequencies (Hz), reached by padding the segments with zeros.
    variable : str | int | None
        The variable's name or position. None is the first.
    regions : labels | positions | mask | None
        The regions or channels to analyse. None is all.

    Returns
    -------
    DataArray, shape (n_regions, n_frequencies)
        One-sided and per Hz, so that its integral is the variance. Each segment's mean is removed.
    """
    signal = read_signal(ts, variable, regions)
    frequencies, power = welch(signal, segment, taper, resolution)
    units = f"{signal.squared_unit}/Hz"
    return signal.per_channel(power, "psd", "Power density", units, frequency=frequencies)


def peak_frequency(
    ts: "TimeSeries",
    band: Band | None = None,
    *,
    segment: Length = "auto",
    resolution: float | None = None,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Find the frequency at which each region's spectrum is highest.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries.
    band : str | (float, float) | None
        Where to look: a name in `BANDS` or edges in Hz, both included. None is everything above 0.
    segment, resolution, variable, regions
        As in `psd`. The default segment gives steps of 0.5 Hz; `resolution` gives finer ones.

    Returns
    -------
    DataArray, shape (n_regions,)
        In Hz. A flat signal has no peak and gives NaN.
    """
    signal = read_signal(ts, variable, regions)
    edges = (0.0, signal.rate / 2) if band is None else band_edges(band, signal.rate)
    peaks, _ = highest(*welch(signal, segment, "hann", resolution), edges)
    peaks[signal.flat()] = np.nan
    return signal.per_channel(peaks, "peak_frequency", "Peak frequency", "Hz")


def band_power(
    ts: "TimeSeries",
    band: Band = "alpha",
    *,
    relative_to: Band | None = None,
    segment: Length = "auto",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Integrate each region's spectrum over a band.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries.
    band : str | (float, float)
        A name in `BANDS`, or edges in Hz.
    relative_to : str | (float, float) | None
        A band by whose power to divide, such as ``(2, 95)``.
    segment, variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions,)
        In the signal's unit squared: a sine of amplitude A gives A²/2. Adjoining bands add up.
        With `relative_to`, a ratio, which is NaN for a flat signal.
    """
    signal = read_signal(ts, variable, regions)
    edges = band_edges(band, signal.rate)
    spectrum = welch(signal, segment)
    power = integral(*spectrum, edges)
    if relative_to is None:
        return signal.per_channel(power, "band_power", describe("Power", band), signal.squared_unit)
    total = integral(*spectrum, band_edges(relative_to, signal.rate, "relative_to"))
    share = power / np.where(signal.flat(), np.nan, total)
    return signal.per_channel(share, "band_power", describe("Share of power", band), "1")


def relative_power(
    ts: "TimeSeries",
    regions: Regions,
    reference: Regions,
    band: Band = (2, 40),
    *,
    variable: Variable = None,
) -> float:
    """Divide the mean power of some regions by that of others, such as cortex by thalamus.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries.
    regions, reference : labels | positions | mask
        The regions of the numerator and of the denominator.
    band : str | (float, float)
        The band (Hz) over which each periodogram is integrated.
    variable : str | int | None
        As in `psd`.

    See Also
    --------
    band_power : One band's share of a wider one, with `relative_to`.
    """
    signals = [read_signal(ts, variable, group) for group in (regions, reference)]
    if signals[1].flat().all():
        raise ValueError("The reference regions are flat, so there is no power to divide by.")
    edges = band_edges(band, signals[0].rate)
    power, reference_power = (integral(*welch(s, None, "boxcar"), edges).mean() for s in signals)
    return float(power / reference_power)


def welch(
    signal: Signal, segment: Length, taper: str = "hann", resolution: float | None = None
) -> tuple[Array, Array]:
    """Return frequencies (Hz) and each channel's density, as `scipy.signal.welch` defines it.

    Taking one channel at a time is faster than SciPy, and needs no copy of every segment.
    """
    length = n_fft = signal.samples("segment", segment, _SEGMENT)
    if resolution is not None:
        finest = check_number("resolution", resolution, at_least=signal.rate / 2**24)
        n_fft = max(length, int(np.ceil(signal.rate / finest - 1e-9)))
    window = scipy.signal.get_window(taper, length)
    segments = sliding_window_view(signal.data, length, axis=-1)[:, :, :: length - length // 2]
    power = np.empty((len(signal.labels), n_fft // 2 + 1))
    for channel in range(len(power)):
        pieces = segments[:, channel]
        spectra = scipy.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * window, n_fft)
        power[channel] = (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1))
    power /= signal.rate * (window @ window)
    power[:, 1 : (n_fft + 1) // 2] *= 2
    return np.arange(power.shape[1]) * signal.rate / n_fft, power


def highest(frequencies: Array, power: Array, edges: tuple[float, float]) -> tuple[Array, Array]:
    """Return the frequency and the height of each spectrum's maximum within a band, above 0 Hz."""
    inside = _within(frequencies, edges)
    return frequencies[inside][power[:, inside].argmax(axis=-1)], power[:, inside].max(axis=-1)


def integral(frequencies: Array, power: Array, edges: tuple[float, float]) -> Array:
    """Return the power in a band, counting a bin on an edge by the part that lies inside."""
    _within(frequencies, edges)
    step = frequencies[1]
    lower = np.maximum(frequencies - step / 2, 0)
    upper = np.minimum(frequencies + step / 2, frequencies[-1])
    share = (np.minimum(upper, edges[1]) - np.maximum(lower, edges[0])) / (upper - lower)
    return np.asarray(power @ share.clip(0, 1) * step)


def _within(frequencies: Array, edges: tuple[float, float]) -> slice:
    slack = 1e-6 * frequencies[1]
    start, stop = np.searchsorted(frequencies, [max(edges[0] - slack, slack), edges[1] + slack])
    if start == stop:
        raise ValueError(
            f"The series or its segments are too short for the band {edges[0]:g}-{edges[1]:g} Hz: "
            f"their frequencies lie {frequencies[1]:g} Hz apart and none falls inside. "
            "Lengthen them or widen the band."
        )
    return slice(start, stop)
