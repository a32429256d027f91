"""The time loop: moves values between the history, the edges and the compiled step.

Numba caches these functions on disk and renews them when this file changes, so all that they are
built from is here or is passed in.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from tvb_ext_rhythms._jit import compiled_in_place
from tvb_ext_rhythms.engine._codegen import broadcast
from tvb_ext_rhythms.engine._edges import LONGEST_BLOCK, Edges, team_size
from tvb_ext_rhythms.engine._step import Layout

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]


@intrinsic
def _call(typing: Any, kernel: Any, workspace: Any, scalars: Any, per_step: Any) -> Any:
    """Call the machine code at an address with three addresses."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        function = ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer()
        addresses = [builder.inttoptr(argument, pointer) for argument in arguments[1:]]
        builder.call(builder.inttoptr(arguments[0], function), addresses)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), emit


@intrinsic(prefer_literal=True)
def _add_team(typing: Any, block: Any, addresses: Any, team: Any) -> Any:
    """Add ``weights[e] * now[offsets[e]:][:block]`` to its target's sums, for a team's edges."""
    size, n_members = block.literal_value, team_size(block.literal_value)
    single, double, whole, index = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)
    vector, wide = ir.VectorType(single, size), ir.VectorType(double, size)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, now, offsets, weights = (
            builder.inttoptr(builder.extract_value(arguments[1], k), element.as_pointer())
            for k, element in enumerate((double, single, whole, single))
        )
        row = builder.inttoptr(arguments[2], whole.as_pointer())

        def entry(array: Any, position: Any) -> Any:
            return builder.load(builder.gep(array, [position]))

        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(n_members)]
        first, end = (builder.sext(entry(row, index(k)), index) for k in range(2))
        with cgutils.for_range_slice(builder, first, end, index(n_members)) as (leader, _):
            for seat, total in enumerate(totals):
                edge = builder.add(leader, index(seat))
                start = builder.gep(now, [entry(offsets, edge)])
                inputs = builder.load(builder.bitcast(start, vector.as_pointer()), align=4)
                weight = broadcast(builder, entry(weights, edge), size)
                term = builder.fmul(weight, inputs, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for seat, total in enumerate(totals):
            place = builder.gep(sums, [entry(row, index(2 + seat))])
            place = builder.bitcast(place, wide.as_pointer())
            more = builder.fpext(builder.load(total), wide)
            builder.store(builder.fadd(builder.load(place, align=8), more), place, align=8)
        return context.get_dummy_value()

    return types.void(block, types.UniTuple(types.int64, 4), types.int64), emit


@compiled_in_place
def _sum_level(edges: Edges, level: int, step: int, column: int, first: int, end: int) -> None:
    """Add the block that contains `step`, whose column in `sent` is given, for some teams."""
    block = LONGEST_BLOCK >> level
    late = step & (block - 1)
    addresses = (
        np.int64(edges.sums.ctypes.data) + 8 * ((step - late) & (LONGEST_BLOCK - 1)),
        np.int64(edges.sent.ctypes.data) + 4 * (column - late),
        np.int64(edges.offsets.ctypes.data),
        np.int64(edges.weights.ctypes.data),
    )
    for row in range(first, end):
        team = np.int64(edges.teams.ctypes.data) + row * edges.teams.strides[0]
        # A vector's length must be known when it is compiled.
        if block == 1:
            _add_team(1, addresses, team)
        elif block == 2:
            _add_team(2, addresses, team)
        elif block == 4:
            _add_team(4, addresses, team)
        elif block == 8:
            _add_team(8, addresses, team)
        elif block == 16:
            _add_team(16, addresses, team)
        elif block == 32:
            _add_team(32, addresses, team)
        else:
            _add_team(64, addresses, team)


@compiled_in_place
def _sum_blocks(edges: Edges, step: int, column: int, all_levels: bool) -> None:
    """Add the blocks that start at `step`, or all that contain it."""
    if all_levels or step % LONGEST_BLOCK == 0:
        edges.sums.fill(0)
    for level in range(len(edges.level_starts) - 1):
        first, end = edges.level_starts[level], edges.level_starts[level + 1]
        if first < end and (all_levels or step & ((LONGEST_BLOCK >> level) - 1) == 0):
            _sum_level(edges, level, step, column, first, end)


@compiled_in_place
def resume(
    layout: Layout, work: Doubles, scalars: Doubles, edges: Edges, history: Singles, step: int
) -> int:
    """Rebuild the edges' memory from TVB's history, using the state's rows; return the column."""
    n_times, n_coupled, n_regions = history.shape
    column = edges.kept - 1
    for lag in range(edges.kept - LONGEST_BLOCK + 1):
        slot = (step - lag) % n_times
        for k in range(n_coupled):
            for region in range(n_regions):
                work[layout.coupled[k], region] = history[slot, k, region]
        _call(layout.send_kernel, work.ctypes.data, scalars.ctypes.data, 0)
        for region in range(n_regions):
            edges.sent[region, column - lag] = work[layout.sent, region]
    _sum_blocks(edges, step, column, np.bool_(True))
    return column


@compiled_in_place
def advance(
    layout: Layout,
    work: Doubles,
    scalars: Doubles,
    edges: Edges,
    history: Singles,
    step: int,
    column: int,
    per_step: Doubles,
    noise: Doubles,
    observed: Doubles,
    afferent: Doubles,
) -> tuple[int, int]:
    """Take a step for each row of `per_step`, but stop after one that leaves the state not finite.

    Returns the new step and its column in `edges.sent`.
    """
    n_times, n_coupled, n_regions = history.shape
    sent, sums = edges.sent, edges.sums
    slot = step % n_times
    for row in range(len(per_step)):
        within = step % LONGEST_BLOCK
        for region in range(n_regions):
            work[layout.network, region] = sums[region, within]
        for k in range(len(layout.delayed)):
            source, target = layout.delayed_from[k], layout.delayed[k]
            # A negative slot counts back from the ring's end.
            if layout.delayed_lags.shape[1] == 1:
                then = history[slot - layout.delayed_lags[k, 0], source]
                for region in range(n_regions):
                    work[target, region] = then[region]
            else:
                for region in range(n_regions):
                    lag = layout.delayed_lags[k, region]
                    work[target, region] = history[slot - lag, source, region]
        for k in range(len(layout.noise)):
            target = layout.noise[k]
            for region in range(n_regions):
                work[target, region] = noise[row, k, region]

        shared = np.int64(per_step.ctypes.data) + row * per_step.strides[0]
        _call(layout.step_kernel, work.ctypes.data, scalars.ctypes.data, shared)
        _call(layout.send_kernel, work.ctypes.data, scalars.ctypes.data, 0)
        step, column = step + 1, column + 1
        slot = slot + 1 if slot + 1 < n_times else 0

        for k in range(n_coupled):
            source = layout.coupled[k]
            for region in range(n_regions):
                history[slot, k, region] = work[source, region]
        for k in range(len(layout.observed)):
            source = layout.observed[k]
            for region in range(n_regions):
                observed[row, k, region] = work[source, region]
        faults = 0
        for region in range(n_regions):
            faults += work[layout.fault, region] != 0
        if faults:
            break

        if column + LONGEST_BLOCK > sent.shape[1]:
            _slide(sent, column - edges.kept, edges.kept)
            column = edges.kept
        for region in range(n_regions):
            sent[region, column] = work[layout.sent, region]
        _sum_blocks(edges, step, column, np.bool_(False))
        if len(afferent):
            for region in range(n_regions):
                afferent[row, region] = sums[region, step % LONGEST_BLOCK]
    return step, column


@compiled_in_place
def _slide(sent: Singles, start: int, length: int) -> None:
    for source in range(len(sent)):
        earlier, later = sent[source], sent[source, start:]
        for column in range(length):
            earlier[column] = later[column]
