"""Values on the cortex of a head."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tvb_ext_rhythms._utils.checks import RegionValues, as_mapping, check_option
from tvb_ext_rhythms._utils.style import (
    GREY,
    Limits,
    add_colorbar,
    axes_for,
    axis_label,
    check_array,
    color_scale,
    literal,
)
from tvb_ext_rhythms.plots._brain import by_region, checked_head
from tvb_ext_rhythms.plots._raster import Floats, Indices, picture

if TYPE_CHECKING:
    from tvb.datatypes.connectivity import Connectivity

    from tvb_ext_rhythms.head import Head

_FROM_LEFT, _FROM_RIGHT = ([0, -1, 0], [0, 0, 1]), ([0, 1, 0], [0, 0, 1])
# For each view: the directions across and up the page, as (right, front, up), and the one
# hemisphere that it shows, if any.
_VIEWS = {
    "left": (*_FROM_LEFT, 0),
    "right": (*_FROM_RIGHT, 0),
    "back": ([1, 0, 0], [0, 0, 1], 0),
    "front": ([-1, 0, 0], [0, 0, 1], 0),
    "top": ([1, 0, 0], [0, 1, 0], 0),
    "bottom": ([-1, 0, 0], [0, 1, 0], 0),
    "left_lateral": (*_FROM_LEFT, -1),
    "left_medial": (*_FROM_RIGHT, -1),
    "right_medial": (*_FROM_LEFT, 1),
    "right_lateral": (*_FROM_RIGHT, 1),
}
_ALL_ROUND = ("left", "back", "top", "right")
_BOTH_HEMISPHERES = ("left_lateral", "left_medial", "right_medial", "right_lateral")
_GAP = 12  # mm between views
_PIXELS = 700  # along the brain: 300 dpi at the default size


def cortex_map(
    values: RegionValues,
    head: "Head | None" = None,
    *,
    connectivity: "Connectivity | None" = None,
    views: str | Sequence[str] | None = None,
    inflated: bool = True,
    borders: bool | None = None,
    label: str | None = None,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw a field, or any values by vertex or by region, on a head's cortex.

    Parameters
    ----------
    values : DataArray, dims (vertex,) or (region,); or dict
        Such as `Head.field`, `Head.regional_field` or an analysis of regions. Cortex without a
        value is grey, and deep regions are not drawn.
    head : Head | None
        None is the template that knows the regions, or has that many vertices. A head made from
        a Forward is drawn as dots.
    connectivity : Connectivity | None
        The network that the values belong to. They may then be a plain array, or cover only
        some of its regions.
    views : str | sequence of str | None
        Any of 'left_lateral', 'left_medial', 'right_medial' and 'right_lateral', which are the
        default on fsaverage, and of 'left', 'back', 'top', 'right', 'front' and 'bottom', which
        show the whole cortex.
    inflated : bool
        Whether to open the sulci, on a head that has an inflated cortex.
    borders : bool | None
        Whether to outline the regions. None does so for values by region.
    label : str | None
        The text of the colour bar. None takes it from a DataArray.
    cmap, limits, colorbar, ax
        As in `heat_map`.
    """
    data = _labelled(values, connectivity)
    head, is_regional = _head_of(data, head), "region" in data.dims
    regions = data["region"].values if is_regional else head.regions
    numbers = head.on_vertices(xr.DataArray(np.arange(len(regions)), {"region": regions})).values
    groups = np.unique(np.nan_to_num(numbers, nan=-1), return_inverse=True)[1]
    spread = np.asarray(head.on_vertices(data) if is_regional else data, dtype=float)
    scale = ScalarMappable(**color_scale(spread, cmap, limits))
    paint = _Paint(scale, spread, groups, is_regional, is_regional if borders is None else borders)

    if views is None:
        views = _ALL_ROUND if head.inflated is None else _BOTH_HEMISPHERES
    chosen = [views] if isinstance(views, str) else list(views)
    frames = [_VIEWS[check_option("view", view, _VIEWS)] for view in chosen]
    flat = all(up[2] for _, up, _ in frames)
    figure, ax = axes_for(ax, (1.4 + 2.3 * len(chosen), 2.5 if flat else 3.6))
    sides, triangles = _sides(head), head.triangles
    vertices = _vertices(head, sides, inflated)
    pixel, left, tallest = np.ptp(vertices, axis=0).max() / _PIXELS, 0.0, 0.0
    for view, (across, up, side) in zip(chosen, frames, strict=True):
        shown = sides * side >= 0
        if not shown.any():
            raise ValueError(f"The head has no cortex to show in the view {view!r}.")
        points = vertices @ np.transpose([across, up, np.cross(across, up)])
        points = (points - points[shown].min(axis=0)) * shown[:, None]
        width, height, _ = points.max(axis=0)
        if triangles is None:
            _draw_dots(ax, points + np.array([left, -height / 2, 0]), shown, paint)
        else:
            image = paint.image(points, triangles[shown[triangles].all(axis=1)], pixel, head)
            ax.imshow(image, origin="lower", extent=(left, left + width, -height / 2, height / 2))
        place: Any = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
        ax.text(left + width / 2, 0, view.replace("_", " "), size=9, c=GREY, **place)
        left, tallest = left + width + _GAP, max(tallest, height)
    ax.set(xlim=(-_GAP / 2, left - _GAP / 2), ylim=np.array([-0.5, 0.5]) * (tallest + _GAP))
    ax.set_aspect("equal")
    ax.set_axis_off()
    if colorbar:
        add_colorbar(ax, scale, axis_label(data) if label is None else literal(label))
    return figure


