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
from tvb_ext_rhythms.engine._edges import LONGEST_BLOCK, Edges, team_size
from tvb_ext_rhythms.engine._instructions import broadcast
from tvb_ext_rhythms.engine._step import Memory

intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument
Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
_TRIES_BEFORE_GIVING_WAY = 2000


class Exchange(NamedTuple):
    """What the parts of a network share. They wait for each other after every step."""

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
def _call(typing: Any, address: Any) -> Any:
    """Call the C function at an address, with no arguments."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.IntType(32), []).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], function), [])

    return types.int32(types.int64), emit


@intrinsic
def _run_kernel(typing: Any, address: Any, n_regions: Any, arrays: Any) -> Any:
    """Call a `Kernel` on a tuple of addresses and strides."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(64)
        function = ir.FunctionType(whole, [whole, whole.as_pointer()]).as_pointer()
        table = builder.bitcast(
            cgutils.alloca_once_value(builder, arguments[2]), whole.as_pointer()
        )
        return builder.call(builder.inttoptr(arguments[0], function), [arguments[1], table])

    return types.int64(types.int64, types.int64, arrays), emit


@compiled_in_place
def _at(array: NDArray[Any], offset: int = 0) -> tuple[int, int]:
    """Return how a kernel is passed an array whose regions start at `offset`."""
    return np.int64(array.ctypes.data) + offset * array.itemsize, array.strides[0]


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
    """Fill a part's rows of `sent` from TVB's history."""
    first = part.first_region
    for lag in range(column - LONGEST_BLOCK + 2):
        past, target = history[(step - lag) % len(history)], sent[first:, column - lag]
        arrays = (_at(part.workspace), _at(part.scalars), _at(past, first), _at(target))
        _run_kernel(part.send_kernel, part.n_regions, arrays)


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
    first, n = part.first_region, part.n_regions
    slot = step % len(history)
    for row in range(len(per_step)):
        _fetch_delayed(part, history, slot)
        network = edges.sums[:, step % LONGEST_BLOCK]
        step, column = step + 1, column + 1
        slot = slot + 1 if slot + 1 < len(history) else 0
        if column + LONGEST_BLOCK > edges.sent.shape[1]:
            _slide(edges.sent[first : first + n], column - edges.kept, edges.kept)
            column = edges.kept
        arrays = (
            _at(part.workspace),
            _at(part.scalars),
            _at(history[slot], first),
            _at(edges.sent[first:, column]),
            _at(per_step[row]),
            _at(network),
            _at(part.delayed),
            _at(noise[row], first),
            _at(observed[row], first),
        )
        failed = _run_kernel(part.step_kernel, n, arrays) != 0
        if not _all_reach(step, index, exchange, failed):
            break
        sum_blocks(edges, step, column, np.bool_(False))
        if len(afferent):
            _copy(edges.sums[:, step % LONGEST_BLOCK], afferent[row, first:], n)
    return step, column


@compiled_in_place
def _fetch_delayed(part: Memory, history: Singles, slot: int) -> None:
    first, lags = part.first_region, part.delayed_lags
    for k in range(len(part.delayed)):
        source, target = part.delayed_from[k], part.delayed[k]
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
                _call(exchange.give_way)
    return bool(step < _read(last_step))


@compiled_in_place
def _copy(source: NDArray[Any], target: NDArray[Any], length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@compiled_in_place
def _slide(sent: Singles, start: int, length: int) -> None:
    for source in range(len(sent)):
        _copy(sent[source, start:], sent[source], length)
