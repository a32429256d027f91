"""The figures, drawn from what the experiments return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import analysis, plots
from tvb_ext_rhythms._utils.style import BLUE, GREEN, GREY, ORANGE, panels
from tvb_ext_rhythms.explore import SpikingRun
from tvb_ext_rhythms.models import AdExMeanField
from tvb_ext_rhythms.reproduce._common import pairs
from tvb_ext_rhythms.reproduce._goldman_2023.protocols import AMPLITUDE, SHAM, STATES

_STATE_COLORS = {"Wake": BLUE, "Sleep": ORANGE}
_SHAM_COLOR = "0.75"
_LEGEND = {"frameon": False, "fontsize": 9}


def _title(state: str) -> str:
    return f"{state} (b = {STATES[state]} pA)"


def transfer_function() -> Figure:
    figure, ax = panels(size=(5.5, 3.2))
    E, F = np.linspace(0, 10e-3, 200), AdExMeanField().transfer_function
    curves = {"Excitatory": ("e", 0), "Inhibitory": ("i", 0), "Excitatory, W = 100 pA": ("e", 100)}
    for label, (cells, W) in curves.items():
        ax.plot(1000 * E, 1000 * F(E, 15e-3, 0.315e-3, W, cells=cells), label=label)
    ax.set(xlabel="E (Hz)", ylabel="Rate of the cells (Hz)")
    ax.legend(**_LEGEND)
    return figure


def mean_field(runs: Mapping[str, Any], length: int) -> Figure:
    """Draw the first `length` samples of E, I and W_e in each state."""
    figure, axes = panels(2, 2, size=(11, 4.6), sharex=True, sharey="row", height_ratios=(2, 1))
    for (state, ts), (top, bottom) in zip(runs.items(), axes.T, strict=True):
        seconds, (E, I, W) = ts.time[:length] / 1000, ts.data[:length, ..., 0].swapaxes(0, 1)
        look = {"lw": 1.2} if E.shape[1] == 1 else {"lw": 0.5, "alpha": 0.35}
        top.plot(seconds, 1000 * I, color=ORANGE, **look)
        top.plot(seconds, 1000 * E, color=BLUE, **look)
        bottom.plot(seconds, W, color=GREEN, **look)
        top.set_title(_title(state))
    _label_rates(axes[0], axes[1])
    return figure


def spiking(runs: Mapping[str, SpikingRun]) -> Figure:
    figure, axes = panels(3, 2, size=(11, 6.5), sharex=True, sharey="row", height_ratios=(2, 2, 1))
    for (state, run), (raster, rates, current) in zip(runs.items(), axes.T, strict=True):
        shown = run.spike_cells % 50 == 0
        times, cells = run.spike_times[shown] / 1000, run.spike_cells[shown]
        raster.scatter(times, cells, s=1.5, lw=0, c=np.where(cells < 8000, BLUE, ORANGE))
        raster.set_title(_title(state))
        rates.plot(run.rates.time / 1000, 1000 * run.rates.data[:, 0, :, 0], lw=1)
        current.plot(run.adaptation.time / 1000, run.adaptation.data.ravel(), color=GREEN)
    axes[0, 0].set_ylabel("Cell")
    _label_rates(axes[1], axes[2])
    return figure


def _label_rates(rates: Any, currents: Any) -> None:
    rates[0].set_ylabel("Rate (Hz)")
    handles = [Patch(color=BLUE, label="Excitatory"), Patch(color=ORANGE, label="Inhibitory")]
    rates[0].figure.legend(handles=handles, loc="outside upper right", ncols=2, **_LEGEND)
    currents[0].set_ylabel("Adaptation (pA)")
    for ax in currents:
        ax.set_xlabel("Time (s)")
        ax.margins(x=0)


def spectra(table: xr.Dataset) -> Figure:
    figure, ax = panels(size=(6.5, 3.6))
    power = table["power"].mean("seed", keep_attrs=True)
    plots.spectra({_title(s): power.sel(b_e=b) for s, b in STATES.items()}, band=(0.5, 30), ax=ax)
    return figure


def synchrony(table: xr.Dataset) -> Figure:
    figure, axes = panels(2, 4, size=(12.5, 5.8))
    for (state, b_e), row in zip(STATES.items(), axes, strict=True):
        run = table.sel(b_e=b_e).dropna("seed", subset=["sd"]).isel(seed=0)
        for (name, label, top), (image, scatter) in zip(
            [("fc", "Correlation", 1), ("pli", "PLI", 0.4)], row.reshape(2, 2), strict=True
        ):
            E, I = run[f"{name}_E_matrix"], run[f"{name}_I_matrix"]
            shown = E.assign_attrs(long_name="", units="").rename("")
            plots.matrix(shown, labels=False, limits=(0, top), ax=image)
            image.set_title(f"{state}: {label} of E", size=10)
            scatter.scatter(pairs(E), pairs(I), s=3, lw=0, color=_STATE_COLORS[state])
            scatter.axline((0, 0), slope=1, color=GREY, ls=":")
            scatter.set(xlabel=f"{label} of E", ylabel=f"{label} of I", box_aspect=1)
            scatter.locator_params(nbins=4)
    return figure


def distance(table: xr.Dataset, shuffled: xr.Dataset, connectivity: Connectivity) -> Figure:
    figure, (left, *others) = panels(1, 3, size=(11, 3.6))
    others[1].sharey(others[0])
    for state, b_e in STATES.items():
        color = _STATE_COLORS[state]
        fc = analysis.fc_by_distance(table["fc_E_matrix"].sel(b_e=b_e).mean("seed"), connectivity)
        left.scatter(fc.distance, fc, s=2, lw=0, color=color, alpha=0.5)
        left.plot(fc.distance, fc.intercept + fc.slope * fc.distance, color=color, label=state)
        for ax, runs in zip(others, (table, shuffled), strict=True):
            for run in runs["pli_E_matrix"].sel(b_e=b_e).dropna("seed"):
                pli = analysis.fc_by_distance(run, connectivity, bins=5)
                ax.plot(pli.distance, pli, "o-", color=color, ms=3, lw=1, alpha=0.7)
    left.set(xlabel="Distance (mm)", ylabel="Correlation of E")
    left.legend(**_LEGEND)
    for ax, title in zip(others, ("Connectome", "Shuffled connectome"), strict=True):
        ax.set(xlabel="Distance (mm)", ylabel="PLI of E, as published", title=title)
    return figure


def grid(sd: xr.DataArray) -> Figure:
    figure, axes = panels(1, 2, size=(10, 3.8))
    sd = sd.sel(T=[19, 40]).assign_attrs(long_name="SD of E", units="Hz")
    for ax, T in zip(axes, sd["T"].values, strict=True):
        plots.heat_map(sd.sel(T=T), x="b_e", limits=(0, sd.max().item()), ax=ax)
        ax.set(xlabel="Adaptation b (pA)", ylabel="Coupling S", title=f"T = {T:g} ms")
    return figure


def evoked(table: xr.Dataset) -> Figure:
    figure, axes = panels(1, 2, size=(11, 3.3), sharey=True)
    for ax, (state, b_e) in zip(axes, STATES.items(), strict=True):
        trials = table["response"].sel(b_e=b_e)
        stimulated, color = trials.sel(amplitude=AMPLITUDE), _STATE_COLORS[state]
        mean, spread = stimulated.mean("trial"), stimulated.std("trial")
        ax.axvspan(0, 50, color="0.93", zorder=0)
        ax.fill_between(
            trials.time, (mean - spread).clip(0), mean + spread, color=color, alpha=0.2, lw=0
        )
        ax.plot(
            trials.time, trials.sel(amplitude=SHAM).mean("trial"), color=GREY, label="No stimulus"
        )
        ax.plot(trials.time, mean, color=color, label="Stimulus")
        ax.set(xlabel="Time from onset (ms)", title=_title(state), xlim=(-300, 300))
        ax.legend(loc="upper left", **_LEGEND)
    axes[0].set_ylabel("E of the target (Hz)")
    return figure


def latencies(table: xr.Dataset, connectivity: Connectivity) -> Figure:
    figure, axes = panels(2, 2, size=(11, 4.4))
    for row, (state, b_e) in zip(axes, STATES.items(), strict=True):
        for ax, amplitude in zip(row, (AMPLITUDE, SHAM), strict=True):
            plots.brain_map(
                table["latency"].sel(b_e=b_e, amplitude=amplitude),
                connectivity,
                label="Onset latency (ms)",
                cmap="viridis_r",
                limits=(0, 300),
                colorbar=amplitude == SHAM,
                ax=ax,
            )
            ax.set_title(f"{state}, {'no ' * (amplitude == SHAM)}stimulus", size=10)
    return figure


def pci(coded: xr.DataArray) -> Figure:
    amplitudes = coded.amplitude.values[coded.amplitude != SHAM]
    figure, axes = panels(1, len(amplitudes), sharey=True, squeeze=False)
    for ax, amplitude in zip(axes[0], amplitudes, strict=True):
        _boxes(ax, coded.sel(amplitude=amplitude), -3.5, BLUE)
        _boxes(ax, coded.sel(amplitude=SHAM), 3.5, _SHAM_COLOR)
        title = f"{np.format_float_positional(amplitude)} kHz/ms"
        ax.set(xticks=coded.b_e, xlabel="Adaptation b (pA)", title=title)
    axes[0, 0].set_ylabel("PCI, as coded")
    handles = [Patch(color=BLUE, label="Stimulus"), Patch(color=_SHAM_COLOR, label="No stimulus")]
    figure.legend(handles=handles, loc="outside upper right", ncols=2, **_LEGEND)
    return figure


def _boxes(ax: Axes, values: xr.DataArray, shift: float, color: str) -> None:
    ax.boxplot(
        values.transpose("trial", "b_e").values,
        positions=values.b_e.values + shift,
        widths=6,
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": color},
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
