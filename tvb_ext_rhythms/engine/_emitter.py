"""The body of a kernel's loop: where each value is read from, and where each result is written."""

from collections.abc import Iterator

from llvmlite import ir

from tvb_ext_rhythms.engine._instructions import (
    DOUBLE,
    ELEMENTS,
    INT,
    SINGLE,
    broadcast,
    load_in_order,
    operate,
)
from tvb_ext_rhythms.engine._tracing import Array, Node, Port, Program


class Emitter:
    """Writes the instructions for one group of regions, and by `once` those that all groups share.

    Constants are read from memory by the instruction that uses them. That leaves the registers to
    the values, and keeps LLVM from undoing the program's order.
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
        n_regions, self.arrays = builder.function.args
        last = once.sub(n_regions, INT(lanes))
        self.region = builder.select(builder.icmp_signed("<", column, last), column, last)
        offset = builder.mul(column, INT(n_rows))
        self.workspace = builder.gep(self._row_of(Array.WORKSPACE, 0, DOUBLE), [offset])
        self.table = self._row_of(Array.CONSTANTS, 0, DOUBLE)
        self.constants = {node: row for row, node in enumerate(filter(_in_table, program.nodes))}

    def emit(self) -> ir.Value | None:
        """Emit the program, and return its own result if it has one."""
        nodes, values = self.program.nodes, {}

        def value(index: int) -> ir.Value:
            node = nodes[index]
            if node in self.constants:
                pointer = self._lanes_at(self.table, self.constants[node], node.kind)
                return load_in_order(self.builder, pointer)
            return values[index]

        for index, node in enumerate(nodes):
            if node.arguments:
                values[index] = operate(self.builder, node, [value(k) for k in node.arguments])
            elif node not in self.constants:
                values[index] = self._read(node)
        result = None
        for place, index in self.program.stores:
            if place is None:
                result = value(index)
            elif isinstance(place, Port):
                self._write_port(place, value(index))
            else:
                self.builder.store(value(index), self._lanes_at(self.workspace, place), align=8)
        return result

    def _read(self, node: Node) -> ir.Value:
        once, element = self.once, ELEMENTS[node.kind]
        if node.operation == "row":
            pointer = self._lanes_at(self.workspace, node.detail, node.kind)
            return self.builder.load(pointer, align=8)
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
        if port.scattered:
            for lane, pointer in enumerate(self._scattered(port)):
                builder.store(builder.extract_element(value, INT(lane)), pointer)
        else:
            builder.store(value, self._side_by_side(port), align=4)

    def _read_port(self, port: Port) -> ir.Value:
        builder = self.builder
        if port.scattered:
            value = self._vector(SINGLE if port.single else DOUBLE)(ir.Undefined)
            for lane, pointer in enumerate(self._scattered(port)):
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

    def _scattered(self, port: Port) -> Iterator[ir.Value]:
        builder, (address, stride) = self.builder, self._address_and_stride(port.array)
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
