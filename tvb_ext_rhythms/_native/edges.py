"""Delayed connections, grouped so that each is summed for many steps at once.

An edge whose delay is d steps has its next d + 1 inputs in the past already, side by side in its
source's row. So it can join a block of 64, 32, ... or 1 steps that its delay allows, and one vector
multiply-add serves it for that whole block. Blocks start at multiples of their size on the
simulation's clock, so the order of every sum is the same however a run is split.

Within a block size, up to four targets with about as many edges form a slice, whose edges
alternate in memory and are padded to one length, as in a sliced ELLPACK matrix. The sums of a slice
do not wait for each other, and share one loop.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._utils.memory import aligned_zeros

BLOCKS = (64, 32, 16, 8, 4, 2, 1)  # the steps that each level sums at once
LONGEST_BLOCK = BLOCKS[0]
SLICE_COLUMNS = 6  # of `EdgeTable.slices`
_FLOATS_PER_LINE = 16
_DOUBLES_PER_LINE = 8


def slice_height(block: int) -> int:
    """Return how many targets are summed side by side: as many as the registers hold."""
    return min(4, LONGEST_BLOCK // block)


class EdgeTable(NamedTuple):
    """Edges by part of the network, level and slice, and the memory in which they are summed."""

    part_starts: NDArray[np.int64]  # each part's first region, and the last one's end
    level_starts: NDArray[np.int64]  # into the slices, for each part and level in turn
    slices: NDArray[np.int32]  # a row each: first edge, end, and each target's place in `sums`
    offsets: NDArray[np.int32]  # from the present column of `window` to the edge's input
    weights: NDArray[np.float32]
    window: NDArray[np.float32]  # (source, channel, time): it slides, so that reads never wrap
    n_past: int  # how many steps of the past must stay in the window
    shortest: int  # the shortest block in use: for so many steps no region needs another's news
    span: int  # the longest block in use
    sums: NDArray[np.float64]  # (target, channel, step in that block); a spare row ends each part
    exact: bool = False  # whether blocks too are summed in float64, which takes twice as long


def group_edges(edges: Edges, part_starts: Sequence[int], n_channels: int) -> EdgeTable:
    """Return the edges, arranged so that each part's targets can be summed separately."""
    n_regions, targets, sources, weights, lags = edges
    # A run may start late in a block, and that block then reads further back.
    n_past = int(lags.max(initial=0)) + LONGEST_BLOCK
    row_length, blocks = _row_length(n_past, (n_regions + 1) * n_channels), _blocks(edges)
    span = int(blocks.max(initial=1))
    sums_row = _DOUBLES_PER_LINE * (span // _DOUBLES_PER_LINE | 1)  # odd, as for `window`

    level_starts, slices, offsets, ordered_weights = [0], [], [], []
    n_placed = 0
    for (first, stop), block in itertools.product(itertools.pairwise(part_starts), BLOCKS):
        start, end = np.searchsorted(targets, np.array([first, stop], targets.dtype))
        chosen = start + np.flatnonzero(blocks[start:end] == block)
        if len(chosen):
            places, table = _slices(targets[chosen] - first, stop - first, slice_height(block))
            size = table[-1, 1]
            # The padding has no weight and reads an extra row of zeros.
            offsets.append(np.full(size, n_regions * n_channels * row_length, np.int32))
            offsets[-1][places] = sources[chosen] * (n_channels * row_length) - lags[chosen]
            ordered_weights.append(np.zeros(size, np.float32))
            ordered_weights[-1][places] = weights[chosen]
            table[:, :2] += n_placed
            table[:, 2:] *= n_channels * sums_row
            n_placed += size
            slices.append(table)
        level_starts.append(level_starts[-1] + (len(table) if len(chosen) else 0))
    return EdgeTable(
        part_starts=np.array(part_starts, dtype=np.int64),
        level_starts=np.array(level_starts, dtype=np.int64),
        slices=np.concatenate([np.empty((0, SLICE_COLUMNS), np.int32), *slices]),
        offsets=np.concatenate([np.empty(0, np.int32), *offsets]),
        weights=np.concatenate([np.empty(0, np.float32), *ordered_weights]),
        window=aligned_zeros((n_regions + 1, n_channels, row_length), np.float32),
        n_past=n_past,
        shortest=int(blocks.min(initial=span)),
        span=span,
        sums=aligned_zeros((n_regions + len(part_starts) - 1, n_channels, sums_row), np.float64),
    )


def _blocks(edges: Edges) -> NDArray[np.int8]:
    """Return each edge's block: the longest that its delay allows, if enough edges share it."""
    blocks = np.zeros(len(edges.lags), np.int8)
    for block in BLOCKS:
        allowed = (edges.lags >= block - 1) & (blocks == 0)
        counts = np.bincount(edges.targets[allowed])
        # Adding a block's sum to a target's totals costs about what block / 2 edges gain from it.
        # So where targets have fewer such edges than that, these wait for a shorter block.
        if 2 * counts.sum() >= block * np.count_nonzero(counts):
            blocks[allowed] = block
    return blocks


def _row_length(n_past: int, n_rows: int) -> int:
    # One thread may slide its rows and write a block while another still reads the rows' ends,
    # so a row holds twice the past that is needed and two blocks.
    n_lines = (n_past + max(n_past + 2 * LONGEST_BLOCK, 256)) // _FLOATS_PER_LINE + 1
    # Rows of an odd number of cache lines do not compete for the same places in the cache.
    length = _FLOATS_PER_LINE * (n_lines | 1)
    if n_rows * length >= 2**31:
        raise ValueError(
            f"Delays of {n_past} steps need over 8 GB of history. Check that "
            "tract lengths are in mm and the speed in mm/ms, or use a larger dt."
        )
    return length


def _slices(
    targets: NDArray[np.int32], n_regions: int, size: int
) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """Return each edge's place and the table of slices, for edges sorted by target."""
    counts = np.bincount(targets, minlength=n_regions)
    ranked = np.argsort(-counts, kind="stable")
    n_members = np.count_nonzero(counts)
    lengths = size * counts[ranked[:n_members:size]]
    starts = np.cumsum(lengths) - lengths
    members = np.full(size * len(lengths), n_regions)  # an empty place adds to an extra row
    members[:n_members] = ranked[:n_members]
    table = np.zeros((len(lengths), SLICE_COLUMNS), np.int32)
    table[:, 0], table[:, 1] = starts, starts + lengths
    table[:, 2 : 2 + size] = members.reshape(-1, size)

    which, member = np.divmod(np.argsort(ranked)[targets], size)
    rank = np.arange(len(targets)) - (np.cumsum(counts) - counts)[targets]
    return starts[which] + size * rank + member, table
