"""Completing the Simulator that TVB makes of a stored configuration."""

from typing import Any

from tvb.core.entities.file.simulator.view_model import SimulatorAdapterModel
from tvb.core.neocom import h5

from tvb_ext_rhythms import monitors
from tvb_ext_rhythms.gui._web.heads import head_with
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.stimulation import as_it_acts, check_dose, check_stimulus, lock_epochs


def complete_our_parts(adapter: Any) -> None:
    """Give our stimuli and monitors what TVB cannot store as their traits."""

    @around(adapter, "view_model_to_has_traits")
    def build(stock: Any, self: Any, settings: Any) -> Any:
        if not isinstance(settings, SimulatorAdapterModel):  # one of its parts
            return stock(self, settings)
        check_stimulus(settings)
        check_dose(settings)
        sim = stock(self, settings)
        sim.monitors = [
            _with_head(monitor, stored, sim.connectivity)
            for monitor, stored in zip(sim.monitors, settings.monitors, strict=True)
        ]
        for monitor in sim.monitors:
            if isinstance(monitor, monitors.StimulusLocked):
                waveform = getattr(sim.stimulus, "temporal", None)
                lock_epochs(monitor, waveform, _start(settings), sim.simulation_length)
        sim.stimulus = as_it_acts(sim.stimulus)
        return sim


def _with_head(monitor: Any, stored: Any, connectivity: Any) -> Any:
    if not hasattr(stored, "atlas"):
        return monitor
    traits = {name: getattr(stored, name) for name in type(monitor).declarative_attrs}
    return type(monitor)(head=head_with(stored.atlas, connectivity), **traits)


def _start(configuration: Any) -> float:
    """Return the time (ms) at which a run begins: for a branch, where its parent ended."""
    if configuration.history_gid is None:
        return 0.0
    with h5.h5_file_for_gid(configuration.history_gid) as past:
        return float(past.current_step.load() * configuration.integrator.dt)
