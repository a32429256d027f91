"""Reading a user's connectome and matrices."""

import os
import re
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import check_option, finite_array
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms._utils.normalisations import METHODS
from tvb_ext_rhythms._utils.regions import check_labels, in_order, listed
from tvb_ext_rhythms.io._content import existing, file_bytes, reading
from tvb_ext_rhythms.io._lists import read_labels, read_values
from tvb_ext_rhythms.io._sources import Source, read_source
from tvb_ext_rhythms.io._table import Matrix

if TYPE_CHECKING:
    import xarray as xr

_RAW_COUNT = 100  # no usual normalisation leaves a weight this large
_LONGEST_TRACT = (1, 1000)  # mm, from a mouse to well beyond a human
_PLACEHOLDER = re.compile(r"(?:v|x|var|roi|region|node|column)?[ _]?([0-9]{1,9})", re.IGNORECASE)


def read_matrix(
    path: PathLike,
    labels: PathLike | Iterable[str] | None = None,
    *,
    variable: str | None = None,
    triangle: str | None = None,
    decimal: str | None = None,
) -> "xr.DataArray":
    """Read a square matrix of regions, such as functional connectivity.

    Parameters
    ----------
    path : path-like
        Any file that `read_connectivity` takes.
    labels, variable, triangle, decimal
        As in `read_connectivity`.

    Returns
    -------
    xarray.DataArray, shape (n_regions, n_regions)
        With the axes "region" and "other_region", labelled "0", "1", ... if no labels are
        given. A diagonal that is blank in the file is NaN.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged, or has more than 3,000 regions.
    """
    source = _read(path, None, variable, triangle, decimal)
    with reading(path):
        values = _mirrored(source.matrix.values, _triangle_rule(source, None, triangle))
        _check_gaps(values)
    names, order = _naming(source.matrix, labels)
    matrix = _as_labelled(values, names).sel(region=order, other_region=order)
    return matrix.rename(variable or existing(path).stem)


def read_connectivity(
    path: PathLike,
    lengths: PathLike | ArrayLike | None = None,
    labels: PathLike | Iterable[str] | None = None,
    *,
    normalise: str | None = None,
    waytotal: PathLike | ArrayLike | None = None,
    variable: str | None = None,
    triangle: str | None = None,
    decimal: str | None = None,
) -> Connectivity:
    """Read a connectome from the files that TVB, MRtrix, DSI Studio, FSL or a script wrote.

    The format is found from the content, never from the name. Row i is taken as the inputs to
    region i, as in TVB.

    Parameters
    ----------
    path : path-like
        The weights: text with any separator, NumPy, MATLAB or HDF5, or a TVB zip or folder.
    lengths : path-like, array or float, optional
        Tract lengths (mm), matched to the weights by label if both have labels. The default is
        those in `path`; if it has none, there are no delays and a warning, which 0 silences.
    labels : path-like or list of str, optional
        Names in the order of the matrix: a list, a table or a look-up table. If the matrix has
        its own, these must be the same names, and the regions are put in this order.
    normalise : str, optional
        A method of `connectome.normalise`, or 'none'. By default the weights stay as they are,
        with a warning if they look like raw streamline counts.
    waytotal : path-like or array, optional
        FSL's count of streamlines per seed region. Each row of the weights is divided by its own.
    variable : str, optional
        Which matrix to take from a file with several.
    triangle : 'mirror' | 'keep', optional
        What to do if only one triangle is filled. By default it is mirrored, as MRtrix's output
        needs. Use 'keep' for a directed network without loops.
    decimal : '.' | ',', optional
        The decimal mark, needed only if every number is as ambiguous as "1,234".

    Returns
    -------
    Connectivity
        Configured, with TVB's default speed of 3 mm/ms.

    Raises
    ------
    ValueError
        If a file is ambiguous, damaged, or has more than 3,000 regions.

    See Also
    --------
    tvb_ext_rhythms.connectome.from_arrays : For matrices that are in memory.
    """
    if normalise is not None:
        check_option("normalisation", normalise, (*METHODS, "none"))
    source = _read(path, "weights", variable, triangle, decimal)
    names, order = _naming(source.matrix, labels)
    tracts = source.lengths if lengths is None else _lengths(lengths, len(names), decimal)
    with reading(path):
        rule = _triangle_rule(source, tracts, triangle)
        weights = _mirrored(source.matrix.values, rule)
        _check_gaps(weights)
        if np.isnan(np.diag(weights)).all():
            np.fill_diagonal(weights, 0)
    if waytotal is not None:
        weights = weights / _waytotal(waytotal, len(names), decimal)[:, None]
    with reading(lengths if _is_path(lengths) else path):
        millimetres = None if tracts is None else _aligned(tracts, source, names, weights, rule)
    with reading(path):
        result = connectome.from_arrays(weights, millimetres, names, **source.per_region)
    if order != names:
        result = connectome.reorder(result, order)
    _warn_of_scales(result, tracts is not None, normalise is not None)
    return result if normalise in (None, "none") else connectome.normalise(result, str(normalise))


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _read(
    path: Any, role: str | None, variable: str | None, triangle: str | None, decimal: str | None
) -> Source:
    if not _is_path(path):
        raise TypeError(
            f"path must be a file or folder, got {type(path).__name__}. "
            "For an array, use connectome.from_arrays."
        )
    check_option("triangle", triangle, (None, "mirror", "keep"))
    check_option("decimal", decimal, (None, ".", ","))
    with reading(path):
        return read_source(existing(path), role, variable, decimal)


