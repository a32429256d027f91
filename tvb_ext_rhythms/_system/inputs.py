"""What reaches a region from outside its present state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

# One value per region: a NumPy array in TVB's loop, a stand-in for one while being compiled.
Value: TypeAlias = Any


@dataclass(frozen=True)
class Inputs:
    """The inputs of a model's equations, all held fixed over one step.

    Attributes
    ----------
    network : array
        The weighted sum of the other regions' delayed `output`, after the Simulator's coupling.
        A tuple of these, if `output` returns several signals.
    stimulus : array
        The stimulus, in the model's `stimulus_unit`.
    time : float
        The time at the start of the step (ms).
    delayed : callable
        ``delayed("u", tau)`` is the region's own variable ``u`` as it was `tau` ms ago.
    polarisation : array
        How far a field has shifted the membrane potential of the excitatory cells (mV).
    polarisation_slope : array
        How fast that shift changes (mV/ms), for a model that moves a variable along with it.
    """

    network: Value
    stimulus: Value
    time: Value
    delayed: Callable[[str, Value], Value]
    polarisation: Value = 0.0
    polarisation_slope: Value = 0.0


def read_only(values: Value) -> Value:
    """Return a view that equations cannot change in place, which would upset the integrator."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def one_or_several(signals: Any) -> Value:
    """Return the network's input as equations get it: a tuple only if there are several."""
    return signals[0] if len(signals) == 1 else tuple(signals)
