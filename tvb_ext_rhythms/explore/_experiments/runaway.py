"""Noticing a region that runs away, whatever the user's own monitor records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import SubSample

_PERIOD = 1.0  # ms


class RunawayWatch:
    """It gives a configured Simulator a last monitor, if its model can run away.

    A runaway can end by itself, so the final state does not tell. That state is all there is,
    though, if the variable is not among the model's `variables_of_interest`.
    """

    def __init__(self, sim: Any) -> None:
        self._sim = sim
        limit: tuple[str | None, float] = getattr(sim.model, "_runaway", (None, np.inf))
        self._variable, self._limit = limit
        signals, dt = list(sim.model.variables_of_interest), sim.integrator.dt
        self._records = self._variable in signals
        if self._records:
            monitor = SubSample(
                period=max(round(_PERIOD / dt), 1) * dt,
                variables_of_interest=np.array([signals.index(self._variable)]),
            )
            monitor.config_for_sim(sim)
            sim.monitors = [*sim.monitors, monitor]

    def regions(self, times: Any, samples: Any, until: float = np.inf) -> set[str]:
        """Return those that ran away before `until` (ms), given what the last monitor recorded."""
        if self._variable is None:
            return set()
        if self._records and len(times):
            values: NDArray[np.float64] = samples[times < until, 0]
        else:
            values = self._sim.current_state[
                [self._sim.model.state_variables.index(self._variable)]
            ]
        nodes = np.flatnonzero((values > self._limit).any(axis=(0, 2)))
        if self._sim.surface is not None:
            nodes = self._sim.surface.region_mapping[nodes]
        return set(self._sim.connectivity.region_labels[nodes].tolist())
