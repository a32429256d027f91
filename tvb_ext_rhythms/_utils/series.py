"""Reading the rate, times and labels of any TVB TimeSeries, whoever made it.

Data are (time, variable, channel, mode). Epochs are a TimeSeries whose last axis is named
"Trial" and whose time 0 is the stimulus.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import check_count, check_option
from tvb_ext_rhythms._utils.text import listing

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

Variable = str | int | None

TRIAL_AXIS = "Trial"
BOLD_START_UP = "bold_start_up"  # a tag: the time (ms) until which the haemodynamic kernel fills
_MS_PER_UNIT = {"s": 1e3, "sec": 1e3, "ms": 1.0, "msec": 1.0, "us": 1e-3, "usec": 1e-3}


def check_series(ts: object) -> None:
    """Refuse anything but a TimeSeries with TVB's four axes."""
    from tvb.datatypes.time_series import TimeSeries

    if isinstance(ts, tuple):
        raise TypeError("Expected one TimeSeries, got a tuple. Pick one monitor's result from it.")
    if not isinstance(ts, TimeSeries):
        raise TypeError(
            f"Expected a TVB TimeSeries, got {type(ts).__name__}. Wrap an array with "
            "io.as_time_series(array, sample_rate), or an MNE object with io.from_mne."
        )
    if ts.data.ndim != 4:
        raise ValueError(
            f"A TimeSeries holds (time, variable, channel, mode), got shape {ts.data.shape}."
        )


def _ms_per_unit(ts: "TimeSeries") -> float:
    if ts.sample_period_unit not in _MS_PER_UNIT:
        raise ValueError(
            f"sample_period_unit must be 's', 'ms' or 'us', got {ts.sample_period_unit!r}."
        )
    return _MS_PER_UNIT[ts.sample_period_unit]


def sample_period(ts: "TimeSeries") -> float:
    """Return the sample period (ms), refusing one that contradicts the time stamps."""
    if not ts.sample_period > 0:
        raise ValueError(f"sample_period must be above 0, got {ts.sample_period}.")
    if ts.time is not None and ts.time.size > 1:
        if ts.time.size != len(ts.data):
            raise ValueError(f"time has {ts.time.size} stamps but data has {len(ts.data)} samples.")
        gaps = np.diff(ts.time.ravel())
        if abs(gaps.mean() / ts.sample_period - 1) > 1e-4:
            raise ValueError(
                f"sample_period is {ts.sample_period:g} {ts.sample_period_unit} but the time "
                f"stamps are {gaps.mean():g} apart. Set sample_period to the true spacing."
            )
        if np.abs(gaps / ts.sample_period - 1).max() > 0.5:
            raise ValueError("The time stamps have a gap. Analyse each stretch by itself.")
    return float(ts.sample_period * _ms_per_unit(ts))


def sample_rate(ts: "TimeSeries") -> float:
    """Return the sample rate (Hz), exactly if it is whole: 1000 / (1000 / 240) is not 240."""
    rate = 1000 / sample_period(ts)
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=1e-11) else rate


def times(ts: "TimeSeries") -> NDArray[np.float64]:
    """Return the time of each sample (ms)."""
    period = sample_period(ts)
    if ts.time is not None and ts.time.size == len(ts.data):
        return ts.time.ravel() * _ms_per_unit(ts)
    return ts.start_time * _ms_per_unit(ts) + period * np.arange(len(ts.data))


def channel_dimension(ts: "TimeSeries") -> str:
    """Return "region" for a series on a connectivity, and "channel" for any other."""
    return "region" if hasattr(type(ts), "connectivity") else "channel"


def channel_labels(ts: "TimeSeries") -> list[str]:
    """Return the label of each region or channel; positions stand in where there are none."""
    candidates = [ts.labels_dimensions.get(ts.labels_ordering[2])]
    # Required traits raise until they are set, so look at what is stored.
    if (connectivity := vars(ts).get("connectivity")) is not None:
        candidates.append(vars(connectivity).get("region_labels"))
    if (sensors := vars(ts).get("sensors")) is not None:
        candidates.append(vars(sensors).get("labels"))
    return _first_that_fits(candidates, ts.data.shape[2])


def variable_names(ts: "TimeSeries") -> list[str]:
    """Return the name of each variable; positions stand in where there are none."""
    return _first_that_fits([ts.labels_dimensions.get(ts.labels_ordering[1])], ts.data.shape[1])


def variable_position(variable: Variable, names: Sequence[str]) -> int:
    """Return the position of a variable that is given by name or position; None is the first."""
    if variable is None:
        return 0
    if isinstance(variable, str):
        return names.index(check_option("variable", variable, names))
    if check_count("variable", variable, at_least=0) >= len(names):
        raise ValueError(f"variable {variable} does not exist: the series holds {listing(names)}.")
    return int(variable)


def _first_that_fits(candidates: list[list[str] | None], size: int) -> list[str]:
    for labels in candidates:
        if labels is not None and len(labels) == size:
            return [str(label) for label in labels]
    return [str(position) for position in range(size)]


def is_epochs(ts: "TimeSeries") -> bool:
    """Say whether the last axis holds trials."""
    return bool(ts.labels_ordering[-1] == TRIAL_AXIS)
