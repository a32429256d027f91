"""The search that every fit runs, and the result that it gives."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_count, check_number, check_seed
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.engine import simulate
from tvb_ext_rhythms.explore._sweep.run import sweep

Bounds = Mapping[str, tuple[float, float]]

_EVALUATIONS_PER_PARAMETER = 200
_MAX_EVALUATIONS = 1_000_000
_MAX_REPEATS = 10_000
_N_FINALISTS = 5
_N_SELECTION_SEEDS = 3
_NEAR_BOUND = 0.02
_FAILED = -2.0  # below any correlation


@picklable
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit_spectrum` or `fit_fc`.

    Attributes
    ----------
    parameters : dict
        The fitted values: ``preset(**fit.parameters)`` is the fitted Simulator.
    scores : DataArray, shape (repeats,)
        The score on each of the fresh seeds, which the search never saw.
    search_score : float
        The search's luckiest run. Far above `score`, it shows that the search fitted noise.
    metric : str
        "R²" or "r".
    bounds : dict
        As given.
    target, model : DataArray
        What was fitted, and the model's mean over the fresh seeds. A spectrum is given the gain
        and offset that bring it closest to the target.
    history : Dataset
        Each parameter and the ``score`` of every candidate, with NaN and a ``failure`` message
        where one could not be simulated.
    seed : int
        Passing it again repeats the fit.
    """

    parameters: dict[str, float]
    scores: xr.DataArray
    search_score: float
    metric: str
    bounds: dict[str, tuple[float, float]]
    target: xr.DataArray
    model: xr.DataArray
    history: xr.Dataset
    seed: int

    @property
    def score(self) -> float:
        """The mean score over the fresh seeds."""
        return float(self.scores.mean())

    @property
    def on_bound(self) -> dict[str, str]:
        """Name -> "lower" or "upper", for each parameter within 2% of its range from a bound."""
        return {
            name: side
            for name, (low, high) in self.bounds.items()
            for side, bound in (("lower", low), ("upper", high))
            if abs(self.parameters[name] - bound) <= _NEAR_BOUND * (high - low)
        }

    def __repr__(self) -> str:
        remarks = {name: f" (on its {side} bound)" for name, side in self.on_bound.items()}
        values = [f"{k} = {v:.4g}{remarks.get(k, '')}" for k, v in self.parameters.items()]
        spread = f" ± {float(self.scores.std(ddof=1)):.3f}" if self.scores.size > 1 else ""
        score = f"{self.metric} = {self.score:.3f}{spread} on {self.scores.size} fresh seeds"
        return f"<Fit | {score} | {', '.join(values)}>"


