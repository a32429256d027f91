"""Noticing what the user has changed between two samples of a run."""

import itertools
import math
import time
from collections.abc import Iterator
from operator import ne
from typing import Any

import numpy as np
from tvb.datatypes.equations import Equation

from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.noise import depends_on_state
from tvb_ext_rhythms._tvb.parts import COUPLING, is_stock
from tvb_ext_rhythms._tvb.schedules import schedules
from tvb_ext_rhythms._utils.watch import Watch
from tvb_ext_rhythms.stimuli.schedule import Scheduled

_PARTS = (
    *("connectivity", "integrator", "stimulus", "monitors", "history", "surface"),
    *("threads", "conduction_speed", "initial_conditions"),
)
_MATRICES = ("weights", "tract_lengths", "speed")
# Larger matrices take too long to compare at every sample, so they get a turn now and then.
_MOST_WATCHED_WEIGHTS = 160**2
_SECONDS_PER_WEIGHT = 2.5e-7


def parameter_values(sim: Any) -> dict[str, Array]:
    """Return copies of all arrays of numbers that the model and the coupling hold, by name."""
    values = {name: _value(scope[key]) for name, scope, key in _parameters(sim)}
    if is_stock(sim.model):  # which may hold a value per region in a row
        values |= {k: v.reshape(-1, 1) for k, v in values.items() if v.size == sim.number_of_nodes}
    return values


def watch_equations(sim: Any) -> Watch:
    """Return a watch on all that the equations can read, except their parameters."""
    watch, parameters = Watch(), list(_parameters(sim))
    watch.attributes(sim, ("model", "coupling"), follow=False)
    for part in (sim.model, sim.coupling):
        watch.instance(part, but=[key for _, scope, key in parameters if scope is vars(part)])
    watch.attributes(sim, ["integrator"], follow=False)
    watch.attributes(sim.integrator, ["noise"], follow=False)
    if depends_on_state(noise := getattr(sim.integrator, "noise", None)):
        watch.attributes(noise, vars(noise).keys() - {"random_stream", "_eta", "log"})
        watch.follow(type(noise))
    return watch


class Changes:
    """All settings of a Simulator, to be compared with how they were."""

    def __init__(self, sim: Any) -> None:
        places = list(_parameters(sim))
        self._names = [name for name, _, _ in places]
        self._scopes, self._keys = [scope for _, scope, _ in places], [key for *_, key in places]
        arrays: list[Any] = list(map(dict.get, self._scopes, self._keys))
        self._types = list(map(type, arrays))
        self._shapes = list(map(np.shape, arrays))
        self._contents = list(map(np.ndarray.tobytes, arrays))

        self._watch = watch = watch_equations(sim)
        self._sees_equations = watch.complete
        watch.attributes(sim, _PARTS, follow=False)
        for part in (sim.stimulus, sim.integrator):
            watch.follow(part)
        for scope, key, array in zip(self._scopes, self._keys, arrays, strict=True):
            if type(array) is Scheduled:
                watch.attributes(scope, [key], follow=False)
        for _, schedule in schedules(sim):
            watch.follow(schedule.waveforms)
        watch.items(sim.monitors)
        for monitor in sim.monitors:
            settings = (*type(monitor).declarative_attrs, "istep", "voi", "dt", "record", "sample")
            watch.attributes(monitor, settings, follow=False)
            for value in map(vars(monitor).get, settings):
                if isinstance(value, np.ndarray | Equation):
                    watch.follow(value)
        n_weights = sim.connectivity.weights.size
        small_network = n_weights <= _MOST_WATCHED_WEIGHTS
        watch.attributes(sim.connectivity, _MATRICES, follow=small_network)
        watch.start()
        self._expiry = None if small_network else time.monotonic() + n_weights * _SECONDS_PER_WEIGHT

    def take(self) -> dict[str, Array] | None:
        """Return the parameters that have new values, or `None` if more may have changed."""
        is_due = self._expiry and time.monotonic() > self._expiry
        if is_due or not self._sees_equations or self._watch.changed():
            return None
        arrays: list[Any] = list(map(dict.get, self._scopes, self._keys))
        if list(map(type, arrays)) != self._types:
            return None
        contents = list(map(np.ndarray.tobytes, arrays))
        if contents == self._contents:
            return {}
        changed = {}
        for position in itertools.compress(itertools.count(), map(ne, contents, self._contents)):
            array = arrays[position]
            alike = array.shape == self._shapes[position] and array.dtype == np.float64
            if not (alike and math.isfinite(array.item() if array.size == 1 else array.sum())):
                return None
            changed[self._names[position]] = _value(array)
        self._contents = contents
        return changed


def _parameters(sim: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each parameter's name, with the dict and the key under which it is held."""
    for part, prefix in ((sim.model, ""), (sim.coupling, COUPLING)):
        for name in type(part).declarative_attrs:
            getattr(part, name, None)  # TVB stores a default when it is first read
        for key, value in vars(part).items():
            if type(value) in (np.ndarray, Scheduled) and value.dtype == np.float64:
                yield prefix + key, vars(part), key


def _value(array: Array) -> Array:
    # One of TVB's dense couplings holds a value per region in the shape (region, 1, 1).
    is_deep_column = array.ndim == 3 and array.size == len(array)
    return np.array(array[..., 0] if is_deep_column else array)
