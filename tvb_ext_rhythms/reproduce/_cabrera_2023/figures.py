"""The report's figures."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, plots
from tvb_ext_rhythms._utils.style import BLUE, COLORS, GREY, ORANGE, panels
from tvb_ext_rhythms.reproduce._cabrera_2023.protocols import SCENARIOS, SPLIT, Brain

_COUPLING = "Global coupling g"
_MAPS = {"r": "r", "mean_plv": "Mean PLV", "peak": "Peak (Hz)", "snr": "SNR"}


def _color(condition: str) -> str:
    return GREY if condition.startswith("wo") else ORANGE if condition.startswith("p") else BLUE


def across_coupling(
    values: xr.DataArray, groups: Mapping[str, Sequence[str]], label: str
) -> Figure:
    """Draw a measure against g, with one panel for each group of conditions."""
    figure, axes = panels(1, len(groups), sharey=True, squeeze=False)
    for (title, conditions), ax in zip(groups.items(), axes.flat, strict=True):
        ax.axvspan(0, SPLIT, color="0.93")
        for condition in conditions:
            subjects, color = values.sel(condition=condition), _color(condition)
            ends = subjects.min("subject"), subjects.max("subject")
            ax.fill_between(values.g, *ends, color=color, alpha=0.15, linewidth=0)
            ax.plot(values.g, subjects.mean("subject"), ".-", c=color, label=condition.split()[0])
        ax.set(xlabel=_COUPLING, ylabel=label, xlim=(0, None))
        ax.set_title(title.capitalize(), loc="left")
        ax.legend(frameon=False, fontsize=9, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
        ax.label_outer()
    return figure


def by_subject(sides: Mapping[str, xr.DataArray]) -> Figure:
    """Draw each subject's best r by condition, on each side of the bifurcation."""
    figure, axes = panels(1, 2, sharey=True)
    for (side, values), ax in zip(sides.items(), axes, strict=True):
        offsets = np.linspace(-0.2, 0.2, values.sizes["subject"])
        conditions = values.condition.values.tolist()
        for x, condition in enumerate(conditions):
            ax.plot(x + offsets, values.loc[condition], ".", color=_color(condition))
            ax.hlines(values.loc[condition].mean(), x - 0.3, x + 0.3, color="black", linewidth=1)
        ax.set_xticks(range(len(conditions)), [name.replace(" ", "\n") for name in conditions])
        ax.set(xlabel="Driver and its noise", ylabel="Best r with MEG")
        ax.set_title(f"{side.capitalize()} the bifurcation", loc="left")
        ax.label_outer()
    return figure


def predictors(scores: xr.DataArray) -> Figure:
    """Draw each subject's r by predictor, with the model's in colour."""
    figure, ax = panels(1, 1, size=(7, 3.4))
    names = scores.predictor.values.tolist()
    offsets = np.linspace(-0.2, 0.2, scores.sizes["subject"])
    for y, name in enumerate(names):
        values = scores.sel(predictor=name)
        ax.plot(values, y + offsets, ".", color=ORANGE if name.startswith("Model") else GREY)
        ax.vlines(values.mean(), y - 0.3, y + 0.3, color="black", linewidth=1)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    ax.set(xlabel="r with MEG", xlim=(min(0, float(scores.min()) - 0.05), 1))
    return figure


def bifurcations(brains: Sequence[Brain], couplings: Iterable[float]) -> Figure:
    """Draw the range of the drivers and of the other regions against g."""
    figure, axes = panels(1, len(brains), sharey=True, squeeze=False)
    for brain, ax in zip(brains, axes.flat, strict=True):
        run = functools.partial(brain.run, duration=5_000)
        groups = {"drivers": brain.drivers, "others": brain.others}
        plots.bifurcation(analysis.bifurcation_diagram(run, couplings, "g", groups=groups), ax=ax)
        ax.set(xlabel=_COUPLING, title=brain.name)
        ax.label_outer()
    return figure


def samples(brain: Brain, runs: Mapping[str, TimeSeries]) -> Figure:
    """Draw PLV and dFC of each run beside those that they are compared with."""
    figure, (top, bottom) = panels(2, len(runs) + 1, size=(12, 5.8))
    for i, (title, ts) in enumerate(runs.items()):
        plv, dfc = (f(ts, regions=brain.cortex) for f in (analysis.plv, analysis.dfc))
        last = i == len(runs) - 1 and brain.subject is None
        plots.matrix(plv, labels=False, limits=(0, 1), colorbar=last, ax=top[i])
        plots.matrix(dfc, labels=False, limits=(0, 1), colorbar=last, ax=bottom[i])
        top[i].set_title(title, size=11)
    top[0].set(xlabel="Region", ylabel="Region")
    bottom[0].set(xlabel="Window", ylabel="Window")
    if brain.subject is None:
        plots.matrix(brain.target, labels=False, ax=top[-1])
        bottom[-1].remove()
    else:
        plots.matrix(brain.target.assign_attrs(plv.attrs), labels=False, limits=(0, 1), ax=top[-1])
        plots.matrix(
            brain.meg_dfc[: len(dfc), : len(dfc)], labels=False, limits=(0, 1), ax=bottom[-1]
        )
    top[-1].set_title("Weights" if brain.subject is None else "MEG", size=11)
    return figure


def scenarios(brain: Brain, g: float, spectra: xr.DataArray) -> Figure:
    """Draw a driver's signal in each scenario, and the cortical spectra."""
    figure, (left, right) = panels(1, 2, size=(11, 3.8))
    for i, ((name, (p, eta)), color) in enumerate(zip(SCENARIOS.items(), COLORS, strict=False)):
        ts = brain.run(g, 4_000, p_driver=p, eta_driver=eta)
        y0 = ts.data[:, 0, list(brain.connectivity.region_labels).index(brain.drivers[0]), 0]
        left.plot(ts.time - ts.time[0], y0 - y0.mean() - 0.2 * i, color=color, linewidth=1)
        right.semilogy(spectra.frequency, spectra.loc[name], color=color, label=name)
    left.set_yticks(-0.2 * np.arange(len(SCENARIOS)), list(SCENARIOS))
    left.set(xlabel="Time (ms)", title=f"y0 of {brain.drivers[0]}; rows are 0.2 mV apart")
    right.set(
        xlabel="Frequency (Hz)", ylabel="Power density (mV²/Hz)", title="Mean over the cortex"
    )
    right.legend(frameon=False, fontsize=9)
    return figure


def maps(over_p: xr.Dataset, over_eta: xr.Dataset) -> Figure:
    """Draw four measures over g and the drivers' mean input, and over g and their noise."""
    figure, rows = panels(2, len(_MAPS), size=(12, 5.4), sharey=True)
    over_eta = over_eta.assign_coords(eta=np.log10(over_eta.eta))
    labels = ("p (1/ms)", "log₁₀ eta (1/ms)")
    for results, label, axes in zip((over_p, over_eta), labels, rows, strict=True):
        for (measure, name), ax in zip(_MAPS.items(), axes, strict=True):
            values = results[measure].assign_attrs(long_name=" ")
            plots.heat_map(values, log=measure == "snr" and results is over_eta, ax=ax)
            ax.locator_params("x", nbins=4)
            ax.set(xlabel=label, ylabel=_COUPLING if ax is axes[0] else "")
            ax.set_title(name, size=11)
    return figure
