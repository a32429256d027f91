"""The Explorer's traces, spectrum and correlations, and what it says of them."""

import io
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tvb_ext_rhythms import analysis, plots
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms._utils.style import BLUE, GREEN, GREY, ORANGE, literal, style
from tvb_ext_rhythms.gui._notebook.roles import Indices

_N_TRACES = 6
_WINDOW = 2000.0  # ms
_TOP = 60.0  # Hz, unless a peak needs more
_PLACES = ((0.14, 0.16, 0.25, 0.78), (0.535, 0.16, 0.17, 0.78), (0.735, 0.16, 0.18, 0.78))


class _Group(NamedTuple):
    name: str
    color: str
    members: Indices


class Picture:
    """One figure that is drawn again for each run.

    Drawing takes longer than simulating, hence a fixed layout, few ticks and no formulas.
    """

    def __init__(self) -> None:
        self.figure = Figure(figsize=(11.5, 3.2), dpi=90)
        for place in _PLACES:
            self.figure.add_axes(place)

    def draw(self, series: Any, stimulated: Indices, drivers: Indices, silent: bool) -> list[str]:
        """Fill the three panels, and return a sentence on each group of regions."""
        traces, spectrum, matrix = map(_emptied, self.figure.axes)
        signal = read_signal(series, None, None)
        data = signal.data.mean(axis=0)
        groups = _groups(len(data), stimulated, drivers)
        moving = np.ptp(data, axis=1) > 1e-9 * np.abs(data).max()
        lasting = moving & ~_fading(data)
        is_active = lasting.any() and not silent
        _draw_traces(traces, signal, groups, _WINDOW if is_active else np.inf)
        spectrum.set_visible(is_active)
        matrix.set_visible(is_active and lasting.sum() > 1)
        if not is_active:
            state = "silent" if silent else "coming to rest" if moving.any() else "at rest"
            return [f"The network is {state}: there is no rhythm, and no correlation to show."]

        power = analysis.psd(series)
        active = [group._replace(members=group.members[lasting[group.members]]) for group in groups]
        peaks = _draw_spectra(spectrum, power, [group for group in active if len(group.members)])
        if matrix.get_visible():
            _draw_correlations(
                matrix, analysis.pearson_fc(series, regions=lasting), lasting, groups
            )
        lowest = power["frequency"].values[1]
        return [_finding(group, signal.labels, peaks.get(group.name), lowest) for group in groups]

    def png(self) -> bytes:
        """Return the figure as an image."""
        image = io.BytesIO()
        self.figure.savefig(image, format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()


def _groups(n_channels: int, stimulated: Indices, drivers: Indices) -> list[_Group]:
    others = np.setdiff1d(np.arange(n_channels), [*stimulated, *drivers])
    groups = [
        _Group("Stimulated", ORANGE, stimulated),
        _Group("Drivers", GREEN, drivers),
        _Group("Others" if len(others) < n_channels else "", BLUE, others),
    ]
    return [group for group in groups if len(group.members)]


def _fading(data: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say which signals shrink from each quarter to the next, down to a tenth.

    They are what is left of the start, which all regions share and so would seem to correlate.
    """
    swings = np.array([np.ptp(part, axis=1) for part in np.array_split(data, 4, axis=1)])
    return (np.diff(swings, axis=0) <= 0).all(axis=0) & (swings[-1] < 0.1 * swings[0])


def _emptied(ax: Axes) -> Axes:
    """Remove what was plotted. `Axes.clear` would drop the ticks too, which are slow to make."""
    for artist in [*ax.lines, *ax.collections, *ax.images, *ax.texts, *ax.patches]:
        artist.remove()
    ax.relim()
    ax.set(autoscale_on=True)
    return style(ax)


def _draw_traces(ax: Axes, signal: Any, groups: list[_Group], window: float) -> None:
    """Draw some regions of each group. Each fills its row, as a driver may dwarf the others."""
    shown: dict[int, str] = {}
    for group in groups[:-1]:
        shown |= {each: group.color for each in group.members[:2] if each not in shown}
    last = groups[-1]
    spread = np.linspace(0, len(last.members) - 1, _N_TRACES - len(shown)).astype(int)
    shown |= {each: last.color for each in last.members[spread] if each not in shown}

    late = signal.times >= signal.times[-1] - window
    beside: Any = {"transform": ax.get_yaxis_transform(), "va": "center", "size": 9}
    for row, (channel, color) in enumerate(shown.items()):
        trace = signal.data[:, channel].mean(axis=0)[late]
        swing = np.ptp(trace) if np.ptp(trace) > 1e-9 * np.abs(trace).max() else 0
        heights = (trace - trace.min()) / swing - 0.5 if swing else 0 * trace
        ax.plot(signal.times[late], 0.85 * heights - row, color=color, linewidth=0.9)
        ax.text(-0.02, -row, _short(signal.labels[channel]), ha="right", color=color, **beside)
        ax.text(1.02, -row, f"{swing:.2g}", color=GREY, **beside)
    ax.text(1.02, 1, literal(f"Range ({signal.unit})"), transform=ax.transAxes, color=GREY, size=9)
    ax.set(xlabel="Time (ms)", yticks=[], xmargin=0, ylim=(0.5 - len(shown), 0.5))
    ax.spines["left"].set_visible(False)


def _short(label: str) -> str:
    return literal(label if len(label) <= 23 else f"{label[:11]}…{label[-11:]}")


def _draw_spectra(ax: Axes, power: xr.DataArray, groups: list[_Group]) -> dict[str, float]:
    """Draw each group's spectrum up to beyond the highest peak, and return the peaks (Hz)."""
    spectra = {group.name: power[group.members, 1:] for group in groups}
    peaks = {name: each.mean(each.dims[:1]).idxmax().item() for name, each in spectra.items()}
    top = max(_TOP, 1.5 * max(peaks.values()))
    ax.set_prop_cycle(color=[group.color for group in groups])
    for spectrum in spectra.values():
        plots.spectra(spectrum.sel(frequency=slice(top)), band=(0, top), ax=ax)
    ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:.0e}")
    return peaks


def _draw_correlations(
    ax: Axes, correlation: xr.DataArray, shown: NDArray[np.bool_], groups: list[_Group]
) -> None:
    plots.matrix(correlation, labels=False, limits=(-1, 1), colorbar=not ax.child_axes, ax=ax)
    ax.set(ylabel="", autoscale_on=False)
    rows = np.cumsum(shown) - 1
    margin: Any = {"transform": ax.get_yaxis_transform(), "clip_on": False}
    for group in groups:
        if group.color != BLUE:
            marked = rows[group.members[shown[group.members]]]
            ax.plot(np.full(len(marked), -0.03), marked, ">", ms=4, color=group.color, **margin)


def _finding(group: _Group, labels: Any, peak: float | None, lowest: float) -> str:
    if peak is None:
        finding = "there is no rhythm."
    elif peak == lowest:
        finding = f"the mean spectrum is highest at its lower end, {peak:g} Hz."
    else:
        finding = f"the mean spectrum is highest at {peak:g} Hz."
    if not group.name:
        return finding[0].upper() + finding[1:]
    if group.color == BLUE:
        return f"The other regions (blue): {finding}"
    names = ", ".join(labels[each] for each in group.members[:3])
    more = f" and {len(group.members) - 3} more" if len(group.members) > 3 else ""
    color = "orange" if group.color == ORANGE else "green"
    return f"{group.name} ({color}; {names}{more}): {finding}"
