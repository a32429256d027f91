"""What the monitors of EEG and MEG share."""

import abc
from typing import Any

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.windows import window_means
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples


class SensorMonitor(BlockMonitor):
    """Records a lead field times the regions' activity, as means over one period."""

    moment_density: Any

    @abc.abstractmethod
    def _lead_field(self, connectivity: Any) -> xr.DataArray:
        """Return each region's signal at 1 nA m per mm², with dims (channel, region)."""

    def config_for_sim(self, simulator: Any) -> None:
        if simulator.surface is not None:
            raise ValueError(
                f"{type(self).__name__} records regions. On a surface, use TVB's own EEG or MEG "
                "monitor."
            )
        super().config_for_sim(simulator)
        lead = self._lead_field(simulator.connectivity)
        self._gain = check_number("moment_density", self.moment_density) * lead.values
        self._labels: list[str] = lead["channel"].values.tolist()
        shape = (len(self.voi), simulator.number_of_nodes, simulator.model.number_of_modes)
        self._stock = np.zeros((self.istep, *shape))

    def reduce(self, first_step: int, block: Block) -> Samples:
        times = (np.array(self.due_steps(first_step, len(block))) - self.istep / 2) * self.dt
        means = window_means(self._stock, first_step, block)
        return times, self._gain @ means.sum(axis=3, keepdims=True)

    def finish(self, series: Any) -> Any:
        series.labels_dimensions[series.labels_ordering[2]] = list(self._labels)
        series.tags["moment_density"] = str(self.moment_density)
        return series