def _as_labelled(values: NDArray[np.float64], labels: list[str]) -> "xr.DataArray":
    import xarray as xr  # late: every preset reads a connectome, and should not wait for this

    return xr.DataArray(values, coords={"region": labels, "other_region": labels})


def _are_placeholders(labels: list[str]) -> bool:
    """Say whether labels only number the regions in rising order, like R's V1, V2, ..."""
    numbers = [int(match[1]) for label in labels if (match := _PLACEHOLDER.fullmatch(label))]
    return len(numbers) == len(labels) and numbers == sorted(numbers)


def _naming(matrix: Matrix, labels: Any) -> tuple[list[str], list[str]]:
    """Return the labels in the file's order, and in the order wanted."""
    n, own = len(matrix.values), matrix.labels
    if labels is None:
        return (check_labels(own, n, "regions"),) * 2
    with reading(labels if _is_path(labels) else "labels"):
        given = read_labels(file_bytes(existing(labels))) if _is_path(labels) else labels
        given = list(given)
        given = check_labels(given, len(given), "regions")
        if own is None or (set(own).isdisjoint(given) and _are_placeholders(own)):
            hint = f" The first is {given[0]!r} and the last {given[-1]!r}." if given else ""
            return (check_labels(given, n, "regions", hint),) * 2
        if set(own) != set(given):
            raise ValueError(
                "The matrix has labels of its own, which differ. Only in the matrix: "
                f"{listed(sorted(set(own) - set(given))) or 'none'}. Only here: "
                f"{listed(sorted(set(given) - set(own))) or 'none'}."
            )
    return own, given


def _lengths(lengths: Any, n: int, decimal: str | None) -> Matrix:
    if _is_path(lengths):
        return _read(lengths, "lengths", None, None, decimal).matrix
    values = finite_array("lengths", lengths)
    if values.ndim == 0:
        return Matrix(np.full((n, n), values))
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise ValueError(f"lengths must be a square matrix, got shape {values.shape}.")
    if hasattr(lengths, "coords") and lengths.dims[0] in lengths.coords:
        own = [str(label) for label in lengths[lengths.dims[0]].values]
        if own != check_labels(None, len(own), "regions"):
            return Matrix(in_order("lengths", lengths, own), own)
    return Matrix(values)


def _waytotal(waytotal: Any, n: int, decimal: str | None) -> NDArray[np.float64]:
    if _is_path(waytotal):
        with reading(waytotal):
            waytotal = read_values(file_bytes(existing(waytotal)), decimal)
    totals = finite_array("waytotal", waytotal)
    if totals.shape != (n,) or totals.min() <= 0:
        raise ValueError(
            f"waytotal must hold one count above 0 for each of the {n} regions, got shape "
            f"{totals.shape} with {np.sum(totals <= 0)} not above 0."
        )
    return totals


