"""A waveform from an array."""

import functools
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.stimuli.combined import snapped
from tvb_ext_rhythms.stimuli.waveforms import Times, Waveform


class Sampled(Waveform):
    """A waveform from samples: a stimulator's file, a sound's envelope, an earlier run's stimulus.

    Straight lines join the samples, and the last one is held for its period. Before and after,
    the waveform is 0. With one sample per step, each step gets exactly its sample.

    Parameters
    ----------
    values : array, shape (n_samples,)
        They are copied, and not scaled.
    sample_rate : float
        In Hz. A run refuses more than one sample per step, that is, above ``1000 / dt``.
    onset : float
        The time of the first sample (ms).

    Examples
    --------
    >>> Sampled([0, 2, -2], sample_rate=100, onset=50).evaluate([40, 55, 60, 75, 80]).tolist()
    [0.0, 1.0, 2.0, -2.0, 0.0]
    """

    defaults = {"sample_rate": 1000.0, "onset": 0.0}

    def __init__(self, values: ArrayLike, sample_rate: float, onset: float = 0.0) -> None:
        # Bytes stay read-only through copies and pickles, as an array would not.
        self._bytes = _checked(values).astype("<f8").tobytes()
        super().__init__(sample_rate=sample_rate, onset=onset)

    @property
    def values(self) -> NDArray[np.float64]:
        """The samples, which are read-only."""
        return np.frombuffer(self._bytes, "<f8")

    @property
    def duration(self) -> float:
        """How long it lasts (ms)."""
        return 1000 * len(self.values) / self.sample_rate

    @property
    def highest_frequency(self) -> float:
        """The frequency (Hz) below which half of the power lies, since edges have no highest."""
        return self._median_frequency * self.sample_rate

    @functools.cached_property
    def _median_frequency(self) -> float:
        """In cycles per sample, and below a half."""
        values = self.values
        if np.ptp(values) == 0:
            return 0.0
        power = np.cumsum(np.abs(np.fft.rfft((values - values.mean()) / np.ptp(values))) ** 2)
        return min(int(np.searchsorted(power, power[-1] / 2)), (len(values) - 1) // 2) / len(values)

    def check(self) -> None:
        super().check()
        check_number("sample_rate", self.sample_rate, above=0)

    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        values, rate = self.values, self.sample_rate
        if rate * dt > 1000 * (1 + 1e-9):
            raise ValueError(
                f"Samples at {rate:g} Hz reach above the Nyquist frequency of dt {dt:g} ms, which "
                f"is {500 / dt:g} Hz. Resample them to {1000 / dt:g} Hz or less, as with "
                f"scipy.signal.resample_poly, or use a dt of at most {1000 / rate:.3g} ms."
            )
        position = snapped((times - self.onset) * (rate / 1000))
        before = np.clip(position, 0, len(values) - 1).astype(np.intp)
        after = np.minimum(before + 1, len(values) - 1)
        line = values[before] + (position - before) * (values[after] - values[before])
        return np.where((position >= 0) & (position < len(values)), line, 0.0)

    def __repr__(self) -> str:
        return (
            f"Sampled(<{len(self.values)} values, CRC {zlib.crc32(self._bytes):08x}>, "
            f"sample_rate={self.sample_rate:.12g}, onset={self.onset:.12g})"
        )


def _checked(values: ArrayLike) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        got = f"an array of {array.dtype}" if array.ndim else type(values).__name__
        raise TypeError(f"values must be an array of real numbers, got {got}.")
    if array.size == 0 or array.ndim == 0 or array.squeeze().ndim > 1:
        raise ValueError(
            f"values must hold the samples of one channel, got shape {array.shape}. "
            "Make a Stimulus for each channel, and add them."
        )
    samples = np.ma.filled(np.asanyarray(values).astype(float), np.nan).ravel()
    if len(broken := np.flatnonzero(~np.isfinite(samples))):
        raise ValueError(
            f"values must be finite, but sample {broken[0]} is {samples[broken[0]]} "
            f"({len(broken)} of {len(samples)} are not finite). Interpolate them, or set them to 0."
        )
    return samples
