"""Which regions of a run are stimulated, and which drive the others."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import region_indices
from tvb_ext_rhythms._utils.region_names import is_thalamus
from tvb_ext_rhythms.presets.scaling import PACEMAKER
from tvb_ext_rhythms.stimuli import Stimulus

Indices = NDArray[np.intp]


def stimulated(sim: Any) -> Indices:
    """Return the regions that get at least half of the strongest input, the strongest first.

    A montage's field reaches every region a little, so no lower bar would tell them apart.
    """
    if isinstance(sim.stimulus, Stimulus):
        strength = np.abs(sim.stimulus.weights(sim.connectivity)).max(axis=0)
    else:
        strength = np.abs(np.ravel(getattr(sim.stimulus, "spatial_pattern", 0)))
    order = np.argsort(-strength, kind="stable")
    return order[(strength[order] > 0) & (strength[order] >= strength.max() / 2)]


def drivers(preset: str, arguments: Mapping[str, Any], sim: Any) -> Indices:
    """Return the regions that the preset makes its noisy thalamus or its pacemaker."""
    labels = list(sim.connectivity.region_labels)
    if (chosen := arguments.get("drivers")) is not None:
        return region_indices("drivers", chosen, labels)
    if preset == "cabrera_2023":
        return np.flatnonzero([is_thalamus(label) for label in labels])
    is_paced = preset in ("merlet_2013", "resting_alpha")
    return np.flatnonzero([is_paced and label == PACEMAKER for label in labels])
