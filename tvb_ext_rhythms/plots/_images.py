"""Connectivity matrices and heat maps."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.style import (
    Limits,
    add_colorbar,
    axes_for,
    axis_label,
    check_array,
    color_scale,
    inches,
    literal,
    name_ticks,
)

_LABELS_PER_INCH = 6


def matrix(
    values: xr.DataArray,
    *,
    labels: bool = True,
    diagonal: bool = False,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw a square matrix with its first row on top.

    Parameters
    ----------
    values : DataArray, shape (n, n)
        A result of `analysis.aec`, `plv`, `dfc` or the like.
    labels : bool
        Whether to name the rows and columns, as many as fit.
    diagonal : bool
        Whether to draw the diagonal, whose fixed value would otherwise set the colour scale.
    cmap, limits, colorbar, ax
        As in `heat_map`.
    """
    data = check_array("values", values, 2).values.astype(float)
    if data.shape[0] != data.shape[1]:
        raise ValueError(f"values must be square, got shape {data.shape}. Use heat_map.")
    if not diagonal:
        np.fill_diagonal(data, np.nan)
    figure, ax = axes_for(ax, (7.5, 6.5))
    image = ax.imshow(data, interpolation="nearest", **color_scale(data, cmap, limits))
    ax.spines[:].set_visible(False)
    for axis, dim in zip((ax.yaxis, ax.xaxis), values.dims, strict=True):
        ticks = values[dim].values
        if not labels:
            axis.set_ticks([])
            axis.set_label_text(literal(str(dim).removeprefix("other_").capitalize()))
        elif ticks.dtype.kind in "fiu":
            name_ticks(axis, [f"{tick:.6g}" for tick in ticks], int(1.5 * min(inches(ax))))
            axis.set_label_text(axis_label(values[dim]))
        else:
            _name_rows(axis, ticks, min(inches(ax)))
    if colorbar:
        add_colorbar(ax, image, axis_label(values))
    return figure


def heat_map(
    values: xr.DataArray,
    *,
    x: str | None = None,
    log: bool = False,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw any two-dimensional result, such as a sweep or time-frequency power.

    Parameters
    ----------
    values : DataArray, shape (n_y, n_x)
        Its coordinates may be numbers, evenly spaced or not, or labels. NaN is left blank.
    x : str | None
        The dimension to lay along the horizontal axis. None is the last.
    log : bool
        Whether the colour scale is logarithmic.
    cmap : str | None
        A Matplotlib colour map. None is viridis, or red and blue about 0 where both signs matter.
    limits : (float, float) | None
        The ends of the colour scale. None spans the data.
    colorbar : bool
        Whether to add a colour bar.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    values = check_array("values", values, 2).transpose(..., *([x] if x else []))
    numeric = [dim for dim in values.dims if values[dim].dtype.kind in "fiu"]
    values = values.sortby([dim for dim in numeric if dim in values.coords] or [])
    figure, ax = axes_for(ax)
    edges = []
    for axis, dim, room in zip((ax.xaxis, ax.yaxis), values.dims[::-1], inches(ax), strict=True):
        ticks = values[dim].values
        edges.append(_edges(ticks if dim in numeric else np.arange(len(ticks))))
        axis.set_label_text(axis_label(values[dim]))
        if dim not in numeric:
            _name_rows(axis, ticks, room)
    data = values.values.astype(float)
    mesh = ax.pcolormesh(*edges, data, rasterized=True, **color_scale(data, cmap, limits, log))
    if colorbar:
        add_colorbar(ax, mesh, axis_label(values))
    return figure


def _edges(centres: NDArray[Any]) -> NDArray[np.float64]:
    if len(centres) == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]))
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return np.asarray((padded[:-1] + padded[1:]) / 2)


def _name_rows(axis: Axis, labels: NDArray[Any], room: float) -> None:
    name_ticks(axis, labels, int(_LABELS_PER_INCH * room))
    crowded = sum(len(str(label)) + 2 for label in labels) > 12 * room
    axis.set_tick_params(labelsize=7 if len(labels) > 4 * room else 9, length=0)
    if crowded and axis is axis.axes.xaxis:
        axis.set_tick_params(labelrotation=90)
