"""One step of a System, as a graph: its scheme around its equations, with noise and stimulus."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._graph.tracing import Graph, Traced
from tvb_ext_rhythms._system import membrane
from tvb_ext_rhythms._system.dynamics import (
    POLARISATION,
    POLARISATION_SLOPE,
    STIMULUS,
    VARIABLE,
    Dynamics,
    named,
)
from tvb_ext_rhythms._system.system import Array, System, Term
from tvb_ext_rhythms._utils.random_stream import site_keys

# The inputs that a step has beyond those of the equations.
LEVEL = "level"  # of each waveform of the stimulus that is fixed in advance
LOOP = "loop"  # the output of each closed loop
SCHEDULED = "scheduled"  # each waveform of a parameter, over this step
SCHEDULED_NEXT = "scheduled next"  # and over the next, which holds for what is sent and recorded
DRAW = "draw"  # for each variable that has noise
NOISE_KEY = "noise key"  # from which the loop makes its own draws

Schedules = tuple[tuple[str, int], ...]  # each such parameter, and how many waveforms it has


class Plan(NamedTuple):
    """All that decides the structure of a step. Systems with equal plans share their code."""

    dynamics: Dynamics
    order: int | None
    bounds: tuple[tuple[int, float, float], ...]
    noisy: tuple[int, ...]  # the variables that have noise
    draws_noise: bool
    terms: tuple[Term, ...]  # of the stimulus
    stimulus_entry: Any
    n_levels: int
    n_loops: int
    polarised: bool  # whether the membrane's polarisation is part of the state
    schedules: Schedules
    signals: tuple[str, ...]

    @property
    def n_scheduled(self) -> int:
        """How many waveforms the parameters follow."""
        return sum(count for _, count in self.schedules)


class Step(NamedTuple):
    """The nodes of a step's results."""

    nodes: tuple[Node, ...]
    variables: tuple[int, ...]  # and after them the polarisation, if there is any
    signals: tuple[int, ...]
    sent: tuple[int, ...]


def plan_of(system: System, is_polarised: bool) -> Plan:
    """Return the structure of a System's step, from a State that `is_polarised` already or not."""
    noise, stimulus = system.noise, system.stimulus
    terms = stimulus.terms if stimulus else ()
    return Plan(
        system.dynamics,
        system.scheme.order,
        system.scheme.bounds,
        noisy=() if noise is None else tuple(np.flatnonzero(noise.scale.any(axis=1)).tolist()),
        draws_noise=noise is not None and noise.seed is not None,
        terms=terms,
        stimulus_entry=stimulus and stimulus.entry,
        n_levels=stimulus.n_levels if stimulus else 0,
        n_loops=len(stimulus.loops) if stimulus else 0,
        polarised=is_polarised or any(term.polarises for term in terms),
        schedules=tuple((each.name, len(each.masks)) for each in system.schedules),
        signals=system.sampling.signals,
    )


def step_parameters(system: System) -> dict[Hashable, Array]:
    """Return the value of each parameter of a System's step."""
    dt = np.array([system.scheme.dt])
    values: dict[Hashable, Any] = {**system.parameters, ("step", "dt"): dt}
    values["step", "charging rate"] = membrane.charging_rate(system.membrane_time_constant, dt)
    if system.stimulus is not None:
        values |= named("weights", system.stimulus.weights[..., None])
    if system.noise is not None:
        scales = system.noise.scale[..., None]
        values |= named("scale", (s[0] if (s == s[0]).all() else s for s in scales))
        values |= named("site keys", site_keys(*scales.shape)[..., None])
    values |= named("steady", (schedule.steady for schedule in system.schedules))
    return values | named("mask", (mask for each in system.schedules for mask in each.masks))


