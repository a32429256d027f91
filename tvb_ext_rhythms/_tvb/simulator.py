"""The part of FastSimulator that speaks to TVB."""

from typing import Any

from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._tvb.configured import note_monitors
from tvb_ext_rhythms._tvb.history import Ring
from tvb_ext_rhythms._tvb.history_size import check_tracts
from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms._tvb.recording import check_periods
from tvb_ext_rhythms._tvb.sharing import claim_monitors
from tvb_ext_rhythms._tvb.stock_run import note_seed


class LeanSimulator(Simulator):
    """TVB's Simulator with monitors of its own, and for our models a history without tables."""

    history: Any
    monitors: Any

    def configure(self, full_configure: bool = True) -> Any:
        if not isinstance(self.monitors, list | tuple):
            self.monitors = [self.monitors]
        claim_monitors(self)
        super().configure(full_configure)
        check_periods(self)
        note_monitors(self)
        if not isinstance(self.model, WiredModel):
            note_seed(self)
        return self

    def _configure_history(self, initial_conditions: Any = None) -> None:
        plain = self.surface is None and self.integrator.clamped_state_variable_values is None
        if isinstance(self.model, WiredModel) and plain and initial_conditions is None:
            self.history = Ring.start(self)
        else:
            check_tracts(self, self.connectivity.delays)
            super()._configure_history(initial_conditions)
