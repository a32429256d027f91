"""Tracing a model and its coupling, once for any values of their parameters."""

import copy
import functools
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from tvb.simulator.coupling import Coupling, SparseCoupling

from tvb_ext_rhythms._graph.nodes import Formula
from tvb_ext_rhythms._graph.tracing import Assumption, Graph, NotTraceable, contents
from tvb_ext_rhythms._system import dynamics as names
from tvb_ext_rhythms._system.dynamics import Dynamics
from tvb_ext_rhythms._system.inputs import Inputs, Value, read_only
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.changes import parameter_values, watch_equations
from tvb_ext_rhythms._tvb.parts import COUPLING, coupled_row

# From the name and the shape of an input, what the equations are given for it.
Supply = Callable[[Hashable, tuple[int, ...]], Value]
_AGREEMENT = 1e-6  # the two do the same arithmetic, unless the code itself works in float32


class _Results(NamedTuple):
    rates: list[Value]
    signals: dict[str, Value]
    delays: list[tuple[int, Value]]
    sent: list[Value]
    on_edge: list[Value]
    network: list[Value]

    def flat(self) -> list[Value]:
        delays = [length for _, length in self.delays]
        rest = [*self.sent, *self.on_edge, *self.network]
        return [*self.rates, *self.signals.values(), *delays, *rest]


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

    def __call__(self, sim: Any, n_edges: int) -> tuple[Dynamics, dict[Any, Array]]:
        """Return the equations and their parameters' present values, or raise `NotTraceable`."""
        values = parameter_values(sim)
        if self._dynamics is None or not self._holds(values):
            self._dynamics = None
            self._dynamics = self._trace(sim, values, n_edges)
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

    def _trace(self, sim: Any, values: dict[str, Array], n_edges: int) -> Dynamics:
        try:
            graph, results = self._checked(sim, values, n_edges, symbolic=True)
        except NotTraceable:
            # Code that needs real arrays for its parameters gets them, and is traced more often.
            graph, results = self._checked(sim, values, n_edges, symbolic=False)
            for name, value in values.items():
                index = graph.parameter(name, value).index
                graph.assumptions.append(
                    Assumption(Formula(graph.nodes, [index]), contents, contents(value))
                )
        self._names, self._watch = set(values), watch_equations(sim).start()
        self._assumptions = [(each.formula.names, each) for each in graph.assumptions]
        found = {
            "rates": graph.indices(results.rates),
            "signals": tuple(
                zip(results.signals, graph.indices(results.signals.values()), strict=True)
            ),
            "delays": tuple((row, graph.value(length).index) for row, length in results.delays),
            "sent": graph.indices(results.sent),
            "on_edge": graph.indices(results.on_edge),
            "network": graph.indices(results.network),
        }
        self._constants = {k: v for k, v in graph.parameters.items() if k not in values}
        coupled = tuple(sim.model.cvar.tolist())
        return Dynamics(tuple(graph.nodes), coupled=coupled, **found)  # type: ignore[arg-type]

    def _checked(
        self, sim: Any, values: dict[str, Array], n_edges: int, symbolic: bool
    ) -> tuple[Graph, _Results]:
        """Trace the code, and see that the graph gives what the code itself gives on arrays."""
        graph, model, coupling = Graph(), sim.model, sim.coupling
        if symbolic:
            model = _with_stand_ins(model, graph, values, "")
            coupling = _with_stand_ins(coupling, graph, values, COUPLING)

        def stand_in(name: Hashable, shape: tuple[int, ...]) -> Value:
            graph.shape = shape
            return graph.input(name)

        sizes, examples = (sim.number_of_nodes, n_edges), _Examples(sim.model)
        try:
            with np.errstate(all="ignore"):
                self.untraced = ""
                results = self._evaluate(model, coupling, stand_in, *sizes)
                expected = self._evaluate(sim.model, sim.coupling, examples, *sizes).flat()
            traced = graph.indices(results.flat())
            actual = Formula(graph.nodes, traced)(graph.parameters | examples.given)
            agree = len(actual) == len(expected) and all(map(_agree, actual, expected))
        except NotTraceable:
            raise
        except Exception as error:
            raise NotTraceable(f"the model is not written element by element ({error})") from error
        if not agree:
            raise NotTraceable(
                "the equations give other values when they are traced, as when they change an "
                "array of their own in place (write `a = a + b` instead of `a += b`)"
            )
        if not all(graph.value(length).fixed for _, length in results.delays):
            raise NotTraceable("a delay depends on the state or the time")
        return graph, results

    def _evaluate(self, model: Any, coupling: Any, supply: Supply, n: int, n_edges: int) -> Any:
        """Call all of the code, in the shapes that TVB's loop gives it."""
        edges, sparse = (1, n_edges, 1), isinstance(coupling, SparseCoupling)
        if getattr(coupling.pre, "__func__", None) is Coupling.pre:
            on_edge = supply((names.SOURCE, 0), (1, 1))
        else:
            on_edge = coupling.pre(
                *(supply((end, 0), edges) for end in (names.TARGET, names.SOURCE))
            )
        network = coupling.post(supply((names.RECEIVED, 0), (1, n, 1) if sparse else (n, 1, 1)))
        if isinstance(network, np.ndarray):
            network = network.reshape(-1, 1)
        delays: list[tuple[int, Value]] = []
        known: dict[Any, int] = {}

        def delayed(name: str, delay: Value) -> Value:
            key = (row := coupled_row(model, name)), id(delay)
            if key not in known:
                known[key] = len(delays)
                delays.append((row, delay))
            return supply((names.DELAYED, known[key]), (n, 1))

        def state(rows: Any = range(model.nvar)) -> list[Value]:
            return [supply((names.VARIABLE, int(row)), (n, 1)) for row in rows]

        time, stimulus = supply(names.TIME, ()), supply(names.STIMULUS, (n, 1))
        field = (supply(name, (n, 1)) for name in (names.POLARISATION, names.POLARISATION_SLOPE))
        inputs = Inputs(copy.copy(network), stimulus, time, delayed, *field)
        rates = model._derivatives(model._state(state()), inputs)
        signals = dict(zip(model.state_variables, state(), strict=True))
        try:
            signals |= {} if self.untraced else model.derived(model._state(state()))
        except (TypeError, AttributeError) as error:
            self.untraced = str(error)
        sent = model._sent(state(model.cvar))
        return _Results(list(rates), signals, delays, [sent], [on_edge], [network])


