"""Making a checked, configured Connectivity."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils import doubts
from tvb_ext_rhythms._utils.checks import check_option, finite_array
from tvb_ext_rhythms._utils.regions import (
    ATTRIBUTES,
    check_labels,
    frame_labels,
    in_order,
    labels_of,
    matched,
    names_in,
    parts,
)

PER_REGION = ("labels", "centres", "cortical", "hemispheres", "areas", "orientations")
_LONGEST_LABEL = 128  # TVB cuts longer ones short without a word


def from_arrays(
    weights: ArrayLike,
    lengths: ArrayLike | None = None,
    labels: Iterable[str] | None = None,
    *,
    speed: ArrayLike = 3.0,
    centres: ArrayLike | None = None,
    cortical: ArrayLike | None = None,
    hemispheres: ArrayLike | None = None,
    areas: ArrayLike | None = None,
    orientations: ArrayLike | None = None,
) -> Connectivity:
    """Make a checked, configured Connectivity from copies of the arrays.

    Parameters
    ----------
    weights : array, shape (n_regions, n_regions)
        ``weights[target, source]``, used as they are.
    lengths : float or array, shape (n_regions, n_regions), optional
        Tract lengths (mm), laid out like `weights`. The default is 0: no delays. A DataArray
        or DataFrame that is labelled with the regions' names is matched by them.
    labels : list of str, optional
        Distinct names; the default is "0", "1", ... If `weights` has labels, those are the
        default, and any given here are matched to them.
    speed : float or array, shape (n_regions, n_regions)
        Conduction speed (mm/ms).
    centres : array, shape (n_regions, 3), optional
        Positions (mm). The default is zeros.
    cortical, hemispheres : array of bool, shape (n_regions,), optional
        True for a cortical region, and for one in the right hemisphere.
    areas : array, shape (n_regions,), optional
        Surface areas (mm²).
    orientations : array, shape (n_regions, 3), optional
        Mean surface normals.

    Returns
    -------
    Connectivity

    Warns
    -----
    UserWarning
        If symmetric weights, as from tractography, are negative between two regions, or if the
        lengths do not follow the distances between the centres.
    """
    brain = _checked(
        weights, lengths, labels, speed, centres, cortical, hemispheres, areas, orientations
    )
    remarks = list(doubts.of_centres(brain))
    # A directed network may be a circuit whose inhibition is meant.
    if brain.undirected and np.triu(brain.weights < 0, 1).any():
        remarks += doubts.of_signs(brain.weights)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return brain


def _checked(
    weights: ArrayLike,
    lengths: ArrayLike | None = None,
    labels: Iterable[str] | None = None,
    speed: ArrayLike = 3.0,
    centres: ArrayLike | None = None,
    cortical: ArrayLike | None = None,
    hemispheres: ArrayLike | None = None,
    areas: ArrayLike | None = None,
    orientations: ArrayLike | None = None,
) -> Connectivity:
    if (own := labels_of(weights)) is not None:
        if labels is None or own != check_labels(None, len(own), "regions"):
            labels = own = own if labels is None else check_labels(labels, len(own), "regions")
        weights, lengths = in_order("weights", weights, own), in_order("lengths", lengths, own)
    if labels is not None:
        labels = names_in(labels)
    if order := labels or frame_labels(weights):
        weights, lengths, centres = (matched(each, order) for each in (weights, lengths, centres))
    matrix = finite_array("weights", weights)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"weights must be a square matrix, got shape {matrix.shape}.")
    n = len(matrix)
    names = check_labels(labels, n, "regions")
    if len(longest := max(names, key=len)) > _LONGEST_LABEL:
        raise ValueError(f"TVB holds labels of up to {_LONGEST_LABEL} characters: {longest!r}.")
    connectivity = Connectivity(
        weights=matrix,
        tract_lengths=_lengths(0 if lengths is None else lengths, n),
        region_labels=np.array(names),
        speed=_speed(speed, n),
        centres=np.zeros((n, 3)) if centres is None else _shaped("centres", centres, (n, 3)),
        cortical=None if cortical is None else _mask("cortical", cortical, n),
        hemispheres=None if hemispheres is None else _mask("hemispheres", hemispheres, n),
        areas=None if areas is None else _shaped("areas", areas, (n,)),
        orientations=(
            None if orientations is None else _shaped("orientations", orientations, (n, 3))
        ),
    )
    connectivity.configure()
    return connectivity


def copy(connectivity: Connectivity, **changes: Any) -> Connectivity:
    """Return a configured copy that shares no array with the original.

    Parameters
    ----------
    connectivity : Connectivity
        Any TVB Connectivity, configured or not.
    **changes
        Arguments of `from_arrays` to replace, such as ``speed=15``.

    Returns
    -------
    Connectivity
    """
    for name in changes:
        check_option("part of a connectivity", name, ATTRIBUTES)
    result = _checked(**{**parts(connectivity), **changes})
    result.tags.update(connectivity.tags)
    if changes.keys() == {"centres"}:
        for remark in doubts.of_centres(result):
            warnings.warn(remark, stacklevel=2)
    return result


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = finite_array(name, values)
    if array.shape != shape:
        raise ValueError(f"weights has {shape[0]} regions but {name} has shape {array.shape}.")
    return array


def _lengths(lengths: ArrayLike, n: int) -> NDArray[np.float64]:
    array = _shaped(
        "lengths", np.full((n, n), lengths) if np.isscalar(lengths) else lengths, (n, n)
    )
    if array.min() < 0:
        raise ValueError(
            f"lengths must not be negative, got {array.min():g} mm. Give 0 for no connection."
        )
    return array


def _speed(speed: ArrayLike, n: int) -> NDArray[np.float64]:
    array = finite_array("speed", speed)
    array = array.reshape(1) if array.size == 1 else _shaped("speed", array, (n, n))
    if array.min() <= 0:
        raise ValueError(f"speed must be above 0, got {array.min():g} mm/ms.")
    return array


def _mask(name: str, values: ArrayLike, n: int) -> NDArray[np.bool_]:
    array = _shaped(name, values, (n,))
    if not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must be true or false (1 or 0) for each region.")
    return array.astype(bool)
