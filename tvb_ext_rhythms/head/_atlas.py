"""Divisions of the cortex into regions, and matching them to a connectome by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.checks import suggestion
from tvb_ext_rhythms._utils.text import listing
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


@picklable
@dataclass(frozen=True, eq=False)
class Atlas:
    """Region labels, and for each source the position of its region, or -1 for none."""

    labels: list[str]
    groups: Indices
    spellings: dict[str, str] = field(default_factory=lambda: region_names.DESIKAN_KILLIANY)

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
        places = np.full(len(labels), -1, dtype=np.intp)
        loose = partial(region_names.key, spellings=self.spellings)
        for spell in (str, region_names.cased_key, loose):
            if len(missing := np.flatnonzero(places < 0)) == 0:
                break
            known: dict[str, int] = {}
            for index, spelling in enumerate(map(spell, self.labels)):
                known[spelling] = -1 if spelling in known else index  # shared, so it tells nothing
            places[missing] = [known.get(spell(labels[index]), -1) for index in missing]
        return places

    def off_cortex(self, labels: Sequence[str]) -> Floats:
        """Return the centre of each label that the atlas has off the cortex, and NaN for others."""
        return np.full((len(labels), 3), np.nan)

    def total(self, values: Floats) -> Floats:
        """Return the sum over each region of one value per source."""
        return np.bincount(self.groups + 1, values, len(self.labels) + 1)[1:].astype(float)


@dataclass(frozen=True, eq=False)
class VolumeAtlas(Atlas):
    """An atlas made from a volume, which also gives the centres of its deep regions."""

    deep: dict[str, Floats] = field(default_factory=dict)

    def off_cortex(self, labels: Sequence[str]) -> Floats:
        places = Atlas(list(self.deep), np.arange(len(self.deep))).find(labels)
        return np.array([*self.deep.values(), [np.nan] * 3])[places]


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
    unplaced = np.flatnonzero(cortical & (places < 0) & np.isnan(atlas.off_cortex(labels)[:, 0]))
    lost = [labels[i] for i in unplaced if not region_names.is_outside_cortex(labels[i])]
    if lost:
        are_slips = len(lost) < min(len(labels) / 2, 10)  # and not another atlas
        hint = f" {suggestion(lost[0], atlas.labels)}" if are_slips else ""
        raise ValueError(
            f"No place on the cortex is known for {len(lost)} of the {len(labels)} regions: "
            f"{listing(lost)}.{hint} If they are subcortical, mark them False in "
            f"connectivity.cortical. {remedy}"
        )
    if (places < 0).all():
        raise ValueError(f"None of the {len(labels)} regions is on the cortex. {remedy}")
    return atlas, labels, places


def shares(places: Indices) -> Floats:
    """Return each region's share of its patch of the atlas: regions on one patch divide it."""
    return np.where(places < 0, 0, 1 / np.bincount(places + 1)[places + 1])
