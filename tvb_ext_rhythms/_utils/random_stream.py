"""Random numbers that are a pure function of the seed, the step, the variable and the region.

The hash is the output function of SplitMix64 (Steele, Lea and Flood 2014,
doi:10.1145/2660193.2660195). These functions take NumPy arrays, and the compiled engine traces
the same code with its own logarithm and sine, so both engines draw the same numbers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)
_FRACTION = np.uint64(2**52 - 1)
_RADIUS_BITS = 40  # the tails reach 7.5 standard deviations; the angle gets the other 24 bits


def mix(bits: Any) -> Any:
    """Return 64 well-mixed bits for any 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def step_keys(seed: int, first_step: int, n_steps: int) -> NDArray[np.uint64]:
    """Return the key of each step."""
    start = mix(np.array([seed], dtype=np.uint64) + _GOLDEN_GAMMA)
    return mix(start + np.arange(first_step, first_step + n_steps, dtype=np.uint64) * _GOLDEN_GAMMA)


def site_keys(n_variables: int, n_regions: int, n_modes: int = 1) -> NDArray[np.uint64]:
    """Return the key of each (variable, region, mode). A draw is made from step key + site key."""
    variable, region, mode = np.indices((n_variables, n_regions, n_modes), dtype=np.uint64)
    return mix(((variable << np.uint64(48)) + (mode << np.uint64(32)) + region) * _GOLDEN_GAMMA)


def standard_normal(
    keys: Any,
    minus_two_log: Any = lambda u: -2 * np.log(u),
    sin_pi: Any = lambda v: np.sin(np.pi * v),
) -> Any:
    """Return a standard normal number for each key, by the Box-Muller transform."""
    bits = mix(keys)
    # Half a grid step is added to each, so that neither is 0 and the angle is symmetric.
    u = _one_to_two((bits >> np.uint64(64 - _RADIUS_BITS)) << np.uint64(52 - _RADIUS_BITS))
    v = _one_to_two((bits << np.uint64(_RADIUS_BITS - 12)) & _FRACTION)
    radius = np.sqrt(minus_two_log(u + (0.5 ** (_RADIUS_BITS + 1) - 1)))
    return radius * sin_pi(v + (0.5 ** (65 - _RADIUS_BITS) - 1.5))


def _one_to_two(fraction_bits: Any) -> Any:
    return (fraction_bits | _BITS_OF_ONE).view(np.float64)
