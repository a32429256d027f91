"""Fitting a preset's parameters to a measured spectrum or connectivity matrix."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_number
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.explore._fit import hollow
from tvb_ext_rhythms.explore._fit.baselines import EXPONENTS, fc_baselines, power_law
from tvb_ext_rhythms.explore._fit.bold import checked_discard
from tvb_ext_rhythms.explore._fit.intervals import WHOLE_RANGE, spread
from tvb_ext_rhythms.explore._fit.leakage import Leaky, mixing
from tvb_ext_rhythms.explore._fit.result import Fit
from tvb_ext_rhythms.explore._fit.search import (
    Bounds,
    Correlated,
    Experiment,
    Plan,
    Simulations,
    check_bounds,
    each_run,
    first_series,
    first_simulator,
    history,
    search,
    simulated_slopes,
)
from tvb_ext_rhythms.explore._fit.targets import (
    Measure,
    as_series,
    band_of,
    fc_goal,
    halves,
    quarter_spectra,
    spectrum_goal,
)

_TO_SEE_A_PEAK = 20_000.0  # ms


def fit_spectrum(
    frequencies: ArrayLike | None,
    power: Any,
    preset: Callable[..., Any],
    bounds: Bounds,
    seed: int | np.random.Generator | None = None,
    *,
    duration: float = 10_000,
    discard: float = 1_000,
    segment: float | None = None,
    regions: Regions | None = None,
    evaluations: int | None = None,
    repeats: int = 5,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Find the parameters with which a preset's spectrum is most like a measured one.

    The score is R² of linear power: the square of Pearson's r over the frequencies, or 0 where r
    is negative. It ignores gain and offset, so the target may be in any unit.

    Parameters
    ----------
    frequencies : array | (float, float) | None
        The frequencies to score (Hz). For a target that has its own, a (low, high) pair takes
        those within it, and None takes all above 0.
    power : array | DataArray | TimeSeries | mne Raw, Epochs or Spectrum
        Linear power with frequency as its last axis, or a recording. Channels are averaged.
    preset : callable
        Builds a Simulator from the parameters and ``seed``. Fix its other arguments with
        `functools.partial`. The first monitor's first variable is fitted.
    bounds : dict
        Name -> (low, high) of each parameter to fit.
    seed : int | Generator | None
        Of the search and all its noise. None picks one, which the result records.
    duration, discard : float
        The recorded and the discarded length of each simulation (ms).
    segment : float, optional
        Length of Welch's segments (ms). By default it matches the spacing of the target's
        frequencies, up to half of `duration`.
    regions : labels | positions | mask | None
        The simulated regions or channels whose spectra are averaged. None is all.
    evaluations : int, optional
        The most simulations that the search may run; by default 200 for each parameter, and at
        most a million.
    repeats : int
        The number of fresh seeds on which the result is scored, at most 10,000.
    store, workers, client, progress
        As in `sweep`. With a store and a seed, an interrupted fit resumes.

    Returns
    -------
    Fit
        With ``parameters``, ``score``, ``baselines`` and ``intervals``. `plots.fit` draws it.
    """
    duration, power = check_number("duration", duration, above=0), as_series(power)
    goal = spectrum_goal(frequencies, power, segment, duration, regions)
    limits = check_bounds(bounds)
    plan = Plan.of(seed, evaluations, repeats, len(limits), store)
    sim = first_simulator(preset, limits)
    discard = checked_discard(sim, duration, discard, [goal.observe])
    options = {"store": store, "workers": workers, "client": client}
    result, runs = _fit(goal, preset, limits, plan, duration, discard, progress, options)

    hz = goal.target["frequency"].values
    lines = [power_law(hz, exponent) for exponent in np.linspace(0.05, EXPONENTS[1], 100)]
    baselines = {"1/f": max(goal.correlate(goal.target.copy(data=line)) for line in lines)}
    baselines |= _ceiling(goal, power, replace(goal, regions=None).observe)
    baselines = {name: float(goal.score(np.array(r))) for name, r in baselines.items()}
    offset = np.full(len(hz), goal.offset(runs.mean("noise_seed")))
    notes = [
        *hollow.unbeaten(result.score, baselines),
        *hollow.without_peak(hz, runs.values, (hz[0], hz[-1])),
        *hollow.carried("offset", hz, offset, result.model.values),
    ]
    return replace(result, baselines=baselines, hollow=tuple(notes))


