"""Statistics of the matrix of distances ``|x[i] - x[j]|`` between a signal's samples.

The matrix is never made. Among the sorted samples, those within some distance of one form an
interval, and the intervals' ends tell all that is needed.
"""

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.signal import Array

_VALUES_AT_ONCE = 2**15


def transitions(signal: Array, thresholds: Array) -> Array:
    """Return, per threshold, the share of neighbouring distances that lie on either side of it."""
    order = np.argsort(signal)
    ranks, n = np.argsort(order), len(signal)
    counts = []
    for some in np.array_split(thresholds, 1 + n * len(thresholds) // _VALUES_AT_ONCE):
        for ends in _interval_ends(signal[order], some):
            # A sample's interval starts after all samples whose own intervals do not reach it.
            first, end = np.cumsum(np.bincount(ends, minlength=n))[ranks], ends[ranks]
            shared = np.minimum(end[:-1], end[1:]) - np.maximum(first[:-1], first[1:])
            sizes = end - first
            counts.append((sizes[:-1] + sizes[1:] - 2 * np.maximum(shared, 0)).sum())
    return np.array(counts) / n**2


def median_distance(signal: Array) -> float:
    """Return the median of the whole matrix, its diagonal included."""
    ordered, n = np.sort(signal), len(signal)
    middle = np.array([(n * n - 1) // 2, n * n // 2])
    # Floats that are not negative are in the order of their bits, which are found one by one.
    bits = np.zeros(2, np.int64)
    for bit in 1 << np.arange(62, -1, -1, dtype=np.int64):
        ends = _interval_ends(ordered, (bits + (bit - 1)).view(np.float64))
        n_within = 2 * ends.sum(axis=1) - n * n
        bits += bit * (n_within <= middle)
    return float(bits.view(np.float64).mean())


def _interval_ends(ordered: Array, distances: Array) -> NDArray[np.intp]:
    """Return, by distance and sample, how many samples exceed that sample by no more.

    It bisects on the rounded differences themselves. Searching for sample + distance would round
    otherwise, and so miscount where a threshold is one of the distances.
    """
    n_bits = len(ordered).bit_length()
    padded = np.append(ordered, np.full(2**n_bits - len(ordered), np.nan))
    ends = np.zeros((len(distances), len(ordered)), np.intp)
    for stride in 1 << np.arange(n_bits - 1, -1, -1):
        ends += stride * (padded[stride - 1 :].take(ends) - ordered <= distances[:, None])
    return ends
