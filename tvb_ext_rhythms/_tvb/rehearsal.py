"""Tracing code on TVB's arrays, and checking the trace against that code on random values."""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.arrays import Space, Symbolic
from tvb_ext_rhythms._graph.nodes import Formula, leaves
from tvb_ext_rhythms._graph.tracing import Assumption, Graph, NotTraceable, Traced, contents
from tvb_ext_rhythms._graph.twins import Twins
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.parts import COUPLING, twin_of

_AGREEMENT = 1e-6  # the two do the same arithmetic, unless the code itself works in float32


class Layout(NamedTuple):
    """The shape of an array, and its axis of regions. Its rows are the rest, in C's order."""

    shape: tuple[int, ...]
    axis: int = 1

    @property
    def n_rows(self) -> int:
        return int(np.prod(self.shape[: self.axis] + self.shape[self.axis + 1 :]))


class Tracing:
    """What code is run with to trace it. `values` are the parameters that stay symbols."""

    def __init__(self, graph: Graph, n_regions: int, values: Mapping[str, Array]) -> None:
        self._graph, self._values = graph, values
        self._space = Space(graph, n_regions)
        self.twins, self._elsewhen = Twins(self._space), False

    def after_another_step(self, code: Callable[[Any], Any]) -> Any:
        """Return what code gives on new twins, once it has run on other inputs."""
        self.twins, self._elsewhen = Twins(self._space), True
        code(self)
        self._elsewhen = False
        return code(self)

    def part(self, part: Any, prefix: str = "") -> Any:
        """Return a model, a coupling or a noise for the code to use."""
        made = {
            key: functools.partial(self._parameter, prefix + key, array)
            for key, array in vars(part).items()
            if prefix + key in self._values and isinstance(array, np.ndarray)
        }
        return self.twins.with_parameters(part, made)

    def inputs(self, kind: str, layout: Layout, rows: Sequence[int] | None = None) -> Any:
        """Return an array whose rows are the inputs of a kind."""
        rows = range(layout.n_rows) if rows is None else rows
        return self.array([self._graph.input((kind, row)) for row in rows], layout)

    def array(self, values: Sequence[Traced], layout: Layout) -> Any:
        """Return an array whose rows are these nodes."""
        if self._elsewhen:
            values = [self._graph.input(("earlier", value.index)) for value in values]
        return self._space.of(values, *layout)

    def rows(self, array: Any, layout: Layout) -> list[Any]:
        """Return the rows of a result."""
        return self._space.results(array, *layout)

    def _parameter(self, name: str, array: Array) -> Symbolic:
        graph, value = self._graph, self._values[name]
        whole = Formula(graph.nodes, [graph.parameter(name, value).index])
        if array.size in (1, self._space.n_regions) and array.size == max(array.shape, default=1):
            if not name.startswith(COUPLING):  # `self.a[0]` means another thing once `a` is long
                graph.assumptions.append(Assumption(whole, np.shape, value.shape))
            return self._space.parameter(name, value, array.shape)
        graph.assumptions.append(Assumption(whole, contents, contents(value)))
        return self._space.lift(np.asarray(array))


