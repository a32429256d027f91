"""Taking up a run of TVB's own loop that never reached its end.

TVB changes the state at every step, but moves the clock only after the last one. A run that the
user leaves by `break` or Ctrl-C would thus go on from a later state at an earlier time.
"""

from typing import Any, Self

import numpy as np

from tvb_ext_rhythms._system.state import State
from tvb_ext_rhythms._utils.interrupts import uninterrupted

_STEPS_PER_CHECKPOINT = 64


class Progress:
    """The last whole step of TVB's loop, and a checkpoint to go back to from within a step."""

    def __init__(self, state: State) -> None:
        self.state = state
        self._under_way = False
        self.checkpoint()

    def checkpoint(self) -> None:
        """Never go back beyond the present step."""
        self._restore = self.state.save(_STEPS_PER_CHECKPOINT)
        self._saved_until = self.state.step + _STEPS_PER_CHECKPOINT

    def check_undisturbed(self, step: int) -> None:
        """Refuse to go on from any step but the one at which this loop paused."""
        if step != self.state.step:
            raise RuntimeError(
                "The Simulator was run or configured while this loop over it was waiting. "
                "Leave the loop first, and begin a new one to go on."
            )

    def begin_step(self) -> None:
        if self.state.step >= self._saved_until:
            self.checkpoint()
        self._under_way = True

    def end_step(self, step: int) -> None:
        self.state.step = step
        self._under_way = False

    def settle(self, sim: Any) -> None:
        """Leave the Simulator at a whole step. A diverged state stays, to be looked at."""
        if self._under_way and not np.isfinite(sim.current_state).all():
            self.end_step(self.state.step + 1)
        if self._under_way:
            uninterrupted(self._restore)
            sim.current_state = self.state.variables
            self._under_way = False
        sim.current_step = self.state.step


class Unfinished(int):
    """The clock while TVB's loop runs. At its end TVB adds to it, which leaves a plain number."""

    progress: Progress

    def __new__(cls, progress: Progress) -> Self:
        clock = super().__new__(cls, progress.state.step)
        clock.progress = progress
        return clock

    def __reduce__(self) -> Any:
        return int, (self.progress.state.step,)


def settle(sim: Any) -> None:
    """Bring the clock and the state together, if TVB's loop has left them apart."""
    if isinstance(sim.current_step, Unfinished):
        sim.current_step.progress.settle(sim)
