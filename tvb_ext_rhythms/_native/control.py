"""Closed loops: estimating a rhythm's phase from past samples, and deciding what to deliver.

Both engines call the same compiled function after every step.

The estimator is a one-pole high-pass and two complex poles at the centre of the band. For a sine
of known frequency its response can be undone exactly, and that frequency is measured from the
second difference of its output.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._system.state import State
from tvb_ext_rhythms._system.system import Loop
from tvb_ext_rhythms._utils.jit import compiled_in_place, inlined

_FOLLOW, _CROSSING, _PHASE = range(3)
_RULES = {"follow": _FOLLOW, "crossing": _CROSSING, "phase": _PHASE}
# The frequency is averaged over so many times one over the band's width: 0.5 s for alpha.
_AVERAGING = 2.0

# Frequencies are radians per step, and times are steps.
_SETTINGS = np.dtype(
    [
        *((name, np.complex128) for name in ("pole", "turn")),
        *((name, np.float64) for name in ("high_pass", "low", "high", "averaging")),
        *((name, np.float64) for name in ("threshold", "sign", "start", "stop", "settling")),
        *((name, np.int64) for name in ("rule", "signal", "latency", "refractory", "length")),
    ]
)
_MEMORY = np.dtype(
    [
        *((name, np.complex128) for name in ("first", "second", "second_before", "signal")),
        *((name, np.float64) for name in ("sample", "centred", "curvature", "power")),
        *((name, np.float64) for name in ("output", "fired")),
        *((name, np.int64) for name in ("n_heard", "since_trigger")),
    ]
)


class Controls(NamedTuple):
    """A row of each for every closed loop."""

    settings: NDArray[Any]
    memory: NDArray[Any]
    leads: NDArray[np.float64]  # the weight of each region in the source
    waiting: NDArray[np.float64]  # a ring of the samples that the latency still holds back
    played: NDArray[np.float64]  # what a trigger sets off


class Controller:
    """A System's closed loops, whose memory is taken from a State and put back there."""

    def __init__(self, loops: Sequence[Loop], dt: float) -> None:
        # A loop keeps what it has learnt of the rhythm when only its answer to that is changed.
        alike = [(p.rule, p.signal, p.lead.tobytes(), p.band, p.latency) for p in loops]
        self._keys = [(*key, alike[:k].count(key)) for k, key in enumerate(alike)]
        self._latencies = [loop.latency for loop in loops]
        played = np.zeros((len(loops), max(len(loop.played) for loop in loops)))
        for row, loop in zip(played, loops, strict=True):
            row[: len(loop.played)] = loop.played
        self.controls = Controls(
            settings=np.array([_settings(loop, dt) for loop in loops], _SETTINGS),
            memory=np.zeros(len(loops), _MEMORY),
            leads=np.array([loop.lead for loop in loops], dtype=float),
            waiting=np.zeros((len(loops), max(self._latencies) + 1)),
            played=played,
        )

    @property
    def outputs(self) -> NDArray[np.float64]:
        """Each loop's value for the next step, and then whether each is triggered at its start."""
        return np.concatenate([self.controls.memory[name] for name in ("output", "fired")])

    def load(self, state: State) -> None:
        """Go on from a State. A loop that was not listening up to its step starts afresh."""
        memory, waiting = self.controls.memory, self.controls.waiting
        for k, key in enumerate(self._keys):
            step, values, samples = state.loops.get(key, (None, None, None))
            if step == state.step:
                memory[k], waiting[k, : len(samples)] = values, samples
            else:
                memory[k] = 0

    def store(self, state: State, step: int) -> None:
        """Put the memory into a State that stands at `step`."""
        memory, waiting = self.controls.memory.tolist(), self.controls.waiting
        state.loops.clear()
        for k, (key, latency) in enumerate(zip(self._keys, self._latencies, strict=True)):
            state.loops[key] = step, memory[k], waiting[k, : latency + 1].copy()


def _settings(loop: Loop, dt: float) -> tuple[Any, ...]:
    low, high = (2e-3 * math.pi * dt * edge for edge in loop.band or (0, 0))
    values = {
        # Twice as wide as the band. A narrower filter answers late, a wider one hears harmonics.
        "pole": cmath.exp(complex(low - high, (low + high) / 2)),
        "turn": cmath.exp(-1j * loop.phase),
        "high_pass": math.exp(-low / 2),
        "low": low,
        "high": high,
        "averaging": -math.expm1(-(high - low) / (2 * math.pi * _AVERAGING)),
        "threshold": loop.threshold,
        "sign": -1.0 if loop.falling else 1.0,
        "start": loop.active[0],
        "stop": loop.active[1],
        "settling": 2 * math.pi / (high - low) if loop.band else 0,
        "rule": _RULES[loop.rule],
        "signal": loop.signal,
        "latency": loop.latency,
        "refractory": loop.refractory,
        "length": len(loop.played),
    }
    return tuple(values[name] for name in _SETTINGS.names or ())


