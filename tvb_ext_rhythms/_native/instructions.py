"""LLVM's vector instructions for each operation of a lowered program."""

from collections.abc import Callable

from llvmlite import ir

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._graph.operations import COMPARISONS
from tvb_ext_rhythms._native.program import NotCompilable

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()
INT, INT32 = ir.IntType(64), ir.IntType(32)
ELEMENTS = {"float": DOUBLE, "bits": INT, "bool": ir.IntType(1)}
_FLOAT_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_BIT_INSTRUCTIONS = {
    **{"add": "add", "subtract": "sub", "multiply": "mul", "invert": "not_"},
    **{"bitwise_and": "and_", "bitwise_or": "or_", "bitwise_xor": "xor"},
    **{"left_shift": "shl", "right_shift": "lshr"},
}
_VECTOR_INTRINSICS = {
    **{name: name for name in ("sqrt", "fabs", "floor", "ceil", "rint", "trunc")},
    "absolute": "fabs",
}
# These take one lane at a time: right, but several times slower than the rest.
_C_LIBRARY = {
    **{name: name for name in ("sinh", "cosh", "tan", "erf", "hypot", "cbrt", "fmod")},
    **{name: name for name in ("expm1", "log1p", "log2", "log10", "exp2")},
    **{"power": "pow", "arcsin": "asin", "arccos": "acos"},
}


def operate(builder: ir.IRBuilder, node: Node, values: list[ir.Value]) -> ir.Value:
    """Emit a node's operation on the values of its arguments."""
    name, lanes = node.operation, values[0].type.count
    result_type = ir.VectorType(ELEMENTS[node.kind], lanes)
    if name == "where":
        return builder.select(*values)
    if name == "view":
        return builder.bitcast(values[0], result_type)
    if name in COMPARISONS:
        compare = builder.fcmp_unordered if name == "not_equal" else builder.fcmp_ordered
        return compare(COMPARISONS[name], *values)
    if node.kind != "float" and name in _BIT_INSTRUCTIONS:
        return getattr(builder, _BIT_INSTRUCTIONS[name])(*values)
    if name in _FLOAT_INSTRUCTIONS:
        return getattr(builder, _FLOAT_INSTRUCTIONS[name])(*values)
    if name == "multiply_add":
        values = [builder.fneg(v) if k == node.detail else v for k, v in enumerate(values)]
        return _caller(builder, f"llvm.fmuladd.v{lanes}f64", result_type)(values)
    if name in ("at_least", "at_most"):
        bound = result_type(node.detail)
        beyond = builder.fcmp_ordered("<" if name == "at_least" else ">", values[0], bound)
        return builder.select(beyond, bound, values[0])
    if name == "negative":
        return builder.fneg(*values)
    if name == "round_to_single":
        return builder.fpext(builder.fptrunc(*values, ir.VectorType(SINGLE, lanes)), result_type)
    if name in _VECTOR_INTRINSICS:
        return _caller(builder, f"llvm.{_VECTOR_INTRINSICS[name]}.v{lanes}f64", result_type)(values)
    if name in _C_LIBRARY:
        call, result = _caller(builder, _C_LIBRARY[name], DOUBLE), values[0]
        for lane in map(INT, range(lanes)):
            element = call([builder.extract_element(value, lane) for value in values])
            result = builder.insert_element(result, element, lane)
        return result
    raise NotCompilable(f"the function {name} has no compiled form")


def broadcast(builder: ir.IRBuilder, scalar: ir.Value, lanes: int) -> ir.Value:
    """Return a vector with `scalar` in every lane."""
    blank = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, scalar, INT(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(INT32, lanes)(None))


def load_in_order(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    """Emit a load that LLVM must leave where it is, in order with the others of its kind."""
    load = builder.load(pointer, align=8)
    load.__class__ = _VolatileLoad
    return load


class _VolatileLoad(ir.LoadInstr):
    """llvmlite's own loads have no such option."""

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("load", "load volatile", 1)


def _caller(
    builder: ir.IRBuilder, name: str, result_type: ir.Type
) -> Callable[[list[ir.Value]], ir.Value]:
    def call(values: list[ir.Value]) -> ir.Value:
        module = builder.module
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(result_type, [v.type for v in values]), name)
        return builder.call(module.globals[name], values)

    return call
