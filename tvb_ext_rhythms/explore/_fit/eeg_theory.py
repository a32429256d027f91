"""The EEG spectra of `presets.resting_alpha` by linear theory, and their fit with gradients.

All regions rest at one point and differ only in what drives them. So linear theory of one region
and the pacemaker gives three curves: a region's own spectrum N, the spectrum S that the pacemaker
gives it, and its gain T for what it receives. With the lead field L and the delayed links W::

    G = L (1 - T W)^-1
    power = N |G|² own_noise² + S |G drive|² + L² background + R² sensor noise

R takes the reference. The two noises share one smooth shape, which has no knot near alpha, and
each region and channel has a level and a slope of its own.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.signal import get_window
from scipy.spatial.distance import cdist
from scipy.stats import t as student
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms.explore._fit.eeg_recording import SEGMENT
from tvb_ext_rhythms.explore._fit.intervals import LEVEL
from tvb_ext_rhythms.explore._linear.linearize import linearize
from tvb_ext_rhythms.head.cap import Cap
from tvb_ext_rhythms.head.choice import head_for
from tvb_ext_rhythms.presets.resting import BANDWIDTHS, FREQUENCIES, resting_alpha

Array = NDArray[np.float64]

_TABULATED = 10.0  # Hz: the alpha frequency of the three curves, which others stretch
_FINE = np.arange(0.5, 43, 0.05)  # Hz
_MISFIT = 0.15  # the scatter of log power that no model of this kind explains
_DISTINCT_CHANNELS = 20  # the skull blurs, so more than these mostly repeat each other
_MAP_WEIGHT = 40.0  # of the power within 2 Hz of the peak, against 1 for each frequency
_LIKENESS = 40.0  # mm over which the regions' parameters are alike, before any data
# How far the log of each map is expected to stray from its mean, and that mean from its start.
_SPREADS = {"drive": 1.0, "own_noise": 0.5, "level": 1.0, "slope": 0.4}
_SENSOR_SPREADS, _FREE = (1.0, 0.5), 3.0
_SENSOR_SHARE = 0.1  # of the background, at the start
_ROUNDS, _OPTIONS = 8, {"maxiter": 40, "ftol": 1e-6}
_NUDGE, _STRETCHES = 1e-6, 10


class Solution(NamedTuple):
    """Fitted values, for a moment density of 1. Both noises are along `Theory.frequencies`."""

    coordinates: Array
    frequency: float
    bandwidth: float
    drive: Array
    own_noise: Array
    background: Array
    sensor_noise: Array
    spread: Array  # the standard deviation of each region's v_P (mV)
    rhythm: Array  # the network's part of `power`
    power: Array  # shape (n_channels, n_frequencies)


class Target(NamedTuple):
    """Measured spectra, the precision of their logs, and the centre of the prior."""

    power: Array  # shape (n_frequencies, n_channels)
    weight: float
    start: Array


class Theory:
    """The spectra at a cap's channels, as a function of one vector of parameters."""

    def __init__(self, cortex: Any, cap: Cap, frequencies: Array, peak: float) -> None:
        sim = resting_alpha(cortex, monitors=SubSample(period=1.0))
        weights, dt = sim.connectivity.weights, sim.integrator.dt
        self.frequencies, self._peak = frequencies, peak
        self._links, self._delays = weights[:-1, :-1], dt * sim.connectivity.idelays[:-1, :-1]
        self._usual_drive = weights[:-1, -1]
        self._lead = cap.lead_field(cortex).values
        self._referencing = cap.referencing() ** 2
        self._in_peak = 1.0 * (abs(frequencies - peak) <= 2)
        self._welch = _welch_weights(frequencies)
        self._tilt = np.log(frequencies / _TABULATED)
        self._shapes = _shape_basis(frequencies, peak)

        centres = head_for(cortex).centres(cortex).values
        near = np.nan_to_num(np.exp(-0.5 * (cdist(centres, centres) / _LIKENESS) ** 2))
        n_channels, n_regions = self._lead.shape
        covariance = (near + np.eye(n_regions)) / 2
        priors = {k: np.linalg.cholesky(s**2 * covariance + _FREE**2) for k, s in _SPREADS.items()}
        for name, spread in zip(("sensor_level", "sensor_slope"), _SENSOR_SPREADS, strict=True):
            priors[name] = np.linalg.cholesky(spread**2 * (np.eye(n_channels) + 1))
        self._precisions = {k: np.linalg.inv(root @ root.T) for k, root in priors.items()}
        self._precisions["shape"] = np.eye(self._shapes.shape[1])
        ends = np.cumsum([2, *map(len, self._precisions.values())])
        self._places = dict(zip(self._precisions, map(slice, ends[:-1], ends[1:]), strict=True))

    def fit(self, power: Array, n_segments: int) -> Solution:
        """Return the most probable parameters for mean spectra of shape (channel, frequency)."""
        target = self.target(power, n_segments)
        x, limits = target.start, np.log([FREQUENCIES, BANDWIDTHS])
        for _ in range(_ROUNDS):  # G barely moves with the frequency, so it is held for a round
            self.aim(np.exp(x[0]))
            steps = self._steps(x, target)

            def cost(z: Array, x: Array = x, steps: Array = steps) -> tuple[float, Array]:
                value, gradient = self.cost(x + steps @ z, target)
                return value, gradient @ steps

            room = (limits - x[:2, None]) / np.diag(steps)[:2, None]
            bounds = [*room, *[(None, None)] * (len(x) - 2)]
            x = x + steps @ minimize(cost, 0 * x, jac=True, bounds=bounds, options=_OPTIONS).x
        return self._solution(x)

    def intervals(self, solution: Solution, segments: Array) -> Array:
        """Return the 90% intervals of the frequency and the bandwidth that fit some segments.

        This is a jackknife: each stretch of the recording is left out in turn, and one Newton
        step tells where the fit would move. Drift and the ties between channels thus count.
        """
        x, total = solution.coordinates, segments.sum(axis=0)
        target = self.target(total / len(segments), len(segments))
        self.aim(solution.frequency)
        rests = [
            (total - stretch.sum(axis=0)).T / (len(segments) - len(stretch))
            for stretch in np.array_split(segments, _STRETCHES)
        ]
        gradients = [self.cost(x, target._replace(power=rest))[1] for rest in rests]
        moves = np.linalg.solve(self._curvature(x, target), np.transpose(gradients))[:2]
        errors = np.sqrt((_STRETCHES - 1) * moves.var(axis=1))
        half = student.ppf((1 + LEVEL) / 2, _STRETCHES - 1) * errors
        ends = np.exp([x[:2] - half, x[:2] + half])
        return np.asarray(np.clip(ends, *np.transpose([FREQUENCIES, BANDWIDTHS])).T)

    def target(self, power: Array, n_segments: int) -> Target:
        """Return what `cost` compares with."""
        weight = min(1, _DISTINCT_CHANNELS / len(power)) / (_MISFIT**2 + 1 / n_segments)
        return Target(power.T, weight, self._start(power))

    def unfitted(self, power: Array) -> Array:
        """Return the spectra from which a fit starts: the default maps at the recording's scale."""
        return np.asarray(self._parts(self._start(power))["power"].T)

    def aim(self, frequency: float) -> None:
        """Compute G for an alpha frequency."""
        gains = _curves().gain(self.frequencies * _TABULATED / frequency)
        self._through = np.empty((len(gains), *self._lead.shape), complex)
        for row, hz, gain in zip(self._through, self.frequencies, gains, strict=True):
            links = gain * self._links * np.exp(-2j * np.pi * hz * self._delays / 1000)
            row[:] = np.linalg.solve(np.eye(len(links)) - links.T, self._lead.T).T
        self._through_squared = abs(self._through) ** 2

    def cost(self, x: Array, target: Target) -> tuple[float, Array]:
        """Return the negative log posterior and its gradient."""
        p = self._parts(x)
        errors, in_peak = np.log(p["power"] / target.power), self._in_peak @ p["power"]
        map_errors = np.log(in_peak / (self._in_peak @ target.power))
        cost = 0.5 * target.weight * ((errors**2).sum() + _MAP_WEIGHT * (map_errors**2).sum())
        by_map = _MAP_WEIGHT * np.outer(self._in_peak, map_errors / in_peak)
        by_power = target.weight * (errors / p["power"] + by_map)
        by_own, by_paced = by_power * p["own_curve"], by_power * p["paced_curve"]
        by_cortex = (by_power @ self._lead**2) * p["background"]
        by_sensors = (by_power @ self._referencing) * p["sensor_noise"]
        flat = (-1, self._lead.shape[1])
        by_drive = (by_paced * p["field"].conj()).ravel() @ self._through.reshape(flat)
        slopes = {
            "drive": 2 * p["drive"] * by_drive.real,
            "own_noise": 2 * p["own"] ** 2 * (by_own.ravel() @ self._through_squared.reshape(flat)),
            "level": by_cortex.sum(axis=0),
            "slope": self._tilt @ by_cortex,
            "sensor_level": by_sensors.sum(axis=0),
            "sensor_slope": self._tilt @ by_sensors,
            "shape": (by_cortex.sum(axis=1) + by_sensors.sum(axis=1)) @ self._shapes,
        }
        gradient, moved = np.empty(len(x)), x - target.start
        for name, place in self._places.items():
            pull = self._precisions[name] @ moved[place]
            cost += 0.5 * pull @ moved[place]
            gradient[place] = slopes[name] + pull
        energies = self._energies(x, target)
        cost += 0.5 * energies.sum()
        gradient += energies
        gradient[:2] = (self._by_rhythm(x, p) * by_power).sum(axis=(1, 2))
        return float(cost), gradient

    def _by_rhythm(self, x: Array, p: dict[str, Any]) -> Array:
        """Return the slopes of the power by the logs of the frequency and the bandwidth."""
        moved = np.array([self._welch_curves(x[:2] + step) for step in _NUDGE * np.eye(2)])
        own, paced = (moved[..., None] - [p["own_curve"], p["paced_curve"]]).swapaxes(0, 1) / _NUDGE
        return np.asarray(own * p["local"] + paced * abs(p["field"]) ** 2)

    def _parts(self, x: Array) -> dict[str, Any]:
        """Return the terms of the power, with frequency as their first axis."""
        value = {name: x[place] for name, place in self._places.items()}
        shape, tilt = (self._shapes @ value["shape"])[:, None], self._tilt[:, None]
        own_curve, paced_curve = self._welch_curves(x[:2])[..., None]
        drive, own = np.exp(value["drive"]), np.exp(value["own_noise"])
        background = np.exp(shape + value["level"] + tilt * value["slope"])
        sensors = np.exp(shape + value["sensor_level"] + tilt * value["sensor_slope"])
        local, field = self._through_squared @ own**2, self._through @ drive
        rhythm = own_curve * local + paced_curve * abs(field) ** 2
        power = rhythm + background @ self._lead.T**2 + sensors @ self._referencing.T
        return {
            **{"own_curve": own_curve, "paced_curve": paced_curve, "drive": drive, "own": own},
            **{"background": background, "sensor_noise": sensors, "local": local, "field": field},
            **{"rhythm": rhythm, "power": power},
        }

    def _energies(self, x: Array, target: Target) -> Array:
        """Return each region's squared drive and noise, over their means at the start.

        Without this cost of a minimum norm, huge sources that cancel would make the map.
        """
        energies = np.zeros(len(x))
        for place in (self._places["drive"], self._places["own_noise"]):
            energies[place] = np.exp(2 * x[place]) / np.exp(2 * target.start[place]).mean()
        return energies

    def _welch_curves(self, logs: Array) -> Array:
        return _curves().spectra(*np.exp(logs)) @ self._welch.T

    def _start(self, power: Array) -> Array:
        """Return the default maps, scaled to the recording's background and alpha."""
        typical = np.exp(np.log(power).mean(axis=0))
        outside = abs(self.frequencies - self._peak) > 3
        slope, level = np.polyfit(self._tilt[outside], np.log(typical[outside]), 1)
        x = np.zeros(self._places["shape"].stop)
        x[:2] = np.log([self._peak, 1.2])
        for name, value in {
            "drive": np.log(np.maximum(self._usual_drive, 1.0)),
            "own_noise": np.log(0.5),
            "level": level - np.log((self._lead**2).sum(axis=1).mean()),
            "sensor_level": level + np.log(_SENSOR_SHARE),
            **dict.fromkeys(("slope", "sensor_slope"), slope),
        }.items():
            x[self._places[name]] = value
        self.aim(self._peak)
        at_peak = abs(self.frequencies - self._peak).argmin()
        scale = power[:, at_peak].mean() / self._parts(x)["rhythm"][at_peak].mean()
        for name in ("drive", "own_noise"):
            x[self._places[name]] += np.log(scale) / 2
        return x

    def _steps(self, x: Array, target: Target) -> Array:
        """Return directions in which the cost is about equally curved.

        They speed the search tenfold. The two bounded parameters keep directions of their own.
        """
        root = np.linalg.cholesky(self._curvature(x, target)[2:, 2:])
        own = np.diag([0.3, 10]) / np.sqrt(target.weight * target.power.size)
        return block_diag(own, np.linalg.inv(root).T)

    def _curvature(self, x: Array, target: Target) -> Array:
        """Return the cost's second derivatives, as Gauss and Newton approximate them."""
        p = self._parts(x)
        # The bounds act as a weak prior on the frequency and the bandwidth.
        curvature = block_diag(np.eye(2), *self._precisions.values())
        curvature += np.diag(2 * self._energies(x, target))
        by_rhythm, of_map = self._by_rhythm(x, p), np.zeros((len(self._lead), len(x)))
        for k, tilt in enumerate(self._tilt):
            cortex = self._lead**2 * p["background"][k]
            sensors = self._referencing * p["sensor_noise"][k]
            paced = (p["field"][k].conj()[:, None] * self._through[k]).real * p["drive"]
            slopes = np.hstack(
                [
                    by_rhythm[:, k].T,
                    2 * p["paced_curve"][k] * paced,
                    2 * p["own_curve"][k] * self._through_squared[k] * p["own"] ** 2,
                    *(cortex, tilt * cortex, sensors, tilt * sensors),
                    np.outer(p["power"][k] - p["rhythm"][k], self._shapes[k]),
                ]
            )
            of_map += self._in_peak[k] * slopes
            slopes /= p["power"][k][:, None]
            curvature += target.weight * (slopes.T @ slopes)
        of_map /= (self._in_peak @ p["power"])[:, None]
        return np.asarray(curvature + target.weight * _MAP_WEIGHT * (of_map.T @ of_map))

    def _solution(self, x: Array) -> Solution:
        p = self._parts(x)
        frequency, bandwidth = np.clip(np.exp(x[:2]), *np.transpose([FREQUENCIES, BANDWIDTHS]))
        variances = _curves().spectra(frequency, bandwidth).sum(axis=1) * (_FINE[1] - _FINE[0])
        spread = np.sqrt(variances @ np.array([p["own"], p["drive"]]) ** 2)
        return Solution(
            coordinates=x,
            frequency=float(frequency),
            bandwidth=float(bandwidth),
            drive=p["drive"],
            own_noise=p["own"],
            spread=spread,
            **{name: p[name].T for name in ("background", "sensor_noise", "rhythm", "power")},
        )


