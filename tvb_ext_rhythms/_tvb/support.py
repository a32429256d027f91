"""Deciding whether the compiled loop can run a Simulator."""

from typing import Any

from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator import integrators
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.noise import Additive

from tvb_ext_rhythms._tvb.contract import COLOURED_NOISE_NAMES
from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.stimuli.pattern import Stimulus

_SCHEMES = (
    integrators.EulerDeterministic,
    integrators.EulerStochastic,
    integrators.HeunDeterministic,
    integrators.HeunStochastic,
)


def obstacle(sim: Any) -> str:
    """Return why a Simulator needs TVB's own loop, to follow "because", or "" if it does not."""
    model, integrator, coupling = sim.model, sim.integrator, sim.coupling
    if sim.surface is not None:
        return "this is a surface simulation"
    if not isinstance(model, WiredModel):
        return f"the model {_name(model)} is not a RhythmModel"
    if not _keeps(model, ("dfun", "observe"), WiredModel) or model.has_nonint_vars:
        return f"the model {_name(model)} does more than its `equations`"
    if not _keeps(coupling, ("__call__", "pre"), Coupling, SparseCoupling):
        return f"the coupling {_name(coupling)} acts on each edge by itself"
    if not _keeps(integrator, ("scheme", "integrate"), *_SCHEMES):
        return f"the integrator {_name(integrator)} is neither Euler nor Heun"
    if integrator.clamped_state_variable_values is not None:
        return "the integrator clamps variables"
    noise = getattr(integrator, "noise", None)
    additive = _keeps(noise, ("gfun", "generate", "white", "coloured"), Additive)
    if not (noise is None or additive or isinstance(noise, CounterNoise)):
        return f"the noise {_name(noise)} is not additive"
    if noise and noise.ntau > 0 and not vars(noise).keys() >= set(COLOURED_NOISE_NAMES):
        return "this version of TVB keeps its coloured noise in a way that is not known here"
    stimulus = sim.stimulus
    if stimulus is not None and not _keeps(
        stimulus, ("__call__",), SpatioTemporalPattern, Stimulus
    ):
        return f"the stimulus {_name(stimulus)} computes its values in its own way"
    return ""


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
