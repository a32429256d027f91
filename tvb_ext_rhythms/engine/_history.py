"""TVB's ring of the past, without the index tables that only its own couplings read."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray


class Ring:
    """The coupled variables at step n are ``buffer[n % n_time]``, in float32 as in TVB.

    TVB's history adds several arrays of (region, variable, region), which dominate the memory and
    the set-up of a large network.
    """

    def __init__(self, sim: Any) -> None:
        """Fill the ring from the initial conditions, and set the Simulator's state and clock."""
        past = sim.model.initial_for_simulator(sim.integrator, sim.good_history_shape)
        if (given := sim.initial_conditions) is not None:
            past[: len(given)] = given
            sim.current_step = len(given) - 1
        sim.integrator.bound_and_clamp(past.swapaxes(0, 1))
        sim.current_state = past[sim.current_step].copy()
        self.cvars = sim.model.cvar
        self.n_time = len(past)
        vars(self)["buffer"] = np.ascontiguousarray(past[:, self.cvars], dtype=np.float32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1.0 kept an assigned buffer as it came, in any type and order.
        vars(self).update(state, buffer=np.ascontiguousarray(state["buffer"], dtype=np.float32))

    @property
    def buffer(self) -> NDArray[np.float32]:
        """The ring. As in TVB, assigning copies into it, so kernels can rely on its layout."""
        return cast(NDArray[np.float32], vars(self)["buffer"])

    @buffer.setter
    def buffer(self, past: NDArray[np.floating]) -> None:
        self.buffer[:] = past

    @property
    def nbytes(self) -> int:
        return self.buffer.nbytes

    def initialize(self, past: NDArray[np.floating]) -> None:
        """Replace the past, as TVB's GUI does to branch a run."""
        self.buffer[:] = past[:, self.cvars] if past.shape[1] > len(self.cvars) else past

    def update(self, step: int, state: NDArray[np.float64]) -> None:
        self.buffer[step % self.n_time] = state[self.cvars]
