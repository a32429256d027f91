"""Our versions of the paper's figures."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, io, plots
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, panels


def populations(runs: Mapping[str, TimeSeries]) -> Figure:
    """Draw Figure 1: traces and spectra."""
    figure, axes = panels(len(runs), 2, size=(11, 7), width_ratios=(2.6, 1), sharex="col")
    for (title, ts), (left, right) in zip(runs.items(), axes, strict=True):
        shown = list(range(min(5, ts.data.shape[2])))
        plots.traces(ts, shown, window=(5000, 12_500), ax=left)
        plots.spectra(analysis.psd(ts, segment=4000, regions=shown), band=(1, 30), ax=right)
        left.set_title(title, loc="left")
    for ax in axes[:-1].flat:
        ax.set_xlabel("")
    return figure


def field(maps: list[xr.DataArray], row_height: float = 2.6) -> Figure:
    """Draw Figure 4: the field on the cortex."""
    figure, axes = panels(len(maps), 1, size=(11, row_height * len(maps)))
    for values, ax in zip(maps, axes, strict=True):
        plots.cortex_map(values, ax=ax)
    return figure


def eeg(runs: Mapping[str, TimeSeries], channels: list[str] | None = None) -> Figure:
    """Draw stretches of EEG side by side; each has its own scale bar."""
    figure, axes = panels(1, len(runs), size=(11, 5.5), squeeze=False)
    for (title, ts), ax in zip(runs.items(), axes[0], strict=True):
        plots.eeg_traces(ts, channels, window=(2500, 2500 + 10_000 / len(runs)), ax=ax)
        ax.set_title(title, loc="left")
    return figure


def one_channel(runs: Mapping[int, Mapping[int, TimeSeries]], channel: str) -> Figure:
    """Draw Figure 7: one electrode at several frequencies, with a panel for each gain."""
    figure, axes = panels(1, len(runs), size=(11, 4))
    for (gain, by_frequency), ax in zip(runs.items(), axes, strict=True):
        position = list(next(iter(by_frequency.values())).sensors.labels).index(channel)
        rows = np.transpose([ts.data[:, 0, position, 0] for ts in by_frequency.values()])
        labels = [f"{frequency:g} Hz" for frequency in by_frequency]
        plots.eeg_traces(io.as_time_series(rows, 1000, labels, unit="V"), ax=ax)
        ax.set_title(f"{channel}, Λ = {gain:g}", loc="left")
    return figure


def calibration(change: xr.DataArray, target: float) -> Figure:
    """Draw Figure 6A: the change in power against the gain."""
    figure, ax = panels(size=(7, 4))
    for channel, color in [("P7", ORANGE), ("Fp1", GREY), ("POz", BLUE)]:
        ax.plot(change["gain"], change.sel(channel=channel), "o-", color=color, label=channel)
    ax.axhline(target, color=BLUE, linestyle=":", label=f"+{target:g}%, the paper's rise at POz")
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(min(-0.5, 2 * float(change.min())), 2 * float(change.max()))
    ax.set(xlabel="Gain Λ (mV per V/m)", ylabel="Change in alpha power (%)")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(frameon=False, fontsize=9, loc="lower right")
    return figure


def topography(at_10_hz: xr.Dataset, level: float) -> Figure:
    """Draw Figure 6C: the change at each electrode, with a row for each gain."""
    figure, axes = panels(at_10_hz.sizes["gain"], 2, size=(11, 6.4), width_ratios=(2.2, 1))
    for gain, (bars, scalp) in zip(at_10_hz["gain"].values, axes, strict=True):
        found = at_10_hz.sel(gain=gain)
        colors = np.where(found["p"] < level, ORANGE, "0.7")
        drawn = bars.bar(found["channel"].values, found["change"], color=colors)
        bars.bar_label(drawn, [f"{round(change)}" for change in found["change"].values], size=8)
        bars.set_ylabel("Change in alpha power (%)")
        bars.set_title(f"Λ = {gain:g}", loc="left")
        plots.scalp_map(found["change"], limits=(0, float(found["change"].max())), ax=scalp)
    return figure


def tuning(table: xr.Dataset, resonance: xr.DataArray, level: float) -> Figure:
    """Draw Figure 8, and the resonance behind it."""
    figure, axes = panels(1, table.sizes["gain"] + 1, size=(11, 3.5))
    for gain, ax in zip(table["gain"].values, axes, strict=False):
        for channel, color in [("P7", ORANGE), ("P8", BLUE), ("Fp1", GREY)]:
            found = table.sel(gain=gain, channel=channel)
            ax.plot(found["frequency"], found["change"], "o-", c=color, mfc="w", label=channel)
            ax.plot(found["frequency"], found["change"].where(found["p"] < level), "o", c=color)
        ax.set(title=f"Λ = {gain:g}", ylabel="Change in alpha power (%)")
    axes[0].legend(frameon=False, fontsize=9)
    axes[-1].plot(resonance["frequency"], resonance, "o-")
    axes[-1].set(title="One population, no noise", ylabel="Amplitude of v_P / v_tcs")
    for ax in axes:
        ax.set(xlabel="tACS frequency (Hz)", xticks=range(4, 17, 2))
    return figure
