"""Recording only around stimuli, as epochs."""

import functools
import itertools
import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tvb.basic.neotraits.api import NArray

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.checks import check_number, finite_array
from tvb_ext_rhythms._utils.limits import MOST_STEPS, check_at_most, check_memory
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples
from tvb_ext_rhythms.stimuli.closed_loop import Triggered, closed_loops

Steps = NDArray[np.int64]


class StimulusLocked(BlockMonitor):
    """Samples around each stimulus of one run, which `simulate` returns as epochs.

    Time 0 is the state at the onset, before the stimulus has acted. Samples are not filtered.
    Epochs may overlap. One that a call of `simulate` covers only in part is left out, with a
    warning; ``tags["onsets"]`` lists the others. For independent trials with shams, see
    `explore.run_trials`.

    Parameters
    ----------
    onsets : array | None
        The times (ms) to lock to, each rounded to a step. None is every pulse of the stimulus,
        or with `stimuli.Triggered` every trigger. Triggers are rounded to a multiple of `period`.
    window : (float, float)
        Start and end (ms) around each onset; the end is left out.
    period : float
        The sampling period (ms), a multiple of dt.
    """

    onsets = NArray(required=False, label="Onsets (ms)", doc="By default, the stimulus's pulses.")
    window = NArray(default=np.array([-400.0, 300.0]), label="Window (ms)", doc="Start and end.")

    _awaits_triggers = False

    def __init__(self, **traits: Any) -> None:
        for name in ("onsets", "window"):
            if traits.get(name) is not None:
                traits[name] = finite_array(name, traits[name]).ravel()
        super().__init__(**traits)

    def config_for_sim(self, simulator: Any) -> None:
        super().config_for_sim(simulator)
        self._offsets = self._steps_of_an_epoch()
        # Triggers are not known in advance, so everything is recorded, and cut afterwards.
        self._awaits_triggers = self._is_triggered(simulator)
        onsets = self._wanted_onsets(simulator)
        if not (len(onsets) or self._awaits_triggers):
            raise ValueError(
                "StimulusLocked has nothing to lock to. Give it onsets, or a stimulus of Pulses."
            )
        self._simulator, self._locked_to = simulator, onsets
        self._onset_steps = np.unique(np.rint(onsets / self.dt).astype(np.int64))

    def due_steps(self, first_step: int, n_steps: int) -> Sequence[int]:
        if self._awaits_triggers:
            return super().due_steps(first_step, n_steps)
        stop = first_step + n_steps
        firsts, stops = self._within(self._onsets_near(first_step, stop), first_step, stop)
        pieces = []
        # Epochs whose samples coincide take up where the one before has ended.
        reached: dict[int, int] = {}
        for first, end in zip(firsts.tolist(), stops.tolist(), strict=True):
            phase = first % self.istep
            if piece := range(max(first, reached.get(phase, first)), end, self.istep):
                reached[phase] = piece[-1] + self.istep
                pieces.append(piece)
        return _Merged(pieces)

    def reduce(self, first_step: int, block: Block) -> Samples:
        steps = np.array(self.due_steps(first_step, len(block))[:], dtype=np.int64)
        return steps * self.dt, block[steps - first_step]

    def finish(self, series: Any) -> Any:
        same = np.array_equal(self._wanted_onsets(self._simulator), self._locked_to)
        if not same or self._awaits_triggers != self._is_triggered(self._simulator):
            raise ValueError(
                "The onsets have changed since the Simulator was configured, so the epochs would "
                "miss them. Call its configure() after changing the stimulus."
            )
        recorded = np.rint(series.time / self.dt).astype(np.int64)
        offsets = self._offsets
        if self._awaits_triggers:
            triggers = np.rint(np.array(json.loads(series.tags["triggers"])) / self.period)
            self._onset_steps = np.unique(triggers.astype(np.int64)) * self.istep
        near = self._onsets_near(recorded[0], recorded[-1] + 1)
        if not len(near):
            raise ValueError(
                "Nothing was triggered during the recording, so there are no epochs. "
                "Record for longer, or change the threshold."
            )
        # A run records every due step, so an epoch is whole if both of its ends lie within it.
        whole = (near + offsets[0] >= recorded[0]) & (near + offsets[-1] <= recorded[-1])
        starts, stops = self._within(near, recorded[0], recorded[-1] + 1)
        touched, onsets = starts < stops, near * self.dt
        if cut := ", ".join(f"{onset:g}" for onset in onsets[touched & ~whole]):
            problem = (
                f"The recording does not cover the whole window around the onsets at {cut} ms. "
                "Record for longer, discard less, or move the onsets."
            )
            if not whole.any():
                raise ValueError(problem)
            warnings.warn(f"{problem} Those epochs are left out.", stacklevel=4)
        # Modes are summed, as TVB's sensors do, to free the last axis.
        samples = series.data.sum(axis=-1)
        check_memory(
            f"The epochs around {whole.sum()} onsets",
            (samples[0].nbytes + 16) * len(offsets) * int(whole.sum()),
            "Use a shorter window, a longer period or fewer onsets.",
        )
        data = samples[np.searchsorted(recorded, np.add.outer(offsets, near[whole]))]
        start = window_samples(self.window, self.period)[0] * self.period
        return as_epochs(series, np.moveaxis(data, 1, -1), start, onsets[whole])

    @functools.cached_property
    def _offsets(self) -> range:  # for a monitor that version 0.1.0 configured
        return self._steps_of_an_epoch()

    def _steps_of_an_epoch(self) -> range:
        """Return the steps of an epoch, counted from its onset."""
        samples = window_samples(self.window, self.period)
        return range(samples.start * self.istep, samples.stop * self.istep, self.istep)

    def _onsets_near(self, start: int, stop: int) -> Steps:
        """Return the onsets whose windows overlap the steps from `start` up to `stop`."""
        offsets = self._offsets
        first, end = np.searchsorted(self._onset_steps, [start - offsets[-1], stop - offsets[0]])
        return self._onset_steps[first:end]

    def _within(self, onsets: Steps, start: int, stop: int) -> tuple[Steps, Steps]:
        """Return the first step of each epoch from `start` on, and where it ends before `stop`."""
        offsets = self._offsets
        firsts = np.maximum(onsets + offsets[0], start + (onsets - start) % self.istep)
        return firsts, np.minimum(onsets + offsets.stop, stop)

    def _wanted_onsets(self, simulator: Any) -> NDArray[np.float64]:
        if self._is_triggered(simulator):
            return np.zeros(0)
        return _pulse_onsets(simulator.stimulus) if self.onsets is None else self.onsets

    def _is_triggered(self, simulator: Any) -> bool:
        loops = closed_loops(getattr(simulator.stimulus, "waveforms", []))
        return self.onsets is None and any(isinstance(loop, Triggered) for loop in loops)


class _Merged(Sequence[int]):
    """The steps of several ranges in order. Counting them takes no memory."""

    def __init__(self, ranges: list[range]) -> None:
        self._ranges = ranges

    def __len__(self) -> int:
        return sum(map(len, self._ranges))

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    @functools.cached_property
    def _steps(self) -> list[int]:
        return sorted(itertools.chain.from_iterable(self._ranges))


def window_samples(window: ArrayLike, period: float) -> range:
    """Return the numbers of a window's samples, counted from the stimulus."""
    edges = finite_array("window", window)
    if edges.shape != (2,):
        raise ValueError(f"window must be a (start, end) pair in ms, got {window!r}.")
    check_number("The window's end", edges[1], above=edges[0])
    check_at_most("The window's reach (ms)", np.abs(edges).max(), MOST_STEPS * period)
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
    return np.concatenate([getattr(waveform, "onsets", ()) for waveform in waveforms])
