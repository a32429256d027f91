"""How a model declares its parameters and state variables."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import NArray, Range

from tvb_ext_rhythms._utils.checks import as_mapping, check_number, finite_array
from tvb_ext_rhythms.stimuli.schedule import Scheduled, holds_waveform, schedule_of
from tvb_ext_rhythms.stimuli.waveforms import Waveform


@dataclass(frozen=True)
class Variable:
    """A state variable of a model.

    Parameters
    ----------
    range : (float, float)
        Where the variable usually lies. TVB's phase plane shows this range.
    start : float
        Its value at and before time 0, unless the Simulator has `initial_conditions`.
    bounds : (float, float)
        The variable is clipped to these after every stage of a step.
    unit : str
        Empty if it has none.
    """

    range: tuple[float, float] = (-1.0, 1.0)
    start: float = 0.0
    bounds: tuple[float, float] = (-np.inf, np.inf)
    unit: str = ""


class Parameter(NArray):
    """A model parameter: a TVB trait that takes one number, or one per region.

    A waveform may stand for any of these numbers, and the parameter then follows it within a run.

    Parameters
    ----------
    default : float
    doc : str
        What it means.
    unit : str
        Empty if it has none.
    domain : (float, float) | None
        The range that sliders offer. It is not enforced.
    above, at_least : float | None
        Limits beyond which the equations make no sense. They are enforced.
    """

    def __init__(
        self,
        default: float,
        doc: str,
        unit: str = "",
        *,
        domain: tuple[float, float] | None = None,
        above: float | None = None,
        at_least: float | None = None,
    ) -> None:
        reach = 2 * abs(default) or 1.0
        may_be_negative = default <= 0 and above is None and at_least is None
        low, high = domain or (-reach if may_be_negative else 0.0, reach if default >= 0 else 0.0)
        super().__init__(
            default=np.array([float(default)]),
            doc=f"{doc} ({unit})" if unit else doc,
            domain=Range(lo=low, hi=high, step=(high - low) / 100),
        )
        self.unit = unit
        self.above = above
        self.at_least = at_least

    def __set_name__(self, owner: type, name: str) -> None:
        self.label = name

    if TYPE_CHECKING:

        def __get__(self, instance: Any, owner: Any) -> Any: ...

        def __set__(self, instance: Any, value: Any) -> None: ...

    def _validate_set(self, instance: Any, value: Any) -> NDArray[np.float64]:
        name = self.field_name
        if isinstance(value, float):  # the quick way, for loops that set it at every sample
            return np.array([check_number(name, value, above=self.above, at_least=self.at_least)])
        if schedule := schedule_of(value):
            value = schedule.values
        elif isinstance(value, Scheduled):
            warnings.warn(
                f"The new {name} was computed from the value that a waveform has at time 0, and is "
                "fixed. To keep a course in time, do the arithmetic on the waveform itself.",
                stacklevel=4,
            )
        if holds_waveform(value):
            values = [value] if isinstance(value, Waveform) else list(value)
            return Scheduled(name, values, self.above, self.at_least)
        if as_mapping(value) is not None:
            raise TypeError(
                f"A model does not know the regions' labels, so {name} must be a number or an "
                "array in the regions' order. The presets take values by label."
            )
        array = finite_array(name, value)
        if array.size == 0 or array.squeeze().ndim > 1:
            raise ValueError(
                f"{name} must be one value or one per region, got shape {array.shape}."
            )
        check_number(name, array.min(), above=self.above, at_least=self.at_least)
        # A column lines up with a state variable, whose shape is (region, mode).
        return array.reshape(1) if array.size == 1 else array.reshape(-1, 1)
