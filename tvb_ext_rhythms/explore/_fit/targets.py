"""The targets of fits, read from whatever the user has, and how a simulation is held to them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, io
from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, check_option, finite_array, region_indices
from tvb_ext_rhythms._utils.series import channel_labels, is_epochs
from tvb_ext_rhythms._utils.signal import labelled
from tvb_ext_rhythms._utils.text import listing, squared
from tvb_ext_rhythms.explore._fit import pairs

Array = NDArray[np.float64]
Measure = Callable[[TimeSeries], xr.DataArray]

_FEWEST_FREQUENCIES = 4
_SEGMENT = 2000.0
_MEASURES = {"aec": "aec", "plv": "plv", "pli": "pli", "wpli": "wpli", "pearson": "pearson_fc"}


@dataclass
class SpectrumGoal:
    """A power spectrum, to be matched up to a gain and an offset."""

    target: xr.DataArray
    segment: float
    regions: Regions | None
    metric: str = "R²"

    def observe(self, ts: TimeSeries) -> xr.DataArray:
        spectra = analysis.psd(ts, segment=self.segment, regions=self.regions)
        wanted, known = self.target["frequency"].values, spectra["frequency"].values
        power = _interpolate("The simulation", wanted, known, spectra.values.mean(axis=0))
        return self.target.copy(data=power)

    def correlate(self, observed: xr.DataArray) -> float:
        if not np.ptp(observed.values):
            raise ValueError("The simulated signal is flat. Turn the noise on.")
        pair = [values / values.max() for values in (observed.values, self.target.values)]
        return float(np.corrcoef(pair)[0, 1])

    def score(self, r: Array) -> Array:
        # A spectrum that is the target upside down explains none of it.
        return np.maximum(r, 0) ** 2

    def residuals(self, observed: xr.DataArray) -> Array:
        return np.asarray(pairs.unit(self.target.values) - pairs.unit(observed.values)) / 2**0.5

    def offset(self, observed: xr.DataArray) -> float:
        shown = self.present(observed).values
        return float(shown.mean() - observed.values.mean() * shown.std() / observed.values.std())

    def present(self, observed: xr.DataArray) -> xr.DataArray:
        model, target = observed.values, self.target.values
        gain = max(self.correlate(observed), 0) * target.std() / model.std()
        return self.target.copy(data=target.mean() + gain * (model - model.mean()))


def spectrum_goal(
    frequencies: ArrayLike | None,
    power: Any,
    segment: float | None,
    duration: float,
    regions: Regions | None,
) -> SpectrumGoal:
    """Return the goal for the arguments of `fit_spectrum`."""
    wanted, known, rows, units, segment = _measured(frequencies, power, segment, duration)
    values = _interpolate("The target", wanted, known, rows.mean(axis=0))
    if not np.ptp(values):
        raise ValueError("power is the same at all frequencies, so there is nothing to fit.")
    target = labelled(values, {"frequency": wanted}, "power", "Power", units)
    return SpectrumGoal(target, segment, regions)


def read_spectra(
    frequencies: ArrayLike | None, power: Any, segment: float | None, duration: float
) -> tuple[xr.DataArray, float]:
    """Return spectra of (channel, frequency), with labels if they have any, and their segment."""
    labels = _channel_names(power)
    wanted, known, rows, units, segment = _measured(frequencies, power, segment, duration)
    if labels is not None:  # epochs come first
        rows = rows.reshape(-1, len(labels), len(known)).mean(axis=0)
    values = interpolated("The target", wanted, known, rows)
    axes = {"channel": labels or range(len(rows)), "frequency": wanted}
    spectra = labelled(values, axes, "power", "Power", units)
    return spectra if labels else spectra.drop_vars("channel"), segment


def interpolated(name: str, wanted: Array, known: Array, rows: Array) -> Array:
    """Return each of several spectra at other frequencies."""
    return np.array([_interpolate(name, wanted, known, row) for row in rows])


def _channel_names(power: Any) -> list[str] | None:
    if isinstance(power, TimeSeries):
        return channel_labels(power)
    if _is_mne(power):
        from tvb_ext_rhythms._utils.channels import pick_channels

        return [power.ch_names[pick] for pick in pick_channels(power.info, None)]
    others = [dim for dim in getattr(power, "dims", ()) if dim != "frequency"]
    if others and others[-1] in power.coords and isinstance(power[others[-1]].item(0), str):
        return [str(label) for label in power[others[-1]].values]
    return None


def _measured(
    frequencies: ArrayLike | None, power: Any, segment: float | None, duration: float
) -> tuple[Array, Array, Array, str, float]:
    """Return the frequencies to score, the target's own, its spectra, their unit and segment."""
    wanted = None if frequencies is None else finite_array("frequencies", frequencies)
    if wanted is not None and (wanted.ndim != 1 or (np.diff(wanted) <= 0).any()):
        raise ValueError("frequencies must be one-dimensional and rising (Hz).")
    if isinstance(recording := as_series(power), TimeSeries):
        if segment is None:
            listed = wanted is not None and wanted.size > 2
            segment = _segment_for(wanted, duration) if listed else min(_SEGMENT, duration / 2)
        power = analysis.psd(recording, segment=segment)
    known, rows, units = _read_spectra(power, wanted)
    if wanted is None or wanted.size == 2:
        low, high = (1e-9, known[-1]) if wanted is None else wanted
        wanted = known[(known >= low * (1 - 1e-9)) & (known <= high * (1 + 1e-9))]
    if wanted.size < _FEWEST_FREQUENCIES:
        raise ValueError(
            f"A fit needs {_FEWEST_FREQUENCIES} frequencies or more, got {wanted.size}. "
            "Widen the range, which is in Hz."
        )
    if (rows < 0).any():
        raise ValueError("power has negative values. Give linear power, not dB or a logarithm.")
    return wanted, known, rows, units, _segment_for(known, duration) if segment is None else segment


