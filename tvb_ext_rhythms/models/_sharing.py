"""Keeping a run right when its parts are shared with other Simulators, or change after configure.

TVB's monitors, noise and integrators hold the state of the last Simulator that configured them.
"""

import copy
import zlib
from typing import Any

import numpy as np
from tvb.simulator.monitors import Monitor, ProgressLogger, Projection

from tvb_ext_rhythms.models._connections import Connections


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
        integrator.configure()
    if sim.model.state_variable_boundaries is not None:
        integrator.configure_boundaries(sim.model)
        integrator._has_bounds_of_a_model = True


def fixed_settings(sim: Any) -> dict[str, Any]:
    """Return what takes effect only when the Simulator is configured, in a form to compare."""
    connectivity, model = sim.connectivity, sim.model
    return {
        "The model": model,
        "The model's set of variables": (tuple(model.variables), tuple(model.cvar)),
        "The model's variables_of_interest": tuple(model.variables_of_interest),
        "The integrator": sim.integrator,
        "dt": sim.integrator.dt,
        **{
            f"The connectivity's {name}": zlib.crc32(
                np.ravel(getattr(connectivity, name), "K").data
            )
            for name in ("weights", "tract_lengths", "speed")
        },
    }


def check_unchanged(sim: Any, configured: dict[str, Any], edges: Connections) -> None:
    """Refuse to run a Simulator that is no longer the one that was configured."""
    present, dt = fixed_settings(sim), sim.integrator.dt
    changed = [name for name, value in configured.items() if present[name] != value]
    if not changed:  # a transposed matrix has the same bytes, and so the same checksum
        changed += [f"The connectivity's {name}" for name in edges.outdated(sim.connectivity, dt)]
    if hasattr(sim.integrator, "noise") and sim.integrator.noise.dt != dt:
        changed.append("The noise, which may be shared with another Simulator,")
    for monitor in sim.monitors:
        # A user's monitor need not note its dt.
        notes_dt = type(monitor).__module__.startswith("tvb") or monitor.dt is not None
        foreign = getattr(monitor, "_owner", sim.gid) != sim.gid
        if foreign or (notes_dt and monitor.dt != dt and not isinstance(monitor, ProgressLogger)):
            changed.append(f"The monitor {type(monitor).__name__}")
    if changed:
        raise RuntimeError(
            f"{changed[0]} has changed since the Simulator was configured. Call its configure(), "
            "which starts again from time 0."
        )
    if sim.current_state.shape != (shape := (sim.model.nvar, sim.number_of_nodes, 1)):
        raise ValueError(f"current_state has shape {sim.current_state.shape}, and needs {shape}.")
