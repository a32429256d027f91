"""From the winner of a search to a Fit: fresh runs, baselines, intervals and doubts."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tvb_ext_rhythms.explore._fit import hollow
from tvb_ext_rhythms.explore._fit.aim import Array
from tvb_ext_rhythms.explore._fit.intervals import WHOLE_RANGE, Spread, spread
from tvb_ext_rhythms.explore._fit.result import Fit
from tvb_ext_rhythms.explore._fit.search import Outcome, Plan, Simulations, each_run, history
from tvb_ext_rhythms.explore._fit.space import Space
from tvb_ext_rhythms.explore._fit.trial import Trial

_LARGEST_GAP = 0.1  # between the scores of theory and of the simulations' mean


class Solution(NamedTuple):
    """What a search found."""

    space: Space
    outcome: Outcome
    slopes: Callable[[], Array | None]  # of the residuals, which cost too much to find for a loser
    predicted: list[Array] | None = None  # for each goal, if by theory
    at_edge: bool = False


def report(
    solution: Solution, names: list[str], trial: Trial, run: Simulations, plan: Plan, network: Any
) -> Fit:
    """Simulate the winner on fresh seeds, and return all that they show."""
    space, outcome = solution.space, solution.outcome
    runs = run([outcome.best], plan.fresh_seeds, final=True).isel(values=0, drop=True)
    observed = trial.observations(runs)
    tried = [space.arguments(space.shares(candidate)) for candidate in outcome.candidates]
    means = {axis.name: [np.mean(each[axis.name]) for each in tried] for axis in space.axes}
    shared: dict[str, Any] = {
        "parameters": space.labelled(space.shares(outcome.best)),
        "search_score": float(np.nanmax(outcome.scores)),
        "bounds": {axis.name: (axis.low, axis.high) for axis in space.axes},
        "history": history(means, outcome.scores, outcome.messages),
        "seed": plan.seed,
        "method": "simulation" if solution.predicted is None else "theory",
        "log_scaled": tuple(axis.name for axis in space.axes if axis.is_log),
        "build": trial.build,
    }
    parts = {}
    for name, aim, seen in zip(names, trial.aims, observed, strict=True):
        scores = [aim.score(each, final=True) for each in seen]
        baselines = aim.baselines(network, space.has_prior)
        notes = hollow.unbeaten(float(np.mean(scores)), baselines) + aim.doubts(seen)
        if aim.band:
            quarters = np.concatenate(runs["quarters"].values)
            notes += hollow.without_peak(runs["hz"].values[0], quarters, aim.band)
        parts[name] = Fit(
            scores=xr.DataArray(scores, {"seed": plan.fresh_seeds}, name="score"),
            metric=aim.metric,
            target=aim.scored,
            model=aim.present(seen.mean(axis=0)),
            baselines=baselines,
            hollow=tuple(notes),
            held_out=aim.held_out is not None,
            **shared,
        )
    result = parts[names[0]] if len(parts) == 1 else _combined(parts, trial.weights)
    notes = _doubts_of_theory(solution, trial, [seen.mean(axis=0) for seen in observed])
    intervals = _intervals(solution, trial, runs)
    return replace(result, intervals=intervals, hollow=(*result.hollow, *notes))


def _combined(parts: dict[str, Fit], weights: Array) -> Fit:
    first = next(iter(parts.values()))
    return replace(
        first,
        scores=first.scores.copy(data=weights @ [part.scores.values for part in parts.values()]),
        metric="mean score",
        baselines={},
        hollow=tuple(f"{name}: {note}" for name, part in parts.items() for note in part.hollow),
        held_out=all(part.held_out for part in parts.values()),
        parts=parts,
    )


def _doubts_of_theory(solution: Solution, trial: Trial, simulated: list[Array]) -> list[str]:
    if solution.predicted is None:
        return []
    promised, found = trial.score(solution.predicted), trial.score(simulated)
    if promised - found < _LARGEST_GAP:
        return []
    return [
        f"Linear theory promised {promised:.3f}, but the simulations' mean scores {found:.3f} on "
        "the same data. They are too short to show it, or the noise is too strong for theory: "
        "raise duration, or use method='simulation'."
    ]


def _intervals(solution: Solution, trial: Trial, runs: xr.Dataset) -> dict[str, tuple[Any, Any]]:
    space, predicted = solution.space, solution.predicted
    first = trial.observations(runs.isel(noise_seed=0))
    by_goal = [aim.residuals(seen) for aim, seen in zip(trial.aims, first, strict=True)]
    if any(each is None for each in by_goal):
        return {}
    with warnings.catch_warnings(action="ignore"):
        slopes = solution.slopes() if runs.sizes["noise_seed"] > 1 else None
    reaches = [WHOLE_RANGE] * len(space.axes)
    if slopes is not None:
        residuals = each_run(runs, lambda one: trial.residuals(trial.observations(one)))
        theory = None if predicted is None else trial.residuals(predicted)
        size = sum(aim.size for aim in trial.aims)
        lengths = [np.size(np.asarray(each)) for each in by_goal]
        whole = spread(slopes, residuals, theory, space.precision(), size, lengths)
        reaches = [Spread(*each).reach() for each in zip(*map(space.shares, whole), strict=True)]
    shares = space.shares(solution.outcome.best)
    low, high = (
        space.labelled([(x + to[end]).clip(0, 1) for x, to in zip(shares, reaches, strict=True)])
        for end in (0, 1)
    )
    return {name: (low[name], high[name]) for name in low}
