"""The body of a kernel's loop: where each value is read from, and where each result is written."""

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


class Emitter:
    """Writes the instructions for one group of regions, and by `once` those that all groups share.

    Rows and constants are read by each instruction that uses them, and results are written as soon
    as they may be. That frees registers, and keeps LLVM from undoing the program's order.
    """

    def __init__(
        self,
        program: Program,
        once: ir.IRBuilder,
        builder: ir.IRBuilder,
        lanes: int,
        n_rows: int,
        column: ir.Value,
    ) -> None:
        self.program = program
        self.once = once
        self.builder = builder
        self.lanes = lanes
        self.values: dict[int, ir.Value] = {}
        n_regions, self.arrays = builder.function.args
        last = once.sub(n_regions, INT(lanes))
        self.region = builder.select(builder.icmp_signed("<", column, last), column, last)
        offset = builder.mul(column, INT(n_rows))
        self.workspace = builder.gep(self._row_of(Array.WORKSPACE, 0, DOUBLE), [offset])
        self.table = self._row_of(Array.CONSTANTS, 0, DOUBLE)
        self.constants = {node: row for row, node in enumerate(filter(_in_table, program.nodes))}

    def emit(self) -> ir.Value | None:
        """Emit the program, and return its own result if it has one."""
        stores, result = _stores_after(self.program), None
        for index, node in enumerate(self.program.nodes):
            if node.arguments:
                arguments = [self._value(k) for k in node.arguments]
                self.values[index] = operate(self.builder, node, arguments)
            elif not (node in self.constants or node.operation == "row"):
                self.values[index] = self._read(node)
            # All are read before any is written, since one row may become another.
            for place, value in [(place, self._value(k)) for place, k in stores[index]]:
                if place is None:
                    result = value
                elif isinstance(place, Port):
                    self._write_port(place, value)
                elif isinstance(place, int):
                    self.builder.store(value, self._lanes_at(self.workspace, place), align=8)
        return result

    def _value(self, index: int) -> ir.Value:
        if index in self.values:
            return self.values[index]
        node = self.program.nodes[index]
        if node.operation == "row":
            pointer = self._lanes_at(self.workspace, node.detail, node.kind)
        else:
            pointer = self._lanes_at(self.table, self.constants[node], node.kind)
        return load_in_order(self.builder, pointer)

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
