"""A graph as a kernel sees it: where each value is read, and where each result goes.

Whatever follows from parameters alone is computed by NumPy, once, and reaches the kernel through
a table. So a new value of a parameter needs no new machine code.
"""

import contextlib
import enum
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.nodes import Node, ancestors
from tvb_ext_rhythms._graph.operations import OPERATIONS
from tvb_ext_rhythms._graph.tracing import Graph, Traced

#: Marks a product that must be rounded by itself, and not together with a sum.
ROUNDED = "rounded"


class NotCompilable(Exception):
    """The compiled loop cannot do this. The message completes "because ..."."""


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Turn any failure of the compilers into `NotCompilable`, since TVB's loop can still run."""
    try:
        yield
    except NotCompilable:
        raise
    except Exception as error:
        summary = str(error).strip().partition("\n")[0]
        raise NotCompilable(f"compiling failed ({type(error).__name__}: {summary})") from error


class Array(enum.IntEnum):
    """What a kernel is passed, in this order. Unused ones at the end may be left out."""

    WORKSPACE = 0  # the state, and the table's entries that differ by region
    CONSTANTS = 1  # the table's other entries
    HISTORY = 2  # one step of the ring of coupled variables
    SENT = 3  # one step of the ring of what regions send
    WINDOW = 4  # the same values, laid out for the edges to read
    PER_STEP = 5  # the time and the like
    RECEIVED = 6  # the weighted sums of what the sources sent
    DELAYED = 7  # a row for each delay within a region
    DRAWS = 8  # noise that was drawn outside the loop
    OBSERVED = 9  # what monitors record


class Port(NamedTuple):
    """A row of an array that a kernel is passed, with a value for each region."""

    array: Array
    row: int = 0
    single: bool = False  # float32
    interleaved: int = 0  # if above 0, the array has so many rows for each region in turn


class PerStep(NamedTuple):
    """A column of `Array.PER_STEP`: a number that all regions share."""

    column: int


Place = int | Port | PerStep | None  # an int is a row of the workspace, None the kernel's result


class Program(NamedTuple):
    """What machine code depends on. Its leaves are "row", "port", "per_step" and "scalar"."""

    nodes: tuple[Node, ...]
    stores: tuple[tuple[Place, int], ...]  # where each result goes, and its node


class Table(NamedTuple):
    """The nodes that NumPy computes for a program, by where they go."""

    nodes: tuple[Node, ...]
    scalars: tuple[int, ...]  # each is its own name in the program
    rows: tuple[int, ...]  # which follow the state in the workspace


def program_of(graph: Graph, stores: Sequence[tuple[Place, Any]]) -> Program:
    """Return the program that writes each value to its place, after all have been read."""
    results = graph.indices(value for _, value in stores)
    return Program(tuple(graph.nodes), tuple(zip([at for at, _ in stores], results, strict=True)))


def translate(
    nodes: Sequence[Node],
    stores: Sequence[tuple[Place, int]],
    sources: Mapping[Hashable, Place],
    per_region: frozenset[Hashable],
    n_state_rows: int,
) -> tuple[Program, Table]:
    """Split a graph into the program of a kernel and the table of what it is given.

    Parameters
    ----------
    nodes, stores
        The graph, and the node that goes to each place.
    sources : dict
        Where each input is read.
    per_region : set
        The parameters that have a value for each region.
    n_state_rows : int
        The rows of the workspace that are taken.
    """
    source, results = _cheapened(nodes, [index for _, index in stores])
    target = Graph()
    regional: set[int] = set()
    values: dict[int, Traced] = {}
    scalars: list[int] = []
    rows: list[int] = []

    def value(index: int) -> Traced:
        if index not in values:  # so it is fixed
            operation, kind, _, detail = source.nodes[index]
            stored = "float" if kind == "bool" else kind
            if operation == "literal":
                leaf = target.node(operation, kind, detail=detail)
            elif index in regional:
                leaf = target.node("row", stored, detail=n_state_rows + len(rows))
                rows.append(index)
            else:
                leaf = target.node("scalar", stored, detail=index)
                scalars.append(index)
            values[index] = leaf.as_bool() if kind == "bool" else leaf
        return values[index]

    for index in ancestors(source.nodes, results):
        operation, kind, arguments, detail = source.nodes[index]
        if operation == "input":
            values[index] = _read(target, sources[detail], kind)
        elif not source.fixed[index]:
            values[index] = target.node(operation, kind, *map(value, arguments), detail=detail)
        elif regional.intersection(arguments) or (not arguments and detail in per_region):
            regional.add(index)
    placed = [(place, value(k)) for (place, _), k in zip(stores, results, strict=True)]
    return program_of(target, placed), Table(tuple(source.nodes), tuple(scalars), tuple(rows))


