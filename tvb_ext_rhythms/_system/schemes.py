"""One step of a System, as a graph: its scheme around its equations, with noise and stimulus."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._graph.tracing import Graph, Traced
from tvb_ext_rhythms._system.dynamics import STIMULUS, VARIABLE, Dynamics, named
from tvb_ext_rhythms._system.system import Array, System
from tvb_ext_rhythms._utils.random_stream import site_keys

# The inputs that a step has beyond those of the equations.
LEVEL = "level"  # of each waveform
DRAW = "draw"  # for each variable that has noise
NOISE_KEY = "noise key"  # from which the loop makes its own draws


class Plan(NamedTuple):
    """All that decides the structure of a step. Systems with equal plans share their code."""

    dynamics: Dynamics
    order: int | None
    bounds: tuple[tuple[int, float, float], ...]
    noisy: tuple[int, ...]  # the variables that have noise
    draws_noise: bool
    n_waveforms: int
    stimulus_entry: Any
    signals: tuple[str, ...]


class Step(NamedTuple):
    """The nodes of a step's results."""

    nodes: tuple[Node, ...]
    variables: tuple[int, ...]
    signals: tuple[int, ...]
    sent: tuple[int, ...]


def plan_of(system: System) -> Plan:
    """Return the structure of a System's step."""
    noise, stimulus = system.noise, system.stimulus
    return Plan(
        system.dynamics,
        system.scheme.order,
        system.scheme.bounds,
        noisy=() if noise is None else tuple(np.flatnonzero(noise.scale.any(axis=1)).tolist()),
        draws_noise=noise is not None and noise.seed is not None,
        n_waveforms=0 if stimulus is None else len(stimulus.weights),
        stimulus_entry=stimulus and stimulus.entry,
        signals=system.sampling.signals,
    )


def step_parameters(system: System) -> dict[Hashable, Array]:
    """Return the value of each parameter of a System's step."""
    values: dict[Hashable, Any] = {**system.parameters, "dt": np.array([system.scheme.dt])}
    if system.stimulus is not None:
        values |= named("weights", system.stimulus.weights[..., None])
    if system.noise is not None:
        scales = system.noise.scale[..., None]
        values |= named("scale", (s[0] if (s == s[0]).all() else s for s in scales))
        values |= named("site keys", site_keys(*scales.shape)[..., None])
    return values


@functools.lru_cache(maxsize=64)
def step_of(plan: Plan) -> Step:
    """Return the graph of a step of Euler's or Heun's method, as TVB takes it."""
    graph, dynamics = Graph(), plan.dynamics
    state = [graph.input((VARIABLE, k)) for k in range(len(dynamics.rates))]
    dt, stimulus = graph.parameter("dt"), _stimulus(graph, plan)
    inputs = {STIMULUS: stimulus if plan.stimulus_entry == "equations" else 0.0}

    def at(values: list[Traced], results: Any) -> list[Traced]:
        return graph.replay(dynamics.nodes, results, inputs | named(VARIABLE, values))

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
    signals = at(new, [dict(dynamics.signals)[name] for name in plan.signals])
    # What is sent follows from the float32 history alone, which is all that TVB's GUI saves.
    sent = at([x.astype(np.float32) for x in new], dynamics.sent)
    results = [graph.indices(values) for values in (new, signals, sent)]
    return Step(tuple(graph.nodes), *results)


def _stimulus(graph: Graph, plan: Plan) -> Any:
    terms = [
        graph.parameter(("weights", k)) * graph.input((LEVEL, k)) for k in range(plan.n_waveforms)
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
