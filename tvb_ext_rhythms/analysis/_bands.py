"""Band-pass filters and the analytic signal."""

import numpy as np
import scipy.fft
import scipy.signal

from tvb_ext_rhythms._utils.bands import BANDS as BANDS
from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.memory import aligned_zeros
from tvb_ext_rhythms._utils.signal import Array, Signal, copy_transposed, pieces

_GROUP = 8  # channels that are transformed together, and stay in the cache
_SLOW = 0.5  # Hz, where the bands of EEG begin


def describe(measure: str, band: Band | None) -> str:
    """Return the name of a measure with its band, for an axis."""
    if band is None:
        return measure
    return f"{measure}, {band if isinstance(band, str) else f'{band[0]:g}–{band[1]:g} Hz'}"


def check_cycles(name: str, n_samples: int, band: Band | None, rate: float) -> None:
    """Refuse a stretch that holds fewer than two of a band's slowest cycles."""
    if band is None:
        return
    low, high = band_edges(band, rate)
    needed, duration = 2000 / (low or high), 1000 * n_samples / rate
    if duration < needed * (1 - 1e-9):
        raise ValueError(
            f"{name} is too short for the band {low:g}-{high:g} Hz: it lasts {duration:g} ms, and "
            f"two cycles take {needed:g} ms. Lengthen it or raise the band."
        )


def fir_filtered(signal: Signal, band: Band | None, dtype: type = np.float64) -> Array:
    """Return the data through MNE's default zero-phase FIR filter, or only centred for None.

    The result is that of `mne.filter.filter_data`, from one transform per channel, with each
    channel scaled to a range of 1 beforehand: phases and correlations do not depend on the scale.
    Only a band that ends below 0.5 Hz gets a steeper upper edge.
    """
    result: Array = np.empty(signal.data.shape, dtype)
    groups = [slice(first, first + _GROUP) for first in range(0, len(signal.labels), _GROUP)]
    if band is None:
        for channels in groups:
            result[:, channels] = _normalised(signal, dtype, channels)
        return result
    from mne.filter import create_filter

    low, high = _passband(signal, band)
    # MNE's filter fades over 2 Hz or more above the band, which is all that BOLD holds.
    fade = min(high / 4, signal.rate / 2 - high) if high < _SLOW else "auto"
    kernel = create_filter(
        None, signal.rate, low or None, high, h_trans_bandwidth=fade, verbose="error"
    )
    half, n_times = len(kernel) // 2, signal.n_times
    n_mirrored = min(half, n_times - 1)
    n_fft = scipy.fft.next_fast_len(n_times + 2 * half, real=True)
    response = scipy.fft.rfft(kernel, n_fft).astype(np.result_type(dtype, np.complex64))
    start = n_mirrored + half
    for channels in groups:
        rows = _normalised(signal, dtype, channels)
        padded = np.pad(rows, [(0, 0), (0, 0), (n_mirrored,) * 2], "reflect", reflect_type="odd")
        spectrum = scipy.fft.rfft(padded, n_fft)
        spectrum *= response
        filtered = scipy.fft.irfft(spectrum, n_fft, overwrite_x=True)
        result[:, channels] = filtered[..., start : start + n_times]
    return result


def butterworth_filtered(signal: Signal, band: Band | None, step: int = 1) -> Array:
    """Return every `step`th sample after a fourth-order Butterworth filter run both ways.

    The result is that of `scipy.signal.sosfiltfilt`, which is slower as it takes channels one by
    one. With no band, the data are only centred.
    """
    if band is None:
        return signal.centred()[..., ::step]
    from tvb_ext_rhythms.analysis._kernels import filter_in_place

    low, high = _passband(signal, band)
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = scipy.signal.butter(4, edges, kind, fs=signal.rate, output="sos")
    n = min(3 * (2 * len(sections) + 1), signal.n_times - 1)
    rows = signal.data.reshape(-1, signal.n_times)
    padded = aligned_zeros((signal.n_times + 2 * n, len(rows)), float)
    middle = copy_transposed(rows, padded[n:-n])
    middle -= rows.mean(axis=-1)
    padded[:n], padded[-n:] = 2 * middle[0] - middle[n:0:-1], 2 * middle[-1] - middle[-2::-1][:n]
    steady = scipy.signal.sosfilt_zi(sections)
    parts = pieces(len(padded), sections.size * len(rows))
    near, far = state = aligned_zeros((2, len(sections), len(rows)), float)
    for backwards in (False, True):
        state[:] = steady.T[..., None] * padded[-1 if backwards else 0]
        for part in reversed(parts) if backwards else parts:
            filter_in_place(sections, near, far, padded[part], backwards)
    return copy_transposed(middle[::step]).reshape(*signal.data.shape[:2], -1)


def quadrature(data: Array) -> Array:
    """Return the Hilbert transform along the last axis: the analytic signal's imaginary part."""
    rows = data.reshape(-1, data.shape[-1])
    result = np.empty(rows.shape, rows.dtype)
    for part in pieces(len(rows), 256 * data.shape[-1]):
        spectrum = scipy.fft.rfft(rows[part])
        spectrum *= -1j
        # The inverse real transform drops the terms at 0 Hz and at Nyquist, as it must.
        result[part] = scipy.fft.irfft(spectrum, data.shape[-1], overwrite_x=True)
    return result.reshape(data.shape)


def _normalised(signal: Signal, dtype: type, channels: slice) -> Array:
    """Remove the mean and the scale in double precision, after which single precision is safe."""
    data = signal.data[:, channels]
    # All trials share a channel's scale, since wPLI over trials weighs them by their amplitude.
    size = (signal.ends[1] - signal.ends[0]).max(axis=0)[channels, None]
    centred = data - data.mean(axis=-1, keepdims=True)
    return np.multiply(centred, 1 / np.where(size > 0, size, 1), out=np.empty(data.shape, dtype))


def _passband(signal: Signal, band: Band) -> tuple[float, float]:
    low, high = band_edges(band, signal.rate)
    if high >= signal.rate / 2 * (1 - 1e-9):
        raise ValueError(
            f"A filter's band must end below the Nyquist frequency, {signal.rate / 2:g} Hz, "
            f"got {low:g}-{high:g} Hz. Lower the band, pass band=None, or sample faster."
        )
    check_cycles("The series", signal.n_times, band, signal.rate)
    return low, high
