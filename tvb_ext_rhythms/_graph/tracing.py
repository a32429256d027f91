"""Recording what NumPy code does to one value per region, as a graph of operations.

The code is called with `Traced` stand-ins for its arrays, its parameters among them, so the graph
holds for any of their values. Where the code needs a parameter's value itself, as an ``if`` does,
it gets that value, and the graph notes an `Assumption`.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from tvb_ext_rhythms._graph.nodes import Formula, Kind, Node, ancestors
from tvb_ext_rhythms._graph.operations import COMPARISONS, OPERATIONS

_LOGIC = {
    **{f"logical_{name}": f"bitwise_{name}" for name in ("and", "or", "xor")},
    **dict.fromkeys(("logical_not", "invert"), "invert"),
}
# Element-wise functions that are not ufuncs, with the position of the argument that they map.
MAPPINGS = {np.interp: 0, np.sinc: 0, np.polyval: 1}


class NotTraceable(TypeError):
    """The code does not treat each region by itself. The message completes "because ..."."""


class Assumption(NamedTuple):
    """What traced code learnt about its parameters. The graph holds while the answer stays."""

    formula: Formula
    question: Callable[[Any], Any]
    answer: Any

    def holds(self, parameters: Mapping[Any, Any]) -> bool:
        """Say whether other values of the parameters give the same answer."""
        return bool(self.question(self.formula(parameters)[0]) == self.answer)


class Graph:
    """Operations on inputs and parameters. Identical operations are recorded once.

    Attributes
    ----------
    nodes : list of Node
    fixed : list of bool
        Whether each node follows from parameters and literals alone.
    parameters : dict
        The present value of each parameter, and of each other array that the code has used.
    assumptions : list of Assumption
    shape : tuple of int
        What the code is told if it asks for the shape of an input.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.fixed: list[bool] = []
        self.parameters: dict[Hashable, Any] = {}
        self.assumptions: list[Assumption] = []
        self.shape: tuple[int, ...] = (1, 1)
        self._indices: dict[Node, int] = {}
        self._constants: dict[Hashable, Hashable] = {}

    def node(
        self, operation: str, kind: Kind, *arguments: "Traced", detail: Any = None
    ) -> "Traced":
        """Return the result of an operation."""
        node = Node(operation, kind, tuple([argument.index for argument in arguments]), detail)
        index = self._indices.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
            self.fixed.append(
                all(self.fixed[k] for k in node.arguments)
                if arguments
                else operation in ("literal", "parameter")
            )
        return Traced(self, index, kind)

    def input(self, name: Hashable, kind: Kind = "float") -> "Traced":
        """Return a value that may differ at every step."""
        return self.node("input", kind, detail=name)

    def parameter(self, name: Hashable, value: Any = None, kind: Kind = "float") -> "Traced":
        """Return a value that stays from step to step. Give it, if the code may ask for it."""
        if value is not None:
            self.parameters[name] = value
        return self.node("parameter", kind, detail=name)

    def value(self, value: Any) -> "Traced":
        """Return a number, an array or a `Traced` as part of the graph."""
        if isinstance(value, Traced):
            return value
        if isinstance(value, np.uint64):
            return self.node("literal", "bits", detail=int(value))
        if not isinstance(value, np.ndarray | list | tuple):
            return self.node("literal", "float", detail=float(value))
        array = np.asarray(value).astype(float, casting="safe")
        key = (array.shape, array.tobytes())
        return self.parameter(self._constants.setdefault(key, f"#{len(self._constants)}"), array)

    def indices(self, values: Iterable[Any]) -> tuple[int, ...]:
        """Return the node of each value, with truth values as 0 and 1."""
        return tuple(self.value(value).as_float().index for value in values)

    def replay(
        self,
        nodes: Sequence[Node],
        results: Sequence[int],
        replaced: Mapping[Any, Any] | None = None,
    ) -> list["Traced"]:
        """Copy results from another graph into this one, with some leaves replaced by name."""
        values: dict[int, Traced] = {}
        for index in ancestors(nodes, results):
            operation, kind, arguments, detail = nodes[index]
            if replaced and operation in ("input", "parameter") and detail in replaced:
                values[index] = self.value(replaced[detail])
            else:
                operands = [values[k] for k in arguments]
                values[index] = self.node(operation, kind, *operands, detail=detail)
        return [Traced(self, values[index].index, values[index].kind) for index in results]


