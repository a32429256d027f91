"""The search by simulation: differential evolution, with each generation a sweep."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from tvb_ext_rhythms._utils.checks import check_count, check_number, check_seed
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.engine import simulate
from tvb_ext_rhythms.explore._sweep.run import sweep

Array = NDArray[np.float64]
Bounds = Mapping[str, tuple[float, float]]

_EVALUATIONS_PER_PARAMETER = 200
_MAX_EVALUATIONS = 1_000_000
_MAX_REPEATS = 10_000
_N_FINALISTS = 5
_N_SELECTION_SEEDS = 3
_STEP = 0.02  # of a parameter's range, for slopes
FAILED = -2.0  # below any correlation


class Correlated(Protocol):
    """What `fit_spectrum` or `fit_fc` aims at."""

    metric: str
    target: xr.DataArray

    def observe(self, ts: Any) -> xr.DataArray:
        """Return the counterpart of the target in a simulation."""

    def correlate(self, observed: xr.DataArray) -> float:
        """Return Pearson's r with the target, which the search maximises."""

    def score(self, r: Array) -> Array:
        """Return correlations in the terms of `metric`."""

    def residuals(self, observed: xr.DataArray) -> Array:
        """Return differences from the target whose squares add up to 1 - r."""

    def present(self, observed: xr.DataArray) -> xr.DataArray:
        """Return an observation as it is shown beside the target."""


@dataclass(frozen=True)
class Experiment:
    """One simulation and its comparison with the target: the function that a fit sweeps."""

    goal: Correlated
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
            return {"r": FAILED, "message": f"{type(error).__name__}: {error}"}
        return {"r": r, "message": ""}

    def _observe(self, values: tuple[float, ...], seed: int) -> xr.DataArray:
        sim = self.preset(**dict(zip(self.names, values, strict=True)), seed=seed)
        return self.goal.observe(first_series(sim, self.duration, self.discard))


def first_series(sim: Any, duration: float, discard: float) -> Any:
    """Simulate, and return what the first monitor recorded."""
    ts = simulate(sim, duration, discard, progress=False)
    return ts[0] if isinstance(ts, tuple) else ts


class Plan(NamedTuple):
    """The checked budget of a fit, and its noise seeds for each stage."""

    seed: int
    evaluations: int
    search_seed: int
    selection_seeds: list[int]
    fresh_seeds: list[int]

    @classmethod
    def of(cls, seed: Any, evaluations: int | None, repeats: int, size: int, store: Any) -> "Plan":
        """Return the plan for a search over `size` numbers."""
        if seed is None and store is not None:
            raise ValueError("A fit resumes from its store only with the same seed. Give a seed.")
        seed, repeats = check_seed(seed), _check_budget("repeats", repeats, 1, _MAX_REPEATS)
        if evaluations is None:
            evaluations = _EVALUATIONS_PER_PARAMETER * size
        evaluations = _check_budget("evaluations", evaluations, 10, _MAX_EVALUATIONS)
        rng = np.random.default_rng(seed)
        first, *others = rng.choice(2**32, 1 + _N_SELECTION_SEEDS + repeats, False).tolist()
        return cls(
            seed, evaluations, first, others[:_N_SELECTION_SEEDS], others[_N_SELECTION_SEEDS:]
        )


class Simulations:
    """Runs an experiment on candidates, as sweeps with the user's store and workers."""

    def __init__(self, experiment: Callable[..., dict[str, Any]], **sweep_options: Any) -> None:
        self._experiment, self._options = experiment, sweep_options

    def __call__(
        self, candidates: Iterable[Any], seeds: list[int], final: bool = False
    ) -> xr.Dataset:
        wanted = [tuple(map(float, candidate)) for candidate in candidates]
        places = {candidate: place for place, candidate in enumerate(dict.fromkeys(wanted))}
        grid: dict[str, Any] = {"values": list(places), "noise_seed": seeds, "final": [final]}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ of \d+ points failed")
            result = sweep(self._experiment, grid, retry=True, progress=False, **self._options)
        # A candidate that diverges merely loses, so a failure is a mistake or a dead worker.
        if failures := [text for text in result["failure"].values.ravel() if text]:
            raise SimulationFailed(f"The fit stopped because a simulation failed: {failures[0]}")
        return result.isel(final=0, values=[places[candidate] for candidate in wanted])


