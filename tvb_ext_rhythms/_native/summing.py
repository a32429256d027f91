"""LLVM's vector instructions for summing the edges of an `EdgeTable`."""

import sys
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from tvb_ext_rhythms._native.edges import BLOCKS, SLICE_COLUMNS, slice_height
from tvb_ext_rhythms._native.instructions import DOUBLE, INT, INT32, SINGLE

_ELEMENTS = (INT, INT32, INT32, SINGLE, SINGLE, DOUBLE)  # of the arrays that are passed


def block_adder(module: ir.Module, exact: bool) -> ir.Function:
    """Define ``void f(addresses, phase, all_levels)``, which adds blocks of edges to `sums`.

    The addresses are of `level_starts`, `slices`, `offsets`, `weights`, the present column of
    `window`, and `sums`. It adds the blocks that start at step `phase` of `sums`, or with
    `all_levels` all that contain that step. If `exact`, it computes in float64 throughout.
    """
    arguments = [ir.ArrayType(INT, len(_ELEMENTS)), INT, ir.IntType(1)]
    name = module.get_unique_name("add_blocks")
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
    function.linkage = "internal"
    # Inside the time loop it would lack registers, and fetch its pointers again for every edge.
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    addresses, phase, all_levels = function.args
    level_starts, slices, offsets, weights, now, sums = (
        builder.inttoptr(builder.extract_value(addresses, k), element.as_pointer())
        for k, element in enumerate(_ELEMENTS)
    )
    for level, block in enumerate(BLOCKS):
        late = builder.and_(phase, INT(block - 1))
        with builder.if_then(builder.or_(all_levels, builder.icmp_signed("==", late, INT(0)))):
            inputs = builder.gep(now, [builder.neg(late)])
            totals = builder.gep(sums, [builder.sub(phase, late)])
            first, end = (_load(builder, level_starts, INT(level + k)) for k in (0, 1))
            with cgutils.for_range_slice(builder, first, end, INT(1)) as (position, _):
                row = builder.gep(slices, [builder.mul(position, INT(SLICE_COLUMNS))])
                vectors = _sum_slice(builder, block, row, (offsets, weights, inputs), exact)
                _add_to_targets(builder, block, row, vectors, totals)
    builder.ret_void()
    return function


def _sum_slice(builder: Any, block: int, row: Any, arrays: Any, exact: bool) -> Any:
    """Emit the sum of ``weights[e] * inputs[offsets[e]:][:block]`` over each member's edges.

    Returns vectors of at least four numbers, so members with shorter blocks share one.
    """
    offsets, weights, inputs = arrays
    n_members, sharing = slice_height(block), max(1, 4 // block)
    vector = ir.VectorType(SINGLE, sharing * block)
    piece = vector if sharing == 1 else SINGLE if block == 1 else DOUBLE
    summed = ir.VectorType(DOUBLE, vector.count) if exact else vector
    totals = [cgutils.alloca_once_value(builder, summed(None)) for _ in range(n_members // sharing)]
    first, end = (builder.sext(_load(builder, row, INT(k)), INT) for k in (0, 1))
    builder.assume(builder.icmp_signed("<", first, end))
    with cgutils.for_range_slice(builder, first, end, INT(n_members)) as (edge, _):
        factors = _load(builder, weights, edge, ir.VectorType(SINGLE, n_members))
        starts = _offsets(builder, builder.gep(offsets, [edge]), n_members)
        for k, total in enumerate(totals):
            members = range(k * sharing, (k + 1) * sharing)
            values = _joined(builder, [_load(builder, inputs, starts[s], piece) for s in members])
            weight = _lanes(builder, factors, [member for member in members for _ in range(block)])
            pair = (
                builder.fpext(each, summed) for each in (weight, builder.bitcast(values, vector))
            )
            term = builder.fmul(*pair, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    return [builder.load(total) for total in totals]


def _offsets(builder: Any, first: Any, count: int) -> list[Any]:
    """Emit the reading of offsets, two to a load, since short blocks are limited by loads."""
    if count == 1 or sys.byteorder != "little":
        return [_load(builder, first, INT(k)) for k in range(count)]
    pairs = [_load(builder, first, INT(k), INT) for k in range(0, count, 2)]
    return [half for p in pairs for half in (builder.trunc(p, INT32), builder.ashr(p, INT(32)))]


def _add_to_targets(builder: Any, block: int, row: Any, vectors: Any, totals: Any) -> None:
    """Emit the adding of each member's block to its target's totals, in double precision."""
    length, wide = vectors[0].type.count, ir.VectorType(DOUBLE, block)
    vectors = [builder.fpext(vector, ir.VectorType(DOUBLE, length)) for vector in vectors]
    for member in range(slice_height(block)):
        k, lane = divmod(member * block, length)
        place = builder.gep(totals, [_load(builder, row, INT(2 + member))])
        place = builder.bitcast(place, wide.as_pointer())
        more = _lanes(builder, vectors[k], range(lane, lane + block))
        builder.store(builder.fadd(builder.load(place, align=8), more), place, align=8)


def _load(builder: Any, array: Any, position: Any, kind: Any = None) -> Any:
    pointer = builder.gep(array, [position])
    return builder.load(builder.bitcast(pointer, kind.as_pointer()) if kind else pointer, align=4)


def _joined(builder: Any, pieces: list[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    vector = ir.VectorType(pieces[0].type, len(pieces))(ir.Undefined)
    for lane, piece in enumerate(pieces):
        vector = builder.insert_element(vector, piece, INT(lane))
    return vector


def _lanes(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT32, len(lanes))(list(lanes)))
