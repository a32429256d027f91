"""Waveforms that follow the brain which they stimulate."""

import math
import warnings
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.bands import Band, band_edges
from tvb_ext_rhythms._utils.checks import Regions, check_number, check_option
from tvb_ext_rhythms.stimuli.combined import Combination, Delayed, Sum, leaves, levels
from tvb_ext_rhythms.stimuli.sampled import Sampled
from tvb_ext_rhythms.stimuli.waveforms import Constant, Pulses, Times, Waveform

_SPAN = {"latency": 0.0, "onset": 0.0, "duration": math.inf}
_LONGEST_LATENCY = 10_000.0
_MOST_PLAYED_STEPS = 10**7


class ClosedLoop(Waveform):
    """A waveform that listens to a region or a channel, and so has values only within a run.

    Its value for a step is decided at the end of the one before. So a setting that is changed
    between two samples shows one step later than other changes do.
    """

    def __init__(self, source: Regions, band: Band | None, **settings: Any) -> None:
        self.source, self.band = source, band
        super().__init__(**settings)
        angle = settings.get("lag", getattr(self, "phase", None)) or 0
        if abs(angle) > 7:  # a whole turn, generously rounded
            warnings.warn(f"Angles are in radians, and {angle:g} looks like degrees.", stacklevel=3)

    @property
    def source(self) -> Regions:
        """The region, regions or channel that it listens to."""
        return self._source

    @source.setter
    def source(self, source: Regions) -> None:
        self._source = source

    @property
    def band(self) -> tuple[float, float] | None:
        """The edges (Hz) of the band that it listens to."""
        return self._band

    @band.setter
    def band(self, band: Band | None) -> None:
        edges = None if band is None else band_edges(band, rate=math.inf)
        if edges is not None:
            check_number("The band's lower edge", edges[0], above=0)
        self._band = edges

    def check(self) -> None:
        for name, value in self.parameters.items():
            if name not in self.defaults:
                super().check()  # which refuses it
            if not (name == "duration" and value == math.inf):
                check_number(name, value, at_least=None if name == "lag" else 0)
        check_number("duration", min(self.duration, 1), above=0)
        if self.latency > _LONGEST_LATENCY:
            raise ValueError(
                f"latency must be at most {_LONGEST_LATENCY:g} ms, got {self.latency:g}."
            )

    def on_steps(self, times: Times, dt: float) -> NoReturn:
        raise ValueError(
            f"{type(self).__name__} follows the brain, so it has values only as the stimulus of "
            "one of this package's models. What a run delivered is in its result, as `delivered`."
        )

    def _described(self, *arguments: str, **settings: Any) -> str:
        given = {"band": self.band, **settings, **self.parameters}
        named = [f"{k}={v!r}" for k, v in given.items() if v not in (None, 0, math.inf)]
        source = np.asarray(self.source).tolist()
        return f"{type(self).__name__}({', '.join([*arguments, repr(source), *named])})"


class PhaseLocked(ClosedLoop):
    """A cosine of amplitude 1 that follows the phase of a rhythm, as in closed-loop tACS.

    The phase comes from a causal filter. It is corrected for that filter, and carried forward over
    the latency, at the frequency that the rhythm has lately had. That takes a few cycles to settle.

    Parameters
    ----------
    source : str | int | list
        A region, several regions to average, or a channel of the EEG or MEG. It listens to the
        first of the model's `variables_of_interest`, or to the one that the channel records, and
        hears no sensor noise.
    band : str | (float, float)
        The rhythm's name, such as "alpha", or its edges (Hz).
    lag : float
        How far the waveform is behind the rhythm (radians). At 0 their peaks coincide.
    latency : float
        How old the newest sample is that it can use (ms), rounded up to whole steps.
    onset, duration : float
        When it starts to stimulate, and for how long (ms). It listens from the start.

    Examples
    --------
    >>> PhaseLocked("Oz", "alpha", lag=3.14, latency=20)
    PhaseLocked('Oz', band=(8.0, 12.0), lag=3.14, latency=20)
    """

    defaults = {"lag": 0.0, **_SPAN}

    def __init__(
        self,
        source: Regions,
        band: Band,
        lag: float = 0,
        latency: float = 0,
        *,
        onset: float = 0,
        duration: float = math.inf,
    ) -> None:
        super().__init__(source, band, lag=lag, latency=latency, onset=onset, duration=duration)

    def check(self) -> None:
        super().check()
        if self.band is None:
            raise TypeError("band must be a name, such as 'alpha', or a (low, high) pair in Hz.")

    @property
    def highest_frequency(self) -> float:
        return self.band[1] if self.band else 0.0

    def __repr__(self) -> str:
        return self._described()


