"""All that a run changes, saved and restored as a whole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Restore = Callable[[], None]
#: Given the steps done and the number to come, it saves whatever those would change.
Memory = Callable[[int, int], Restore]


@dataclass
class State:
    """Where a run stands. A run changes the arrays in place.

    Attributes
    ----------
    step : int
        The clock: how many steps have been taken.
    variables : array, shape (n_variables, n_regions, n_modes)
    history : array, shape (n_time, n_coupled_variables, n_regions, n_modes)
        A ring in float32, whose row ``n % n_time`` holds the coupled variables at step n.
    sent : array, shape (n_time, n_signals, n_regions)
        A ring like it, of what the regions sent. A signal on its way keeps the value with which it
        left, whatever parameters change meanwhile.
    polarisation : array, shape (n_regions,)
        How far a field has shifted the membranes (mV).
    loops : dict
        What each closed loop remembers. Entries are replaced, never changed.
    memories : list of Memory
        Those of the noise and the monitors.
    """

    step: int
    variables: NDArray[np.float64]
    history: NDArray[np.float32]
    sent: NDArray[np.float32]
    polarisation: NDArray[np.float64]
    loops: dict[Any, Any]
    memories: Sequence[Memory] = ()

    def save(self, n_steps: int) -> Restore:
        """Return a function that comes back here, from anywhere in the next `n_steps`."""
        step, variables = self.step, self.variables.copy()
        rows = ring_rows(len(self.history), step + 1, n_steps)
        history, sent = self.history[rows].copy(), self.sent[rows].copy()
        polarisation, loops = self.polarisation.copy(), self.loops.copy()
        others = [save(step, n_steps) for save in self.memories]

        def restore() -> None:
            self.step, self.variables[:] = step, variables
            self.history[rows], self.sent[rows] = history, sent
            self.polarisation[:] = polarisation
            self.loops.clear()
            self.loops.update(loops)
            for restore_other in others:
                restore_other()

        return restore


def ring_rows(n_time: int, first_step: int, n_steps: int) -> Any:
    """Return an index of the rows that these steps fill in a ring of `n_time`."""
    first = first_step % n_time
    if n_steps >= n_time:
        return slice(None)
    if first + n_steps <= n_time:
        return slice(first, first + n_steps)
    return np.arange(first - n_time, first - n_time + n_steps)
