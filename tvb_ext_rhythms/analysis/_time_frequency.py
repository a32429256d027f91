"""Power and frequency as they change over time."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy.signal
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, check_count, check_option, finite_array
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, Signal, read_signal
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.analysis._bands import butterworth_filtered, check_cycles, describe, quadrature
from tvb_ext_rhythms.analysis._spectra import integral, welch

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

# MNE's Morlet wavelet spans ten standard deviations, each of n_cycles / (2 pi) cycles.
_SPAN_PER_CYCLE = 10 / (2 * np.pi)
_FINE_STEP = 0.25  # Hz, so that the bins of a short window follow a band's edges


def time_frequency(
    ts: "TimeSeries",
    frequencies: ArrayLike | None = None,
    *,
    n_cycles: ArrayLike | None = None,
    decimate: int | None = None,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Compute power over time and frequency with MNE's Morlet wavelets.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. The power of epochs is averaged over trials.
    frequencies : array | None
        In Hz. None is 4, 5, ..., 45 Hz, as far as the sample rate allows.
    n_cycles : float | array | None
        The wavelets' width: more cycles resolve frequency better and time worse. None is 7, or
        fewer where the series is too short for that.
    decimate : int | None
        Keep every nth sample. None keeps two for each cycle of the highest frequency.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, n_frequencies, n_times)
        A one-sided density like `psd`: MNE's power divided by the sample rate. It falls towards
        the ends of the series, within about ``n_cycles / 2`` cycles of them.
    """
    from mne.time_frequency import tfr_array_morlet

    signal = read_signal(ts, variable, regions)
    if frequencies is None:
        frequencies = np.arange(4.0, min(46, max(signal.rate / 2, 5)))
    centres = finite_array("frequencies", frequencies).ravel()
    if not centres.size or centres.min() <= 0 or centres.max() >= signal.rate / 2:
        raise ValueError(
            f"frequencies must lie above 0 and below the Nyquist frequency, {signal.rate / 2:g} Hz."
        )
    if decimate is None:
        decimate = max(1, int(signal.rate / (2 * centres.max())))
    step = check_count("decimate", decimate)
    power = tfr_array_morlet(
        signal.centred(),
        signal.rate,
        centres,
        _cycles(signal, centres, n_cycles),
        zero_mean=True,
        decim=step,
        output="avg_power",
        verbose="error",
    )
    axes = {"frequency": centres, "time": signal.times[::step]}
    units = f"{signal.squared_unit}/Hz"
    return signal.per_channel(power / signal.rate, "power", "Power density", units, **axes)


def instantaneous_frequency(
    ts: "TimeSeries",
    band: Band | None = None,
    *,
    method: Literal["hilbert", "cycles"] = "hilbert",
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Follow the frequency of a rhythm over time.

    Parameters
    ----------
    ts : TimeSeries
        A series with one dominant rhythm, or with one in `band`. Trials are averaged.
    band : str | (float, float) | None
        A band to keep, with a zero-phase Butterworth filter. None only removes the mean, which is
        not enough if the level drifts.
    method : 'hilbert' | 'cycles'
        The rate of the Hilbert phase, which swings within each cycle of a wave that is no sine;
        or one value per whole turn of that phase, which does not, and is NaN outside the turns.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, n_times)
        In Hz. The first and last few cycles are distorted. A flat signal gives NaN.
    """
    check_option("method", method, ["hilbert", "cycles"])
    signal = read_signal(ts, variable, regions)
    filtered = butterworth_filtered(signal, band)
    values = np.empty(filtered.shape[1:])
    for row, real in zip(values, filtered.swapaxes(0, 1), strict=True):
        turns = np.unwrap(np.arctan2(quadrature(real), real)) / (2 * np.pi)
        rates = [_turn_rates(each) if method == "cycles" else np.gradient(each) for each in turns]
        row[:] = np.mean(rates, axis=0) * signal.rate
    values[signal.flat()] = np.nan
    return signal.per_channel(values, "frequency", "Frequency", "Hz", time=signal.times)


def erd(
    ts: "TimeSeries",
    band: Band = "alpha",
    *,
    baseline: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Compute event-related desynchronisation: the change of band power from a baseline.

    Parameters
    ----------
    ts : TimeSeries
        Epochs, whose power is averaged over trials before the ratio is taken, or a single run.
    band : str | (float, float)
        A name in `BANDS`, or edges in Hz.
    baseline : (float, float) | None
        Start and end (ms) on the series' own clock. None is everything before time 0.
    window : (float, float) | None
        Start and end (ms) of the response. Each stretch then gets its own Hann spectrum, so that
        nothing leaks between them; give both the same length. None gives a time course
        from a sliding window: four cycles of the band's lower edge or two over the band's width,
        whichever is longer, but no longer than the baseline. It is NaN within half of that from
        either end of the series.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions,) or (n_regions, n_times)
        In percent: -100 is complete desynchronisation, and positive values are synchronisation.
    """
    signal = read_signal(ts, variable, regions)
    if baseline is None:
        if signal.times[0] >= 0:
            raise ValueError("The series has no time before 0. Give baseline=(start, end) in ms.")
        baseline = (signal.times[0], 0)
    before = signal.crop("baseline", baseline)
    check_cycles("baseline", before.n_times, band, signal.rate)
    if (flat := before.flat()).any():
        raise ValueError(
            f"The baseline is flat in {listing(np.array(signal.labels)[flat])}, so it has no "
            "power to compare with. Add noise, or leave them out with regions=."
        )
    edges = band_edges(band, signal.rate)
    if window is None:
        ratio = _power_ratios(signal, edges, signal.span("baseline", baseline))
        axes = {"time": signal.times}
    else:
        after = signal.crop("window", window)
        check_cycles("window", after.n_times, band, signal.rate)
        powers = [
            integral(*welch(part, None, "hann", _FINE_STEP), edges) for part in (after, before)
        ]
        ratio, axes = powers[0] / powers[1], {}
    return signal.per_channel(100 * (ratio - 1), "erd", describe("Power change", band), "%", **axes)


