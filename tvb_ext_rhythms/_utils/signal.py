"""The one place where a TimeSeries becomes a checked array with its rate and labels."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.checks import Regions, check_number, check_option, region_indices
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.text import listing, squared

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

Array = NDArray[np.float64]
Length = float | Literal["auto"] | None

_FEWEST_SAMPLES = 4
_LONGEST_PIECE = 2**28  # simple operations: about a tenth of a second
_AXIS_LABELS = {
    "time": {"long_name": "Time", "units": "ms"},
    "other_time": {"long_name": "Time", "units": "ms"},
    "frequency": {"long_name": "Frequency", "units": "Hz"},
}


@dataclass(frozen=True)
class Signal:
    """One variable of a TimeSeries, as finite float64 of shape (n_trials, n_channels, n_times).

    A continuous series is one trial. `rate` is in Hz and `times` in ms.
    """

    data: Array
    rate: float
    times: Array
    labels: list[str]
    dimension: str
    name: str
    unit: str

    @property
    def n_times(self) -> int:
        return int(self.data.shape[-1])

    @property
    def period(self) -> float:
        return 1000 / self.rate

    @property
    def duration(self) -> float:
        return self.n_times * self.period

    @property
    def squared_unit(self) -> str:
        return squared(self.unit)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The minimum and maximum of each trial and channel."""
        return self.data.min(axis=-1), self.data.max(axis=-1)

    def centred(self) -> Array:
        """Return the data with each trial's mean removed."""
        result = np.empty(self.data.shape)
        for part in pieces(len(self.labels), 32 * self.data[:, 0].size):
            data = self.data[:, part]
            np.subtract(data, data.mean(axis=-1, keepdims=True), out=result[:, part])
        return result

    def flat(self) -> NDArray[np.bool_]:
        """Return, per channel, whether it moves by no more than rounding in some trial."""
        low, high = self.ends
        return np.asarray((high - low <= 1e-14 * np.maximum(-low, high)).any(axis=0))

    def samples(
        self, name: str, length: Length, auto: float = np.inf, fewest: int = _FEWEST_SAMPLES
    ) -> int:
        """Return a length (ms) in samples: None is the whole series, "auto" at most `auto` ms."""
        if length is None:
            return self.n_times
        if isinstance(length, str):
            check_option(name, length, ["auto"])
            count = round(min(auto / self.period, self.n_times))
            return count if count >= fewest else self.n_times
        count = round(check_number(name, length, above=0) / self.period)
        if count > self.n_times:
            raise ValueError(
                f"{name} is {length:g} ms but the series lasts only {self.duration:g} ms. "
                f"Shorten {name} or record for longer."
            )
        if count < fewest:
            raise ValueError(
                f"{name} {length:g} ms is too short: it holds fewer than {fewest} samples "
                f"at {self.rate:g} Hz. Times are in ms, not seconds."
            )
        return count

    def span(self, name: str, window: tuple[float, float]) -> slice:
        """Return the samples from a window's start (ms) up to, but without, its end."""
        if np.shape(window) != (2,):
            raise TypeError(f"{name} must be a (start, end) pair in ms, got {window!r}.")
        start, end = (check_number(name, time) for time in window)
        first, last = self.times[0], self.times[-1]
        slack = 1e-6 * self.period
        if start < first - self.period - slack or end > last + self.period + slack:
            raise ValueError(
                f"{name} ({start:g}, {end:g}) ms lies outside the data, which run from "
                f"{first:g} to {last:g} ms."
            )
        begin, stop = np.searchsorted(self.times, [start - slack, end - slack])
        if stop - begin < _FEWEST_SAMPLES:
            raise ValueError(
                f"{name} ({start:g}, {end:g}) ms is too short: it holds fewer than "
                f"{_FEWEST_SAMPLES} samples. Give (start, end) in ms, not seconds."
            )
        return slice(int(begin), int(stop))

    def crop(self, name: str, window: tuple[float, float]) -> "Signal":
        """Return the part of the signal within a window (ms)."""
        span = self.span(name, window)
        return replace(self, data=self.data[..., span], times=self.times[span])

    def per_channel(
        self, values: ArrayLike, name: str, long_name: str, units: str, **axes: ArrayLike
    ) -> xr.DataArray:
        """Label `values`, whose first axis is the channels and whose others are `axes`."""
        return labelled(values, {self.dimension: self.labels, **axes}, name, long_name, units)

    def matrix(self, values: Array, name: str, long_name: str, **axes: ArrayLike) -> xr.DataArray:
        """Label `values`, whose first axes are `axes` and whose last two are the channels.

        Pairs with a flat channel have no phase or correlation, and become NaN with a warning.
        """
        if (flat := self.flat()).any():
            warnings.warn(
                f"The signal is flat in {listing(np.array(self.labels)[flat])}, so {name} is NaN "
                "there. Add noise to the simulation, or leave them out with regions=.",
                RuntimeWarning,
                stacklevel=3,
            )
            values = np.where(flat | flat[:, None], np.nan, values)
        pairs = {self.dimension: self.labels, f"other_{self.dimension}": self.labels}
        return labelled(values, {**axes, **pairs}, name, long_name, "1")


