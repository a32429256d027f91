"""TVB's parameter sweeps, which it calls PSE."""

import copy
import functools
import itertools
from typing import Any

import numpy as np
from tvb.adapters.forms.simulator_fragments import SimulatorPSERangeFragment
from tvb.basic.profile import TvbProfile
from tvb.core.services.simulator_service import SimulatorService

from tvb_ext_rhythms.gui._web.mistakes import BAD_SETTINGS, Mistake, about
from tvb_ext_rhythms.gui._web.page_checks import check_launch
from tvb_ext_rhythms.gui._web.typed_numbers import read_number
from tvb_ext_rhythms.models import WendlingTCS


def sweep_what_is_named(service: Any) -> None:
    """Extend the function by which TVB gives one run of a sweep its value."""
    stock = service._set_simulator_range_parameter

    def put(configuration: Any, path: str, value: Any) -> None:
        *parents, name = path.split(".")
        owner = functools.reduce(getattr, parents, configuration)
        # TVB names some by their labels, as the coupling's ":math:`a`", and would change nothing.
        traits = type(owner).declarative_attrs
        if name not in traits:
            name = next((t for t in traits if getattr(type(owner), t).label == name), name)
        if isinstance(owner, WendlingTCS) and name == "pulse_height":
            if not owner.pulse_height.any():
                raise ValueError("Only driver regions get pulse_height, and none is named.")
            value = value * (owner.pulse_height != 0)
        stock(configuration, ".".join([*parents, name]), value)

    service._set_simulator_range_parameter = staticmethod(put)


def check_sweep(configuration: Any, offered: Any, data: dict[str, str]) -> None:
    """Refuse ranges that cannot be read, or at whose ends a run would fail."""
    for prefix in ("pse_param1", "pse_param2"):
        if f"{prefix}_lo" in data:
            _check_range(prefix, data)
    ranges = SimulatorPSERangeFragment.fill_from_post(offered.get_all_range_parameters(), **data)
    ends = [_ends(f"pse_param{k}", swept) for k, swept in enumerate(ranges, 1) if swept]
    for corner in itertools.product(*ends):
        run = copy.deepcopy(configuration)
        try:
            for _, path, value in corner:
                SimulatorService._set_simulator_range_parameter(run, path, value)
            check_launch(run)
        except (*BAD_SETTINGS, AttributeError) as error:
            named = [field for field, path, _ in corner if _names(error, path)]
            at = " and ".join(_describe(path, value) for _, path, value in corner)
            raise Mistake([*named, corner[0][0]][0], f"With {at}: {error}") from error


def _check_range(prefix: str, data: dict[str, str]) -> None:
    numbers = []
    for part in ("lo", "hi", "step"):
        with about(f"{prefix}_{part}"):
            numbers.append(read_number(data[f"{prefix}_{part}"]))
    low, high, step = numbers
    most = TvbProfile.current.MAX_RANGE_NUMBER
    if high <= low:
        raise Mistake(f"{prefix}_hi", "HI must be above LO.")
    if not (high - low) / most <= step < high - low:
        raise Mistake(
            f"{prefix}_step",
            f"The step must give between 2 and {most} values. They start at LO, and stay below HI.",
        )


def _ends(prefix: str, swept: Any) -> list[tuple[str, str, Any]]:
    """Return the field, the parameter and the value for each that could be beyond a limit."""
    values = swept.get_range_values()
    if swept.type is not float:
        return [(f"{prefix}_guid", swept.name, value) for value in values]
    return [(f"{prefix}_lo", swept.name, values[0]), (f"{prefix}_hi", swept.name, values[-1])]


def _names(error: Exception, path: str) -> bool:
    return str(error).startswith(f"{path.split('.')[-1]} ")


def _describe(path: str, value: Any) -> str:
    if path == "connectivity":
        return "one of the connectivities"
    return f"{path} = {np.ravel(value)[0]:g}"