@compiled_in_place
def listen(controls: Controls, signals: NDArray[np.float64], step: int) -> None:
    """Hear the signals (signal, region) at `step`, and set each loop's output for the next step."""
    for k in range(len(controls.settings)):
        settings, memory, waiting = controls.settings[k], controls.memory[k], controls.waiting[k]
        lead, signal, sample = controls.leads[k], signals[settings.signal], 0.0
        for region in range(len(lead)):
            sample += lead[region] * signal[region]
        n_slots = settings.latency + 1
        waiting[memory.n_heard % n_slots] = sample
        memory.n_heard += 1
        if memory.n_heard >= n_slots:
            _answer(settings, memory, waiting[memory.n_heard % n_slots], controls.played[k], step)


@inlined
def _answer(settings: Any, memory: Any, sample: float, played: Any, step: int) -> None:
    is_first = memory.n_heard == settings.latency + 1
    if is_first:
        memory.sample, memory.since_trigger = sample, 2**62
    now = ahead = complex(sample, 0.0)
    if settings.high > 0:
        now, frequency = _analytic(settings, memory, sample)
        ahead = now * cmath.exp(1j * frequency * settings.latency)
    active = settings.start <= step < settings.stop
    if settings.rule == _FOLLOW:
        size = abs(ahead)
        memory.output = (ahead * settings.turn).real / size if active and size > 0 else 0.0
        return
    # The signal itself is remembered, so that a new threshold or phase is no crossing.
    before, memory.signal = memory.signal, ahead if settings.rule == _PHASE else now
    if settings.rule == _PHASE:
        before, ahead = before * settings.turn, ahead * settings.turn
        crossed = before.imag < 0 <= ahead.imag
        allowed = ahead.real > 0 and abs(ahead) >= settings.threshold
    else:
        was, is_now = before.real - settings.threshold, now.real - settings.threshold
        crossed, allowed = settings.sign * was < 0 <= settings.sign * is_now, True
    crossed &= not is_first
    memory.since_trigger += 1
    allowed &= memory.n_heard > settings.latency + settings.settling
    fires = crossed and allowed and active and memory.since_trigger >= settings.refractory
    if fires:
        memory.since_trigger = 0
    memory.fired = 1.0 if fires else 0.0
    playing = memory.since_trigger < settings.length
    memory.output = played[memory.since_trigger] if playing else 0.0


@inlined
def _analytic(settings: Any, memory: Any, sample: float) -> tuple[complex, float]:
    """Filter one more sample; return amplitude times exp(i phase), and the frequency."""
    pole, before, earlier = settings.pole, memory.second, memory.second_before
    memory.centred = settings.high_pass * (memory.centred + sample - memory.sample)
    memory.sample = sample
    memory.first = pole * memory.first + memory.centred
    output = pole * before + memory.first
    memory.second, memory.second_before = output, before

    # The second difference of a sine is -4 sin²(frequency / 2) times the sine.
    curvature = -(before.conjugate() * ((output - before) - (before - earlier))).real
    memory.curvature += settings.averaging * (curvature - memory.curvature)
    memory.power += settings.averaging * (before.real**2 + before.imag**2 - memory.power)
    ratio = memory.curvature / memory.power if memory.power > 0 else 0.0
    frequency = 2 * math.asin(math.sqrt(min(max(ratio, 0.0), 4.0)) / 2)
    frequency = min(max(frequency, settings.low), settings.high)

    # A real sine is two rotations, and a little of the backward one passes the filter too.
    delay = cmath.exp(-1j * frequency)
    forward, backward = _response(settings, delay), _response(settings, delay.conjugate())
    scale = forward.real**2 + forward.imag**2 - backward.real**2 - backward.imag**2
    rhythm = (forward.conjugate() * output - backward * output.conjugate()) * (2 / scale)
    return rhythm, frequency


@inlined
def _response(settings: Any, delay: complex) -> complex:
    """Return the filter's response to a rotation that one step's delay multiplies by `delay`."""
    resonance = 1 - settings.pole * delay
    below = (1 - settings.high_pass * delay) * resonance * resonance
    size = below.real**2 + below.imag**2
    return settings.high_pass * (1 - delay) * below.conjugate() * (1 / size)
