"""The perturbational complexity index, and the significant responses that it is built on."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import (
    Regions,
    check_count,
    check_number,
    check_option,
    check_seed,
)
from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, labelled
from tvb_ext_rhythms.analysis._evoked import Evoked, Window, read_evoked
from tvb_ext_rhythms.analysis._lempel_ziv import binary_entropy, dictionary_size, lempel_ziv

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries


_MIN_ENTROPY = 0.08  # below it, Casali et al. take the few ones for false positives
_N_BOOTSTRAPS = 500
_CODED_PERIOD = 0.1  # ms
_CODED_SKIP = 30.0  # ms: the authors' code skips 300 samples where it means 300 ms


@dataclass(frozen=True)
class _Recipe:
    """How one of Goldman's variants finds its threshold."""

    group: int
    n_shuffles: int
    quantile: float


_GOLDMAN = {
    "goldman_coded": _Recipe(group=5, n_shuffles=10, quantile=0.0),
    "goldman_post": _Recipe(group=5, n_shuffles=10, quantile=0.0),
    "goldman_written": _Recipe(group=20, n_shuffles=500, quantile=0.99),
}


def pci(
    ts: "TimeSeries",
    method: str = "casali",
    *,
    baseline: Window = (-300, 0),
    response: Window = (0, 300),
    n_surrogates: int | None = None,
    seed: int | np.random.Generator | None = 0,
    variable: Variable = None,
    regions: Regions | None = None,
) -> float | xr.DataArray:
    """Compute the perturbational complexity index of stimulus-locked trials.

    Compute it for sham trials too. Goldman's variants threshold single trials, so they are as
    large without a stimulus as with one.

    Parameters
    ----------
    ts : TimeSeries
        Epochs whose time 0 is the stimulus. A single evoked response counts as one trial.
    method : str
        ``"casali"``
            The normalised Lempel-Ziv index of the significant part of the trial average (see
            `onset_latency`), or 0 if its entropy is below 0.08.
        ``"goldman_coded"``
            What the code of Goldman et al. computes, per trial in groups of 5, from samples
            0.1 ms apart. Its matrix begins with all but 30 ms of the shuffled baseline.
        ``"goldman_post"``
            The same, on the response alone.
        ``"goldman_written"``
            What their paper describes, per trial in groups of 20: dictionary words over
            entropy. It grows with the size of the matrix.
    baseline, response : (float, float)
        Start and end of each window (ms); the end is left out.
    n_surrogates : int | None
        Resampled baselines behind the threshold. The default is 10 for ``"goldman_coded"`` and
        ``"goldman_post"``, and 500 for the others.
    seed : int | Generator | None
        Seeds the resampling.
    variable : str | int | None
        The variable to analyse. None is the first.
    regions : labels | positions | mask | None
        The regions or channels to analyse. None is all.

    Returns
    -------
    float | DataArray
        One value for ``"casali"``, and otherwise one per trial.

    See Also
    --------
    pcist, tvb_ext_rhythms.explore.run_trials

    References
    ----------
    Casali et al. (2013), doi:10.1126/scitranslmed.3006294.
    Goldman et al. (2023), doi:10.3389/fncom.2022.1058957.
    """
    check_option("method", method, ["casali", *_GOLDMAN])
    if n_surrogates is not None:
        n_surrogates = check_count("n_surrogates", n_surrogates)
    seed = check_seed(seed)
    rng = np.random.default_rng(seed)
    evoked = read_evoked(ts, variable, regions, baseline, response)
    if method == "casali":
        significant = _significant(evoked, 0.01, n_surrogates or _N_BOOTSTRAPS, rng)
        if binary_entropy(significant) < _MIN_ENTROPY:
            return 0.0
        return lempel_ziv(significant, sort=True, normalise=True)

    if method == "goldman_coded" and not np.isclose(evoked.baseline.period, _CODED_PERIOD):
        warnings.warn(
            f"Goldman et al. sampled every {_CODED_PERIOD} ms and these data every "
            f"{evoked.baseline.period:g} ms, so the values cannot be compared with theirs.",
            stacklevel=2,
        )
    values = list(_goldman_values(evoked, method, n_surrogates, rng))
    result = labelled(values, {"trial": np.arange(len(values))}, "pci", "PCI", "1")
    return result.assign_attrs(method=method, seed=seed)


