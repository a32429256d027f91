"""The private names of TVB on which this package relies, and the check that they still hold.

If TVB renamed a method that we replace, ours would simply never be called, and runs would go on
with other numbers. So a tiny run is rehearsed once, to see that TVB calls each, and in what order.
"""

import functools
import inspect
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np
from tvb.basic.neotraits.api import NArray
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator import coupling, integrators, models, monitors
from tvb.simulator.models.base import Model
from tvb.simulator.simulator import Simulator

#: The methods that we replace, as one step of TVB's calls them, from `configure` on.
HOOKS = (
    (Model, "_build_observer"),
    (Model, "_spatialize_model_parameters"),
    (Simulator, "_configure_history"),
    (Simulator, "_configure_monitors"),
    (Simulator, "_prepare_stimulus"),
    (Simulator, "_loop_compute_node_coupling"),
    (Simulator, "_loop_update_stimulus"),
    (Simulator, "_loop_compute_node_coupling"),
    (Simulator, "_loop_monitor_output"),
)
#: The other names that we call, read or set.
NAMES = (
    (Model, "_nvar"),
    (Model, "_nintvar"),
    (Simulator, "_configure_integrator_noise"),
    (Simulator, "_configure_stimuli"),
    (Simulator, "_loop_update_history"),
    (Simulator, "_prepare_local_coupling"),
    (integrators.Integrator, "_integration_state_variable_boundaries"),
    (integrators.Integrator, "_clamped_integration_state_variable_values"),
    (NArray, "_validate_set"),
    (monitors.Monitor, "_stock"),
    (monitors.Projection, "_gain_configuration_done"),
    (SpatioTemporalPattern, "_spatial_pattern"),
    (SpatioTemporalPattern, "_temporal_pattern"),
)
#: What these classes keep on a configured instance. One that lacks any takes TVB's own, slow way.
INSTANCE_NAMES = {
    monitors.TemporalAverage: ("_stock",),
    monitors.Projection: ("_state", "_period_in_steps"),
    monitors.EEG: ("_ref_vec", "_ref_vec_mask"),
    monitors.Bold: ("_stock", "_stock_steps", "_interim_stock", "_interim_istep"),
    monitors.ProgressLogger: ("_istep",),
}
COLOURED_NOISE_NAMES = ("_E", "_sqrt_1_E2", "_eta", "_dt_sqrt_lambda")
#: The step from which a ProgressLogger counts.
PROGRESS_START = "_last_step"
#: Where a sparse coupling keeps the rows of the last connectome that it saw.
COUPLING_CACHE = "_cached_lri"


def check_tvb() -> None:
    """Refuse a TVB whose insides are not those that we know."""
    missing = [f"{cls.__name__}.{name}" for cls, name in HOOKS + NAMES if not hasattr(cls, name)]
    problem = f"it has no {missing[0]}" if missing else _rehearse(*_callers())
    if problem:
        raise RuntimeError(
            f"tvb-ext-rhythms does not know tvb-library {metadata.version('tvb-library')}: "
            f"{problem}. Install tvb-library 2.10, or a newer tvb-ext-rhythms."
        )


def is_known(monitor: Any) -> bool:
    """Say whether a configured monitor keeps its working state under the names that we know."""
    return all(
        name in vars(monitor)
        for cls, names in INSTANCE_NAMES.items()
        if isinstance(monitor, cls)
        for name in names
    )


def _callers() -> list[Any]:
    return [inspect.getattr_static(Simulator, name) for name in ("configure", "__call__")]


@functools.cache
def _rehearse(*callers: Any) -> str:
    """Return what is amiss in a run of one step, if anything. It is redone for other `callers`."""
    calls: list[tuple[type, str]] = []

    def noting(hook: tuple[type, str], method: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*arguments: Any, **keywords: Any) -> Any:
            calls.append(hook)
            return method(*arguments, **keywords)

        return noted

    sim = _tiny_simulator()
    for cls, name in set(HOOKS):
        owner = sim if cls is Simulator else sim.model
        vars(owner)[name] = noting((cls, name), getattr(owner, name))
    try:
        sim.configure().run(simulation_length=1)
    except Exception as error:
        return f"a plain run fails ({error!r})"
    if unused := [name for cls, name in HOOKS if (cls, name) not in calls]:
        return f"its Simulator does not call {unused[0]}"
    if tuple(calls) != HOOKS or sim.current_step != 1:
        return "its Simulator takes a step in another order"
    return "" if COUPLING_CACHE in vars(sim.coupling) else f"its couplings have no {COUPLING_CACHE}"


def _tiny_simulator() -> Any:
    return Simulator(
        connectivity=Connectivity(
            weights=np.ones((2, 2)),
            tract_lengths=np.zeros((2, 2)),
            region_labels=np.array(["a", "b"]),
            centres=np.zeros((2, 3)),
        ),
        model=models.Linear(),
        coupling=coupling.Linear(),
        integrator=integrators.EulerDeterministic(dt=1.0),
        monitors=[monitors.Raw()],
        initial_conditions=np.zeros((1, 1, 2, 1)),
    )
