"""Waveforms of unit amplitude, in Hz and ms, as TVB equations."""

import abc
import copy
import math
import reprlib
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tvb.basic.neotraits.api import Attr
from tvb.datatypes.equations import TemporalApplicableEquation

from tvb_ext_rhythms._utils.checks import (
    SET_BY_TVB,
    check_count,
    check_number,
    check_seed,
    suggestion,
)
from tvb_ext_rhythms._utils.limits import MOST_ONSETS, NARROWEST_BAND, check_at_most
from tvb_ext_rhythms.stimuli._band_noise import band_noise

Times = NDArray[np.float64]
_SPAN = {"onset": 0.0, "duration": math.inf, "ramp": 0.0}


class Waveform(TemporalApplicableEquation):
    """Base class of waveforms: functions of the simulation's time, so split runs line up.

    Waveforms and numbers add, subtract and multiply: ``(1 + 0.5 * Sine(frequency=6)) * carrier``.

    A subclass writes `on_steps`, and `highest_frequency` if it oscillates. Its settings are
    attributes that its own ``__init__`` sets, or are listed in `defaults`.

    Attributes
    ----------
    defaults : dict of str to float
        Settings that are then keywords and attributes. They are kept in `parameters`, where TVB
        looks for them. Unless `check` is overridden, all but "phase" must be 0 or more.
    """

    defaults: dict[str, float] = {}
    parameters: dict[str, Any]
    equation = Attr(field_type=str, default="", required=False)

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to the waveform

    def __init__(self, **settings: Any) -> None:
        traits = {name: settings.pop(name) for name in ("gid", "equation") if name in settings}
        parameters = {**self.defaults, **settings.pop("parameters", {}), **settings}
        super().__init__(parameters=parameters, **traits)
        self.check()

    def __getattr__(self, name: str) -> float:
        if name not in self.defaults:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")
        return self.parameters[name]

    def __setattr__(self, name: str, value: Any) -> None:
        is_known = hasattr(type(self), name) or name.startswith("_") or name in SET_BY_TVB
        if is_known or not (name in self.defaults or _is_ours(type(self).__init__)):
            super().__setattr__(name, value)
        else:
            self.parameters = self._with(**{name: value}).parameters

    def __deepcopy__(self, memo: dict[int, Any]) -> "Waveform":
        # TVB's copy keeps the traits alone, and calls the class without arguments.
        twin = memo[id(self)] = copy.copy(self)
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    def _with(self, **settings: Any) -> "Waveform":
        """Return a copy with other settings."""
        twin = copy.copy(self)
        twin.parameters = {**self.defaults, **self.parameters, **settings}
        twin.check()
        return twin

    def check(self) -> None:
        """Refuse settings that make no sense."""
        for name, value in self.parameters.items():
            if name not in self.defaults:
                raise TypeError(
                    f"{type(self).__name__} has no setting {name!r}. "
                    f"{suggestion(name, self.defaults)}"
                )
            if not (name == "duration" and value == math.inf):
                check_number(name, value, at_least=None if name == "phase" else 0)

    def evaluate(self, var: ArrayLike) -> NDArray[np.float64]:
        """Return the waveform at the times `var` (ms)."""
        # A step so short that it is a point, and a power of two so that it adds exactly.
        return self.on_steps(np.asarray(var, dtype=float), 2.0**-20)

    @abc.abstractmethod
    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        """Return the value held over each step of `dt` ms that starts at `times`.

        A step that an edge cuts gets its share, so no pulse is lost between steps.
        """

    @property
    def highest_frequency(self) -> float:
        """The frequency (Hz) that steps and samples must resolve; 0 for pulses and constants."""
        return 0.0

    def __add__(self, other: "Waveform | float") -> "Waveform":
        return _combined().Sum.of(self, other)

    def __radd__(self, other: float) -> "Waveform":
        return _combined().Sum.of(other, self)

    def __mul__(self, other: "Waveform | float") -> "Waveform":
        return _combined().Product.of(self, other)

    def __rmul__(self, other: float) -> "Waveform":
        return _combined().Product.of(other, self)

    def __neg__(self) -> "Waveform":
        return self.__rmul__(-1)

    def __sub__(self, other: "Waveform | float") -> "Waveform":
        return self + -_combined().operand(other)

    def __rsub__(self, other: float) -> "Waveform":
        return (-self).__radd__(other)

    def __truediv__(self, other: float) -> "Waveform":
        return self * (1 / check_number("The divisor of a waveform", other))

    _repr_html_ = None  # Jupyter then shows the repr

    def __repr__(self) -> str:
        not_settings = {*SET_BY_TVB, *type(self).declarative_attrs}
        own = {k: v for k, v in vars(self).items() if k not in not_settings and k[0] != "_"}
        settings = ", ".join(
            f"{name}={value:.12g}" if isinstance(value, Real) else f"{name}={reprlib.repr(value)}"
            for name, value in (self.parameters | own).items()
            if not (isinstance(value, Real) and value == math.inf)
        )
        return f"{type(self).__name__}({settings})"

    def __str__(self) -> str:
        return repr(self)


