"""When a stimulus is on: the events that results carry, and that epochs lock to."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms.stimuli.combined import Delayed, Part, Product, Sum
from tvb_ext_rhythms.stimuli.sampled import Sampled
from tvb_ext_rhythms.stimuli.waveforms import Constant, Pulses, Times, Waveform

_MOST_PULSES = 100_000  # in one recording; more are marked as one stretch


class Events(NamedTuple):
    """Stretches (ms) in order, during which one waveform is on."""

    name: str
    starts: Times
    ends: Times
    are_pulses: bool = False


def waveforms_of(stimulus: Any) -> list[Waveform]:
    """Return our waveforms in a Stimulus or in one of TVB's patterns."""
    held = getattr(stimulus, "waveforms", None) or [getattr(stimulus, "temporal", None)]
    return [waveform for waveform in held if isinstance(waveform, Waveform)]


def recorded_events(
    waveforms: Sequence[Waveform], first: float, last: float
) -> dict[str, list[list[float]]]:
    """Return, by name, the [onset, duration] of what lies between two samples' times (ms).

    A pulse counts if its onset does. Anything else is cut to the recording.
    """
    found = [each for waveform in waveforms for each in _events(waveform, first, last)]
    names = [each.name for each in found]
    result = {}
    for position, (name, starts, ends, are_pulses) in enumerate(found):
        if names.count(name) > 1:
            name = f"{name}/{names[: position + 1].count(name)}"
        keep = (starts >= first - 1e-9 if are_pulses else ends > first) & (starts <= last + 1e-9)
        starts, ends = np.clip([starts[keep], ends[keep]], first, last)
        if len(starts):
            result[name] = np.column_stack([starts, ends - starts]).round(9).tolist()
    return result


def pulse_onsets(waveform: Waveform) -> Times:
    """Return when each pulse within a sum or product starts, unless a factor shuts it out."""
    found = [each.starts for each in _events(waveform) if each.are_pulses]
    return np.unique(np.concatenate([[], *found]))


def _events(part: Part, first: float = 0.0, last: float = math.inf) -> list[Events]:
    """Return the events of each term. Those outside `first` to `last` may be missing."""
    if not isinstance(part, Waveform):
        return [_stretch("Constant", 0.0)] if part else []
    if isinstance(part, Sum):
        return [each for term in part.parts for each in _events(term, first, last)]
    if isinstance(part, Product):
        return _of_product([_events(factor, first, last) for factor in _factors(part)])
    if isinstance(part, Delayed):
        inner, delay = _events(part.waveform, first - part.onset, last - part.onset), part.onset
        return [e._replace(starts=e.starts + delay, ends=e.ends + delay) for e in inner]
    name = type(part).__name__
    if isinstance(part, Pulses):
        return [_of_pulses(part, first, last)]
    if (onsets := getattr(part, "onsets", None)) is not None:
        onsets = np.sort(np.ravel(onsets).astype(float))
        return [Events(name, onsets, onsets + _setting(part, "width", 0.0), are_pulses=True)]
    return [_stretch(name, _setting(part, "onset", 0.0), _setting(part, "duration", math.inf))]


def _setting(waveform: Waveform, name: str, default: float) -> float:
    # Another attribute of a user's may have this name and mean something else.
    is_setting = name in waveform.defaults or isinstance(waveform, Sampled)
    return float(getattr(waveform, name, default)) if is_setting else default


def _stretch(name: str, onset: float, duration: float = math.inf) -> Events:
    return Events(name, np.array([float(onset)]), np.array([float(onset + duration)]))


def _of_pulses(pulses: Pulses, first: float, last: float) -> Events:
    name, width = type(pulses).__name__, pulses.width
    if last == math.inf:
        onsets = pulses.onsets
        return Events(name, onsets, onsets + width, are_pulses=True)
    repeats = pulses._repeats()
    (earliest, latest), _ = pulses._progress(np.array([first, last + 1e-9]) - pulses.onset)
    if latest - earliest > _MOST_PULSES:
        length = sum((count - 1) * interval for _, count, interval in repeats) + width
        return _stretch(name, pulses.onset, length)
    numbers = np.arange(earliest, latest + 1)
    onsets = np.full(len(numbers), float(pulses.onset))
    for _, count, interval in repeats:
        numbers, repeat = np.divmod(numbers, count)
        onsets += repeat * interval
    return Events(name, onsets, onsets + width, are_pulses=True)


def _factors(product: Product) -> list[Part]:
    """Return the factors in the order of their claim to name it: the fastest one is the carrier."""

    def speed(factor: Part) -> float:
        if not isinstance(factor, Waveform):
            return -2
        return -1 if type(factor) is Constant else factor.highest_frequency

    return sorted(product.parts, key=speed, reverse=True)


def _of_product(factors: list[list[Events]]) -> list[Events]:
    """Return the events of the factor with the shortest pulses, while all the others are on."""

    def shortest_pulse(position: int) -> float:
        widths = [each.ends[:1] - each.starts[:1] for each in factors[position] if each.are_pulses]
        return float(np.concatenate([[math.inf], *widths]).min())

    events = factors.pop(min(range(len(factors)), key=shortest_pulse))
    for gate in factors:
        events = [_while_on(each, gate) for each in events]
    return events


def _while_on(events: Events, gate: list[Events]) -> Events:
    opens, closes = _merged(gate)
    firsts = np.searchsorted(closes, events.starts + 1e-9)
    counts = np.searchsorted(opens, np.maximum(events.ends - 1e-9, events.starts + 1e-9)) - firsts
    # One row for each pair of an event and a stretch of the gate that overlap.
    event = np.repeat(np.arange(len(counts)), counts)
    stretch = firsts[event] + np.arange(len(event)) - (np.cumsum(counts) - counts)[event]
    return events._replace(
        starts=np.maximum(events.starts[event], opens[stretch]),
        ends=np.minimum(events.ends[event], closes[stretch]),
    )


def _merged(terms: list[Events]) -> tuple[Times, Times]:
    """Return the starts and ends of the stretches in which any term is on."""
    starts = np.sort(np.concatenate([[], *(each.starts for each in terms)]))
    ends = np.sort(np.concatenate([[], *(each.ends for each in terms)]))
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    return np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:])
