"""Small readings of a Simulator's parts, which the rest of the adapter shares."""

from collections.abc import Iterable
from types import MethodType
from typing import Any

import numpy as np

from tvb_ext_rhythms._system.network import Network
from tvb_ext_rhythms._system.system import StateVariable
from tvb_ext_rhythms._utils.checks import check_option

#: What the names of the coupling's parameters begin with.
COUPLING = "coupling."


def network_of(connectivity: Any) -> Network:
    """Return the Connectivity's own arrays, not copies."""
    matrices = connectivity.weights, connectivity.tract_lengths, connectivity.speed
    return Network(connectivity.region_labels.tolist(), *map(np.asarray, matrices))


def coupled_row(model: Any, name: str) -> int:
    """Return a variable's row in the history."""
    coupled = [model.state_variables[index] for index in model.cvar]
    return coupled.index(check_option("coupled variable", name, coupled))


def is_stock(model: Any) -> bool:
    """Say whether a model is one of TVB's own or written like them, and not a RhythmModel."""
    return not hasattr(model, "_sent")


def rows_of(model: Any, variables: Any) -> list[int]:
    """Return where these variables are in a System, in which each mode counts as a variable."""
    n_modes = model.number_of_modes
    return [int(k) % model.nvar * n_modes + mode for k in variables for mode in range(n_modes)]


def stimulated_rows(model: Any) -> tuple[int, ...]:
    """Return the variables of a System to whose derivatives TVB adds a stimulus."""
    return tuple(sorted(set(rows_of(model, np.arange(model.nvar)[model.stvar].ravel()))))


def by_mode(model: Any, names: Iterable[str]) -> list[str]:
    """Return the names that signals have in a System."""
    if model.number_of_modes == 1:
        return list(names)
    return [f"{name}[{mode}]" for name in names for mode in range(model.number_of_modes)]


def state_variables(model: Any) -> tuple[StateVariable, ...]:
    """Return a configured model's variables as a System's."""
    if not is_stock(model):
        variables = model.variables.items()
        return tuple(StateVariable(name, v.start, v.range, v.bounds) for name, v in variables)
    found = []
    for name in model.state_variables:
        low, high = map(float, getattr(model, "state_variable_range", {}).get(name, (-1, 1)))
        span = (low, high) if low < high else (high - 1, low + 1)
        given = np.array((model.state_variable_boundaries or {}).get(name, (np.nan, np.nan)), float)
        lowest, highest = np.where(abs(given) < np.finfo(float).max, given, (-np.inf, np.inf))
        for row in by_mode(model, [name]):
            found.append(StateVariable(row, (low + high) / 2, span, (lowest, highest)))
    return tuple(found)


def twin_of(part: Any) -> Any:
    """Return a shallow copy, whose stored methods are its own. TVB's copies keep only traits."""
    twin = object.__new__(type(part))
    for name, value in vars(part).items():
        is_own_method = isinstance(value, MethodType) and value.__self__ is part
        vars(twin)[name] = MethodType(value.__func__, twin) if is_own_method else value
    return twin
