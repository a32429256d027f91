"""Tracing the `equations`, `output` and `derived` of one of our models."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.tracing import Graph, NotTraceable, Traced
from tvb_ext_rhythms._system import dynamics as names
from tvb_ext_rhythms._system.inputs import Inputs, Value, one_or_several, read_only
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.parts import coupled_row, twin_of
from tvb_ext_rhythms._tvb.rehearsal import Examples, Layout, untraceable


def trace_rhythm_model(
    graph: Graph, sim: Any, values: Mapping[str, Array], network: Sequence[Traced]
) -> tuple[dict[str, Any], str]:
    """Return fields of Dynamics, with values in place of their nodes.

    Then why they lack the model's derived signals, if they do.
    """
    model, n_regions = sim.model, sim.number_of_nodes
    twin = twin_of(model)
    vars(twin).update({k: graph.parameter(k, values[k]) for k in vars(model) if k in values})
    graph.shape = (n_regions, 1)
    ranges = names.named(names.VARIABLE, (each.range for each in model.variables.values()))
    examples = Examples(graph, n_regions, ranges)
    examples.given[names.TIME] = time = np.float64(0.005)

    def example(name: Hashable) -> Value:
        return time if name == names.TIME else read_only(examples.column(name))

    order: list[int] = []  # which delayed input each call asks for
    known: dict[tuple[int, int], int] = {}

    def number(row: int, delay: Value) -> int:
        order.append(known.setdefault((row, graph.value(delay).index), len(known)))
        return order[-1]

    with untraceable("the model"):
        found, untraced = _evaluate(twin, graph.input, list(map(copy.copy, network)), number, "")
        received = read_only(examples.array(network, Layout((len(network), n_regions, 1))))
        expected, _ = _evaluate(model, example, received, lambda *_: order.pop(0), untraced)
    examples.check(_flat(found), _flat(expected))
    if not all(graph.value(length).fixed for _, length in found["delays"]):
        raise NotTraceable("a delay depends on the state or the time")
    return found, untraced


def _evaluate(
    model: Any,
    supply: Callable[[Hashable], Value],
    network: Any,
    number: Callable[..., int],
    untraced: str,
) -> tuple[dict[str, Any], str]:
    delays: list[tuple[int, Value]] = []

    def delayed(name: str, delay: Value) -> Value:
        position = number(row := coupled_row(model, name), delay)
        if position == len(delays):
            delays.append((row, copy.copy(delay)))  # the code may go on to change it in place
        return supply((names.DELAYED, position))

    def state(rows: Any = range(model.nvar)) -> list[Value]:
        return [supply((names.VARIABLE, int(row))) for row in rows]

    field = map(supply, (names.POLARISATION, names.POLARISATION_SLOPE))
    stimulus, time = supply(names.STIMULUS), supply(names.TIME)
    inputs = Inputs(one_or_several(network), stimulus, time, delayed, *field)
    rates = model._derivatives(model._state(state()), inputs)
    signals = dict(zip(model.state_variables, state(), strict=True))
    try:
        signals |= {} if untraced else model.derived(model._state(state()))
    except (TypeError, AttributeError) as error:
        untraced = str(error)
    sent = model._sent(state(model.cvar))
    return {"rates": rates, "signals": signals, "delays": delays, "sent": sent}, untraced


def _flat(found: dict[str, Any]) -> list[Value]:
    delays = [length for _, length in found["delays"]]
    return [*found["rates"], *found["signals"].values(), *delays, *found["sent"]]
