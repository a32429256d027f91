"""Gaussian noise of given spectra that depends on the seed and the sample's number alone.

Time is cut into blocks that overlap by half. Each block is drawn in the frequency domain from a
generator of its own, and faded in and out so that the two that overlap keep the variance constant.
Any stretch can so be made without those before it, and there is no state to save or rewind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head._mesh import Floats

_BLOCK = 4000.0  # ms, at least, so spectra are resolved to 0.25 Hz
_FEWEST_SAMPLES = 64
_REFERENCE_FREQUENCY = 10.0  # Hz
_KNEE = 0.5  # Hz; a power law is flat below it, or its variance would have no bound


@picklable
@dataclass(frozen=True, eq=False)
class Spectra:
    """The power densities of independent sources, and how the sources reach the channels.

    Attributes
    ----------
    frequencies : array, shape (n_frequencies,)
        Rising, in Hz. Power is flat below the first, a power law between two, 0 above the last.
    power : array, shape (n_sources, n_frequencies)
        One-sided and per Hz.
    mixing : array, shape (n_channels, n_sources)
    stream : int
        Sources of one stream, number and seed get the same draws in every monitor.
    """

    frequencies: Floats
    power: Floats
    mixing: Floats
    stream: int

    def at(self, frequencies: Floats) -> Floats:
        """Return each source's power at some frequencies."""
        tiny = np.finfo(float).tiny
        wanted, known = (np.log(np.maximum(f, tiny)) for f in (frequencies, self.frequencies))
        logs = [np.interp(wanted, known, row) for row in np.log(np.maximum(self.power, tiny))]
        return np.exp(logs) * (frequencies <= self.frequencies[-1])

    def cross_spectrum(self, frequencies: Floats) -> Floats:
        """Return the channels' cross-spectra, shape (n_frequencies, n_channels, n_channels)."""
        return (self.mixing * self.at(frequencies).T[:, None]) @ self.mixing.T


def power_law(amplitudes: Floats, exponent: float, period: float) -> tuple[Floats, Floats]:
    """Return the frequencies and powers of sources with these amplitude densities at 10 Hz."""
    frequencies = np.array([_KNEE, max(500 / period, 2 * _KNEE)])
    return frequencies, np.outer(amplitudes**2, (frequencies / _REFERENCE_FREQUENCY) ** -exponent)


def checked_spectrum(name: str, spectrum: xr.DataArray) -> xr.DataArray:
    """Return a copy of a user's spectrum, with frequency rising along its last axis."""
    if "frequency" not in spectrum.indexes or spectrum.ndim > 2 or spectrum["frequency"].size < 2:
        raise ValueError(
            f"{name} must be a number, or a spectrum as analysis.psd gives it: with two or more "
            f"frequencies and at most one other axis. Got dims {spectrum.dims}."
        )
    if not (np.isfinite(spectrum) & (spectrum >= 0)).all():
        raise ValueError(f"{name} must be finite power that is not negative, and so not in dB.")
    return spectrum.sortby("frequency").transpose(..., "frequency").astype(float)


def rows_of(name: str, spectrum: xr.DataArray, labels: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the frequencies of a checked spectrum, and its power for each label."""
    frequencies = spectrum["frequency"].values.astype(float)
    if spectrum.ndim == 1:
        return frequencies, np.tile(spectrum.values, (len(labels), 1))
    rows = {str(label): row for row, label in enumerate(spectrum[spectrum.dims[0]].values)}
    if missing := [label for label in labels if label not in rows]:
        raise ValueError(f"{name} has no spectrum for {listing(missing)}. Give one for each.")
    return frequencies, spectrum.values[[rows[label] for label in labels]]


@picklable
class AddedNoise:
    """The sum of some `Spectra` at the channels, sampled every `period` ms."""

    def __init__(self, parts: Sequence[Spectra], period: float) -> None:
        self.parts, self._period = parts, period
        self._hop = scipy.fft.next_fast_len(max(_FEWEST_SAMPLES, round(_BLOCK / period)) // 2, True)

    def samples(self, seed: int, first: int, count: int) -> Floats:
        """Return `count` samples from number `first` on, shape (count, n_channels)."""
        result, done = np.empty((count, len(self.parts[0].mixing))), 0
        while done < count:
            block, start = divmod(first + done, self._hop)
            length = min(self._hop - start, count - done)
            fading = self._block(seed, block)[self._hop + start :][:length]
            result[done : done + length] = fading + self._block(seed, block + 1)[start:][:length]
            done += length
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("parts", "_period", "_hop")}

    @cached_property
    def _recent(self) -> dict[tuple[int, int], Floats]:
        return {}

    @cached_property
    def _amplitudes(self) -> list[Floats]:
        """The spread of the real and of the imaginary part of each Fourier coefficient."""
        frequencies = scipy.fft.rfftfreq(2 * self._hop, self._period / 1000)
        scale = self._hop * 500 / self._period * np.r_[2, np.ones(self._hop - 1), 2]
        return [np.sqrt(scale * part.at(frequencies)) for part in self.parts]

    def _block(self, seed: int, number: int) -> Floats:
        recent = self._recent
        if (seed, number) not in recent:
            for old in set(recent) - {(seed, number - 1), (seed, number + 1)}:
                del recent[old]
            coefficients: Any = 0.0
            for part, amplitudes in zip(self.parts, self._amplitudes, strict=True):
                rng = np.random.default_rng([part.stream, number, seed])
                draws = rng.standard_normal((*amplitudes.shape, 2)) * amplitudes[..., None]
                coefficients += part.mixing @ draws.reshape(len(draws), -1)
            fade = np.sin(np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop))
            recent[seed, number] = (scipy.fft.irfft(coefficients.view(complex)) * fade).T
        return recent[seed, number]
