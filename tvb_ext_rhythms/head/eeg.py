"""A monitor that records scalp EEG through a head."""

from typing import Any

import numpy as np
from tvb.basic.neotraits.api import Attr, Float
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME
from tvb_ext_rhythms._utils.windows import window_means
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples


class ScalpEEG(BlockMonitor):
    """Scalp EEG in volts, from any model on regions.

    Each cortical region is a sheet of outward dipoles whose strength follows the recorded
    variable, mean included. Regions are found by name, and subcortical ones add nothing. Samples
    are means over one period, timed as by TVB's TemporalAverage. There is no sensor noise and no
    stimulation artefact.

    Parameters
    ----------
    electrodes : list of str, or str with commas between
        The default is the 19 of the 10-20 system, or all of a head that lacks any of them.
    reference : "average" | str
        The mean of `electrodes`, or one electrode, which need not be among them.
    moment_density : float
        The dipole moment (nA m per mm² of cortex) for one unit of the recorded variable. It sets
        the amplitude and nothing else. The default gives `models.WendlingTCS` some tens of µV.
    period : float
        The sampling period (ms), a multiple of dt.
    head : Head, optional
        The default is `default_head()`. Any other is not stored by TVB's GUI.
    """

    electrodes = Attr(
        field_type=str,
        default="",
        required=False,
        label="Electrodes",
        doc="Names of the 10-05 system with commas between. Empty is the 10-20 system.",
    )
    reference = Attr(
        field_type=str, default="average", label="Reference", doc="'average', or an electrode."
    )
    moment_density = Float(
        default=0.1,
        label="Dipole moment density (nA m/mm²)",
        doc="For one unit of the recorded variable.",
    )

    def __init__(self, electrodes: Any = None, *, head: Head | None = None, **traits: Any) -> None:
        if electrodes is not None:  # a list or a string: the trait keeps a string
            names = check_head(head)._channels(electrodes) if len(electrodes) else []
            traits["electrodes"] = ", ".join(names)
        super().__init__(**traits)
        self._head = head if head is None else check_head(head)

    def config_for_sim(self, simulator: Any) -> None:
        if simulator.surface is not None:
            raise ValueError("ScalpEEG records regions. On a surface, use TVB's own EEG monitor.")
        super().config_for_sim(simulator)
        head = check_head(self._head)
        lead = head.lead_field(self.electrodes or None, simulator.connectivity, self.reference)
        self._gain = check_number("moment_density", self.moment_density) * lead.values
        self._labels: list[str] = lead["channel"].values.tolist()
        shape = (len(self.voi), simulator.number_of_nodes, simulator.model.number_of_modes)
        self._stock = np.zeros((self.istep, *shape))

    def reduce(self, first_step: int, block: Block) -> Samples:
        times = (np.array(self.due_steps(first_step, len(block))) - self.istep / 2) * self.dt
        means = window_means(self._stock, first_step, block)
        return times, self._gain @ means.sum(axis=3, keepdims=True)

    def create_time_series(self, *args: Any, **kwargs: Any) -> TimeSeriesEEG:
        head = check_head(self._head)
        positions = head.electrodes
        sensors = SensorsEEG(
            labels=np.array(self._labels),
            locations=np.array([positions[name] for name in self._labels]),
        )
        if head._in_head_frame:
            sensors.tag("frame", HEAD_FRAME)
        sensors.configure()
        return TimeSeriesEEG(sensors=sensors, sample_period=self.period, title="Scalp EEG")

    def finish(self, series: TimeSeriesEEG) -> TimeSeriesEEG:
        series.labels_dimensions[series.labels_ordering[2]] = list(self._labels)
        series.tags.update(
            unit="V", reference=self.reference, moment_density=str(self.moment_density)
        )
        return series
