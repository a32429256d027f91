"""Regional values on outlines of the brain, drawn from a connectome's centres."""

import contextlib
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.checks import RegionValues, as_mapping, check_option, region_indices
from tvb_ext_rhythms._utils.style import (
    GREY,
    Limits,
    add_colorbar,
    axes_for,
    axis_label,
    color_scale,
    inches,
    literal,
)
from tvb_ext_rhythms._utils.text import listing

if TYPE_CHECKING:
    from tvb.datatypes.connectivity import Connectivity

    from tvb_ext_rhythms.head import Head

Array = NDArray[np.float64]

# For each view: the axes across and up the page, and the one that points at the viewer.
_VIEWS = {
    "left": np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]),
    "top": np.eye(3),
    "right": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
}
_MARGIN = 0.08  # around the centres, as a share of the brain's length


def brain_map(
    values: RegionValues,
    connectivity: "Connectivity",
    *,
    views: str | Sequence[str] = ("left", "top", "right"),
    head: "Head | None" = None,
    label: str | None = None,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw one value per region as coloured dots within outlines of the brain.

    Parameters
    ----------
    values : DataArray | dict | array, shape (n_regions,)
        Matched by label where they have labels. Regions that are left out or NaN get a small ring.
    connectivity : Connectivity
        Gives the labels, and the centres if it has any. If not, a template head finds them by name.
    views : str | sequence of str
        Any of 'left', 'top' and 'right', side by side. A side view shows its own hemisphere.
    head : Head | None
        Take the centres from this head instead.
    label : str | None
        The text of the colour bar. None takes it from a DataArray.
    cmap, limits, colorbar, ax
        As in `heat_map`.

    Notes
    -----
    Connectomes differ in their axes, so right, front and up are found from the regions' names.
    Where the names do not tell, they are taken to be x, y and z, and the sides are not lettered.
    """
    labels = [str(name) for name in connectivity.region_labels]
    data = by_region(values, labels)
    if head is None:
        head = _head_of_one_hemisphere(connectivity, labels)
    if head is None and _has_centres(connectivity):
        centres, sides_known = anatomical_centres(connectivity.centres, labels)
    else:
        centres, sides_known = _centres_by_name(connectivity, head), True
        placed = np.isfinite(centres[:, 0])
        if lost := np.compress(~placed & np.isfinite(data), labels).tolist():
            warnings.warn(f"No centre is known for {listing(lost)}: not drawn.", stacklevel=2)
        centres, data = _in_brain_lengths(centres[placed]), data[placed]
        labels = np.compress(placed, labels).tolist()
    named_side = np.array([region_names.side(name) for name in labels])
    sides = np.where(named_side, named_side, np.sign(centres[:, 0].round(1)))
    # Where dots overlap, the more unusual value lies on top.
    unusual = np.abs(data - np.ma.median(np.ma.masked_invalid(data)))
    chosen = [views] if isinstance(views, str) else list(views)
    dots, outlines, shown, left_edge = [], [], [], 0.0
    for view in chosen:
        points = centres @ _VIEWS[check_option("view", view, _VIEWS)].T
        near = np.flatnonzero(sides * _VIEWS[view][2, 0] >= 0)
        near = near[np.argsort(unusual[near], kind="stable")]
        outline = _outline(points[:, :2], cleft=view == "top")
        shift = np.array([left_edge - outline[:, 0].min(), 0])
        outlines.append(outline + shift)
        dots.append(points[near, :2] + shift)
        shown.append(near)
        left_edge += np.ptp(outline[:, 0]) + _MARGIN

    figure, ax = axes_for(ax, (1.6 + 2.6 * len(chosen), 3.4))
    for view, outline in zip(chosen, outlines, strict=True):
        _draw_outline(ax, outline, view, sides_known)
    width, height = inches(ax)
    brain_length = 72 * min(width / left_edge, height / (1 + 3 * _MARGIN))
    size = (0.62 * brain_length) ** 2 / max(len(labels), 60)
    positions, colors = np.concatenate(dots), data[np.concatenate(shown)]
    known = np.isfinite(colors)
    x, y = positions.T
    ax.scatter(x[~known], y[~known], s=size / 5, facecolors="none", edgecolors="0.7", lw=0.6)
    scale = color_scale(data, cmap, limits)
    drawn = ax.scatter(x[known], y[known], s=size, c=colors[known], ec="0.3", lw=0.4, **scale)
    ax.set_aspect("equal")
    ax.margins(0.01)
    ax.set_axis_off()
    if colorbar:
        default = axis_label(values) if isinstance(values, xr.DataArray) else ""
        add_colorbar(ax, drawn, default if label is None else literal(label))
    return figure


def anatomical_centres(centres: Array, labels: Sequence[str]) -> tuple[Array, bool]:
    """Return centres as (right, front, up) in brain lengths, and whether the sides are known."""
    sides = np.array([region_names.side(name) for name in labels])
    poles = np.array([region_names.pole(name) or "" for name in labels])
    ends = [sides > 0, sides < 0, *(poles == end for end in ("front", "back", "top", "bottom"))]
    free, axes = [0, 1, 2], {}
    for position, (plus, minus) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
        if plus.any() and minus.any():
            direction = centres[plus].mean(axis=0) - centres[minus].mean(axis=0)
            axis = free.pop(int(np.abs(direction[free]).argmax()))
            axes[position] = centres[:, axis] * (1 if direction[axis] >= 0 else -1)
    turned = np.column_stack([axes[k] if k in axes else centres[:, free.pop(0)] for k in range(3)])
    x = turned[:, 0]
    if is_half := 0 not in axes and sides.astype(bool).mean() > 0.75:
        # One hemisphere: its end that is nearer to zero is taken to face the midline.
        outward = x * (np.sign(x.max() + x.min()) or 1)
        turned[:, 0] = np.sign(sides.sum()) * (outward - outward.min() + 0.05 * np.ptp(x))
    else:
        turned[:, 0] -= (x.max() + x.min()) / 2
    return _in_brain_lengths(turned), 0 in axes or bool(is_half)


def _in_brain_lengths(centres: Array) -> Array:
    """Scale centres whose midline is at x = 0, and move their middle to zero along y and z."""
    both = np.vstack([centres, centres * [-1, 1, 1]])
    return (centres - (both.max(axis=0) + both.min(axis=0)) / 2) / (np.ptp(both, axis=0).max() or 1)


def _has_centres(connectivity: "Connectivity") -> bool:
    centres = vars(connectivity).get("centres")
    has_shape = np.shape(centres) == (len(connectivity.region_labels), 3)
    return has_shape and np.ptp(connectivity.centres, axis=0).max() > 0


def _head_of_one_hemisphere(connectivity: "Connectivity", labels: list[str]) -> "Head | None":
    """Return a head that knows a one-sided network, whose own centres do not show the midline."""
    from tvb_ext_rhythms.head.choice import head_for

    if len({region_names.side(name) for name in labels} - {0}) == 1:
        with contextlib.suppress(ValueError, OSError):  # unknown names, or an atlas not at hand
            head = head_for(connectivity)
            return head if np.isfinite(head.centres(connectivity)).all() else None
    return None


def _centres_by_name(connectivity: "Connectivity", head: "Head | None") -> Array:
    from tvb_ext_rhythms.head.choice import head_for

    if head is not None:
        return checked_head(head).centres(connectivity).values
    try:
        return head_for(connectivity).centres(connectivity).values
    except ValueError as error:
        raise ValueError(
            "The connectivity has no centres to draw, and they cannot be found by name. Set its "
            f"centres to one (x, y, z) per region, or pass a head that knows them. {error}"
        ) from error


def checked_head(head: object) -> "Head":
    """Return `head` if it is one."""
    from tvb_ext_rhythms.head import Head

    if not isinstance(head, Head):
        raise TypeError(
            f"head must be a Head, such as head.fsaverage(), got {type(head).__name__}. "
            "A connectome is passed as connectivity=."
        )
    return head


def by_region(values: RegionValues, labels: list[str]) -> Array:
    """Return one value for each label, with NaN for those that `values` leaves out."""
    if (by_label := as_mapping(values)) is not None:
        data = np.full(len(labels), np.nan)
        data[region_indices("values", list(by_label), labels)] = list(by_label.values())
        return data
    data = np.asarray(values, dtype=float)
    if data.shape != (len(labels),):
        raise ValueError(
            f"values has shape {data.shape} but the connectivity has {len(labels)} regions."
        )
    return data


def _outline(points: Array, cleft: bool) -> Array:
    """Return a smooth curve around the points, notched at the midline if `cleft`."""
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if cleft:
        points = np.concatenate([points, points * [-1, 1]])
    points = np.concatenate([points, 0.96 * np.abs(points).max(axis=0) * directions])
    # The outermost point in each direction, smoothed, traces a rounded convex hull.
    outermost = points[(points @ directions.T).argmax(axis=0)]
    curve = gaussian_filter1d(outermost, 12, axis=0, mode="wrap") + _MARGIN * directions
    if cleft:
        curve[:, 1] *= 1 - 0.07 * np.exp(-np.abs(curve[:, 0]) / 0.03)
    return np.asarray(curve)


def _draw_outline(ax: Axes, outline: Array, view: str, sides_known: bool) -> None:
    ax.fill(*outline.T, facecolor="#f1f2f4", edgecolor="0.65", linewidth=1, zorder=0)
    (left, bottom), (right, top) = outline.min(axis=0), outline.max(axis=0)
    middle = (left + right) / 2
    if view == "top":
        ax.plot([middle, middle], [0.94 * bottom, 0.94 * top], color="0.75", lw=0.8, zorder=0)
    if not sides_known:
        return
    letters = {"top": [(left + 0.04, "L"), (right - 0.04, "R")]}.get(view, [(middle, view)])
    for x, text in letters:
        y = bottom + (0.1 if view == "top" else -0.03)
        ax.text(x, y, text, ha="center", va="top", size=9, color=GREY)
