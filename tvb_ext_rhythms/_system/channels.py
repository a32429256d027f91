"""Rewriting what a coupling does on each edge as plain weighted sums.

The loop can only add up what the sources put on some channels. A function of the source alone is
one such channel. One of both ends is split into products of a factor from each: sin(b - a) is
cos(a) sin(b) - sin(a) cos(b), so it takes two channels, and the target applies its own factors.
"""

import functools
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.nodes import ancestors, leaves
from tvb_ext_rhythms._graph.tracing import Graph, NotTraceable, Traced
from tvb_ext_rhythms._system.dynamics import (
    DELAYED,
    RECEIVED,
    SOURCE,
    STRENGTH,
    TARGET,
    VARIABLE,
    Dynamics,
    named,
)

# The target's factor by the node of the source's, where `None` stands for a factor of 1.
Products = dict[int | None, Any]
_MOST_PRODUCTS = 16


class NotSeparable(NotTraceable):
    """What a coupling does on an edge is no short sum of such products."""

    def __str__(self) -> str:
        return "the coupling joins both ends of an edge by more than sums, products and sines"


@functools.lru_cache(maxsize=64)
def separated(dynamics: Dynamics, keep_network: bool) -> Dynamics:
    """Return the same equations, with an `on_edge` that reads only the source.

    Channels that the equations ignore are dropped, unless `keep_network`.
    """
    if len(dynamics.on_edge) == 1 and dynamics.nodes[dynamics.on_edge[0]].detail == (SOURCE, 0):
        return dynamics
    graph = Graph()
    wanted = dynamics.rates + dynamics.before + dynamics.after
    used = leaves(dynamics.nodes, wanted + (dynamics.network if keep_network else ()))
    channels: list[int] = []
    received = {}
    for position, edge in enumerate(graph.replay(dynamics.nodes, dynamics.on_edge)):
        terms = []
        for source, factor in _products(edge).items() if (RECEIVED, position) in used else ():
            if source is not None and source not in channels:
                channels.append(source)
            total = (
                graph.parameter(STRENGTH)
                if source is None
                else graph.input((RECEIVED, channels.index(source)))
            )
            terms.append(_times(factor, total))
        received[RECEIVED, position] = sum(terms[1:], terms[0]) if terms else 0.0
    new = [x.index for x in graph.replay(dynamics.nodes, range(len(dynamics.nodes)), received)]
    on_edge = tuple(channels) or (graph.input((SOURCE, 0)).index,)
    return dynamics.renumbered(tuple(graph.nodes), new)._replace(on_edge=on_edge)


@functools.lru_cache(maxsize=64)
def sending_channels(dynamics: Dynamics) -> Dynamics:
    """Return the same equations, in which regions send the channels and edges pass them on.

    What a target adds of its own then comes from its past, at a delay of 0.
    """
    dynamics, graph = separated(dynamics, False), Graph()
    nodes, delays = dynamics.nodes, dynamics.delays
    pasts = {
        (VARIABLE, variable): graph.input((DELAYED, len(delays) + row))
        for row, variable in enumerate(dynamics.coupled)
    }
    ends = named(SOURCE, graph.replay(nodes, dynamics.sent))
    ends |= named(TARGET, graph.replay(nodes, dynamics.sent, pasts))
    new = [x.index for x in graph.replay(nodes, range(len(nodes)), ends)]
    on_edge = graph.indices(graph.input((SOURCE, k)) for k in range(len(dynamics.on_edge)))
    at_once = graph.value(0.0).index
    result = dynamics.renumbered(tuple(graph.nodes), new)
    reads_past = leaves(nodes, dynamics.rates) & named(TARGET, dynamics.sent).keys()
    more = tuple((row, at_once) for row in range(len(pasts))) if reads_past else ()
    return result._replace(sent=result.on_edge, on_edge=on_edge, delays=result.delays + more)


def _products(edge: Traced) -> Products:
    graph = edge.graph
    ends: dict[int, set[str]] = {}
    for index in ancestors(graph.nodes, [edge.index]):
        operation, _, arguments, detail = graph.nodes[index]
        own = {detail[0]} if operation == "input" else set()
        ends[index] = own.union(*(ends[k] for k in arguments))

    def value(index: int) -> Traced:
        return Traced(graph, index, graph.nodes[index].kind)

    def split(index: int) -> Products:
        if ends[index] != {SOURCE, TARGET}:
            whole = value(index).as_float()
            return {whole.index: 1.0} if SOURCE in ends[index] else {None: whole}
        operation, _, arguments, _ = graph.nodes[index]
        parts = [split(k) for k in arguments]
        if operation in ("subtract", "negative"):
            parts[-1] = {source: -factor for source, factor in parts[-1].items()}
        if operation == "divide" and len(ends[arguments[1]]) < 2:
            inverse = 1 / value(arguments[1])
            ends[inverse.index] = ends[arguments[1]]
            operation, parts[1] = "multiply", split(inverse.index)
        if operation in ("add", "subtract", "negative"):
            return _gathered([item for part in parts for item in part.items()])
        if operation == "multiply":
            pairs = [(a, b) for a in parts[0].items() for b in parts[1].items()]
            return _gathered([(both(a, b), _times(f, g)) for (a, f), (b, g) in pairs])
        if operation in ("sin", "cos"):
            return of_angle(operation, parts[0])
        raise NotSeparable

    def both(a: int | None, b: int | None) -> int | None:
        return b if a is None else a if b is None else (value(a) * value(b)).index

    def of_angle(operation: str, angle: Products) -> Products:
        own = angle.pop(None, 0.0)
        if not all(graph.value(factor).fixed for factor in angle.values()):
            raise NotSeparable
        terms = [_times(factor, value(k)) for k, factor in angle.items() if k is not None]
        other = sum(terms[1:], terms[0])
        factors = (np.cos(own), np.sin(own)) if operation == "sin" else (-np.sin(own), np.cos(own))
        return dict(zip((np.sin(other).index, np.cos(other).index), factors, strict=True))

    return split(edge.index)


def _gathered(items: list[tuple[int | None, Any]]) -> Products:
    products: Products = {}
    for source, factor in items:
        products[source] = products[source] + factor if source in products else factor
    if len(products) > _MOST_PRODUCTS:
        raise NotSeparable
    return products


def _times(factor: Any, value: Any) -> Any:
    return value if isinstance(factor, float) and factor == 1 else factor * value
