"""A monitor that records scalp EEG through a head."""

import warnings
from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import xarray as xr
from tvb.basic.neotraits.api import Attr
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG

from tvb_ext_rhythms._utils.electrode_names import electrode_key, stated_reference
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._sensors import SensorMonitor
from tvb_ext_rhythms.head.choice import chosen_head


class ScalpEEG(SensorMonitor):
    """Scalp EEG in volts, from any model on regions.

    Each cortical region is a sheet of outward dipoles whose strength follows the recorded
    variable, mean included. Regions are found by name, and subcortical ones add nothing. Samples
    are means over one period, timed as by TVB's TemporalAverage. There is no stimulation artefact.

    Parameters
    ----------
    electrodes : list of str | str with commas between | mne.Info
        The default is the 19 of the 10-20 system, or all of a head that lacks any of them. Names
        may be spelt as in EEG files, such as "EEG FP1-REF". An Info gives the names of its good
        EEG channels, but not their positions.
    reference : "average" | str
        The mean of `electrodes`, or one electrode, which need not be among them. If it is not
        given, names such as "Fp1-CPz" set it.
    moment_density : float, optional
        The dipole moment (nA m per mm² of cortex) for one unit of the recorded variable. It sets
        the amplitude and nothing else. Each of this package's models has a default that gives its
        preset 2 to 50 µV. For any other it is 0.1.
    background : float | DataArray, optional
        Aperiodic activity that each region adds on its own, and that no stimulus changes: its
        amplitude density at 10 Hz (nA m per mm² per √Hz), where 0.004 is like a person's. Or its
        power density along "frequency", for all regions alike or for each. By default none.
    background_exponent : float
        The power of a `background` that is a number falls as 1 / f to this power, above 0.5 Hz.
    sensor_noise : float | DataArray, optional
        Each electrode's own noise, before the reference is taken: the amplitude density of white
        noise (V/√Hz), such as 1e-7. Or a power density, as `analysis.psd` gives it. By default
        none. Both noises depend on the Simulator's seed and the time alone.
    period : float
        The sampling period (ms), a multiple of dt.
    head : Head, optional
        The default is `fsaverage()`, or `default_head()` for TVB's Regional Map.
        Any other is not stored by TVB's GUI.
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

    # Monitors that 0.1 pickled lack this, and stay with the head that they had.
    _chooses_head = False
    _sensor_stream = 1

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

    def _referencing(self) -> Floats:
        keys = np.array([electrode_key(name) for name in self._labels])
        if self.reference == "average":
            return np.eye(len(keys)) - 1 / len(keys)
        return np.eye(len(keys)) - (keys == electrode_key(self.reference))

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
