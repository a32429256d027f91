"""The membrane through which a field acts: a low-pass from its steady effect to its present one."""

from typing import Any

import numpy as np

_NEGLIGIBLE = 1e-100  # mV


def charging_rate(time_constant: Any, dt: Any) -> Any:
    """Return the share of the way to a held target that the membrane goes in one step."""
    return -np.expm1(-dt / time_constant)


def charged(polarisation: Any, target: Any, rate: Any) -> Any:
    """Return the polarisation (mV) one step later."""
    # Adding and taking away keeps a long decay clear of the processor's slow subnormal numbers.
    return (polarisation + rate * (target - polarisation) + _NEGLIGIBLE) - _NEGLIGIBLE


def response(s: complex, time_constant: float, dt: float = 0.0) -> complex:
    """Return the polarisation per target that varies as exp(s t), in steps of `dt` or without."""
    if not dt:
        return 1 / (1 + s * time_constant)
    rate = charging_rate(time_constant, dt)
    return complex(rate / (np.expm1(s * dt) + rate))
