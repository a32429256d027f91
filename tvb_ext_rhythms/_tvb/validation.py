"""Checks of a Simulator's parts against each other, where TVB would go on with wrong numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.coupling import PreSigmoidal, SigmoidalJansenRit
from tvb.simulator.monitors import Projection

from tvb_ext_rhythms._utils.checks import check_number, finite_array
from tvb_ext_rhythms._utils.limits import check_dt


def check_simulator(sim: Any) -> None:
    """Refuse a Simulator whose connectivity, parameters, coupling or noise cannot be right."""
    check_dt(sim.integrator.dt)
    check_connectivity(sim.connectivity)
    check_settings(sim)
    for monitor in sim.monitors:
        if isinstance(monitor, Projection) and monitor.region_mapping and sim.surface is None:
            n_mapped = monitor.region_mapping.array_data.max() + 1
            if n_mapped > sim.number_of_nodes:
                raise ValueError(
                    f"The region mapping of {type(monitor).__name__} has {n_mapped} regions but "
                    f"the connectivity has {sim.number_of_nodes}. Give a mapping for this "
                    "connectivity, or record with head.ScalpEEG, which needs none."
                )
    if sim.initial_conditions is not None:
        shape = finite_array("initial_conditions", sim.initial_conditions).shape
        sizes = (sim.connectivity.number_of_regions, sim.number_of_nodes)
        if shape[1:] not in [(sim.model.nvar, size, 1) for size in sizes] or shape[0] == 0:
            raise ValueError(
                f"initial_conditions has shape {shape}. Give (time, variable, region, mode), "
                f"such as {(1, sim.model.nvar, sizes[0], 1)}."
            )


def check_settings(sim: Any) -> None:
    """Check what may be changed between runs: the parameters, the coupling and the noise."""
    sizes = (1, sim.connectivity.number_of_regions, sim.number_of_nodes)
    for name in sim.model.parameter_names:
        _check_size(name, getattr(sim.model, name), sizes)
    check_number("polarisation_time_constant", sim.model.polarisation_time_constant, above=0)
    _check_coupling(sim.coupling, type(sim.model).__name__, sizes)
    if hasattr(sim.integrator, "noise"):
        _check_noise(sim.integrator.noise.nsig, sim.model.nvar, sizes)


def check_finite(sim: Any, state: NDArray[np.float64], step: int) -> None:
    """Stop a run whose state is no longer finite, naming the variable, region and time."""
    if np.isfinite(state).all():
        return
    variable, node, *_ = np.argwhere(~np.isfinite(state))[0]
    region = node if sim.surface is None else sim.surface.region_mapping[node]
    dt = sim.integrator.dt
    raise FloatingPointError(
        f"The run diverged: {sim.model.state_variables[variable]} is not finite in region "
        f"{str(sim.connectivity.region_labels[region])!r} at {step * dt:.10g} ms. Try a smaller dt "
        f"than {dt:g} ms, or weaker coupling, noise or stimulation."
    )


def check_connectivity(connectivity: Any) -> None:
    """Refuse weights and lengths that are not finite or do not fit the labels."""
    weights, lengths = connectivity.weights, connectivity.tract_lengths
    labels = [str(label) for label in connectivity.region_labels]
    for name, matrix in (("weights", weights), ("tract_lengths", lengths)):
        if matrix.shape != (len(labels), len(labels)):
            raise ValueError(
                f"{name} has shape {matrix.shape} but there are {len(labels)} region labels."
            )
    for name, matrix, bad, allowed in (
        ("weight", weights, ~np.isfinite(weights), "finite"),
        ("tract length", lengths, ~np.isfinite(lengths) | (lengths < 0), "finite and not negative"),
    ):
        if bad.any():
            target, source = np.argwhere(bad)[0]
            value = "NaN" if np.isnan(matrix[target, source]) else matrix[target, source]
            raise ValueError(
                f"The {name} from {labels[source]!r} to {labels[target]!r} is {value}. Every "
                f"{name} must be {allowed}: use 0 where there is no connection."
            )
    check_number("speed", finite_array("speed", connectivity.speed).min(), above=0)


def _check_size(name: str, values: NDArray[np.float64], sizes: tuple[int, ...]) -> None:
    if values.size not in sizes:
        raise ValueError(
            f"{name} has {values.size} values but the connectivity has {sizes[1]} regions. "
            "Give one value, or one per region."
        )


def _check_coupling(coupling: Any, model: str, sizes: tuple[int, ...]) -> None:
    if isinstance(coupling, SigmoidalJansenRit | PreSigmoidal):
        raise ValueError(
            f"{model} applies its own output function before it sends, so "
            f"{type(coupling).__name__} would apply a second one. Use a Linear coupling."
        )
    for name in type(coupling).declarative_attrs:
        if isinstance(values := getattr(coupling, name), np.ndarray):
            finite_array(f"The coupling's {name}", values)
            _check_size(f"The coupling's {name}", values, sizes)


def _check_noise(nsig: NDArray[np.float64], n_variables: int, sizes: tuple[int, ...]) -> None:
    check_number("nsig", finite_array("nsig", nsig).min(), at_least=0)
    shapes: set[tuple[int, ...]] = {(n_variables,), *((size,) for size in sizes)}
    shapes |= {(n_variables, size) for size in sizes[1:]}
    shapes |= {(rows, size, 1) for rows in (1, n_variables) for size in sizes}
    if nsig.shape not in shapes:
        raise ValueError(
            f"nsig has shape {nsig.shape}. Give one value, one per variable ({n_variables}), one "
            f"per region ({sizes[1]}), or an array of shape ({n_variables}, {sizes[1]})."
        )