def read_signal(
    ts: "TimeSeries", variable: Variable = None, regions: Regions | None = None
) -> Signal:
    """Return one variable of `ts`, in all its channels or in `regions`.

    Modes are summed, as TVB's own sensors do; the trials of epochs are kept apart.
    """
    _series.check_series(ts)
    if ts.data.dtype.kind not in "fiub":
        raise TypeError(f"The series must hold real numbers, got {ts.data.dtype}.")
    if len(ts.data) < _FEWEST_SAMPLES or not ts.data.size:
        raise ValueError(
            f"The series is too short to analyse: its shape is {ts.data.shape}, and it needs "
            f"{_FEWEST_SAMPLES} samples or more."
        )
    names, labels = _series.variable_names(ts), _series.channel_labels(ts)
    position = _series.variable_position(variable, names)
    data = ts.data[:, position]
    if regions is not None:
        chosen = region_indices("regions", regions, labels)
        if not chosen.size:
            raise ValueError("regions is empty. Name at least one, or pass None for all.")
        data, labels = data[:, chosen], [labels[index] for index in chosen]
    if data.shape[-1] > 1 and not _series.is_epochs(ts):
        data = data.sum(axis=-1, keepdims=True, dtype=float)
    signal = Signal(
        data=copy_transposed(data),
        rate=_series.sample_rate(ts),
        times=_series.times(ts),
        labels=labels,
        dimension=_series.channel_dimension(ts),
        name=names[position],
        unit=(getattr(ts, "tags", None) or {}).get("unit") or "a.u.",
    )
    _check_finite(signal)
    _warn_of_start_up(ts, signal)
    return signal


def labelled(
    values: ArrayLike, axes: Mapping[str, Any], name: str, long_name: str, units: str
) -> xr.DataArray:
    """Return `values` over `axes`, with the attributes that label a plot."""
    coords = {axis: (axis, ticks, _AXIS_LABELS.get(axis, {})) for axis, ticks in axes.items()}
    attrs = {"long_name": long_name, "units": units}
    return xr.DataArray(values, coords, tuple(axes), name=name, attrs=attrs)


def copy_transposed(data: NDArray[Any], out: Array | None = None) -> Array:
    """Copy the transpose of `data` in blocks that fit the cache, which is several times faster."""
    result = np.empty(data.shape[::-1]) if out is None else out
    source, target = (data, result.T) if len(data) >= len(result) else (data.T, result)
    for start in range(0, len(source), 256):
        target[start : start + 256] = source[start : start + 256]
    return result


def pieces(count: int, cost: int, multiple: int = 1) -> list[slice]:
    """Cut work on `count` items of `cost` operations each, so that Ctrl-C is heard in between."""
    size = multiple * max(1, _LONGEST_PIECE // (max(cost, 1) * multiple))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def products(a: Array, b: Array) -> Array:
    """Return ``a @ b.T`` in double precision, piece by piece."""
    total = np.zeros((len(a), len(b)))
    for part in pieces(a.shape[-1], total.size // 8):
        total += a[:, part] @ b[:, part].T
    return total


def standardised(data: Array) -> Array:
    """Return the rows with mean 0 and variance 1; a constant row becomes 0."""
    result = np.empty(data.shape)
    for part in pieces(len(data), 32 * data.shape[-1]):
        centred = data[part] - data[part].mean(axis=-1, keepdims=True)
        np.divide(centred, spread(centred), out=result[part])
    return result


def spread(data: Array) -> Array:
    """Return each row's root mean square as a column to divide by, with 1 in place of 0."""
    size = np.sqrt(np.einsum("...t,...t->...", data, data) / data.shape[-1])[..., None]
    return np.where(size > 0, size, 1.0)


def _warn_of_start_up(ts: "TimeSeries", signal: Signal) -> None:
    end = float((getattr(ts, "tags", None) or {}).get(_series.BOLD_START_UP, "-inf"))
    if signal.times[0] < end and not _series.is_epochs(ts):
        warnings.warn(
            f"This BOLD begins at {signal.times[0]:g} ms, within the haemodynamic start-up. All "
            "regions rise together then, which swamps the signal and gives correlations near 1. "
            f"Simulate with discard={end:g} or more.",
            RuntimeWarning,
            stacklevel=4,
        )


def _check_finite(signal: Signal) -> None:
    if not np.isfinite(signal.ends).all():
        finite = np.isfinite(signal.data)
        trial, channel, sample = np.unravel_index(finite.argmin(), finite.shape)
        value = signal.data[trial, channel, sample]
        where = f" of trial {trial}" if len(signal.data) > 1 else ""
        raise ValueError(
            f"The series holds {'NaN' if np.isnan(value) else 'an infinite value'} in "
            f"{signal.dimension} {signal.labels[channel]!r} at {signal.times[sample]:g} ms{where}. "
            f"Remove or interpolate such samples, or leave that {signal.dimension} out."
        )
