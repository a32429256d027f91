"""Stand-ins for whole arrays, such as TVB's of (variable, region, mode).

A stand-in has the real array's shape, and holds a node of the graph in each place. One region is
traced for all, and the places of the others hold `ELSEWHERE`. NumPy itself thus does the indexing,
reshaping and broadcasting, and code that mixes regions or singles some out gives itself away.
"""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from tvb_ext_rhythms._graph.complex_numbers import Complex
from tvb_ext_rhythms._graph.nodes import Formula
from tvb_ext_rhythms._graph.tracing import MAPPINGS, Graph, NotTraceable, Traced

ELSEWHERE = -1
_MIXED = "the code mixes regions, or treats some in a way of their own"
_REARRANGING = (
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.transpose, np.moveaxis, np.swapaxes),
    *(np.broadcast_to, np.tile, np.repeat, np.copy, np.atleast_1d, np.atleast_2d, np.atleast_3d),
)
_JOINING = (np.stack, np.concatenate, np.vstack, np.hstack, np.column_stack)
_REDUCING = {np.sum: np.add, np.prod: np.multiply, np.max: np.maximum, np.min: np.minimum}


class Space:
    """Makes the stand-ins of one graph, for a number of regions.

    Attributes
    ----------
    decide : callable | None
        While code runs for one region alone, what answers an ``if`` on a value that varies.
    """

    def __init__(self, graph: Graph, n_regions: int) -> None:
        self.graph, self.n_regions = graph, n_regions
        self.decide: Callable[[Traced], bool] | None = None

    def of(self, values: Sequence[Any], shape: Sequence[int], axis: int | None) -> "Symbolic":
        """Return an array with regions along `axis`, from one region's values in C's order."""
        own = np.array([self.graph.value(value).index for value in values], np.intp)
        if axis is None:
            return Symbolic(self, own.reshape(shape))
        nodes = np.full(shape, ELSEWHERE, np.intp)
        traced = np.moveaxis(nodes, axis, 0)[self.n_regions // 3, ...]
        traced[...] = own.reshape(traced.shape)
        return Symbolic(self, nodes)

    def parameter(self, name: Hashable, value: Any, shape: Sequence[int]) -> "Symbolic":
        """Return a stand-in for one number, or one per region, that the code holds in `shape`."""
        axis = None if value.size == 1 else list(shape).index(value.size)
        return self.of([self.graph.parameter(name, value)], shape, axis)

    def lift(self, value: Any) -> "Symbolic":
        """Return a number, an array or a list of stand-ins as one stand-in."""
        if isinstance(value, Symbolic):
            return value
        if isinstance(value, list | tuple) and has_stand_ins(value):
            return Symbolic(self, np.array([self.lift(item).nodes for item in value]))
        if np.ndim(value) == 0:
            return Symbolic(self, np.array(self.graph.value(float(value)).index))
        array = np.asarray(value)
        if (axis := self._region_axis(array.shape)) is None:
            return self.of(list(array.reshape(-1, 1)), array.shape, None)
        columns = np.moveaxis(array, axis, -1).reshape(-1, self.n_regions, 1)
        return self.of([c[0] if (c == c[0]).all() else c for c in columns], array.shape, axis)

    def full(self, shape: Any, value: Any) -> "Symbolic":
        """Return a new array that is filled with a value."""
        shape = np.broadcast_shapes(shape)
        axis = self._region_axis(shape)
        count = int(np.prod(shape)) // (1 if axis is None else self.n_regions)
        result = self.of([0.0] * count, shape, axis)
        result[...] = value
        return result

    def results(self, value: Any, shape: Sequence[int], axis: int | None) -> list[Traced]:
        """Return one region's values of an array, as `of` takes them."""
        nodes = np.broadcast_to(self.lift(value).nodes, shape)
        own = nodes if axis is None else nodes.take(self.n_regions // 3, axis)
        return [self.traced(index) for index in own.ravel().tolist()]

    def traced(self, index: int) -> Traced:
        """Return the value in one place."""
        if index == ELSEWHERE:
            raise NotTraceable(_MIXED)
        return Traced(self.graph, index, self.graph.nodes[index].kind)

    def apply(self, function: Callable[..., Any], *operands: Any) -> "Symbolic":
        """Return the result of an element-wise function."""
        arrays = [self.lift(operand).nodes for operand in operands]
        result = np.array(functools.reduce(np.minimum, arrays), order="C")
        places = np.flatnonzero(result != ELSEWHERE)
        if result.size and not len(places):
            raise NotTraceable(_MIXED)
        columns = [
            (a if a.shape == result.shape else np.broadcast_to(a, result.shape)).flat[places]
            for a in arrays
        ]
        result.flat[places] = [
            self.graph.value(function(*map(self.traced, map(int, row)))).index
            for row in zip(*columns, strict=True)
        ]
        return Symbolic(self, result)

    def _region_axis(self, shape: Sequence[int]) -> int | None:
        if self.decide is not None or self.n_regions == 1 or self.n_regions not in shape:
            return None
        is_tvbs_order = len(shape) > 1 and shape[-2] == self.n_regions
        return len(shape) - 2 if is_tvbs_order else list(shape).index(self.n_regions)


class Symbolic(NDArrayOperatorsMixin):
    """A stand-in for an array of float64, or without axes for a single number."""

    __slots__ = ("nodes", "space")
    dtype = np.dtype(float)

    def __init__(self, space: Space, nodes: NDArray[np.intp]) -> None:
        self.space, self.nodes = space, np.asarray(nodes)

    @property
    def T(self) -> "Symbolic":
        return Symbolic(self.space, self.nodes.T)

    @property
    def real(self) -> "Symbolic":
        return self

    def astype(self, dtype: Any, copy: bool = True) -> "Symbolic":
        return self.space.apply(lambda value: value.astype(dtype), self)

    def fill(self, value: Any) -> None:
        self[...] = value

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.nodes, name)
        if name in ("reshape", "transpose", "swapaxes", "squeeze", "ravel", "flatten", "copy"):
            return lambda *a, **k: Symbolic(self.space, getattr(self.nodes, name)(*a, **k))
        if name in ("sum", "prod", "mean", "max", "min", "dot", "clip", "any", "all"):
            return functools.partial(getattr(np, name), self)
        raise AttributeError(f".{name} of an array cannot be traced")

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator["Symbolic"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> "Symbolic":
        if isinstance(index, Symbolic):  # what a mask leaves out is dropped when it is assigned
            return Symbolic(self.space, self.nodes + 0 * self._mask(index).nodes)
        if self.nodes.ndim == 0 and index == 0:  # as Numba passes a gufunc its single numbers
            return self
        return Symbolic(self.space, self._selected(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, Symbolic):
            index, value = ..., np.where(self._mask(index), value, self)
        elsewhere = self._selected(index) == ELSEWHERE
        self.nodes[index] = self.space.lift(value).nodes
        self.nodes[index] = np.where(elsewhere, ELSEWHERE, self.nodes[index])

    def __bool__(self) -> bool:
        value, decide = self._single(), self.space.decide
        graph = value.graph
        if decide is None or (
            value.fixed and np.size(Formula(graph.nodes, [value.index])(graph.parameters)[0]) == 1
        ):
            return bool(value)
        return decide(value.as_bool())

    def __float__(self) -> float:
        return float(self._single())

    def __int__(self) -> int:
        return int(self._single())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        raise NotTraceable("the state is turned into a plain array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", [None])
        if method != "__call__" or options or ufunc.nout != 1:
            raise NotTraceable(f"numpy.{ufunc.__name__} is used across regions or with options")
        if any(isinstance(value, complex | Complex) for value in inputs):
            return Complex.apply(ufunc, *inputs)
        if ufunc is np.matmul:
            result = _dot(*map(self.space.lift, inputs))
        else:
            result = self.space.apply(functools.partial(_without_zeros, ufunc), *inputs)
        # `x += y` changes an array, and rebinds the name of a number or of a plain array.
        if not isinstance(target, Symbolic) or target.nodes.ndim == 0:
            return result
        target[...] = result
        return target

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        space = self.space
        if function in _REARRANGING:
            return Symbolic(space, function(args[0].nodes, *args[1:], **kwargs))
        if function in _JOINING:
            parts = [space.lift(part).nodes for part in args[0]]
            return Symbolic(space, function(parts, *args[1:], **kwargs))
        if function in (np.shape, np.ndim, np.size):
            return function(self.nodes, *args[1:], **kwargs)
        if function in _REDUCING:
            return _reduced(_REDUCING[function], *args, **kwargs)
        if function in MAPPINGS:
            before, (values, *after) = args[: MAPPINGS[function]], args[MAPPINGS[function] :]
            return space.apply(lambda x: function(*before, x, *after, **kwargs), values)
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](space, *args, **kwargs)
        raise NotTraceable(f"numpy.{function.__name__} is not an element-wise function")

    def _single(self) -> Traced:
        if self.nodes.size != 1:
            raise NotTraceable("an array is used as a single number or truth value")
        return self.space.traced(self.nodes.item())

    def _selected(self, index: Any) -> Any:
        """Return the nodes at an index, which must take all regions alike."""
        part = self.nodes[index]
        n_others = np.count_nonzero(part == ELSEWHERE)
        n_own, n_regions = np.size(part) - n_others, self.space.n_regions
        if (self.nodes == ELSEWHERE).any() and n_others != (n_regions - 1) * n_own:
            raise NotTraceable(_MIXED)
        return part

    def _mask(self, index: "Symbolic") -> "Symbolic":
        if self.space.traced(int(index.nodes.max())).kind != "bool":
            raise NotTraceable("an index depends on the state")
        return index.reshape(index.shape + (1,) * (self.nodes.ndim - index.ndim))


def has_stand_ins(value: Any) -> bool:
    """Say whether a value is a stand-in, or a list with any."""
    if isinstance(value, list | tuple):
        return any(map(has_stand_ins, value))
    return isinstance(value, Symbolic | Complex)


def _without_zeros(ufunc: np.ufunc, *values: Traced) -> Any:
    """Apply a function, but leave out terms such as TVB's ``local_coupling * x`` on regions."""
    if ufunc in (np.add, np.multiply):
        zero = values[0].graph.value(0.0)
        for value, other in (values, values[::-1]):
            if value.index == zero.index:
                return other.as_float() if ufunc is np.add else zero
    return ufunc(*values)


def _reduced(ufunc: Any, array: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    result = functools.reduce(ufunc, array.ravel() if axis is None else np.moveaxis(array, axis, 0))
    axes = tuple(range(array.ndim)) if axis is None else axis
    return np.expand_dims(result, axes) if keepdims else result


def _mean(space: Space, array: Any, *args: Any, **kwargs: Any) -> Any:
    total = np.sum(array, *args, **kwargs)
    return total / (array.size // total.size)


def _dot(a: Any, b: Any) -> Any:
    if not (a.ndim and 1 <= b.ndim <= 2):
        raise NotTraceable("a product of arrays has more axes than a matrix")
    return np.sum(a * b, axis=-1) if b.ndim == 1 else np.sum(a[..., None] * b, axis=-2)


def _filled_like(space: Space, like: Symbolic, fill_value: Any, dtype: Any = float) -> Symbolic:
    result: Symbolic = like.copy()
    result[...] = fill_value
    return result.astype(dtype) if np.dtype(dtype) != float else result


def _clip(space: Space, value: Any, low: Any = None, high: Any = None) -> Any:
    value = value if low is None else np.maximum(value, low)
    return value if high is None else np.minimum(value, high)


def _where(space: Space, condition: Any, *choices: Any) -> Symbolic:
    # The positions at which a condition holds serve as an index, as the condition itself does.
    return space.apply(np.where if choices else Traced.as_bool, condition, *choices)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.mean: _mean,
    np.real: lambda space, value: value,
    np.dot: lambda space, a, b: _dot(space.lift(a), space.lift(b)),
    np.linalg.norm: lambda space, value, axis=None: np.sqrt(np.sum(value * value, axis=axis)),
    np.full_like: _filled_like,
    np.zeros_like: functools.partial(_filled_like, fill_value=0.0),
    np.ones_like: functools.partial(_filled_like, fill_value=1.0),
    np.empty_like: functools.partial(_filled_like, fill_value=np.nan),
}
