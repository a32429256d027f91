"""A user's Raw as the spectra of its clean stretches, and whether those show alpha."""

import warnings
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, binary_erosion, convolve1d, median_filter
from scipy.signal import find_peaks, get_window
from scipy.spatial.distance import cdist

from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head.cap import FEWEST_CHANNELS, Cap, cap_of

Array = NDArray[np.float64]

SEGMENT = 2.0  # s; segments overlap by half, as in Welch's method
_BAND = (2.0, 40.0)  # Hz
_NEEDED_BAND = (5.0, 16.0)
_ALPHA = (6.5, 13.5)  # where a peak counts as alpha
_JOINS = ("edge", "boundary", "new segment", "dc correction")
_LEAST_SECONDS = 20.0
_MOST_SEGMENTS = 1500
# These four compare power outside alpha with its median, over time or over the channels.
_ARTEFACT_IN_ONE, _ARTEFACT_IN_ALL, _BROKEN, _DEAD = 100.0, 10.0, 50.0, 1e-3
_LEAST_PEAK = np.log(1.6)  # 2 dB above the aperiodic part
# Shares of the power at the needed band's edges, under which a filter has acted.
_CUT_BELOW, _CUT_ABOVE = 0.1, 1e-3
_STEEP = 1.4  # the fall in power over 1 Hz, on a filter's slope
_LINE = 4.0  # times the power around it
_MOST_LOST = 0.25  # the share of the recording that one channel's faults may cost
_PLAUSIBLE = (2e-7, 5e-4)  # V, RMS


class Recording(NamedTuple):
    """The usable part of a recording.

    Attributes
    ----------
    cap : Cap
    frequencies : array
        In Hz.
    power : array, shape (n_segments, n_channels, n_frequencies)
        In V²/Hz, in the cap's reference and in the order of time.
    """

    cap: Cap
    frequencies: Array
    power: Array


