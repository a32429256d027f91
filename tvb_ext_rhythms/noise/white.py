"""Gaussian white noise that the compiled loop draws by itself."""

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.random_stream import site_keys, standard_normal, step_keys
from tvb_ext_rhythms.noise.base import CounterNoise


class WhiteNoise(CounterNoise):
    """TVB's additive Gaussian noise on a faster stream, the same in both engines.

    Each step adds ``sqrt(2 nsig dt)`` times a standard normal number, so `nsig` means the same at
    any dt. It is one value, one per variable, one per region, or (variable, region).
    """

    def draws(self, first_step: int, n_steps: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
        steps = step_keys(self.noise_seed, first_step, n_steps)
        keys = np.add.outer(steps, site_keys(*shape).reshape(shape))
        return np.sqrt(self.dt) * standard_normal(keys)