def _segment_for(frequencies: Any, duration: float) -> float:
    """Return the segment (ms) that resolves the frequencies, so that peaks are as wide in both."""
    return float(min(1000 / np.diff(frequencies).min(), duration / 2))


def _read_spectra(power: Any, frequencies: Array | None) -> tuple[Array, Array, str]:
    """Return frequencies, one spectrum per row, and their unit."""
    units = "a.u."
    if isinstance(power, xr.DataArray) and "frequency" in power.coords:
        power = power.sortby("frequency").transpose(..., "frequency")
        frequencies, units = power["frequency"].values, power.attrs.get("units", units)
    elif _is_mne(power) and hasattr(power, "freqs"):
        from tvb_ext_rhythms._utils.channels import pick_channels, unit_of

        picks = pick_channels(power.info, None)
        if unit := unit_of(power.info, picks[0]):
            units = f"{squared(unit)}/Hz"
        frequencies, power = power.freqs, power.get_data(picks)
    elif frequencies is None:
        raise TypeError("An array of power needs its frequencies (Hz).")
    rows = finite_array("power", power)
    if rows.shape[-1:] != frequencies.shape:
        raise ValueError(
            f"power has shape {rows.shape} but there are {frequencies.size} frequencies. "
            "Frequency must be its last axis."
        )
    return frequencies, rows.reshape(-1, frequencies.size), units


def _interpolate(name: str, wanted: Array, known: Array, values: Array) -> Array:
    if wanted[0] < known[0] * (1 - 1e-9) or wanted[-1] > known[-1] * (1 + 1e-9):
        raise ValueError(
            f"{name} covers {known[0]:g}-{known[-1]:g} Hz, but the fit is over "
            f"{wanted[0]:g}-{wanted[-1]:g} Hz. Narrow the frequencies."
        )
    return np.interp(wanted, known, values)


