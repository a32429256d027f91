"""All that decides how a run goes on from a given state."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._system.dynamics import Dynamics
from tvb_ext_rhythms._system.network import Edges, Network

Array = NDArray[np.float64]


class StateVariable(NamedTuple):
    """A state variable: where it starts, where it usually lies, and where it must stay."""

    name: str
    start: float
    range: tuple[float, float]
    bounds: tuple[float, float]


class Scheme(NamedTuple):
    """How a step is taken. Inputs and noise are held over it, as in TVB."""

    name: str
    order: int | None  # of its Runge-Kutta method; 0 for a map, None if it chooses its own steps
    dt: float
    bounds: tuple[tuple[int, float, float], ...]  # a variable's position, and what it is clipped to


class Noise(Protocol):
    """A source of noise, which adds its `scale` times a draw to each variable at each step."""

    #: Of shape (variable, region).
    scale: Array
    #: If given, the draws are Gaussian and a hash of this, so the compiled loop makes them itself.
    seed: int | None
    #: Whether a step's draws are the same whenever they are asked for.
    repeatable: bool
    #: In ms; 0 for white noise.
    correlation_time: float
    #: How far the count of steps in that hash is ahead of the clock.
    offset: int

    def draws(self, first_step: int, n_steps: int) -> Array:
        """Return the draws of these steps, shape (step, variable, region)."""

    def reach(self, step: int) -> None:
        """Note that the run has come to a step."""

    def cumulants(self, state: Array) -> tuple[Array, Array]:
        """Return the mean and the variance that it adds per ms to a state of (variable, region)."""


class Loop(NamedTuple):
    """A closed loop. Times are in steps."""

    # Give the cosine of the phase; or play at each crossing of the threshold; or at each phase.
    rule: Literal["follow", "crossing", "phase"]
    signal: int  # which of the recorded signals it listens to
    lead: Array  # with what weight in each region
    band: tuple[float, float] | None  # Hz
    latency: int
    active: tuple[float, float]
    phase: float = 0.0
    threshold: float = 0.0
    falling: bool = False
    refractory: int = 0
    played: Array = np.zeros(0)


class Term(NamedTuple):
    """The course of one term of a stimulus."""

    # ("level", k), ("loop", k), or "+" or "*" followed by more of these.
    expression: tuple[Any, ...]
    polarises: bool = False  # it is a membrane's steady shift (mV), not the model's own stimulus
    steady: bool = False  # it never changes

    def value(self, levels: Any, outputs: Any) -> Any:
        """Return it from the waveforms that are fixed in advance, and the closed loops' outputs."""
        kind, *parts = self.expression
        if kind in ("level", "loop"):
            return (levels if kind == "level" else outputs)[parts[0]]
        values = (Term(part).value(levels, outputs) for part in parts)
        return functools.reduce(operator.add if kind == "+" else operator.mul, values)


class Stimulus(NamedTuple):
    """A sum of terms, each with a weight for each region."""

    weights: Array  # (term, region)
    terms: tuple[Term, ...]
    n_levels: int
    levels: Callable[[int, int], Array]  # from the steps done and to come: (level, step)
    # It is an input of the equations, or else is added to the derivatives of these variables.
    entry: Literal["equations"] | tuple[int, ...]
    loops: tuple[Loop, ...] = ()
    resting: tuple[float, ...] = ()  # each term with all that comes and goes switched off


class Schedule(NamedTuple):
    """A parameter that is `steady` plus each of some waveforms times its mask."""

    name: str
    steady: Array
    masks: tuple[Array, ...]
    levels: Callable[[Array, float], Array]  # from the steps' times and dt: (waveform, step)


class Sampling(NamedTuple):
    """What the monitors need."""

    signals: tuple[str, ...]
    spacing: int  # they look only at steps that are multiples of this
    network: bool  # whether any records the input from the network


class System(NamedTuple):
    """A model on a network, with its scheme, its noise, its stimulus and what is recorded.

    The compiled loop and linear theory both read this, and neither knows of TVB.

    Attributes
    ----------
    name : str
        The model's, for messages.
    dynamics : Dynamics
    parameters : dict
        The value of each parameter of the `dynamics`: one number, or a column of one per region.
    variables : tuple of StateVariable
    units : dict
        Of each signal that has one.
    stimulus_unit : str
    network : Network
    edges : Edges
        The network as a run uses it.
    scheme, noise, stimulus, schedules, sampling
    polarisation_time_constant : float
        Of the low-pass (ms) through which a stimulus polarises.
    clamps : dict
        The value, or a column of values, at which each clamped variable is held.
    """

    name: str
    dynamics: Dynamics
    parameters: Mapping[Any, Array]
    variables: tuple[StateVariable, ...]
    units: Mapping[str, str]
    stimulus_unit: str
    network: Network
    edges: Edges
    scheme: Scheme
    noise: Noise | None
    stimulus: Stimulus | None
    schedules: tuple[Schedule, ...]
    sampling: Sampling
    polarisation_time_constant: float
    clamps: Mapping[int, Array]

    def with_parameters(self, changed: Mapping[Any, Array]) -> "System":
        """Return the same System with other values of some parameters."""
        return self._replace(parameters={**self.parameters, **changed})


def delay_steps(delay: Any, dt: float, n_time: int) -> NDArray[np.int64]:
    """Return a delay (ms) in steps, refusing one that a history of `n_time` steps does not hold."""
    steps = np.rint(np.ravel(delay) / dt)
    if not steps.min() >= 0:
        raise ValueError(f"A delay must not be negative, got {np.min(delay):g} ms.")
    if steps.max() >= n_time:
        raise ValueError(
            f"A delay of {np.max(delay):g} ms is longer than the history that was kept. "
            "Call the Simulator's configure() after lengthening a delay."
        )
    return steps.astype(np.int64)
