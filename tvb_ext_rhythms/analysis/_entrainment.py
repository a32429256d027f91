"""Whether a rhythm follows a periodic stimulus."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, RegionValues, check_number, per_region
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms.analysis._bands import check_cycles
from tvb_ext_rhythms.analysis._spectra import highest, welch

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_BAND = (5.0, 95.0)
_WINDOW = 500.0  # ms over which a phase is taken, which passes about 2 Hz on either side
# Few and long, so that a rhythm which merely keeps its phase for a while is not taken for locked.
_STRETCHES = 5
_LEVEL = 0.01


def entrainment(
    ts: "TimeSeries",
    frequency: RegionValues | Any,
    *,
    band: Band | None = None,
    tolerance: float = 1.0,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.Dataset:
    """Test whether each region's rhythm has the stimulus's frequency, and keeps its phase.

    Swept over a stimulus's frequency and amplitude, this draws Arnold tongues.

    Parameters
    ----------
    ts : TimeSeries
        The response while the stimulus is on, without the transient at its start.
    frequency : Sine | float | array | dict
        The stimulus's `Sine`, or its frequency (Hz): one, or one per region. A number stands for a
        sine that rises through 0 at time 0 of the series' clock, which matters only to "lag".
    band : str | (float, float) | None
        Where to look for the periodogram's maximum. None is 5-95 Hz, widened to take in
        `frequency` and cut at the Nyquist frequency.
    tolerance : float
        How far from `frequency` the maximum may lie (Hz).
    variable, regions
        As in `psd`.

    Returns
    -------
    Dataset
        Per region:

        - "locked": the response keeps its phase to the stimulus, with a "p_value" below 0.01.
        - "phase_locking": the phase-locking value, from 0 to 1, in Hann windows of about 500 ms.
          It is NaN for a series of under four cycles.
        - "lag": how far the response is behind the stimulus, from -π to π radians.
        - "amplitude": that of the response at `frequency`.
        - "entrained": the periodogram's maximum lies within `tolerance` of `frequency`, which is
          the criterion of Griffiths et al. (2020).
        - "peak_frequency" (Hz) and "peak_power": that maximum's place and density.

    Notes
    -----
    "entrained" is also true of a rhythm that lay within `tolerance` to begin with, with no
    stimulus at all. Near a region's own frequency, go by "locked".

    The p-value is that of a circular T² test: the mean complex response against its scatter over
    five stretches of the series, or over five or more trials. It is too small if the rhythm by
    itself keeps its phase for as long as a stretch, so analyse a sham too. A response that only
    adds to the rhythm is locked as well.
    """
    signal = read_signal(ts, variable, regions)
    frequency, phase = _frequency_and_phase(frequency)
    drive = per_region("frequency", frequency, signal.labels, others=np.nan)
    tolerance = check_number("tolerance", tolerance, above=0)
    nyquist = signal.rate / 2
    if not ((drive > 0) & (drive < nyquist)).all():
        raise ValueError(
            f"frequency must lie above 0 and below the Nyquist frequency, {nyquist:g} Hz, in "
            f"every region; got {drive.min():g} to {drive.max():g} Hz."
        )
    if band is None:
        lowest, top = drive.min() - tolerance, drive.max() + tolerance
        band = (max(min(_BAND[0], lowest), 0), min(max(_BAND[1], top), nyquist))
    low, high = band_edges(band, signal.rate)
    if drive.min() < low or drive.max() > high:
        raise ValueError(f"band {low:g}-{high:g} Hz must take in the stimulus's frequency.")
    check_cycles("The series", signal.n_times, (drive.min(), nyquist), signal.rate)
    if signal.duration * tolerance < 500:
        raise ValueError(
            f"The series is too short to place a peak within {tolerance:g} Hz: it lasts "
            f"{signal.duration:g} ms and needs {500 / tolerance:g}. Lengthen it or raise tolerance."
        )
    peak, height = highest(*welch(signal, None, "boxcar"), (low, high))
    peak[signal.flat()] = np.nan
    entrained = np.abs(peak - drive) <= tolerance * (1 + 1e-9)

    taper = np.hanning(signal.n_times)
    centred = signal.centred()
    amplitude, lag, locking, p_value = np.full((4, len(drive)), np.nan)
    for value in np.unique(drive):
        # It turns the response sin(x - lag) into the constant exp(-i lag), and a ripple.
        probe = 2j * np.exp(-1j * (2 * np.pi * value * signal.times / 1000 + phase))
        cycle = signal.rate / value
        for channel in np.flatnonzero(drive == value):
            turned = centred[:, channel] * probe
            response = turned @ taper / taper.sum()
            amplitude[channel] = np.abs(response).mean()
            if np.isfinite(peak[channel]):
                lag[channel] = -np.angle(response.mean())
                locking[channel] = _phase_locking(turned, cycle, round(_WINDOW * value / 1000))
                p_value[channel] = _p_value(turned, cycle)
    locked = p_value < _LEVEL
    if (by_chance := entrained & ~locked).mean() > 0.5:
        warnings.warn(
            f"In {by_chance.sum()} of {len(drive)} {signal.dimension}s the peak lies at the "
            "stimulus's frequency, but the phase is not locked to it. They count as 'entrained', "
            "as they may with no stimulus. Go by 'locked', and compare with a sham.",
            RuntimeWarning,
            stacklevel=2,
        )
    results = [
        signal.per_channel(entrained, "entrained", "Entrained", "1"),
        signal.per_channel(peak, "peak_frequency", "Peak frequency", "Hz"),
        signal.per_channel(height, "peak_power", "Peak power", f"{signal.squared_unit}/Hz"),
        signal.per_channel(amplitude, "amplitude", "Amplitude at the stimulus", signal.unit),
        signal.per_channel(locked, "locked", "Locked to the stimulus", "1"),
        signal.per_channel(p_value, "p_value", "p-value of locking", "1"),
        signal.per_channel(locking, "phase_locking", "Phase locking to the stimulus", "1"),
        signal.per_channel(lag, "lag", "Lag behind the stimulus", "rad"),
    ]
    return xr.Dataset({result.name: result for result in results})


def _frequency_and_phase(given: Any) -> tuple[RegionValues, float]:
    """Return the stimulus's frequency, and the phase that its sine has at time 0."""
    if not hasattr(given, "on_steps"):
        return given, 0.0
    if not {"frequency", "phase", "onset"} <= given.parameters.keys():
        raise TypeError(f"frequency must be a Sine or a frequency in Hz, got {given!r}.")
    return given.frequency, given.phase - 2 * np.pi * given.frequency * given.onset / 1000