def scheduled(graph: Graph, schedules: Schedules, levels: str) -> dict[str, Traced]:
    """Return the parameters that follow waveforms, from the inputs of the kind `levels`."""
    values, column = {}, 0
    for position, (name, n_waveforms) in enumerate(schedules):
        values[name] = graph.parameter(("steady", position))
        for k in range(column, column + n_waveforms):
            values[name] = values[name] + graph.parameter(("mask", k)) * graph.input((levels, k))
        column += n_waveforms
    return values


@functools.lru_cache(maxsize=64)
def step_of(plan: Plan) -> Step:
    """Return the graph of a step of Euler's or Heun's method, as TVB takes it."""
    graph, dynamics = Graph(), plan.dynamics
    state = [graph.input((VARIABLE, k)) for k in range(len(dynamics.rates))]
    dt, stimulus = graph.parameter(("step", "dt")), _stimulus(graph, plan, polarises=False)
    inputs: dict[Any, Any] = {POLARISATION: 0.0, POLARISATION_SLOPE: 0.0}
    inputs[STIMULUS] = stimulus if plan.stimulus_entry == "equations" else 0.0
    polarisation = []
    if plan.polarised:
        before, rate = graph.input(POLARISATION), graph.parameter(("step", "charging rate"))
        after = membrane.charged(before, _stimulus(graph, plan, polarises=True), rate)
        inputs |= {POLARISATION: before, POLARISATION_SLOPE: (after - before) / dt}
        polarisation.append(after)

    def at(values: list[Traced], results: Any, levels: str = SCHEDULED) -> list[Traced]:
        given = inputs | scheduled(graph, plan.schedules, levels) | named(VARIABLE, values)
        return graph.replay(dynamics.nodes, results, given)

    def bounded(values: list[Traced]) -> list[Traced]:
        for variable, low, high in plan.bounds:
            values[variable] = values[variable].within(low, high)
        return values

    start = _kicked(state, plan, dt, stimulus)
    first = at(state, dynamics.rates)
    new = bounded([x + dt * k for x, k in zip(start, first, strict=True)])
    if plan.order == 2:
        stages = zip(start, first, at(new, dynamics.rates), strict=True)
        new = bounded([x + dt / 2 * (k1 + k2) for x, k1, k2 in stages])
    signals = at(new, [dict(dynamics.signals)[name] for name in plan.signals], SCHEDULED_NEXT)
    # What is sent follows from the float32 history alone, which is all that TVB's GUI saves.
    sent = at([x.astype(np.float32) for x in new], dynamics.sent, SCHEDULED_NEXT)
    results = [graph.indices(values) for values in (new + polarisation, signals, sent)]
    return Step(tuple(graph.nodes), *results)


def _stimulus(graph: Graph, plan: Plan, polarises: bool) -> Any:
    levels = [graph.input((LEVEL, k)) for k in range(plan.n_levels)]
    outputs = [graph.input((LOOP, k)) for k in range(plan.n_loops)]
    terms = [
        graph.parameter(("weights", k)) * term.value(levels, outputs)
        for k, term in enumerate(plan.terms)
        if term.polarises == polarises
    ]
    return sum(terms[1:], terms[0]) if terms else 0.0


def _kicked(state: list[Traced], plan: Plan, dt: Traced, stimulus: Any) -> list[Traced]:
    """Return the state with the step's noise, and with a stimulus that adds to the derivatives."""
    graph, kicked = dt.graph, list(state)
    for row, variable in enumerate(plan.noisy):
        scale = graph.parameter(("scale", variable))
        if plan.draws_noise:
            site = graph.parameter(("site keys", variable), kind="bits")
            normal = graph.node("standard_normal", "float", graph.input(NOISE_KEY, "bits") + site)
            kicked[variable] = state[variable] + np.sqrt(dt) * scale * normal
        else:
            kicked[variable] = state[variable] + scale * graph.input((DRAW, row))
    for variable in plan.stimulus_entry if isinstance(plan.stimulus_entry, tuple) else ():
        kicked[variable] = kicked[variable] + dt * stimulus
    return kicked