class Traced(NDArrayOperatorsMixin):
    """A stand-in for an array of one value per region, or of one for all."""

    __slots__ = ("graph", "index", "kind")

    def __init__(self, graph: Graph, index: int, kind: Kind) -> None:
        self.graph = graph
        self.index = index
        self.kind = kind

    @property
    def fixed(self) -> bool:
        """Whether it follows from parameters and literals alone."""
        return self.graph.fixed[self.index]

    @property
    def shape(self) -> tuple[int, ...]:
        return self._ask(np.shape) if self.fixed else self.graph.shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def copy(self) -> "Traced":
        return Traced(self.graph, self.index, self.kind)

    __copy__ = copy

    def view(self, dtype: Any) -> "Traced":
        """Return the same 64 bits as a float or as an unsigned integer."""
        return self.graph.node("view", "float" if dtype == np.float64 else "bits", self)

    def astype(self, dtype: Any) -> Any:
        """Return the value as that type would hold it."""
        dtype = np.dtype(dtype)
        if dtype == np.float64:
            return self.as_float().copy()
        if self.fixed:
            return self._array().astype(dtype)
        if dtype == np.float32:
            return self.graph.node("round_to_single", "float", self.as_float())
        if dtype.kind not in "bi":
            raise NotTraceable(f"a value is converted to {dtype}")
        return self.as_bool().copy() if dtype.kind == "b" else np.trunc(self)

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
        (target, *_) = options.get("out", [None])
        element_wise = method == "__call__" and ufunc.nout == 1 and ufunc.signature is None
        if element_wise and list(options) == ["out"]:  # `x += y`
            if isinstance(target, Traced):
                return target._become(ufunc(*inputs))
            if not _all_fixed(inputs):
                return ufunc(*inputs)  # an array cannot hold it, but Python rebinds the name
        if element_wise and not options and all(map(_is_real, inputs)):
            return _applied(self.graph, ufunc, inputs)
        if not _all_fixed(inputs) or isinstance(target, Traced):
            raise NotTraceable(f"numpy.{ufunc.__name__} is used across regions or with options")
        return getattr(ufunc, method)(*_arrays(inputs), **_arrays(options))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        graph = self.graph
        if function is np.where and len(args) == 3:
            return _where(graph, *args)
        if function is np.clip and len(args) == 3 and not kwargs:
            value, low, high = args
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        if function in (np.shape, np.size) and len(args) == 1 and not kwargs:
            return getattr(self, function.__name__)
        if _all_fixed([*args, *kwargs.values()]):
            if function in (np.any, np.all) and len(args) == 1 and not kwargs:
                return self._ask(function)
            return function(*_arrays(args), **_arrays(kwargs))
        if function in (np.zeros_like, np.ones_like):
            return graph.value(float(function is np.ones_like))
        if function in MAPPINGS and not _all_fixed([args[position := MAPPINGS[function]]]):
            before, after = _arrays(args[:position]), _arrays(args[position + 1 :])
            mapping = functools.partial(_mapped, function, before, after, _arrays(kwargs))
            return graph.node(function.__name__, "float", args[position].as_float(), detail=mapping)
        raise NotTraceable(f"numpy.{function.__name__} is not an element-wise function")

    # All else needs the values themselves, which only parameters have.

    def __bool__(self) -> bool:
        if not self.fixed:
            raise NotTraceable("an `if`, `min` or `max` depends on the state (use numpy.where)")
        return bool(self._ask(bool))

    def __float__(self) -> float:
        return float(self._array("the state is turned into a single number").item())

    def __int__(self) -> int:
        return int(float(self))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._array(), dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._array())

    def __getitem__(self, index: Any) -> Any:
        return self._array("the model is not written element by element")[_arrays(index)]

    def __setitem__(self, index: Any, value: Any) -> None:
        array = self._array("the model is not written element by element")
        array[_arrays(index)] = _arrays(value)
        self._become(array)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        if name in ("any", "all"):
            return functools.partial(getattr(np, name), self)
        return getattr(self._array(f"the model is not written element by element (.{name})"), name)

    def _become(self, value: Any) -> "Traced":
        result = self.graph.value(value)
        self.index, self.kind = result.index, result.kind
        return self

    def _ask(self, question: Callable[[Any], Any]) -> Any:
        formula = Formula(self.graph.nodes, [self.index])
        answer = question(formula(self.graph.parameters)[0])
        self.graph.assumptions.append(Assumption(formula, question, answer))
        return answer

    def _array(self, otherwise: str = "the state is turned into a plain array") -> Any:
        if not self.fixed:
            raise NotTraceable(otherwise)
        dtype, shape, content = self._ask(contents)
        return np.frombuffer(content, dtype).reshape(shape).copy()


def contents(value: Any) -> tuple[Any, tuple[int, ...], bytes]:
    """Return all that there is to know of an array, in a form that can be compared."""
    array = np.asarray(value)
    return array.dtype, array.shape, array.tobytes()


def _applied(graph: Graph, ufunc: np.ufunc, inputs: Sequence[Any]) -> Traced:
    name, values = ufunc.__name__, [graph.value(value) for value in inputs]
    if name == "add" and all(value.kind == "bool" for value in values):
        name = "logical_or"  # as in NumPy
    if name in _LOGIC or (name in _LOGIC.values() and any(v.kind == "bool" for v in values)):
        return graph.node(_LOGIC.get(name, name), "bool", *[v.as_bool() for v in values])
    values = [value.as_float() for value in values]
    if name in ("add", "multiply"):
        values.sort(key=lambda value: value.index)  # so that a * b and b * a are one node
    if name in OPERATIONS or values[0].kind == "bits":
        return graph.node(name, "bool" if name in COMPARISONS else values[0].kind, *values)
    is_test = all(types.endswith("?") for types in ufunc.types)
    return graph.node(name, "bool" if is_test else "float", *values, detail=ufunc)


def _where(graph: Graph, condition: Any, if_true: Any, if_false: Any) -> Traced:
    choices = [graph.value(choice).as_float() for choice in (if_true, if_false)]
    return graph.node("where", choices[0].kind, graph.value(condition).as_bool(), *choices)


def _mapped(function: Any, before: Any, after: Any, options: Any, values: Any) -> Any:
    return function(*before, values, *after, **options)


def _is_real(value: Any) -> bool:
    return isinstance(value, Traced | float | int) or np.asarray(value).dtype.kind in "biuf"


def _all_fixed(values: Iterable[Any]) -> bool:
    return all(
        _all_fixed(value) if isinstance(value, list | tuple) else getattr(value, "fixed", True)
        for value in values
    )


def _arrays(value: Any) -> Any:
    """Return arguments with the values of parameters in place of their stand-ins."""
    if type(value) in (list, tuple):
        return type(value)(map(_arrays, value))
    if isinstance(value, dict):
        return {name: _arrays(item) for name, item in value.items()}
    return value._array() if isinstance(value, Traced) else value