class Goal(Protocol):
    """What a fit aims at."""

    metric: str
    target: xr.DataArray

    def observe(self, ts: Any) -> xr.DataArray:
        """Return the counterpart of the target in a simulation."""

    def correlate(self, observed: xr.DataArray) -> float:
        """Return Pearson's r with the target, which the search maximises."""

    def score(self, r: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return correlations in the terms of `metric`."""

    def present(self, observed: xr.DataArray) -> xr.DataArray:
        """Return an observation as it is shown beside the target."""


@dataclass(frozen=True)
class Experiment:
    """One simulation and its comparison with the target: the function that a fit sweeps."""

    goal: Goal
    preset: Callable[..., Any]
    names: tuple[str, ...]
    duration: float
    discard: float

    def __call__(self, values: tuple[float, ...], noise_seed: int, final: bool) -> dict[str, Any]:
        if final:
            observed = self._observe(values, noise_seed)
            return {"r": self.goal.correlate(observed), "observed": observed}
        # Wide bounds hold candidates that diverge or fall silent. They lose, without a fuss.
        try:
            with warnings.catch_warnings(action="ignore"):
                r = self.goal.correlate(self._observe(values, noise_seed))
        except (ArithmeticError, ValueError) as error:
            return {"r": _FAILED, "message": f"{type(error).__name__}: {error}"}
        return {"r": r, "message": ""}

    def _observe(self, values: tuple[float, ...], seed: int) -> xr.DataArray:
        sim = self.preset(**dict(zip(self.names, values, strict=True)), seed=seed)
        ts = simulate(sim, self.duration, self.discard, progress=False)
        return self.goal.observe(ts[0] if isinstance(ts, tuple) else ts)


def search(
    goal: Goal,
    preset: Callable[..., Any],
    bounds: Bounds,
    *,
    seed: int | np.random.Generator | None,
    duration: float,
    discard: float,
    evaluations: int | None,
    repeats: int,
    progress: bool,
    **sweep_options: Any,
) -> Fit:
    """Search on one noise seed, choose among the best on others, and score on yet others."""
    limits = _check_bounds(bounds)
    _check_preset(preset, limits)
    if seed is None and sweep_options["store"] is not None:
        raise ValueError("A fit resumes from its store only with the same seed. Give a seed.")
    seed, repeats = check_seed(seed), _check_budget("repeats", repeats, 1, _MAX_REPEATS)
    if evaluations is None:
        evaluations = _EVALUATIONS_PER_PARAMETER * len(limits)
    evaluations = _check_budget("evaluations", evaluations, 10, _MAX_EVALUATIONS)
    discard = check_number("discard", discard, at_least=0)
    experiment = Experiment(goal, preset, tuple(limits), duration, discard)

    def run(candidates: Iterable[Any], seeds: list[int], final: bool = False) -> xr.Dataset:
        wanted = [tuple(map(float, candidate)) for candidate in candidates]
        places = {candidate: place for place, candidate in enumerate(dict.fromkeys(wanted))}
        grid: dict[str, Any] = {"values": list(places), "noise_seed": seeds, "final": [final]}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ of \d+ points failed")
            result = sweep(experiment, grid, retry=True, progress=False, **sweep_options)
        # A candidate that diverges merely loses, so a failure is a mistake or a dead worker.
        if failures := [text for text in result["failure"].values.ravel() if text]:
            raise RuntimeError(f"The fit stopped because a simulation failed: {failures[0]}")
        return result.isel(final=0, values=[places[candidate] for candidate in wanted])

    rng = np.random.default_rng(seed)
    search_seed, *others = rng.choice(2**32, 1 + _N_SELECTION_SEEDS + repeats, False).tolist()
    selection_seeds, fresh_seeds = others[:_N_SELECTION_SEEDS], others[_N_SELECTION_SEEDS:]
    box = np.array(list(limits.values()))
    candidates, r, messages = _evolve(
        lambda population: run(population, [search_seed]), box, evaluations, seed, progress
    )
    finalists = _finalists(candidates, r, box)
    best = finalists[run(finalists, selection_seeds)["r"].values.mean(axis=1).argmax()]
    final = run([best], fresh_seeds, final=True).isel(values=0, drop=True).rename(noise_seed="seed")

    scores = np.where(r == _FAILED, np.nan, goal.score(r))
    history = {**dict(zip(limits, candidates.T, strict=True)), "score": scores, "failure": messages}
    return Fit(
        parameters=dict(zip(limits, best.tolist(), strict=True)),
        scores=xr.DataArray(goal.score(final["r"].values), {"seed": fresh_seeds}, name="score"),
        search_score=float(np.nanmax(scores)),
        metric=goal.metric,
        bounds=limits,
        target=goal.target,
        model=goal.present(final["observed"].mean("seed", keep_attrs=True)),
        history=xr.Dataset({name: ("candidate", values) for name, values in history.items()}),
        seed=seed,
    )


class _Stopped(Exception):
    """Carries an error through the optimiser."""


def _evolve(
    run: Callable[[NDArray[np.float64]], xr.Dataset],
    box: NDArray[np.float64],
    evaluations: int,
    seed: int,
    progress: bool,
) -> tuple[NDArray[np.float64], ...]:
    """Return every candidate of a differential evolution, with its correlation and message."""
    # A small budget shrinks the population, down to the five that SciPy needs.
    size = min(max(20, 8 * len(box)), max(5, evaluations // 5))
    n_generations = evaluations // size
    generations = []

    def cost(population: NDArray[np.float64]) -> NDArray[np.float64]:
        try:
            result = run(population.T)
        except (TypeError, ValueError) as error:  # SciPy would put its own message in their place
            raise _Stopped(error) from error
        r, messages = result["r"].values[:, 0], result["message"].values[:, 0]
        generations.append((population.T.copy(), r, messages))
        if len(generations) == 1 and (r == _FAILED).all():
            raise RuntimeError(
                f"None of the first {size} candidates could be scored. {messages[0]}"
            )
        bar.update(len(r))
        return -r

    start = qmc.scale(qmc.LatinHypercube(len(box), seed=seed).random(size), *box.T)
    bar = progress_bar("Fit", show=progress, keep=True, total=size * n_generations, unit="run")
    try:
        differential_evolution(
            cost,
            box,
            init=start,
            maxiter=n_generations - 1,
            tol=0,
            seed=seed,
            polish=False,  # gradients mean little on a noisy simulation
            vectorized=True,
            updating="deferred",
        )
    except _Stopped as stop:
        raise stop.args[0] from None
    finally:
        bar.close()
    return tuple(np.concatenate(column) for column in zip(*generations, strict=True))


def _finalists(
    candidates: NDArray[np.float64], r: NDArray[np.float64], box: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the best candidates, and the very best moved onto each bound that it is close to.

    Evolution only creeps towards a bound, which would hide that the optimum lies beyond it.
    """
    finalists = list(candidates[np.argsort(-r, kind="stable")[:_N_FINALISTS]])
    distances = np.abs(finalists[0][:, None] - box) / np.diff(box)
    for parameter, side in np.argwhere(distances < 0.1):
        finalists.append(finalists[0].copy())
        finalists[-1][parameter] = box[parameter, side]
    return np.array(finalists)


def _check_budget(name: str, value: int, least: int, most: int) -> int:
    if (count := check_count(name, value, at_least=least)) > most:
        raise ValueError(
            f"{name} must be at most {most:,}, got {count:,}. Each is a whole simulation."
        )
    return count


def _check_bounds(bounds: Bounds) -> dict[str, tuple[float, float]]:
    if not isinstance(bounds, Mapping) or not bounds:
        raise TypeError(f"bounds must be a dict such as {{'g': (0, 2)}}, got {bounds!r}.")
    limits = {}
    for name, pair in bounds.items():
        if name in ("seed", "score", "failure", "candidate"):
            raise ValueError(f"A parameter named {name!r} cannot be fitted.")
        if np.shape(pair) != (2,):
            raise TypeError(f"bounds[{name!r}] must be a (low, high) pair, got {pair!r}.")
        low, high = (check_number(f"bounds[{name!r}]", bound) for bound in pair)
        if low >= high:
            raise ValueError(
                f"bounds[{name!r}] must rise from low to high, got ({low:g}, {high:g}). "
                "Fix a parameter with functools.partial(preset, ...)."
            )
        limits[name] = low, high
    return limits


def _check_preset(preset: Callable[..., Any], limits: Bounds) -> None:
    """Build one Simulator here, so that a misspelt name fails at once and with its traceback."""
    if not callable(preset) or hasattr(preset, "configure"):
        raise TypeError(
            "preset must be a function that builds a Simulator, such as presets.griffiths_2020 "
            f"without the brackets, got {type(preset).__name__}."
        )
    preset(**{name: sum(pair) / 2 for name, pair in limits.items()}, seed=0)
