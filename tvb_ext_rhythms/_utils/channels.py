"""The channels of an MNE recording: picking them, their units, and the tags that travel along."""

import json
from typing import Any

import mne
import numpy as np
from mne.defaults import DEFAULTS
from mne.io.constants import FIFF

FIFF_UNITS = {"V": FIFF.FIFF_UNIT_V, "T": FIFF.FIFF_UNIT_T, "T/m": FIFF.FIFF_UNIT_T_M}
# A series' tags travel in info["description"], which MNE saves with its files.
TAGS = "tvb-ext-rhythms "


def pick_channels(info: Any, picks: Any) -> list[int]:
    """Return the positions of the channels that `picks` means, which must share one unit."""
    # Picking is a method of data, so one sample stands in for a recording that may be huge.
    stand_in = mne.EvokedArray(np.zeros((len(info.ch_names), 1)), info, verbose=False)
    if picks is None:
        try:
            stand_in.pick("data", exclude="bads", verbose=False)
        except ValueError:
            stand_in.pick("misc", exclude="bads", verbose=False)
    else:
        stand_in.pick(picks, exclude="bads", verbose=False)
    chosen = [info.ch_names.index(name) for name in stand_in.ch_names]
    if len({unit_of(info, position) for position in chosen}) > 1:
        types = sorted(set(stand_in.get_channel_types()))
        raise ValueError(
            f"The channels ({', '.join(types)}) have different units. "
            f"Choose one type, such as picks={types[0]!r}."
        )
    return chosen


def unit_of(info: Any, position: int) -> str:
    """Return the unit of a channel, or "" if it has none."""
    for name, code in FIFF_UNITS.items():
        if info["chs"][position]["unit"] == code:
            return name
    channel_type = mne.channel_type(info, position)
    if channel_type == "misc":
        return saved_tags(info).get("unit", "")
    return str(DEFAULTS["si_units"].get(channel_type, ""))


def saved_tags(info: Any) -> dict[str, str]:
    description = info["description"] or ""
    try:
        tags = json.loads(description.removeprefix(TAGS)) if description.startswith(TAGS) else {}
    except ValueError:  # the user has added to the description
        return {}
    return dict(tags)
