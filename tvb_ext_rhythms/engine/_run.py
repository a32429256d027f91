"""One run of the compiled loop, which keeps the Simulator's state, history and clock current."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import AfferentCoupling

from tvb_ext_rhythms.engine import _loop
from tvb_ext_rhythms.engine._edges import group_edges
from tvb_ext_rhythms.engine._forcing import Forcing
from tvb_ext_rhythms.engine._recorders import reduce_block
from tvb_ext_rhythms.engine._step import Step
from tvb_ext_rhythms.models._validation import check_finite, check_settings
from tvb_ext_rhythms.monitors.base import Samples

# Enough to make Python's share small, and little enough for the cache and for Ctrl-C.
_VALUES_PER_CHUNK = 2**17


class Run:
    """The compiled loop for a Simulator's present settings.

    Parameters
    ----------
    sim : FastSimulator
    run_start : int
        The step at which the user's call began.
    """

    def __init__(self, sim: Any, run_start: int) -> None:
        check_settings(sim)
        self._sim = sim
        self._forcing = Forcing(sim, run_start)
        self._step = Step(sim, self._forcing)
        self._edges = group_edges(sim.history.weights, sim._rhythms_wiring.lags)
        self._history = sim.history.buffer[..., 0]
        self._column: int | None = None
        n_regions, n_observed = sim.number_of_nodes, len(sim.model.variables_of_interest)
        self.chunk_steps = max(1, _VALUES_PER_CHUNK // (n_observed * n_regions))
        self._observed = np.empty((self.chunk_steps, n_observed, n_regions))
        watched = any(isinstance(monitor, AfferentCoupling) for monitor in sim.monitors)
        self._afferent = np.empty((self.chunk_steps if watched else 0, n_regions))

    def advance(self, n_steps: int) -> list[Samples]:
        """Take `n_steps`, at most `chunk_steps`, and return each monitor's times and samples."""
        sim, step = self._sim, self._step
        start = sim.current_step
        memory = (step.layout, step.workspace, step.scalars, self._edges, self._history)
        if self._column is None:
            self._column = _loop.resume(*memory, start)
        state = sim.current_state[..., 0]
        step.load(slice(len(state)), state)
        sim.current_step, self._column = _loop.advance(
            *memory,
            start,
            self._column,
            self._forcing.per_step(start, n_steps),
            self._forcing.noise(start, n_steps),
            self._observed,
            self._afferent,
        )
        state[:] = step.workspace[: len(state), : sim.number_of_nodes]
        check_finite(sim, sim.current_state, sim.current_step)
        return [reduce_block(m, start + 1, self._seen_by(m, n_steps)) for m in sim.monitors]

    def _seen_by(self, monitor: Any, n_steps: int) -> NDArray[np.float64]:
        if isinstance(monitor, AfferentCoupling):
            return self._sim.coupling.post(self._afferent[:n_steps, None, :, None])
        return self._observed[:n_steps, ..., None]
