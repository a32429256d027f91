"""Derivatives of a graph, as more nodes of it, which can be differentiated again."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.nodes import Node, ancestors
from tvb_ext_rhythms._graph.operations import OPERATIONS
from tvb_ext_rhythms._graph.tracing import Graph, Traced

_STEP = 1e-6  # relative, for central differences of the functions that have no rule


def derivatives(results: Sequence[Traced], by: Hashable) -> list[Traced]:
    """Return the slope of each result by the input or parameter named `by`, region by region."""
    graph = results[0].graph
    slopes: dict[int, Traced] = {}  # of the nodes that depend on it
    for index in ancestors(graph.nodes, [result.index for result in results]):
        node = graph.nodes[index]
        if node.operation in ("input", "parameter") and node.detail == by:
            slopes[index] = graph.value(1.0)
        elif node.kind == "float" and any(k in slopes for k in node.arguments):
            inner = [slopes.get(k) for k in node.arguments]
            if (slope := _slope(Traced(graph, index, "float"), node, inner)) is not None:
                slopes[index] = slope
    return [slopes.get(result.index, graph.value(0.0)) for result in results]


def _slope(result: Traced, node: Node, inner: list[Traced | None]) -> Any:
    """Return a node's slope from those of its arguments, where `None` stands for 0."""
    graph = result.graph
    arguments = [Traced(graph, k, graph.nodes[k].kind) for k in node.arguments]
    if node.operation == "where":  # not a product, since the other branch may be NaN
        choices: list[Any] = [0.0 if slope is None else slope for slope in inner[1:]]
        return np.where(arguments[0], *choices)
    operation = OPERATIONS.get(node.operation)
    if operation is not None and not operation.slopes:
        return None
    terms = []
    for position, slope in enumerate(inner):
        if slope is not None:
            outer = (
                operation.slopes[position](result, *arguments)
                if operation
                else _central_difference(graph, node, arguments, position)
            )
            terms.append(_product(graph.value(outer).as_float(), slope))
    return sum(terms[1:], terms[0])


def _product(outer: Traced, inner: Traced) -> Traced:
    graph = outer.graph
    one = graph.value(1.0).index
    if one in (outer.index, inner.index):
        return inner if outer.index == one else outer
    return graph.node("chain", "float", outer, inner)


def _central_difference(graph: Graph, node: Node, arguments: list[Any], position: int) -> Any:
    centre = arguments[position]
    step = _STEP * np.maximum(np.abs(centre), 1e-2)
    above, below = (
        graph.node(
            node.operation,
            "float",
            *(*arguments[:position], moved, *arguments[position + 1 :]),
            detail=node.detail,
        )
        for moved in (centre + step, centre - step)
    )
    return (above - below) / (2 * step)
