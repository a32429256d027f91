"""One step of a System, as a graph: its scheme around its equations, with noise and stimulus."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.nodes import Node, leaves
from tvb_ext_rhythms._graph.tracing import Graph, Traced
from tvb_ext_rhythms._system import membrane
from tvb_ext_rhythms._system.channels import separated
from tvb_ext_rhythms._system.dynamics import (
    END,
    HELD,
    POLARISATION,
    POLARISATION_SLOPE,
    SOURCE,
    START,
    STIMULUS,
    STRENGTH,
    TARGET,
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

    dynamics: Dynamics  # `separated`
    order: int | None
    bounds: tuple[tuple[int, float, float], ...]
    clamped: tuple[int, ...]
    noisy: tuple[int, ...]  # the variables that have noise
    draws_noise: bool
    terms: tuple[Term, ...]  # of the stimulus
    stimulus_entry: Any
    n_levels: int
    n_loops: int
    polarised: bool  # whether the membrane's polarisation is part of the state
    schedules: Schedules
    signals: tuple[str, ...]
    keeps_network: bool

    @property
    def n_scheduled(self) -> int:
        """How many waveforms the parameters follow."""
        return sum(count for _, count in self.schedules)

    @property
    def targets(self) -> list[int]:
        """Which of its own signals a region needs, to make its input from the sums."""
        return [k for k in range(len(self.dynamics.sent)) if (TARGET, k) in self._of_network]

    @property
    def subtracts(self) -> bool:
        """Whether its input is a difference of two sums, which may nearly cancel."""
        return STRENGTH in self._of_network

    @property
    def _of_network(self) -> set[Hashable]:
        return leaves(self.dynamics.nodes, self.dynamics.network)


class Step(NamedTuple):
    """The nodes of a step's results."""

    nodes: tuple[Node, ...]
    variables: tuple[int, ...]  # then the polarisation, if there is any, and the `Plan.targets`
    signals: tuple[int, ...]  # then those targets, if the Plan `keeps_network`
    sent: tuple[int, ...]
    channels: tuple[int, ...]


def plan_of(system: System, is_polarised: bool) -> Plan:
    """Return the structure of a System's step, from a State that `is_polarised` already or not."""
    noise, stimulus = system.noise, system.stimulus
    terms = stimulus.terms if stimulus else ()
    return Plan(
        separated(system.dynamics, system.sampling.network),
        system.scheme.order,
        system.scheme.bounds,
        clamped=tuple(system.clamps),
        noisy=() if noise is None else tuple(np.flatnonzero(noise.scale.any(axis=1)).tolist()),
        draws_noise=noise is not None and noise.seed is not None,
        terms=terms,
        stimulus_entry=stimulus and stimulus.entry,
        n_levels=stimulus.n_levels if stimulus else 0,
        n_loops=len(stimulus.loops) if stimulus else 0,
        polarised=is_polarised or any(term.polarises for term in terms),
        schedules=tuple((each.name, len(each.masks)) for each in system.schedules),
        signals=system.sampling.signals,
        keeps_network=system.sampling.network,
    )


def step_parameters(system: System, plan: Plan) -> dict[Hashable, Array]:
    """Return the value of each parameter of a System's step."""
    dt = np.array([system.scheme.dt])
    values: dict[Hashable, Any] = {**system.parameters, ("step", "dt"): dt}
    values["step", "charging rate"] = membrane.charging_rate(system.polarisation_time_constant, dt)
    values |= {("clamp", variable): value for variable, value in system.clamps.items()}
    if plan.subtracts:
        edges = system.edges
        strengths = np.bincount(edges.targets, edges.weights, edges.n_regions)
        values[STRENGTH] = strengths.astype(float)[:, None]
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
    """Return the graph of a step, as TVB takes it."""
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
        for variable in plan.clamped:
            values[variable] = graph.parameter(("clamp", variable))
        return values

    def towards(start: list[Traced], length: Any, slopes: list[Traced]) -> list[Traced]:
        return bounded([x + length * k for x, k in zip(start, slopes, strict=True)])

    if dynamics.before:
        inputs |= named(START, state)
        state = bounded(at(state, dynamics.before))
        inputs |= named(HELD, state)
    first, gains = at(state, dynamics.rates), at(state, dynamics.noise_gains)
    if plan.order == 0:
        new = bounded(_kicked(first, plan, gains, stimulus))
    else:
        start = _kicked(state, plan, gains, dt * stimulus)
        new = towards(start, dt, first)
    if plan.order == 2:
        pairs = zip(first, at(new, dynamics.rates), strict=True)
        new = towards(start, dt / 2, [k1 + k2 for k1, k2 in pairs])
    elif plan.order == 4:
        stages = [first]
        for length in (dt / 2, dt / 2, dt):
            stages.append(at(towards(state, length, stages[-1]), dynamics.rates))
        slopes = [k1 + 2 * (k2 + k3) + k4 for k1, k2, k3, k4 in zip(*stages, strict=True)]
        new = towards(start, dt / 6, slopes)
    if dynamics.after:
        inputs |= named(END, new)
        new = bounded(at(new, dynamics.after))
    signals = at(new, [dict(dynamics.signals)[name] for name in plan.signals], SCHEDULED_NEXT)
    # What is sent follows from the float32 history alone, which is all that TVB's GUI saves.
    singles = list(map(_single, new))
    sent = at(singles, dynamics.sent, SCHEDULED_NEXT)
    sources = [x if x.index in graph.indices(singles) else _single(x) for x in sent]
    channels = graph.replay(dynamics.nodes, dynamics.on_edge, named(SOURCE, sources))
    targets = [sources[k] for k in plan.targets]
    signals += targets if plan.keeps_network else []
    # Storing rounds to float32 by itself.
    exact = dict(zip(graph.indices(singles + sources), new + sent, strict=True))
    exact |= dict(zip(graph.indices(singles), new, strict=True))
    stored = ([exact.get(x.index, x) for x in values] for values in (sent, channels))
    results = [graph.indices(values) for values in (new + polarisation + targets, signals, *stored)]
    return Step(tuple(graph.nodes), *results)


def _single(value: Traced) -> Traced:
    return value.graph.node("round_to_single", "float", value)


def _stimulus(graph: Graph, plan: Plan, polarises: bool) -> Any:
    levels = [graph.input((LEVEL, k)) for k in range(plan.n_levels)]
    outputs = [graph.input((LOOP, k)) for k in range(plan.n_loops)]
    terms = [
        graph.parameter(("weights", k)) * term.value(levels, outputs)
        for k, term in enumerate(plan.terms)
        if term.polarises == polarises
    ]
    return sum(terms[1:], terms[0]) if terms else 0.0


def _kicked(state: list[Traced], plan: Plan, gains: list[Traced], added: Any) -> list[Traced]:
    """Return the state with the step's noise, and with what a stimulus adds to the variables."""
    graph, kicked = state[0].graph, list(state)
    for row, variable in enumerate(plan.noisy):
        scale = gains[variable] if gains else graph.parameter(("scale", variable))
        if plan.draws_noise:
            site = graph.parameter(("site keys", variable), kind="bits")
            normal = graph.node("standard_normal", "float", graph.input(NOISE_KEY, "bits") + site)
            dt = graph.parameter(("step", "dt"))
            kicked[variable] = state[variable] + np.sqrt(dt) * scale * normal
        else:
            kicked[variable] = state[variable] + scale * graph.input((DRAW, row))
    for variable in plan.stimulus_entry if isinstance(plan.stimulus_entry, tuple) else ():
        kicked[variable] = kicked[variable] + added
    return kicked
