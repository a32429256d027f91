"""Collecting monitors' samples in arrays that are allocated once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import ProgressLogger, Projection

from tvb_ext_rhythms._tvb.recorders import (
    Recorder,
    due_steps,
    reducer_of,
    steps_per_sample,
)
from tvb_ext_rhythms._utils.checks import check_number, whole_steps
from tvb_ext_rhythms._utils.limits import check_length, check_memory
from tvb_ext_rhythms.monitors.base import Samples


def plan_recording(sim: Any, duration: float, discard: float = 0) -> tuple["Recording", int, int]:
    """Check a run's times (ms). Return room for it, its steps to discard, and all its steps."""
    n_recorded = _steps("duration", check_number("duration", duration, above=0), sim)
    n_discarded = _steps("discard", check_number("discard", discard, at_least=0), sim)
    n_steps = n_discarded + n_recorded
    check_periods(sim)
    _check_sampled(sim, n_discarded, n_recorded)
    recording = Recording(sim, sim.current_step + n_discarded, n_recorded)
    check_length("duration", duration, sim.integrator.dt)
    return recording, n_discarded, n_steps


def check_periods(sim: Any) -> None:
    """Refuse a period that TVB has turned into no steps at all."""
    for monitor in sim.monitors:
        if reducer_of(monitor) and steps_per_sample(monitor) < 1:
            raise ValueError(
                f"The period of {type(monitor).__name__} is {monitor.period:g} ms, shorter than "
                f"dt {sim.integrator.dt:g} ms. Use a multiple of dt."
            )


class Recording:
    """Room for what a Simulator's monitors give over the `n_steps` after `steps_done`."""

    def __init__(self, sim: Any, steps_done: int, n_steps: int) -> None:
        shapes = [_output_shape(sim, monitor, steps_done, n_steps) for monitor in sim.monitors]
        needed = 8 * sum(shape[0] * (1 + float(np.prod(shape[1:]))) for shape in shapes)
        remedy = "Use a longer monitor period, fewer variables or a shorter duration."
        check_memory("The recording", needed, remedy)
        self._times = [np.empty(shape[0]) for shape in shapes]
        self._samples = [np.empty(shape) for shape in shapes]
        self._counts = [0] * len(shapes)

    def add(self, chunk: list[Samples]) -> None:
        """Append each monitor's times and samples."""
        for k, (times, samples) in enumerate(chunk):
            if len(times) == 0:
                continue
            start, stop = self._counts[k], self._counts[k] + len(times)
            if stop > len(self._times[k]):  # a monitor whose output could not be foreseen
                self._times[k] = np.resize(self._times[k], 2 * stop)
                self._samples[k] = np.resize(self._samples[k], (2 * stop, *samples.shape[1:]))
            self._times[k][start:stop] = times
            self._samples[k][start:stop] = samples
            self._counts[k] = stop

    def arrays(self) -> list[tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """Return each monitor's times and samples."""
        kept = zip(self._times, self._samples, self._counts, strict=True)
        return [(times[:count], samples[:count]) for times, samples, count in kept]


def _output_shape(sim: Any, monitor: Any, steps_done: int, n_steps: int) -> tuple[int, ...]:
    if reducer_of(monitor) is None or isinstance(monitor, ProgressLogger):
        return (0,)
    n_samples = len(due_steps(monitor, steps_done + 1, n_steps))
    if isinstance(monitor, Projection):  # which sums over modes
        return (n_samples, len(monitor.voi), len(monitor.gain), 1)
    n_rows = 1 + max([] if monitor.voi is None else monitor.voi, default=0)
    n_rows = max(n_rows, len(sim.model.variables_of_interest), len(sim.model.cvar))
    no_steps = np.empty((0, n_rows, sim.number_of_nodes, sim.model.number_of_modes))
    _, samples = Recorder(monitor)(range(steps_done + 1, steps_done + 1), no_steps, no_steps)
    return (n_samples, *samples.shape[1:])


def _steps(name: str, time: float, sim: Any) -> int:
    dt = sim.integrator.dt
    if name == "discard" or time / dt > 2**53:  # a duration first meets the check of memory
        check_length(name, time, dt)
    # No round duration is a multiple of a dt such as TVB's default, so those are rounded.
    divides_a_second = np.isclose(1000 / dt, round(1000 / dt), rtol=1e-9, atol=0)
    if divides_a_second and dt != type(sim.integrator).dt.default:
        return whole_steps(name, time, dt)
    return round(time / dt)


def _check_sampled(sim: Any, n_discarded: int, n_recorded: int) -> None:
    first = sim.current_step + n_discarded + 1
    for monitor in sim.monitors:
        if (
            not isinstance(monitor, ProgressLogger)
            and len(due_steps(monitor, first, n_recorded)) < 1
        ):
            raise ValueError(
                f"{type(monitor).__name__} would give no sample in "
                f"{n_recorded * sim.integrator.dt:g} ms: its period is {monitor.period:g} ms. "
                "Run for longer."
            )
