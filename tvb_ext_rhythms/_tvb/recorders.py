"""TVB's monitors applied to a block of steps at once, with the samples of its own loop."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator import monitors as stock

from tvb_ext_rhythms._tvb.contract import PROGRESS_START, is_known
from tvb_ext_rhythms._utils.windows import window_means
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples, multiples

Reducer = Callable[[Any, int, Block], Samples]


class Recorder:
    """A monitor as it is now, fed with the steps of a chunk."""

    def __init__(self, monitor: Any) -> None:
        self._monitor, self._reducer = monitor, reducer_of(monitor)
        self._spacing = spacing_needed(monitor)
        self._takes_network = isinstance(monitor, stock.AfferentCoupling)
        self._rows = None if monitor.voi is None else list(monitor.voi)
        regular = not isinstance(monitor, BlockMonitor)
        self._period = regular and (steps_per_sample(monitor) if self._reducer else 1)

    def __call__(self, steps: range, signals: Block, network: Block | None = None) -> Samples:
        """Return the times and samples that fall due, from arrays of (step, variable, region).

        They have a row for each of `steps`, whose spacing divides the monitor's `spacing_needed`.
        """
        block: Any = network if self._takes_network else signals
        if block.ndim == 3:
            block = block[..., None]
        if self._reducer is None:
            return _step_by_step(self._monitor, steps.start, block, steps)
        if (spacing := self._spacing) != steps.step:
            needed = slice(-steps.start % spacing // steps.step, None, spacing // steps.step)
            steps, block = steps[needed], block[needed]
        if self._rows is not None and self._rows != list(range(block.shape[1])):
            block = block[:, self._rows]
        return self._reducer(self._monitor, steps.start, np.ascontiguousarray(block))

    def steps_to_sample(self, steps_done: int, at_most: int) -> int:
        """Return after how many more steps the monitor may give a sample."""
        if self._period:
            return min(self._period - steps_done % self._period, at_most)
        due = self._monitor.due_steps(steps_done + 1, at_most)
        return int(due[0]) - steps_done if len(due) else at_most


def hand_over_to_tvb(monitor: Any, steps_done: int) -> None:
    """Give a sensor monitor's unfinished window to TVB's loop, which keeps it as a running sum."""
    if reducer_of(monitor) in (_projection, _eeg) and monitor._stock.ndim:
        begun = monitor._stock[: steps_done % steps_per_sample(monitor)]
        monitor._state += monitor.gain @ begun.sum(axis=(0, 3)).T
        monitor._stock[:] = 0


def spacing_needed(monitor: Any) -> int:
    """Return the number of which the steps that a monitor looks at are multiples."""
    takes_snapshots = reducer_of(monitor) in (_snapshots, _spatial_average, _global_average)
    return steps_per_sample(monitor) if takes_snapshots else 1


def reducer_of(monitor: Any) -> Reducer | None:
    """Return the block form of a monitor, or `None` if it samples in a way of its own."""
    kind = type(monitor)
    if not is_known(monitor) or not vars(monitor).keys().isdisjoint(("record", "sample")):
        return None
    if kind.record is stock.ProgressLogger.record:
        return _progress
    return _REDUCERS.get(kind.sample) if kind.record is stock.Monitor.record else None


def steps_per_sample(monitor: Any) -> int:
    """Return the true spacing of a monitor's samples, which TVB rounds or truncates."""
    if not is_known(monitor):
        return round(monitor.period / (monitor.dt or monitor.period))
    if isinstance(monitor, stock.Projection):
        return int(monitor._period_in_steps)
    return int(
        (monitor._istep if isinstance(monitor, stock.ProgressLogger) else monitor.istep) or 0
    )


def due_steps(monitor: Any, first_step: int, n_steps: int) -> Sequence[int]:
    """Return the steps after which a monitor may give a sample."""
    if isinstance(monitor, BlockMonitor):
        return monitor.due_steps(first_step, n_steps)
    return multiples(steps_per_sample(monitor) if reducer_of(monitor) else 1, first_step, n_steps)


def _steps(monitor: Any, first_step: int, block: Block) -> NDArray[np.int64]:
    due = multiples(steps_per_sample(monitor), first_step, len(block))
    return np.arange(due.start, due.stop, due.step)