@dataclass
class FCGoal:
    """A connectivity matrix, matched by label, or by position if it has no labels."""

    target: xr.DataArray
    measure: Measure
    by_position: bool
    regions: Regions | None
    metric: str = "r"

    def observe(self, ts: TimeSeries) -> xr.DataArray:
        matrix = self.measure(ts)
        chosen = self.rows(labels_in(matrix))
        observed = self.target.copy(data=matrix.values[np.ix_(chosen, chosen)])
        return observed.assign_attrs(matrix.attrs)

    def rows(self, labels: list[str]) -> NDArray[np.intp]:
        """Return which of the simulation's channels each row of the target stands for."""
        wanted = labels_in(self.target)
        if self.by_position:
            chosen = np.arange(len(labels))
            if self.regions is not None:
                chosen = region_indices("regions", self.regions, labels)
            if len(chosen) != len(wanted):
                raise ValueError(
                    f"The target has {len(wanted)} rows but the simulation has {len(chosen)}. "
                    "Label the target, or name the regions of its rows with regions=."
                )
        elif missing := [label for label in wanted if label not in labels]:
            raise ValueError(
                f"The simulation has no {listing(missing)}. Rename these in the target, leave "
                "them out with regions=, or give the preset a monitor with those channels."
            )
        else:
            chosen = region_indices("target", wanted, labels)
        return chosen

    def on_regions(self, connectivity: Any, matrix: xr.DataArray) -> xr.DataArray:
        """Return a matrix like the target with the regions' labels, if its rows are regions."""
        labels = [str(label) for label in connectivity.region_labels]
        try:
            names = [labels[row] for row in self.rows(labels)]
        except ValueError:
            return matrix
        return matrix.assign_coords(dict.fromkeys(matrix.dims, names))

    def correlate(self, observed: xr.DataArray) -> float:
        return analysis.compare_fc(self.target, observed)

    def score(self, r: Array) -> Array:
        return r

    def residuals(self, observed: xr.DataArray) -> Array:
        return pairs.residuals(self.target.values, observed.values)

    def present(self, observed: xr.DataArray) -> xr.DataArray:
        return observed.rename(self.target.name)


def fc_goal(
    target: Any, measure: str | Measure, band: Band | None, regions: Regions | None
) -> FCGoal:
    """Return the goal for the arguments of `fit_fc`."""
    if not callable(measure):
        name = _MEASURES[check_option("measure", measure, _MEASURES)]
        options = {} if isinstance(band, str) and band == "auto" else {"band": band}
        measure = functools.partial(getattr(analysis, name), **options)
    if isinstance(recording := as_series(target), TimeSeries):
        target = measure(recording)
    if np.ndim(target) != 2 or len(set(np.shape(target))) != 1:
        raise ValueError(
            f"target must be a square matrix or a recording, got shape {np.shape(target)}."
        )
    positions = [str(position) for position in range(len(target))]
    if not isinstance(target, xr.DataArray) or not target.indexes:
        axes = {"region": positions, "other_region": positions}
        target = labelled(np.array(target, dtype=float), axes, "fc", "Connectivity", "1")
    by_position = labels_in(target) == positions
    rows, columns = target.dims
    if columns in target.indexes:
        target = target.sel({columns: target[rows].values})
    if regions is not None and not by_position:
        chosen = region_indices("regions", regions, labels_in(target))
        target = target[chosen, chosen]
    analysis.compare_fc(target, target)  # refuses a matrix with which nothing can be compared
    return FCGoal(target, measure, by_position, regions)


def labels_in(matrix: xr.DataArray) -> list[str]:
    return [str(label) for label in matrix[matrix.dims[0]].values]


def band_of(measure: str | None, band: Band | None) -> tuple[float, float] | None:
    """Return the edges (Hz) of the band in which a named measure works, if it has one."""
    if isinstance(band, str) and band == "auto":
        band = "alpha" if measure in ("aec", "plv") else None
    return None if measure is None or band is None else band_edges(band, np.inf)


def quarter_spectra(ts: TimeSeries) -> tuple[Array, Array]:
    """Return frequencies, and the channels' mean spectrum in each quarter of a series."""
    spectra = [analysis.psd(quarter) for half in halves(ts) for quarter in halves(half)]
    return spectra[0]["frequency"].values, np.mean(spectra, axis=1)


def with_data(ts: TimeSeries, data: Array) -> TimeSeries:
    """Return a series with other data. TVB's own copies lose the tags and the labels."""
    twin = object.__new__(type(ts))
    vars(twin).update(vars(ts))
    twin.data = data
    return twin


def halves(recording: TimeSeries) -> tuple[TimeSeries, TimeSeries]:
    """Return the first and the second half of a series, or of the trials of epochs."""
    by_trial = is_epochs(recording) and recording.data.shape[-1] > 1
    middle = recording.data.shape[-1 if by_trial else 0] // 2

    def part(span: slice) -> TimeSeries:
        half = with_data(recording, recording.data[..., span] if by_trial else recording.data[span])
        if not by_trial:
            half.time = None
        return half

    return part(slice(middle)), part(slice(middle, 2 * middle))


def _is_mne(value: Any) -> bool:
    return hasattr(value, "ch_names") and hasattr(value, "get_data")


def as_series(value: Any) -> Any:
    return io.from_mne(value) if _is_mne(value) and not hasattr(value, "freqs") else value
