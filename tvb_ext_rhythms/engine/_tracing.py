"""Recording what NumPy code does to one value per region, as a graph of operations.

Code is called with `Traced` stand-ins for its arrays. Whatever it computes from real arrays alone,
such as a product of parameters, is computed once by NumPy and enters the graph as a constant.
"""

import enum
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

Kind = Literal["float", "bits", "bool"]

COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_LOGIC = {
    **{f"logical_{name}": f"bitwise_{name}" for name in ("and", "or", "xor")},
    **dict.fromkeys(("logical_not", "invert"), "invert"),
}


class NotCompilable(Exception):
    """The compiled loop cannot do this. The message completes "because ..."."""


class Node(NamedTuple):
    """One operation on earlier nodes. `detail` is a literal's value or where a value is read."""

    operation: str
    kind: Kind
    arguments: tuple[int, ...] = ()
    detail: Any = None


class Array(enum.IntEnum):
    """What a kernel is passed, in this order. Unused ones at the end may be left out."""

    WORKSPACE = 0  # the state, and constants that differ by region
    CONSTANTS = 1  # the other constants
    HISTORY = 2  # one step of TVB's ring
    SENT = 3  # one step of what the edges read
    PER_STEP = 4  # the time and the like
    NETWORK = 5  # the weighted sum of what the sources sent
    DELAYED = 6  # a row for each delay within a region
    DRAWS = 7  # noise that was drawn outside the loop
    OBSERVED = 8  # the variables of interest


class Port(NamedTuple):
    """A row of an array that a kernel is passed, with a value for each region."""

    array: Array
    row: int = 0
    single: bool = False  # float32
    scattered: bool = False  # the array is this one row, and its values are not side by side


Place = int | Port | None  # a row of the workspace, a port, or the kernel's own result


class Program(NamedTuple):
    """A graph's structure without its constants' values: what machine code depends on."""

    nodes: tuple[Node, ...]
    stores: tuple[tuple[Place, int], ...]  # where each result goes, and its node


class Graph:
    """Operations on the rows of a workspace and of other arrays, which have a value per region.

    Equal constants are stored once, except `parameters`: were two merged whenever their values
    met, the program would change and be compiled again.
    """

    def __init__(self, n_regions: int = 1, parameters: Iterable[NDArray[Any]] = ()) -> None:
        self._parameters = {id(array): array for array in parameters}
        self.n_regions = n_regions
        self.n_rows = 0
        self.scalars: list[NDArray[Any]] = []
        self.constant_rows: dict[int, NDArray[Any]] = {}
        self._nodes: dict[Node, int] = {}
        self._constants: dict[tuple[str, bytes | int], Traced] = {}

    def node(
        self, operation: str, kind: Kind, *arguments: "Traced", detail: Any = None
    ) -> "Traced":
        """Return the result of an operation, reusing an identical earlier one."""
        node = Node(operation, kind, tuple([argument.index for argument in arguments]), detail)
        return Traced(self, self._nodes.setdefault(node, len(self._nodes)), kind)

    def reserve(self, n_rows: int) -> range:
        """Return new rows of the workspace."""
        self.n_rows += n_rows
        return range(self.n_rows - n_rows, self.n_rows)

    def row(self, row: int, kind: Kind = "float") -> "Traced":
        """Return what a row of the workspace holds when the program starts."""
        return self.node("row", kind, detail=row)

    def port(self, port: Port) -> "Traced":
        """Return what a row of another array holds."""
        return self.node("port", "float", detail=port)

    def per_step(self, column: int, kind: Kind = "float") -> "Traced":
        """Return a number that all regions share and that changes at each step."""
        return self.node("per_step", kind, detail=column)

    def value(self, value: Any) -> "Traced":
        """Return `value` as part of the graph."""
        if isinstance(value, Traced):
            return value
        if isinstance(value, np.uint64):
            return self.node("literal", "bits", detail=int(value))
        if not isinstance(value, np.ndarray):
            return self.node("literal", "float", detail=float(value))
        kind: Kind = "bits" if value.dtype == np.uint64 else "float"
        array = value.ravel() if kind == "bits" else value.astype(float, casting="safe").ravel()
        key = (kind, id(value) if id(value) in self._parameters else array.tobytes())
        if key not in self._constants:
            self._constants[key] = self._new_constant(array.view(np.float64), kind)
        return self._constants[key]

    def program(self, stores: Mapping[Any, Any]) -> Program:
        """Return the program that writes each value to its place, after all have been read."""
        results = tuple((at, self.value(value).as_float().index) for at, value in stores.items())
        return Program(tuple(self._nodes), results)

    def _new_constant(self, array: NDArray[np.float64], kind: Kind) -> "Traced":
        if array.size == 1:
            self.scalars.append(array.copy())
            return self.node("scalar", kind, detail=len(self.scalars) - 1)
        if array.size != self.n_regions:
            raise NotCompilable(f"an array of {array.size} values is not one value per region")
        (row,) = self.reserve(1)
        self.constant_rows[row] = array.copy()
        return self.row(row, kind)