class Constant(Waveform):
    """A constant, as in tDCS.

    Parameters
    ----------
    onset : float
        When it starts (ms).
    duration : float
        How long it lasts, ramps included (ms). By default it never ends.
    ramp : float
        The length of a linear rise at the start and fall at the end (ms).
    """

    defaults = _SPAN

    def check(self) -> None:
        super().check()
        ramp = self.parameters["ramp"]
        if self.parameters["duration"] <= 0 or self.parameters["duration"] < 2 * ramp:
            raise ValueError(
                f"duration must be above 0 and hold both ramps of {ramp:g} ms, "
                f"got {self.parameters['duration']:g} ms."
            )

    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        onset, duration, ramp = (self.parameters[name] for name in _SPAN)
        elapsed = times - onset
        if ramp > 0:
            gate = np.clip(np.minimum(elapsed, duration - elapsed) / ramp, 0, 1)
        else:
            gate = _share(np.minimum(duration - elapsed, dt) + np.minimum(elapsed, 0), dt)
        return gate * self._carrier(elapsed)

    def _carrier(self, elapsed: Times) -> NDArray[np.float64] | float:
        return 1.0


class Sine(Constant):
    """A sine, as in tACS: ``sin(2 pi frequency (t - onset) / 1000 + phase)``.

    Parameters
    ----------
    frequency : float
        In Hz.
    phase : float
        The phase at the onset (radians).
    onset, duration, ramp : float
        As in `Constant` (ms).
    """

    defaults = {"frequency": 10.0, "phase": 0.0, **_SPAN}

    @property
    def highest_frequency(self) -> float:
        return float(self.parameters["frequency"])

    def _carrier(self, elapsed: Times) -> NDArray[np.float64]:
        radians_per_ms = 2 * np.pi * self.parameters["frequency"] / 1000
        return np.sin(radians_per_ms * elapsed + self.parameters["phase"])


class BandNoise(Constant):
    """Gaussian noise of unit variance with a flat spectrum in a band, as in tRNS.

    It is a function of time and `seed` alone, so it is the same at any dt.

    Parameters
    ----------
    low, high : float
        The edges of the band (Hz). The defaults are those of high-frequency tRNS.
    seed : int | None
        Waveforms with one seed and band are the same noise. `None` picks a fresh seed.
    onset, duration, ramp : float
        As in `Constant` (ms).
    """

    defaults = {"low": 100.0, "high": 640.0, "seed": 0, **_SPAN}

    def __init__(self, **settings: Any) -> None:
        if "seed" in settings:
            settings["seed"] = check_seed(settings["seed"])
        super().__init__(**settings)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, check_seed(value) if name == "seed" else value)

    def check(self) -> None:
        super().check()
        low = self.parameters["low"]
        high = check_number("high", self.parameters["high"], above=low)
        if high - low < NARROWEST_BAND * high:
            raise ValueError(
                f"low and high are {high - low:.3g} Hz apart, which no run can tell from a single "
                "frequency. Widen the band, or use a Sine."
            )

    @property
    def highest_frequency(self) -> float:
        return float(self.parameters["high"])

    def _carrier(self, elapsed: Times) -> NDArray[np.float64]:
        low, high, seed = (self.parameters[name] for name in ("low", "high", "seed"))
        return band_noise(low, high, int(seed), np.maximum(elapsed, 0))


