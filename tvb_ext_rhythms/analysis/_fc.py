"""Pearson connectivity, and comparing matrices by their labels."""

import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_count, check_option, region_indices
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, products, read_signal, standardised
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.analysis._bands import describe, fir_filtered

if TYPE_CHECKING:
    from tvb.datatypes.connectivity import Connectivity
    from tvb.datatypes.time_series import TimeSeries


def pearson_fc(
    ts: "TimeSeries",
    band: Band | None = None,
    *,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Correlate the time courses of all pairs of regions.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. The matrices of epochs are averaged over trials.
    band : str | (float, float) | None
        A band to filter to first, as in `plv`.
    variable, regions
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, n_regions)
        Symmetric, with 1 on the diagonal.
    """
    signal = read_signal(ts, variable, regions)
    values = sum(map(correlation, fir_filtered(signal, band))) / len(signal.data)
    return signal.matrix(np.asarray(values), "fc", describe("Correlation", band))


def compare_fc(
    a: "xr.DataArray | Connectivity",
    b: "xr.DataArray | Connectivity",
    *,
    regions: Regions | None = None,
    distance: "xr.DataArray | Connectivity | None" = None,
) -> float:
    """Correlate two matrices over their pairs of regions, matched by label.

    Parameters
    ----------
    a, b : DataArray | Connectivity
        Labelled square matrices, in any order; a Connectivity stands for its weights. One may
        hold more regions than the other. If each has labels that the other lacks, they are listed
        in an error, unless `regions` is given.
    regions : labels | positions | mask | 'shared' | None
        The regions to compare; positions and masks refer to `a`. 'shared' is all the regions,
        and all the pairs, that both have values for.
    distance : Connectivity | DataArray | None
        Partial out the straight lines between this connectome's centres, or a labelled matrix of
        distances. A linear trend is removed from both matrices, so a curved one partly remains.

    Returns
    -------
    float
        Pearson's r without the diagonal. For symmetric matrices, that of the upper triangles.

    Notes
    -----
    Pairs that `io.read_matrix` found missing or infinite are left out of both matrices. Any other
    NaN is an error unless ``regions='shared'``, so that a model gains nothing by falling silent.
    """
    (first, labels), (second, other_labels) = square_matrix("a", a), square_matrix("b", b)
    only_a = [label for label in labels if label not in other_labels]
    only_b = [label for label in other_labels if label not in labels]
    if regions is None and only_a and only_b:
        raise ValueError(
            f"The labels do not match. Only in a: {listing(only_a)}. Only in b: {listing(only_b)}. "
            "Rename them, or pass regions='shared' to compare those that both have."
        )
    shared = isinstance(regions, str) and regions == "shared"
    if regions is None or shared:
        chosen = [label for label in labels if label in other_labels]
    else:
        chosen = list(dict.fromkeys(labels[k] for k in region_indices("regions", regions, labels)))
    if missing := [label for label in chosen if label not in other_labels]:
        raise ValueError(f"b has no region named {listing(missing)}.")
    if len(chosen) < 3:
        raise ValueError(f"A comparison needs three or more shared regions, got {len(chosen)}.")
    pairs = np.array(
        [
            _pairs("a", first, labels, chosen, shared or _has_gaps(a)),
            _pairs("b", second, other_labels, chosen, shared or _has_gaps(b)),
        ]
    )
    known = np.isfinite(pairs).all(axis=0)
    if known.sum() < min(6, len(known)):
        raise ValueError(f"Only {known.sum()} cells have a value in both matrices: too few.")
    if known.mean() < 0.5:
        warnings.warn(f"Only {known.mean():.0%} of the pairs have a value in both.", stacklevel=2)
    for name, values in zip("ab", pairs[:, known], strict=True):
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise ValueError(
                f"All pairs of {name} are {values[0]:g}, so there is nothing to correlate."
            )
    pairs = pairs[:, known]
    if distance is not None:
        pairs = _without_trend(pairs, _distances(distance, chosen)[known])
    return float(correlation(pairs)[0, 1])


def fc_by_distance(
    fc: xr.DataArray,
    connectivity: "Connectivity",
    *,
    distance: Literal["centres", "tracts"] = "centres",
    bins: int | None = None,
) -> xr.DataArray:
    """Set each pair's connectivity against the distance between its regions.

    Parameters
    ----------
    fc : DataArray, shape (n_regions, n_regions)
        Any labelled matrix; a pair's two directions are averaged. Pairs that `io.read_matrix`
        found missing are left out.
    connectivity : Connectivity
        Gives the distances, by label.
    distance : 'centres' | 'tracts'
        The straight line between centres, or the tract length. Pairs with no tract are left out.
    bins : int | None
        The number of equally wide bins to average in; an empty one is NaN. None keeps every pair.

    Returns
    -------
    DataArray, shape (n_pairs,) or (bins,)
        Along "distance" (mm), ascending. Its attributes "slope" (per mm) and "intercept" are those
        of the least-squares line through all pairs.
    """
    values, labels = square_matrix("fc", fc)
    order = region_indices("fc", labels, connectivity.region_labels)
    if check_option("distance", distance, ["centres", "tracts"]) == "centres":
        centres = connectivity.centres[order]
        lengths = np.linalg.norm(centres[:, None] - centres, axis=-1)
    else:
        lengths = connectivity.tract_lengths[np.ix_(order, order)]
        directions = np.maximum((lengths > 0).astype(int) + (lengths.T > 0), 1)
        lengths = (lengths + lengths.T) / directions
    if not _has_gaps(fc):
        _check_finite("fc", values, labels)
    values = np.where(np.isfinite(values), values, np.nan)
    values = (values + values.T) / 2
    kept = np.triu(((lengths > 0) | (distance == "centres")) & ~np.isnan(values), 1)
    x, y = lengths[kept], values[kept]
    if len(np.unique(x)) < 2:
        raise ValueError(f"The connectivity's {distance} give no distances that differ. Set them.")
    slope, intercept = np.polyfit(x, y, 1)
    if bins is not None:
        counts, edges = np.histogram(x, check_count("bins", bins))
        y = np.histogram(x, edges, weights=y)[0] / np.where(counts, counts, np.nan)
        x = (edges[:-1] + edges[1:]) / 2
    axis = ("distance", x, {"long_name": "Distance", "units": "mm"})
    attrs = {**fc.attrs, "slope": float(slope), "intercept": float(intercept)}
    return xr.DataArray(y, {"distance": axis}, name=fc.name, attrs=attrs).sortby("distance")


def correlation(rows: Array) -> Array:
    """Return Pearson's r of all pairs of rows, with 0 for a constant row and 1 on the diagonal."""
    scores = standardised(rows)
    result = (products(scores, scores) / rows.shape[-1]).clip(-1, 1)
    np.fill_diagonal(result, 1)
    return np.asarray(result)