class Triggered(ClosedLoop):
    """Plays a waveform whenever a signal crosses a threshold, or a rhythm reaches a phase.

    Parameters
    ----------
    waveform : Waveform
        It must end, as `Pulses` do. Its time 0 is the trigger, and a new trigger restarts it.
    source : str | int | list
        As in `PhaseLocked`.
    threshold : float | None
        The level to cross, in the source's unit: volts for the EEG. With a `band` it applies to
        the filtered signal, and with a `phase` it is the least amplitude of the rhythm.
    direction : 'up' | 'down'
        Which way the signal must cross the threshold.
    phase : float | None
        The phase (radians) at which to play: 0 is the peak and pi the trough. It needs a `band`.
    band : str | (float, float) | None
        As in `PhaseLocked`. Nothing is triggered while its filter settles, which takes one over
        the band's width: 250 ms for alpha.
    latency : float
        A crossing is answered so much later (ms). A phase is predicted over that time.
    refractory : float
        The least time from one trigger to the next (ms).
    onset, duration : float
        When triggers start, and for how long (ms).

    Examples
    --------
    >>> from tvb_ext_rhythms.stimuli import Pulses
    >>> clicks = Triggered(Pulses(width=50), "Fz", phase=0, band="delta", refractory=2500)
    """

    defaults = {"refractory": 0.0, **_SPAN}

    def __init__(
        self,
        waveform: Waveform,
        source: Regions,
        threshold: float | None = None,
        *,
        direction: Literal["up", "down"] = "up",
        phase: float | None = None,
        band: Band | None = None,
        latency: float = 0,
        refractory: float = 0,
        onset: float = 0,
        duration: float = math.inf,
    ) -> None:
        self.waveform, self.threshold = waveform, threshold
        self.direction, self.phase = direction, phase
        settings = {"refractory": refractory, "latency": latency}
        super().__init__(source, band, **settings, onset=onset, duration=duration)

    # Class attributes, so that they can be set like the numbers in `defaults`.
    waveform: Any = None
    threshold: float | None = None
    direction = "up"
    phase: float | None = None

    def check(self) -> None:
        super().check()
        if not isinstance(self.waveform, Waveform) or closed_loops([self.waveform]):
            raise TypeError(
                f"waveform must be one that is fixed in advance, such as Pulses(width=50), got "
                f"{self.waveform!r}."
            )
        self.waveform.check()
        if _end(self.waveform) == math.inf:
            raise ValueError(
                f"{self.waveform!r} never ends, so it cannot be played at each trigger. Give it a "
                "duration, or multiply it by Constant(duration=...)."
            )
        check_option("direction", self.direction, ["up", "down"])
        if self.phase is None and self.threshold is None:
            raise TypeError("Say when to trigger: give a threshold, or a phase and a band.")
        if self.threshold is not None:
            check_number("threshold", self.threshold, at_least=None if self.phase is None else 0)
        if self.phase is not None:
            check_number("phase", self.phase)
            if self.band is None:
                raise TypeError("A phase is that of a rhythm: give its band, such as 'delta'.")
            if self.direction != "up":
                raise TypeError("direction belongs to the crossing of a threshold, not to a phase.")

    def played(self, dt: float) -> NDArray[np.float64]:
        """Return the waveform's value in each step of `dt` ms, from the trigger to its end."""
        n_steps = math.ceil(_end(self.waveform) / dt)
        if n_steps > _MOST_PLAYED_STEPS:
            raise ValueError(f"{self.waveform!r} lasts {n_steps * dt:g} ms: too long to trigger.")
        return levels(self.waveform, np.arange(n_steps) * dt, dt)

    @property
    def highest_frequency(self) -> float:
        return float(self.waveform.highest_frequency)

    def __repr__(self) -> str:
        when = {"direction": None if self.direction == "up" else self.direction}
        text = self._described(repr(self.waveform), **when)[:-1]
        given = {"threshold": self.threshold, "phase": self.phase}
        return text + "".join(f", {k}={v!r}" for k, v in given.items() if v is not None) + ")"


def closed_loops(waveforms: list[Waveform]) -> list[ClosedLoop]:
    """Return the closed loops that some waveforms hold, each once and in order."""
    found = {id(leaf): leaf for waveform in waveforms for leaf in leaves(waveform)}
    return [leaf for leaf in found.values() if isinstance(leaf, ClosedLoop)]


def _end(part: Any) -> float:
    """Return the time (ms) from which a waveform is known to be 0."""
    if isinstance(part, Combination):
        return (max if isinstance(part, Sum) else min)(map(_end, part.parts))
    if isinstance(part, Pulses):
        return float(part.onsets.max() + part.width)
    if isinstance(part, Delayed):
        return part.onset + _end(part.waveform)
    return part.onset + part.duration if isinstance(part, Constant | Sampled) else math.inf
