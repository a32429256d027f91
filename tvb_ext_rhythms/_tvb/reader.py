"""Reading a Simulator as a System."""

import math
from typing import Any

import numpy as np
from tvb.simulator import integrators
from tvb.simulator.monitors import AfferentCoupling

from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.system import Array, Sampling, Scheme, Stimulus, System, Term
from tvb_ext_rhythms._tvb.noise import SimulatorNoise
from tvb_ext_rhythms._tvb.parts import (
    by_mode,
    is_stock,
    network_of,
    rows_of,
    state_variables,
    stimulated_rows,
)
from tvb_ext_rhythms._tvb.recorders import spacing_needed
from tvb_ext_rhythms._tvb.schedules import read_schedules
from tvb_ext_rhythms._tvb.stimulus import prepare_stock_stimulus, resolve_drive
from tvb_ext_rhythms._tvb.tracer import Tracer
from tvb_ext_rhythms.stimuli import pattern

_ORDERS = {
    (integrators.Identity, integrators.IdentityStochastic): 0,
    (integrators.EulerDeterministic, integrators.EulerStochastic): 1,
    (integrators.HeunDeterministic, integrators.HeunStochastic): 2,
    (integrators.RungeKutta4thOrderDeterministic,): 4,
}


def read_system(sim: Any, tracer: Tracer, edges: Edges, stimulus: Stimulus | None) -> System:
    """Return what a configured Simulator would run now.

    Parameters
    ----------
    sim : Simulator
    tracer : Tracer
        It keeps the trace of the equations from one reading to the next.
    edges : Edges
        Those of its connectivity.
    stimulus : Stimulus | None
        From `read_stimulus`.
    """
    model = sim.model
    dynamics, parameters = tracer(sim)
    with_units = () if is_stock(model) else (*model.variables, *model.derived_units)
    return System(
        name=type(model).__name__,
        dynamics=dynamics,
        parameters=parameters,
        variables=state_variables(model),
        units={name: model._unit(name) for name in with_units},
        stimulus_unit=getattr(model, "stimulus_unit", ""),
        network=network_of(sim.connectivity),
        edges=edges,
        scheme=_scheme(sim.integrator, model),
        clamps=_clamps(sim),
        noise=read_noise(sim),
        stimulus=stimulus,
        schedules=read_schedules(sim),
        polarisation_time_constant=getattr(model, "polarisation_time_constant", math.inf),
        sampling=Sampling(
            signals=tuple(by_mode(model, model.variables_of_interest)),
            spacing=math.gcd(*map(spacing_needed, sim.monitors)) or 1,
            network=any(isinstance(monitor, AfferentCoupling) for monitor in sim.monitors),
        ),
    )


def read_noise(sim: Any) -> SimulatorNoise | None:
    """Return the noise of a Simulator, if it has any."""
    noise = getattr(sim.integrator, "noise", None)
    if noise is None:
        return None
    clock = getattr(sim, "current_step", None) if is_stock(sim.model) else None
    return SimulatorNoise(noise, sim.current_state, sim.model.state_variable_mask, clock)


def _clamps(sim: Any) -> dict[int, Array]:
    integrator = sim.integrator
    if (given := integrator.clamped_state_variable_values) is None:
        return {}
    variables, values = integrator.clamped_state_variable_indices, np.zeros(sim.current_state.shape)
    values[variables] = given
    by_row = values.swapaxes(1, 2).reshape(-1, sim.number_of_nodes, 1)
    return {row: by_row[row] for row in rows_of(sim.model, variables)}


def _scheme(integrator: Any, model: Any) -> Scheme:
    order = next((n for kinds, n in _ORDERS.items() if isinstance(integrator, kinds)), None)
    bounds: list[Any] = []
    if (limits := integrator.state_variable_boundaries) is not None:
        for variable, pair in zip(integrator.bounded_state_variable_indices, limits, strict=True):
            low, high = np.where(np.isnan(pair), (-np.inf, np.inf), pair).tolist()
            bounds += [(row, low, high) for row in rows_of(model, [variable])]
    return Scheme(type(integrator).__name__, order, integrator.dt, tuple(bounds))


def read_stimulus(sim: Any, call: range | None = None) -> Stimulus | None:
    """Return the stimulus of a Simulator, if it has any.

    TVB's own waveforms have their time 0 at the start of the user's `call`, and without one they
    and any closed loops are left out.
    """
    model = sim.model
    entry: Any = stimulated_rows(model)
    if is_stock(model):
        drive = resolve_drive(sim) if isinstance(sim.stimulus, pattern.Stimulus) else None
    else:
        drive = sim._rhythms_wiring.drive()
    if drive is not None:
        loops = () if call is None else drive.loops(sim)
        entry = entry if is_stock(model) else "equations"
        course = drive.terms, len(drive.fixed), drive.values
        return Stimulus(drive.weights, *course, entry, loops, drive.resting)
    if sim.stimulus is None or call is None:
        return None
    if not is_stock(model):
        prepare_stock_stimulus(sim, range(len(call)))
    elif sim.current_step == call.start or np.size(sim.stimulus.temporal_pattern) != len(call):
        # TVB's loop evaluates it once for a call, on the weights of the last `configure`.
        if sim.stimulus.spatial_pattern is None:
            sim._configure_stimuli()
        sim.stimulus.configure_time(np.arange(len(call))[None] * sim.integrator.dt)
    pattern_in_time = sim.stimulus.temporal_pattern

    def levels(steps_done: int, n_steps: int) -> Any:
        return pattern_in_time[:1, steps_done - call.start :][:, :n_steps]

    weights = np.broadcast_to(np.ravel(sim.stimulus.spatial_pattern), (1, sim.number_of_nodes))
    return Stimulus(weights.astype(float), (Term(("level", 0)),), 1, levels, entry)
