"""TVB's noise as a System's, and its part of the State."""

import copy
from typing import Any

import numpy as np
from tvb.simulator.noise import Additive

from tvb_ext_rhythms._system.state import Restore
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.normal_stream import normal
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.shot import ShotNoise
from tvb_ext_rhythms.noise.white import WhiteNoise


def depends_on_state(noise: Any) -> bool:
    """Say whether the size of a noise has to be traced, as that of TVB's Multiplicative."""
    if noise is None or isinstance(noise, CounterNoise):
        return False
    return getattr(noise.gfun, "__func__", None) is not Additive.gfun


class SimulatorNoise:
    """The noise of a Simulator's integrator, as `_system.system.Noise` describes it.

    Parameters
    ----------
    noise : Noise
    state : array, shape (n_variables, n_regions, n_modes)
    integrated : array of bool, shape (n_variables,)
        The variables that get noise.
    steps_done : int | None
        The clock, if the noise counts its own draws, as ours does on TVB's models.
    """

    def __init__(self, noise: Any, state: Array, integrated: Any, steps_done: int | None) -> None:
        self._noise, self._shape, self._integrated = noise, state[integrated].shape, integrated
        gain = 1.0 if depends_on_state(noise) else noise.gfun(state[integrated])
        self.scale = self._rows(np.broadcast_to(gain, self._shape)).astype(float)
        is_plain = self._shape == (*state.shape[:2], 1)
        self.seed = noise.noise_seed if type(noise) is WhiteNoise and is_plain else None
        self.repeatable = isinstance(noise, CounterNoise)
        self.correlation_time = noise.ntau
        self._counts = self.repeatable and steps_done is not None
        self.offset = noise._step - 1 - steps_done if self._counts else 0

    def draws(self, first_step: int, n_steps: int) -> Array:
        noise, shape = self._noise, (n_steps, *self._shape)
        if isinstance(noise, CounterNoise):
            draws = noise.draws(first_step + self.offset, n_steps, self._shape)
            return self._rows(draws.reshape(shape))
        if noise.ntau > 0:
            return self._rows(_coloured(noise, shape))
        return self._rows(normal(noise.random_stream, shape, np.sqrt(noise.dt)))

    def reach(self, step: int) -> None:
        if self._counts:
            self._noise.seek(step + 1 + self.offset)

    def cumulants(self, state: Array) -> tuple[Array, Array]:
        scale = self.scale
        if depends_on_state(self._noise):
            by_mode = state.reshape(self._shape[0], -1, self._shape[1]).swapaxes(1, 2)
            scale = self._rows(np.broadcast_to(self._noise.gfun(by_mode), self._shape))
        if isinstance(self._noise, ShotNoise):
            mean, variance = self._noise.cumulants(state.shape[1])
            return scale * mean, scale**2 * variance
        return np.zeros(state.shape), scale**2

    def _rows(self, values: Array) -> Array:
        """Return an array that ends in TVB's (variable, region, mode) as a System's rows."""
        *outer, _, n_regions, n_modes = values.shape
        n_variables = len(self._integrated)
        if not self._integrated.all():
            values, given = np.zeros((*outer, n_variables, n_regions, n_modes)), values
            values[..., self._integrated, :, :] = given
        return values.swapaxes(-1, -2).reshape(*outer, n_variables * n_modes, n_regions)


def save_noise(noise: Any) -> Restore:
    """Return a function that takes TVB's noise back to where its stream stands now."""
    stream, coloured = noise.random_stream, copy.copy(vars(noise).get("_eta"))
    position = stream.get_state()

    def restore() -> None:
        stream.set_state(position)
        noise._eta = copy.copy(coloured)

    return restore


def _coloured(noise: Any, shape: tuple[int, ...]) -> Array:
    """Return many steps of TVB's Ornstein-Uhlenbeck noise, advancing it as its own loop would."""
    from scipy.signal import lfilter

    innovations = normal(noise.random_stream, shape, noise._sqrt_1_E2)
    path, _ = lfilter([1.0], [1.0, -noise._E], innovations, axis=0, zi=noise._E * noise._eta[None])
    noise._eta = path[-1].copy()
    return noise._dt_sqrt_lambda * path
