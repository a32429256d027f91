"""The longest step with which a scheme still follows a model."""

import math
from typing import Any

import numpy as np
from tvb.simulator import integrators

_EULER = (integrators.EulerDeterministic, integrators.EulerStochastic)
_HEUN = (integrators.HeunDeterministic, integrators.HeunStochastic)
# The step, in units of a mode's time scale, at which each scheme gets its rate wrong by a third.
_REACH = {_EULER: 0.55, _HEUN: 1.1, (integrators.RungeKutta4thOrderDeterministic,): 2.0}
_DECAY_REACH = 1.5  # a mode that only decays does little harm until it is unstable, at 2
_MOST_NODES = 32


def longest_step(sim: Any) -> float:
    """Return the longest step (ms): as the model states it, or else from its eigenvalues."""
    if not hasattr(sim.model, "_longest_step"):
        return _from_eigenvalues(sim)
    return float(np.min(sim.model._longest_step(euler=isinstance(sim.integrator, _EULER))))


def is_too_long(dt: float, longest: float) -> bool:
    """Say whether a step exceeds the longest by more than the rounding of an advised value."""
    return dt > 1.05 * longest


def _from_eigenvalues(sim: Any) -> float:
    """Return the longest step (ms) for the fastest mode of any model, at its present state."""
    reach = next((z for kinds, z in _REACH.items() if isinstance(sim.integrator, kinds)), None)
    model, state = sim.model, np.array(sim.current_state, dtype=float)
    if reach is None or model.number_of_modes > 1 or model.nintvar != len(state):
        return math.inf
    no_input = np.zeros((len(model.cvar), *state.shape[1:]))
    nudges = 1e-6 * np.maximum(np.abs(state[..., 0]), 1e-3)
    jacobians = np.empty((state.shape[1], len(state), len(state)))
    with np.errstate(all="ignore"):
        slopes = np.array(model.dfun(state.copy(), no_input, 0.0))
        for variable, nudge in enumerate(nudges):
            nudged = state.copy()
            nudged[variable, :, 0] += nudge
            change = model.dfun(nudged, no_input, 0.0) - slopes
            jacobians[:, :, variable] = (change[..., 0] / nudge).T
    jacobians = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
    # Eigenvalues are slow, so only the nodes with the largest entries get them.
    largest = np.argsort(np.abs(jacobians).sum(axis=(1, 2)))[-_MOST_NODES:]
    rates = np.linalg.eigvals(jacobians[largest])
    only_decays = np.abs(rates.imag) < -0.1 * rates.real
    reaches = np.where(only_decays, max(reach, _DECAY_REACH), reach)
    fastest = float((np.abs(rates) / reaches).max(initial=0))
    return 1 / fastest if fastest else math.inf
