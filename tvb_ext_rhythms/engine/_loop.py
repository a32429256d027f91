"""The time loop: moves values between the history, the edges and the compiled step.

Numba caches these functions on disk and renews them when this file changes, so all that they are
built from is here or is passed in.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from tvb_ext_rhythms._jit import compiled_in_place
from tvb_ext_rhythms.engine._codegen import broadcast
from tvb_ext_rhythms.engine._edges import LONGEST_BLOCK, Edges, team_size
from tvb_ext_rhythms.engine._step import Memory

intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument
Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
_TRIES_BEFORE_GIVING_WAY = 2000


class Exchange(NamedTuple):
    """What the parts of a network share. They wait for each other after every step."""

    latest: Singles  # what each region sent, at the last even and the last odd step
    progress: NDArray[np.int64]  # each part's step, in a cache line of its own
    last_step: NDArray[np.int64]  # set by a part whose state is no longer finite
    give_way: int  # the address of a function that lets another thread run


@intrinsic
def _publish(typing: Any, address: Any, value: Any) -> Any:
    """Store a number so that a thread which reads it also sees all that was written before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), emit


@intrinsic
def _read(typing: Any, address: Any) -> Any:
    """Load a number that another thread may have published."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(types.int64), emit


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
def _add_teams(typing: Any, block: Any, addresses: Any, teams: Any) -> Any:
    """Add ``weights[e] * now[offsets[e]:][:block]`` to its target's sums, for the teams' edges."""
    size, n_members = block.literal_value, team_size(block.literal_value)
    single, double, whole, index = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)
    vector, wide = ir.VectorType(single, size), ir.VectorType(double, size)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, arguments[2])
        with cgutils.for_range_slice(builder, *rows) as (row, _):
            emit_team(builder, arguments[1], builder.inttoptr(row, whole.as_pointer()))
        return context.get_dummy_value()

    def emit_team(builder: Any, addresses: Any, row: Any) -> None:
        sums, now, offsets, weights = (
            builder.inttoptr(builder.extract_value(addresses, k), element.as_pointer())
            for k, element in enumerate((double, single, whole, single))
        )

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

    numbers = [types.UniTuple(types.int64, count) for count in (4, 3)]
    return types.void(block, *numbers), emit


@compiled_in_place
def _sum_level(edges: Edges, level: int, step: int, column: int) -> None:
    """Add the block that contains `step`, whose column in `sent` is given."""
    block = LONGEST_BLOCK >> level
    late = step & (block - 1)
    addresses = (
        np.int64(edges.sums.ctypes.data) + 8 * ((step - late) & (LONGEST_BLOCK - 1)),
        np.int64(edges.sent.ctypes.data) + 4 * (column - late),
        np.int64(edges.offsets.ctypes.data),
        np.int64(edges.weights.ctypes.data),
    )
    first, end = edges.level_starts[level], edges.level_starts[level + 1]
    start, stride = np.int64(edges.teams.ctypes.data), edges.teams.strides[0]
    teams = (start + first * stride, start + end * stride, stride)
    # A vector's length must be known when it is compiled.
    if block == 1:
        _add_teams(1, addresses, teams)
    elif block == 2:
        _add_teams(2, addresses, teams)
    elif block == 4:
        _add_teams(4, addresses, teams)
    elif block == 8:
        _add_teams(8, addresses, teams)
    elif block == 16:
        _add_teams(16, addresses, teams)
    elif block == 32:
        _add_teams(32, addresses, teams)
    else:
        _add_teams(64, addresses, teams)


@compiled_in_place
def sum_blocks(edges: Edges, step: int, column: int, all_levels: bool | np.bool_) -> None:
    """Add the blocks that start at `step`, or all that contain it."""
    if all_levels or step % LONGEST_BLOCK == 0:
        edges.sums.fill(0)
    for level in range(len(edges.level_starts) - 1):
        if all_levels or step & ((LONGEST_BLOCK >> level) - 1) == 0:
            _sum_level(edges, level, step, column)


@compiled_in_place
def recall(part: Memory, history: Singles, step: int, sent: Singles, column: int) -> None:
    """Fill a part's rows of `sent` from TVB's history. This overwrites the state's rows."""
    work, first = part.workspace, part.first_region
    for lag in range(column - LONGEST_BLOCK + 2):
        slot = (step - lag) % len(history)
        for k in range(len(part.coupled)):
            _copy(history[slot, k, first:], work[part.coupled[k]], part.n_regions)
        _call(part.send_kernel, work.ctypes.data, part.scalars.ctypes.data, 0)
        _copy(work[part.sent], sent[first:, column - lag], part.n_regions)


