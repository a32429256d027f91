"""Finding a Simulator's State, which TVB spreads over its history, noise and monitors."""

import copy
import functools
from collections import deque
from typing import Any

import numpy as np
from tvb.simulator import monitors as stock
from tvb.simulator.noise import Noise

from tvb_ext_rhythms._system.state import Memory, Restore, State, ring_rows
from tvb_ext_rhythms._tvb.history import Past
from tvb_ext_rhythms._tvb.noise import save_noise
from tvb_ext_rhythms._tvb.parts import is_stock
from tvb_ext_rhythms._utils.watch import is_library
from tvb_ext_rhythms.noise.base import CounterNoise

_WORKING_ARRAYS = ("_stock", "_interim_stock", "_state")
# Anything larger on a user's monitor is taken for a recording, to which a run only adds.
_MOST_COPIED_ITEMS = 2**10
_MOST_COPIED_VALUES = 2**18


def state_of(sim: Any, past: Past | None = None) -> State:
    """Return the State on the Simulator's own arrays. Only its clock must be written back."""
    past = past or Past(sim)
    memories: list[Memory] = [past.save]
    if _has_stream(noise := getattr(sim.integrator, "noise", None)):
        memories.append(lambda step, n_steps: save_noise(noise))
    elif noise is not None and is_stock(sim.model):
        memories.append(lambda step, n_steps: _save_any_noise(noise))
    for monitor in sim.monitors:
        if not is_library(type(monitor)) or _has_memory(monitor):
            memories.append(functools.partial(_save_monitor, monitor))
    arrays = sim.current_state, past.coupled, past.sent, past.polarisation
    return State(sim.current_step, *arrays, past.loops, memories)


def bookmark(sim: Any) -> Restore:
    """Return a function that takes a Simulator back to where it stands now, any number of times."""
    state = state_of(sim)
    restore = state.save(n_steps=2**62)

    def rewind() -> None:
        restore()
        sim.current_step, sim.current_state = state.step, state.variables

    return rewind


def _has_stream(noise: Any) -> bool:
    return isinstance(noise, Noise) and not isinstance(noise, CounterNoise)


def _has_memory(monitor: Any) -> bool:
    return any(name in vars(monitor) for name in _WORKING_ARRAYS)


def _save_monitor(monitor: Any, step: int, n_steps: int) -> Restore:
    attributes = vars(monitor)
    saved = dict(attributes)
    names = _WORKING_ARRAYS if is_library(type(monitor)) else saved
    parts = [_save_part(monitor, name, step, n_steps) for name in names if name in saved]
    if isinstance(noise := saved.get("obsnoise"), Noise):
        parts.append(_save_any_noise(noise))

    def restore() -> None:
        attributes.clear()
        attributes.update(saved)
        for restore_part in filter(None, parts):
            restore_part()

    return restore


def _save_part(monitor: Any, name: str, step: int, n_steps: int) -> Restore | None:
    """Save the contents of an attribute that a run may change in place."""
    value = vars(monitor)[name]
    if isinstance(value, np.ndarray) and value.flags.writeable:
        rows: Any = ...
        if name == "_stock" and (period := isinstance(monitor, stock.Bold) and _averaged(monitor)):
            rows = ring_rows(len(value), step // period, n_steps // period + 1)
        elif value.size > _MOST_COPIED_VALUES and name not in _WORKING_ARRAYS:
            return None
        return functools.partial(value.__setitem__, rows, value[rows].copy())
    if isinstance(value, list) and len(value) > _MOST_COPIED_ITEMS:
        return functools.partial(value.__delitem__, slice(len(value), None))
    if isinstance(value, list | deque | dict | set):
        return functools.partial(_refill, value, copy.copy(value))
    return None


def _averaged(bold: Any) -> int:
    """Return how many steps make one row of the 20 s that a Bold monitor keeps, or 0."""
    return int(vars(bold).get("_interim_istep", 0))


def _save_any_noise(noise: Any) -> Restore:
    if isinstance(noise, CounterNoise):  # which counts its own draws here
        return functools.partial(noise.seek, noise._step)
    return save_noise(noise)


def _refill(container: Any, items: Any) -> None:
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(items)
