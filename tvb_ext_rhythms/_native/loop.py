"""The time loop: calls the compiled step, and sums the edges for the next."""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from tvb_ext_rhythms._native.control import Controls, listen
from tvb_ext_rhythms._native.edges import BLOCKS, LONGEST_BLOCK, EdgeTable
from tvb_ext_rhythms._native.instructions import INT, INT32
from tvb_ext_rhythms._native.summing import block_adder
from tvb_ext_rhythms._utils.jit import compiled_in_place, inlined

intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument
Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
_TRIES_BEFORE_GIVING_WAY = 2000


class Memory(NamedTuple):
    """What the kernel of a step works on."""

    workspace: Doubles  # (group, row, lane); the first rows are the state
    n_variables: int  # so many must stay finite
    kernel: int  # its address
    constants: Doubles
    delayed: Singles  # a row for each delay within a region
    delayed_from: NDArray[np.int64]  # the history's row for each of those
    delayed_lags: NDArray[np.int64]  # and the lag in steps: one column, or one per region


class Exchange(NamedTuple):
    """What threads share. They take parts of the network, and meet after every round."""

    progress: NDArray[np.int64]  # the end of each thread's last round, in a cache line of its own
    claims: NDArray[np.int64]  # likewise, the step at which each part was last taken
    last_step: NDArray[np.int64]  # the end of a round in which the state stopped being finite
    failed_at: NDArray[np.int64]  # for each part, the step at which its state did
    give_way: int  # the address of a function that lets another thread run


@intrinsic
def _publish(typing: Any, address: Any, value: Any) -> Any:
    """Store a number so that a thread which reads it also sees all that was written before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], INT.as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), emit


@intrinsic
def _read(typing: Any, address: Any) -> Any:
    """Load a number that another thread may have published."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], INT.as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(types.int64), emit


@intrinsic
def _swap(typing: Any, address: Any, value: Any) -> Any:
    """Store a number and return the one before it, with no other thread in between."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], INT.as_pointer())
        return builder.atomic_rmw("xchg", pointer, arguments[1], "monotonic")

    return types.int64(types.int64, types.int64), emit


@intrinsic
def _call(typing: Any, address: Any) -> Any:
    """Call the C function at an address, with no arguments."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(INT32, []).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], function), [])

    return types.int32(types.int64), emit


@intrinsic
def _run_kernel(typing: Any, address: Any, n_regions: Any, arrays: Any) -> Any:
    """Call a `Kernel` on a tuple of addresses and strides."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(INT, [INT, INT.as_pointer()]).as_pointer()
        table = builder.bitcast(cgutils.alloca_once_value(builder, arguments[2]), INT.as_pointer())
        return builder.call(builder.inttoptr(arguments[0], function), [arguments[1], table])

    return types.int64(types.int64, types.int64, arrays), emit


@inlined
def _address(array: NDArray[Any], offset: int = 0) -> int:
    return int(np.int64(array.ctypes.data) + offset * array.itemsize)


@inlined
def _at(array: NDArray[Any], offset: int = 0) -> tuple[int, int]:
    """Return how a kernel is passed an array whose regions start at `offset`."""
    return _address(array, offset), array.strides[0]


@inlined
def _column_of(array: NDArray[Any], region: int, column: int) -> tuple[int, int]:
    """Return how a kernel is passed one column of an array of (region, channel, column)."""
    return _address(array[region], column), array.strides[1]


@intrinsic
def _add_blocks(typing: Any, addresses: Any, phase: Any, all_levels: Any, exact: Any) -> Any:
    """Call a `block_adder`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_else(arguments[-1]) as branches:
            for is_exact, branch in zip((True, False), branches, strict=True):
                with branch:
                    builder.call(block_adder(builder.module, is_exact), arguments[:-1])
        return context.get_dummy_value()

    return types.void(
        types.UniTuple(types.int64, 6), types.int64, types.boolean, types.boolean
    ), emit