class Examples:
    """What the same code is run with for real: copies of the parts, and random inputs."""

    def __init__(self, graph: Graph, n_regions: int, ranges: Mapping[Any, Any]) -> None:
        self._graph, self._n_regions, self._ranges = graph, n_regions, ranges
        self._random = np.random.default_rng(0)
        self.given: dict[Hashable, Any] = {}

    def part(self, part: Any, prefix: str = "") -> Any:
        return copied(part)

    def inputs(self, kind: str, layout: Layout, rows: Sequence[int] | None = None) -> Any:
        rows = range(layout.n_rows) if rows is None else rows
        return self._stacked([self.column((kind, row)) for row in rows], layout)

    def array(self, values: Sequence[Traced], layout: Layout) -> Any:
        return self._stacked(self.evaluate(values), layout)

    def rows(self, array: Any, layout: Layout) -> list[Any]:
        by_region = np.moveaxis(np.broadcast_to(array, layout.shape), layout.axis, -1)
        return list(by_region.reshape(layout.n_rows, self._n_regions).copy())

    def column(self, name: Hashable) -> Any:
        """Return plausible values of an input, the same whenever it is asked for again."""
        if name not in self.given:
            low, high = sorted(np.clip(self._ranges.get(name, (0.001, 0.01)), -1e6, 1e6))
            self.given[name] = self._random.uniform(low, high, (self._n_regions, 1))
        return self.given[name]

    def evaluate(self, values: Sequence[Any]) -> list[Any]:
        """Return what nodes of the graph give for these inputs."""
        graph = self._graph
        formula = Formula(graph.nodes, graph.indices(values))
        for name in sorted(formula.names - graph.parameters.keys(), key=str):
            self.column(name)
        return formula(graph.parameters | self.given)

    def check(self, traced: Sequence[Any], expected: Sequence[Any]) -> None:
        """Refuse a trace that does not give what the code gave."""
        if len(traced) != len(expected) or not all(map(_agree, self.evaluate(traced), expected)):
            raise NotTraceable(
                "the equations give other values when they are traced, as when they change an "
                "array of their own in place (write `a = a + b` instead of `a += b`)"
            )

    def _stacked(self, columns: Sequence[Any], layout: Layout) -> Any:
        table = np.empty((self._n_regions, len(columns)))
        for position, column in enumerate(columns):
            table[:, position] = np.ravel(column)
        shape, axis = layout
        table = table.reshape(-1, *shape[:axis], *shape[axis + 1 :])
        return np.moveaxis(table, 0, axis).copy()


def rehearsed(
    code: Callable[[Any], list[list[Any]]], tracing: Tracing, examples: Examples, what: str
) -> list[list[Traced]]:
    """Return the groups of rows that `code` gives when it is traced, once they prove right."""
    with untraceable(what):
        groups = code(tracing)
        if written := tracing.twins.written():
            _check_forgotten(code, tracing, groups, written, what)
        expected = code(examples)
    examples.check(*([row for group in each for row in group] for each in (groups, expected)))
    return groups


@contextlib.contextmanager
def untraceable(what: str) -> Iterator[None]:
    """Turn whatever goes wrong in traced code into `NotTraceable`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except NotTraceable:
        raise
    except Exception as error:
        raise NotTraceable(f"{what} is not written element by element ({error})") from error


def inputs_of(values: Sequence[Traced]) -> set[Any]:
    """Return the kinds of numbered inputs on which some nodes depend."""
    names = leaves(values[0].graph.nodes, [value.index for value in values]) if values else ()
    return {name[0] for name in names if isinstance(name, tuple)}


def copied(part: Any) -> Any:
    """Return a copy with arrays of its own."""
    twin = twin_of(part)
    vars(twin).update({k: v.copy() for k, v in vars(part).items() if isinstance(v, np.ndarray)})
    return twin


def _check_forgotten(code: Any, tracing: Tracing, groups: Any, written: Any, what: str) -> None:
    """Refuse code for which it matters, at the next step, what it has stored."""
    is_scratch = all(isinstance(value, Symbolic | None) for value in written.values())
    if not is_scratch or _indices(tracing.after_another_step(code)) != _indices(groups):
        raise NotTraceable(f"{what} keeps something of its own from step to step")


def _indices(groups: list[list[Traced]]) -> list[int]:
    return [row.index for group in groups for row in group]


def _agree(actual: Any, expected: Any) -> bool:
    actual, expected = np.ravel(actual), np.ravel(expected).astype(float)
    if (actual == expected).all():
        return True
    scale = np.abs(expected).max(initial=0, where=np.isfinite(expected))
    close = functools.partial(np.allclose, rtol=0, equal_nan=True)
    return bool(close(actual, expected, atol=_AGREEMENT * scale))
