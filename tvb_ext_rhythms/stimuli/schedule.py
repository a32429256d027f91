"""Parameters that follow waveforms."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.stimuli.closed_loop import closed_loops
from tvb_ext_rhythms.stimuli.combined import combine, levels, snapped
from tvb_ext_rhythms.stimuli.sampled import Sampled
from tvb_ext_rhythms.stimuli.waveforms import Times, Waveform

Array = NDArray[np.float64]


class Schedule:
    """A parameter's course: a waveform or a number, for all regions or for each.

    Attributes
    ----------
    steady : array, shape (1,) or (n_regions, 1)
        The numbers, and 0 where there is a waveform.
    waveforms : list of Waveform
    masks : list of array
        For each waveform, 1 where it applies and 0 elsewhere.
    """

    def __init__(
        self, name: str, values: Sequence[Any], above: float | None, at_least: float | None
    ) -> None:
        self.name, self.values, self.limits = name, list(values), (above, at_least)
        self.waveforms = list({id(v): v for v in values if isinstance(v, Waveform)}.values())
        if closed_loops(self.waveforms):
            raise TypeError(f"{name} can follow a waveform that is fixed in advance, not a loop.")
        shape = (-1, 1) if len(values) > 1 else (1,)
        self.masks = [np.reshape([float(v is w) for v in values], shape) for w in self.waveforms]
        numbers = [
            0 if isinstance(v, Waveform) else check_number(name, v, above=above, at_least=at_least)
            for v in values
        ]
        self.steady = np.reshape(numbers, shape).astype(float)

    def levels(self, times: Times, dt: float) -> Array:
        """Return each waveform over these steps, refusing values that the parameter cannot have."""
        table = np.array(
            [combine(w, lambda leaf: _levels(leaf, times, dt)) for w in self.waveforms]
        )
        above, at_least = self.limits
        for limit, words, beyond in (
            (above, "above", np.less_equal),
            (at_least, "at least", np.less),
        ):
            if limit is not None and (wrong := beyond(table, limit)).any():
                step = wrong.any(axis=0).argmax()
                raise ValueError(
                    f"{self.name} must be {words} {limit:g}, but its waveform is "
                    f"{table[:, step].min():g} at {times[step]:.10g} ms. A waveform is 0 before "
                    "its onset and after its end, so add it to the usual value, as in "
                    "20 + 5 * Constant(onset=1000)."
                )
        return table

    def at(self, time: float, dt: float) -> Array:
        """Return the parameter over the step that starts at `time` (ms)."""
        terms = zip(self.masks, self.levels(np.array([float(time)]), dt)[:, 0], strict=True)
        return np.asarray(self.steady + sum(mask * level for mask, level in terms))

    def __repr__(self) -> str:
        return repr(self.values[0] if len(self.values) == 1 else self.values)


@picklable
class Scheduled(np.ndarray):
    """The array that a scheduled parameter holds: its value at time 0, with its `schedule`.

    TVB and users' code can thus read it as any other. Copies and slices are plain values.
    """

    schedule: Schedule | None = None

    def __new__(cls, name: str, values: Sequence[Any], *limits: Any) -> "Scheduled":
        schedule = Schedule(name, values, *limits)
        array = schedule.at(0.0, 2.0**-20).view(cls)
        array.schedule, array.flags.writeable = schedule, False
        return array

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        # An array keeps the type, so that a parameter can warn of the schedule that it has lost.
        return array[()] if return_scalar or not array.ndim else array.view(Scheduled)

    def __reduce__(self) -> Any:
        if (schedule := self.schedule) is None:
            return np.array, (np.asarray(self),)
        return type(self), (schedule.name, schedule.values, *schedule.limits)

    def __deepcopy__(self, memo: Any) -> Any:
        maker, arguments = self.__reduce__()
        return maker(*copy.deepcopy(arguments, memo))

    def __repr__(self) -> str:
        return repr(np.asarray(self) if self.schedule is None else self.schedule)

    __str__ = __repr__


def _levels(waveform: Waveform, times: Times, dt: float) -> Array:
    """Return `levels`, but let samples that last as long as a run also serve its last moment."""
    values = levels(waveform, times, dt)
    if isinstance(waveform, Sampled):
        at_end = snapped((times - waveform.onset - waveform.duration) / dt) == 0
        return np.where(at_end, waveform.values[-1], values)
    return values


def holds_waveform(value: Any) -> bool:
    """Say whether a value is a waveform, or a list of one number or waveform per region."""
    is_list = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)
    return any(isinstance(item, Waveform) for item in (list(value) if is_list else [value]))


def schedule_of(value: Any) -> Schedule | None:
    """Return the schedule of a parameter's array, if it has one."""
    return value.schedule if isinstance(value, Scheduled) else None


def region_by_region(value: Any, n_regions: int) -> list[Any]:
    """Return a parameter's array as a list of one number or waveform per region."""
    values = schedule.values if (schedule := schedule_of(value)) else np.ravel(value).tolist()
    return list(values) * (n_regions if len(values) == 1 else 1)
