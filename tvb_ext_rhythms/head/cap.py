"""A recording's own EEG channels on the template head: finding their places, and recording them."""

import re
import warnings
from typing import Any, NamedTuple

import mne
import numpy as np
import xarray as xr
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.electrode_names import electrode_key, stated_reference
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head import _template
from tvb_ext_rhythms.head._mesh import Floats, unit
from tvb_ext_rhythms.head._sensors import SensorMonitor
from tvb_ext_rhythms.head.choice import head_for

FEWEST_CHANNELS = 3
_NOT_SCALP = re.compile(r"eog|e[ck]g|emg|exg|eye|resp|status|trig|photic|gsr|^[lr]oc\b", re.I)
# The template has no site on the ear lobes or the mastoids, so its nearest stand in.
_EARS = {"a1": "tp9", "m1": "tp9", "a2": "tp10", "m2": "tp10"}
_FEWEST_FOR_A_SPHERE = 8


class Cap(NamedTuple):
    """Channels on the template's scalp.

    Attributes
    ----------
    channels : list of str
        As the recording spells them.
    positions : array, shape (n_channels, 3)
        In MNI space (mm).
    references : array, shape (n_channels, 3) | None
        The other electrode of each bipolar channel. None if all share one reference, which their
        average then replaces.
    """

    channels: list[str]
    positions: Floats
    references: Floats | None = None

    def keeping(self, kept: Any) -> "Cap":
        """Return the channels that a boolean mask chooses."""
        others = None if self.references is None else self.references[kept]
        return Cap(np.compress(kept, self.channels).tolist(), self.positions[kept], others)

    def referencing(self) -> Floats:
        """Return the matrix that takes the channels, as they were recorded, to our reference."""
        count = len(self.channels)
        return np.eye(count) - (1 / count if self.references is None else 0)

    def lead_field(self, connectivity: Any) -> xr.DataArray:
        """Return each region's EEG as `Head.lead_field` does."""
        contacts = _contacts(self.positions)
        if self.references is not None:
            contacts -= _contacts(self.references)
        return head_for(connectivity)._lead_field_of(
            self.referencing() @ contacts, self.channels, connectivity
        )


def cap_of(info: mne.Info) -> Cap:
    """Place a recording's good EEG channels: by their 10-05 names, or else by their positions."""
    picks = mne.pick_types(info, eeg=True, exclude="bads")
    names = [info.ch_names[i] for i in picks if not _NOT_SCALP.search(info.ch_names[i])]
    if not names:
        raise ValueError(
            "The recording has no good EEG channel. If its EEG has another type, mend that with "
            "raw.set_channel_types; if it is marked as bad, see raw.info['bads']."
        )
    sites = {electrode_key(name): at for name, at in _template.electrodes().items()}
    sites |= {ear: sites[nearest] for ear, nearest in _EARS.items()}
    named = {name: sites[key] for name in names if (key := electrode_key(name)) in sites}
    # Numbered caps have a few names such as "A1" and "C3" too, which mean other places.
    places = _digitised(info, names) | (named if 2 * len(named) > len(names) else {})
    if len(places) < FEWEST_CHANNELS:
        raise ValueError(
            f"A fit needs at least {FEWEST_CHANNELS} known electrodes, and the recording has "
            f"{len(places)} among {listing(names)}. Give the channels their names in the 10-05 "
            "system (raw.rename_channels), or their positions (raw.set_montage)."
        )
    if unknown := [name for name in names if name not in places]:
        warnings.warn(
            f"No place on the scalp is known for {listing(unknown)}, so the fit leaves them out.",
            stacklevel=3,
        )
    channels = [name for name in names if name in places]
    cap = Cap(channels, np.array([places[name] for name in channels]))
    stated = [stated_reference(name) for name in channels]
    if len(set(stated) - {None}) < 2:
        return cap
    if unstated := [name for name, key in zip(channels, stated, strict=True) if key not in sites]:
        raise ValueError(
            f"The channels have different references, and that of {listing(unstated)} is not "
            "known. Name each channel by both of its electrodes, as in 'Fp1-F7', or drop it."
        )
    return cap._replace(references=np.array([sites[str(key)] for key in stated]))


def _digitised(info: mne.Info, names: list[str]) -> dict[str, Floats]:
    """Return the places of the channels that have positions, by their bearings from the centre.

    Bearings do not depend on the head's size, or on the origin that a file's positions have.
    """
    own = {name: info["chs"][info.ch_names.index(name)]["loc"][:3] for name in names}
    own = {name: at for name, at in own.items() if np.isfinite(at).all() and at.any()}
    points = np.reshape(list(own.values()), (-1, 3))
    if len(own) < _FEWEST_FOR_A_SPHERE or np.linalg.matrix_rank(points - points[0], 1e-4) < 3:
        return {}
    rays = unit(points - _centre(points)) @ _template.head_to_mri()["trans"][:3, :3].T
    centre = _centre(np.array(list(_template.electrodes().values())))
    with np.errstate(divide="ignore"):
        reach = _template.shells()[2].reach(centre, rays)
    places = zip(own, centre + rays * reach[:, None], strict=True)
    return {name: at for name, at in places if np.isfinite(at).all()}


def _centre(points: Floats) -> Floats:
    """Return the centre of the sphere that fits some points best."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]


def _contacts(points: Floats) -> Floats:
    scalp = _template.shells()[2]
    triangles, shares = scalp.nearest(points)
    weights = np.zeros((len(points), len(scalp.vertices)))
    np.put_along_axis(weights, scalp.triangles[triangles], shares, axis=1)
    return weights


@picklable
class CapEEG(SensorMonitor):
    """The channels of a `Cap` in volts, as `ScalpEEG` records them."""

    _sensor_stream = 1

    def __init__(self, cap: Cap, **traits: Any) -> None:
        super().__init__(**traits)
        self._cap: tuple[Any, ...] = tuple(cap)  # a plain tuple names no module in a pickle

    def _lead_field(self, connectivity: Any) -> xr.DataArray:
        return Cap(*self._cap).lead_field(connectivity)

    def _referencing(self) -> Floats:
        return Cap(*self._cap).referencing()

    def create_time_series(self, *args: Any, **kwargs: Any) -> TimeSeriesEEG:
        to_head = mne.transforms.invert_transform(_template.head_to_mri())
        metres = mne.transforms.apply_trans(to_head, Cap(*self._cap).positions / 1000)
        sensors = SensorsEEG(labels=np.array(self._labels), locations=1000 * metres)
        sensors.tag("frame", HEAD_FRAME)
        sensors.configure()
        return TimeSeriesEEG(sensors=sensors, sample_period=self.period, title="Scalp EEG")

    def finish(self, series: TimeSeriesEEG) -> TimeSeriesEEG:
        bipolar = Cap(*self._cap).references is not None
        series.tags.update(unit="V", reference="bipolar" if bipolar else "average")
        return super().finish(series)