def _step_by_step(monitor: Any, first_step: int, block: Block, steps: Sequence[int]) -> Samples:
    records = (monitor.record(step, block[step - first_step].copy()) for step in steps)
    samples = [(record[0], np.array(record[1])) for record in records if record is not None]
    return np.array([time for time, _ in samples]), np.array([data for _, data in samples])


def _progress(monitor: Any, first_step: int, block: Block) -> Samples:
    vars(monitor).setdefault(PROGRESS_START, 0)
    return _step_by_step(monitor, first_step, block, due_steps(monitor, first_step, len(block)))


def _snapshots(monitor: Any, first_step: int, block: Block) -> Samples:
    """Return the block, which has only the steps that are due."""
    period = monitor.istep
    return np.arange(first_step, first_step + period * len(block), period) * monitor.dt, block


def _spatial_average(monitor: Any, first_step: int, block: Block) -> Samples:
    times, samples = _snapshots(monitor, first_step, block)
    return times, monitor.spatial_mean @ samples


def _global_average(monitor: Any, first_step: int, block: Block) -> Samples:
    times, samples = _snapshots(monitor, first_step, block)
    return times, samples.mean(axis=2, keepdims=True)


def _temporal_average(monitor: Any, first_step: int, block: Block) -> Samples:
    times = (_steps(monitor, first_step, block) - steps_per_sample(monitor) / 2) * monitor.dt
    return times, window_means(monitor._stock, first_step, block)


def _projection(monitor: Any, first_step: int, block: Block) -> Samples:
    # TVB projects every step and then averages. The other order is the same and far cheaper.
    window = (steps_per_sample(monitor), *block.shape[1:])
    if monitor._stock.shape != window:
        monitor._stock = np.zeros(window)
    times, means = _temporal_average(monitor, first_step, block)
    samples = monitor.gain @ means
    if len(samples) and monitor._state.any():  # TVB's loop began this window
        samples[0] += monitor._state.T[..., None] / len(monitor._stock)
        monitor._state[:] = 0
    if (noise := monitor.obsnoise) is not None and len(samples):
        shape = monitor._state.shape
        if noise.ntau > 0:
            draws = np.array([noise.generate(shape) for _ in times])
        else:
            draws = noise.generate((len(times), *shape))
        samples += draws.swapaxes(1, 2)[..., None]
    return times, samples


def _eeg(monitor: Any, first_step: int, block: Block) -> Samples:
    times, samples = _projection(monitor, first_step, block)
    usable = np.ascontiguousarray(samples[:, :, monitor._ref_vec_mask])
    return times, samples - monitor._ref_vec[None] @ usable


def _bold(monitor: Any, first_step: int, block: Block) -> Samples:
    times, samples, start = [], [], first_step
    due = due_steps(monitor, first_step, len(block))
    for last in [*due, first_step + len(block) - 1]:
        stretch = block[start - first_step : last - first_step + 1]
        means = window_means(monitor._interim_stock, start, stretch)
        slots = (start - 1) // monitor._interim_istep + np.arange(len(means))
        monitor._stock[slots % monitor._stock_steps] = means
        if len(stretch) and last in due:
            # TVB's own convolution, given the step that it has just stored.
            state = np.zeros((monitor.voi.max() + 1, *block.shape[2:]))
            state[monitor.voi] = stretch[-1]
            time, sample = monitor.sample(last, state)
            times.append(time)
            samples.append(sample)
        start = last + 1
    return np.array(times), np.array(samples).reshape(-1, *block.shape[1:])


_REDUCERS: dict[Any, Reducer] = {
    BlockMonitor.sample: lambda monitor, first_step, block: monitor.reduce(first_step, block),
    stock.Raw.sample: _snapshots,
    stock.RawVoi.sample: _snapshots,
    stock.AfferentCoupling.sample: _snapshots,
    stock.SubSample.sample: _snapshots,
    stock.SpatialAverage.sample: _spatial_average,
    stock.GlobalAverage.sample: _global_average,
    stock.TemporalAverage.sample: _temporal_average,
    stock.AfferentCouplingTemporalAverage.sample: _temporal_average,
    stock.Projection.sample: _projection,
    stock.EEG.sample: _eeg,
    stock.Bold.sample: _bold,
}
