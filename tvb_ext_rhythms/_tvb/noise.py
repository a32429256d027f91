"""TVB's noise as a System's, and its part of the State."""

import copy
from typing import Any

import numpy as np

from tvb_ext_rhythms._system.state import Restore
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.normal_stream import normal
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.shot import ShotNoise
from tvb_ext_rhythms.noise.white import WhiteNoise


class SimulatorNoise:
    """The noise of a Simulator's integrator, as `_system.system.Noise` describes it."""

    def __init__(self, noise: Any, state: Array) -> None:
        self._noise, self._shape = noise, state.shape
        self.scale = self._scale(state)
        self.seed = noise.noise_seed if type(noise) is WhiteNoise else None
        self.repeatable = isinstance(noise, CounterNoise)
        self.correlation_time = noise.ntau

    def draws(self, first_step: int, n_steps: int) -> Array:
        noise = self._noise
        if isinstance(noise, CounterNoise):
            return noise.draws(first_step, n_steps, self._shape)
        shape = (n_steps, *self._shape)
        if noise.ntau > 0:
            return _coloured(noise, shape)
        return normal(noise.random_stream, shape, np.sqrt(noise.dt))

    def cumulants(self, state: Array) -> tuple[Array, Array]:
        scale = self._scale(state[..., None])
        if isinstance(self._noise, ShotNoise):
            mean, variance = self._noise.cumulants(state.shape[1])
            return scale * mean, scale**2 * variance
        return np.zeros(state.shape), scale**2

    def _scale(self, state: Array) -> Array:
        return np.broadcast_to(self._noise.gfun(state), state.shape)[..., 0].astype(float)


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