class SimulationFailed(RuntimeError):
    """A simulation that had to succeed did not."""


class Outcome(NamedTuple):
    """The winner of a search, and every candidate with its score and any reason for having none."""

    best: Array
    candidates: Array
    scores: Array
    messages: NDArray[Any]


def search(run: Simulations, box: Array, plan: Plan, progress: bool) -> Outcome:
    """Search on one noise seed, and choose among the best on others."""
    candidates, r, messages = _evolve(
        lambda population: run(population, [plan.search_seed]),
        box,
        plan.evaluations,
        plan.seed,
        progress,
    )
    finalists = _finalists(candidates, r, box)
    best = finalists[run(finalists, plan.selection_seeds)["r"].values.mean(axis=1).argmax()]
    return Outcome(best, candidates, np.where(messages == "", r, np.nan), messages)


def simulated_slopes(
    run: Simulations,
    best: Array,
    box: Array,
    plan: Plan,
    residuals: Callable[[xr.Dataset], Array],
) -> Array | None:
    """Return the slopes of the residuals, per range of each parameter, on shared noise.

    They are `None` if they would cost over a fifth of the search, or a run beside the best fails.
    """
    if 5 * 2 * len(best) * _N_SELECTION_SEEDS > plan.evaluations or len(plan.fresh_seeds) < 2:
        return None
    ranges = np.diff(box)[:, 0]
    above, below = (np.clip(best + step * np.diag(ranges), *box.T) for step in (_STEP, -_STEP))
    try:
        with warnings.catch_warnings(action="ignore"):
            runs = run([*above, *below], plan.selection_seeds, final=True)
    except SimulationFailed:
        return None
    means = np.array(
        [each_run(runs.isel(values=k), residuals).mean(0) for k in range(2 * len(best))]
    )
    return np.asarray((means[: len(best)] - means[len(best) :]).T * ranges / np.diag(above - below))


def each_run(runs: xr.Dataset, function: Callable[[xr.Dataset], Any]) -> Array:
    """Return a function's result for the run on each seed."""
    return np.array([function(runs.isel(noise_seed=k)) for k in range(runs.sizes["noise_seed"])])


def history(parameters: Mapping[str, Any], scores: Array, messages: Any) -> xr.Dataset:
    """Return the table of all candidates."""
    columns = {**parameters, "score": scores, "failure": messages}
    return xr.Dataset({name: ("candidate", values) for name, values in columns.items()})


class _Stopped(Exception):
    """Carries an error through the optimiser."""


def _evolve(
    run: Callable[[Array], xr.Dataset],
    box: Array,
    evaluations: int,
    seed: int,
    progress: bool,
) -> tuple[Array, ...]:
    """Return every candidate of a differential evolution, with its correlation and message."""
    # A small budget shrinks the population, down to the five that SciPy needs.
    size = min(max(20, 8 * len(box)), max(5, evaluations // 5))
    n_generations = evaluations // size
    generations = []

    def cost(population: Array) -> Array:
        try:
            result = run(population.T)
        except (TypeError, ValueError) as error:  # SciPy would put its own message in their place
            raise _Stopped(error) from error
        r, messages = result["r"].values[:, 0], result["message"].values[:, 0]
        generations.append((population.T.copy(), r, messages))
        if len(generations) == 1 and (messages != "").all():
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


def _finalists(candidates: Array, r: Array, box: Array) -> Array:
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


def check_bounds(bounds: Bounds) -> dict[str, tuple[float, float]]:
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


def first_simulator(preset: Callable[..., Any], limits: Bounds) -> Any:
    """Build one Simulator here, so that a misspelt name fails at once and with its traceback."""
    if not callable(preset) or hasattr(preset, "configure"):
        raise TypeError(
            "preset must be a function that builds a Simulator, such as presets.griffiths_2020 "
            f"without the brackets, got {type(preset).__name__}."
        )
    return preset(**{name: sum(pair) / 2 for name, pair in limits.items()}, seed=0)
