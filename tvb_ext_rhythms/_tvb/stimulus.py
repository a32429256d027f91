"""A stimulus as both engines use it: weights on nodes, times waveforms on the step grid."""

import math
import warnings
from typing import Any

import numpy as np
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms._system.system import Array, Loop, Term
from tvb_ext_rhythms._tvb.closed_loop import read_loop
from tvb_ext_rhythms._utils.checks import per_region
from tvb_ext_rhythms.stimuli.closed_loop import ClosedLoop, closed_loops
from tvb_ext_rhythms.stimuli.combined import (
    Combination,
    Sum,
    check_nyquist,
    combine,
    leaves,
    levels,
)
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Constant, Waveform


class Drive:
    """A sum of terms, each a waveform with a weight per node.

    Attributes
    ----------
    weights : array, shape (n_terms, n_nodes)
    terms : tuple of Term
    resting : tuple of float
        Each term with all but its numbers and endless constants switched off.
    fixed : list of Waveform or float
        The parts of the terms that are fixed in advance, which `values` evaluates.
    """

    def __init__(
        self, weights: Array, waveforms: list[Waveform], polarising: list[bool], dt: float
    ) -> None:
        self.weights, self.dt = weights, dt
        self.fixed: list[Any] = []
        self._closed = closed_loops(waveforms)
        self.terms = tuple(
            Term(self._expression(w), polarises, all(map(_is_endless, leaves(w))))
            for w, polarises in zip(waveforms, polarising, strict=True)
        )
        self.resting = tuple(combine(w, lambda leaf: float(_is_endless(leaf))) for w in waveforms)

    @property
    def inputs(self) -> set[str]:
        """The inputs of a model's equations through which it enters."""
        return {"polarisation" if term.polarises else "stimulus" for term in self.terms}

    def loops(self, sim: Any) -> tuple[Loop, ...]:
        """Return the closed loops, in a Simulator whose monitors are configured."""
        return tuple(read_loop(waveform, sim) for waveform in self._closed)

    def values(self, steps_done: int, n_steps: int) -> Array:
        """Return each of `fixed` over the coming steps, shape (n_fixed, n_steps)."""
        times = np.arange(steps_done, steps_done + n_steps, dtype=float) * self.dt
        table = np.empty((len(self.fixed), n_steps))
        for row, part in zip(table, self.fixed, strict=True):
            row[:] = levels(part, times, self.dt) if isinstance(part, Waveform) else part
        return table

    def at(self, steps_done: int, outputs: Any) -> tuple[Array, Array]:
        """Return each node's stimulus and steady polarisation over the next step, as columns."""
        fixed = self.values(steps_done, 1)[:, 0]
        values = np.array([[term.value(fixed, outputs)] for term in self.terms])
        polarises = np.array([[term.polarises] for term in self.terms])
        return self.weights.T @ (values * ~polarises), self.weights.T @ (values * polarises)

    def _expression(self, part: Any) -> tuple[Any, ...]:
        if isinstance(part, ClosedLoop):
            return "loop", [loop is part for loop in self._closed].index(True)
        if isinstance(part, Combination) and closed_loops([part]):
            return "+" if isinstance(part, Sum) else "*", *map(self._expression, part.parts)
        self.fixed.append(part)
        return "level", len(self.fixed) - 1


def _is_endless(waveform: Waveform) -> bool:
    return type(waveform) is Constant and waveform.duration == math.inf


def resolve_drive(sim: Any) -> Drive | None:
    """Return a Simulator's stimulus as a Drive, or `None` unless its waveforms are ours."""
    stimulus = sim.stimulus
    if isinstance(stimulus, Stimulus):
        weights, waveforms = stimulus.weights(sim.connectivity), stimulus.waveforms
        polarising = [term.polarises for term in stimulus.terms]
    elif isinstance(stimulus, StimuliRegion):
        labels = list(sim.connectivity.region_labels)
        weights = per_region("The stimulus's weight", stimulus.weight, labels)[None]
        waveforms, polarising = [stimulus.temporal], [False]
    else:
        return None
    if not isinstance(waveforms[0], Waveform):
        return None
    for waveform in waveforms:
        waveform.check()
        _check_resolved(waveform.highest_frequency, sim)
    if sim.surface is not None:
        weights = weights[:, sim.surface.region_mapping]
    return Drive(weights, waveforms, polarising, sim.integrator.dt)


def prepare_stock_stimulus(sim: Any, steps: range) -> None:
    """Have one of TVB's patterns evaluated for these steps, counted from its time 0."""
    sim._configure_stimuli()
    sim.stimulus.configure_time(np.arange(steps.start, steps.stop)[None] * sim.integrator.dt)


def _check_resolved(frequency: float, sim: Any) -> None:
    check_nyquist(frequency, sim.integrator.dt)
    for monitor in sim.monitors:
        if isinstance(monitor, SubSample) and frequency >= 500 / monitor.period:
            warnings.warn(
                f"The stimulus reaches {frequency:g} Hz and will alias in samples taken every "
                f"{monitor.period:g} ms. Record with monitors.AntiAliased, or more often.",
                stacklevel=2,
            )
