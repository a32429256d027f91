"""How well a fit matches its target, and how firmly the target pins each parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, axes_for, axis_label, literal


def fit(result: Any, *, ax: Axes | None = None) -> Figure:
    """Draw a fitted spectrum over its target, or fitted against target connectivity.

    Parameters
    ----------
    result : Fit
        From `explore.fit_spectrum` or `explore.fit_fc`.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    _check_fit(result)
    target, model = result.target, result.model
    runs = f"Model, mean of {result.scores.size} runs" if result.scores.size > 1 else "Model"
    if target.ndim == 1:
        figure, ax = axes_for(ax)
        ax.plot(target["frequency"], target, color=GREY, linewidth=1.6, label="Target")
        ax.plot(model["frequency"], model, color=ORANGE, linewidth=1.6, label=f"{runs}, scaled")
        ax.set(xlabel=axis_label(target["frequency"]), ylabel=axis_label(target))
        ax.margins(x=0)
        ax.legend(frameon=False, fontsize=9)
    else:
        figure, ax = axes_for(ax, (5, 4.5))
        pairs = ~np.eye(len(target), dtype=bool)
        if np.allclose(target.values, target.values.T, equal_nan=True):
            pairs = np.triu(pairs)
        faint = pairs.sum() > 300
        style: dict[str, Any] = {"s": 8, "alpha": 0.35} if faint else {"s": 20}
        ax.scatter(target.values[pairs], model.values[pairs], color=BLUE, linewidths=0, **style)
        ax.set(xlabel=f"Target: {axis_label(target)}", ylabel=f"{runs}: {axis_label(model)}")
    bounds = "".join(f"\n{name} is on its {side} bound" for name, side in result.on_bound.items())
    title = f"{result.metric} = {result.score:.2f} per run, on fresh seeds{bounds}"
    ax.set_title(literal(title), size=10)
    return figure


def fit_search(result: Any, parameter: str | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw every candidate's score against one parameter. A flat top means that it is not pinned.

    Parameters
    ----------
    result : Fit
        From `explore.fit_spectrum` or `explore.fit_fc`.
    parameter : str | None
        One of the fitted parameters. None is the first.
    ax : Axes | None
        Where to draw. None makes a new figure.
    """
    _check_fit(result)
    name = check_option("parameter", parameter or next(iter(result.bounds)), result.bounds)
    figure, ax = axes_for(ax, (5, 3.5))
    history = result.history
    ax.plot(history[name], history["score"], ".", color=BLUE, alpha=0.4, mew=0, label="Candidates")
    ax.plot(result.parameters[name], result.score, "D", color=ORANGE, label="Fit, on fresh seeds")
    for bound in result.bounds[name]:
        ax.axvline(bound, color=GREY, linestyle=":", linewidth=1)
    ax.set(xlabel=literal(name), ylabel=result.metric)
    ax.legend(frameon=False, fontsize=9, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def _check_fit(result: Any) -> None:
    if not hasattr(result, "on_bound"):
        raise TypeError(
            f"result must come from explore.fit_spectrum or fit_fc, got {type(result).__name__}."
        )
