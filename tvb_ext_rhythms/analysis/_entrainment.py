"""Whether a rhythm follows a periodic stimulus."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, RegionValues, check_number, per_region
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms.analysis._bands import check_cycles
from tvb_ext_rhythms.analysis._spectra import highest, welch

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_BAND = (5.0, 95.0)


def entrainment(
    ts: "TimeSeries",
    frequency: RegionValues,
    *,
    band: Band | None = None,
    tolerance: float = 1.0,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.Dataset:
    """Test whether each region's strongest rhythm is that of the stimulus.

    Swept over a stimulus's frequency and amplitude, this draws Arnold tongues.

    Parameters
    ----------
    ts : TimeSeries
        The response while the stimulus is on, without the transient at its start.
    frequency : float | array | dict
        The stimulus's frequency (Hz): one, or one per region.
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
        Per region: "entrained" (bool; its mean is the entrained fraction), "peak_frequency" (Hz),
        "peak_power" (the density there) and "amplitude" (of the response at `frequency`).

    Notes
    -----
    A driven response that outgrows the region's own rhythm counts as entrained, and so does a
    rhythm that lay within `tolerance` of the stimulus to begin with.
    """
    signal = read_signal(ts, variable, regions)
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
    centred, amplitude = signal.centred(), np.empty(len(drive))
    for value in np.unique(drive):
        probe = taper * np.exp(-2j * np.pi * value * signal.times / 1000) * 2 / taper.sum()
        amplitude[drive == value] = np.abs(centred[:, drive == value] @ probe).mean(axis=0)
    results = [
        signal.per_channel(entrained, "entrained", "Entrained", "1"),
        signal.per_channel(peak, "peak_frequency", "Peak frequency", "Hz"),
        signal.per_channel(height, "peak_power", "Peak power", f"{signal.squared_unit}/Hz"),
        signal.per_channel(amplitude, "amplitude", "Amplitude at the stimulus", signal.unit),
    ]
    return xr.Dataset({result.name: result for result in results})
