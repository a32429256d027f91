"""Running our models and monitors for TVB's GUI.

TVB's adapter takes samples one by one and trusts each monitor's period. A configuration with a
model or a monitor of ours goes through `simulate` instead. Every other is left to TVB, unless the
user has switched the engine on for TVB's models.
"""

import copy
import os
import warnings
from typing import Any

import numpy as np
from tvb.core.adapters.exceptions import LaunchException
from tvb.core.entities.file.simulator.simulation_history_h5 import SimulationHistory
from tvb.core.entities.storage import dao
from tvb.core.neocom import h5
from tvb.datatypes.time_series import TimeSeriesEEG, TimeSeriesMEG, TimeSeriesRegion
from tvb.simulator.coupling import Linear, Scaling
from tvb.simulator.integrators import Integrator
from tvb.simulator.monitors import Projection
from tvb.simulator.noise import Additive

import tvb_ext_rhythms
from tvb_ext_rhythms._tvb.history_size import check_tracts
from tvb_ext_rhythms.gui._web.cockpit import follow_the_connectivity
from tvb_ext_rhythms.gui._web.operations import reporting
from tvb_ext_rhythms.gui._web.paper_noise import nsig_of
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.parts import complete_our_parts
from tvb_ext_rhythms.gui._web.patching import Verbatim, around
from tvb_ext_rhythms.gui._web.stored import keep_tags
from tvb_ext_rhythms.gui.launch import FAST
from tvb_ext_rhythms.gui.view_models import PaperNoiseViewModel
from tvb_ext_rhythms.monitors.base import BlockMonitor
from tvb_ext_rhythms.noise import ShotNoise
from tvb_ext_rhythms.presets.scaling import check_scale


def take_over_our_runs(module: Any) -> None:
    """Extend TVB's simulator adapter and the configuration that it is given."""
    configuration, adapter = module.SimulatorAdapterModel, module.SimulatorAdapter
    for name in ("_try_load_region_mapping", "_get_output_path", "_is_group_launch"):
        getattr(adapter, name)  # private in TVB, so fail now if one has gone
    engine = configuration.linked_has_traits.fget
    configuration.linked_has_traits = property(
        lambda self: tvb_ext_rhythms.FastSimulator if _is_compiled(self) else engine(self)
    )
    follow_the_connectivity(module.SimulatorAdapterForm)
    complete_our_parts(adapter)

    @around(configuration, "determine_indexes_for_chosen_vars_of_interest")
    def signals(stock: Any, self: Any) -> dict[str, int]:
        if not _has_our_model(self):
            return stock(self)
        return {Verbatim(name): k for k, name in enumerate(self.model.variables_of_interest)}

    @around(adapter, "configure")
    def configure(stock: Any, self: Any, view_model: Any) -> None:
        try:
            stock(self, view_model)
        except LaunchException as vague:
            if not _has_our_model(view_model):
                raise
            raise LaunchException(str(vague.__context__ or vague)) from vague
        if isinstance(noise := getattr(view_model.integrator, "noise", None), PaperNoiseViewModel):
            sim = self.algorithm
            sim.integrator.noise.nsig = nsig_of(noise, sim.model, sim.connectivity)

    @around(adapter, "launch")
    def launch(stock: Any, self: Any, view_model: Any) -> list[Any]:
        if not is_ours(view_model):
            return stock(self, view_model)
        with reporting(self):
            results = _run(self)
        return _store(self, results)


def is_ours(configuration: Any) -> bool:
    """Say whether a configuration is run by us, and not by TVB's adapter."""
    our_monitors = any(isinstance(monitor, BlockMonitor) for monitor in configuration.monitors)
    return our_monitors or _is_compiled(configuration)


def rehearse(configuration: Any) -> Any:
    """Set a run up as its operation will, raising what that would, and return the Simulator."""
    from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter

    adapter = SimulatorAdapter()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        adapter.configure(copy.deepcopy(configuration))
        return _prepare(adapter)


def _has_our_model(configuration: Any) -> bool:
    return type(configuration.model) in PAPERS