@compiled_in_place
def advance(
    index: int,
    part: Memory,
    edges: Edges,
    exchange: Exchange,
    history: Singles,
    step: int,
    column: int,
    per_step: Doubles,
    noise: Doubles,
    observed: Doubles,
    afferent: Doubles,
) -> tuple[int, int]:
    """Take a step for each row of `per_step`, but stop after one that leaves the state not finite.

    Each part of the network runs this in a thread of its own. Returns the new step and its column
    in `edges.sent`.
    """
    work, first, n = part.workspace, part.first_region, part.n_regions
    slot = step % len(history)
    for row in range(len(per_step)):
        _copy(edges.sums[:, step % LONGEST_BLOCK], work[part.network], n)
        _fetch_delayed(part, history, slot)
        for k in range(len(part.noise)):
            _copy(noise[row, k, first:], work[part.noise[k]], n)
        shared = np.int64(per_step.ctypes.data) + row * per_step.strides[0]
        _call(part.step_kernel, work.ctypes.data, part.scalars.ctypes.data, shared)
        _call(part.send_kernel, work.ctypes.data, part.scalars.ctypes.data, 0)
        step, column = step + 1, column + 1
        slot = slot + 1 if slot + 1 < len(history) else 0

        for k in range(len(part.coupled)):
            _copy(work[part.coupled[k]], history[slot, k, first:], n)
        for k in range(len(part.observed)):
            _copy(work[part.observed[k]], observed[row, k, first:], n)
        _copy(work[part.sent], exchange.latest[step & 1, first:], n)
        if not _all_reach(step, index, exchange, _any(work[part.fault], n)):
            break

        if column + LONGEST_BLOCK > edges.sent.shape[1]:
            _slide(edges.sent, column - edges.kept, edges.kept)
            column = edges.kept
        _copy(exchange.latest[step & 1], edges.sent[:, column], history.shape[2])
        sum_blocks(edges, step, column, np.bool_(False))
        if len(afferent):
            _copy(edges.sums[:, step % LONGEST_BLOCK], afferent[row, first:], n)
    return step, column


@compiled_in_place
def _fetch_delayed(part: Memory, history: Singles, slot: int) -> None:
    first, lags = part.first_region, part.delayed_lags
    for k in range(len(part.delayed)):
        source, target = part.delayed_from[k], part.workspace[part.delayed[k]]
        # A negative slot counts back from the ring's end.
        if lags.shape[1] == 1:
            _copy(history[slot - lags[k, 0], source, first:], target, part.n_regions)
        else:
            for region in range(first, first + part.n_regions):
                target[region - first] = history[slot - lags[k, region], source, region]


@compiled_in_place
def _all_reach(step: int, index: int, exchange: Exchange, failed: bool) -> bool:
    """Wait until every part has taken `step`, and say whether the run goes on."""
    progress, last_step = np.int64(exchange.progress.ctypes.data), exchange.last_step.ctypes.data
    stride = exchange.progress.strides[0]
    if failed:
        _publish(last_step, step)
    _publish(progress + index * stride, step)
    for other in range(len(exchange.progress)):
        tries = 0
        while _read(progress + other * stride) < step <= _read(last_step):
            tries += 1
            if tries > _TRIES_BEFORE_GIVING_WAY:
                _call(exchange.give_way, 0, 0, 0)
    return bool(step < _read(last_step))


@compiled_in_place
def _copy(source: NDArray[Any], target: NDArray[Any], length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@compiled_in_place
def _any(values: Doubles, length: int) -> bool:
    count = 0
    for k in range(length):
        count += values[k] != 0
    return count > 0


@compiled_in_place
def _slide(sent: Singles, start: int, length: int) -> None:
    for source in range(len(sent)):
        _copy(sent[source, start:], sent[source], length)
