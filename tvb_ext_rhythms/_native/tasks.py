"""What the loop's kernels compute: a whole step, and what regions sent at a past step."""

import functools
import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.tracing import Graph
from tvb_ext_rhythms._native.program import Array, PerStep, Port, program_of
from tvb_ext_rhythms._native.routine import Task
from tvb_ext_rhythms._system.dynamics import (
    DELAYED,
    POLARISATION,
    RECEIVED,
    SOURCE,
    TARGET,
    TIME,
    VARIABLE,
    named,
)
from tvb_ext_rhythms._system.schemes import (
    DRAW,
    LEVEL,
    LOOP,
    NOISE_KEY,
    SCHEDULED,
    SCHEDULED_NEXT,
    Plan,
    scheduled,
    step_of,
)


def columns(plan: Plan) -> list[Hashable]:
    """Return the inputs that all regions share, as the columns of a table with a row per step.

    It ends in the closed loops' outputs, and then in whether each was triggered.
    """
    counts = {
        LEVEL: plan.n_levels,
        SCHEDULED: plan.n_scheduled,
        SCHEDULED_NEXT: plan.n_scheduled,
        LOOP: plan.n_loops,
        "triggered": plan.n_loops,
    }
    return [TIME, NOISE_KEY, *((kind, k) for kind, count in counts.items() for k in range(count))]


@functools.lru_cache(maxsize=64)
def stepping(plan: Plan) -> Task:
    """Return the task of taking a step, and of writing all that others need to know of it."""
    dynamics, step, graph = plan.dynamics, step_of(plan), Graph()
    state, signals, sent, channels = (graph.replay(step.nodes, results) for results in step[1:])
    first_target = len(dynamics.rates) + plan.polarised
    pairs = itertools.zip_longest(state[::2], state[1::2], fillvalue=1)
    stores: list[Any] = [
        *enumerate(state),
        *_to(Array.HISTORY, [state[k] for k in dynamics.coupled], single=True),
        *_to(Array.OBSERVED, signals),
        *_to(Array.SENT, sent, single=True),
        *_to(Array.WINDOW, channels, single=True, interleaved=len(channels)),
        # Not finite if any variable is not, at half a multiply-add for each.
        (None, functools.reduce(np.add, (a * b for a, b in pairs))),
    ]
    sources = {
        **{name: PerStep(column) for column, name in enumerate(columns(plan))},
        **named(VARIABLE, range(len(dynamics.rates))),
        POLARISATION: len(dynamics.rates),
        **{(TARGET, k): row for row, k in enumerate(plan.targets, first_target)},
        **named(RECEIVED, _ports(Array.RECEIVED, len(channels), interleaved=len(channels))),
        **named(DELAYED, _ports(Array.DELAYED, len(dynamics.delays), single=True)),
        **named(DRAW, _ports(Array.DRAWS, len(plan.noisy))),
    }
    return Task(*program_of(graph, stores), tuple(sources.items()), len(state))


@functools.lru_cache(maxsize=64)
def sending(plan: Plan) -> Task:
    """Return the task of finding what regions sent from one step of their history."""
    dynamics, graph = plan.dynamics, Graph()
    sent = graph.replay(dynamics.nodes, dynamics.sent, scheduled(graph, plan.schedules, SCHEDULED))
    history = _ports(Array.HISTORY, len(dynamics.coupled), single=True)
    sources = {
        **dict(zip(((VARIABLE, k) for k in dynamics.coupled), history, strict=True)),
        **named(SCHEDULED, map(PerStep, range(plan.n_scheduled))),
    }
    return Task(*program_of(graph, _to(Array.SENT, sent, single=True)), tuple(sources.items()), 0)


@functools.lru_cache(maxsize=64)
def transmitting(plan: Plan) -> Task:
    """Return the task of finding what is on each channel, with what was sent as the history."""
    dynamics, graph = plan.dynamics, Graph()
    channels = _to(Array.SENT, graph.replay(dynamics.nodes, dynamics.on_edge), single=True)
    sources = named(SOURCE, _ports(Array.HISTORY, len(dynamics.sent), single=True))
    return Task(*program_of(graph, channels), tuple(sources.items()), 0)


def _ports(array: Array, count: int, **layout: Any) -> list[Port]:
    return [Port(array, row, **layout) for row in range(count)]


def _to(array: Array, values: Any, **layout: Any) -> list[tuple[Port, Any]]:
    return list(zip(_ports(array, len(values), **layout), values, strict=True))
