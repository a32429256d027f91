"""The general fit: any goals, any parameters, by theory or by simulation."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms._utils.checks import check_number, check_option
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.explore._fit.aim import Array
from tvb_ext_rhythms.explore._fit.bold import checked_discard
from tvb_ext_rhythms.explore._fit.descent import Descent
from tvb_ext_rhythms.explore._fit.goal import Goal
from tvb_ext_rhythms.explore._fit.leakage import mixing
from tvb_ext_rhythms.explore._fit.observer import NotCovered
from tvb_ext_rhythms.explore._fit.report import Solution, report
from tvb_ext_rhythms.explore._fit.result import Fit
from tvb_ext_rhythms.explore._fit.search import (
    Outcome,
    Plan,
    Simulations,
    first_simulator,
    search,
    simulated_slopes,
)
from tvb_ext_rhythms.explore._fit.space import Regional, Space, limits_of
from tvb_ext_rhythms.explore._fit.theory import Theory
from tvb_ext_rhythms.explore._fit.trial import Trial

_N_CHALLENGERS = 8
_STEPS_OF_A_DESCENT = 200


def fit(
    build: Callable[..., Any],
    bounds: Mapping[str, tuple[float, float] | Regional],
    goals: Goal | Sequence[Goal] | Mapping[str, Goal],
    seed: int | np.random.Generator | None = None,
    *,
    method: Literal["auto", "theory", "simulation"] = "auto",
    start: Mapping[str, Any] | None = None,
    leakage: float | ArrayLike | None = None,
    duration: float = 60_000,
    discard: float = 2_000,
    evaluations: int | None = None,
    repeats: int = 5,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Find the parameters with which a model best meets one or more goals.

    The result is always scored by simulation on fresh seeds, and on held-out data where the goals
    have any. A hollow fit gives a warning.

    Parameters
    ----------
    build : callable
        Builds a Simulator from the parameters and ``seed``, as a preset does. The first monitor's
        first variable is fitted.
    bounds : dict
        Name -> (low, high), or a `Regional`, for which `build` gets an array. Positive bounds that
        are over ten times apart are searched on a logarithmic scale.
    goals : Goal | list of Goal | dict of Goal
        The fit maximises the weighted mean of their scores. A dict names the Fit's ``parts``.
    seed : int | Generator | None
        Of the search and all its noise. None picks one, which the result records.
    method : 'auto' | 'theory' | 'simulation'
        'theory' follows the gradients of linear theory among stable fixed points. 'simulation' is
        the search of `fit_spectrum`. 'auto' uses theory where it applies, and simulation if it does
        not or if a state that is not stable may do better.
    start : dict | None
        For theory: values to descend from, such as a simpler fit's, in place of random starts.
    leakage : float | array | None
        Mixes the simulated regions as source reconstruction does, by ``exp(-distance / leakage)``
        in mm, or by a matrix whose rows are the regions as seen.
    duration, discard : float
        The recorded and the discarded length of each simulation (ms).
    evaluations : int, optional
        The most candidates in each descent by theory (200 by default), and in a search by
        simulation (200 for each parameter).
    repeats : int
        The number of fresh seeds on which the result is scored. More give steadier intervals.
    store, workers, client, progress
        As in `sweep`, for the simulations. With a store and a seed, an interrupted fit resumes.

    Returns
    -------
    Fit
    """
    check_option("method", method, ["auto", "theory", "simulation"])
    named, limits = _named(goals), limits_of(bounds)
    duration = check_number("duration", duration, above=0)
    sim = first_simulator(build, limits)
    network = sim.connectivity
    mixed = None if leakage is None else mixing(network, leakage)
    aims = tuple(goal._aim for goal in named.values())
    discard = checked_discard(sim, duration, discard, [aim.observe for aim in aims])
    weights = np.array([goal._weight for goal in named.values()])
    weights /= weights.sum()
    space = Space.of(bounds, network)
    plan = Plan.of(seed, evaluations, repeats, space.tied().shape[1], store)
    first = None if start is None else space.coordinates(start)
    coarse = Space.of(bounds, network, coarse=True)
    trial = Trial(build, (space, coarse), aims, weights, mixed, duration, discard)
    run = Simulations(trial, store=store, workers=workers, client=client)

    solutions, search_on = [], True
    if method != "simulation":
        try:
            budget = plan.evaluations if evaluations else _STEPS_OF_A_DESCENT
            with warnings.catch_warnings(action="ignore"):  # the fresh runs give those that count
                theory = Theory(build, space, aims, weights, mixed)
                solution, starts = _by_theory(theory, trial, first, budget, plan.seed, progress)
            solutions.append(solution)
            search_on = method == "auto" and not space.has_prior
            search_on = search_on and (solution.at_edge or _is_beaten(solution, starts, run, plan))
        except NotCovered as reason:
            if method == "theory":
                raise ValueError(
                    f"Linear theory cannot do this fit: {reason}. Use method='simulation'."
                ) from None
    if search_on:
        plan = Plan.of(plan.seed, evaluations, repeats, sum(coarse.sizes), store)
        solutions.append(_by_simulation(coarse, trial, run, plan, progress))
        scores = run([each.outcome.best for each in solutions], plan.selection_seeds)["r"]
        solutions = [solutions[scores.values.mean(axis=1).argmax()]]

    result = report(solutions[0], list(named), trial, run, plan, network)
    for note in result.hollow:
        warnings.warn(f"The fit is hollow. {note}", stacklevel=2)
    return result