class _Examples:
    """Arrays of plausible values for the inputs, the same whenever one is asked for again."""

    def __init__(self, model: Any) -> None:
        self.given: dict[Hashable, Any] = {}
        ranges = np.clip([variable.range for variable in model.variables.values()], -1e6, 1e6)
        self._ranges = names.named(names.VARIABLE, np.sort(ranges))
        self._random = np.random.default_rng(0)

    def __call__(self, name: Hashable, shape: tuple[int, ...]) -> Value:
        if name not in self.given:
            low, high = self._ranges.get(name, (0.001, 0.01))
            values = self._random.uniform(low, high, shape)
            self.given[name] = values.reshape(-1, 1) if shape else np.float64(values)
        return read_only(self.given[name].reshape(shape)) if shape else self.given[name]


def _with_stand_ins(part: Any, graph: Graph, values: dict[str, Array], prefix: str) -> Any:
    twin = object.__new__(type(part))
    vars(twin).update(vars(part))
    for attribute in vars(part):
        if (name := prefix + attribute) in values:
            vars(twin)[attribute] = graph.parameter(name, values[name])
    return twin


def _agree(actual: Any, expected: Any) -> bool:
    actual, expected = np.ravel(actual), np.ravel(expected).astype(float)
    if (actual == expected).all():
        return True
    scale = np.abs(expected).max(initial=0, where=np.isfinite(expected))
    close = functools.partial(np.allclose, rtol=0, equal_nan=True)
    return bool(close(actual, expected, atol=_AGREEMENT * scale))
