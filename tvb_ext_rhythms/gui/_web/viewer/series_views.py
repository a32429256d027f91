"""Traces, spectra and maps of a stored time series."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from tvb.datatypes.time_series import TimeSeries, TimeSeriesEEG, TimeSeriesMEG, TimeSeriesRegion

from tvb_ext_rhythms import analysis, io, plots
from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.signal import labelled
from tvb_ext_rhythms._utils.style import COLORS, GREY, literal
from tvb_ext_rhythms.gui._web import stored
from tvb_ext_rhythms.gui._web.own_connectome import has_no_positions
from tvb_ext_rhythms.gui._web.viewer.choices import Choices
from tvb_ext_rhythms.gui._web.viewer.view import Rows, View, headed

_USUAL_UNITS = {"V": (1e6, "µV"), "T": (1e15, "fT"), "T/m": (1e13, "fT/cm")}
_MEG_SENSORS = {"mag": ("Magnetometers", "T"), "grad": ("Planar gradiometers", "T/m")}
_RECORDINGS = {TimeSeriesEEG: {"fif": "FIF", "edf": "EDF"}, TimeSeriesMEG: {"fif": "FIF"}}
_SETTLING = 1000  # ms, which the analyzers too leave out by default
_SOME_TRACES, _A_CAP, _MOST_TRACES = 8, 32, 64
_COLUMNS = 4000  # more than a figure has pixels
_CELLS = 2**18  # of a table, which are read at a time


class _SeriesView(View):
    """A view of one variable and one kind of sensor over a span of time."""

    fewest_samples = 4

    def __init__(self, source: stored.StoredSeries, choices: Choices) -> None:
        super().__init__()
        self.source, self.run = source, stored.origin(source.index)
        self.variable = choices.position("variable", "Variable", source.variables)
        self.offered, unit = self._ask_for_sensors(choices)
        self.factor, self.unit = _USUAL_UNITS.get(unit, (1.0, unit))
        self._describe_recording()

    def _ask_for_sensors(self, choices: Choices) -> tuple[dict[int, str], str]:
        """Return the labels, by position, of channels that share one unit, and that unit."""
        header, labels = self.source.header, dict(enumerate(self.source.labels))
        plain = {"Synchrony": "1", "BandPower": "a.u.²"}.get(self.source.monitor, "a.u.")
        if (unit := self.source.unit(self.variable) or plain) != meg_sensors.MIXED_UNITS:
            return labels, unit
        names = {kind: name for kind, (name, _) in _MEG_SENSORS.items()}
        kind = choices.menu("sensors", "Sensors", names)
        info = meg_sensors.info_of(str(meg_sensors.description_of(header, self.source.labels)))
        wanted = set(meg_sensors.good_channels(info, kind))
        return {k: name for k, name in labels.items() if name in wanted}, _MEG_SENSORS[kind][1]

    def _describe_recording(self) -> None:
        source, header = self.source, self.source.header
        self.subject = source.variables[self.variable]
        if source.monitor in ("BandPower", "Synchrony"):
            monitors = getattr(source.settings, "monitors", ())
            bands = [m for m in monitors if type(m).__name__.startswith(source.monitor)]
            band = f" at {bands[0].low:g}–{bands[0].high:g} Hz" if bands else ""
            measure = "power" if source.monitor == "BandPower" else "synchrony"
            self.subject = f"{measure} of {self.subject}{band}"
        elif isinstance(header, TimeSeriesEEG | TimeSeriesMEG):
            kind = "EEG" if isinstance(header, TimeSeriesEEG) else "MEG"
            self.subject = f"{kind} from {self.subject}"
        if reference := header.tags.get("reference"):
            self.notes.append(f"Reference: {reference}.")
        if self.unit.startswith("a.u."):
            self.notes.append("a.u. stands for the model's own, arbitrary unit.")
        if source.shape[3] > 1 and not source.is_epochs:
            self.notes.append("The model's modes are summed.")

    def ask_for_span(self, choices: Choices, first: int = 0) -> None:
        """Set `span`, from a start up to but without an end, and `when`, which words it."""
        times, period = self.source.times, self.source.header.sample_period
        start = choices.number("start", "From (ms)", times[first])
        end = choices.number("end", "Up to (ms)", times[-1] + period)
        begin, stop = np.searchsorted(times, np.array([start, end]) - 1e-6 * period).tolist()
        if stop - begin < self.fewest_samples:
            choices.refuse(
                "end" if choices.text("end") else "start",
                f"This view needs {self.fewest_samples} or more samples. There is one every "
                f"{period:g} ms from {times[0]:.10g} to {times[-1]:.10g} ms.",
            )
            begin, stop = 0, len(times)
        self.span = slice(begin, stop)
        self.when = (
            " to ".join(dict.fromkeys(f"{times[k]:.10g}" for k in (begin, stop - 1))) + " ms"
        )

    def settled(self) -> int:
        """Return the first sample after a run has settled, if that leaves enough of it."""
        times = self.source.times
        # A monitor that averages dates its last sample before the run's end.
        next_sample = times[-1] + self.source.header.sample_period
        is_long = round(next_sample, 6) > 2 * _SETTLING and not self.source.is_epochs
        return int(np.searchsorted(times, _SETTLING, "right")) if is_long else 0

    def ask_for_channels(self, choices: Choices, hint: str) -> list[int]:
        label = f"{_series.channel_dimension(self.source.header).capitalize()}s"
        return choices.ticks("channel", label, self.offered, hint)

    def parts(self, channels: list[int], span: slice) -> Iterator[TimeSeries]:
        """Yield the series, some channels at a time, in the unit that is shown."""
        for part in self.source.by_channels(self.variable, channels, span):
            part.data[...] *= self.factor
            part.tags["unit"] = self.unit
            yield part

    def per_channel(self, measure: Callable[[Any], xr.DataArray], channels: list[int]) -> Any:
        results = [measure(part) for part in self.parts(channels, self.span)]
        return xr.concat(results, results[0].dims[0])

    def averaged(self, part: TimeSeries) -> Any:
        """Return (time, channel): the mean over trials, or the sum over modes."""
        return (np.mean if self.source.is_epochs else np.sum)(part.data[:, 0], axis=-1)

    @property
    def over_trials(self) -> str:
        count = self.source.shape[3]
        return f", mean of {count} trials" if self.source.is_epochs and count > 1 else ""


class Traces(_SeriesView):
    tab = "Traces"

    def __init__(self, source: stored.StoredSeries, choices: Choices) -> None:
        super().__init__(source, choices)
        self.ask_for_span(choices)
        self.trial, trials = None, self.over_trials
        if source.is_epochs:
            names = ["Mean of all", *(str(k + 1) for k in range(source.shape[3]))]
            if number := choices.position("trial", "Trial", names):
                self.trial, trials = number - 1, f", trial {number}"
            self.notes.append("Time 0 is the stimulus.")
        is_cap = isinstance(source.header, TimeSeriesEEG) and len(self.offered) <= _A_CAP
        self._count = len(self.offered) if is_cap else min(_SOME_TRACES, len(self.offered))
        which = "that respond most" if source.is_epochs else "spread evenly"
        hint = "all" if self._count == len(self.offered) else f"{self._count} {which}"
        self._ticked = self.ask_for_channels(choices, hint)
        if len(self._ticked) > _MOST_TRACES:
            choices.refuse("channel", f"Tick at most {_MOST_TRACES}, not {len(self._ticked)}.")
        self.size = (10, 3.6 + 0.16 * (len(self._ticked) or self._count))
        self.heading = f"Time course of {self.subject}, {self.when}{trials}"
        if source.is_epochs or len(self.offered) > 1:
            self.extras["samples"] = "CSV of all channels" + " and trials" * source.is_epochs
        if "unit" in source.header.tags:  # which TVB's own sensors lack
            self.extras |= _RECORDINGS.get(type(source.header), {})

    @functools.cached_property
    def channels(self) -> list[int]:
        offered = list(self.offered)
        if self._ticked:
            return self._ticked
        if not self.source.is_epochs:
            return [
                offered[k]
                for k in np.linspace(0, len(offered) - 1, self._count).round().astype(int)
            ]
        parts = self.parts(offered, slice(None))
        sizes = np.concatenate([np.ptp(part.data[:, 0].mean(axis=-1), axis=0) for part in parts])
        return [offered[k] for k in np.sort(np.argsort(-sizes, kind="stable")[: self._count])]

    def averaged(self, part: TimeSeries) -> Any:
        return super().averaged(part) if self.trial is None else part.data[:, 0, :, self.trial]

    def draw(self, ax: Axes) -> None:
        times, period = self.source.times[self.span], self.source.header.sample_period
        start, width = times[0], math.ceil(len(times) / _COLUMNS)
        columns = (self.averaged(part) for part in self.parts(self.channels, self.span))
        if width > 4:
            columns = (_extremes(samples, width) for samples in columns)
            start, period = start + (width / 4 - 0.5) * period, width * period / 2
            self.notes.append(
                f"The line joins the lowest and highest value of every {2 * period:g} ms. Choose a "
                "shorter span to see single samples. The CSV holds them all."
            )
        labels = [self.offered[k] for k in self.channels]
        shown = io.as_time_series(np.hstack([*columns]), 1000 / period, None, start, unit=self.unit)
        shown.labels_dimensions = {shown.labels_ordering[2]: labels}  # which need not be distinct
        plots.traces(shown, np.ones(len(labels), bool), ax=ax)
        if self.source.monitor == "Synchrony":
            ax.set(ylabel="Kuramoto order parameter", ylim=(0, 1))
        elif len(labels) == 1:
            ax.set_ylabel(literal(headed(labels[0], self.unit)))
        if self.source.is_epochs and times[0] <= 0 <= times[-1]:
            ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")

    def rows(self) -> Rows:
        return self._table(self.channels, self.averaged)

    def all_rows(self) -> Rows:
        """Yield every channel, and each trial by itself."""
        channels = list(self.offered)
        if not self.source.is_epochs:
            yield from self._table(channels, self.averaged)
            return
        for trial in range(self.source.shape[3]):
            rows = self._table(channels, functools.partial(_trial, trial))
            headings = next(rows)
            yield from [] if trial else [["trial", *headings]]
            yield from ([trial + 1, *row] for row in rows)

    def _table(self, channels: list[int], samples: Callable[[Any], Any]) -> Iterator[list[Any]]:
        yield ["time (ms)", *(headed(self.offered[k], self.unit) for k in channels)]
        step = max(1, _CELLS // len(channels))
        for first in range(self.span.start, self.span.stop, step):
            span = slice(first, min(first + step, self.span.stop))
            columns = [samples(part) for part in self.parts(channels, span)]
            yield from np.column_stack([self.source.times[span].round(9), *columns]).tolist()


def _trial(number: int, part: TimeSeries) -> Any:
    return part.data[:, 0, :, number]


def _extremes(samples: Any, width: int) -> Any:
    """Return in turn the lowest and highest of every `width` samples, so that no peak is lost."""
    starts = np.arange(0, len(samples), width)
    ends = [extreme.reduceat(samples, starts) for extreme in (np.minimum, np.maximum)]
    return np.stack(ends, axis=1).reshape(-1, samples.shape[1])


class Spectrum(_SeriesView):
    tab = "Spectrum"

    def __init__(self, source: stored.StoredSeries, choices: Choices) -> None:
        super().__init__(source, choices)
        self.ask_for_span(choices, self.settled())
        nyquist = 500 / source.header.sample_period
        self.highest = choices.number("highest", "Highest frequency (Hz)", min(100, nyquist))
        if self.highest <= 0:
            choices.refuse("highest", "Give a frequency above 0.")
        self.log = choices.menu("axis", "Power axis", {"log": "Logarithmic", "linear": "Linear"})
        self.channels = self.ask_for_channels(choices, "the mean of all") or list(self.offered)
        self.heading = f"Spectrum of {self.subject}, {self.when}{self.over_trials}"
        self.notes.append("Welch's method, with Hann windows of up to 2 s that overlap by half.")

    @functools.cached_property
    def numbers(self) -> xr.DataArray:
        power = self.per_channel(analysis.psd, self.channels)
        return power.assign_attrs(units="1/Hz") if self.unit == "1" else power

    def draw(self, ax: Axes) -> None:
        power, dim = self.numbers, self.numbers.dims[0]
        if len(power) > len(COLORS):
            lines = {f"Mean of {len(power)} {dim}s, with 10th to 90th percentile": power}
        else:
            lines = {str(row[dim].item()): row for row in power}
        plots.spectra(lines, band=(1e-12, self.highest), log=self.log == "log", ax=ax)

    def rows(self) -> Rows:
        power = self.numbers
        names = [headed(label, power.units) for label in power[power.dims[0]].values]
        return [["frequency (Hz)", *names], *np.column_stack([power.frequency, power.T]).tolist()]


class _Map(_SeriesView):
    size = (10, 3.6)

    def __init__(self, source: stored.StoredSeries, choices: Choices) -> None:
        super().__init__(source, choices)
        nyquist = 500 / source.header.sample_period
        measures = {"power": "Power in a band", "peak": "Peak frequency", "mean": "Mean value"}
        if source.is_epochs and source.times[0] < 0 < source.times[-1]:
            measures = {"change": "Change from the baseline"} | measures
        elif source.monitor == "BandPower" or nyquist < 12:
            measures = {"mean": ""} | measures
        self.measure = choices.menu("measure", "Measure", measures)
        if self.measure in ("power", "peak"):
            usual = (8, 12) if self.measure == "power" else (1, min(100, nyquist))
            low = choices.number("low", "Lower edge (Hz)", usual[0])
            high = choices.number("high", "Upper edge (Hz)", usual[1])
            self.band = low, high
            if not 0 <= low < high <= nyquist * (1 + 1e-9):
                choices.refuse("high", f"The band must rise, and lie within 0 to {nyquist:g} Hz.")
            what = f"{measures[self.measure].removesuffix(' in a band')} at {low:g}–{high:g} Hz"
        else:
            self.fewest_samples, what = 1, measures[self.measure]
        self._stimulus = int(np.searchsorted(source.times, -1e-9))
        self.ask_for_span(choices, self._stimulus if self.measure == "change" else self.settled())
        self.heading = f"{what} of {self.subject}, {self.when}{self.over_trials}"
        if self.measure == "change":
            self.notes.append("The mean over this span, less the mean before the stimulus.")

    @functools.cached_property
    def numbers(self) -> xr.DataArray:
        channels = list(self.offered)
        if self.measure in ("power", "peak"):
            measure = analysis.band_power if self.measure == "power" else analysis.peak_frequency
            return self.per_channel(lambda part: measure(part, self.band), channels)
        values, name = self._mean(self.span), "Mean"
        if self.measure == "change":
            values, name = values - self._mean(slice(self._stimulus)), "Change"
        axes = {_series.channel_dimension(self.source.header): list(self.offered.values())}
        return labelled(values, axes, self.measure, name, self.unit)

    def _mean(self, span: slice) -> Any:
        parts = self.parts(list(self.offered), span)
        return np.concatenate([self.averaged(part).mean(axis=0) for part in parts])

    def rows(self) -> Rows:
        values, dim = self.numbers, self.numbers.dims[0]
        cells = zip(values[dim].values.tolist(), values.values.tolist(), strict=True)
        return [[dim, headed(values.long_name, values.units)], *map(list, cells)]


class Scalp(_Map):
    tab = "Scalp map"
    size = (7, 5.2)

    def draw(self, ax: Axes) -> None:
        if self.unit == "fT/cm":
            raise ValueError("Planar gradiometers have no map. Their values are in the CSV.")
        named = len(self.offered) <= _A_CAP
        plots.scalp_map(self.numbers.dropna("channel"), self.source.header, labels=named, ax=ax)


class Cortex(_Map):
    tab = "Cortex map"

    def draw(self, ax: Axes) -> None:
        values = self.numbers
        try:
            plots.cortex_map(values, connectivity=self.source.header.connectivity, ax=ax)
        except ValueError as error:
            raise ValueError(
                "These regions' labels are not those of an atlas that the head knows, so they have "
                "no place on the cortex. The region map draws them at their centres, and the CSV "
                "holds their values."
            ) from error
        self.notes.append("Deep regions are not on the cortex: see the region map, or the CSV.")


class Centres(_Map):
    tab = "Region map"

    def draw(self, ax: Axes) -> None:
        connectivity = self.source.header.connectivity
        if has_no_positions(connectivity):
            raise ValueError(
                "These regions have no known positions. Upload the connectome with their centres, "
                "or take their values from the CSV."
            )
        label = headed(self.numbers.long_name, self.numbers.units)
        plots.brain_map(self.numbers.values, connectivity, label=label, ax=ax)


def views_of(source: stored.StoredSeries) -> dict[str, Any]:
    """Return the views that suit a series, by the names that the page's address gives them."""
    views: dict[str, Any] = {"traces": Traces, "spectrum": Spectrum}
    if isinstance(source.header, TimeSeriesRegion):
        return views | {"cortex": Cortex, "regions": Centres}
    has_positions = meg_sensors.description_of(source.header, source.labels)
    if isinstance(source.header, TimeSeriesEEG) or has_positions:
        return views | {"scalp": Scalp}
    return views