def fit_fc(
    target: Any,
    preset: Callable[..., Any],
    bounds: Bounds,
    seed: int | np.random.Generator | None = None,
    *,
    measure: str | Measure = "aec",
    band: Band | None = "auto",
    duration: float = 60_000,
    discard: float = 2_000,
    regions: Regions | None = None,
    leakage: float | ArrayLike | None = None,
    evaluations: int | None = None,
    repeats: int = 5,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Find the parameters with which a preset's functional connectivity is most like a target.

    The score is Pearson's r over the pairs of regions, without the diagonal.

    Parameters
    ----------
    target : array | DataArray | TimeSeries | mne Raw or Epochs
        A square matrix, or a recording to which `measure` is applied. Its rows are matched with
        the simulation's by label, or by position if it has no labels.
    preset, bounds, seed
        As in `fit_spectrum`.
    measure : 'aec' | 'plv' | 'pli' | 'wpli' | 'pearson' | callable
        The measure that the target holds, or a function from a TimeSeries to a labelled matrix.
    band : str | (float, float) | 'auto' | None
        The band (Hz) of a measure that is given by name. 'auto' is that measure's own default:
        alpha for 'aec' and 'plv', and no filter for the others.
    duration, discard : float
        The recorded and the discarded length of each simulation (ms).
    regions : labels | positions | mask | None
        Of a labelled target, the rows to score. For one without labels, the simulated regions
        that its rows stand for. None is all.
    leakage : float | array | None
        Mixes the simulated regions as source reconstruction does, by ``exp(-distance / leakage)``
        in mm, or by a matrix whose rows are the regions as seen.
    evaluations, repeats, store, workers, client, progress
        As in `fit_spectrum`.

    Returns
    -------
    Fit
        With ``parameters``, ``score``, ``baselines`` and ``intervals``. `plots.fit` draws it.
    """
    target = as_series(target)
    goal = plain = fc_goal(target, measure, band, regions)
    duration = check_number("duration", duration, above=0)
    sim = first_simulator(preset, limits := check_bounds(bounds))
    network, discard = sim.connectivity, checked_discard(sim, duration, discard, [goal.observe])
    if leakage is not None:
        goal = replace(goal, measure=Leaky(goal.measure, mixing(network, leakage)))
    plan = Plan.of(seed, evaluations, repeats, len(limits), store)
    options = {"store": store, "workers": workers, "client": client}
    result, _ = _fit(goal, preset, limits, plan, duration, discard, progress, options)

    name = measure if isinstance(measure, str) else None
    baselines = fc_baselines(plain.on_regions(network, plain.target), network, name)
    baselines |= _ceiling(goal, target, replace(plain, by_position=False).observe)
    notes = hollow.unbeaten(result.score, baselines)
    if edges := band_of(name, band):
        with warnings.catch_warnings(action="ignore"):  # the fresh runs have given them
            sim = result.simulator(seed=plan.fresh_seeds[0])
            ts = first_series(sim, min(duration, _TO_SEE_A_PEAK), discard)
        notes += hollow.without_peak(*quarter_spectra(ts), edges)
    return replace(result, baselines=baselines, hollow=tuple(notes))


def _fit(
    goal: Correlated,
    preset: Callable[..., Any],
    limits: dict[str, tuple[float, float]],
    plan: Plan,
    duration: float,
    discard: float,
    progress: bool,
    sweep_options: dict[str, Any],
) -> tuple[Fit, xr.DataArray]:
    """Return the fit without its baselines, and what each fresh run showed."""
    run = Simulations(Experiment(goal, preset, tuple(limits), duration, discard), **sweep_options)
    box = np.array(list(limits.values()))
    best, candidates, r, messages = search(run, box, plan, progress)

    def residuals(one: xr.Dataset) -> Any:
        return goal.residuals(one["observed"])

    slopes = simulated_slopes(run, best, box, plan, residuals)
    final = run([best], plan.fresh_seeds, final=True).isel(values=0, drop=True)
    reach = WHOLE_RANGE if slopes is None else spread(slopes, each_run(final, residuals)).reach()
    low, high = np.clip(best + reach * np.diff(box)[:, 0], *box.T)
    scores = goal.score(r)
    result = Fit(
        parameters=dict(zip(limits, best.tolist(), strict=True)),
        scores=xr.DataArray(
            goal.score(final["r"].values), {"seed": plan.fresh_seeds}, name="score"
        ),
        search_score=float(np.nanmax(scores)),
        metric=goal.metric,
        bounds=limits,
        target=goal.target,
        model=goal.present(final["observed"].mean("noise_seed", keep_attrs=True)),
        history=history(dict(zip(limits, candidates.T, strict=True)), scores, messages),
        seed=plan.seed,
        intervals={name: (float(low[k]), float(high[k])) for k, name in enumerate(limits)},
        build=preset,
    )
    return result, final["observed"]


def _ceiling(goal: Any, recording: Any, observe: Callable[[Any], Any]) -> dict[str, float]:
    """Return the r between the halves of a recording, if it is one and they are long enough."""
    if isinstance(recording, TimeSeries):
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            first, second = map(observe, halves(recording))
            return {hollow.CEILING: replace(goal, target=second).correlate(first)}
    return {}