@inlined
def _sum_blocks(edges: EdgeTable, part: int, step: int, column: int, all_levels: Any) -> None:
    """Add a part's blocks that start at `step`, or all that contain it. `column` is that step's."""
    sums, phase = edges.sums[_rows_of(edges, part)], step & (edges.span - 1)
    if all_levels or phase == 0:
        sums.fill(0)
    for channel in range(sums.shape[1]):
        addresses = (
            _address(edges.level_starts, part * len(BLOCKS)),
            _address(edges.slices),
            _address(edges.offsets),
            _address(edges.weights),
            _address(edges.window, channel * edges.window.shape[2] + column),
            _address(sums, channel * sums.shape[2]),
        )
        _add_blocks(addresses, phase, all_levels, edges.exact)


@inlined
def _rows_of(edges: EdgeTable, part: int) -> slice:
    """Return a part's rows of `edges.sums`, with the spare one."""
    return slice(edges.part_starts[part] + part, edges.part_starts[part + 1] + part + 1)


@compiled_in_place
def find_sent(
    kernel: int,
    workspace: Doubles,
    constants: Doubles,
    history: Singles,
    sent: Singles,
    rows: NDArray[np.int64],
    scheduled: Doubles,
) -> None:
    """Fill rows of the ring `sent` from those of the history, and the schedules' levels at each."""
    for k, row in enumerate(rows):
        target = _at(sent[row])
        arrays = (
            _at(workspace),
            _at(constants),
            _at(history[row]),
            target,
            target,
            _at(scheduled[k]),
        )
        _run_kernel(kernel, history.shape[2], arrays)


@compiled_in_place
def recall(edges: EdgeTable, sent: Singles, step: int, column: int) -> None:
    """Fill the edges' window up to a column from the ring `sent`, and sum them for that step."""
    for lag in range(column - LONGEST_BLOCK + 2):
        past = sent[(step - lag) % len(sent)]
        for channel in range(len(past)):
            _copy(past[channel], edges.window[:, channel, column - lag], past.shape[1])
    for part in range(len(edges.part_starts) - 1):
        _sum_blocks(edges, part, step, column, np.bool_(True))


