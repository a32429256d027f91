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
from tvb_ext_rhythms._utils import doubts
from tvb_ext_rhythms._utils.checks import check_option, finite_array
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms._utils.normalisations import METHODS
from tvb_ext_rhythms._utils.regions import check_labels, frame_labels, in_order, listed, matched
from tvb_ext_rhythms.io._content import Matrix, Source, existing, file_bytes, reading
from tvb_ext_rhythms.io._labels import fitted, given_centres, given_regions, look_up
from tvb_ext_rhythms.io._lists import read_values
from tvb_ext_rhythms.io._region_table import Region, distinct
from tvb_ext_rhythms.io._sources import read_source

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
        given. Missing cells are NaN, and infinite ones stay. ``attrs["n_missing"]`` counts both
        off the diagonal, and `analysis.compare_fc` leaves them out.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged, or has more than 3,000 regions.
    """
    source = _read(path, None, variable, triangle, decimal)
    with reading(path):
        values = _mirrored(source.matrix.values, _triangle_rule(source, None, triangle))
        between = values[~np.eye(len(values), dtype=bool)]
        if not np.isfinite(between).any():
            raise ValueError("All values between regions are missing or not finite.")
    names, order = _naming(source, labels, path)
    matrix = _as_labelled(values, names).sel(region=order, other_region=order)
    if n_missing := int(np.sum(~np.isfinite(between))):
        matrix.attrs["n_missing"] = n_missing
    for remark in source.doubts:
        warnings.warn(remark, stacklevel=2)
    return matrix.rename(variable or existing(path).stem)


def read_connectivity(
    path: PathLike,
    lengths: PathLike | ArrayLike | None = None,
    labels: PathLike | Iterable[str] | None = None,
    *,
    normalise: str | None = None,
    centres: PathLike | ArrayLike | None = None,
    waytotal: PathLike | ArrayLike | None = None,
    rows: str | None = None,
    variable: str | None = None,
    triangle: str | None = None,
    decimal: str | None = None,
) -> Connectivity:
    """Read a connectome from the files that TVB, MRtrix, DSI Studio, FSL or a script wrote.

    The format is found from the content. In the result, row i holds the inputs to region i, as
    in TVB.

    Parameters
    ----------
    path : path-like
        The weights: text with any separator, Excel, NumPy, MATLAB, HDF5, CIFTI, GIFTI, GraphML or
        JSON, or a TVB zip or folder.
    lengths : path-like, array or float, optional
        Tract lengths (mm), matched to the weights by label if both have labels. The default is
        those in `path`; if it has none, there are no delays and a warning, which 0 silences.
        A length of -1 where the weight is -1 or 0 means no connection.
    labels : path-like or list of str, optional
        Names in the order of the matrix: a list, a table or a look-up table. If the matrix has
        its own, these must be the same names, and the regions are put in this order.
    normalise : str, optional
        A method of `connectome.normalise`, or 'none'. By default the weights stay as they are,
        with a warning if they look like raw streamline counts.
    centres : path-like or array, shape (n_regions, 3), optional
        Positions (mm), in place of any in `path`. If they have names, they are matched by name,
        or else give an unlabelled matrix its labels.
    waytotal : path-like or array, optional
        FSL's count of streamlines per seed region. Each row of the file is divided by its own.
    rows : 'targets' | 'sources', optional
        What the rows of the weights and lengths are. The default is 'targets', except for FSL,
        whose rows are seeds: a file named fdt_network_matrix, or one with a `waytotal`.
    variable : str, optional
        Which matrix, sheet or attribute of the edges to take from a file with several.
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
    check_option("rows", rows, (None, "targets", "sources"))
    source = _read(path, "weights", variable, triangle, decimal)
    names, order = _naming(source, labels, path)
    if centres is not None:
        with reading(centres if _is_path(centres) else "centres"):
            names, source.per_region["centres"] = _placed(centres, names, decimal)
        order = order if set(order) == set(names) else names
    tracts = source.lengths if lengths is None else _lengths(lengths, names, decimal)
    with reading(path):
        rule = _triangle_rule(source, tracts, triangle)
        weights = _mirrored(source.matrix.values, rule)
        _check_gaps(weights)
        if not np.isfinite(np.diag(weights)).any():
            np.fill_diagonal(weights, 0)
    millimetres = np.zeros_like(weights)
    if tracts is not None:
        with reading(lengths if _is_path(lengths) else path):
            weights, millimetres = _connected(weights, _aligned(tracts, source, names, rule))
    if waytotal is not None:
        weights = weights / _waytotal(waytotal, weights, decimal)[:, None]
    is_fsl = waytotal is not None or "fdt_network_matrix" in existing(path).name
    if rows == "sources" or (rows is None and is_fsl and not source.is_tvb):
        weights, millimetres = weights.T.copy(), millimetres.T.copy()
    with reading(path):
        result = connectome.copy(
            Connectivity(weights=weights), lengths=millimetres, labels=names, **source.per_region
        )
    if order != names:
        result = connectome.reorder(result, order)
    for remark in _doubts(result, source, tracts is not None, normalise is not None):
        warnings.warn(remark, stacklevel=2)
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


