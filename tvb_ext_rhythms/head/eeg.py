"""A monitor that records scalp EEG through a head."""

import warnings
from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import xarray as xr
from tvb.basic.neotraits.api import Attr, Float
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG

from tvb_ext_rhythms._utils.electrode_names import electrode_key, stated_reference
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._fsaverage import chosen_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._sensors import SensorMonitor


class ScalpEEG(SensorMonitor):
    """Scalp EEG in volts, from any model on regions.

    Each cortical region is a sheet of outward dipoles whose strength follows the recorded
    variable, mean included. Regions are found by name, and subcortical ones add nothing. Samples
    are means over one period, timed as by TVB's TemporalAverage. There is no sensor noise and no
    stimulation artefact.

    Parameters
    ----------
    electrodes : list of str | str with commas between | mne.Info
        The default is the 19 of the 10-20 system, or all of a head that lacks any of them. Names
        may be spelt as in EEG files, such as "EEG FP1-REF". An Info gives the names of its good
        EEG channels, but not their positions.
    reference : "average" | str
        The mean of `electrodes`, or one electrode, which need not be among them. If it is not
        given, names such as "Fp1-CPz" set it.
    moment_density : float
        The dipole moment (nA m per mm² of cortex) for one unit of the recorded variable. It sets
        the amplitude and nothing else. The default gives `models.WendlingTCS` some tens of µV.
    period : float
        The sampling period (ms), a multiple of dt.
    head : Head, optional
        The default is `head_for(connectivity)`. Any other is not stored by TVB's GUI.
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

    # Monitors that 0.1 pickled lack this, and stay with the head that they had.
    _chooses_head = False

    def __init__(self, electrodes: Any = None, *, head: Head | None = None, **traits: Any) -> None:
        if isinstance(electrodes, mne.Info):
            electrodes = [electrodes.ch_names[i] for i in mne.pick_types(electrodes, eeg=True)]
            if not electrodes:
                raise ValueError("The Info has no good EEG channel. Record MEG with head.MEG.")
        if electrodes is not None:  # a list or a string: the trait keeps a string
            given = electrodes.split(",") if isinstance(electrodes, str) else list(electrodes)
            names = check_head(head)._channels(given) if len(electrodes) else []
            traits["electrodes"] = ", ".join(names)
            if "reference" not in traits:
                traits["reference"] = _named_reference(given, check_head(head).electrodes)
        super().__init__(**traits)
        self._head, self._chooses_head = head if head is None else check_head(head), True

    def _lead_field(self, connectivity: Any) -> xr.DataArray:
        head = chosen_head(self._head, connectivity if self._chooses_head else None)
        return head.lead_field(self.electrodes or None, connectivity, self.reference)

    def create_time_series(self, *args: Any, **kwargs: Any) -> TimeSeriesEEG:
        head = check_head(self._head)  # both template heads have the same electrodes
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
        series.tags.update(unit="V", reference=self.reference)
        return super().finish(series)


def _named_reference(channels: list[str], known: Iterable[str]) -> str:
    """Return the reference that the channels' names give, or "average"."""
    by_key = {electrode_key(name): name for name in known}
    stated = {stated_reference(name) for name in channels if name not in known} - {None}
    if len(stated) == 1 and stated <= set(by_key):
        return by_key[str(stated.pop())]
    if stated:
        warnings.warn(
            "The channels' names give a reference that is not one electrode of this head, such as "
            "the ears, so they are recorded against their average. Pass reference= to choose.",
            stacklevel=3,
        )
    return "average"
