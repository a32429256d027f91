"""Spectra as a goal: R² after a gain, and perhaps an aperiodic part, have been fitted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import minimize, minimize_scalar
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import Regions, region_indices
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.explore._fit import hollow
from tvb_ext_rhythms.explore._fit.aim import Aim, Array
from tvb_ext_rhythms.explore._fit.baselines import EXPONENTS, power_law
from tvb_ext_rhythms.explore._fit.targets import interpolated

_HANN = np.array([1, 4, 1]) / 6  # how a Hann window shares power between neighbouring frequencies
_LOWEST = 1e-3  # Hz, in place of 0


class Match(NamedTuple):
    """The spectra ``gain * observed + aperiodic``, in units of the target's level."""

    gain: Array
    aperiodic: Array


@picklable
class SpectrumAim(Aim):
    """Spectra of shape (channel, frequency). One row with no label is the channels' mean.

    Parameters
    ----------
    target, held_out : DataArray
    segment : float
        Of Welch's method (ms).
    exponent : float
        The power to which spectra are raised before they are compared. 0 is the logarithm.
    gain : 'shared' | 'each' | 'none'
    aperiodic : bool
    regions : labels | positions | mask | None
        The simulated channels that are averaged, or that unlabelled rows stand for.
    """

    name, metric = "spectrum", "R²"

    def __init__(
        self,
        target: xr.DataArray,
        held_out: xr.DataArray | None,
        segment: float,
        exponent: float,
        gain: str,
        aperiodic: bool,
        regions: Regions | None,
    ) -> None:
        self.target, self.held_out, self.segment = target, held_out, segment
        self.exponent, self.gain, self.aperiodic, self.regions = exponent, gain, aperiodic, regions
        self._hz = target["frequency"].values
        self._level = self._mean(target.values)

    @property
    def size(self) -> int:
        return int(self.target.size) // 2  # neighbouring frequencies share their noise

    def observe(self, ts: TimeSeries) -> Array:
        spectra = analysis.psd(ts, segment=self.segment)
        rows = self._rows([str(label) for label in spectra[spectra.dims[0]].values])
        known = spectra["frequency"].values
        return self._checked(interpolated("The simulation", self._hz, known, rows @ spectra.values))

    def score(self, observed: Array, final: bool = False) -> float:
        target = self.scored if final else self.target
        return 1 - float(np.sum(self._misses(self._matched(observed), target) ** 2))

    def residuals(self, observed: Array) -> Array:
        return self._misses(self._matched(observed), self.target).ravel()

    def slopes(self, observed: Array) -> Array:
        # The gain and the aperiodic part are at their best, so their own changes do not count.
        gain, aperiodic = self._match(observed)
        model = gain * observed + aperiodic
        size = self._scatter(self._scaled(self.target.values / self._level))
        return np.asarray(2 * self._misses(model, self.target) / size * self._rise(model) * gain)

    def present(self, observed: Array) -> xr.DataArray:
        return self.target.copy(data=self._matched(observed) * self._level)

    def baselines(self, connectivity: Any, regional: bool) -> dict[str, float]:
        seen = self.target.values
        gain = "each" if self.aperiodic or self.gain == "each" else "shared"

        def scaled(shape: Array, against: xr.DataArray) -> float:
            shape = np.broadcast_to(shape, seen.shape)
            return float(np.sum(self._misses(self._gain(shape, gain) * shape, against) ** 2))

        exponent = minimize_scalar(
            lambda x: scaled(power_law(self._hz, x), self.target), bounds=EXPONENTS
        ).x
        scores = {"1/f": 1 - scaled(power_law(self._hz, exponent), self.scored)}
        if len(seen) > 1:
            mean = self._scaled(seen / self._level).mean(axis=0)
            mean = mean ** (1 / self.exponent) if self.exponent else np.exp(mean)
            scores["mean spectrum"] = 1 - scaled(mean, self.scored)
        if self.held_out is not None:
            misses = self._misses(seen / self._level, self.held_out)
            scores[hollow.CEILING] = 1 - float(np.sum(misses**2))
        return scores

    def doubts(self, runs: Array) -> list[str]:
        mean = runs.mean(axis=0)
        gain, aperiodic = self._match(mean)
        return [
            *hollow.without_peak(self._hz, (gain * runs).mean(axis=1), tuple(self._hz[[0, -1]])),
            *hollow.carried("aperiodic part", self._hz, aperiodic, gain * mean + aperiodic),
        ]

    def frequencies(self, nyquist: float) -> Array:
        step = 1000 / self.segment
        return np.maximum(abs(self._hz + step * np.array([[-1], [0], [1]])), _LOWEST).ravel()

    def predict(
        self, frequencies: Array, cross: Array, channels: list[str]
    ) -> tuple[Array, Callable[[Array], Array]]:
        rows = self._rows(channels)
        # Welch's method removes each segment's mean.
        taps = _HANN[:, None, None] * (frequencies > 500 / self.segment).reshape(len(_HANN), -1, 1)
        power = cross.diagonal(axis1=1, axis2=2).real.reshape(len(_HANN), len(self._hz), -1)

        def back(by_observed: Array) -> Array:
            by_power = (taps * (by_observed.T @ rows)).reshape(len(cross), -1)
            return np.asarray(by_power[..., None] * np.eye(len(channels)))

        return self._checked(rows @ (taps * power).sum(axis=0).T), back

    def _rows(self, channels: list[str]) -> Array:
        """Return the matrix that takes the simulation's channels to the target's rows."""
        count, each = len(self.target), np.eye(len(channels))
        if len(channels) == 1:
            return np.ones((count, 1))
        if "channel" in self.target.coords:
            wanted = [str(label) for label in self.target["channel"].values]
            if missing := [label for label in wanted if label not in channels]:
                raise TypeError(
                    f"The simulation has no {listing(missing)}. Rename these in the target, leave "
                    "them out with regions=, or give the preset a monitor with those channels."
                )
            return np.asarray(each[region_indices("target", wanted, channels)])
        if self.regions is not None:
            each = each[region_indices("regions", self.regions, channels)]
        if count == 1:
            return np.asarray(each.mean(axis=0, keepdims=True))
        if count != len(each):
            raise TypeError(
                f"The target has {count} spectra but the simulation has {len(each)}. Label the "
                "target, or name the regions of its rows with regions=."
            )
        return each

    def _checked(self, observed: Array) -> Array:
        if not (observed > 0).all():
            raise ValueError("A simulated signal is flat. Turn the noise on.")
        return observed

    def _mean(self, power: Array) -> Array:
        """Return the level of each channel if each has its own gain, and else that of all."""
        return np.asarray(power.mean(axis=1 if self.gain == "each" else None, keepdims=True))

    def _scaled(self, power: Array) -> Array:
        return power**self.exponent if self.exponent else np.log(power)

    def _rise(self, power: Array) -> Array:
        return np.asarray((self.exponent or 1) * power ** (self.exponent - 1))

    def _scatter(self, scaled: Array) -> float:
        """Return the root of the sum of squares that R² is a share of."""
        return float(np.linalg.norm(scaled - self._mean(scaled)))

    def _misses(self, model: Array, target: xr.DataArray) -> Array:
        wanted = self._scaled(target.values / self._level)
        return np.asarray((wanted - self._scaled(model)) / self._scatter(wanted))

    def _matched(self, observed: Array) -> Array:
        gain, aperiodic = self._match(observed)
        return np.asarray(gain * observed + aperiodic)

    def _gain(self, observed: Array, kind: str) -> Array:
        """Return the least-squares gain, without an aperiodic part."""
        if kind == "none":
            return 1 / self._level
        axis, size = 1 if kind == "each" else None, observed.max()
        wanted, found = (
            self._scaled(self.target.values / self._level),
            self._scaled(observed / size),
        )
        if not self.exponent:
            return np.asarray(np.exp((wanted - found).mean(axis, keepdims=True)) / size)
        ratio = (wanted * found).sum(axis, keepdims=True) / (found**2).sum(axis, keepdims=True)
        return np.asarray(ratio ** (1 / self.exponent) / size)

    def _match(self, observed: Array) -> Match:
        gain = self._gain(observed, self.gain)
        if not self.aperiodic:
            return Match(gain, np.zeros(observed.shape))
        seen = self.target.values / self._level
        wanted, logs = self._scaled(seen), np.log(power_law(self._hz, 1))
        size, n_rows = self._scatter(wanted) ** 2 / len(seen), len(seen)

        def parts(x: Array) -> Match:
            """From the exponent, then the logarithms of the offsets and of factors on the gain."""
            offsets, factors = x[1 : 1 + n_rows, None], x[1 + n_rows :, None]
            return Match(gain * np.exp(factors), np.exp(offsets + x[0] * logs))

        def cost(x: Array) -> tuple[float, Array]:
            factor, aperiodic = parts(x)
            model = factor * observed + aperiodic
            misses = self._scaled(model) - wanted
            by_model = 2 * misses * self._rise(model) / size
            by_gain = (by_model * factor * observed).sum(axis=1 if gain.size > 1 else None)
            by_line = by_model * aperiodic
            slopes = np.hstack([by_line.sum(axis=0) @ logs, by_line.sum(axis=1), by_gain])
            return np.sum(misses**2) / size, slopes

        offsets = np.log(np.quantile(seen / np.exp(logs), 0.25, axis=1) / 2 + 1e-12)
        limits = [EXPONENTS, *((x - 15, x + 5) for x in offsets)]
        limits += [(0, 0) if self.gain == "none" else (-15, 5)] * gain.size
        start = np.hstack([1, offsets, np.zeros(gain.size)])
        options = {"ftol": 1e-14, "gtol": 1e-9, "maxcor": 20}
        return parts(minimize(cost, start, jac=True, bounds=limits, options=options).x)
