"""Deciding whether the compiled loop can run a Simulator."""

from typing import Any

import numpy as np
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator import integrators
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.history import SparseHistory
from tvb.simulator.noise import Noise
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._tvb.contract import COLOURED_NOISE_NAMES
from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms._tvb.parts import is_stock
from tvb_ext_rhythms._tvb.recorders import reducer_of
from tvb_ext_rhythms._utils.watch import is_library
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.stimuli.closed_loop import closed_loops
from tvb_ext_rhythms.stimuli.pattern import Stimulus

_SCHEMES = (
    integrators.EulerDeterministic,
    integrators.EulerStochastic,
    integrators.HeunDeterministic,
    integrators.HeunStochastic,
    integrators.RungeKutta4thOrderDeterministic,
    integrators.Identity,
    integrators.IdentityStochastic,
)
_OF_A_SCHEME = (
    *("scheme", "integrate", "integrate_with_update", "bound_and_clamp", "bound_state"),
    *("integration_bound_and_clamp", "bound_integration_state", "clamp_integration_state"),
)
_OF_THE_LOOP = (
    *("_loop_compute_node_coupling", "_loop_update_stimulus", "_loop_update_history"),
    *("_loop_monitor_output", "_prepare_stimulus", "_prepare_local_coupling"),
)


def obstacle(sim: Any) -> str:
    """Return why a Simulator needs TVB's own loop, to follow "because", or "" if it does not."""
    model, integrator, coupling = sim.model, sim.integrator, sim.coupling
    if sim.surface is not None:
        return "this is a surface simulation"
    if is_stock(model):
        if reason := _obstacle_to_stock_model(sim):
            return reason
    elif (
        has_own_dfun(model) or not _keeps(model, ("observe",), WiredModel) or model.has_nonint_vars
    ):
        return f"the model {_name(model)} does more than its `equations`"
    if not _keeps(coupling, ("__call__",), Coupling, SparseCoupling):
        return f"the coupling {_name(coupling)} is more than its `pre` and `post`"
    if not _keeps(integrator, _OF_A_SCHEME, *_SCHEMES):
        return f"the integrator {_name(integrator)} is not Euler, Heun or Runge-Kutta 4"
    noise = getattr(integrator, "noise", None)
    is_gaussian = _keeps(noise, ("generate", "white", "coloured"), Noise)
    if not (noise is None or is_gaussian or isinstance(noise, CounterNoise)):
        return f"the noise {_name(noise)} draws its numbers in its own way"
    if noise and noise.ntau > 0 and not vars(noise).keys() >= set(COLOURED_NOISE_NAMES):
        return "this version of TVB keeps its coloured noise in a way that is not known here"
    stimulus = sim.stimulus
    if stimulus is not None and not _keeps(
        stimulus, ("__call__",), SpatioTemporalPattern, Stimulus
    ):
        return f"the stimulus {_name(stimulus)} computes its values in its own way"
    return ""


def _obstacle_to_stock_model(sim: Any) -> str:
    model, integrator, stimulus = sim.model, sim.integrator, sim.stimulus
    if not (_keeps(sim, _OF_THE_LOOP, Simulator) and type(sim.history) is SparseHistory):
        return "a part of TVB's loop, or its history, has been replaced"
    step = integrator.integrate_with_update if model.has_nonint_vars else integrator.integrate
    if sim.integrate_next_step != step or not _has_its_limits(integrator, model):
        return "the integrator has changed since the Simulator was configured"
    for monitor in filter(_runs_users_code, sim.monitors):
        return f"the monitor {_name(monitor)} may read or change the Simulator at any step"
    if stimulus is not None and model.has_nonint_vars:
        return "a model with variables that are not integrated has a stimulus"
    if isinstance(stimulus, Stimulus) and (
        closed_loops(stimulus.waveforms) or any(term.polarises for term in stimulus.terms)
    ):
        return "closed loops and polarisation need a RhythmModel"
    return ""


def _runs_users_code(monitor: Any) -> bool:
    """Say whether a monitor samples by a user's method, which a compiled run would call late."""
    is_patched = not vars(monitor).keys().isdisjoint(("record", "sample"))
    return reducer_of(monitor) is None and (is_patched or not is_library(type(monitor)))


def _has_its_limits(integrator: Any, model: Any) -> bool:
    """Say whether the bounds and clamps are still those of which TVB's schemes keep copies."""
    pairs = (
        (integrator.state_variable_boundaries, integrator._integration_state_variable_boundaries),
        (
            integrator.clamped_state_variable_values,
            integrator._clamped_integration_state_variable_values,
        ),
    )
    return model.has_nonint_vars or all(
        a is b or (a is not None and b is not None and np.array_equal(a, b, equal_nan=True))
        for a, b in pairs
    )


def has_own_dfun(model: Any) -> bool:
    """Say whether a model's derivatives come from anything but a RhythmModel's `equations`."""
    return not _keeps(model, ("dfun",), WiredModel)


def _keeps(part: object, methods: tuple[str, ...], *classes: type) -> bool:
    """Say whether `part` is one of `classes`, with none of these methods replaced."""
    return any(
        isinstance(part, cls)
        and all(getattr(type(part), m) is getattr(cls, m) and m not in vars(part) for m in methods)
        for cls in classes
    )


def _name(part: object) -> str:
    return type(part).__name__
