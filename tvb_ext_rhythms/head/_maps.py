"""Fields and lead fields as labelled arrays."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms.head import _anatomy
from tvb_ext_rhythms.head._atlas import Atlas, shares
from tvb_ext_rhythms.head._mesh import Floats, Indices

MAGNITUDE = "Field magnitude"


def regional_means(
    values: ArrayLike, regions: Sequence[str | None], areas: ArrayLike | None = None
) -> xr.DataArray:
    """Average another solver's normal field over regions, for `tes_from_field`.

    Parameters
    ----------
    values : array, shape (n_vertices,)
        The field (V/m) normal to the cortex, positive inward: under an anode.
    regions : list of str
        The region of each vertex; "" or None for none.
    areas : array, shape (n_vertices,), optional
        The area that each vertex stands for. The default is equal areas.

    Returns
    -------
    DataArray, dims (region,)
    """
    array = np.asarray(values, dtype=float)
    if array.ndim != 1:
        raise ValueError(
            f"values must hold the normal field at each vertex, got shape {array.shape}. "
            "Take the dot product of field vectors with the inward normals first."
        )
    atlas = Atlas.from_names(regions, len(array))
    if not np.isfinite(array[atlas.groups >= 0]).all():
        raise ValueError("values must be finite at every vertex that belongs to a region.")
    weights = _anatomy.checked_areas(np.ones(len(array)) if areas is None else areas, len(array))
    means = atlas.total(array * weights) / atlas.total(weights)
    return labelled_field(means, "region").assign_coords(region=atlas.labels)


def labelled_lead_field(
    sums: Floats, channels: list[str], labels: list[str], places: Indices, unit: str
) -> xr.DataArray:
    return xr.DataArray(
        1e-9 * sums[:, places] * shares(places),
        coords={"channel": channels, "region": labels},
        name="lead_field",
        attrs={"units": f"{unit} per nA m/mm²", "long_name": "Lead field"},
    )


def labelled_field(values: Floats, dimension: str, component: str = "normal") -> xr.DataArray:
    name = "Inward field" if component == "normal" else MAGNITUDE
    attributes = {"units": "V/m", "long_name": name}
    return xr.DataArray(values, dims=dimension, name="field", attrs=attributes)
