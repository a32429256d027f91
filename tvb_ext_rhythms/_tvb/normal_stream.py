"""The numbers of NumPy's ``RandomState.normal``, on which TVB's noise draws, made in bulk.

That stream is frozen: the Mersenne Twister (Matsumoto and Nishimura 1998,
doi:10.1145/272991.272995) feeds Marsaglia's polar method. NumPy takes one number at a time through
all of it. Here each stage takes a whole turn of the twister, and so runs in vector lanes.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.jit import compiled, inlined

Doubles = NDArray[np.float64]
Words = NDArray[np.uint32]
_N_WORDS, _REACH = 624, 397
_WORDS_PER_POINT = 4
_FEWEST = 10_000  # numbers that repay reading and setting the stream's state


def normal(stream: Any, shape: tuple[int, ...], factor: float = 1.0) -> Doubles:
    """Return ``factor * stream.normal(size=shape)``, and leave the stream where that would."""
    count = math.prod(shape)
    if count >= _FEWEST and _is_twister(stream) and _agrees_with_numpy():
        return _drawn(stream, count, factor).reshape(shape)
    return factor * stream.normal(size=shape)


def _is_twister(stream: Any) -> bool:
    return type(stream) is np.random.RandomState and str(stream).endswith("(MT19937)")


@functools.cache
def _agrees_with_numpy() -> bool:
    """Say whether the bits are the same. On some processors NumPy fuses a product and a sum."""
    ours, theirs = np.random.RandomState(0), np.random.RandomState(0)
    return np.array_equal(_drawn(ours, 999, 1.0), theirs.normal(size=999))


def _drawn(stream: Any, count: int, factor: float) -> Doubles:
    name, key, position, n_spare, spare = stream.get_state()
    values = np.empty(count + 1)
    values[0] = factor * spare
    # Numbers come in pairs, and the stream keeps the second until it is asked for.
    n_pairs, odd = divmod(count - n_spare + 1, 2)
    if n_pairs:
        pairs = values[n_spare : n_spare + 2 * n_pairs]
        position, spare = _fill_pairs(pairs, float(factor), key, position)
    stream.set_state((name, key, position, 1 - odd, 0.0 if odd else spare))
    return values[:count]


@compiled
def _fill_pairs(out: Doubles, factor: float, key: Words, position: int) -> tuple[int, float]:
    """Fill `out`, and return the new position in `key` and the last number without its factor."""
    words = np.empty(_N_WORDS + _WORDS_PER_POINT, np.uint32)
    points = np.empty(len(words) // 2)
    x, y, squares, logs = np.empty((4, len(words) // _WORDS_PER_POINT))
    n_words = 0
    while True:
        if position == _N_WORDS:
            _twist(key)
            position = 0
        _temper(key[position:], words[n_words:])
        n_words += _N_WORDS - position
        n_points = n_words // _WORDS_PER_POINT
        _spread(words, points[: 2 * n_points])
        n_used, n_kept = _keep_in_disc(points[: 2 * n_points], x, y, squares, len(out) // 2)
        for k in range(n_kept):
            logs[k] = math.log(squares[k])
        for k in range(n_kept):
            logs[k] = math.sqrt(-2.0 * logs[k] / squares[k])
        for k in range(n_kept):
            out[2 * k], out[2 * k + 1] = factor * (logs[k] * y[k]), factor * (logs[k] * x[k])
        out, n_words = out[2 * n_kept :], n_words - _WORDS_PER_POINT * n_used
        if len(out) == 0:
            return _N_WORDS - n_words, logs[n_kept - 1] * x[n_kept - 1]
        for k in range(n_words):  # too few for a point, so they wait for the next turn
            words[k] = words[_WORDS_PER_POINT * n_used + k]
        position = _N_WORDS


@inlined
def _twist(key: Words) -> None:
    turn = _N_WORDS - _REACH
    for k in range(turn):
        key[k] = _twisted(key[k], key[k + 1], key[k + _REACH])
    for k in range(_REACH - 1):
        key[k + turn] = _twisted(key[k + turn], key[k + turn + 1], key[k])
    key[_N_WORDS - 1] = _twisted(key[_N_WORDS - 1], key[0], key[_REACH - 1])


@inlined
def _twisted(word: Any, following: Any, far: Any) -> Any:
    joined = (word & 0x80000000) | (following & 0x7FFFFFFF)
    return far ^ (joined >> 1) ^ (-(following & 1) & 0x9908B0DF)


@inlined
def _temper(key: Words, words: Words) -> None:
    for k in range(len(key)):
        word = key[k]
        word = np.uint32(word ^ (word >> 11))
        word = np.uint32(word ^ ((word << 7) & 0x9D2C5680))
        word = np.uint32(word ^ ((word << 15) & 0xEFC60000))
        words[k] = word ^ (word >> 18)


@inlined
def _spread(words: Words, coordinates: Doubles) -> None:
    """Make a number from -1 to 1 of 53 bits of each two words."""
    for k in range(len(coordinates)):
        high, low = np.int32(words[2 * k] >> 5), np.int32(words[2 * k + 1] >> 6)
        coordinates[k] = (high * 2.0**26 + low) * 2.0**-52 - 1.0


@inlined
def _keep_in_disc(
    points: Doubles, x: Doubles, y: Doubles, squares: Doubles, most: int
) -> tuple[int, int]:
    """Keep up to `most` points of the unit disc. Return how many were looked at, and kept."""
    n_kept = np.uint64(0)
    for k in range(len(points) // 2):
        # Every point is written, and the next overwrites it if it was outside: there is no branch.
        across, up = points[2 * k], points[2 * k + 1]
        square = across * across + up * up
        x[n_kept], y[n_kept], squares[n_kept] = across, up, square
        n_kept += np.uint64((square < 1.0) & (square != 0.0))
        if np.int64(n_kept) == most:
            return k + 1, most
    return len(points) // 2, int(np.int64(n_kept))
