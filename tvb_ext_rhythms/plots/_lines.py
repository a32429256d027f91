"""Traces, spectra and bifurcation diagrams."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms._utils.style import (
    BLUE,
    GREY,
    axes_for,
    axis_label,
    check_array,
    literal,
)

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_MOST_TRACES = 8


def traces(
    ts: "TimeSeries",
    regions: Regions | None = None,
    *,
    window: tuple[float, float] | None = None,
    variable: Variable = None,
    color: str = BLUE,
    ax: Axes | None = None,
) -> Figure:
    """Draw time courses one above the other, all on one scale, with a scale bar.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. Epochs are averaged over trials.
    regions : labels | positions | mask | None
        What to draw. None is up to eight, evenly spread. A single one gets an ordinary axis.
    window : (float, float) | None
        Start and end (ms) on the series' own clock. None is all of it.
    variable : str | int | None
        The variable's name or position. None is the first.
    color : str
        A Matplotlib colour.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    signal = read_signal(ts, variable, regions)
    if window is not None:
        signal = signal.crop("window", window)
    shown = np.arange(len(signal.labels))
    if regions is None:
        shown = np.unique(np.linspace(0, shown[-1], _MOST_TRACES).round().astype(int))
    data = signal.data[:, shown].mean(axis=0)
    figure, ax = axes_for(ax, (8, 4))
    ax.set_xlabel("Time (ms)")
    ax.margins(x=0)
    if len(data) == 1:
        ax.plot(signal.times, data[0], color=color, linewidth=1)
        name = signal.labels[shown[0]] if signal.name.isdigit() else signal.name
        ax.set_ylabel(literal(f"{name} ({signal.unit})"))
        return figure
    spacing = 1.1 * np.ptp(data, axis=1).max() or 1.0
    offsets = -spacing * np.arange(len(data))
    middles = (data.max(axis=1) + data.min(axis=1)) / 2
    ax.plot(signal.times, data.T - middles + offsets, color=color, linewidth=0.9)
    ax.set_yticks(offsets, [literal(signal.labels[index]) for index in shown])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    _scale_bar(ax, offsets[-1], float(f"{0.7 * spacing:.1g}"), signal.unit)
    return figure


def spectra(
    power: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    band: Band | None = None,
    log: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw spectra: the mean over regions as a line, and their 10th to 90th percentile as a shade.

    Parameters
    ----------
    power : DataArray | dict of DataArray
        A result of `analysis.psd`, or several by the names for the legend.
    band : str | (float, float) | None
        What to show: a name in `analysis.BANDS`, or edges in Hz.
        None is everything above 0, up to 100 Hz.
    log : bool
        Whether the power axis is logarithmic.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    named = power if isinstance(power, Mapping) else {"": power}
    for spectrum in named.values():
        if "frequency" not in check_array("power", spectrum, 1, 2, 3).dims:
            raise ValueError(f"power needs a dimension 'frequency', got {spectrum.dims}.")
    low, high = (1e-12, 100) if band is None else band_edges(band, np.inf)
    figure, ax = axes_for(ax)
    lines: list[Artist] = []
    for spectrum in named.values():
        shown = spectrum.sel(frequency=slice(low, high)).transpose(..., "frequency")
        if not shown.size:
            raise ValueError(f"The spectrum has no frequency within {low:g}-{high:g} Hz.")
        rows = shown.values.reshape(-1, shown.frequency.size)
        (line,) = ax.plot(shown.frequency, rows.mean(axis=0), linewidth=1.6)
        lines.append(line)
        if len(rows) > 1:
            spread = np.percentile(rows, [10, 90], axis=0)
            ax.fill_between(shown.frequency, *spread, color=line.get_color(), alpha=0.2, lw=0)
        ax.set(xlabel="Frequency (Hz)", ylabel=axis_label(spectrum))
    if log and ax.dataLim.ymax > 0:
        ax.set_yscale("log")
    ax.margins(x=0)
    if isinstance(power, Mapping):
        # Make room above the curves, so that the legend covers none of them.
        ax.margins(y=0.05 + 0.14 * -(-len(named) // 2))
        ax.set_ylim(bottom=0.7 * ax.dataLim.minposy if ax.get_yscale() == "log" else 0)
        _legend(ax, lines, named, fontsize=9, loc="upper right", ncols=2)
    return figure


def bifurcation(diagram: xr.DataArray, *, ax: Axes | None = None) -> Figure:
    """Draw the lowest and highest value of a signal against a parameter.

    Parameters
    ----------
    diagram : DataArray
        From `analysis.bifurcation_diagram`, or a sweep of `analysis.extrema` over one parameter.
        Each group gets its own colour; single regions are averaged.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    check_array("diagram", diagram, 2, 3)
    diagram = diagram.mean({"region", "channel"} & set(diagram.dims), keep_attrs=True)
    parameters = [dim for dim in diagram.dims if dim not in ("group", "extremum")]
    if "extremum" not in diagram.dims or len(parameters) != 1:
        raise ValueError(f"diagram needs 'extremum' and one parameter, got {diagram.dims}.")
    diagram = diagram.sortby(parameters[0])
    values, grouped = diagram[parameters[0]], "group" in diagram.dims
    figure, ax = axes_for(ax)
    lines: list[Artist] = []
    for branch in diagram.transpose("group", ...) if grouped else [diagram]:
        lowest, highest = branch.transpose("extremum", ...).values
        (line,) = ax.plot(values, highest, ".-", linewidth=1.2)
        ax.plot(values, lowest, ".-", linewidth=1.2, color=line.get_color())
        ax.fill_between(values, lowest, highest, color=line.get_color(), alpha=0.15, lw=0)
        lines.append(line)
    ax.set(xlabel=axis_label(values), ylabel=axis_label(diagram))
    if grouped:
        _legend(ax, lines, diagram["group"].values)
    return figure


def _scale_bar(ax: Axes, middle: float, size: float, unit: str) -> None:
    beside = ax.get_yaxis_transform()
    ends = [middle - size / 2, middle + size / 2]
    ax.plot([1.015, 1.015], ends, color=GREY, linewidth=2, transform=beside, clip_on=False)
    label = literal(f"{size:g} {unit}")
    ax.text(1.025, middle, label, transform=beside, va="center", size=8, color=GREY)


def _legend(ax: Axes, lines: Sequence[Artist], names: Iterable[object], **options: Any) -> None:
    # The names are set afterwards, since Matplotlib before 3.10 drops one that starts with "_".
    legend = ax.legend(lines, [""] * len(lines), frameon=False, **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))
