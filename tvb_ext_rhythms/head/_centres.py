"""From the centres of regions to their cortex, and back."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head._atlas import Atlas, labels_and_cortical
from tvb_ext_rhythms.head._conductors import Cortex
from tvb_ext_rhythms.head._mesh import Floats, Indices

_FAR = 10.0  # mm from the cortex: the centres of true parcels lie nearer
_IMPOSSIBLE = 25.0  # mm


def region_centres(cortex: Cortex, atlas: Atlas) -> Floats:
    """Return the centre of area of each region, shape (n_regions, 3)."""
    moments = [atlas.total(cortex.areas * axis) for axis in cortex.positions.T]
    return np.transpose(moments / atlas.total(cortex.areas))


def nearest_regions(
    positions: Floats, is_cortex: NDArray[np.bool_], connectivity: Connectivity
) -> list[str]:
    """Return for each vertex the cortical region whose centre is nearest, or ""."""
    if not isinstance(connectivity, Connectivity):
        raise TypeError(f"Expected a Connectivity with centres, got {type(connectivity).__name__}.")
    labels, cortical = labels_and_cortical(connectivity)
    cortical = cortical & [not region_names.is_outside_cortex(label) for label in labels]
    if not cortical.any():
        raise ValueError(f"None of the {len(labels)} regions is on the cortex.")
    names, centres = np.array(labels)[cortical], connectivity.centres[cortical]
    sides = np.array([region_names.stated_side(name) for name in names])
    distances, closest = KDTree(positions).query(centres)
    stray = (distances > _IMPOSSIBLE) | (sides * centres[:, 0] < -5)
    if stray.any() or np.ptp(centres) < 5:
        which = f" These do not: {listing(names[stray])}." if 0 < stray.mean() < 0.5 else ""
        raise ValueError(
            "The connectivity's centres do not lie on this head's cortex, each on its own "
            f"side.{which} Give them in mm, with x to the right, y to the front and z up (MNI "
            "space for the template heads), and mark deep regions False in connectivity.cortical."
        )
    gaps = KDTree(positions[is_cortex]).query(centres)[0]
    if (far := gaps > _FAR).any():
        warnings.warn(
            f"The centres of {listing(names[far])} lie up to {gaps.max():.0f} mm from any cortex, "
            "but these regions are given some. If they are deep, mark them False in "
            "connectivity.cortical. If not, check that the centres are in the head's frame.",
            stacklevel=3,
        )
    is_right = np.where(sides, sides, centres[:, 0]) > 0
    groups = _nearest_on_own_side(positions, centres, is_right)
    groups[~is_cortex] = -1
    empty = np.setdiff1d(np.arange(len(names)), groups)
    groups[closest[empty]] = empty
    return np.append(names, "")[groups].tolist()


def _nearest_on_own_side(
    positions: Floats, centres: Floats, is_right: NDArray[np.bool_]
) -> Indices:
    """Return for each vertex the nearest centre in its own hemisphere, or -1 if it has none."""
    far = 1e4  # a fourth coordinate keeps the hemispheres apart
    distances, groups = KDTree(np.column_stack([centres, far * is_right])).query(
        np.column_stack([positions, far * (positions[:, 0] > 0)])
    )
    return np.where(distances < far, groups, -1)
