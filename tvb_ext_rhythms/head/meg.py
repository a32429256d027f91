"""A monitor that records MEG through a head."""

from typing import Any

import numpy as np
import xarray as xr
from tvb.basic.neotraits.api import Attr
from tvb.datatypes.time_series import TimeSeriesMEG

from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._helmet import sensor_text
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._sensors import SensorMonitor
from tvb_ext_rhythms.head.choice import chosen_head

_UNITS = {"mag": "T", "grad": "T/m"}
_PER_CM = 100.0


class MEG(SensorMonitor):
    """MEG from any model on regions, through MNE's forward model.

    The sources are those of `ScalpEEG`. Magnetometers and axial gradiometers are in T, and planar
    gradiometers in T/m. There is no compensation by reference sensors. The first use of a head, an
    atlas and sensors takes some seconds, and is then kept on disk.

    Parameters
    ----------
    sensors : "neuromag306" | "ctf151" | "ctf275" | mne.Info
        A system, in whose helmet the head is seated upright; or the good MEG channels of a
        recording, with the head where it was. The default is "neuromag306", or the sensors of a
        head made from a Forward.
    channel_type : "all" | "mag" | "grad"
        Keep one of MNE's types, so that the series has one unit.
    moment_density, background, background_exponent
        As in `ScalpEEG`. At one period, both monitors see the same background.
    sensor_noise : float | DataArray, optional
        The amplitude density of white noise (T/√Hz), such as 3e-15; planar gradiometers get that
        much per cm. Or a power density, such as `analysis.psd` of an empty room. By default none.
    period : float
        The sampling period (ms), a multiple of dt.
    head : Head, optional
        The default is `fsaverage()`, or `default_head()` for TVB's Regional Map.
    """

    sensors = Attr(
        field_type=str,
        default="",
        required=False,
        label="Sensors",
        doc="neuromag306, ctf151 or ctf275. Empty is neuromag306, or the head's own.",
    )
    channel_type = Attr(
        field_type=str, default="all", label="Channel type", doc="'all', 'mag' or 'grad'."
    )

    _sensor_stream = 2

    def __init__(self, sensors: Any = None, *, head: Head | None = None, **traits: Any) -> None:
        if sensors is not None:  # the trait keeps an Info as text
            traits["sensors"] = sensor_text(sensors)
        super().__init__(**traits)
        check_option("channel_type", self.channel_type, ("all", *_UNITS))
        self._head = head if head is None else check_head(head)

    def _lead_field(self, connectivity: Any) -> xr.DataArray:
        kind = check_option("channel_type", self.channel_type, ("all", *_UNITS))
        head = chosen_head(self._head, connectivity)
        description, lead = head._meg_lead_field(self.sensors or None, connectivity)
        info = meg_sensors.info_of(description)
        if not (names := meg_sensors.good_channels(info, None if kind == "all" else kind)):
            raise ValueError(
                f"These sensors have no {kind!r} channel. MNE counts axial gradiometers, such as "
                "CTF's, as 'mag'."
            )
        self._description = meg_sensors.describe(info, names)
        return lead.sel(channel=names)

    def _sensor_shares(self) -> Floats:
        kinds = np.array(meg_sensors.info_of(self._description).get_channel_types())
        return np.where(kinds == "grad", _PER_CM, 1.0)

    def create_time_series(self, *args: Any, **kwargs: Any) -> TimeSeriesMEG:
        sensors = meg_sensors.as_tvb_sensors(self._description)
        return TimeSeriesMEG(sensors=sensors, sample_period=self.period, title="MEG")

    def finish(self, series: TimeSeriesMEG) -> TimeSeriesMEG:
        kinds = set(meg_sensors.info_of(self._description).get_channel_types())
        series.tags["unit"] = _UNITS[kinds.pop()] if len(kinds) == 1 else meg_sensors.MIXED_UNITS
        return super().finish(series)
