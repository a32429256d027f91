"""Delayed connections, grouped so that each is summed for many steps at once.

An edge whose delay is d steps has its next d + 1 inputs in the past already, side by side in its
source's row. So it can join a block of 64, 32, ... or 1 steps that its delay allows, and one vector
multiply-add serves it for that whole block. Blocks start at multiples of their size on the
simulation's clock, so the order of every sum is the same however a run is split.

Within a block size, targets with about as many edges form teams whose edges alternate in memory.
A team's sums do not wait for each other, and share one loop.
"""

import itertools
from collections import namedtuple
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.memory import aligned_zeros
from tvb_ext_rhythms.models._connections import Connections

BLOCKS = (64, 32, 16, 8, 4, 2, 1)  # the steps that each level sums at once
LONGEST_BLOCK = BLOCKS[0]
TEAM_COLUMNS = 6  # of `EdgeTable.teams`
_FLOATS_PER_LINE = 16
_DOUBLES_PER_LINE = 8


def team_size(block: int) -> int:
    """Return how many targets are summed side by side: as many as the registers hold."""
    return min(4, LONGEST_BLOCK // block)


class EdgeTable(NamedTuple):
    """Edges by part of the network, level and team, and the memory in which they are summed."""

    part_starts: NDArray[np.int64]  # each part's first region, and the last one's end
    level_starts: NDArray[np.int64]  # into the teams, for each part and level in turn
    teams: NDArray[np.int32]  # a row each: first edge, end, and each member's place in `sums`
    offsets: NDArray[np.int32]  # from the present column of `sent`'s first row to the edge's input
    weights: NDArray[np.float32]
    sent: NDArray[np.float32]  # (source, time): a window that slides, so that reads never wrap
    kept: int  # how much of the past must stay in that window
    shortest: int  # the shortest block in use: for so many steps no region needs another's news
    span: int  # the longest block in use
    sums: NDArray[np.float64]  # (target, step in that block); a spare row ends each part


# Simulators that version 0.1.0 pickled hold some. Nothing reads them, but they count in the
# fingerprint of a sweep, so they are kept as they were.
Edges = namedtuple("Edges", "level_starts teams offsets weights sent kept sums")


def group_edges(connections: Connections, part_starts: Sequence[int]) -> EdgeTable:
    """Return the connections, arranged so that each part's targets can be summed separately."""
    n_regions, targets, sources, weights, lags = connections
    # A run may start late in a block, and that block then reads further back.
    kept = int(lags.max(initial=0)) + LONGEST_BLOCK
    row_length, blocks = _row_length(kept, n_regions), _blocks(connections)
    span = int(blocks.max(initial=1))
    sums_row = _DOUBLES_PER_LINE * (span // _DOUBLES_PER_LINE | 1)  # odd, as for `sent`

    level_starts, teams, offsets, ordered_weights = [0], [], [], []
    n_placed = 0
    for (first, stop), block in itertools.product(itertools.pairwise(part_starts), BLOCKS):
        start, end = np.searchsorted(targets, np.array([first, stop], targets.dtype))
        chosen = start + np.flatnonzero(blocks[start:end] == block)
        if len(chosen):
            places, table = _teams(targets[chosen] - first, stop - first, team_size(block))
            size = table[-1, 1]
            # The padding has no weight and reads an extra row of zeros.
            offsets.append(np.full(size, n_regions * row_length, np.int32))
            offsets[-1][places] = sources[chosen] * row_length - lags[chosen]
            ordered_weights.append(np.zeros(size, np.float32))
            ordered_weights[-1][places] = weights[chosen]
            table[:, :2] += n_placed
            table[:, 2:] *= sums_row
            n_placed += size
            teams.append(table)
        level_starts.append(level_starts[-1] + (len(table) if len(chosen) else 0))
    return EdgeTable(
        part_starts=np.array(part_starts, dtype=np.int64),
        level_starts=np.array(level_starts, dtype=np.int64),
        teams=np.concatenate([np.empty((0, TEAM_COLUMNS), np.int32), *teams]),
        offsets=np.concatenate([np.empty(0, np.int32), *offsets]),
        weights=np.concatenate([np.empty(0, np.float32), *ordered_weights]),
        sent=aligned_zeros((n_regions + 1, row_length), np.float32),
        kept=kept,
        shortest=int(blocks.min(initial=span)),
        span=span,
        sums=aligned_zeros((n_regions + len(part_starts) - 1, sums_row), np.float64),
    )


def _blocks(connections: Connections) -> NDArray[np.int8]:
    """Return each edge's block: the longest that its delay allows, if enough edges share it."""
    blocks = np.zeros(len(connections.lags), np.int8)
    for block in BLOCKS:
        allowed = (connections.lags >= block - 1) & (blocks == 0)
        counts = np.bincount(connections.targets[allowed])
        # Adding a level to a target's totals costs about what block / 2 edges gain from it.
        if 2 * counts.sum() >= block * np.count_nonzero(counts):
            blocks[allowed] = block
    return blocks


def _row_length(kept: int, n_regions: int) -> int:
    # One thread may slide its rows and write a block while another still reads the rows' ends,
    # so a row holds twice what is kept and two blocks.
    n_lines = (kept + max(kept + 2 * LONGEST_BLOCK, 256)) // _FLOATS_PER_LINE + 1
    # Rows of an odd number of cache lines do not compete for the same places in the cache.
    length = _FLOATS_PER_LINE * (n_lines | 1)
    if (n_regions + 1) * length >= 2**31:
        raise ValueError(
            f"Delays of {kept} steps in {n_regions} regions need over 8 GB of history. Check that "
            "tract lengths are in mm and the speed in mm/ms, or use a larger dt."
        )
    return length


def _teams(
    targets: NDArray[np.int32], n_regions: int, size: int
) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """Return each edge's place and the table of teams, for edges sorted by target."""
    counts = np.bincount(targets, minlength=n_regions)
    ranked = np.argsort(-counts, kind="stable")
    n_members = np.count_nonzero(counts)
    lengths = size * counts[ranked[:n_members:size]]
    starts = np.cumsum(lengths) - lengths
    members = np.full(size * len(lengths), n_regions)  # an empty place adds to an extra row
    members[:n_members] = ranked[:n_members]
    table = np.zeros((len(lengths), TEAM_COLUMNS), np.int32)
    table[:, 0], table[:, 1] = starts, starts + lengths
    table[:, 2 : 2 + size] = members.reshape(-1, size)

    team, seat = np.divmod(np.argsort(ranked)[targets], size)
    turn = np.arange(len(targets)) - (np.cumsum(counts) - counts)[targets]
    return starts[team] + size * turn + seat, table
