"""Turning a traced program into machine code for this processor, through Numba's LLVM.

The vectors are explicit, so speed does not rest on a vectoriser's choices; LLVM splits them to fit
whatever the processor has. A program compiles in a fraction of a second, so nothing is kept on
disk and nothing can go stale.
"""

import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir

from tvb_ext_rhythms.engine._tracing import COMPARISONS, Graph, Kind, Node, NotCompilable, Program
from tvb_ext_rhythms.engine._vector_math import FUNCTIONS

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_ELEMENTS = {"float": _DOUBLE, "bits": _INT, "bool": ir.IntType(1)}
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
    **{name: name for name in ("tanh", "sinh", "cosh", "tan", "erf", "hypot", "cbrt", "fmod")},
    **{name: name for name in ("expm1", "log1p", "log2", "log10", "exp2")},
    **{"power": "pow", "arctan": "atan", "arctan2": "atan2", "arcsin": "asin", "arccos": "acos"},
}
_LLVM_LOCK = threading.Lock()


class Kernel:
    """Machine code at `address`: ``void f(double *workspace, *scalars, *per_step)``."""

    def __init__(self, module: ir.Module) -> None:
        with _LLVM_LOCK:
            # The engine owns the code's memory, so it lives as long as this object.
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), _target())
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("kernel")


def _target() -> Any:
    config: Any = numba.config
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Numba's settings for another processor apply here too.
    name, features = config.CPU_NAME or llvm.get_host_cpu_name(), config.CPU_FEATURES
    if features is None:
        features = "" if config.CPU_NAME else llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


@functools.lru_cache(maxsize=64)
def compile_program(program: Program, width: int, lanes: int) -> Kernel:
    """Compile a program for workspace rows of `width` columns, a multiple of `lanes`."""
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 3)
    function = ir.Function(module, signature, "kernel")
    function.attributes.alignstack = 64  # or vectors set aside there straddle cache lines
    for argument in function.args:
        argument.add_attribute("noalias")
    entry, body, end = (function.append_basic_block(name) for name in ("entry", "body", "end"))
    ir.IRBuilder(entry).branch(body)
    ir.IRBuilder(end).ret_void()

    builder = ir.IRBuilder(body)
    column = builder.phi(_INT)
    emitter = _Emitter(builder, lanes, width, column)
    for (row, _), value in zip(program.stores, emitter.results(program), strict=True):
        builder.store(value, emitter.row_pointer(row, value.type), align=8)
    following = builder.add(column, _INT(lanes))
    column.add_incoming(_INT(0), entry)
    column.add_incoming(following, body)
    builder.cbranch(builder.icmp_unsigned("<", following, _INT(width)), body, end)
    return Kernel(module)


@functools.cache
def _expansion(name: str, n_arguments: int) -> Program:
    graph = Graph()
    kind: Kind = "bits" if name == "standard_normal" else "float"
    arguments = [graph.node("argument", kind, detail=k) for k in range(n_arguments)]
    return graph.program({0: FUNCTIONS[name](*arguments)})


class _Emitter:
    """Writes the instructions for one vector of regions."""

    def __init__(self, builder: ir.IRBuilder, lanes: int, width: int, column: ir.Value) -> None:
        self.builder = builder
        self.lanes = lanes
        self.width = width
        self.column = column
        self.workspace, scalars, per_step = builder.function.args
        self.shared = {"scalar": scalars, "per_step": per_step}

    def results(self, program: Program, arguments: Sequence[ir.Value] = ()) -> list[ir.Value]:
        """Emit what the program's stores need, and return the value of each."""
        needed = {index for _, index in program.stores}
        for index in reversed(range(len(program.nodes))):
            if index in needed:
                needed.update(program.nodes[index].arguments)
        values: dict[int, ir.Value] = {}
        for index in sorted(needed):
            node = program.nodes[index]
            if node.operation == "argument":
                values[index] = arguments[node.detail]
            elif node.arguments:
                values[index] = self._operate(node, [values[k] for k in node.arguments])
            else:
                values[index] = self._read(node)
        return [values[index] for _, index in program.stores]

    def row_pointer(self, row: int, vector: ir.VectorType) -> ir.Value:
        """Return the address of the present regions in a row of the workspace."""
        offset = self.builder.add(self.column, _INT(row * self.width))
        return self.builder.bitcast(self.builder.gep(self.workspace, [offset]), vector.as_pointer())

    def _vector(self, element: ir.Type) -> ir.VectorType:
        return ir.VectorType(element, self.lanes)

    def _read(self, node: Node) -> ir.Value:
        builder, element = self.builder, _ELEMENTS[node.kind]
        if node.operation == "row":
            return builder.load(self.row_pointer(node.detail, self._vector(element)), align=8)
        if node.operation == "literal":
            return broadcast(builder, element(node.detail), self.lanes)
        scalar = builder.load(builder.gep(self.shared[node.operation], [_INT(node.detail)]))
        return broadcast(builder, builder.bitcast(scalar, element), self.lanes)

    def _operate(self, node: Node, values: list[ir.Value]) -> ir.Value:
        builder, name = self.builder, node.operation
        result_type = self._vector(_ELEMENTS[node.kind])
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
            return getattr(builder, _FLOAT_INSTRUCTIONS[name])(*values, flags=["contract"])
        if name == "negative":
            return builder.fneg(*values)
        if name == "round_to_single":
            single = builder.fptrunc(values[0], self._vector(ir.FloatType()))
            return builder.fpext(single, result_type)
        if name in FUNCTIONS:
            return self.results(_expansion(name, len(values)), values)[0]
        if name in _VECTOR_INTRINSICS:
            intrinsic = f"llvm.{_VECTOR_INTRINSICS[name]}.v{self.lanes}f64"
            return self._caller(intrinsic, result_type)(values)
        if name in _C_LIBRARY:
            return self._lane_by_lane(self._caller(_C_LIBRARY[name], _DOUBLE), values)
        raise NotCompilable(f"the function {name} has no compiled form")

    def _caller(self, name: str, result_type: ir.Type) -> Callable[[list[ir.Value]], ir.Value]:
        def call(values: list[ir.Value]) -> ir.Value:
            module = self.builder.module
            if name not in module.globals:
                ir.Function(module, ir.FunctionType(result_type, [v.type for v in values]), name)
            return self.builder.call(module.globals[name], values)

        return call

    def _lane_by_lane(self, call: Callable[..., ir.Value], values: list[ir.Value]) -> ir.Value:
        result = values[0]
        for lane in map(_INT, range(self.lanes)):
            element = call([self.builder.extract_element(value, lane) for value in values])
            result = self.builder.insert_element(result, element, lane)
        return result


def broadcast(builder: ir.IRBuilder, scalar: ir.Value, lanes: int) -> ir.Value:
    """Return a vector with `scalar` in every lane."""
    blank = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, scalar, _INT(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), lanes)(None))
