"""Recording only around stimuli, as epochs."""

import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tvb.basic.neotraits.api import NArray

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.checks import check_number, finite_array
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples


class StimulusLocked(BlockMonitor):
    """Samples around each stimulus of one run, which `simulate` returns as epochs.

    Time 0 is the state at the onset, before the stimulus has acted. Samples are not filtered.
    Epochs may overlap. One that a call of `simulate` covers only in part is left out, with a
    warning; ``tags["onsets"]`` lists the others. For independent trials with shams, see
    `explore.run_trials`.

    Parameters
    ----------
    onsets : array | None
        The times (ms) to lock to, each rounded to a step. None is every pulse of the stimulus.
    window : (float, float)
        Start and end (ms) around each onset; the end is left out.
    period : float
        The sampling period (ms), a multiple of dt.
    """

    onsets = NArray(required=False, label="Onsets (ms)", doc="By default, the stimulus's pulses.")
    window = NArray(default=np.array([-400.0, 300.0]), label="Window (ms)", doc="Start and end.")

    def __init__(self, **traits: Any) -> None:
        for name in ("onsets", "window"):
            if traits.get(name) is not None:
                traits[name] = finite_array(name, traits[name]).ravel()
        super().__init__(**traits)

    def config_for_sim(self, simulator: Any) -> None:
        super().config_for_sim(simulator)
        offsets = np.array(window_samples(self.window, self.period)) * self.istep
        onsets = self._wanted_onsets(simulator)
        if not len(onsets):
            raise ValueError(
                "StimulusLocked has nothing to lock to. Give it onsets, or a stimulus of Pulses."
            )
        self._simulator, self._locked_to = simulator, onsets
        self._onset_steps = np.unique(np.rint(onsets / self.dt).astype(np.int64))
        self._epoch_steps = np.add.outer(offsets, self._onset_steps)
        self._steps = np.unique(self._epoch_steps)

    def due_steps(self, first_step: int, n_steps: int) -> Sequence[int]:
        start, stop = np.searchsorted(self._steps, [first_step, first_step + n_steps])
        return self._steps[start:stop].tolist()

    def reduce(self, first_step: int, block: Block) -> Samples:
        steps = np.array(self.due_steps(first_step, len(block)), dtype=np.int64)
        return steps * self.dt, block[steps - first_step]

    def finish(self, series: Any) -> Any:
        if not np.array_equal(self._wanted_onsets(self._simulator), self._locked_to):
            raise ValueError(
                "The onsets have changed since the Simulator was configured, so the epochs would "
                "miss them. Call its configure() after changing the stimulus."
            )
        recorded = np.rint(series.time / self.dt).astype(np.int64)
        covered = np.isin(self._epoch_steps, recorded)
        whole, touched = covered.all(axis=0), covered.any(axis=0)
        onsets = self._onset_steps * self.dt
        if cut := ", ".join(f"{onset:g}" for onset in onsets[touched & ~whole]):
            problem = (
                f"The recording does not cover the whole window around the onsets at {cut} ms. "
                "Record for longer, discard less, or move the onsets."
            )
            if not whole.any():
                raise ValueError(problem)
            warnings.warn(f"{problem} Those epochs are left out.", stacklevel=4)
        # Modes are summed, as TVB's sensors do, to free the last axis.
        data = series.data.sum(axis=-1)[np.searchsorted(recorded, self._epoch_steps[:, whole])]
        start = window_samples(self.window, self.period)[0] * self.period
        return as_epochs(series, np.moveaxis(data, 1, -1), start, onsets[whole])

    def _wanted_onsets(self, simulator: Any) -> NDArray[np.float64]:
        return _pulse_onsets(simulator.stimulus) if self.onsets is None else self.onsets


def window_samples(window: ArrayLike, period: float) -> range:
    """Return the numbers of a window's samples, counted from the stimulus."""
    edges = finite_array("window", window)
    if edges.shape != (2,):
        raise ValueError(f"window must be a (start, end) pair in ms, got {window!r}.")
    check_number("The window's end", edges[1], above=edges[0])
    first, stop = np.ceil(edges / period - 1e-6).astype(int)
    if first == stop:
        raise ValueError(f"window holds no sample at a period of {period:g} ms. Times are in ms.")
    return range(first, stop)


def as_epochs(series: Any, data: NDArray[np.float64], start: float, onsets: ArrayLike) -> Any:
    """Turn `series` into epochs of (time, variable, channel, trial) that begin at `start` ms."""
    vars(series)["data"] = data  # the trait would copy it
    series.start_time = float(start)
    series.time = np.round(start + series.sample_period * np.arange(len(data)), 9)
    series.labels_ordering = (*series.labels_ordering[:3], _series.TRIAL_AXIS)
    series.tags["onsets"] = json.dumps(np.asarray(onsets).round(9).tolist())
    return series


def _pulse_onsets(stimulus: Any) -> NDArray[np.float64]:
    waveforms = getattr(stimulus, "waveforms", None) or [getattr(stimulus, "temporal", None)]
    return np.array([onset for waveform in waveforms for onset in getattr(waveform, "onsets", ())])
