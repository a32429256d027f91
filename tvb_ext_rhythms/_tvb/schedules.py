"""A Simulator's parameters that follow waveforms."""

from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np
from tvb.simulator.models.base import Model

from tvb_ext_rhythms._system import system
from tvb_ext_rhythms._tvb.parts import COUPLING, twin_of
from tvb_ext_rhythms.stimuli.schedule import Schedule, schedule_of

_STEPS_PREVIEWED = 2000


def schedules(sim: Any) -> Iterator[tuple[str, Schedule]]:
    """Yield the name and the schedule of each such parameter of the model and the coupling."""
    for part, prefix in ((sim.model, ""), (sim.coupling, COUPLING)):
        for name, value in vars(part).items():
            if (schedule := schedule_of(value)) is not None:
                yield prefix + name, schedule


def read_schedules(sim: Any) -> tuple[system.Schedule, ...]:
    """Return them as a System's."""
    return tuple(
        system.Schedule(name, schedule.steady, tuple(schedule.masks), schedule.levels)
        for name, schedule in schedules(sim)
    )


def preview(sim: Any, call: range) -> None:
    """Refuse a schedule that leaves its parameter's range, mostly before the run gets there."""
    dt, steps = sim.integrator.dt, call[:: len(call) // _STEPS_PREVIEWED + 1]
    for _, schedule in schedules(sim):
        _check_no_closure(sim.model, schedule)
        for waveform in schedule.waveforms:
            waveform.check()
            if waveform.highest_frequency >= 500 / dt:
                raise ValueError(
                    f"The waveform of {schedule.name} reaches {waveform.highest_frequency:g} Hz, "
                    f"but the Nyquist frequency of dt {dt:g} ms is {500 / dt:g} Hz. Lower dt."
                )
        schedule.levels(
            np.append(np.arange(steps.start, steps.stop, steps.step), call.stop) * dt, dt
        )


def _check_no_closure(model: Any, schedule: Schedule) -> None:
    for name, value in vars(model).items():
        cells = getattr(value, "__closure__", None) or ()
        if isinstance(value, FunctionType) and any(cell.cell_contents is model for cell in cells):
            raise ValueError(
                f"The function {name} that {type(model).__name__} stores would see {schedule.name} "
                "only as it is at time 0. Make it a method."
            )


def at_time(part: Any, time: float, dt: float) -> Any:
    """Return a model or a coupling with the values that it has over the step from `time` (ms)."""
    scheduled = {k: s for k, value in vars(part).items() if (s := schedule_of(value)) is not None}
    if not scheduled:
        return part
    twin = twin_of(part)
    vars(twin).update({name: schedule.at(time, dt) for name, schedule in scheduled.items()})
    if isinstance(twin, Model):
        twin.update_derived_parameters()
    return twin


def at_their_highest(model: Any, dt: float) -> Any:
    """Return a model with each schedule at its highest in the first hour, to size its history."""
    twin = at_time(model, 0.0, dt)
    for name, value in vars(model).items():
        if (schedule := schedule_of(value)) is not None:
            times = np.concatenate([np.arange(0, 60e3, 5), np.arange(60e3, 3600e3, 500)])
            peaks = [waveform.on_steps(times, dt).max() for waveform in schedule.waveforms]
            terms = zip(schedule.masks, peaks, strict=True)
            vars(twin)[name] = schedule.steady + sum(mask * peak for mask, peak in terms)
    return twin
