"""Delayed connections, grouped so that each is summed for many steps at once.

An edge whose delay is d steps has its next d + 1 inputs in the past already, side by side in its
source's row. So it joins the largest block of 64, 32, ... or 1 steps that its delay allows, and
one vector multiply-add serves it for that whole block. Blocks start at multiples of their size on
the simulation's clock, so the order of every sum is the same however a run is split.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms.engine._memory import aligned_zeros

LONGEST_BLOCK = 64
N_LEVELS = 7  # level k has blocks of LONGEST_BLOCK >> k steps
_FLOATS_PER_LINE = 16


def interleaved(block: int) -> int:
    """Return how many edges are summed side by side, so that no addition waits for the last."""
    return min(4, LONGEST_BLOCK // block)


class Edges(NamedTuple):
    """Edges by level, then by target, in runs; and the memory in which they are summed."""

    level_starts: NDArray[np.int64]  # into the runs
    run_targets: NDArray[np.int64]
    run_starts: NDArray[np.int64]  # into the edges
    offsets: NDArray[np.int32]  # from the present column of `sent`'s first row to the edge's input
    weights: NDArray[np.float32]
    sent: NDArray[np.float32]  # (source, time): a window that slides, so that reads never wrap
    kept: int  # how much of the past must stay in that window
    sums: NDArray[np.float32]  # (target, step within the longest block)


def group_edges(weights: NDArray[np.floating], lags: NDArray[np.integer]) -> Edges:
    """Return the non-zero entries of `weights[target, source]`, whose delays are `lags` steps."""
    n_regions = len(weights)
    targets, sources = np.nonzero(weights)
    edge_lags = lags[targets, sources]
    # A run may start late in a block, and that block then reads further back.
    kept = int(edge_lags.max(initial=0)) + LONGEST_BLOCK
    # Rows of an odd number of cache lines do not compete for the same places in the cache.
    row_length = _FLOATS_PER_LINE * ((kept + max(kept, 256)) // _FLOATS_PER_LINE | 1)
    if (n_regions + 1) * row_length >= 2**31:
        raise ValueError(
            f"Delays of {kept} steps in {n_regions} regions need over 8 GB of history. Check that "
            "tract lengths are in mm and the speed in mm/ms, or use a larger dt."
        )

    blocks = LONGEST_BLOCK >> np.arange(N_LEVELS)
    levels = N_LEVELS - np.searchsorted(blocks[::-1], edge_lags + 1, side="right")
    runs = levels * n_regions + targets
    order = np.argsort(levels.astype(np.uint8), kind="stable")
    counts = np.bincount(runs, minlength=N_LEVELS * n_regions)
    group = np.repeat([interleaved(block) for block in blocks], n_regions)
    padded = -(-counts // group) * group
    starts = np.cumsum(padded) - padded
    places = np.arange(len(order)) + (starts - (np.cumsum(counts) - counts))[runs[order]]

    # The padding has no weight and reads an extra row of zeros.
    offsets = np.full(padded.sum(), n_regions * row_length, np.int32)
    offsets[places] = (sources * row_length - edge_lags)[order]
    edge_weights = np.zeros(padded.sum(), np.float32)
    edge_weights[places] = weights[targets, sources][order]
    used = np.flatnonzero(counts)
    return Edges(
        level_starts=np.searchsorted(used, np.arange(N_LEVELS + 1) * n_regions),
        run_targets=used % n_regions,
        run_starts=np.append(starts[used], padded.sum()),
        offsets=offsets,
        weights=edge_weights,
        sent=aligned_zeros((n_regions + 1, row_length), np.float32),
        kept=kept,
        sums=aligned_zeros((n_regions, LONGEST_BLOCK + _FLOATS_PER_LINE), np.float32),
    )
