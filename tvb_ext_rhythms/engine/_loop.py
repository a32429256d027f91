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

from tvb_ext_rhythms._jit import compiled
from tvb_ext_rhythms.engine._codegen import broadcast
from tvb_ext_rhythms.engine._edges import LONGEST_BLOCK, Edges, interleaved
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
def _add_run(
    typing: Any, block: Any, total: Any, now: Any, offsets: Any, weights: Any, n: Any
) -> Any:
    """At these addresses: ``total[:block] += sum(weights[e] * now[offsets[e]:][:block])``."""
    size, n_chains = block.literal_value, interleaved(block.literal_value)
    single, index = ir.FloatType(), ir.IntType(64)
    vector = ir.VectorType(single, size)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, now, offsets, weights = (
            builder.inttoptr(address, element.as_pointer())
            for address, element in zip(
                arguments[1:5], (vector, single, ir.IntType(32), single), strict=True
            )
        )
        chains = [cgutils.alloca_once(builder, vector) for _ in range(n_chains)]
        for chain in chains:
            builder.store(vector(None), chain)
        with cgutils.for_range_slice(builder, index(0), arguments[5], index(n_chains)) as (
            first,
            _,
        ):
            for k, chain in enumerate(chains):
                edge = builder.add(first, index(k))
                start = builder.gep(now, [builder.load(builder.gep(offsets, [edge]))])
                inputs = builder.load(builder.bitcast(start, vector.as_pointer()), align=4)
                weight = broadcast(builder, builder.load(builder.gep(weights, [edge])), size)
                term = builder.fmul(weight, inputs, flags=["contract"])
                builder.store(builder.fadd(builder.load(chain), term, flags=["contract"]), chain)
        terms = [builder.load(chain) for chain in chains]
        while len(terms) > 1:
            terms = [builder.fadd(a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        builder.store(builder.fadd(builder.load(total, align=4), terms[0]), total, align=4)
        return context.get_dummy_value()

    return types.void(block, *[types.int64] * 5), emit


@compiled
def _sum_blocks(edges: Edges, step: int, column: int, all_levels: bool) -> None:
    """Add the blocks that start at `step`, or all that contain it. `column` is its place in `sent`."""
    if all_levels or step % LONGEST_BLOCK == 0:
        edges.sums[:] = 0
    sums, sent = np.int64(edges.sums.ctypes.data), np.int64(edges.sent.ctypes.data)
    offsets, weights = np.int64(edges.offsets.ctypes.data), np.int64(edges.weights.ctypes.data)
    for level in range(len(edges.level_starts) - 1):
        block = LONGEST_BLOCK >> level
        late = step & (block - 1)
        if late and not all_levels:
            continue
        now = sent + 4 * (column - late)
        for run in range(edges.level_starts[level], edges.level_starts[level + 1]):
            first = edges.run_starts[run]
            place = edges.run_targets[run] * edges.sums.shape[1] + (step - late) % LONGEST_BLOCK
            total, n_edges = sums + 4 * place, edges.run_starts[run + 1] - first
            where, weight = offsets + 4 * first, weights + 4 * first
            # A vector's length must be known when it is compiled.
            if block == 1:
                _add_run(1, total, now, where, weight, n_edges)
            elif block == 2:
                _add_run(2, total, now, where, weight, n_edges)
            elif block == 4:
                _add_run(4, total, now, where, weight, n_edges)
            elif block == 8:
                _add_run(8, total, now, where, weight, n_edges)
            elif block == 16:
                _add_run(16, total, now, where, weight, n_edges)
            elif block == 32:
                _add_run(32, total, now, where, weight, n_edges)
            else:
                _add_run(64, total, now, where, weight, n_edges)


@compiled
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


@compiled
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
            for region in range(n_regions):  # a negative index counts back from the ring's end
                work[target, region] = history[
                    slot - layout.delayed_lags[k, region], source, region
                ]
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


@compiled
def _slide(sent: Singles, start: int, length: int) -> None:
    for source in range(len(sent)):
        earlier, later = sent[source], sent[source, start:]
        for column in range(length):
            earlier[column] = later[column]
