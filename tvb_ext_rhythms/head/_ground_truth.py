"""A head's regions and a run's activity on the source space that MNE sees."""

import json

import mne
import numpy as np
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils import series
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.signal import Signal
from tvb_ext_rhythms.head._atlas import Atlas, Network, shares
from tvb_ext_rhythms.head._conductors import Cortex
from tvb_ext_rhythms.head._mesh import Indices
from tvb_ext_rhythms.head._mne_models import Hemispheres
from tvb_ext_rhythms.head._moments import default_density

_MOST_BYTES = 4e9


def labels(
    cortex: Cortex, sides: Hemispheres, atlas: Atlas, names: list[str], places: Indices
) -> list[mne.Label]:
    """Return a Label for each region with a place, or a BiHemiLabel if it spans both sides."""
    found, both = [], list(zip(("lh", "rh"), sides.sources, sides.numbers, strict=True))
    for name, place in zip(names, places, strict=True):
        halves = [
            mne.Label(
                numbers[inside],
                1e-3 * cortex.positions[sources[inside]],
                hemi=hemi,
                name=name,
                subject=sides.subject,
            )
            for hemi, sources, numbers in both
            if place >= 0 and (inside := atlas.groups[sources] == place).any()
        ]
        found += [mne.BiHemiLabel(*halves, name=name)] if len(halves) == 2 else halves
    return found


def network_of(ts: TimeSeries) -> Network:
    """Return the regions of a series."""
    series.check_series(ts)
    if vars(ts).get("sensors") is not None:
        raise TypeError(
            f"A source estimate is made from the activity of regions, got a {type(ts).__name__}. "
            "Record them beside it, with TVB's TemporalAverage at the same period."
        )
    return vars(ts).get("connectivity") or series.channel_labels(ts)


def density_of(ts: TimeSeries, variable: series.Variable) -> float:
    """Return the moment density that the sensor monitors take for a run's model and variable."""
    model = json.loads(ts.tags.get("parameters", "{}")).get("model", {}).get("class", "")
    names = series.variable_names(ts)
    return default_density(model, names[series.variable_position(variable, names)])


def source_estimate(
    signal: Signal,
    density: float,
    cortex: Cortex,
    sides: Hemispheres,
    atlas: Atlas,
    places: Indices,
) -> mne.SourceEstimate:
    """Return each source's moment (A m): its area times the density in its patch of the atlas."""
    strengths = 1e-9 * check_number("moment_density", density) * cortex.areas
    if (size := 8 * len(strengths) * signal.n_times) > _MOST_BYTES:
        raise ValueError(
            f"{signal.n_times} samples of every vertex would take {size / 1e9:.1f} GB. "
            f"Pass a window of up to {_MOST_BYTES / size * signal.duration:.0f} ms."
        )
    patches = np.zeros((len(atlas.labels) + 1, signal.n_times))  # the last is for no region
    np.add.at(patches, places, shares(places)[:, None] * signal.data.mean(axis=0))
    order = np.concatenate(sides.sources)
    data = patches[atlas.groups[order]]
    data *= strengths[order, None]
    numbers = [each.copy() for each in sides.numbers]
    return mne.SourceEstimate(data, numbers, signal.times[0] / 1000, 1 / signal.rate, sides.subject)