def _empty_triangle(values: NDArray[np.float64]) -> NDArray[np.bool_] | None:
    """Return the mask of the triangle that has only zeros or only gaps, if the other has not."""
    lower = np.tri(len(values), k=-1, dtype=bool)
    for mask in (lower, lower.T):
        if np.isnan(values[mask]).all():
            return mask
    for mask in (lower, lower.T):
        if not values[mask].any() and values[mask.T].any():
            return mask
    return None


def _triangle_rule(source: Source, tracts: Matrix | None, triangle: str | None) -> str:
    """Return "mirror" or "keep", refusing to guess where the network may well be directed."""
    weights = source.matrix.values
    empty = _empty_triangle(weights)
    if triangle is not None or empty is None or np.isnan(weights[empty]).all():
        return triangle or "mirror"
    halved = tracts is not None and _empty_triangle(tracts.values) is not None
    if source.is_tvb and not (halved and len(weights) > 2):
        return "keep"
    directed = tracts is not None and not np.allclose(
        tracts.values, tracts.values.T, equal_nan=True
    )
    if source.is_tvb or (directed and not halved):
        raise ValueError(
            "Only one triangle of the weights is filled, and it is ambiguous whether that is half "
            "of a symmetric matrix (pass triangle='mirror') or a directed one (triangle='keep')."
        )
    return "mirror"


def _mirrored(values: NDArray[np.float64], rule: str) -> NDArray[np.float64]:
    if (empty := _empty_triangle(values)) is None:
        return values
    return np.where(empty, values.T if rule == "mirror" else 0.0, values)


def _check_gaps(values: NDArray[np.float64], what: str = "The matrix") -> None:
    gaps = ~np.isfinite(values)
    if np.diag(gaps).all():  # left blank, or the Fisher transform of 1
        np.fill_diagonal(gaps, False)
    if gaps.any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{what} has {gaps.sum()} values that are missing or not finite; the first is "
            f"{values[row, column]} in row {row + 1}, column {column + 1}. Write 0 where there "
            "is no connection, or remove the region."
        )


def _aligned(
    tracts: Matrix, source: Source, names: list[str], weights: NDArray[np.float64], rule: str
) -> NDArray[np.float64]:
    """Return the lengths as a full matrix in the order of the weights."""
    values = _mirrored(tracts.values, rule)
    if tracts.labels is not None and not set(tracts.labels).isdisjoint(names):
        values = in_order("lengths", _as_labelled(values, tracts.labels), names)
    elif len(values) != len(weights):
        raise ValueError(f"weights has {len(weights)} regions but lengths has {len(values)}.")
    elif (
        tracts.labels
        and tracts.labels != source.matrix.labels
        and not _are_placeholders(tracts.labels)
    ):
        raise ValueError(
            f"The lengths are labelled ({listed(tracts.labels[:3])}, ...) but the weights are "
            f"not labelled alike ({listed(names[:3])}, ...). Give both the same labels."
        )
    # The mean length of no streamlines is often written as NaN.
    values = np.where(~np.isfinite(values) & (weights == 0), 0.0, values)
    _check_gaps(values, "The matrix of lengths")
    if values.min() < 0:
        raise ValueError(f"Lengths must not be negative, got {values.min():g} mm.")
    return values


def _warn_of_scales(connectivity: Connectivity, has_lengths: bool, scale_chosen: bool) -> None:
    remarks = []
    if not scale_chosen and (largest := np.abs(connectivity.weights).max()) > _RAW_COUNT:
        remarks.append(
            f"The weights reach {largest:g}, like raw streamline counts, but the models expect "
            "about 1. Pass normalise='max' or another method, or normalise='none' to keep them."
        )
    if (np.diag(connectivity.weights) == -1).all():
        remarks.append(
            "The weights may use -1 for no connection, as their diagonal does, but it is read as "
            "a negative weight. If so, replace it with 0."
        )
    longest = connectivity.tract_lengths.max()
    if not has_lengths:
        remarks.append(
            "No tract lengths were given, so there are no conduction delays. "
            "Pass lengths=, or lengths=0 if that is meant."
        )
    elif longest and not _LONGEST_TRACT[0] <= longest <= _LONGEST_TRACT[1]:
        remarks.append(
            f"The longest tract is {longest:g} mm. Are the lengths in mm, and means over the "
            "streamlines (in MRtrix, -scale_length -stat_edge mean)?"
        )
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
