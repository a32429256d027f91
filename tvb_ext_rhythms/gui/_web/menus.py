"""What the entries of TVB's menus of time series and stimuli say."""

import json
from typing import Any

from tvb.adapters.datatypes.db.patterns import StimuliRegionIndex
from tvb.adapters.datatypes.db.time_series import TimeSeriesIndex
from tvb.core.entities.storage import dao

from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.stimulation import Polarisation
from tvb_ext_rhythms.gui._web.stored import origin
from tvb_ext_rhythms.gui.view_models import MONITORS

_MONITORS = {twin.linked_has_traits.__name__: name for twin, name in MONITORS.items()}


def name_entries(service: Any) -> None:
    """Name entries as they are shown, so that old results and renamed runs are right too."""

    @around(service, "_prepare_dt_display_name")
    def name(stock: Any, self: Any, kind: Any, row: Any) -> str:
        index = dao.get_datatype_by_gid(row[2])
        if isinstance(index, StimuliRegionIndex):
            what = _stimulus(index)
        elif isinstance(index, TimeSeriesIndex) and (run := origin(index)):
            what = _series(index, run)
        else:
            return str(stock(self, kind, row))
        return f"{what} - ID:{index.id}"


def _series(index: Any, run: str) -> str:
    monitor = index.title.strip().removeprefix("Regions ")
    return " - ".join(filter(None, [run, _MONITORS.get(monitor, monitor), index.user_tag_1]))


def _stimulus(index: Any) -> str:
    waveform = _waveform(index.temporal_equation, json.loads(index.temporal_parameters))
    dose = "polarisation" if index.spatial_equation == Polarisation.__name__ else ""
    network = dao.get_datatype_by_gid(index.fk_connectivity_gid)
    regions = network and f"for {network.subject} [{network.number_of_regions}]"
    return " - ".join(filter(None, [index.user_tag_1, waveform, dose, regions]))


def _waveform(kind: str, settings: dict[str, Any]) -> str:
    """Return the name of an equation with its frequency, in Hz also where TVB has kHz or ms."""
    try:
        if kind == "Pulses":
            count = settings["count"] * settings["trains"]
            rate = f" at {settings['frequency']:g} Hz" if settings["count"] > 1 else ""
            return f"{count:g} pulse{'s' * (count > 1)}{rate}"
        if kind == "ThetaBurst":
            return "Theta burst {frequency:g} Hz at {burst_frequency:g} Hz".format(**settings)
        if kind == "BandNoise":
            return "Band noise {low:g}-{high:g} Hz".format(**settings)
        if kind == "Sine":
            return "Sine {frequency:g} Hz".format(**settings)
        if kind in ("Sinusoid", "Cosine"):
            return f"{kind} {1000 * settings['frequency']:g} Hz"
        if kind == "PulseTrain":
            return f"Pulse train {1000 / settings['T']:.3g} Hz"
    except (ValueError, TypeError, ZeroDivisionError):
        pass  # TVB's page saves anything, and a menu must still open
    return kind