def read_recording(raw: Any) -> Recording:
    """Return the spectra of a Raw's good channels, without its bad stretches."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"raw must be an MNE Raw, got {type(raw).__name__}. Read a file with mne.io.read_raw, "
            "or convert a simulation with io.to_mne."
        )
    cap, frequencies = cap_of(raw.info), _frequencies(raw.info)
    starts = _unannotated_starts(raw)
    _check_length(len(starts), raw)
    coefficients = _fourier(raw, cap.channels, starts, frequencies)
    outside_alpha = (frequencies < _ALPHA[0]) | (frequencies > _ALPHA[1])
    levels = (abs(coefficients[..., outside_alpha]) ** 2).sum(axis=2, dtype=float)

    working = _working_channels(levels)
    working[_reference(coefficients, working, cap)] = True
    if not working.all():
        broken = listing(np.compress(~working, cap.channels).tolist())
        if working.sum() < FEWEST_CHANNELS:
            raise ValueError(
                f"Too few channels hold EEG: {broken} are flat, missing or very noisy."
            )
        warnings.warn(
            f"The fit leaves out {broken}: flat, missing or far noisier than the other channels.",
            stacklevel=3,
        )
    cap, clean = cap.keeping(working), _clean_segments(levels[:, working])
    _check_length(int(clean.sum()), raw)
    referencing = cap.referencing()
    power = np.array([abs(referencing @ each[working]) ** 2 for each in coefficients[clean]])
    _check_amplitude(power.mean(axis=0), np.median(levels[clean][:, working]))
    typical = np.median(power.mean(axis=0), axis=0)
    kept = _unfiltered(frequencies, typical)
    kept[kept] = ~_lines(frequencies[kept], typical[kept])
    return Recording(cap, frequencies[kept], power[..., kept])


def alpha_peak(recording: Recording) -> float:
    """Return the frequency of the alpha peak, or refuse a recording that has none."""
    frequencies, logs = recording.frequencies, np.log(recording.power.mean(axis=0))
    design = np.vander(np.log(frequencies), 3)
    outside = (frequencies < _ALPHA[0]) | (frequencies > _ALPHA[1])
    aperiodic = design @ np.linalg.lstsq(design[outside], logs.T[outside], rcond=None)[0]
    excess = convolve1d(logs - aperiodic.T, [0.25, 0.5, 0.25], mode="nearest")
    # After that smoothing, a log power scatters by about 0.8 over the root of the segments.
    least = max(_LEAST_PEAK, 4 / np.sqrt(len(recording.power)))
    votes = np.zeros(len(frequencies))
    for row in excess:
        peaks = find_peaks(row, height=least, prominence=least)[0]
        votes[peaks] += row[peaks]
    if not votes[~outside].any():
        raise ValueError(
            f"The recording has no alpha peak: at {_ALPHA[0]:g}-{_ALPHA[1]:g} Hz, no channel rises "
            f"{10 * least / np.log(10):.1f} dB above its background. This model is one of alpha. "
            "Use rest with closed eyes and posterior electrodes, or try explore.fit_spectrum."
        )
    return float(frequencies[~outside][convolve1d(votes, [1, 2, 1])[~outside].argmax()])


def _frequencies(info: mne.Info) -> Array:
    # Filters against aliasing begin to act well below half of the rate.
    low, high = max(_BAND[0], info["highpass"]), min(_BAND[1], info["lowpass"], 0.4 * info["sfreq"])
    if low > _NEEDED_BAND[0] or high < _NEEDED_BAND[1]:
        raise ValueError(
            f"The recording's filters and rate leave {low:g}-{high:g} Hz, and a fit needs at least "
            f"{_NEEDED_BAND[0]:g}-{_NEEDED_BAND[1]:g} Hz. Use it as it was before filtering."
        )
    return np.arange(np.ceil(low * SEGMENT), np.floor(high * SEGMENT) + 1) / SEGMENT


def _unfiltered(frequencies: Array, typical: Array) -> NDArray[np.bool_]:
    """Say which frequencies are left by any filters that the file does not mention."""

    def n_passed(power: Array, cut_off: float) -> int:
        """Count from an edge of the needed band outwards."""
        count = int(np.logical_and.accumulate(power >= cut_off * power[0]).sum())
        if count < len(power):  # so go back to where the slope begins
            while count > 2 and power[count - 3] > _STEEP * power[count - 1]:
                count -= 1
        return count

    low, high = np.searchsorted(frequencies, _NEEDED_BAND)
    below, above = n_passed(typical[low::-1], _CUT_BELOW), n_passed(typical[high:], _CUT_ABOVE)
    places = np.arange(len(frequencies))
    return np.asarray((places > low - below) & (places < high + above))


def _lines(frequencies: Array, typical: Array) -> NDArray[np.bool_]:
    """Say where, above alpha, there is a peak too narrow to be the brain's."""
    above = frequencies > _ALPHA[1] + 1
    peaks = above & (typical > _LINE * median_filter(typical, 7, mode="mirror"))
    if peaks.any():
        strongest = frequencies[peaks][typical[peaks].argmax()]
        warnings.warn(
            f"The fit leaves out a narrow line near {strongest:g} Hz, and any others like it: they "
            "seem to come from equipment.",
            stacklevel=4,
        )
    return np.asarray(above & binary_dilation(peaks, iterations=2))


