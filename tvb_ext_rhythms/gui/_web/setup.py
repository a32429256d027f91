"""Filling a cockpit configuration with what a model's paper uses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from tvb.core.entities.file.simulator import view_model as stock
from tvb.core.neocom import h5
from tvb.simulator.coupling import Linear

from tvb_ext_rhythms.gui._web.papers import PAPERS, Paper
from tvb_ext_rhythms.gui.view_models import PaperNoiseViewModel, ShotNoiseViewModel
from tvb_ext_rhythms.noise import ShotNoise

_DURATION = 10_000.0  # ms


@dataclass(frozen=True)
class Choice:
    """The model and the connectivity that a configuration had before a page was submitted."""

    model: type
    connectivity: Any

    @classmethod
    def of(cls, configuration: Any) -> "Choice":
        return cls(type(configuration.model), vars(configuration).get("connectivity"))

    @property
    def paper(self) -> Paper | None:
        return PAPERS.get(self.model)

    def defaults(self) -> Any:
        """Return a new configuration: the paper's for one of our models, and otherwise TVB's."""
        result = stock.SimulatorAdapterModel()
        if self.paper is None:
            return result
        sim = self.paper.simulator(h5.load_from_gid(self.connectivity))
        result.connectivity = self.connectivity
        result.model = sim.model.duplicate()
        result.coupling = Linear(a=sim.coupling.a.copy())
        result.conduction_speed = sim.conduction_speed
        result.integrator = getattr(stock, f"{type(sim.integrator).__name__}ViewModel")()
        result.integrator.dt = sim.integrator.dt
        if hasattr(sim.integrator, "noise"):
            result.integrator.noise = _noise_view_model(self.paper, sim)
        result.monitors = [stock.SubSampleViewModel(period=1.0)]
        result.simulation_length = _DURATION
        return result


def set_up(configuration: Any, before: Choice) -> None:
    """Follow a change of model or connectivity.

    The pages after the model's start afresh. On those before it, what the user typed is kept.
    """
    now = Choice.of(configuration)
    if now == before:
        return
    watch_all_variables(configuration)
    if not (now.paper or before.paper):
        return
    configuration.history_gid = None  # a copy of a branch has its parent's state
    old, new, tvb = before.defaults(), now.defaults(), stock.SimulatorAdapterModel()
    if configuration.conduction_speed == old.conduction_speed:
        configuration.conduction_speed = new.conduction_speed
    coupling = configuration.coupling
    if type(coupling) is Linear and any(
        np.array_equal(coupling.a, c.coupling.a) for c in (old, tvb)
    ):
        coupling.a = new.coupling.a
    if now.paper:
        configuration.model = new.model
    configuration.integrator = new.integrator
    configuration.monitors = new.monitors
    configuration.simulation_length = new.simulation_length


def watch_all_variables(configuration: Any) -> None:
    """Undo the monitors' choice among the model's variables, which they hold by position."""
    for monitor in configuration.monitors:
        monitor.variables_of_interest = None


def _noise_view_model(paper: Paper, sim: Any) -> Any:
    noise = sim.integrator.noise
    if isinstance(noise, ShotNoise):
        return ShotNoiseViewModel(amplitude=noise.amplitude.copy(), rate=noise.rate.copy())
    drivers = paper.drivers_of(sim.model, noise, sim.connectivity) if paper.noisy_drivers else []
    return PaperNoiseViewModel(drivers=", ".join(drivers) or None)
