"""Waveforms made of others: sums, products and delays, and ways to take them apart."""

import functools
import operator
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.stimuli.waveforms import Constant, Times, Waveform, _is_ours

Part = Waveform | float


class Combination(Waveform):
    """Waveforms and numbers, joined by one operation on their values in each step."""

    operation: ClassVar[Callable[[Any, Any], Any]]
    _parts: tuple[Part, ...] = ()

    def __init__(self, parts: Iterable[Part]) -> None:
        super().__init__()  # first, or a long sum would check every term again for each new one
        self._parts = tuple(parts)

    @classmethod
    def of(cls, left: Any, right: Any) -> Waveform:
        """Return the result of the operation. A long sum stays flat."""
        left, right = operand(left), operand(right)
        return cls([*(left.parts if isinstance(left, cls) else [left]), right])

    @property
    def parts(self) -> tuple[Part, ...]:
        """The waveforms and numbers, in order."""
        return self._parts

    @property
    def onsets(self) -> Times:
        """When each of its pulses starts (ms)."""
        from tvb_ext_rhythms.stimuli.events import pulse_onsets  # which imports this module

        return pulse_onsets(self)

    def check(self) -> None:
        super().check()
        for waveform in self._waveforms():
            waveform.check()

    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        return np.asarray(combine(self, lambda leaf: levels(leaf, times, dt)))

    def _waveforms(self) -> list[Waveform]:
        return [part for part in self.parts if isinstance(part, Waveform)]


@picklable
class Sum(Combination):
    """What ``+`` and ``-`` make of waveforms."""

    operation = operator.add

    @property
    def highest_frequency(self) -> float:
        return max(waveform.highest_frequency for waveform in self._waveforms())

    def __repr__(self) -> str:
        return " + ".join(map(_text, self.parts))


@picklable
class Product(Combination):
    """What ``*`` makes of waveforms."""

    operation = operator.mul

    @property
    def highest_frequency(self) -> float:
        return sum(waveform.highest_frequency for waveform in self._waveforms())  # the side band

    def __repr__(self) -> str:
        return " * ".join(map(bracketed, self.parts))


@picklable
class Delayed(Waveform):
    """A user's waveform with its time 0 moved to `onset` (ms). Before that it is 0."""

    defaults = {"onset": 0.0}

    def __init__(self, waveform: Waveform, onset: float) -> None:
        self._waveform = waveform
        super().__init__(onset=onset)

    @property
    def waveform(self) -> Waveform:
        """The waveform on its own clock."""
        return self._waveform

    @property
    def highest_frequency(self) -> float:
        return self.waveform.highest_frequency

    def on_steps(self, times: Times, dt: float) -> NDArray[np.float64]:
        # It gets the very times that it would get undelayed, or rounding could move an edge.
        steps = snapped((times - self.onset) / dt)
        return np.where(steps >= 0, levels(self.waveform, np.maximum(steps, 0) * dt, dt), 0.0)

    def __repr__(self) -> str:
        return f"{bracketed(self.waveform)} from {self.onset:.12g} ms"


def operand(value: Any) -> Part:
    """Return a waveform or a finite number, and refuse anything else."""
    if isinstance(value, Waveform):
        return value
    if not (isinstance(value, Real) or (np.shape(value) in ((), (1,)) and hasattr(value, "dtype"))):
        raise TypeError(
            f"A waveform combines with waveforms and numbers, got {type(value).__name__}. Values "
            "over time go in Sampled, and values by region in the amplitude of a Stimulus."
        )
    return check_number("A number that is combined with a waveform", value)


def leaves(waveform: Waveform) -> list[Waveform]:
    """Return the waveforms of which a sum or product is made, at any depth, or else itself."""
    if not isinstance(waveform, Combination):
        return [waveform]
    return [leaf for part in waveform._waveforms() for leaf in leaves(part)]


def combine(part: Part, value_of: Callable[[Waveform], Any]) -> Any:
    """Do a waveform's arithmetic on `value_of` each of its leaves: numbers, arrays or stand-ins."""
    if isinstance(part, Combination):
        values = (combine(each, value_of) for each in part.parts)
        return functools.reduce(type(part).operation, values)
    return value_of(part) if isinstance(part, Waveform) else part


def levels(waveform: Waveform, times: Times, dt: float) -> NDArray[np.float64]:
    """Return `on_steps`, and see that a user's waveform gives a finite number for each time."""
    values: Any = waveform.on_steps(times, dt)
    if _is_ours(type(waveform)):
        return values
    name, values = f"{type(waveform).__name__}.on_steps", np.asarray(values)
    if values.dtype.kind not in "biuf" or values.shape not in ((), np.shape(times)):
        raise ValueError(
            f"{name} must return a real number for each of its times, which have shape "
            f"{np.shape(times)}. It returned {values.dtype} of shape {values.shape}."
        )
    values = np.broadcast_to(values, np.shape(times)).astype(float)
    if (broken := ~np.isfinite(values)).any():
        raise ValueError(
            f"{name} returned {values[broken][0]} at {np.asarray(times)[broken][0]:g} ms. "
            "A waveform must be finite at every time from 0 on."
        )
    return values


def check_nyquist(frequency: float, dt: float) -> None:
    """Refuse a stimulus whose highest frequency (Hz) steps of `dt` ms cannot resolve."""
    if frequency >= 500 / dt:
        raise ValueError(
            f"The stimulus reaches {frequency:g} Hz, but the Nyquist frequency of dt {dt:g} ms is "
            f"{500 / dt:g} Hz. Use a dt well below {500 / frequency:.3g} ms."
        )


def delayed(waveform: Waveform, delay: float) -> Waveform:
    """Return the waveform `delay` ms later, and 0 until then."""
    if isinstance(waveform, Combination):
        gate = Constant(onset=delay) if isinstance(waveform, Sum) else 1.0
        return type(waveform)(
            delayed(part, delay) if isinstance(part, Waveform) else part * gate
            for part in waveform.parts
        )
    if _is_ours(type(waveform)):
        return waveform._with(onset=waveform.onset + delay)
    return Delayed(waveform, delay)


def snapped(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return positions on a grid, made whole where only rounding keeps them from it."""
    nearest = np.rint(positions)
    return np.where(np.abs(positions - nearest) < 1e-6, nearest, positions)


def bracketed(part: Part) -> str:
    """Return the text of a factor."""
    return f"({part!r})" if isinstance(part, Sum) else _text(part)


def _text(part: Part) -> str:
    return repr(part) if isinstance(part, Waveform) else f"{part:.12g}"
