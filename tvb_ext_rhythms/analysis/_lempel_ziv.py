"""Lempel-Ziv counts of binary matrices."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr

from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms._utils.signal import pieces

Table = NDArray[np.int32]

_END_OF_COLUMN = 2


def lempel_ziv(matrix: ArrayLike, *, sort: bool = False, normalise: bool = False) -> float:
    """Count the Lempel-Ziv words of a binary matrix, column by column.

    Each column is read from the top, and a word grows bit by bit for as long as it has occurred
    before, in any one earlier column or earlier in this one. A word that is unfinished at the
    end of its column is dropped. The result is the number of words plus one.

    Parameters
    ----------
    matrix : array of 0 and 1, shape (n_sources, n_times)
        A one-dimensional sequence is read as a single column.
    sort : bool
        First order the rows by decreasing number of ones, as `pci` does. Of rows that tie, the
        later comes first.
    normalise : bool
        Return ``c log2(L) / (L H)`` for the count c, with L the number of entries and H their
        binary entropy. This is near 1 for a large random matrix, and 0 for a constant one.

    Returns
    -------
    int or float
        The count, or the normalised index.

    References
    ----------
    Casali et al. (2013), doi:10.1126/scitranslmed.3006294.

    Examples
    --------
    >>> lempel_ziv([[1, 0, 1, 0], [0, 1, 0, 1], [1, 1, 0, 0]])
    6
    """
    bits = _as_bits(matrix)
    if sort:
        bits = bits[np.argsort(bits.sum(axis=1), kind="stable")[::-1]]
    columns = bits.T
    # A column that repeats the one before it holds no new word.
    columns = columns[np.r_[True, (columns[1:] != columns[:-1]).any(axis=1)]]
    text = np.full((len(columns), len(bits) + 1), _END_OF_COLUMN, dtype=np.uint8)
    text[:, :-1] = columns
    count = _count_new_words(text.ravel(), *_suffix_automaton(text.ravel())) + 1
    if not normalise:
        return count
    entropy = binary_entropy(bits)
    return float(count * np.log2(bits.size) / (bits.size * entropy)) if entropy else 0.0


def binary_entropy(bits: NDArray[np.bool_]) -> float:
    """Return the entropy (bits) of the share of ones."""
    share = bits.mean()
    return float((entr(share) + entr(1 - share)) / np.log(2))


@compiled
def dictionary_size(sequence: NDArray[np.bool_]) -> int:
    """Count LZ78 words: each is the shortest not yet stored; an unfinished last one is dropped."""
    longer = np.zeros((len(sequence) + 1, 2), dtype=np.int64)
    count = word = 0
    for value in sequence:
        bit = 1 if value else 0
        if longer[word, bit]:
            word = longer[word, bit]
        else:
            count += 1
            longer[word, bit] = count
            word = 0
    return count


def _as_bits(matrix: ArrayLike) -> NDArray[np.bool_]:
    values = np.asarray(matrix)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"matrix must have shape (n_sources, n_times), got {values.shape}.")
    if values.dtype != bool and not (binary := (values == 0) | (values == 1)).all():
        raise ValueError(
            f"matrix must hold only 0 and 1, got {values[~binary].tolist()[0]!r}. "
            "Remove any NaN, and compare continuous values with a threshold first."
        )
    return values.astype(bool).reshape(len(values), -1)


@compiled
def _count_new_words(text: NDArray[np.uint8], follow: Table, first_end: Table) -> int:
    count = state = 0
    for position, symbol in enumerate(text):
        state = follow[state, symbol]
        if symbol == _END_OF_COLUMN:
            state = 0
        elif first_end[state] == position:
            count += 1
            state = 0
    return count


def _suffix_automaton(text: NDArray[np.uint8]) -> tuple[Table, Table]:
    """Index every substring in linear time (Blumer et al. 1985).

    Following a word's symbols from state 0 leads to a state whose `first_end` is the position at
    which that word first ends in the text.
    """
    size = 2 * len(text) + 1
    follow = np.zeros((size, 3), dtype=np.int32)  # 0 is "none": nothing leads back to the start
    states = np.zeros((3, size), dtype=np.int32)  # each one's link, length and first end
    states[0, 0] = -1
    last, free = 0, 1
    for part in pieces(len(text), 1024):
        last, free = _extend(text[part], part.start, follow, states, last, free)
    return follow, states[2]


@compiled
def _extend(
    text: NDArray[np.uint8], start: int, follow: Table, states: Table, last: int, free: int
) -> tuple[int, int]:
    """Add the symbols from position `start` on, and return the last and the first free state."""
    link, length, first_end = states[0], states[1], states[2]
    for position, symbol in enumerate(text, start):
        suffix, last, free = last, free, free + 1
        length[last], first_end[last] = position + 1, position
        while suffix >= 0 and not follow[suffix, symbol]:
            follow[suffix, symbol] = last
            suffix = link[suffix]
        if suffix < 0:
            continue
        known = follow[suffix, symbol]
        if length[known] == length[suffix] + 1:
            link[last] = known
            continue
        clone, free = free, free + 1
        for other in range(3):
            follow[clone, other] = follow[known, other]
        link[clone], first_end[clone] = link[known], first_end[known]
        length[clone] = length[suffix] + 1
        link[known] = link[last] = clone
        while suffix >= 0 and follow[suffix, symbol] == known:
            follow[suffix, symbol] = clone
            suffix = link[suffix]
    return last, free