def _unannotated_starts(raw: Any) -> NDArray[np.int64]:
    """Return the first sample of each segment that meets no bad annotation and no join."""
    rate, notes = raw.info["sfreq"], raw.annotations
    length = round(SEGMENT * rate)
    starts = np.arange(0, raw.n_times - length + 1, length // 2)
    for onset, duration, text in zip(notes.onset, notes.duration, notes.description, strict=True):
        if (is_join := text.lower().startswith(_JOINS)) or text.lower().startswith("bad"):
            # EEGLAB's boundary lasts as long as what was cut out, and that is gone already.
            begin = round((onset - raw.first_time) * rate)
            end = begin + (0 if is_join else round(duration * rate))
            starts = starts[(starts + length <= begin) | (starts >= end)]
    if len(starts) > _MOST_SEGMENTS:
        return starts[np.linspace(0, len(starts) - 1, _MOST_SEGMENTS).astype(int)]
    return starts


def _check_length(n_segments: int, raw: Any) -> None:
    seconds = (n_segments + 1) * SEGMENT / 2 if n_segments else 0
    if seconds < _LEAST_SECONDS:
        whole = raw.n_times / raw.info["sfreq"]
        usable = f", of which {seconds:g} s are clean" if whole >= _LEAST_SECONDS else ""
        raise ValueError(
            f"The recording is too short: it lasts {whole:.4g} s{usable}. A fit needs at least "
            f"{_LEAST_SECONDS:g} s of clean EEG, and two minutes are better."
        )


def _fourier(raw: Any, channels: list[str], starts: Any, frequencies: Array) -> NDArray[Any]:
    """Return coefficients whose squares are densities, with axes (segment, channel, frequency)."""
    rate = raw.info["sfreq"]
    window = get_window("hann", round(SEGMENT * rate))
    phases = np.outer(np.arange(len(window)) / rate, 2 * np.pi * frequencies)
    waves = np.sqrt(2 / rate / (window**2).sum()) * window[:, None] * np.exp(-1j * phases)
    picks = [raw.ch_names.index(name) for name in channels]
    result = np.empty((len(starts), len(picks), len(frequencies)), np.complex64)
    for row, start in zip(result, starts, strict=True):
        data = raw.get_data(picks, int(start), int(start) + len(window), verbose="error")
        with np.errstate(invalid="ignore", over="ignore"):
            data = data - data[:, :1]  # which leaves exact zeros where a channel is flat
            row[:] = ((data - data.mean(axis=1, keepdims=True)) @ waves.view(float)).view(complex)
    return result


def _working_channels(levels: Array) -> NDArray[np.bool_]:
    """Say which channels hold EEG, from their power in each segment."""
    levels = np.where(np.isfinite(levels), levels, 0.0)
    if not levels.any():
        raise ValueError("The recording holds no signal: every channel is flat or NaN.")
    levels = levels[levels.any(axis=1)]
    usual = np.median(levels, axis=0)
    middle = np.median(usual[usual > 0]) if usual.any() else np.inf
    # An electrode that comes loose would otherwise take those stretches from all the others.
    faults = (levels <= _DEAD * usual) | (levels > _ARTEFACT_IN_ONE * usual)
    lost = (faults & (faults.mean(axis=1, keepdims=True) < 0.5)).mean(axis=0)
    return np.asarray((usual > _DEAD * middle) & (usual < _BROKEN * middle) & (lost < _MOST_LOST))


def _reference(coefficients: NDArray[Any], working: NDArray[np.bool_], cap: Cap) -> list[int]:
    """Return the one flat channel if it is the reference, and so not dead.

    The others then share a signal, and have more the further they lie from it.
    """
    whole = coefficients[np.isfinite(coefficients[:, working]).all(axis=(1, 2))]
    flat = np.flatnonzero(~whole.any(axis=(0, 2)))
    if len(flat) != 1 or cap.references is not None or working.sum() < FEWEST_CHANNELS:
        return []
    others = whole[:, working]
    own, shared = (np.median(abs(x), axis=0).mean(axis=-1) for x in (others, others.mean(axis=1)))
    distances = cdist(cap.positions[flat], cap.positions[working])[0]
    grows = np.polyfit(distances, np.log(own), 1)[0] > 0
    return flat.tolist() if grows and shared > 0.3 * np.median(own) else []


def _clean_segments(levels: Array) -> NDArray[np.bool_]:
    """Say which segments have no gap and no gross artefact. Blinks mostly stay."""
    levels = levels[:, levels.any(axis=0)]
    present = (np.isfinite(levels) & (levels > 0)).all(axis=1)
    if present.any():
        ratios = levels[present] / np.median(levels[present], axis=0)
        present[present] = (
            (ratios.max(axis=1) < _ARTEFACT_IN_ONE)
            & (ratios.mean(axis=1) < _ARTEFACT_IN_ALL)
            & (ratios.mean(axis=1) > 1 / _ARTEFACT_IN_ALL)
        )
    # A neighbour holds the same artefact, where its window nearly hides it.
    return np.asarray(binary_erosion(present, border_value=1))


def _check_amplitude(power: Array, as_recorded: float) -> None:
    spread = np.sqrt(np.median(power.sum(axis=1)) / SEGMENT)
    if power.sum(axis=1).min() < 1e-12 * as_recorded:
        raise ValueError(
            "The channels hold the same signal, so none is left against their average."
        )
    if not _PLAUSIBLE[0] < spread < _PLAUSIBLE[1]:
        warnings.warn(
            f"The recording's channels have {1e6 * spread:.3g} µV RMS, and EEG has about 10. MNE "
            "expects volts: check the unit. The fitted EEG will have the same scale.",
            stacklevel=4,
        )
