"""Signs that a connectome is not what its owner thinks. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils.region_names import stated_side

_FEWEST_TRACTS = 40  # with fewer, a correlation says little
_LEAST_CORRELATION = 0.25  # tvb-data's connectomes have 0.49 or more, and shuffled centres about 0
_DETOUR = (0.2, 8)  # tract length over distance; in tvb-data its median is 0.8 to 1.5
_MOST_WITHOUT_LENGTH = 0.05


def of_signs(weights: NDArray[np.float64]) -> Iterator[str]:
    """Doubt negative weights, which no tractography gives."""
    negative = weights[weights < 0]
    if not negative.size:
        return
    cause = (
        "The file may use -1 for no connection"
        if (negative == -1).all()
        else "The logarithm of a value below 1 does this"
    )
    yield (
        f"{negative.size} of the weights are negative, down to {negative.min():g}, and will act as "
        f"inhibition. {cause}. To remove them, use "
        "connectome.copy(brain, weights=brain.weights.clip(0))."
    )


def of_centres(brain: Connectivity) -> Iterator[str]:
    """Doubt centres whose distances have nothing to do with the tracts between them."""
    if not brain.centres.any():
        return
    targets, sources = np.nonzero((brain.weights != 0) & (brain.tract_lengths > 0))
    distances = np.linalg.norm(brain.centres[targets] - brain.centres[sources], axis=1)
    lengths, distances = (
        brain.tract_lengths[targets, sources][distances > 0],
        distances[distances > 0],
    )
    if len(lengths) < 2 * _FEWEST_TRACTS or min(np.ptp(lengths), np.ptp(distances)) < 1e-9:
        return
    if (r := np.corrcoef(lengths, distances)[0, 1]) < _LEAST_CORRELATION:
        yield (
            f"The tract lengths do not follow the distances between the centres (r = {r:.2f}, "
            "where 0.5 or more is usual). The centres, and any labels that came with them, may be "
            "in another order than the matrices, or the lengths may be sums, or a group's mean in "
            "which absent tracts counted as 0."
        )
    elif not _DETOUR[0] <= (ratio := np.median(lengths / distances)) <= _DETOUR[1]:
        yield (
            f"The tracts are {ratio:.3g} times as long as the distances between the centres. "
            "Are both in mm?"
        )


def of_lengths(brain: Connectivity) -> Iterator[str]:
    """Doubt lengths that are absent for many connections, though others have one."""
    connected = (brain.weights > 0) & ~np.eye(len(brain.weights), dtype=bool)
    lacking = connected & (brain.tract_lengths == 0)
    if brain.tract_lengths.any() and lacking.sum() > max(3, _MOST_WITHOUT_LENGTH * connected.sum()):
        yield (
            f"{lacking.sum()} of the {connected.sum()} connections have a length of 0, and so no "
            "delay. Are weights and lengths from the same tractography, and in the same order?"
        )


def of_hemispheres(brain: Connectivity) -> Iterator[str]:
    """Doubt a mask of hemispheres that contradicts the labels."""
    sides = np.array([stated_side(label) for label in brain.region_labels])
    if (wrong := brain.region_labels[sides == np.where(brain.hemispheres, -1, 1)]).size:
        yield (
            f"The hemispheres (1 for right) contradict {wrong.size} labels, such as "
            f"{str(wrong[0])!r}. One of the two may be in another order than the matrices."
        )