class _Curves:
    """N, S and T of the preset's own equations, at any frequency and bandwidth."""

    def __init__(self) -> None:
        hz = np.r_[np.arange(0, 8, 0.5), np.arange(8, 12, 0.05), np.geomspace(12, 75, 30)]
        # The narrowest and the widest that any frequency asks for, relative to it.
        widths = np.geomspace(0.3 / 14, 3 / 6, 6)
        lone = connectome.from_arrays(np.zeros((1, 1)), 0, labels=["region"])
        paced = []
        for width in widths:
            frequency = float(np.clip(_TABULATED, BANDWIDTHS[0] / width, BANDWIDTHS[1] / width))
            frequency = float(np.clip(frequency, *FREQUENCIES))
            sim = resting_alpha(
                lone,
                frequency=frequency,
                bandwidth=float(np.clip(width * frequency, *BANDWIDTHS)),
                drive=1.0,
                own_noise=1.0,
                monitors=SubSample(period=1.0),
            )
            stretch = frequency / _TABULATED
            cross = stretch * linearize(sim).cross_spectrum(hz * stretch).values
            gain = cross[0, 1] / cross[1, 1]
            paced.append((abs(gain) ** 2 * cross[1, 1]).real)
        self.gain = CubicSpline(hz, gain)
        self._own = CubicSpline(hz, np.log(cross[0, 0].real - paced[-1]))
        self._paced = RectBivariateSpline(np.log(widths), hz, np.log(paced))

    def spectra(self, frequency: float, bandwidth: float) -> Array:
        """Return N and S on the fine grid."""
        hz = _FINE * _TABULATED / frequency
        logs = [self._own(hz), self._paced(np.log(bandwidth / frequency), hz)[0]]
        return np.exp(logs) * _TABULATED / frequency


@functools.cache
def _curves() -> _Curves:
    return _Curves()


def _welch_weights(frequencies: Array) -> Array:
    """Return the matrix that blurs a fine spectrum as Hann windows of one segment do."""
    window = get_window("hann", 256)
    offsets = np.arange(0, 8, 0.01)  # Hz
    waves = np.exp(2j * np.pi * np.outer(offsets, np.arange(256) * SEGMENT / 256))
    weights = np.interp(
        abs(frequencies[:, None] - _FINE), offsets, abs(waves @ window) ** 2, right=0
    )
    return weights / weights.sum(axis=1, keepdims=True)


def _shape_basis(frequencies: Array, peak: float) -> Array:
    """Return hat functions of log frequency, with no knot near the peak."""
    knots = np.geomspace(frequencies[0], frequencies[-1], 17)
    apart = (knots < 0.65 * peak) | (knots > 1.45 * peak)
    apart[[0, -1]] = True
    logs, unit = np.log(knots[apart]), np.eye(apart.sum())
    return np.transpose([np.interp(np.log(frequencies), logs, row) for row in unit])
