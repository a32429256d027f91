"""Deciding whether the compiled loop can run a Simulator."""

from typing import Any

from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator import integrators
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.noise import Additive

from tvb_ext_rhythms.engine._tracing import NotCompilable
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.stimuli.pattern import Stimulus

_SCHEMES = (
    integrators.EulerDeterministic,
    integrators.EulerStochastic,
    integrators.HeunDeterministic,
    integrators.HeunStochastic,
)


def check_compilable(sim: Any) -> None:
    """Raise NotCompilable with the reason, if any part needs TVB's own loop."""
    model, integrator, coupling = sim.model, sim.integrator, sim.coupling
    if sim.surface is not None:
        raise NotCompilable("this is a surface simulation")
    if not isinstance(model, RhythmModel):
        raise NotCompilable(f"the model {_name(model)} is not a RhythmModel")
    if not _keeps(model, ("dfun", "observe"), RhythmModel) or model.has_nonint_vars:
        raise NotCompilable(f"the model {_name(model)} does more than its `equations`")
    if not _keeps(coupling, ("__call__", "pre"), Coupling, SparseCoupling):
        raise NotCompilable(f"the coupling {_name(coupling)} acts on each edge by itself")
    if not _keeps(integrator, ("scheme", "integrate"), *_SCHEMES):
        raise NotCompilable(f"the integrator {_name(integrator)} is neither Euler nor Heun")
    if integrator.clamped_state_variable_values is not None:
        raise NotCompilable("the integrator clamps variables")
    noise = getattr(integrator, "noise", None)
    additive = _keeps(noise, ("gfun", "generate", "white", "coloured"), Additive)
    if not (noise is None or additive or isinstance(noise, CounterNoise)):
        raise NotCompilable(f"the noise {_name(noise)} is not additive")
    stimulus = sim.stimulus
    if stimulus is not None and not _keeps(
        stimulus, ("__call__",), SpatioTemporalPattern, Stimulus
    ):
        raise NotCompilable(f"the stimulus {_name(stimulus)} computes its values in its own way")


def _keeps(part: object, methods: tuple[str, ...], *classes: type) -> bool:
    """Say whether `part` is one of `classes`, with none of these methods replaced."""
    return any(
        isinstance(part, cls)
        and all(getattr(type(part), m) is getattr(cls, m) and m not in vars(part) for m in methods)
        for cls in classes
    )


def _name(part: object) -> str:
    return type(part).__name__
