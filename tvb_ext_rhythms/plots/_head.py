"""Values on the cortex and on the scalp, and EEG traces."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.checks import Regions, check_option
from tvb_ext_rhythms._utils.series import Variable, channel_labels, check_series
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms._utils.style import (
    BLUE,
    GREY,
    Limits,
    add_colorbar,
    axes_for,
    axis_label,
    check_array,
    color_scale,
    literal,
)
from tvb_ext_rhythms.plots._lines import traces

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

    from tvb_ext_rhythms.head import Head

# For each view: the directions across and up the page, as (right, front, up).
_VIEWS = {
    "left": ([0, -1, 0], [0, 0, 1]),
    "right": ([0, 1, 0], [0, 0, 1]),
    "back": ([1, 0, 0], [0, 0, 1]),
    "front": ([-1, 0, 0], [0, 0, 1]),
    "top": ([1, 0, 0], [0, 1, 0]),
    "bottom": ([-1, 0, 0], [0, 1, 0]),
}
_GAP = 12  # mm between views


def cortex_map(
    values: xr.DataArray,
    head: "Head | None" = None,
    *,
    views: str | Sequence[str] = ("left", "back", "top", "right"),
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw a field, or any values by vertex or by region, on a head's cortex.

    Parameters
    ----------
    values : DataArray, dims (vertex,) or (region,)
        Such as `Head.field`, `Head.regional_field` or an analysis of regions. Cortex without a
        value is grey.
    head : Head | None
        None is the default head. One made from a Forward is drawn as dots.
    views : str | sequence of str
        Any of 'left', 'right', 'back', 'front', 'top' and 'bottom', side by side.
    cmap, limits, colorbar, ax
        As in `heat_map`.
    """
    from tvb_ext_rhythms.head._default import check_head

    head = check_head(head)
    vertices, triangles = head.vertices, head.triangles
    if "region" in check_array("values", values, 1).dims:
        values = head.on_vertices(values)
    if len(values) != len(vertices):
        raise ValueError(
            f"values has {len(values)} entries but the head has {len(vertices)} vertices. "
            "Pass the head that they belong to."
        )
    chosen = [views] if isinstance(views, str) else list(views)
    frames = [_VIEWS[check_option("view", view, _VIEWS)] for view in chosen]
    figure, ax = axes_for(ax, (1.4 + 2.3 * len(chosen), 3))
    scale = ScalarMappable(**color_scale(values.values, cmap, limits))
    colors = np.where(np.isfinite(values.values)[:, None], scale.to_rgba(values.values)[:, :3], 0.8)
    left = 0.0
    for view, (across, up) in zip(chosen, frames, strict=True):
        points = vertices @ np.transpose([across, up, np.cross(across, up)])
        points -= points.min(axis=0)
        points += [left, -points[:, 1].max() / 2, 0]
        if triangles is None:
            order = np.argsort(points[:, 2])
            x, y, _ = points[order].T
            ax.scatter(x, y, c=colors[order], s=9, linewidths=0, rasterized=True)
        else:
            ax.add_collection(_facets(points[triangles], colors[triangles].mean(axis=1)))
        middle, left = (left + points[:, 0].max()) / 2, points[:, 0].max() + _GAP
        ax.text(middle, 0, view, transform=ax.get_xaxis_transform(), ha="center", va="top", c=GREY)
    ax.margins(0.02)
    ax.set_aspect("equal")
    ax.set_axis_off()
    if colorbar:
        add_colorbar(ax, scale, axis_label(values))
    return figure


def _facets(corners: np.ndarray, colors: np.ndarray) -> PolyCollection:
    """Return the triangles that face the viewer, far ones first, lit from the viewer."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    seen = np.flatnonzero(normals[:, 2] > 0)
    seen = seen[np.argsort(corners[seen, :, 2].mean(axis=1))]
    facing = normals[seen, 2:] / np.linalg.norm(normals[seen], axis=1, keepdims=True)
    lit = colors[seen] * (0.55 + 0.45 * np.sqrt(facing))
    return PolyCollection(
        list(corners[seen, :, :2]), facecolors=lit, linewidths=0, antialiased=False, rasterized=True
    )


def scalp_map(
    values: xr.DataArray,
    eeg: "TimeSeries | None" = None,
    *,
    labels: bool = False,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw one value per electrode as a map of the scalp, through MNE.

    Parameters
    ----------
    values : DataArray, dims (channel,)
        Such as `analysis.band_power` of EEG, or a column of `Head.lead_field`.
    eeg : TimeSeries | None
        Gives the electrodes' positions. None looks their names up in the 10-05 system.
    labels : bool
        Whether to write each electrode's name.
    cmap, limits, colorbar, ax
        As in `heat_map`.
    """
    import mne

    from tvb_ext_rhythms._utils.electrodes import montage_for

    if check_array("values", values, 1).dims != ("channel",) or len(values) < 4:
        raise ValueError(
            f"values must lie along 'channel' and cover four electrodes or more, got "
            f"{dict(values.sizes)}. Draw regions with cortex_map or brain_map."
        )
    if not np.isfinite(values).all():
        raise ValueError("values must be finite. Leave the others out with .dropna('channel').")
    names = [str(name) for name in values["channel"].values]
    info = mne.create_info(names, 1.0, "eeg")
    if eeg is None:
        montage = montage_for(names, None)
    else:
        check_series(eeg)
        montage = montage_for(channel_labels(eeg), vars(eeg).get("sensors"))
    if missing := sorted(set(names) - set(montage.ch_names if montage else [])):
        raise ValueError(f"No position is known for {missing[0]!r}. Pass the EEG as eeg=.")
    info.set_montage(montage, verbose="error")
    figure, ax = axes_for(ax, (4.4, 3.4))
    scale = color_scale(values.values, cmap, limits)
    image, _ = mne.viz.plot_topomap(
        values.values,
        info,
        names=[literal(name) for name in names] if labels else None,
        sensors="k," if labels else True,  # without sensors, MNE writes no names
        contours=0,
        res=128,
        cmap=scale["cmap"],
        cnorm=scale["norm"],
        axes=ax,
        show=False,
    )
    if colorbar:
        add_colorbar(ax, image, axis_label(values))
    return figure


def eeg_traces(
    eeg: "TimeSeries",
    regions: Regions | None = None,
    *,
    window: tuple[float, float] | None = None,
    variable: Variable = None,
    color: str = BLUE,
    ax: Axes | None = None,
) -> Figure:
    """Draw EEG channels one above the other, on one scale in µV.

    Parameters
    ----------
    eeg : TimeSeries
        In volts, as `head.ScalpEEG` and `io.from_mne` give it.
    regions : labels | positions | mask | None
        The channels to draw. None is all.
    window, variable, color, ax
        As in `traces`.
    """
    from tvb_ext_rhythms.io import as_time_series

    signal = read_signal(eeg, variable, regions)
    if signal.unit != "V":
        raise ValueError(f"eeg must be in V, got {signal.unit!r}. Draw other signals with traces.")
    microvolts = as_time_series(
        1e6 * signal.data.mean(axis=0).T, signal.rate, signal.labels, signal.times[0], unit="µV"
    )
    _, ax = axes_for(ax, (8, min(2 + 0.2 * len(signal.labels), 14)))
    return traces(microvolts, list(signal.labels), window=window, color=color, ax=ax)