def _is_compiled(configuration: Any) -> bool:
    switched_on = os.environ.get(FAST) == "1" and configuration.surface is None
    return switched_on or _has_our_model(configuration)


def _run(adapter: Any) -> tuple[Any, ...]:
    sim = _prepare(adapter)
    results = tvb_ext_rhythms.simulate(sim, sim.simulation_length, progress=False)
    return results if isinstance(results, tuple) else (results,)


def _prepare(adapter: Any) -> Any:
    sim = adapter.algorithm
    if _has_our_model(sim):
        _refuse_tvb_defaults(sim)
        sim.connectivity.speed = np.array([sim.conduction_speed])  # TVB would ignore the field
        for monitor in sim.monitors:
            if isinstance(monitor, Projection):
                monitor.obsnoise = None  # no form shows it, and it drowns these models' MEG
    else:
        check_tracts(sim)
    sim.configure(full_configure=False)
    if _has_our_model(sim) and isinstance(sim.coupling, Linear | Scaling):
        check_scale(PAPERS[type(sim.model)].preset, sim, in_gui=True)
    if adapter.branch_simulation_state_gid is not None:
        _continue_from(adapter.load_traited_by_gid(adapter.branch_simulation_state_gid), sim)
    return sim


def _refuse_tvb_defaults(sim: Any) -> None:
    paper = PAPERS[type(sim.model)]
    if sim.integrator.dt == Integrator.dt.default:
        raise ValueError(
            f"dt is still TVB's default. {paper.citation} needs "
            f"{paper.own_simulator().integrator.dt:g} ms, or a step that divides it."
        )
    noise = getattr(sim.integrator, "noise", None)
    untouched = noise is not None and np.array_equal(noise.nsig, Additive.nsig.default)
    if untouched and not isinstance(noise, ShotNoise):
        raise ValueError(
            f"nsig is still TVB's default, 1 on every variable, which drowns {paper.name}. Enter "
            "your own nsig, or go back to the noise that came with the choice of the model."
        )


def _continue_from(past: SimulationHistory, sim: Any) -> None:
    if (past.history.shape, past.current_state.shape) != (
        sim.history.buffer.shape,
        sim.current_state.shape,
    ):
        raise ValueError(
            "A branch must keep its parent's variables and longest delay. "
            "Undo the change of speed, delay or option, or start a new simulation."
        )
    past.fill_into(sim)


def _store(adapter: Any, results: tuple[Any, ...]) -> list[Any]:
    indexes = [_store_series(adapter, series) for series in results]
    if adapter._is_group_launch():
        return indexes
    state = SimulationHistory()
    state.populate_from(adapter.algorithm)
    return [_store_hidden(adapter, state), *indexes]


def _store_series(adapter: Any, series: Any) -> Any:
    if isinstance(series, TimeSeriesRegion):
        series.region_mapping, series.region_mapping_volume = adapter._try_load_region_mapping()
    has_sensors = isinstance(series, TimeSeriesEEG | TimeSeriesMEG)
    if has_sensors and not dao.get_datatype_by_gid(series.sensors.gid.hex):
        # Our monitors bring their own sensors. They are no result: a sweep expects exactly one.
        sensors = _store_hidden(adapter, series.sensors)
        sensors.fk_from_operation = adapter.operation_id
        dao.store_entity(sensors)
    index = h5.store_complete_to_dir(series, adapter._get_output_path(), adapter.generic_attributes)
    kind = h5.REGISTRY.get_h5file_for_datatype(type(series))
    with kind(h5.path_by_dir(adapter._get_output_path(), kind, series.gid)) as file:
        file.sample_rate.store(series.sample_rate)
        file.nr_dimensions.store(series.data.ndim)
        keep_tags(file, series)
    return index


def _store_hidden(adapter: Any, datatype: Any) -> Any:
    attributes = type(adapter.generic_attributes)()
    attributes.fill_from(adapter.generic_attributes)
    attributes.visible = False
    index = h5.store_complete_to_dir(datatype, adapter._get_output_path(), attributes)
    index.fixed_generic_attributes = True
    return index