def _naming(source: Source, labels: Any, path: PathLike) -> tuple[list[str], list[str]]:
    """Return the labels in the file's order, and in the order wanted."""
    n, own = len(source.matrix.values), source.matrix.labels
    with reading(path):
        if own is not None:
            own = check_labels([r.name for r in distinct(list(map(Region, own)))], n, "regions")
        if labels is None and source.unusable_labels:
            raise ValueError(f"{source.unusable_labels}. Pass labels=.")
    if labels is None:
        return (check_labels(own, n, "regions"),) * 2
    with reading(labels if _is_path(labels) else "labels"):
        regions = given_regions(labels, n)
        if looked_up := look_up(regions, own or []):
            return (check_labels(looked_up, n, "regions"),) * 2
        given = [region.name for region in fitted(regions, n)]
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


def _placed(
    centres: Any, names: list[str], decimal: str | None
) -> tuple[list[str], NDArray[np.float64]]:
    """Return the labels, which the centres give if there are none yet, and the centres in order."""
    own, positions = given_centres(centres, len(names), decimal)
    if own is not None and not _are_placeholders(own):
        row = {name: i for i, name in enumerate(check_labels(own, len(own), "regions"))}
        if _are_placeholders(names) and row.keys().isdisjoint(names):
            return check_labels(own, len(names), "regions"), positions
        if missing := [name for name in names if name not in row]:
            raise ValueError(
                f"There is no centre for {listed(missing)}. The centres are named {listed(own[:3])}"
                ", ... If they are in the order of the matrix, give the coordinates alone."
            )
        positions = positions[[row[name] for name in names]]
    if positions.shape != (len(names), 3):
        raise ValueError(f"Expected x, y and z for {len(names)} regions, got {positions.shape}.")
    return names, positions


def _lengths(lengths: Any, names: list[str], decimal: str | None) -> Matrix:
    if _is_path(lengths):
        return _read(lengths, "lengths", None, None, decimal).matrix
    values = finite_array("lengths", lengths)
    if values.ndim == 0:
        return Matrix(np.full((len(names), len(names)), values))
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise ValueError(f"lengths must be a square matrix, got shape {values.shape}.")
    if hasattr(lengths, "coords") and lengths.dims[0] in lengths.coords:
        own = [str(label) for label in lengths[lengths.dims[0]].values]
        if own != check_labels(None, len(own), "regions"):
            return Matrix(in_order("lengths", lengths, own), own)
    if frame_labels(lengths):
        values = finite_array("lengths", matched(lengths, names))
    return Matrix(values)


