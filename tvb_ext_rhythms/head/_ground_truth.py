"""A head's regions and a run's activity on the source space that MNE sees."""

import mne
import numpy as np
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils import series
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.head._atlas import Atlas, Network, shares
from tvb_ext_rhythms.head._conductors import Cortex
from tvb_ext_rhythms.head._mesh import Floats, Indices
from tvb_ext_rhythms.head._mne_models import Hemispheres


def labels(
    cortex: Cortex, sides: Hemispheres, atlas: Atlas, names: list[str], places: Indices
) -> list[mne.Label]:
    """Return a Label for each region with a place, or a BiHemiLabel if it spans both sides."""
    found = []
    for name, place in zip(names, places, strict=True):
        halves = [
            mne.Label(
                numbers[inside],
                1e-3 * cortex.positions[sources[inside]],
                hemi=hemi,
                name=name,
                subject=sides.subject,
            )
            for hemi, sources, numbers in zip(
                ("lh", "rh"), sides.sources, sides.numbers, strict=True
            )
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


def moments(cortex: Cortex, atlas: Atlas, places: Indices, density: float) -> Floats:
    """Return each source's moment (A m) for one unit of each region, (n_sources, n_regions)."""
    strengths = 1e-9 * check_number("moment_density", density) * cortex.areas
    return (atlas.groups[:, None] == places) * shares(places) * strengths[:, None]


def source_estimate(
    ts: TimeSeries, variable: series.Variable, kernel: Floats, sides: Hemispheres
) -> mne.SourceEstimate:
    """Return `kernel` times a series, which MNE multiplies out only when it must."""
    samples = ts.data[:, series.variable_position(variable, series.variable_names(ts))]
    activity = samples.mean(axis=2) if series.is_epochs(ts) else samples.sum(axis=2)
    return mne.SourceEstimate(
        (kernel[np.concatenate(sides.sources)], activity.T.astype(float)),
        [numbers.copy() for numbers in sides.numbers],
        series.times(ts)[0] / 1000,
        series.sample_period(ts) / 1000,
        sides.subject,
    )
