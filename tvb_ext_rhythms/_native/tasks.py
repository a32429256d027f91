"""What the loop's two kernels compute: a whole step, and what regions sent at a past step."""

import functools
import itertools
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.tracing import Graph
from tvb_ext_rhythms._native.program import Array, PerStep, Port, program_of
from tvb_ext_rhythms._native.routine import Task
from tvb_ext_rhythms._system.dynamics import DELAYED, RECEIVED, TIME, VARIABLE, Dynamics, named
from tvb_ext_rhythms._system.schemes import DRAW, LEVEL, NOISE_KEY, Plan, step_of

# The columns of the table that has a row for each step.
TIME_COLUMN, KEY_COLUMN, FIRST_LEVEL_COLUMN = range(3)


@functools.lru_cache(maxsize=64)
def stepping(plan: Plan) -> Task:
    """Return the task of taking a step, and of writing all that others need to know of it."""
    dynamics, step, graph = plan.dynamics, step_of(plan), Graph()
    state, signals, sent = (
        graph.replay(step.nodes, results) for results in (step.variables, step.signals, step.sent)
    )
    pairs = itertools.zip_longest(state[::2], state[1::2], fillvalue=1)
    stores: list[Any] = [
        *enumerate(state),
        *_to(Array.HISTORY, [state[k] for k in dynamics.coupled], single=True),
        *_to(Array.OBSERVED, signals),
        *_to(Array.SENT, sent, single=True),
        *_to(Array.WINDOW, sent, single=True, interleaved=len(sent)),
        # Not finite if any variable is not, at half a multiply-add for each.
        (None, functools.reduce(np.add, (a * b for a, b in pairs))),
    ]
    sources = {
        TIME: PerStep(TIME_COLUMN),
        NOISE_KEY: PerStep(KEY_COLUMN),
        **named(LEVEL, (PerStep(FIRST_LEVEL_COLUMN + k) for k in range(plan.n_waveforms))),
        **named(VARIABLE, range(len(state))),
        **named(RECEIVED, _ports(Array.RECEIVED, len(sent), interleaved=len(sent))),
        **named(DELAYED, _ports(Array.DELAYED, len(dynamics.delays), single=True)),
        **named(DRAW, _ports(Array.DRAWS, len(plan.noisy))),
    }
    return Task(*program_of(graph, stores), tuple(sources.items()), len(state))


def sending(dynamics: Dynamics) -> Task:
    """Return the task of finding what regions sent from one step of their history."""
    history = _ports(Array.HISTORY, len(dynamics.coupled), single=True)
    sources = zip(((VARIABLE, k) for k in dynamics.coupled), history, strict=True)
    stores = _to(Array.SENT, dynamics.sent, single=True)
    return Task(dynamics.nodes, tuple(stores), tuple(sources), 0)


def _ports(array: Array, count: int, **layout: Any) -> list[Port]:
    return [Port(array, row, **layout) for row in range(count)]


def _to(array: Array, values: Any, **layout: Any) -> list[tuple[Port, Any]]:
    return list(zip(_ports(array, len(values), **layout), values, strict=True))