def _power_ratios(signal: Signal, edges: tuple[float, float], baseline: slice) -> Array:
    """Return band power in a sliding window, over its mean in the windows within the baseline.

    No window reaches beyond the data, where a filter's transients would pass for a change.
    """
    low, high = np.divide(edges, signal.rate)
    longest = min(max(4 / (low or high), 2 / (high - low)), baseline.stop - baseline.start)
    half = int((longest - 1) / 2)
    lags = np.arange(-half, half + 1)
    taper = np.hanning(len(lags) + 2)[1:-1]
    kernel = taper * np.sinc((high - low) * lags) * np.exp(1j * np.pi * (low + high) * lags)
    kernel -= taper * kernel.sum() / taper.sum()  # so that the signal's level does not count
    ratios = np.full(signal.data.shape[1:], np.nan)
    for row, trials in zip(ratios, signal.centred().swapaxes(0, 1), strict=True):
        analytic = scipy.signal.fftconvolve(trials, kernel[None], "valid", axes=-1)
        power = (np.abs(analytic) ** 2).mean(axis=0)
        reference = power[baseline.start : baseline.stop - 2 * half].mean()
        row[half : half + len(power)] = power / reference
    return ratios


def _cycles(signal: Signal, centres: Array, n_cycles: ArrayLike | None) -> Array:
    """Return each wavelet's number of cycles, refusing wavelets longer than the series."""
    most = centres * (signal.n_times - 2) / signal.rate / _SPAN_PER_CYCLE
    cycles = most.clip(1, 7) if n_cycles is None else finite_array("n_cycles", n_cycles).ravel()
    if cycles.size not in (1, centres.size) or cycles.min() <= 0:
        raise ValueError("n_cycles must be above 0: one value, or one for each frequency.")
    if (cycles > most).any():
        raise ValueError(
            f"The series is too short: its {signal.duration:g} ms do not hold the wavelet at "
            f"{centres[cycles > most].max():g} Hz. Raise the frequencies or lower n_cycles."
        )
    return np.broadcast_to(cycles, centres.shape).copy()


def _turn_rates(turns: Array) -> Array:
    """Return, for each sample, one over the length in samples of the whole turn that holds it."""
    # A phase that slips back and passes the same point again must not count twice.
    reached = np.maximum.accumulate(turns)
    after = np.flatnonzero(np.diff(np.floor(reached))) + 1
    overshoot = (turns[after] - np.floor(turns[after])) / (turns[after] - turns[after - 1])
    passages = after - overshoot
    rates = np.full(len(passages) + 1, np.nan)
    rates[1:-1] = 1 / np.diff(passages)
    return rates[np.searchsorted(passages, np.arange(len(turns)))]
