"""How well a fit matches its target, and how firmly the target pins each parameter."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, axes_for, axis_label, literal, style


def fit(result: Any, *, ax: Axes | None = None) -> Figure:
    """Draw a fit over its target, and its score beside its baselines.

    Parameters
    ----------
    result : Fit
        Of several goals the first is drawn; pass one of its ``parts`` for another. The spectra of
        several channels are drawn as their mean.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    _check_fit(result)
    result = next(iter(result.parts.values()), result)
    target, model = result.target, result.model
    runs = f"Model, mean of {result.scores.size} runs" if result.scores.size > 1 else "Model"
    is_square = target.ndim == 2 and "frequency" not in target.dims
    width, height = (5, 4.5) if is_square else (7, 4)
    is_own, beside = ax is None, 0.45 * (1 + len(result.baselines))  # inches
    figure, ax = axes_for(ax, (width + (beside + 0.6) * bool(result.baselines), height))
    if is_square:
        _draw_pairs(ax, target, model, runs)
    elif "frequency" in target.dims:
        _draw_spectra(ax, target, model, f"{runs}, scaled")
    elif target.ndim == 1:
        _draw_curves(ax, target, model, runs)
    else:
        ax.plot(result.scores, "o", color=ORANGE)
        ax.set(xlabel="Fresh seed", ylabel=literal(result.metric), xticks=[])
    if result.baselines and is_own:
        grid = figure.add_gridspec(1, 2, width_ratios=(width - 0.6, beside))
        ax.set_subplotspec(grid[0])
        _draw_baselines(figure.add_subplot(grid[1]), result)
    elif result.baselines:  # in the corner that rising dots or a falling spectrum leave free
        share = 0.08 * (1 + len(result.baselines))
        corner = (0.97 - share, 0.54) if "frequency" in target.dims else (0.16, 0.7)
        _draw_baselines(ax.inset_axes((*corner, share, 0.26)), result)
    unseen = "fresh seeds and held-out data" if result.held_out else "fresh seeds"
    lines = [
        f"{result.metric} = {result.score:.2f} per run, on {unseen}",
        *(f"{name} is on its {side} bound" for name, side in result.on_bound.items()),
        *(textwrap.fill(note, 70 if is_square else 95) for note in result.hollow),
    ]
    ax.set_title(literal("\n".join(lines)), size=10)
    return figure


def _draw_spectra(ax: Axes, target: Any, model: Any, label: str) -> None:
    channels = [dim for dim in target.dims if dim != "frequency"]
    target, model = (each.mean(channels, keep_attrs=True) for each in (target, model))
    _draw_curves(ax, target, model, label)
    if target.attrs.get("scale") == "log":
        ax.set_yscale("log")


def _draw_curves(ax: Axes, target: Any, model: Any, label: str) -> None:
    x = target[target.dims[0]]
    ax.plot(x, target, color=GREY, linewidth=1.6, label="Target")
    ax.plot(x, model, color=ORANGE, linewidth=1.6, label=label)
    ax.set(xlabel=axis_label(x), ylabel=axis_label(target))
    ax.margins(x=0)
    ax.legend(frameon=False, fontsize=9)


def _draw_pairs(ax: Axes, target: Any, model: Any, label: str) -> None:
    pairs = ~np.eye(len(target), dtype=bool)
    if np.allclose(target.values, target.values.T, equal_nan=True):
        pairs = np.triu(pairs)
    dots: dict[str, Any] = {"s": 8, "alpha": 0.35} if pairs.sum() > 300 else {"s": 20}
    ax.scatter(target.values[pairs], model.values[pairs], color=BLUE, linewidths=0, **dots)
    ax.set(xlabel=f"Target: {axis_label(target)}", ylabel=f"{label}: {axis_label(model)}")


def _draw_baselines(bars: Axes, result: Any) -> None:
    scores = {"fit": result.score, **result.baselines}
    style(bars).patch.set_alpha(0.7)
    colors = [{"fit": ORANGE, "ceiling": "0.8"}.get(name, GREY) for name in scores]
    drawn = bars.bar(range(len(scores)), list(scores.values()), color=colors)
    bars.bar_label(drawn, fmt="%.2f", size=8)
    bars.set_xticks(range(len(scores)), map(literal, scores), rotation=45, ha="right")
    low, high = max(-1, min(0, *scores.values()) * 1.2), max(1, *scores.values())
    bars.set(ylabel=literal(result.metric), ylim=(low, high + 0.18 * (high - low)))


def fit_search(result: Any, parameter: str | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw every candidate's score against one parameter. A flat top means that it is not pinned.

    Parameters
    ----------
    result : Fit
    parameter : str | None
        One of the fitted parameters. None is the first.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    _check_fit(result)
    if "score" not in result.history:
        raise ValueError("A fit from fit_eeg keeps no candidates to draw. See its intervals.")
    name = check_option("parameter", parameter or next(iter(result.bounds)), result.bounds)
    figure, ax = axes_for(ax, (5, 3.5))
    history = result.history
    ax.plot(history[name], history["score"], ".", color=BLUE, alpha=0.4, mew=0, label="Candidates")
    best = np.mean(result.parameters[name])
    ax.plot(best, result.score, "D", color=ORANGE, label="Fit, on fresh seeds")
    for bound in result.bounds[name]:
        ax.axvline(bound, color=GREY, linestyle=":", linewidth=1)
    scale = "log" if name in result.log_scaled else "linear"
    ax.set(xlabel=literal(name), ylabel=result.metric, xscale=scale)
    ax.legend(frameon=False, fontsize=9, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def _check_fit(result: Any) -> None:
    if not hasattr(result, "on_bound"):
        raise TypeError(
            f"result must come from explore.fit or one of its kind, got {type(result).__name__}."
        )
