"""The geometry of MEG sensors as text, which a monitor, a TimeSeries and its file can all keep."""

import json
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from tvb.datatypes.sensors import SensorsMEG

MIXED_UNITS = "T or T/m"
_TAG = "mne_sensors"
_VERSION = 1
_COIL_BITS = 0xFFFF  # the bits above hold CTF's grade of compensation


def describe(info: Any, names: Sequence[str]) -> str:
    """Return the named channels of an Info, without any compensation, and the head's position."""
    channels = {channel["ch_name"]: channel for channel in info["chs"]}
    placement = info["dev_head_t"]
    description = {
        "version": _VERSION,
        "device_to_head": None if placement is None else placement["trans"].tolist(),
        "channels": {
            name: [
                int(channels[name]["coil_type"]) & _COIL_BITS,
                int(channels[name]["unit"]),
                channels[name]["loc"].round(8).tolist(),
            ]
            for name in names
        },
    }
    return json.dumps(description, separators=(",", ":"))


def info_of(description: str, rate: float = 1000.0, names: Sequence[str] | None = None) -> Any:
    """Return an Info of the described channels, or of some of them."""
    stored = json.loads(description)
    if stored["version"] > _VERSION:
        raise ValueError("A newer release described these MEG sensors. Upgrade tvb-ext-rhythms.")
    info = mne.create_info(list(stored["channels"] if names is None else names), rate, "mag")
    for channel in info["chs"]:
        coil, unit, location = stored["channels"][channel["ch_name"]]
        channel.update(coil_type=coil, unit=unit, loc=np.array(location))
        channel["coord_frame"] = FIFF.FIFFV_COORD_DEVICE
    placement = stored["device_to_head"]
    info["dev_head_t"] = placement and mne.Transform("meg", "head", np.array(placement))
    return info


def good_channels(info: Any, kind: str | None = None) -> list[str]:
    """Return the MEG channels, or those of one type, that are neither bad nor references."""
    kinds = ("mag", "grad") if kind is None else (kind,)
    return [
        channel["ch_name"]
        for index, channel in enumerate(info["chs"])
        if mne.channel_type(info, index) in kinds and channel["ch_name"] not in info["bads"]
    ]


def as_tvb_sensors(description: str) -> SensorsMEG:
    """Return TVB's sensors, in the device's frame (mm), with the description among their tags."""
    channels = json.loads(description)["channels"]
    locations = np.array([location for _, _, location in channels.values()])
    sensors = SensorsMEG(
        labels=np.array(list(channels)),
        locations=1e3 * locations[:, :3],
        orientations=locations[:, 9:],
    )
    sensors.tag(_TAG, description)
    sensors.configure()
    return sensors


def description_of(ts: Any, names: Sequence[str]) -> str | None:
    """Return the description that a series' sensors keep, if it covers the channels."""
    sensors = vars(ts).get("sensors")
    description = None if sensors is None else sensors.tags.get(_TAG)
    return (
        description if description and {*names} <= {*json.loads(description)["channels"]} else None
    )