def _read(graph: Graph, place: Place, kind: Any) -> Traced:
    if isinstance(place, PerStep):
        return graph.node("per_step", kind, detail=place.column)
    return graph.node("port" if isinstance(place, Port) else "row", kind, detail=place)


def _cheapened(nodes: Sequence[Node], results: Sequence[int]) -> tuple[Graph, tuple[int, ...]]:
    """Replace operations with fewer or cheaper ones, where that is harmless.

    Divisions by parameters and whole powers become products, and fixed factors are gathered.
    That changes the last bit, and so would move the edges of `floor` or of a comparison. All
    that leads up to such a function is therefore rounded exactly as NumPy rounds it.
    """
    needed = ancestors(nodes, results)
    jumps = [k for k in needed if getattr(OPERATIONS.get(nodes[k].operation), "jumps", False)]
    exact = set(ancestors(nodes, jumps))
    graph = Graph()
    values: dict[int, Traced] = {}
    for index in needed:
        operation, kind, arguments, detail = nodes[index]
        operands = [values[k] for k in arguments]
        cheaper = None
        if not all(operand.fixed for operand in operands):
            cheaper = (_exact if index in exact else _cheaper)(graph, operation, kind, *operands)
        if cheaper is None:
            cheaper = graph.node(operation, kind, *operands, detail=detail)
        values[index] = graph.value(cheaper)
    return graph, tuple(values[index].index for index in results)


def _exact(graph: Graph, operation: str, kind: Any, *operands: Traced) -> Traced | None:
    if operation == "square" or (operation == "power" and _literal(operands[1]) == 2):
        operation, operands = "multiply", (operands[0], operands[0])
    return (
        graph.node(operation, kind, *operands, detail=ROUNDED) if operation == "multiply" else None
    )


def _cheaper(graph: Graph, operation: str, kind: Any, *operands: Traced) -> Any:
    if kind != "float":
        return None
    if operation == "divide" and operands[1].fixed:
        return _scaled(operands[0], np.reciprocal(operands[1]))
    if operation == "subtract" and _literal(operands[1]) == 0:
        return operands[0]
    if operation in ("multiply", "maximum", "minimum"):
        varying, other = sorted(operands, key=lambda operand: operand.fixed)
        number = _literal(other)
        if operation == "multiply" and other.fixed:
            return _scaled(varying, other)
        if number is not None and abs(number) < 1e300:
            return varying.within(**{"low" if operation == "maximum" else "high": number})
    if operation == "power" and (exponent := _literal(operands[1])) in range(-8, 9):
        return _whole_power(operands[0], int(exponent))
    return None


def _scaled(value: Traced, factor: Any) -> Any:
    """Return the product, with any fixed factor that the value has already joined to this one."""
    graph = value.graph
    operation, _, arguments, detail = graph.nodes[value.index]
    operands = sorted((Traced(graph, k, "float") for k in arguments), key=lambda each: each.fixed)
    if operation == "negative":
        return _scaled(operands[0], -factor)
    if operation == "multiply" and detail != ROUNDED and operands[1].fixed:
        return operands[0] * (operands[1] * factor)
    return value if _literal(factor) == 1 else value * factor


def _literal(value: Traced) -> Any:
    node = value.graph.nodes[value.index]
    return node.detail if node.operation == "literal" else None


def _whole_power(base: Traced, exponent: int) -> Any:
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if exponent < 2:
        return base if exponent else 1.0
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
