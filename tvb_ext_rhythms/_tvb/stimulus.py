"""A stimulus as both engines use it: weights on nodes, times waveforms on the step grid."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms._utils.checks import per_region
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Waveform


@dataclass(frozen=True)
class Drive:
    """A sum of waveforms, each with a weight per node."""

    weights: NDArray[np.float64]
    waveforms: list[Waveform]
    dt: float

    def values(self, steps_done: int, n_steps: int) -> NDArray[np.float64]:
        """Return each waveform over the coming steps, shape (n_waveforms, n_steps)."""
        times = np.arange(steps_done, steps_done + n_steps, dtype=float) * self.dt
        return np.array([waveform.on_steps(times, self.dt) for waveform in self.waveforms])

    def at(self, steps_done: int) -> NDArray[np.float64]:
        """Return the input of each node over the next step, as a column."""
        return self.weights.T @ self.values(steps_done, 1)


def resolve_drive(sim: Any) -> Drive | None:
    """Return a Simulator's stimulus as a Drive, or `None` unless its waveforms are ours."""
    stimulus = sim.stimulus
    if isinstance(stimulus, Stimulus):
        weights, waveforms = stimulus.weights(sim.connectivity), stimulus.waveforms
    elif isinstance(stimulus, StimuliRegion):
        labels = list(sim.connectivity.region_labels)
        weights = per_region("The stimulus's weight", stimulus.weight, labels)[None]
        waveforms = [stimulus.temporal]
    else:
        return None
    if not isinstance(waveforms[0], Waveform):
        return None
    for waveform in waveforms:
        waveform.check()
        _check_resolved(waveform.highest_frequency, sim)
    if sim.surface is not None:
        weights = weights[:, sim.surface.region_mapping]
    return Drive(weights, waveforms, sim.integrator.dt)


def prepare_stock_stimulus(sim: Any, steps: range) -> None:
    """Have one of TVB's patterns evaluated for these steps, counted from its time 0."""
    sim._configure_stimuli()
    sim.stimulus.configure_time(np.arange(steps.start, steps.stop)[None] * sim.integrator.dt)


def _check_resolved(frequency: float, sim: Any) -> None:
    dt = sim.integrator.dt
    if frequency >= 500 / dt:
        raise ValueError(
            f"The stimulus reaches {frequency:g} Hz, but the Nyquist frequency of dt {dt:g} ms is "
            f"{500 / dt:g} Hz. Use a dt well below {500 / frequency:.3g} ms."
        )
    for monitor in sim.monitors:
        if isinstance(monitor, SubSample) and frequency >= 500 / monitor.period:
            warnings.warn(
                f"The stimulus reaches {frequency:g} Hz and will alias in samples taken every "
                f"{monitor.period:g} ms. Record with monitors.AntiAliased, or more often.",
                stacklevel=2,
            )
