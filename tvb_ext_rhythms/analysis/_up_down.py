"""Statistics of Up and Down states."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import Regions, check_number
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import read_signal

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

_ONE_HERTZ = {"Hz": 1.0, "kHz": 1e-3}
_MEASURES = {
    "down_fraction": ("Share of time in Down states", "1"),
    "n_up_states": ("Number of Up states", "1"),
    "up_duration": ("Mean duration of Up states", "ms"),
    "down_duration": ("Mean duration of Down states", "ms"),
}


def up_down_states(
    ts: "TimeSeries",
    threshold: float | None = None,
    *,
    min_duration: float = 0.0,
    variable: Variable = None,
    regions: Regions | None = None,
) -> xr.Dataset:
    """Measure how long and how often each region is active (Up) or silent (Down).

    Parameters
    ----------
    ts : TimeSeries
        The trials of epochs are pooled.
    threshold : float | None
        A sample below it is Down, in the unit of the data. For a firing rate, None is 1 Hz.
    min_duration : float
        A crossing that lasts less than this (ms) does not end the present state.
    variable : str | int | None
        The variable to analyse. None is the first.
    regions : labels | positions | mask | None
        The regions or channels to analyse. None is all.

    Returns
    -------
    xarray.Dataset
        By region or channel: ``down_fraction``, ``n_up_states``, and the mean ``up_duration`` and
        ``down_duration`` (ms). The last three leave out the states that the start or the end of
        the series cuts; a duration is NaN where that leaves none.
    """
    signal = read_signal(ts, variable, regions)
    if threshold is None:
        if signal.unit not in _ONE_HERTZ:
            raise ValueError(
                f"The series is in {signal.unit}, not a firing rate. Give a threshold in its unit."
            )
        threshold = _ONE_HERTZ[signal.unit]
    is_up = signal.data >= check_number("threshold", threshold)
    shortest = check_number("min_duration", min_duration, at_least=0) / signal.period
    table = np.array([_measure(trials, shortest, signal.period) for trials in is_up.swapaxes(0, 1)])
    return xr.Dataset(
        {
            name: signal.per_channel(column, name, *description)
            for (name, description), column in zip(_MEASURES.items(), table.T, strict=True)
        }
    )


def _measure(trials: NDArray[np.bool_], shortest: float, period: float) -> tuple[float, ...]:
    states = [_states(trial, shortest) for trial in trials]
    down_fraction = sum(lengths[~up].sum() for up, lengths in states) / trials.size
    up, lengths = (
        np.concatenate([part[1:-1] for part in parts]) for parts in zip(*states, strict=True)
    )
    durations = [period * lengths[kind].mean() if kind.any() else np.nan for kind in (up, ~up)]
    return down_fraction, up.sum(), *durations


def _states(
    is_up: NDArray[np.bool_], shortest: float
) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Return whether each successive state is Up, and its number of samples."""
    starts = np.flatnonzero(np.r_[True, is_up[1:] != is_up[:-1]])
    lasting = np.diff(starts, append=len(is_up)) >= shortest - 1e-9
    starts = starts[lasting | (starts == 0)]
    starts = starts[np.r_[True, np.diff(is_up[starts])]]
    return is_up[starts], np.diff(starts, append=len(is_up))
