"""Stimulus-locked data, cut into a baseline and a response that are fit to be compared."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tvb_ext_rhythms._utils.checks import Regions
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import Array, Signal, read_signal
from tvb_ext_rhythms._utils.text import listing

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries

Window = tuple[float, float]

_SHORTEST_BASELINE = 50.0  # ms
_FEWEST_BASELINE_SAMPLES = 10
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Evoked:
    """The two windows of an evoked response."""

    baseline: Signal
    response: Signal

    def standardised(self, per_trial: bool) -> tuple[Array, Array]:
        """Return both windows as z-scores of each channel's baseline, in each or all trials."""
        axis = 2 if per_trial else (0, 2)
        mean = self.baseline.data.mean(axis=axis, keepdims=True)
        spread = self.baseline.data.std(axis=axis, keepdims=True)
        if (flat := (spread <= _ROUNDING * np.abs(mean)).any(axis=(0, 2))).any():
            raise ValueError(
                f"The baseline of {listing(np.array(self.baseline.labels)[flat])} has no noise, so "
                f"a response cannot be scaled by it. Leave out that {self.baseline.dimension} "
                "with regions=."
            )
        return (self.baseline.data - mean) / spread, (self.response.data - mean) / spread


def read_evoked(
    ts: "TimeSeries",
    variable: Variable,
    regions: Regions | None,
    baseline: Window,
    response: Window,
) -> Evoked:
    """Return the baseline and the response of epochs, or of one evoked response."""
    signal = read_signal(ts, variable, regions)
    if signal.times[0] >= 0:
        raise ValueError(
            f"The series starts at {signal.times[0]:g} ms, so it has no baseline. Time 0 must be "
            "the stimulus: use explore.run_trials, or io.as_time_series with a negative start."
        )
    before, after = signal.crop("baseline", baseline), signal.crop("response", response)
    if baseline[1] > 0:
        raise ValueError(f"baseline must end by the stimulus at 0 ms, got {baseline[1]:g} ms.")
    if response[0] < 0:
        raise ValueError(f"response must start at the stimulus or later, got {response[0]:g} ms.")
    if baseline[1] - baseline[0] < _SHORTEST_BASELINE or before.n_times < _FEWEST_BASELINE_SAMPLES:
        raise ValueError(
            f"The baseline is too short to measure the noise: {before.n_times} samples over "
            f"{before.duration:g} ms. Give at least {_SHORTEST_BASELINE:g} ms and "
            f"{_FEWEST_BASELINE_SAMPLES} samples."
        )
    if not any(_fluctuates(trial) for trial in before.data):
        raise ValueError(
            "The baseline has no noise: it is flat or only drifts, so any response would be "
            "significant. Simulate with noise."
        )
    return Evoked(before, after)


def _fluctuates(trial: Array) -> bool:
    """Say whether some channel both rises and falls by more than rounding."""
    steps = np.diff(trial)
    rounding = _ROUNDING * np.abs(trial).max(axis=-1)
    return bool(((steps.max(axis=-1) > rounding) & (steps.min(axis=-1) < -rounding)).any())
