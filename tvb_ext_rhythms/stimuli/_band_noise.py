"""Band-limited Gaussian noise as a function of time.

Independent stretches, each a sum of some 256 sines, fade into each other. A stretch is sampled at
16 or more knots per cycle, and a cubic spline runs through them.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

# The narrower a band, the more knots a stretch has. Beyond this many it is made piece by piece.
_MOST_KNOTS = 2**16
_PIECE = 64**2  # knots
_OVERLAP = 32  # knots over which a spline forgets its ends, to a factor of 1e-18


def band_noise(low: float, high: float, seed: int, elapsed: Times) -> NDArray[np.float64]:
    """Return noise of unit variance between `low` and `high` Hz, at times of 0 ms or later."""
    # A stretch is long enough that fading blurs the band's edges by under 1% of its width.
    hop = 1000 * 128 / (high - low)
    position = np.ravel(elapsed / hop)
    values = np.zeros_like(position)
    for index, within in _groups(position.astype(int)):
        fraction = position[within] - index
        fading, rising = (_stretch(low, high, 2 * hop, seed, index + k) for k in (0, 1))
        angle = np.pi / 2 * fraction
        values[within] = np.cos(angle) * fading((1 + fraction) * hop)
        values[within] += np.sin(angle) * rising(fraction * hop)
    return values.reshape(np.shape(elapsed))


def _groups(keys: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Yield each distinct key with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(positions):
            yield int(keys[positions[0]]), positions


@functools.lru_cache(maxsize=32)
def _stretch(
    low: float, high: float, length: float, seed: int, index: int
) -> Callable[[Times], NDArray[np.float64]]:
    """Return `length` ms of the noise as a function of time."""
    n_knots = 2 ** math.ceil(math.log2(16 * high * length / 1000))
    resolution = 1.0 / (n_knots * (length / 1000 / n_knots))
    bins = np.arange(max(1, int(low / resolution) - 1), int(high / resolution) + 2)
    bins = bins[(bins * resolution >= low) & (bins * resolution <= high)]
    real, imaginary = np.random.default_rng([seed, index]).standard_normal((2, len(bins)))
    amplitudes = (real + 1j * imaginary) / (2 * np.sqrt(len(bins)))
    if n_knots > _MOST_KNOTS:
        return _LongStretch(bins, amplitudes, n_knots, length)
    spectrum = np.zeros(n_knots // 2 + 1, dtype=complex)
    spectrum[bins] = amplitudes
    samples = np.fft.irfft(spectrum, norm="forward")
    return _spline(np.linspace(0, length, n_knots + 1), np.append(samples, samples[0]))


class _LongStretch:
    """A stretch whose spline is made only around the times that are asked for."""

    def __init__(
        self, bins: NDArray[Any], amplitudes: NDArray[np.complex128], n_knots: int, length: float
    ) -> None:
        self._bins, self._amplitudes = bins.astype(np.uint64), amplitudes
        self._n_knots, self._spacing = n_knots, length / n_knots
        self._piece = functools.lru_cache(maxsize=2)(self._make_piece)

    def __call__(self, times: Times) -> NDArray[np.float64]:
        values = np.empty_like(times)
        numbers = np.minimum(times / self._spacing, self._n_knots - 1).astype(int) // _PIECE
        for number, within in _groups(numbers):
            values[within] = self._piece(number)(times[within])
        return values

    def _make_piece(self, number: int) -> Any:
        first = max(number * _PIECE - _OVERLAP, 0)
        knots = np.arange(first, min((number + 1) * _PIECE + _OVERLAP, self._n_knots) + 1)
        # A sine's phase at knot 64 i + j is the sum of two, which saves most of the exponentials.
        coarse, fine = self._phasors(knots[::64]), self._phasors(np.arange(64))
        samples = 2 * np.einsum("ib,jb->ij", coarse * self._amplitudes, fine).real.ravel()
        return _spline(knots * self._spacing, samples[: len(knots)])

    def _phasors(self, knots: NDArray[Any]) -> NDArray[np.complex128]:
        # The product may wrap around, which keeps its remainder by a power of two exact.
        turns = np.outer(knots.astype(np.uint64), self._bins) % np.uint64(self._n_knots)
        return np.exp(2j * np.pi / self._n_knots * turns)


def _spline(times: Times, samples: NDArray[np.float64]) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, samples)
