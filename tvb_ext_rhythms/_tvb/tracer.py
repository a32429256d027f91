"""Tracing a model and its coupling, once for any values of their parameters."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.nodes import Formula
from tvb_ext_rhythms._graph.tracing import Assumption, Graph, NotTraceable, contents
from tvb_ext_rhythms._system.dynamics import VARIABLE, Dynamics, named
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.changes import parameter_values, watch_equations
from tvb_ext_rhythms._tvb.couplings import trace_coupling
from tvb_ext_rhythms._tvb.noise import depends_on_state
from tvb_ext_rhythms._tvb.parts import is_stock, rows_of, state_variables
from tvb_ext_rhythms._tvb.rehearsal import Examples, Layout, Tracing, rehearsed
from tvb_ext_rhythms._tvb.rhythm_equations import trace_rhythm_model
from tvb_ext_rhythms._tvb.stock_equations import trace_stock_model


class Tracer:
    """Keeps the trace of a Simulator's equations for as long as it holds.

    Attributes
    ----------
    untraced : str
        Why the trace lacks the model's derived signals, if it does.
    """

    def __init__(self) -> None:
        self.untraced = ""
        self._dynamics: Dynamics | None = None

    def __call__(self, sim: Any) -> tuple[Dynamics, dict[Any, Array]]:
        """Return the equations and their parameters' present values, or raise `NotTraceable`."""
        values = parameter_values(sim)
        if self._dynamics is None or not self._holds(values):
            self._dynamics = None
            self._dynamics = self._trace(sim, values)
        return self._dynamics, self._constants | values

    def allows(self, parameters: Mapping[Any, Array], changed: Collection[str]) -> bool:
        """Say whether the trace still holds, now that only these parameters have changed."""
        return all(
            assumption.holds(parameters)
            for used, assumption in self._assumptions
            if not used.isdisjoint(changed)
        )

    @property
    def read_as_numbers(self) -> frozenset[Any]:
        """The parameters whose values the code has taken out of the graph."""
        taken = (used for used, each in self._assumptions if each.question is contents)
        return frozenset().union(*taken)

    @property
    def asked_about(self) -> frozenset[Any]:
        """The parameters on whose values the trace depends, as through an ``if``."""
        asked = (used for used, each in self._assumptions if each.question is not np.shape)
        return frozenset().union(*asked)

    def _holds(self, values: dict[str, Array]) -> bool:
        return (
            values.keys() == self._names
            and self._watch.complete
            and not self._watch.changed()
            and self.allows(self._constants | values, values)
        )

    def _trace(self, sim: Any, values: dict[str, Array]) -> Dynamics:
        try:
            graph, dynamics = self._traced(sim, values)
        except NotTraceable:
            # Code that needs real arrays for its parameters gets them, and is traced more often.
            graph, dynamics = self._traced(sim, {})
            for name, value in values.items():
                index = graph.parameter(name, value).index
                graph.assumptions.append(
                    Assumption(Formula(graph.nodes, [index]), contents, contents(value))
                )
        self._names, self._watch = set(values), watch_equations(sim).start()
        self._assumptions = [(each.formula.names, each) for each in graph.assumptions]
        self._constants = {k: v for k, v in graph.parameters.items() if k not in values}
        return dynamics

    def _traced(self, sim: Any, symbols: dict[str, Array]) -> tuple[Graph, Dynamics]:
        graph, model = Graph(), sim.model
        n_signals = len(model.cvar) if is_stock(model) else model._count_sent()
        shape = (n_signals, sim.number_of_nodes, model.number_of_modes)
        on_edge, network = trace_coupling(graph, sim.coupling, symbols, shape)
        if is_stock(model):
            found, self.untraced = trace_stock_model(graph, sim, symbols, network), ""
        else:
            found, self.untraced = trace_rhythm_model(graph, sim, symbols, network)
        signals, delays = found.pop("signals"), found.pop("delays")
        found |= {"on_edge": on_edge, "network": network, "noise_gains": _noise_gains(graph, sim)}
        fields: dict[str, Any] = {name: graph.indices(values) for name, values in found.items()}
        fields["signals"] = tuple(zip(signals, graph.indices(signals.values()), strict=True))
        fields["delays"] = tuple((row, graph.value(length).index) for row, length in delays)
        coupled = tuple(rows_of(model, model.cvar))
        return graph, Dynamics(tuple(graph.nodes), coupled=coupled, **fields)


def _noise_gains(graph: Graph, sim: Any) -> list[Any]:
    model, noise = sim.model, getattr(sim.integrator, "noise", None)
    if not depends_on_state(noise):
        return []
    variables, n_regions = state_variables(model), sim.number_of_nodes
    rows = rows_of(model, np.flatnonzero(model.state_variable_mask))
    layout = Layout((int(model.nintvar), n_regions, model.number_of_modes))

    def gains(stage: Any) -> list[list[Any]]:
        return [stage.rows(stage.part(noise).gfun(stage.inputs(VARIABLE, layout, rows)), layout)]

    examples = Examples(graph, n_regions, named(VARIABLE, (each.range for each in variables)))
    what = f"the noise {type(noise).__name__}"
    (found,) = rehearsed(gains, Tracing(graph, n_regions, {}), examples, what)
    by_row = dict(zip(rows, found, strict=True))
    return [by_row.get(row, 0.0) for row in range(len(variables))]