def _by_theory(
    theory: Theory, trial: Trial, start: Array | None, budget: int, seed: int, progress: bool
) -> tuple[Solution, Array]:
    """Return the best stable point, and points from all over the space."""
    with (
        threadpool_limits(1),  # NumPy's and SciPy's threads would fight over the cores
        progress_bar("Fit by theory", show=progress, unit="candidate") as bar,
    ):
        descent = Descent(theory, start, budget, seed, bar)
        best = descent.best()
    candidates, scores, messages = (np.array(each) for each in zip(*descent.visited, strict=True))
    if best is None:
        cause = next((f" ({message.rstrip('.')})" for message in messages if message), "")
        raise NotCovered(f"no start has a stable fixed point that can be scored{cause}")
    solution = Solution(
        theory.space,
        Outcome(best.coordinates, candidates, scores, messages),
        lambda: best.residual_slopes(trial.residuals),
        best.observed,
        descent.at_edge,
    )
    return solution, descent.starts


def _is_beaten(solution: Solution, starts: Array, run: Simulations, plan: Plan) -> bool:
    """Say whether a few points anywhere, stable or not, simulate better than theory's best."""
    points = [solution.outcome.best, *starts[:_N_CHALLENGERS]]
    return bool(run(points, [plan.search_seed])["r"].values.argmax())


def _by_simulation(
    space: Space, trial: Trial, run: Simulations, plan: Plan, progress: bool
) -> Solution:
    box = np.tile([0.0, 1.0], (sum(space.sizes), 1))
    outcome = search(run, box, plan, progress)
    return Solution(
        space,
        outcome,
        lambda: simulated_slopes(
            run, outcome.best, box, plan, lambda one: trial.residuals(trial.observations(one))
        ),
    )


def _named(goals: Any) -> dict[str, Goal]:
    given = goals.values() if isinstance(goals, Mapping) else goals
    listed = list(given) if isinstance(given, Iterable) and not hasattr(given, "shape") else [given]
    if not listed or not all(isinstance(goal, Goal) for goal in listed):
        raise TypeError(
            "goals must be one or more of explore.Goal, such as Goal.spectrum(recording, (2, 40)), "
            f"got {goals!r:.80}."
        )
    if isinstance(goals, Mapping):
        return {str(name): goal for name, goal in goals.items()}
    names = [goal._aim.name for goal in listed]
    return {
        f"{name} {names[: k + 1].count(name)}" if names.count(name) > 1 else name: listed[k]
        for k, name in enumerate(names)
    }
