"""Functional connectivity, static and dynamic, as goals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.signal import labelled
from tvb_ext_rhythms.explore._fit import gaussian, hollow, pairs
from tvb_ext_rhythms.explore._fit.aim import Aim, Array
from tvb_ext_rhythms.explore._fit.baselines import fc_baselines
from tvb_ext_rhythms.explore._fit.targets import FCGoal, with_data

_N_IN_BAND = 32
_N_QUANTILES = 500


@picklable
class FCAim(Aim):
    """A matrix, scored by Pearson's r over its pairs."""

    name, metric = "fc", "r"

    def __init__(
        self,
        goal: FCGoal,
        held_out: xr.DataArray | None,
        measure: str | None,
        band: tuple[float, float] | None,
    ) -> None:
        self._goal, self.target, self.held_out = goal, goal.target, held_out
        self.measure, self.band = measure, band

    @property
    def size(self) -> int:
        return int(pairs.known(self.target.values).sum()) // 2

    def observe(self, ts: TimeSeries) -> Array:
        observed = self._goal.observe(ts)
        self._goal.correlate(observed)  # which refuses a model that has fallen silent
        return observed.values

    def score(self, observed: Array, final: bool = False) -> float:
        return pairs.correlation((self.scored if final else self.target).values, observed)

    def residuals(self, observed: Array) -> Array:
        return pairs.residuals(self.target.values, observed)

    def slopes(self, observed: Array) -> Array:
        return pairs.slopes(self.target.values, observed)

    def baselines(self, connectivity: Any, regional: bool) -> dict[str, float]:
        target = self._goal.on_regions(connectivity, self.target)
        return fc_baselines(target, connectivity, self.measure, self.held_out, regional)

    def frequencies(self, nyquist: float) -> Array:
        if self.measure not in gaussian.MEASURES or not (self.band or self.measure == "pearson"):
            return super().frequencies(nyquist)
        if self.band is None:
            even = np.arange(0.25, min(40, nyquist), 0.5)
            return np.append(even, np.geomspace(even[-1], nyquist, 30)[1:])
        low, high = self.band
        margin = max(2, (high - low) / 4)
        return np.linspace(max(low - margin, 0.1), min(high + margin, nyquist), _N_IN_BAND)

    def predict(
        self, frequencies: Array, cross: Array, channels: list[str]
    ) -> tuple[Array, Callable[[Array], Array]]:
        rows = np.eye(len(channels))[self._goal.rows(channels)]
        weights = np.gradient(frequencies) * self._passed(frequencies)
        covariance = rows @ np.tensordot(weights, cross, 1) @ rows.T
        if not (covariance.diagonal().real > 0).all():
            raise ValueError("A simulated signal is flat. Turn the noise on.")
        chance = gaussian.ALPHA_CHANCE * np.sqrt(4 / np.ptp(self.band or (8, 12)))
        matrix, back = gaussian.connectivity(covariance, str(self.measure), min(chance, 0.9))
        return matrix, lambda by_matrix: np.multiply.outer(weights, rows.T @ back(by_matrix) @ rows)

    def _passed(self, frequencies: Array) -> Any:
        """Return the share of the power that the measure's filter lets through."""
        if self.band is None:
            return 1.0
        low, high = self.band
        if self.measure == "aec":  # Butterworth, forwards and backwards
            edges, kind = (self.band, "bandpass") if low else (high, "lowpass")
            _, response = scipy.signal.freqs(
                *scipy.signal.butter(4, edges, kind, True), frequencies
            )
            return abs(response) ** 4
        # MNE's default filter falls to 0 over a quarter of each edge, and at least 2 Hz.
        below, above = min(max(low / 4, 2), low), max(high / 4, 2)
        return np.interp(frequencies, [low - below, low, high, high + above], [0, 1, 1, 0]) ** 2


@picklable
class DFCAim(Aim):
    """The distribution of a dFC matrix, scored by 1 minus the Kolmogorov-Smirnov distance.

    Parameters
    ----------
    measure : callable
        From a series to its dFC matrix.
    target, held_out : array
        dFC matrices.
    recording : TimeSeries | None
        What the target was measured in, of which a stationary surrogate is the baseline.
    """

    name, metric = "dfc", "1 - KS"

    def __init__(
        self, measure: Callable[[TimeSeries], Any], target: Any, held_out: Any, recording: Any
    ) -> None:
        self._measure = measure
        known = np.concatenate([_upper(each) for each in (target, held_out) if each is not None])
        # A step function is furthest from another just before one of its steps, or just after.
        steps = np.unique(np.quantile(known, np.linspace(0, 1, _N_QUANTILES), method="nearest"))
        self._levels = np.union1d(steps, np.nextafter(steps, -2))
        self.target = self._curve(target)
        self.held_out = None if held_out is None else self._curve(held_out)
        self._surrogate = None if recording is None else self.observe(_stationary(recording))

    def observe(self, ts: TimeSeries) -> Array:
        return self._curve(self._measure(ts)).values

    def score(self, observed: Array, final: bool = False) -> float:
        return 1 - float(abs((self.scored if final else self.target).values - observed).max())

    def residuals(self, observed: Array) -> Array:
        return np.asarray((self.target.values - observed) / np.sqrt(observed.size))

    def baselines(self, connectivity: Any, regional: bool) -> dict[str, float]:
        ceiling = None if self.held_out is None else self.target.values
        curves = {"stationary surrogate": self._surrogate, hollow.CEILING: ceiling}
        return {name: self.score(each, True) for name, each in curves.items() if each is not None}

    def _curve(self, matrix: Any) -> xr.DataArray:
        values = np.sort(_upper(matrix))
        shares = np.searchsorted(values, self._levels, side="right") / len(values)
        return labelled(shares, {"dFC": self._levels}, "dfc", "Share of pairs of windows", "1")


def _upper(matrix: Any) -> Array:
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def _stationary(recording: TimeSeries) -> TimeSeries:
    """Return a series with the same spectra and cross-spectra, and no dynamics beyond them."""
    spectrum = scipy.fft.rfft(recording.data, axis=0)
    turns = np.random.default_rng(0).random((len(spectrum), 1, 1, 1))
    data = scipy.fft.irfft(spectrum * np.exp(2j * np.pi * turns), len(recording.data), axis=0)
    return with_data(recording, data)
