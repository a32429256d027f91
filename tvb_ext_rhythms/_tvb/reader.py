"""Reading a Simulator as a System."""

import math
from typing import Any

import numpy as np
from tvb.simulator import integrators
from tvb.simulator.monitors import AfferentCoupling

from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.system import Sampling, Scheme, StateVariable, Stimulus, System, Term
from tvb_ext_rhythms._tvb.noise import SimulatorNoise
from tvb_ext_rhythms._tvb.parts import network_of
from tvb_ext_rhythms._tvb.recorders import spacing_needed
from tvb_ext_rhythms._tvb.schedules import read_schedules
from tvb_ext_rhythms._tvb.stimulus import prepare_stock_stimulus
from tvb_ext_rhythms._tvb.tracer import Tracer

_ORDERS = {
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
    dynamics, parameters = tracer(sim, len(edges.weights))
    units = {name: model._unit(name) for name in (*model.variables, *model.derived_units)}
    return System(
        name=type(model).__name__,
        dynamics=dynamics,
        parameters=parameters,
        variables=tuple(
            StateVariable(name, variable.start, variable.range, variable.bounds)
            for name, variable in model.variables.items()
        ),
        units=units,
        stimulus_unit=model.stimulus_unit,
        network=network_of(sim.connectivity),
        edges=edges,
        scheme=_scheme(sim.integrator),
        noise=read_noise(sim),
        stimulus=stimulus,
        schedules=read_schedules(sim),
        membrane_time_constant=model.membrane_time_constant,
        sampling=Sampling(
            signals=tuple(model.variables_of_interest),
            spacing=math.gcd(*map(spacing_needed, sim.monitors)) or 1,
            network=any(isinstance(monitor, AfferentCoupling) for monitor in sim.monitors),
        ),
    )


def read_noise(sim: Any) -> SimulatorNoise | None:
    """Return the noise of a Simulator, if it has any."""
    noise = getattr(sim.integrator, "noise", None)
    return None if noise is None else SimulatorNoise(noise, sim.current_state)


def _scheme(integrator: Any) -> Scheme:
    order = next((n for kinds, n in _ORDERS.items() if isinstance(integrator, kinds)), None)
    bounds: Any = ()
    if integrator.state_variable_boundaries is not None:
        rows, limits = (
            integrator.bounded_state_variable_indices,
            integrator.state_variable_boundaries,
        )
        bounds = ((int(row), *map(float, pair)) for row, pair in zip(rows, limits, strict=True))
    return Scheme(type(integrator).__name__, order, integrator.dt, tuple(bounds))


def read_stimulus(sim: Any, call: range | None = None) -> Stimulus | None:
    """Return the stimulus of a Simulator, if it has any.

    TVB's own waveforms have their time 0 at the start of the user's `call`, and without one they
    and any closed loops are left out.
    """
    if (drive := sim._rhythms_wiring.drive()) is not None:
        loops = () if call is None else drive.loops(sim)
        n_levels = len(drive.fixed)
        return Stimulus(drive.weights, drive.terms, n_levels, drive.values, "equations", loops)
    if sim.stimulus is None or call is None:
        return None
    prepare_stock_stimulus(sim, range(len(call)))
    course = sim.stimulus.temporal_pattern

    def levels(steps_done: int, n_steps: int) -> Any:
        return course[:1, steps_done - call.start :][:, :n_steps]

    weights = np.broadcast_to(np.ravel(sim.stimulus.spatial_pattern), (1, sim.number_of_nodes))
    entry = np.unique(np.arange(sim.model.nvar)[sim.model.stvar])
    return Stimulus(weights.astype(float), (Term(("level", 0)),), 1, levels, tuple(entry.tolist()))
