"""Divisions of the cortex into regions, and matching them to a connectome by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils.checks import suggestion
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head import _names
from tvb_ext_rhythms.head._mesh import Floats, Indices

Network: TypeAlias = Connectivity | Sequence[str]


def labels_and_cortical(network: Network) -> tuple[list[str], NDArray[np.bool_]]:
    """Return the labels of a connectivity or list, and which are not marked as subcortical."""
    if isinstance(network, Connectivity):
        names, cortical = network.region_labels, vars(network).get("cortical")
    elif isinstance(network, str) or not isinstance(network, Iterable):
        raise TypeError(f"Expected a Connectivity or a list of region labels, got {network!r}.")
    else:
        names, cortical = network, None
    labels = [str(name) for name in names]
    if cortical is None or len(cortical) != len(labels):
        cortical = np.ones(len(labels))
    return labels, np.asarray(cortical, dtype=bool)


@dataclass(frozen=True, eq=False)
class Atlas:
    """Region labels, and for each source the position of its region, or -1 for none."""

    labels: list[str]
    groups: Indices
    spellings: dict[str, str] = field(default_factory=lambda: _names.DESIKAN_KILLIANY)

    @classmethod
    def from_names(cls, regions: Any, n_sources: int) -> "Atlas":
        """Make an atlas from each source's region name, where "" or `None` is no region."""
        names = ["" if name is None else str(name) for name in regions]
        if len(names) != n_sources:
            raise ValueError(f"regions has {len(names)} names but there are {n_sources} vertices.")
        labels = [name for name in dict.fromkeys(names) if name]
        if not labels:
            raise ValueError("No vertex belongs to a region.")
        position = {label: index for index, label in enumerate(labels)}
        return cls(labels, np.array([position.get(name, -1) for name in names]))

    def find(self, labels: Sequence[str]) -> Indices:
        """Return the position of each label in the atlas, or -1."""
        exact = {label: index for index, label in enumerate(self.labels)}
        loose = {_names.key(label, self.spellings): index for label, index in exact.items()}
        return np.array(
            [exact.get(name, loose.get(_names.key(name, self.spellings), -1)) for name in labels],
            dtype=np.intp,
        )

    def total(self, values: Floats) -> Floats:
        """Return the sum over each region of one value per source."""
        return np.bincount(self.groups + 1, values, len(self.labels) + 1)[1:].astype(float)


def match(
    atlases: Sequence[Atlas], network: Network | None, remedy: str
) -> tuple[Atlas, list[str], Indices]:
    """Return the atlas that fits a network, the network's labels and their places in the atlas.

    A region off the cortex has place -1. Any other without a place is an error, since it would
    be left out of the stimulus and of the EEG without anyone noticing.
    """
    labels, cortical = labels_and_cortical(atlases[0].labels if network is None else network)
    atlas = max(atlases, key=lambda candidate: int((candidate.find(labels) >= 0).sum()))
    places = np.where(cortical, atlas.find(labels), -1)
    lost = [
        label
        for label, place, is_cortical in zip(labels, places, cortical, strict=True)
        if place < 0 and is_cortical and not _names.is_outside_cortex(label)
    ]
    if lost:
        hint = f" {suggestion(lost[0], atlas.labels)}" if len(lost) < len(labels) / 2 else ""
        raise ValueError(
            f"No place on the cortex is known for {len(lost)} of the {len(labels)} regions: "
            f"{listing(lost)}.{hint} If they are subcortical, mark them False in "
            f"connectivity.cortical. {remedy}"
        )
    if (places < 0).all():
        raise ValueError(f"None of the {len(labels)} regions is on the cortex. {remedy}")
    return atlas, labels, places


def nearest_centres(
    positions: Floats, source_is_right: NDArray[np.bool_], centres: Floats, is_right: Any
) -> Indices:
    """Return for each source the nearest centre in its own hemisphere, or -1 if it has none."""
    far = 1e4  # a fourth coordinate keeps the hemispheres apart
    distances, groups = KDTree(np.column_stack([centres, far * is_right])).query(
        np.column_stack([positions, far * source_is_right])
    )
    return np.where(distances < far, groups, -1)