@dataclass(frozen=True)
class _Paint:
    """The value and the region of each vertex, and how they become colours."""

    scale: ScalarMappable
    values: Floats
    groups: Indices
    is_regional: bool
    borders: bool

    def colors(self, values: Floats) -> Any:
        return np.where(np.isfinite(values)[:, None], self.scale.to_rgba(values)[:, :3], 0.85)

    def image(self, points: Floats, triangles: Indices, pixel: float, head: "Head") -> Any:
        """Return the RGBA picture of the triangles, lit from the viewer."""
        view = picture(points, triangles, pixel)
        regions = view.regions(self.groups) if self.is_regional or self.borders else 0 * view.seen
        if self.is_regional:
            by_group = np.empty(self.groups.max() + 1)
            by_group[self.groups] = self.values
            values = by_group[regions]
        else:
            values = view.interpolate(self.values)
        light = 0.68 + 0.32 * view.interpolate(_facing(points, triangles))
        if (depth := head.sulcal_depth) is not None:
            bare = ~np.isfinite(values) | (not self.is_regional)
            light *= 1 - 0.09 * bare * np.clip(0.5 + 5 * view.interpolate(depth), 0, 1)
        light[view.edges(regions * self.borders)] *= 0.4
        image = np.zeros((*view.covered.shape, 4), np.uint8)
        image[view.covered, :3] = 255 * self.colors(values) * light[:, None]
        image[view.covered, 3] = 255
        return image


def _labelled(values: Any, connectivity: "Connectivity | None") -> xr.DataArray:
    """Return values along "vertex", or along "region" without the regions marked as deep."""
    is_array = isinstance(values, xr.DataArray)
    if connectivity is not None and not (is_array and "vertex" in values.dims):
        labels = np.array([str(name) for name in connectivity.region_labels])
        data = xr.DataArray(by_region(values, labels.tolist()), {"region": labels})
        if is_array:
            data = data.rename(values.name).assign_attrs(values.attrs)
        cortical = vars(connectivity).get("cortical")
        return data[np.asarray(cortical, bool)] if np.shape(cortical) == data.shape else data
    if not is_array and (by_label := as_mapping(values)) is not None:
        return xr.DataArray(np.array(list(by_label.values()), float), {"region": list(by_label)})
    if isinstance(values, list | np.ndarray):
        raise TypeError(
            "values must be a DataArray along 'vertex' or 'region', or a dict by region. "
            "With a plain array of regions, pass connectivity too."
        )
    return check_array("values", values, 1)


def _head_of(data: xr.DataArray, head: "Head | None") -> "Head":
    from tvb_ext_rhythms.head import default_head, fsaverage
    from tvb_ext_rhythms.head.choice import head_for

    if "region" in data.dims:
        return head_for(list(data["region"].values)) if head is None else checked_head(head)
    if head is None:
        head = fsaverage() if len(data) == len(fsaverage().vertices) else default_head()
    if len(data) != len(checked_head(head).vertices):
        raise ValueError(
            f"values has {len(data)} entries but the head has {len(head.vertices)} vertices. "
            "Pass the head that they belong to."
        )
    return head


def _sides(head: "Head") -> Floats:
    """Return -1 for each vertex of the left hemisphere and 1 for the right.

    Where each hemisphere is a mesh of its own, it stays whole though it cross the midline.
    """
    x, triangles = head.vertices[:, 0], head.triangles
    if triangles is not None:
        ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
        count, pieces = connected_components(sparse.csr_matrix((np.ones(triangles.size), ends)))
        if count == 2:
            x = (np.bincount(pieces, x) / np.bincount(pieces))[pieces]
    return np.where(x > 0, 1.0, -1.0)


def _vertices(head: "Head", sides: Floats, inflated: bool) -> Floats:
    vertices = head.inflated
    if vertices is None or not inflated:
        return head.vertices
    for side in (-1, 1):  # moves the hemispheres apart
        own = sides == side
        vertices[own, 0] += side * (1 - (side * vertices[own, 0]).min())
    return vertices


def _facing(points: Floats, triangles: Indices) -> Floats:
    """Return the cosine of the angle at which each vertex is seen."""
    a, b, c = points[triangles].swapaxes(0, 1)
    normals = np.zeros_like(points)
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    return np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)


def _draw_dots(ax: Axes, points: Floats, shown: Any, paint: _Paint) -> None:
    order = np.flatnonzero(shown)[np.argsort(points[shown, 2])]
    x, y, _ = points[order].T
    ax.scatter(x, y, c=paint.colors(paint.values[order]), s=9, linewidths=0, rasterized=True)
