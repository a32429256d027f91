"""The `initial_conditions` of presets, as the array that TVB takes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvb_ext_rhythms._utils.checks import RegionValues, check_option, finite_array, per_region
from tvb_ext_rhythms.models.base import RhythmModel

InitialConditions: TypeAlias = Mapping[str, RegionValues] | ArrayLike | None


def initial_state(
    given: InitialConditions, model: RhythmModel, labels: Sequence[str]
) -> NDArray[np.float64] | None:
    """Return (time, variable, region, mode). What is not given has the model's own start."""
    if given is None:
        return None
    if isinstance(given, str):
        raise TypeError(
            "initial_conditions must be an array, or values by variable such as "
            f"{{{next(iter(model.variables))!r}: 0.1}}, got {given!r}."
        )
    if not isinstance(given, Mapping):
        state = finite_array("initial_conditions", given)
        return state[None] if state.ndim == 3 else state
    for name in given:
        check_option("variable", name, model.variables)
    rows = [_row(name, given, variable, labels) for name, variable in model.variables.items()]
    return np.array(rows)[None, ..., None]


def _row(name: str, given: Mapping[str, Any], variable: Any, labels: Sequence[str]) -> Any:
    subject = f"initial_conditions[{name!r}]"
    values = per_region(subject, given.get(name, variable.start), labels, others=variable.start)
    low, high = variable.bounds
    if (outside := values[(values < low) | (values > high)]).size:
        raise ValueError(f"{subject} must lie between {low:g} and {high:g}, got {outside[0]:g}.")
    return values
