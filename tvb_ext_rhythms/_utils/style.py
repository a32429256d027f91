"""The look that all figures share, set on each figure and never in Matplotlib's rcParams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, GREY = COLORS

Limits = tuple[float, float] | None


def panels(
    n_rows: int = 1, n_columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure that pyplot does not know, and its styled axes, as `subplots` does."""
    figure = Figure(figsize=size or (min(5.5 * n_columns, 11), 3.2 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, **options)
    for ax in figure.axes:
        style(ax)
    return figure, axes


def axes_for(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> tuple[Figure, Axes]:
    """Return `ax` and its figure, or for None a new pair that `pyplot.show` will show."""
    if ax is None:
        from matplotlib import pyplot

        ax = style(pyplot.figure(figsize=size, layout="constrained").add_subplot())
    return ax.figure.figure, ax


def style(ax: Axes) -> Axes:
    """Give `ax` the shared colours and a light frame."""
    ax.set_prop_cycle(color=COLORS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9, color=GREY)
    return ax


def literal(text: object) -> str:
    """Return text that Matplotlib shows as it is, never as a formula."""
    return str(text).replace("$", r"\$")


def axis_label(values: xr.DataArray) -> str:
    """Return "Long name (unit)" from a DataArray's attributes, or else its name."""
    name, units = values.attrs.get("long_name", values.name or ""), values.attrs.get("units", "")
    return literal(name if units in ("", "1") else f"{name} ({units})")


def name_ticks(axis: Axis, labels: Sequence[Any] | NDArray[Any], most: int) -> None:
    """Put labels at 0, 1, 2, ..., skipping evenly so that no more than `most` show."""
    positions = range(0, len(labels), -(-len(labels) // max(most, 1)))
    axis.set_ticks(list(positions), [literal(labels[position]) for position in positions])


def inches(ax: Axes) -> tuple[float, float]:
    """Return the width and height of `ax`."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def color_scale(
    values: NDArray[Any], cmap: str | None, limits: Limits, log: bool = False
) -> dict[str, Any]:
    """Return `cmap` and `norm`: centred on 0 where both signs matter, sequential otherwise."""
    shown = values[np.isfinite(values) & ((values > 0) | (not log))]
    if limits is None and not shown.size:
        limits = (1, 10) if log else (0, 1)
    low, high = limits or (shown.min(), shown.max())
    signed = min(-low, high) > 0.25 * max(-low, high)
    if signed and limits is None:
        high = max(-low, high)
        low = -high
    return {
        "cmap": cmap or ("RdBu_r" if signed and low == -high else "viridis"),
        "norm": (LogNorm if log else Normalize)(low, high),
    }


def add_colorbar(ax: Axes, colors: ScalarMappable, label: str) -> None:
    """Add a colour bar as high as `ax`."""
    width, _ = inches(ax)
    bar = ax.figure.colorbar(colors, cax=ax.inset_axes((1 + 0.1 / width, 0, 0.13 / width, 1)))
    bar.set_label(label, size=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.spines["outline"].set_visible(False)


def check_array(name: str, values: object, *n_dims: int) -> xr.DataArray:
    """Return `values` if it is a DataArray with one of these numbers of dimensions."""
    if not isinstance(values, xr.DataArray):
        raise TypeError(
            f"{name} must be an xarray.DataArray, as the analyses return, "
            f"got {type(values).__name__}."
        )
    if values.ndim not in n_dims:
        raise ValueError(
            f"{name} must have {' or '.join(map(str, n_dims))} dimensions, got {values.dims}. "
            "Pick from the others with .sel(), or average them with .mean()."
        )
    return values
