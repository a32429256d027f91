"""The warning for a pulse that is shorter than a step and enters a nonlinearity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._system.inputs import Inputs, read_only
from tvb_ext_rhythms.stimuli.combined import combine, leaves
from tvb_ext_rhythms.stimuli.events import waveforms_of
from tvb_ext_rhythms.stimuli.waveforms import Pulses, Waveform

Array = NDArray[np.float64]
_TOLERANCE = 0.05


def short_pulse(sim: Any) -> str | None:
    """Say so if the model answers a pulse's mean over a step unlike the pulse itself."""
    if not hasattr(sim.model, "_derivatives"):  # on TVB's models a stimulus adds to a derivative
        return None
    dt = sim.integrator.dt
    for term, waveform in enumerate(waveforms_of(sim.stimulus)):
        for width, off, on in _pulses(waveform):
            if width >= dt * (1 - 1e-6) or _polarises(sim.stimulus, term):
                continue
            weights = sim._rhythms_wiring.drive().weights[term, :, None]
            if (ratio := _misjudged(sim, off * weights, on * weights, width / dt)) is not None:
                return (
                    f"A pulse of {width:g} ms is shorter than dt {dt:g} ms, so it is spread over "
                    f"the step at a lower height. It enters a nonlinearity of "
                    f"{type(sim.model).__name__}, and so acts about {ratio:.2g} times as strongly "
                    "as it should. Use a dt that divides the pulse's width."
                )
    return None


def _polarises(stimulus: Any, term: int) -> bool:
    """Say whether a term meets the membrane first, which is linear."""
    return hasattr(stimulus, "terms") and stimulus.terms[term].polarises


def _pulses(waveform: Waveform) -> Iterator[tuple[float, float, float]]:
    """Yield the width of each kind of pulse, and the level without and with it."""
    for leaf in leaves(waveform):
        if isinstance(leaf, Pulses):
            found = [(leaf.width, 0.0, 1.0)]
        else:  # one that is triggered or delayed holds another
            inner = getattr(leaf, "waveform", None)
            found = list(_pulses(inner)) if isinstance(inner, Waveform) else []
        for width, off, on in found:
            yield width, _level(waveform, leaf, off), _level(waveform, leaf, on)


def _level(waveform: Waveform, leaf: Waveform, value: float) -> float:
    """Return the waveform's level with one leaf at `value`, and the others fully on."""
    return float(combine(waveform, lambda each: value if each is leaf else 1.0))


def _misjudged(sim: Any, off: Array, on: Array, share: float) -> float | None:
    """Return the effect of the spread pulse over that of the true one, unless they are alike."""
    rest = _rates(sim, off)
    true = share * (_rates(sim, on) - rest)
    spread = _rates(sim, off + share * (on - off)) - rest
    errors = np.linalg.norm(spread - true, axis=1)
    allowed = _TOLERANCE * np.linalg.norm(true, axis=1) + 1e-9 * np.linalg.norm(rest, axis=1)
    if not len(wrong := np.flatnonzero(errors > allowed)):
        return None
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(spread[wrong[0]]) / np.linalg.norm(true[wrong[0]]))


def _rates(sim: Any, stimulus: Array) -> Array:
    """Return the derivatives by (variable, node) at the present state, with no network input."""
    x = sim.model._state(read_only(sim.current_state))
    time = np.float64(sim.current_step * sim.integrator.dt)
    inputs = Inputs(0 * stimulus, stimulus, time, lambda name, delay: getattr(x, name))
    with np.errstate(all="ignore"):
        rates = sim.model._derivatives(x, inputs)
    return np.array([np.broadcast_to(rate, stimulus.shape).ravel() for rate in rates])
