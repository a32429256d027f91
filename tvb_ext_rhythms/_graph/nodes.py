"""A graph as plain data, and its values by NumPy."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.operations import OPERATIONS

Kind = Literal["float", "bits", "bool"]


class Node(NamedTuple):
    """One operation on earlier nodes, or a leaf.

    A leaf is a "literal", a "parameter" or an "input". Its `detail` is the literal's value, or the
    name under which its value is given. Parameters stay the same from step to step.
    """

    operation: str
    kind: Kind
    arguments: tuple[int, ...] = ()
    detail: Any = None


def ancestors(nodes: Sequence[Node], results: Iterable[int]) -> list[int]:
    """Return the results and all that they are computed from, in the graph's order."""
    needed = set(results)
    for index in range(max(needed, default=-1), -1, -1):
        if index in needed:
            needed.update(nodes[index].arguments)
    return sorted(needed)


def leaves(nodes: Sequence[Node], results: Iterable[int]) -> set[Hashable]:
    """Return the names of the parameters and inputs on which the results depend."""
    needed = (nodes[index] for index in ancestors(nodes, results))
    return {node.detail for node in needed if node.operation in ("parameter", "input")}


class Formula:
    """Some nodes of a graph, as a function of its parameters and inputs."""

    def __init__(self, nodes: Sequence[Node], results: Iterable[int]) -> None:
        self._results = list(results)
        self._literals: dict[int, Any] = {}
        self._names: dict[int, Hashable] = {}
        self._steps = []
        for index in ancestors(nodes, self._results):
            operation, kind, arguments, detail = nodes[index]
            if operation == "literal":
                self._literals[index] = np.uint64(detail) if kind == "bits" else np.float64(detail)
            elif not arguments:
                self._names[index] = detail
            else:
                function = detail if callable(detail) else OPERATIONS[operation].function
                self._steps.append((index, function, arguments))

    @property
    def names(self) -> set[Hashable]:
        """The parameters and inputs that it reads."""
        return set(self._names.values())

    def __call__(self, given: Mapping[Any, Any]) -> list[Any]:
        """Return the results, from the value of each leaf by its name."""
        values = self._literals | {index: given[name] for index, name in self._names.items()}
        if self._steps:
            # An overflow in a sigmoid is harmless, and any other shows in the result.
            with np.errstate(all="ignore"):
                for index, function, arguments in self._steps:
                    values[index] = function(*[values[k] for k in arguments])
        return [values[index] for index in self._results]
