"""Operations on the regions of a connectome."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils.checks import Regions, check_option, region_indices, suggestion
from tvb_ext_rhythms._utils.regions import listed, parts
from tvb_ext_rhythms.connectome._build import PER_REGION, copy


def find(connectivity: Connectivity, *patterns: str) -> list[str]:
    """Return the labels that match any of the patterns, in the connectivity's order.

    Parameters
    ----------
    connectivity : Connectivity
    *patterns : str
        Case-sensitive, with the wildcards of file names: ``"Thal*"``, ``"*_[LR]"``. A pattern
        that matches nothing is an error.

    Returns
    -------
    list of str
    """
    labels = copy(connectivity).region_labels.tolist()
    for pattern in patterns:
        if not any(fnmatchcase(label, pattern) for label in labels):
            raise ValueError(f"No region matches {pattern!r}. {suggestion(pattern, labels)}")
    return [label for label in labels if any(fnmatchcase(label, pattern) for pattern in patterns)]


def select(connectivity: Connectivity, regions: Regions) -> Connectivity:
    """Return a new Connectivity of the given regions, in the order given.

    Parameters
    ----------
    connectivity : Connectivity
    regions : list of str, list of int or array of bool
        Labels, positions or a mask.

    Returns
    -------
    Connectivity
    """
    source = copy(connectivity)
    return copy(source, **_taken(source, _positions(source, regions)))


def drop(connectivity: Connectivity, regions: Regions) -> Connectivity:
    """Return a new Connectivity without the given regions.

    Parameters
    ----------
    connectivity : Connectivity
    regions : list of str, list of int or array of bool
        Labels, positions or a mask.

    Returns
    -------
    Connectivity
    """
    source = copy(connectivity)
    return select(source, _others(source, region_indices("regions", regions, source.region_labels)))


def reorder(connectivity: Connectivity, order: Regions) -> Connectivity:
    """Return a new Connectivity with the same regions in another order.

    Parameters
    ----------
    connectivity : Connectivity
    order : list of str or list of int
        Every label or position, once each.

    Returns
    -------
    Connectivity
    """
    source = copy(connectivity)
    positions = _positions(source, order, "order")
    if (left_out := _others(source, positions)).size:
        raise ValueError(
            f"order leaves out {listed(source.region_labels[left_out])}. "
            "Use select to keep only some regions."
        )
    return select(source, positions)


def merge(
    connectivity: Connectivity, groups: Mapping[str, Regions], *, lengths: str = "weighted"
) -> Connectivity:
    """Return a new Connectivity in which each group of regions is one region.

    Weights add up, so their total is kept, and those within a group become its self-connection.
    Areas add up too, and centres and orientations are averaged. A merged region takes the place
    of the first member listed, and is cortical, or on the right, if most of its members are.

    Parameters
    ----------
    connectivity : Connectivity
    groups : dict
        The label of each new region, with its members as labels, positions or a mask.
    lengths : 'weighted' | 'mean'
        'weighted' averages tract lengths by the size of their weights, which for streamline
        counts is the mean length of the streamlines. 'mean' is the plain mean, in which the
        zeros of absent tracts count.

    Returns
    -------
    Connectivity
    """
    check_option("lengths", lengths, ("weighted", "mean"))
    if not isinstance(groups, Mapping):
        raise TypeError("groups must be a dict of new labels and their members.")
    source = copy(connectivity)
    if source.speed.size > 1:
        raise ValueError("Speeds that differ by tract cannot be merged. Set one speed first.")
    labels = source.region_labels.tolist()
    leader = np.arange(len(labels))
    merged = np.zeros(len(labels), dtype=bool)
    for label, regions in groups.items():
        members = _positions(source, regions, f"group {label!r}")
        if (shared := members[merged[members]]).size:
            raise ValueError(f"In more than one group: {listed(source.region_labels[shared])}.")
        merged[members], leader[members], labels[members[0]] = True, members[0], label

    leaders = np.unique(leader)
    total = (leaders[:, None] == leader).astype(float)
    mean = total / total.sum(axis=1, keepdims=True)
    changes = {
        "labels": [labels[position] for position in leaders],
        "weights": total @ source.weights @ total.T,
        "lengths": mean @ source.tract_lengths @ mean.T,
        "centres": mean @ source.centres,
    }
    if lengths == "weighted":
        size = np.abs(source.weights)
        summed, divisor = total @ (size * source.tract_lengths) @ total.T, total @ size @ total.T
        touched = merged[leaders][:, None] | merged[leaders]
        np.divide(summed, divisor, out=changes["lengths"], where=touched & (divisor > 0))
    for name, original in (("weights", source.weights), ("lengths", source.tract_lengths)):
        if source.undirected and np.array_equal(original, original.T):
            changes[name] = (changes[name] + changes[name].T) / 2  # undoes rounding only
    if source.areas is not None:
        changes["areas"] = total @ source.areas
    if source.orientations is not None:
        normals = mean @ source.orientations
        norms = np.linalg.norm(normals, axis=1, keepdims=True)
        changes["orientations"] = normals / np.where(merged[leaders, None] & (norms > 0), norms, 1)
    for name in ("cortical", "hemispheres"):
        if (mask := getattr(source, name)) is not None:
            changes[name] = total @ mask > total @ ~mask
    return copy(source, **changes)


def _positions(source: Connectivity, regions: Regions, name: str = "regions") -> NDArray[np.intp]:
    positions = region_indices(name, regions, source.region_labels)
    if positions.size == 0:
        raise ValueError(f"{name}: at least one region must remain.")
    if (repeated := np.flatnonzero(np.bincount(positions) > 1)).size:
        raise ValueError(f"{name} repeats {listed(source.region_labels[repeated])}.")
    return positions


def _others(source: Connectivity, positions: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.setdiff1d(np.arange(source.number_of_regions), positions)


def _taken(source: Connectivity, positions: NDArray[np.intp]) -> dict[str, Any]:
    return {
        name: array[positions] if name in PER_REGION else array[np.ix_(positions, positions)]
        for name, array in parts(source).items()
        if name in PER_REGION or array.ndim == 2
    }
