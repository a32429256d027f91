"""A kernel's loops: where each value is read from, and where each result is written."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

from llvmlite import ir

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._native.instructions import (
    DOUBLE,
    ELEMENTS,
    INT,
    SINGLE,
    broadcast,
    load_in_order,
    operate,
)
from tvb_ext_rhythms._native.program import Array, Place, Port, Program
from tvb_ext_rhythms._native.stages import staged

_BATCH = 128  # regions that take each stage in turn, whose passing values fit the nearest cache


class Emitter:
    """Writes a loop over groups of regions for each stage, and by `once` what all groups share.

    Rows and constants are read by each instruction that uses them, and results are written as soon
    as they may be. That frees registers, and keeps LLVM from undoing the program's order.
    """

    def __init__(self, program: Program, function: ir.Function, lanes: int, n_rows: int) -> None:
        self.program, self.lanes, self.n_rows = program, lanes, n_rows
        self.once, self.builder = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        self.n_regions, self.arrays = function.args
        self.table = self._row_of(Array.CONSTANTS, 0, DOUBLE)
        self.constants = {node: row for row, node in enumerate(filter(_in_table, program.nodes))}
        self.stores = _stores_after(program)
        self.stages = staged(program, self.stores)
        self.total: ir.Value = self._vector(DOUBLE)(None)

    def emit(self) -> None:
        """Emit the whole function."""
        builder, first_block = self.builder, self.builder.block
        size = max(1, self.stages.n_slots) * _BATCH // self.lanes
        scratch = self.once.alloca(ir.ArrayType(self._vector(DOUBLE), size))
        scratch = self.once.bitcast(scratch, DOUBLE.as_pointer())
        workspace = self._row_of(Array.WORKSPACE, 0, DOUBLE)
        last = self.once.sub(self.n_regions, INT(self.lanes))
        with self._loop(INT(0), self.n_regions, _BATCH) as first:
            end = self._least(builder.add(first, INT(_BATCH)), self.n_regions)
            for span in self.stages.spans:
                with self._loop(first, end, self.lanes) as column:
                    self.region = self._least(column, last)
                    self.workspace = builder.gep(workspace, [builder.mul(column, INT(self.n_rows))])
                    offset = builder.mul(builder.sub(column, first), INT(self.stages.n_slots))
                    self.scratch = builder.gep(scratch, [offset])
                    self._emit_stage(span)
        self.once.branch(first_block)
        zero = self._vector(DOUBLE)(None)
        is_nan = builder.fcmp_unordered("!=", builder.fsub(self.total, self.total), zero)
        builder.ret(builder.zext(builder.bitcast(is_nan, ir.IntType(self.lanes)), INT))

    @contextlib.contextmanager
    def _loop(self, start: ir.Value, stop: ir.Value, stride: int) -> Iterator[ir.Value]:
        """Emit a loop that runs at least once, and carries `total` along."""
        builder, before, total = self.builder, self.builder.block, self.total
        body = builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        counter, carried = builder.phi(INT), builder.phi(total.type)
        self.total = carried
        yield counter
        following, after = builder.add(counter, INT(stride)), builder.append_basic_block()
        for phi, first, then in ((counter, start, following), (carried, total, self.total)):
            phi.add_incoming(first, before)
            phi.add_incoming(then, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
        builder.position_at_end(after)

    def _least(self, one: ir.Value, other: ir.Value) -> ir.Value:
        return self.builder.select(self.builder.icmp_signed("<", one, other), one, other)

    def _emit_stage(self, span: range) -> None:
        builder = self.builder
        self.values: dict[int, ir.Value] = {}
        for index in span:
            if (node := self.program.nodes[index]).arguments:
                value = operate(builder, node, [self._value(k) for k in node.arguments])
                self.values[index] = value
                if index in self.stages.slots:
                    value = builder.sext(value, self._vector(INT)) if node.kind == "bool" else value
                    builder.store(value, self._slot(index), align=8)
            # All are read before any is written, since one row may become another.
            for place, value in [(place, self._value(k)) for place, k in self.stores[index]]:
                if place is None:
                    self.total = builder.fadd(self.total, value)
                elif isinstance(place, Port):
                    self._write_port(place, value)
                elif isinstance(place, int):
                    builder.store(value, self._lanes_at(self.workspace, place), align=8)

    def _slot(self, index: int) -> ir.Value:
        kind = "float" if self.program.nodes[index].kind == "float" else "bits"
        return self._lanes_at(self.scratch, self.stages.slots[index], kind)

    def _value(self, index: int) -> ir.Value:
        if index in self.values:
            return self.values[index]
        builder, node = self.builder, self.program.nodes[index]
        if node.arguments:  # of an earlier stage
            value = load_in_order(builder, self._slot(index))
            is_flag = node.kind == "bool"
            return builder.icmp_signed("<", value, value.type(None)) if is_flag else value
        if node.operation == "row":
            return load_in_order(builder, self._lanes_at(self.workspace, node.detail, node.kind))
        if node in self.constants:
            return load_in_order(
                builder, self._lanes_at(self.table, self.constants[node], node.kind)
            )
        self.values[index] = self._read(node)
        return self.values[index]

    def _read(self, node: Node) -> ir.Value:
        once, element = self.once, ELEMENTS[node.kind]
        if node.operation == "port":
            return self._read_port(node.detail)
        if node.operation == "literal":
            return self._vector(element)(node.detail)
        shared = once.gep(self._row_of(Array.PER_STEP, 0, element), [INT(node.detail)])
        return broadcast(once, once.load(shared), self.lanes)

    def _write_port(self, port: Port, value: ir.Value) -> None:
        builder = self.builder
        if port.single:
            value = builder.fptrunc(value, self._vector(SINGLE))
        if port.interleaved:
            for lane, pointer in enumerate(self._apart(port)):
                builder.store(builder.extract_element(value, INT(lane)), pointer)
        else:
            builder.store(value, self._side_by_side(port), align=4)

    def _read_port(self, port: Port) -> ir.Value:
        builder = self.builder
        if port.interleaved:
            value = self._vector(SINGLE if port.single else DOUBLE)(ir.Undefined)
            for lane, pointer in enumerate(self._apart(port)):
                value = builder.insert_element(value, builder.load(pointer), INT(lane))
        else:
            value = builder.load(self._side_by_side(port), align=4)
        return builder.fpext(value, self._vector(DOUBLE)) if port.single else value

    def _vector(self, element: ir.Type) -> ir.VectorType:
        return ir.VectorType(element, self.lanes)

    def _lanes_at(self, table: ir.Value, row: int, kind: str = "float") -> ir.Value:
        pointer = self.builder.gep(table, [INT(row * self.lanes)])
        return self.builder.bitcast(pointer, self._vector(ELEMENTS[kind]).as_pointer())

    def _side_by_side(self, port: Port) -> ir.Value:
        element = SINGLE if port.single else DOUBLE
        pointer = self.builder.gep(self._row_of(port.array, port.row, element), [self.region])
        return self.builder.bitcast(pointer, self._vector(element).as_pointer())

    def _apart(self, port: Port) -> Iterator[ir.Value]:
        builder, (address, stride) = self.builder, self._address_and_stride(port.array)
        address = self.once.add(address, self.once.mul(stride, INT(port.row)))
        stride = self.once.mul(stride, INT(port.interleaved))
        address = builder.add(address, builder.mul(self.region, stride))
        for _ in range(self.lanes):
            yield builder.inttoptr(address, (SINGLE if port.single else DOUBLE).as_pointer())
            address = builder.add(address, stride)

    def _row_of(self, array: int, row: int, element: ir.Type) -> ir.Value:
        once, (address, stride) = self.once, self._address_and_stride(array)
        return once.inttoptr(once.add(address, once.mul(stride, INT(row))), element.as_pointer())

    def _address_and_stride(self, array: int) -> list[ir.Value]:
        return [self.once.load(self.once.gep(self.arrays, [INT(2 * array + k)])) for k in (0, 1)]


def _in_table(node: Node) -> bool:
    # LLVM finds faster ways to shift and multiply by whole numbers that it can see.
    is_float_literal = (node.operation, node.kind) == ("literal", "float")
    return is_float_literal or node.operation == "scalar"


def _stores_after(program: Program) -> defaultdict[int, list[tuple[Place, int]]]:
    """Return the stores that follow each node: at once, unless the row is still to be read."""
    nodes = program.nodes
    last_use = {k: index for index, node in enumerate(nodes) for k in node.arguments}
    # A row that is stored as it is counts as read at the very end.
    last_use |= {k: len(nodes) - 1 for _, k in program.stores if nodes[k].operation == "row"}
    last_read = {n.detail: last_use[k] for k, n in enumerate(nodes) if n.operation == "row"}
    stores = defaultdict(list)
    for place, k in program.stores:
        ready = last_use[k] if nodes[k].operation == "row" else k
        stores[max(ready, last_read.get(place, 0))].append((place, k))
    return stores