def square_matrix(name: str, matrix: Any) -> tuple[Array, list[str]]:
    """Return a labelled matrix's values, with its columns in the order of its rows, and labels."""
    if hasattr(matrix, "region_labels"):
        values, sides = matrix.weights, [matrix.region_labels] * 2
    elif not isinstance(matrix, xr.DataArray):
        raise TypeError(
            f"{name} must be a labelled matrix, got {type(matrix).__name__}. Read it with "
            "io.read_matrix(path, labels), or wrap it: "
            "xarray.DataArray(values, {'region': labels, 'other_region': labels})."
        )
    elif matrix.ndim != 2 or not all(dim in matrix.coords for dim in matrix.dims):
        raise ValueError(
            f"{name} must have two dimensions, each with labels as its coordinate, "
            f"got {dict(matrix.sizes)} with coordinates {list(matrix.coords)}."
        )
    else:
        values, sides = matrix.values, [matrix[dim].values for dim in matrix.dims]
    rows, columns = ([str(label) for label in side] for side in sides)
    if repeated := [label for label, count in Counter(rows).items() if count > 1]:
        raise ValueError(f"{name} repeats the labels {listing(repeated)}. Make them unique.")
    if sorted(rows) != sorted(columns):
        raise ValueError(
            f"The rows and columns of {name} must name the same regions, but differ in "
            f"{listing(sorted(set(rows) ^ set(columns)))}. Select on both dimensions."
        )
    values = np.asarray(values, dtype=float)[:, [columns.index(label) for label in rows]]
    filled = np.nan_to_num(values) != 0
    one_sided = np.triu(filled, 1).any() != np.tril(filled, -1).any()
    if one_sided and isinstance(matrix, xr.DataArray):
        raise ValueError(f"Only one triangle of {name} is filled. Mirror it into the other.")
    return values, rows


def _distances(distance: Any, chosen: list[str]) -> Array:
    if hasattr(distance, "centres"):
        centres, labels = distance.centres, [str(label) for label in distance.region_labels]
        values = np.linalg.norm(centres[:, None] - centres, axis=-1)
    elif isinstance(distance, xr.DataArray):
        values, labels = square_matrix("distance", distance)
    else:
        raise TypeError(
            "distance must be a Connectivity or a labelled matrix of distances, got "
            f"{type(distance).__name__}."
        )
    if missing := [label for label in chosen if label not in labels]:
        raise ValueError(f"distance has no region named {listing(missing)}.")
    return _pairs("distance", values, labels, chosen, gaps=False)


def _without_trend(pairs: Array, distances: Array) -> Array:
    """Return what a straight line over distance leaves of each row."""
    if not np.ptp(distances):
        raise ValueError("All distances are the same. Give the connectome centres: see Head.place.")
    scores, (trend,) = standardised(pairs), standardised(distances[None])
    left = scores - np.outer(scores @ trend / len(trend), trend)
    for name, values in zip("ab", left, strict=True):
        if values.std() < 1e-9:
            raise ValueError(f"Distance explains all of {name}, so nothing is left to correlate.")
    return np.asarray(left)


def _has_gaps(matrix: Any) -> bool:
    return "n_missing" in getattr(matrix, "attrs", {})


def _pairs(name: str, values: Array, labels: list[str], chosen: list[str], gaps: bool) -> Array:
    order = [labels.index(label) for label in chosen]
    values = values[np.ix_(order, order)]
    if not gaps:
        _check_finite(name, values, chosen)
    return np.asarray(values[~np.eye(len(order), dtype=bool)])


def _check_finite(name: str, values: Array, labels: list[str]) -> None:
    bad = ~np.isfinite(values) & ~np.eye(len(values), dtype=bool)
    if bad.any():
        raise ValueError(
            f"{name} holds NaN or infinite values, most of them for "
            f"{labels[int((bad | bad.T).sum(axis=1).argmax())]!r}. Leave such regions out, "
            "as regions='shared' does in compare_fc."
        )
