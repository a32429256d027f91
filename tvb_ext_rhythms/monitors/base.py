"""The base of monitors that take many steps at once."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Float
from tvb.simulator.monitors import Monitor

from tvb_ext_rhythms._utils.checks import check_number, whole_steps

Block = NDArray[np.float64]
Samples = tuple[NDArray[np.float64], NDArray[np.float64]]


def multiples(period: int, first_step: int, n_steps: int) -> range:
    """Return the multiples of `period` among `n_steps` steps from `first_step`."""
    return range(first_step + -first_step % period, first_step + n_steps, period)


class BlockMonitor(Monitor):
    """Base class of monitors that reduce a block of steps in one call.

    The compiled engine passes long blocks and TVB's loop passes blocks of one step, so the result
    must not depend on where blocks end. Whatever is carried between blocks belongs in the float
    array `_stock`, which TVB's GUI saves to branch a run.
    """

    period = Float(default=1.0, label="Sampling period (ms)", doc="A multiple of dt.")

    _n_configurations = 0  # by which a run tells whether a new setting has taken effect

    @abc.abstractmethod
    def reduce(self, first_step: int, block: Block) -> Samples:
        """Return the times (ms) and the samples that fall due in a block.

        Parameters
        ----------
        first_step : int
            The step after which ``block[0]`` was observed.
        block : array, shape (n_steps, n_variables, n_nodes, n_modes)
            This monitor's variables, contiguous. It may have no steps, and its memory is reused
            after the call.
        """

    def config_for_sim(self, simulator: Any) -> None:
        dt = simulator.integrator.dt
        whole_steps("period", check_number("period", self.period, above=0), dt)
        check_number("period", self.period, at_least=dt / 2)
        super().config_for_sim(simulator)
        self._n_configurations += 1

    def due_steps(self, first_step: int, n_steps: int) -> Sequence[int]:
        """Return the steps, among those given, after which a sample is returned."""
        return multiples(self.istep, first_step, n_steps)

    def finish(self, series: Any) -> Any:
        """Return the TimeSeries that `simulate` gives, from the one made of the samples."""
        return series

    def sample(self, step: int, state: NDArray[np.float64]) -> list[Any] | None:
        times, samples = self.reduce(step, np.ascontiguousarray(state[self.voi][None]))
        return [times[0], samples[0]] if len(times) else None

    _repr_html_ = None  # Jupyter then shows the repr

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | every {self.period:g} ms>"

    __str__ = __repr__

    def _starting_values(self, simulator: Any) -> NDArray[np.float64]:
        return simulator.model.observe(simulator.current_state)[self.voi]