@compiled_in_place
def advance(
    thread: int,
    parts: NDArray[np.int64],
    exchange: Exchange,
    step: int,
    column: int,
    memory: Memory,
    edges: EdgeTable,
    history: Singles,
    sent: Singles,
    per_step: Doubles,
    noise: Doubles,
    spacing: int,
    observed: Doubles,
    received: Doubles,
    controls: Controls | None,
) -> tuple[int, bool]:
    """Take a step for each row of `per_step`, but stop once the state is not finite.

    Each thread runs this. A round lasts until the shortest block of edges ends. In each, a thread
    takes `parts` one by one until it meets one that another has taken. `observed` and `received`
    keep the steps that are multiples of `spacing`. Returns the window's column of the last step,
    and whether it stopped. With `controls`, the network must be one part.
    """
    start, end = step, step + len(per_step)
    n_due_before = start // spacing
    # The last round takes no step: it only sums the edges, for `received` and for the next call.
    while True:
        length = min(edges.shortest - (step & (edges.shortest - 1)), end - step)
        slides = column + length + LONGEST_BLOCK > edges.window.shape[2]
        next_column, failed = edges.n_past if slides else column + 1, False
        for part in parts:
            if not _claim(part, step, exchange):
                break
            first, stop = edges.part_starts[part], edges.part_starts[part + 1]
            sums = edges.sums[_rows_of(edges, part)]
            if step > start:
                _sum_blocks(edges, part, step, column, np.bool_(False))
            if len(received):
                steps = range(max(step, start + 1), step + max(length, 1))
                _keep_sums(sums[:-1], edges.span, steps, spacing, n_due_before, received, first)
            if slides:  # into the window's first half, while other threads read its second
                _slide(edges.window[first:stop], column + 1 - edges.n_past, edges.n_past)
            for now in range(step, step + length):
                slot = now % len(history)
                next_slot = slot + 1 if slot + 1 < len(history) else 0
                _fetch_delayed(memory, history, slot, first, stop)
                signals = observed[now // spacing - n_due_before]
                if controls is not None:
                    _deliver(controls, per_step[now - start])
                arrays = (
                    _at(memory.workspace, first * memory.workspace.shape[1]),
                    _at(memory.constants),
                    _at(history[next_slot], first),
                    _at(sent[next_slot], first),
                    _column_of(edges.window, first, next_column + now - step),
                    _at(per_step[now - start]),
                    _column_of(sums, 0, now & (edges.span - 1)),
                    _at(memory.delayed, first),
                    _at(noise[now - start], first),
                    _at(signals, first),
                )
                # The kernel's quick test of the state can also fail on huge but finite values.
                suspect = _run_kernel(memory.kernel, stop - first, arrays)
                if suspect and not _is_finite(memory, first, stop):
                    exchange.failed_at[part] = now + 1
                    failed = True
                    break
                if controls is not None:
                    listen(controls, signals, now + 1)
        if length == 0:
            return column, False
        step, column = step + length, next_column + length - 1
        if not _all_reach(step, thread, exchange, failed):
            return column, True


@inlined
def _deliver(controls: Controls, shared: Doubles) -> None:
    """Put the closed loops' outputs, and whether each was triggered, at the end of a step's row."""
    n_loops = len(controls.memory)
    for k in range(n_loops):
        shared[k - 2 * n_loops] = controls.memory[k].output
        shared[k - n_loops] = controls.memory[k].fired


@inlined
def _keep_sums(
    sums: Doubles, span: int, steps: range, spacing: int, n_before: int, rows: Doubles, first: int
) -> None:
    """Copy a part's summed edges at those of `steps` that are multiples of `spacing`."""
    for step in steps:
        if step % spacing == 0:
            row = rows[step // spacing - n_before - 1]
            for channel in range(len(row)):
                _copy(sums[:, channel, step & (span - 1)], row[channel, first:], len(sums))


@inlined
def _fetch_delayed(memory: Memory, history: Singles, slot: int, first: int, stop: int) -> None:
    lags = memory.delayed_lags
    for k in range(len(memory.delayed)):
        source, target = memory.delayed_from[k], memory.delayed[k]
        # A negative slot counts back from the ring's end.
        if lags.shape[1] == 1:
            _copy(history[slot - lags[k, 0], source, first:], target[first:], stop - first)
        else:
            for region in range(first, stop):
                target[region] = history[slot - lags[k, region], source, region]


@inlined
def _is_finite(memory: Memory, first: int, stop: int) -> bool:
    lanes, finite = memory.workspace.shape[2], True
    for value in memory.workspace[first // lanes : -(-stop // lanes), : memory.n_variables].flat:
        finite &= math.isfinite(value)
    return finite


@inlined
def _claim(part: int, step: int, exchange: Exchange) -> bool:
    """Take a part for the round that starts at `step`, unless another thread has."""
    return len(exchange.progress) == 1 or _swap(_address(exchange.claims[part]), step) != step


@inlined
def _all_reach(step: int, thread: int, exchange: Exchange, failed: bool) -> bool:
    """Wait until every thread has taken `step`, and say whether the run goes on."""
    if len(exchange.progress) == 1:
        return not failed
    progress, last_step = _address(exchange.progress), _address(exchange.last_step)
    stride = exchange.progress.strides[0]
    if failed:
        _publish(last_step, step)
    _publish(progress + thread * stride, step)
    for other in range(len(exchange.progress)):
        tries = 0
        while _read(progress + other * stride) < step <= _read(last_step):
            tries += 1
            if tries > _TRIES_BEFORE_GIVING_WAY:
                _call(exchange.give_way)
    return bool(step < _read(last_step))


@inlined
def _copy(source: NDArray[Any], target: NDArray[Any], length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@inlined
def _slide(window: Singles, start: int, length: int) -> None:
    for source in range(len(window)):
        for channel in range(window.shape[1]):
            _copy(window[source, channel, start:], window[source, channel], length)