class Traced(NDArrayOperatorsMixin):
    """A stand-in for an array of one value per region."""

    __slots__ = ("graph", "index", "kind")

    def __init__(self, graph: Graph, index: int, kind: Kind) -> None:
        self.graph = graph
        self.index = index
        self.kind = kind

    def view(self, dtype: Any) -> "Traced":
        """Return the same 64 bits as a float or as an unsigned integer."""
        return self.graph.node("view", "float" if dtype == np.float64 else "bits", self)

    def astype(self, dtype: Any) -> "Traced":
        """Return the value as a float, rounded to single precision if that is asked for."""
        if dtype == np.float32:
            return self.graph.node("round_to_single", "float", self.as_float())
        if np.dtype(dtype) != np.float64:
            raise NotCompilable(f"a value is converted to {np.dtype(dtype)}")
        return +self

    def within(self, low: float = -np.inf, high: float = np.inf) -> "Traced":
        """Return the value clipped to fixed bounds, by one instruction for each. NaN stays."""
        value = self.as_float()
        for operation, bound in (("at_least", low), ("at_most", high)):
            if abs(bound) < np.finfo(float).max:
                value = self.graph.node(operation, "float", value, detail=float(bound))
        return value

    def as_float(self) -> "Traced":
        """Return a truth value as 0 or 1, and a number as it is."""
        return _where(self.graph, self, 1.0, 0.0) if self.kind == "bool" else self

    def as_bool(self) -> "Traced":
        """Return a number as a truth value."""
        return self if self.kind == "bool" else self != 0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, graph = ufunc.__name__, self.graph
        if method == "__call__" and list(options) == ["out"]:  # `x += y`
            (target,) = options["out"]
            if isinstance(target, Traced):
                result = graph.value(ufunc(*inputs))
                target.index, target.kind = result.index, result.kind
                return target
        if method != "__call__" or options:
            raise NotCompilable(f"numpy.{name} is used across regions or with options")
        if name == "divide" and not isinstance(inputs[1], Traced):
            return inputs[0] * np.divide(1.0, inputs[1])
        if name == "power" and isinstance(inputs[1], int | float) and inputs[1] in range(-8, 9):
            return _whole_power(self, int(inputs[1]))
        values = [graph.value(value) for value in inputs]
        if name == "add" and all(value.kind == "bool" for value in values):
            name = "logical_or"  # as in NumPy
        if name in _LOGIC or (name in _LOGIC.values() and self.kind == "bool"):
            return graph.node(_LOGIC.get(name, name), "bool", *[v.as_bool() for v in values])
        values = [value.as_float() for value in values]
        if name in ("add", "multiply"):
            values.sort(key=lambda value: value.index)  # so that a * b and b * a are one node
        return graph.node(name, "bool" if name in COMPARISONS else values[0].kind, *values)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return _where(self.graph, *args)
        if function is np.clip and len(args) == 3 and not kwargs:
            value, low, high = args
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        if function in (np.zeros_like, np.ones_like):
            return function(1.0)
        raise NotCompilable(f"numpy.{function.__name__} is not an element-wise function")

    def __bool__(self) -> NoReturn:
        raise NotCompilable("an `if`, `min` or `max` depends on the state (use numpy.where)")

    def __float__(self) -> NoReturn:
        raise NotCompilable("the state is turned into a single number (use numpy's functions)")


def _where(graph: Graph, condition: Any, if_true: Any, if_false: Any) -> Traced:
    choices = [graph.value(choice).as_float() for choice in (if_true, if_false)]
    return graph.node("where", choices[0].kind, graph.value(condition).as_bool(), *choices)


def _whole_power(base: Traced, exponent: int) -> Any:
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if exponent < 2:
        return +base if exponent else 1.0
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