def onset_latency(
    ts: "TimeSeries",
    *,
    baseline: Window = (-300, 0),
    response: Window = (0, 300),
    alpha: float = 0.01,
    n_surrogates: int = _N_BOOTSTRAPS,
    seed: int | np.random.Generator | None = 0,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.DataArray:
    """Find when each region's trial average first departs from its baseline.

    The test is that of Casali et al. (2013). Each region is centred and scaled by its baseline.
    Each trial's baseline is resampled in time, the trials are averaged, and the largest absolute
    value over regions is kept at each time. The threshold is a quantile of those values.

    Parameters
    ----------
    ts : TimeSeries
        Epochs whose time 0 is the stimulus. A single evoked response counts as one trial.
    baseline, response : (float, float)
        Start and end of each window (ms); the end is left out.
    alpha : float
        The chance that some region passes the threshold at one given time without a stimulus.
        Over a whole window the chance is larger, so compare with sham trials.
    n_surrogates : int
        Number of resampled baselines.
    seed : int | Generator | None
        Seeds the resampling.
    variable : str | int | None
        The variable to analyse. None is the first.
    regions : labels | positions | mask | None
        The regions or channels to analyse. None is all.

    Returns
    -------
    DataArray
        Latency (ms) by region or channel, NaN where the threshold is never passed.
    """
    if check_number("alpha", alpha, above=0) >= 1:
        raise ValueError(f"alpha must be below 1, got {alpha:g}.")
    n_surrogates = check_count("n_surrogates", n_surrogates)
    seed = check_seed(seed)
    evoked = read_evoked(ts, variable, regions, baseline, response)
    significant = _significant(evoked, alpha, n_surrogates, np.random.default_rng(seed))
    first = evoked.response.times[significant.argmax(axis=1)]
    latency = np.where(significant.any(axis=1), first, np.nan)
    result = evoked.response.per_channel(latency, "onset_latency", "Onset latency", "ms")
    return result.assign_attrs(seed=seed)


def _significant(
    evoked: Evoked, alpha: float, n_surrogates: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Return where the trial average passes Casali's threshold, as (channel, time)."""
    baseline, response = evoked.standardised(per_trial=False)
    by_time = np.ascontiguousarray(baseline.transpose(0, 2, 1))
    n_trials, n_times, _ = by_time.shape
    peaks = [
        _peaks_of_average(by_time, rng.integers(n_times, size=(n_trials, n_times)))
        for _ in progress_bar("Bootstrap", range(n_surrogates))
    ]
    return np.abs(response.mean(axis=0)) > np.quantile(peaks, 1 - alpha)


def _goldman_values(
    evoked: Evoked, method: str, n_shuffles: int | None, rng: np.random.Generator
) -> Iterator[float]:
    recipe = _GOLDMAN[method]
    n_trials = len(evoked.baseline.data)
    if n_trials % recipe.group:
        raise ValueError(
            f"{method!r} takes trials in groups of {recipe.group}, got {n_trials}. "
            f"Give a multiple of {recipe.group}, or use method='casali'."
        )
    baselines, responses = evoked.standardised(per_trial=True)
    for start in progress_bar("PCI", range(0, n_trials, recipe.group)):
        group = slice(start, start + recipe.group)
        shuffled, scores = baselines[group], responses[group]
        peaks = []
        for _ in range(n_shuffles or recipe.n_shuffles):
            _shuffle_rows(shuffled.reshape(-1, shuffled.shape[-1]), rng)
            peaks.append(np.abs(shuffled.mean(axis=0)).max())
        if method == "goldman_coded":
            skip = round(_CODED_SKIP / evoked.baseline.period)
            scores = np.concatenate([shuffled[..., skip:], scores], axis=-1)
        for bits in scores > np.quantile(peaks, recipe.quantile):
            if method == "goldman_written":
                entropy = binary_entropy(bits)
                yield dictionary_size(bits.ravel()) / entropy if entropy else 0.0
            else:
                yield lempel_ziv(bits, sort=True, normalise=True)


@compiled
def _peaks_of_average(baseline: Array, picks: NDArray[np.int64]) -> Array:
    """Average (trial, time, channel) at each trial's picked times; keep each time's peak."""
    n_trials, n_times, n_channels = baseline.shape
    peaks = np.empty(n_times)
    total = np.empty(n_channels)
    for time in range(n_times):
        total[:] = 0
        for trial in range(n_trials):
            sample = baseline[trial, picks[trial, time]]
            for channel in range(n_channels):
                total[channel] += sample[channel]
        peaks[time] = np.abs(total).max() / n_trials
    return peaks


@compiled
def _shuffle_rows(rows: Array, rng: np.random.Generator) -> None:
    """Shuffle each row in place, several times faster than `Generator.permuted` does."""
    for row in rows:
        for last in range(len(row) - 1, 0, -1):
            other = int(rng.random() * (last + 1))
            row[last], row[other] = row[other], row[last]