class Pulses(Waveform):
    """Rectangular pulses, as in TMS: one, a train, or repeated trains.

    Parameters
    ----------
    onset : float
        When the first pulse starts (ms).
    width : float
        The length of a pulse (ms).
    count : int
        The pulses in a train.
    frequency : float
        Their rate (Hz).
    trains : int
        The number of trains.
    train_interval : float
        From the start of one train to the start of the next (ms).
    """

    defaults = {
        **{"onset": 0.0, "width": 1.0, "count": 1, "frequency": 10.0},
        **{"trains": 1, "train_interval": 10_000.0},
    }

    def check(self) -> None:
        super().check()
        check_number("frequency", self.parameters["frequency"], above=0)
        length = check_number("width", self.parameters["width"], above=0)
        for name, count, interval in self._repeats():
            check_count(name, int(count) if count == int(count) else count)
            if count > 1 and interval < length:
                raise ValueError(
                    f"With {name}={count:g}, repeats of {length:g} ms would start every "
                    f"{interval:g} ms and overlap. Shorten them, or space them further apart."
                )
            length += (count - 1) * interval

    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        elapsed = times - self.parameters["onset"]
        (pulses_before, into_first), (pulses_after, into_last) = (
            self._progress(elapsed),
            self._progress(elapsed + dt),
        )
        whole = (pulses_after - pulses_before) * self.parameters["width"]
        return _share(whole + into_last - into_first, dt)

    @property
    def onsets(self) -> Times:
        """When each pulse starts (ms)."""
        names, counts, _ = zip(*self._repeats(), strict=True)
        remedy = "Give only as many pulses as the run holds."
        check_at_most(
            f"For a list of onsets, {' × '.join(names)}", math.prod(counts), MOST_ONSETS, remedy
        )
        onsets = np.array([float(self.parameters["onset"])])
        for _, count, interval in self._repeats():
            onsets = np.add.outer(interval * np.arange(count), onsets).ravel()
        return onsets

    def _repeats(self) -> list[tuple[str, float, float]]:
        """Return the name, count and interval (ms) of each level of repetition, innermost first."""
        p = self.parameters
        return [
            ("count", p["count"], 1000 / p["frequency"]),
            ("trains", p["trains"], p["train_interval"]),
        ]

    def _progress(self, elapsed: Times) -> tuple[Times, Times]:
        """Return the number of the latest pulse, and how much of it has passed (ms)."""
        pulse = np.zeros_like(elapsed)
        for _, count, interval in reversed(self._repeats()):
            if count > 1:
                repeat = np.clip(np.floor(elapsed / interval), 0, count - 1)
                pulse, elapsed = pulse * count + repeat, elapsed - repeat * interval
        return pulse, np.clip(elapsed, 0, self.parameters["width"])


class ThetaBurst(Pulses):
    """Theta-burst TMS: by default one 2 s train of three pulses at 50 Hz, five times a second.

    ``trains=20`` is the intermittent protocol and ``bursts=200`` the continuous one, each of 600
    pulses (Huang et al. 2005, doi:10.1016/j.neuron.2004.12.033).

    Parameters
    ----------
    count, frequency : int, float
        The pulses in a burst, and their rate (Hz).
    bursts, burst_frequency : int, float
        The bursts in a train, and their rate (Hz).
    onset, width, trains, train_interval
        As in `Pulses`.
    """

    defaults = {
        **Pulses.defaults,
        **{"count": 3, "frequency": 50.0, "bursts": 10, "burst_frequency": 5.0},
    }

    def _repeats(self) -> list[tuple[str, float, float]]:
        pulses, trains = super()._repeats()
        rate = check_number("burst_frequency", self.parameters["burst_frequency"], above=0)
        return [pulses, ("bursts", self.parameters["bursts"], 1000 / rate), trains]


def _share(covered: Times, dt: float) -> NDArray[np.float64]:
    # Rounding keeps an edge that lies on the grid from leaking into the step beside it.
    return np.clip(np.round(covered / dt, 7), 0, 1)


def _is_ours(code: Any) -> bool:
    """Say whether a class or a function is this package's, and not a user's."""
    return str(code.__module__).startswith("tvb_ext_rhythms.")


def _combined() -> Any:
    import tvb_ext_rhythms.stimuli.combined as combined  # which imports this module

    return combined
