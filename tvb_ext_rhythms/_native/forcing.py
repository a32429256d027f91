"""What drives the steps from outside the model: the time, the stimulus, schedules and noise."""

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._native.tasks import columns
from tvb_ext_rhythms._system.schemes import Plan
from tvb_ext_rhythms._system.system import System
from tvb_ext_rhythms._utils.random_stream import step_keys

Array = NDArray[np.float64]
_MOST_STEPS_AHEAD = 256


class Forcing:
    """Supplies these for stretches of steps.

    Short stretches in a row are served from a longer one, up to step `last_step`. Its length
    doubles each time, so that little is wasted if the System changes often.
    """

    def __init__(self, system: System, plan: Plan, last_step: int) -> None:
        self._dt, self._noise, self._stimulus = system.scheme.dt, system.noise, system.stimulus
        self._plan, self._n_regions = plan, system.edges.n_regions
        self._drawn_here = bool(system.noise is not None and not plan.draws_noise)
        self._repeatable = system.noise is None or system.noise.repeatable
        self._schedules, self._n_columns = system.schedules, len(columns(plan))
        self._last_step = last_step
        self._held = range(0)

    @property
    def values_per_step(self) -> int:
        """About how many numbers it makes for each step."""
        n_draws = self._noise.scale.size if self._noise and self._drawn_here else 0
        return self._n_columns + n_draws

    def __call__(self, steps_done: int, n_steps: int) -> tuple[Array, Array]:
        """Return what all regions share (step, column), and the draws (step, variable, region)."""
        if not n_steps:
            return np.empty((0, self._n_columns)), np.empty((0, 0, self._n_regions))
        held = self._held
        if not held.start <= steps_done <= held.stop - n_steps:
            ahead = min(2 * len(held), _MOST_STEPS_AHEAD, self._last_step - steps_done)
            held, self._held = range(steps_done, steps_done + max(n_steps, ahead)), range(0)
            self._shared = self._per_step(held)
            self._draws = self._noise_of(held) if self._repeatable else None
            self._held = held
        rows = slice(steps_done - held.start, steps_done - held.start + n_steps)
        if self._draws is None:
            return self._shared[rows], self._noise_of(held[rows])
        return self._shared[rows], self._draws[rows]

    def scheduled(self, steps: NDArray[np.int64]) -> Array:
        """Return the parameters' waveforms over the steps that start there: (step, waveform)."""
        times = steps.astype(float) * self._dt
        tables = [schedule.levels(times, self._dt) for schedule in self._schedules]
        return np.concatenate([np.empty((0, len(steps))), *tables]).T.copy()

    def _per_step(self, steps: range) -> Array:
        """Return the table of `tasks.columns`. The closed loops fill in their own."""
        plan, table = self._plan, np.zeros((len(steps), self._n_columns))
        table[:, 0] = np.arange(steps.start, steps.stop) * self._dt
        if self._noise is not None and self._noise.seed is not None:
            first = steps.start + 1 + self._noise.offset
            table.view(np.uint64)[:, 1] = step_keys(self._noise.seed, first, len(steps))
        if self._stimulus is not None and plan.n_levels:
            table[:, 2 : 2 + plan.n_levels] = self._stimulus.levels(steps.start, len(steps)).T
        if self._schedules:
            levels = self.scheduled(np.arange(steps.start, steps.stop + 1))
            now_and_next = np.hstack([levels[:-1], levels[1:]])
            table[:, 2 + plan.n_levels :][:, : 2 * plan.n_scheduled] = now_and_next
        return table

    def _noise_of(self, steps: range) -> Array:
        if self._noise is None or not self._drawn_here:
            return np.empty((len(steps), 0, self._n_regions))
        # The reshape checks the size, which the compiled loop does not.
        shape = (len(steps), *self._noise.scale.shape)
        draws = self._noise.draws(steps.start + 1, len(steps)).reshape(shape)
        if len(self._plan.noisy) < shape[1]:
            draws = draws[:, self._plan.noisy]
        return np.ascontiguousarray(draws, dtype=float)
