"""Giving a Simulator's arrays the shapes and types with which TVB's loop computes rightly."""

from typing import Any

import numpy as np
from tvb.simulator.coupling import SparseCoupling


def shape_parameters(sim: Any, noise_too: bool = False) -> None:
    """Line up values per region with the arrays that they meet.

    TVB shapes the noise by itself when it configures; `noise_too` is for a later nsig.
    """
    for name in sim.model.spatial_parameter_names if sim.surface is not None else ():
        if (values := getattr(sim.model, name)).size != sim.number_of_nodes:
            setattr(sim.model, name, values[sim.surface.region_mapping])
    shape_coupling(sim)
    noise = getattr(sim.integrator, "noise", None)
    if noise is None:
        return
    if noise_too and noise.nsig.size > 1 and noise.nsig.ndim < 3:
        sim._configure_integrator_noise()
    # TVB logs an error about the very shapes that it gave nsig when it last configured it.
    if noise.nsig.ndim == 3 and sim.surface is None:
        noise.nsig = np.broadcast_to(noise.nsig, (sim.model.nvar, sim.number_of_nodes, 1))


def shape_coupling(sim: Any) -> None:
    """Line up the coupling's values per region with its sums."""
    # A sparse coupling's sums are (variable, region, mode), and any other's begin with the region.
    shape = (-1, 1) if isinstance(sim.coupling, SparseCoupling) else (-1, 1, 1)
    for name in type(sim.coupling).declarative_attrs:
        values = getattr(sim.coupling, name)
        if isinstance(values, np.ndarray) and values.size > 1 and values.shape[1:] != shape[1:]:
            setattr(sim.coupling, name, values.reshape(shape))


def shape_state(sim: Any) -> None:
    """Make the state an array of float64 that a run can change in place.

    TVB writes each step into whatever it was given, so integers would cut every step short.
    """
    state = np.require(sim.current_state, np.float64, ["C", "W", "E", "A"])
    shape = (sim.model.nvar, sim.number_of_nodes, sim.model.number_of_modes)
    if state.shape != shape:
        raise ValueError(f"current_state has shape {state.shape}, and needs {shape}.")
    sim.current_state = state
