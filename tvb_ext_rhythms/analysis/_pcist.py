"""Perturbational complexity from state transitions."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.checks import Regions, check_count, check_number
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, labelled
from tvb_ext_rhythms.analysis._evoked import Window, read_evoked
from tvb_ext_rhythms.analysis._recurrence import median_distance, transitions

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_LARGEST_OFFSET_SHARE = 0.8


def pcist(
    ts: "TimeSeries",
    *,
    baseline: Window = (-400, -50),
    response: Window = (0, 300),
    subtract_baseline: bool = False,
    explained: float = 0.99,
    min_snr: float = 1.1,
    k: float = 1.2,
    n_thresholds: int = 100,
    per_component: bool = False,
    variable: Variable = None,
    regions: Regions | None = None,
) -> float | xr.DataArray:
    """Compute the state-transition complexity index, PCIst, of an evoked response.

    By default the data are neither centred nor re-referenced, as in the authors' code.

    Parameters
    ----------
    ts : TimeSeries
        An evoked response whose time 0 is the stimulus. Epochs are averaged.
    baseline, response : (float, float)
        Start and end of each window (ms); the end is left out.
    subtract_baseline : bool
        First remove each channel's baseline mean. A firing rate needs this, or its mean hides
        the response.
    explained : float
        Keep the fewest principal components that hold this share of the response's power.
    min_snr : float
        Of those, keep the ones whose RMS in the response exceeds this many times the baseline's.
    k : float
        Weight of the baseline's transitions, which are subtracted from the response's.
    n_thresholds : int
        Number of distance thresholds to try for each component.
    per_component : bool
        Return each kept component's share in place of their sum.
    variable : str | int | None
        The variable to analyse. None is the first.
    regions : labels | positions | mask | None
        The regions or channels to analyse. None is all.

    Returns
    -------
    float | DataArray
        PCIst, which is 0 if no component is kept; or its shares by component.

    References
    ----------
    Comolatti et al. (2019), doi:10.1016/j.brs.2019.05.013.
    """
    if check_number("explained", explained, above=0) > 1:
        raise ValueError(
            f"explained is a share of at most 1, got {explained:g}. For 99 %, use 0.99."
        )
    check_number("min_snr", min_snr, at_least=0)
    check_number("k", k, at_least=0)
    check_count("n_thresholds", n_thresholds, at_least=2)
    evoked = read_evoked(ts, variable, regions, baseline, response)
    before, after = evoked.baseline.data.mean(axis=0), evoked.response.data.mean(axis=0)
    offset = before.mean(axis=1, keepdims=True)
    if subtract_baseline:
        before, after = before - offset, after - offset
    elif np.mean(offset**2) > _LARGEST_OFFSET_SHARE * max(np.mean(before**2), np.mean(after**2)):
        warnings.warn(
            "A constant offset holds nearly all of the signal's power and hides the response from "
            "PCIst. Pass subtract_baseline=True.",
            stacklevel=2,
        )

    axes, singular, _ = np.linalg.svd(after, full_matrices=False)
    power = np.cumsum(singular**2)
    axes = axes[:, : np.searchsorted(power, explained * power[-1]) + 1]
    shares = {
        index: _excess_transitions(quiet, active, k, n_thresholds)
        for index, (quiet, active) in enumerate(zip(axes.T @ before, axes.T @ after, strict=True))
        if np.mean(active**2) > min_snr**2 * np.mean(quiet**2)
    }
    if not per_component:
        return float(sum(shares.values()))
    return labelled(list(shares.values()), {"component": list(shares)}, "pcist", "PCIst", "1")


def _excess_transitions(baseline: Array, response: Array, k: float, n_thresholds: int) -> float:
    thresholds = np.linspace(median_distance(baseline), np.ptp(response), n_thresholds)
    excess = transitions(response, thresholds) - k * transitions(baseline, thresholds)
    return max(0.0, len(response) * float(excess.max()))