def _phase_locking(turned: NDArray[np.complex128], cycle: float, n_cycles: int) -> float:
    """Return the length of the mean phase, over overlapping windows of whole cycles."""
    n_times = turned.shape[-1]
    length = round(cycle * max(2, min(n_cycles, n_times // (4 * cycle))))
    if 2 * length > n_times:
        return math.nan
    windows = sliding_window_view(turned, length, axis=-1)[:, :: max(1, length // 4)]
    responses = windows @ np.hanning(length + 1)[:-1]
    return float(np.abs(np.exp(1j * np.angle(responses)).mean()))


def _p_value(turned: NDArray[np.complex128], cycle: float) -> float:
    """Return the chance of so steady a response, were its phase random in each stretch."""
    n_cycles = int(turned.shape[-1] / cycle + 1e-6)
    n_stretches = min(math.ceil(_STRETCHES / len(turned)), n_cycles)
    length = min(round(cycle * (n_cycles // n_stretches)), turned.shape[-1] // n_stretches)
    responses = turned[:, : n_stretches * length].reshape(-1, length).mean(axis=1)
    # The tail of F with 2 and 2 (n - 1) degrees of freedom, in closed form.
    power = np.mean(np.abs(responses) ** 2)
    return float((np.var(responses) / power) ** (len(responses) - 1)) if power else 1.0
