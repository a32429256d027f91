"""Keeping a run right when its parts are shared with other Simulators.

TVB's monitors, noise and integrators hold the state of the last Simulator that configured them.
"""

import copy
from typing import Any

import numpy as np
from tvb.simulator.monitors import Monitor, Projection


def own_copy(monitor: Monitor) -> Monitor:
    """Return a monitor with the same settings, to be configured for another Simulator."""
    twin = copy.copy(monitor)
    if isinstance(twin, Projection):
        twin.obsnoise = copy.deepcopy(twin.obsnoise)
    return twin


def claim_monitors(sim: Any) -> None:
    """Make the monitors this Simulator's own, by copying any that another has."""
    monitors: list[Monitor] = []
    for monitor in sim.monitors:
        taken = getattr(monitor, "_owner", sim.gid) != sim.gid or monitor in monitors
        monitors.append(own_copy(monitor) if taken else monitor)
        monitors[-1]._owner = sim.gid
        if isinstance(monitor, Projection):  # which would keep its first dt, and a stale window
            monitors[-1]._gain_configuration_done = False
            monitors[-1]._stock = np.empty(())
    sim.monitors = monitors


def claim_integrator(sim: Any) -> None:
    """Give the integrator this model's bounds, in place of any that another model left."""
    integrator = sim.integrator
    if vars(integrator).pop("_has_bounds_of_a_model", False):
        integrator.bounded_state_variable_indices = integrator.state_variable_boundaries = None
    integrator.configure()  # TVB's loop reads copies of the bounds and clamps, which this makes
    if sim.model.state_variable_boundaries is not None:
        integrator.configure_boundaries(sim.model)
        integrator._has_bounds_of_a_model = True
