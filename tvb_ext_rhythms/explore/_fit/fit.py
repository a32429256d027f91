"""Fitting a preset's parameters to a measured spectrum or connectivity matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_number
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.explore._fit.goals import Measure, fc_goal, spectrum_goal
from tvb_ext_rhythms.explore._fit.search import Bounds, Fit, search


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
        With ``parameters``, ``score`` and ``on_bound``. `plots.fit` draws it.
    """
    duration = check_number("duration", duration, above=0)
    return search(
        spectrum_goal(frequencies, power, segment, duration, regions),
        preset,
        bounds,
        seed=seed,
        duration=duration,
        discard=discard,
        evaluations=evaluations,
        repeats=repeats,
        progress=progress,
        store=store,
        workers=workers,
        client=client,
    )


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
    evaluations, repeats, store, workers, client, progress
        As in `fit_spectrum`.

    Returns
    -------
    Fit
        With ``parameters``, ``score`` and ``on_bound``. `plots.fit` draws it.
    """
    return search(
        fc_goal(target, measure, band, regions),
        preset,
        bounds,
        seed=seed,
        duration=check_number("duration", duration, above=0),
        discard=discard,
        evaluations=evaluations,
        repeats=repeats,
        progress=progress,
        store=store,
        workers=workers,
        client=client,
    )
