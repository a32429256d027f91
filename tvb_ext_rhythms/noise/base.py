"""The base of noise whose draws do not depend on how a run is split."""

import abc
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.noise import Additive

from tvb_ext_rhythms._utils.checks import check_seed


class CounterNoise(Additive):
    """Base class of noise that is a function of `noise_seed`, step, variable and region.

    It leaves TVB's `random_stream` alone. ``noise_seed=None`` picks a fresh seed and keeps it.
    """

    _step = 1

    def __init__(self, **traits: Any) -> None:
        if "noise_seed" in traits:
            traits["noise_seed"] = check_seed(traits["noise_seed"])
        if "nsig" in traits:
            traits["nsig"] = np.atleast_1d(np.asarray(traits["nsig"], dtype=float))
        super().__init__(**traits)

    @abc.abstractmethod
    def draws(self, first_step: int, n_steps: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return what `gfun` multiplies, shape (n_steps, *shape).

        Step n takes the state from time (n - 1) dt to n dt.
        """

    def seek(self, step: int) -> None:
        """Make the next call of `generate` draw for `step`."""
        self._step = step

    def generate(self, shape: tuple[int, ...], lo: float = -1.0, hi: float = 1.0) -> NDArray[Any]:
        """Return the draws of the next step, for TVB's integrators."""
        self._step += 1
        return self.draws(self._step - 1, 1, shape)[0]

    def configure_white(self, dt: float, shape: Any = None) -> None:
        super().configure_white(dt, shape)
        self.seek(1)

    def configure_coloured(self, dt: float, shape: Any) -> None:
        raise ValueError(
            f"{type(self).__name__} is uncorrelated in time, so ntau must be 0. "
            "For coloured noise use TVB's Additive."
        )