def _waytotal(
    waytotal: Any, counts: NDArray[np.float64], decimal: str | None
) -> NDArray[np.float64]:
    if _is_path(waytotal):
        with reading(waytotal):
            waytotal = read_values(file_bytes(existing(waytotal)), decimal)
    totals = finite_array("waytotal", waytotal)
    if totals.shape != (len(counts),):
        raise ValueError(
            f"waytotal must hold one count for each of the {len(counts)} regions, got shape "
            f"{totals.shape}."
        )
    # A seed from which no streamline arrived has a total of 0, and an empty row.
    if (wrong := np.flatnonzero((totals < 0) | ((totals == 0) & counts.any(axis=1)))).size:
        raise ValueError(
            f"waytotal must hold one count above 0 for each of the {len(counts)} regions, or 0 for "
            f"an empty row, but it is {totals[wrong[0]]:g} for row {wrong[0] + 1}. "
            "Is it from the same run of probtrackx?"
        )
    return np.where(totals > 0, totals, 1)


def _empty_triangle(values: NDArray[np.float64]) -> NDArray[np.bool_] | None:
    """Return the mask of the triangle that has only zeros or only gaps, if the other has not."""
    lower = np.tri(len(values), k=-1, dtype=bool)
    for mask in (lower, lower.T):
        if np.isnan(values[mask]).all():
            return mask
    filled = np.nan_to_num(values) != 0
    for mask in (lower, lower.T):
        if not filled[mask].any() and filled[mask.T].any():
            return mask
    return None


def _triangle_rule(source: Source, tracts: Matrix | None, triangle: str | None) -> str:
    """Return "mirror", "keep" or "whole", and refuse to guess if the network may be directed."""
    if source.is_whole and triangle is None:
        return "whole"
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
    if rule == "whole" or (empty := _empty_triangle(values)) is None:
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


def _aligned(tracts: Matrix, source: Source, names: list[str], rule: str) -> NDArray[np.float64]:
    """Return the lengths as a full matrix in the order of the weights."""
    values = _mirrored(tracts.values, rule)
    if tracts.labels is not None and not set(tracts.labels).isdisjoint(names):
        values = in_order("lengths", _as_labelled(values, tracts.labels), names)
    elif len(values) != len(names):
        raise ValueError(f"weights has {len(names)} regions but lengths has {len(values)}.")
    elif (
        tracts.labels
        and tracts.labels != source.matrix.labels
        and not _are_placeholders(tracts.labels)
    ):
        raise ValueError(
            f"The lengths are labelled ({listed(tracts.labels[:3])}, ...) but the weights are "
            f"not labelled alike ({listed(names[:3])}, ...). Give both the same labels."
        )
    return values


def _connected(
    weights: NDArray[np.float64], lengths: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return weights and lengths with 0 for no connection, which pipelines write as -1 or NaN."""
    weights = np.where((weights == -1) & (lengths == -1), 0.0, weights)
    lengths = np.where((weights == 0) & ((lengths == -1) | ~np.isfinite(lengths)), 0.0, lengths)
    _check_gaps(lengths, "The matrix of lengths")
    if lengths.min() < 0:
        row, column = np.argwhere(lengths < 0)[0]
        raise ValueError(
            f"Lengths must not be negative, got {lengths[row, column]:g} mm in row {row + 1}, "
            f"column {column + 1}, whose weight is {weights[row, column]:g}. A length of -1 means "
            "no connection only if the weight is 0 or -1."
        )
    return weights, lengths


def _doubts(
    connectivity: Connectivity, source: Source, has_lengths: bool, scale_chosen: bool
) -> list[str]:
    remarks = [
        *source.doubts,
        *doubts.of_signs(connectivity.weights),
        *doubts.of_lengths(connectivity),
        *doubts.of_centres(connectivity),
    ]
    if "hemispheres" in source.per_region:
        remarks += doubts.of_hemispheres(connectivity)
    if not scale_chosen and (largest := np.abs(connectivity.weights).max()) > _RAW_COUNT:
        remarks.append(
            f"The weights reach {largest:g}, like raw streamline counts, but the models expect "
            "about 1. Pass normalise='max' or another method, or keep them with normalise='none' "
            "and give the preset normalise='paper'."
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
    return remarks
