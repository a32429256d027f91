"""Wrapping a bare array as a TVB TimeSeries."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.regions import check_labels
from tvb_ext_rhythms._utils.series import TRIAL_AXIS

_MORE_CHANNELS_THAN_ANY_SCANNER = 1000


def as_time_series(
    array: ArrayLike,
    sample_rate: float,
    labels: Iterable[str] | None = None,
    start: float = 0,
    *,
    unit: str | None = None,
) -> TimeSeries:
    """Wrap a copy of an array as a TVB TimeSeries, which every analysis takes.

    Parameters
    ----------
    array : array, shape (n_times,), (n_times, n_channels) or (n_times, n_channels, n_trials)
        The samples. Time comes first, unlike in MNE. Three axes give epochs.
    sample_rate : float
        Samples per second (Hz).
    labels : list of str, optional
        One name per channel. The default is "0", "1", ...
    start : float
        Time of the first sample (ms). For epochs, time 0 is the stimulus.
    unit : str, optional
        Unit of the samples, such as "V". It is kept in ``tags["unit"]``.

    Returns
    -------
    TimeSeries
        Its data have TVB's four axes: (time, variable, channel, mode or trial).
    """
    period = 1000 / check_number("sample_rate", sample_rate, above=0)
    start = check_number("start", start)
    samples = np.asarray(array)
    if samples.dtype.kind not in "biuf":
        raise TypeError(
            f"array must hold real numbers, got {type(array).__name__} of {samples.dtype}."
        )
    if not 1 <= samples.ndim <= 3 or samples.size == 0:
        raise ValueError(
            "array must have shape (time,), (time, channel) or (time, channel, trial), "
            f"got {samples.shape}."
        )
    if np.ma.is_masked(array):
        raise ValueError("array has masked samples. Fill them, or cut them out.")
    n_times, n_channels = (*samples.shape, 1)[:2]
    hint = " Time is the first axis: transpose an array of (channel, time)."
    names = check_labels(labels, n_channels, "channels", hint)
    if labels is None and n_channels > max(n_times, _MORE_CHANNELS_THAN_ANY_SCANNER):
        warnings.warn(f"array has {n_channels} channels of {n_times} samples.{hint}", stacklevel=2)
    last_axis = TRIAL_AXIS if samples.ndim == 3 else "Mode"
    ts = TimeSeries(
        data=samples.reshape(n_times, 1, n_channels, -1),
        time=start + period * np.arange(n_times),
        start_time=start,
        sample_period=period,
        labels_ordering=("Time", "State Variable", "Space", last_axis),
        labels_dimensions={"Space": names},
    )
    if unit is not None:
        ts.tag("unit", unit)
    ts.configure()
    return ts
