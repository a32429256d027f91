"""From two pads on the scalp, through their field in the cortex, to the EEG."""

from typing import Any

import mne
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy.interpolate import CubicSpline

from tvb_ext_rhythms import head, plots, presets, simulate
from tvb_ext_rhythms._utils.series import channel_labels
from tvb_ext_rhythms._utils.style import BLUE
from tvb_ext_rhythms.reproduce._demo.panel import (
    CONTROL,
    SEED,
    TEXT,
    TREATED,
    Panel,
    label,
    legible,
)
from tvb_ext_rhythms.stimuli import Sine

_CURRENT, _PAD = 2.0, 50.0  # mA, and the side of a square pad in mm
_PADS = head.Montage({"Oz": _CURRENT, "Cz": -_CURRENT}, size=(_PAD, _PAD))
_FREQUENCY, _POLARISATION = 10.0, 0.2  # Hz, and mV per V/m
_SETTLING, _ONSET, _SHOWN, _DURATION = 2000.0, 3000.0, 3000.0, 21_000.0  # ms
_CHANNEL = "O1"
_MIDLINE = ("Fpz", "AFz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz", "Oz", "Iz")


def field() -> list[Panel]:
    """Solve the field of the pads in five tissues."""
    average = head.fsaverage()
    strength = average.field(_PADS, "magnitude")

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        look: Any = {"views": "left", "inflated": False, "cmap": "inferno", "colorbar": False}
        plots.cortex_map(strength, average, limits=(0, strength.max().item()), ax=ax, **look)
        ax.texts[0].remove()  # the name of the view
        _draw_scalp(ax, average)
        _add_scale(ax, (0, strength.max().item()), "inferno", "Field (V/m)")

    return [
        Panel(
            "The field in the cortex",
            f"{_CURRENT:g} mA between two pads, in five tissues",
            f"{_CURRENT:g} mA from Oz to Cz gives up to {strength.max().item():.2f} V/m in the "
            f"cortex, and {strength.median().item():.2f} V/m at the median point.",
            f"The strength of the field under two pads of {_PAD / 10:g} × {_PAD / 10:g} cm, seen "
            "from the left on the border of grey and white matter. The current is solved "
            "through the five tissues (scalp, skull, fluid, grey and white matter) of "
            "FreeSurfer's average head.",
            draw,
        )
    ]


def eeg() -> list[Panel]:
    """Record a resting brain with and without the pads' current, under the same noise."""
    tacs = head.tes(_PADS, Sine(frequency=_FREQUENCY, onset=_ONSET), polarisation=_POLARISATION)
    monitor = head.ScalpEEG(mne.channels.make_standard_montage("biosemi64").ch_names, period=4)
    runs = [
        simulate(
            presets.resting_alpha(stimulus=stimulus, monitors=monitor, seed=SEED),
            _DURATION,
            _SETTLING,
        )
        for stimulus in (None, tacs)
    ]
    coordinates = {"time": runs[0].time, "channel": channel_labels(runs[0])}
    sham, active = (xr.DataArray(1e6 * ts.data[:, 0, :, 0], coordinates) for ts in runs)
    ongoing, effect = (
        each.sel(time=slice(_ONSET, None)).std("time") for each in (sham, active - sham)
    )

    def draw_traces(figure: Any) -> None:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        off, on = (
            each.sel(channel=_CHANNEL, time=slice(_SETTLING + _SHOWN)) for each in (sham, active)
        )
        seconds = (off["time"] - _ONSET) / 1000
        upper.plot(seconds, off, color=CONTROL, linewidth=3.2, alpha=0.5, label="Sham")
        upper.plot(seconds, on, color=TREATED, linewidth=1, label=f"tACS at {_FREQUENCY:g} Hz")
        lower.plot(seconds, on - off, color=BLUE, linewidth=1.2)
        for ax in (upper, lower):
            ax.axvspan(0, seconds[-1], color=TREATED, alpha=0.07, linewidth=0)
        legible(upper, ylabel=f"EEG at {_CHANNEL} (µV)", xmargin=0, ymargin=0.24)
        legible(lower, xlabel="Time since the current began (s)", ylabel="Effect (µV)", xmargin=0)
        upper.legend(loc="upper right", ncols=2, frameon=False, fontsize=TEXT, borderpad=0)
        label(lower, 0.015, 0.66, "tACS minus sham", BLUE)
        figure.align_ylabels()

    def draw_map(figure: Any) -> None:
        ax, limits = figure.subplots(), (0, effect.max().item())
        plots.scalp_map(effect, runs[0], cmap="Blues", limits=limits, colorbar=False, ax=ax)
        _add_scale(ax, limits, "Blues", "Effect (µV RMS)")

    return [
        Panel(
            "The EEG with and without the current",
            "A brain at rest, twice with the same noise",
            f"At {_CHANNEL}, tACS at {_FREQUENCY:g} Hz changes an EEG of "
            f"{ongoing.loc[_CHANNEL].item():.0f} µV RMS by {effect.loc[_CHANNEL].item():.1f} µV.",
            "The field drives the 68 regions of a brain whose resting EEG is calibrated to look "
            f"like a person's (presets.resting_alpha), at an assumed {_POLARISATION:g} mV per V/m. "
            "Both runs have the same noise, so their difference is the effect of the current "
            "alone. The artefact that a current makes in real electrodes is not included, and "
            "this prediction has not been tested against a stimulated person.",
            draw_traces,
        ),
        Panel(
            "The effect on the scalp",
            "tACS minus sham",
            f"The effect is largest at {effect.idxmax().item()}, with {effect.max().item():.1f} µV "
            f"RMS, and smallest at {effect.idxmin().item()}, with {effect.min().item():.2f} µV.",
            f"The size of that difference at {len(effect)} electrodes, against their average, over "
            f"{(_SETTLING + _DURATION - _ONSET) / 1000:g} s of stimulation. The nose is up.",
            draw_map,
        ),
    ]


def _draw_scalp(ax: Axes, average: head.Head) -> None:
    """Add the scalp's midline and the pads to a view of the cortex from the left."""
    _, front, up = average.vertices.T
    places = np.array([average.electrodes[name][1:] for name in _MIDLINE])
    places = (places - [front.max(), (up.max() + up.min()) / 2]) * [-1, 1]  # as the view lies
    along = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()]
    outline = CubicSpline(along, places)
    ax.plot(*outline(np.linspace(0, along[-1], 200)).T, color="0.7", linewidth=1.5)
    for name in _PADS:
        middle = along[_MIDLINE.index(name)]
        pad = outline(middle + np.linspace(-_PAD / 2, _PAD / 2)).T
        ax.plot(*pad, color=TREATED, linewidth=7, solid_capstyle="butt")
        outward = outline(middle, 1)[::-1] * [-1, 1]
        x, y = outline(middle) + 14 * outward
        ax.text(x, y, name, color=TREATED, size=TEXT, weight="bold", ha="center", va="center")
    ax.set(xlim=places[:, 0].min() + np.array([-6, np.ptp(places[:, 0]) + 26]))
    ax.set_ylim(top=places[:, 1].max() + 20)


def _add_scale(ax: Axes, limits: tuple[float, float], cmap: str, text: str) -> None:
    colors = ScalarMappable(Normalize(*limits), cmap)
    bar = ax.figure.colorbar(colors, cax=ax.inset_axes((0.2, -0.07, 0.6, 0.045)), location="bottom")
    bar.outline.set_visible(False)
    legible(bar.ax, xlabel=text)
