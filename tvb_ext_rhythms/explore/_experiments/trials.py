"""Many stimulated trials, each beside a sham that differs from it in nothing else."""

import json
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvb_ext_rhythms._tvb.recorders import steps_per_sample
from tvb_ext_rhythms._tvb.state import bookmark
from tvb_ext_rhythms._utils.checks import check_count, check_option, check_seed, finite_array
from tvb_ext_rhythms._utils.limits import MOST_STEPS, MOST_TRIALS, check_at_most, check_memory
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.engine import simulate
from tvb_ext_rhythms.explore._experiments.runaway import RunawayWatch
from tvb_ext_rhythms.monitors.stimulus_locked import as_epochs, window_samples
from tvb_ext_rhythms.stimuli.closed_loop import closed_loops
from tvb_ext_rhythms.stimuli.combined import delayed
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.sampled import Sampled

_MARGIN = 32  # samples on either side of the window, for monitors that filter and so run late
_RUN_UP_SAMPLES = 50_000  # in one piece of the run up to the window, whose samples are dropped
_RUNAWAY = "Runaway in"  # as a model's own warning begins


class _Loops(NamedTuple):
    """What the closed loops of one stimulus did in one trial, with time 0 at its onset."""

    triggers: list[float]
    delivered: tuple[Sampled, ...]

    @classmethod
    def of(cls, ts: Any, onset: float, end: float) -> "_Loops":
        triggers = (np.array(json.loads(ts.tags.get("triggers", "[]"))) - onset).round(9)
        delivered = (Sampled(_from(onset, w), w.sample_rate) for w in getattr(ts, "delivered", ()))
        return cls(triggers[triggers < end].tolist(), tuple(delivered))


class _Trial(NamedTuple):
    number: int
    seed: int
    onset: float
    runaways: tuple[set[str], ...]  # the regions, under each stimulus and in the sham
    loops: list[_Loops]


def run_trials(
    preset: Callable[..., Any],
    stimulus: Stimulus | Sequence[Stimulus],
    *,
    n_trials: int = 40,
    onsets: tuple[float, float] = (2300, 3700),
    window: tuple[float, float] = (-400, 300),
    seed: int | np.random.Generator | None = None,
    drop_runaways: bool = False,
    progress: bool = True,
    **arguments: Any,
) -> tuple[Any, ...]:
    """Run independent trials with a stimulus at a random time, and a matched sham for each.

    Every trial has its own noise and onset. Its sham has the same noise and no stimulus, so the
    two are equal up to time 0, and their difference is the effect of the stimulus alone.

    Parameters
    ----------
    preset : callable
        Any of `presets`, or a function that takes ``seed`` and returns a configured Simulator.
    stimulus : Stimulus | list of Stimulus
        Its time 0 is moved to each trial's onset. Several are tried on the same trials, which is
        faster than a call for each.
    n_trials : int
        Raising it adds trials and keeps the earlier ones. At most 100,000.
    onsets : (float, float)
        The earliest and latest onset (ms). Leave the model time to settle before the window.
    window : (float, float)
        Start and end (ms) of the epochs around the onset; the end is left out.
    seed : int | Generator | None
        Decides every trial's noise and onset. None picks a fresh one.
    drop_runaways : bool
        Leave out each trial in which an AdEx region ran away before the window's end, under any
        stimulus or in the sham. It goes from all results, which so stay matched. Otherwise such
        trials are kept, and a warning names them.
    progress : bool
        Whether a call of more than two seconds shows a progress bar.
    **arguments
        Passed to `preset`. ``monitors=`` takes one monitor, which sets what is recorded.

    Returns
    -------
    tuple of TimeSeries
        The epochs of each stimulus, then those of the sham, with data of shape (time, variable,
        region, trial). Their tags hold "seed", and as JSON the "onsets", "trial_seeds" and
        "trial_numbers" of the trials that are kept. "runaway_trials" has the numbers of those that
        ran away in that condition, kept or not. With a closed loop, "trial_triggers" and the
        attribute `delivered` have an entry for each trial, in ms from its onset.

    Examples
    --------
    >>> from tvb_ext_rhythms import presets, stimuli
    >>> pulse = stimuli.Stimulus(stimuli.Pulses(width=50), "r_caudalmiddlefrontal", 1e-4)
    >>> stimulated, sham = run_trials(presets.goldman_2023, pulse, n_trials=2, seed=0)
    >>> stimulated.data.shape
    (700, 1, 68, 2)
    """
    stimuli: list[Any] = list(stimulus) if isinstance(stimulus, list | tuple) else [stimulus]
    if not stimuli or not all(isinstance(each, Stimulus) for each in stimuli):
        raise TypeError(f"stimulus must be a stimuli.Stimulus or a list of them, got {stimulus!r}.")
    if not callable(preset) or hasattr(preset, "integrator"):
        raise TypeError(
            "preset must be a function, such as presets.goldman_2023 without parentheses. "
            "Give its arguments to run_trials."
        )
    check_option("drop_runaways", drop_runaways, (False, True))
    n_trials, seed = check_count("n_trials", n_trials), check_seed(seed)
    check_at_most("n_trials", n_trials, MOST_TRIALS, "Split them over calls with other seeds.")
    rng = np.random.default_rng(seed)
    data: list[Any] = []
    trials: list[_Trial] = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _RUNAWAY)  # one warning for all trials follows
        for number in progress_bar("Trials", range(n_trials), show=progress):
            trial_seed = check_seed(rng)
            sim = preset(seed=trial_seed, **arguments)
            period = _period(sim)
            samples = window_samples(window, period)
            onset = _draw_onset(rng, onsets, samples, period, sim.current_step * sim.integrator.dt)
            check_at_most("The latest of onsets (ms)", onsets[1], MOST_STEPS * sim.integrator.dt)
            results, runaways = zip(*_branches(sim, stimuli, onset, samples), strict=True)
            loops = [_Loops.of(ts, onset * period, samples.stop * period) for ts in results]
            trials.append(_Trial(number, trial_seed, onset * period, runaways, loops))
            data = data or _room_for(results, len(samples), n_trials)
            times = results[0].time - onset * period
            first = np.searchsorted(times, (samples.start - 1e-6) * period)
            if first + len(samples) > len(times):
                raise ValueError(f"{sim.monitors[0]!r} runs too late to be cut into epochs.")
            for epochs, ts in zip(data, results, strict=True):
                epochs[..., number] = ts.data[first : first + len(samples)].sum(axis=-1)

    kept = _kept(trials, drop_runaways)
    numbers = [trial.number for trial in kept]
    for branch, (ts, given) in enumerate(zip(results, [*stimuli, None], strict=True)):
        epochs = data.pop(0)
        epochs = epochs if len(kept) == n_trials else epochs[..., numbers]
        as_epochs(ts, epochs, times[first], [trial.onset for trial in kept])
        for name in ("stimuli", "triggers"):  # the last trial's, on its own clock
            ts.tags.pop(name, None)
        described = {
            "parameters": json.loads(ts.tags["parameters"]) | {"stimulus": given and repr(given)},
            "trial_numbers": numbers,
            "trial_seeds": [trial.seed for trial in kept],
            "runaway_trials": [trial.number for trial in trials if trial.runaways[branch]],
        }
        if hasattr(ts, "delivered"):
            ts.delivered = tuple(trial.loops[branch].delivered for trial in kept)
            described["trial_triggers"] = [trial.loops[branch].triggers for trial in kept]
        ts.tags.update({k: json.dumps(value) for k, value in described.items()}, seed=str(seed))
    return results


def _kept(trials: list[_Trial], drop_runaways: bool) -> list[_Trial]:
    """Return the trials to give back, and tell of any among them that ran away."""
    failed = [trial for trial in trials if any(trial.runaways)]
    if not failed:
        return trials
    regions = sorted(set().union(*(each for trial in failed for each in trial.runaways)))
    problem = (
        f"{_RUNAWAY} {len(failed)} of {len(trials)} trials "
        f"({', '.join(str(trial.number) for trial in failed)}), in {listing(regions)}. "
        "The model does not hold there, and the trials would pass for large responses. "
        "Weaken the stimulus or the coupling"
    )
    if not drop_runaways:
        warnings.warn(f"{problem}, or pass drop_runaways=True.", RuntimeWarning, stacklevel=3)
        return trials
    if len(failed) == len(trials):
        raise ValueError(f"{problem}: drop_runaways would leave no trial.")
    return [trial for trial in trials if not any(trial.runaways)]


def _from(time: float, waveform: Sampled) -> Any:
    """Return the samples from `time` (ms) on. A window that ends before then leaves a single 0."""
    values = waveform.values[round((time - waveform.onset) * waveform.sample_rate / 1000) :]
    return values if len(values) else [0.0]


def _period(sim: Any) -> float:
    if len(sim.monitors) != 1:
        raise ValueError(f"Trials are recorded by one monitor, got {len(sim.monitors)}.")
    if sim.stimulus is not None:
        raise ValueError("The preset has a stimulus of its own. Give it to run_trials instead.")
    return float(steps_per_sample(sim.monitors[0]) * sim.integrator.dt)


def _room_for(branches: Sequence[Any], n_samples: int, n_trials: int) -> list[Any]:
    shape = (n_samples, *branches[0].data.shape[1:3], n_trials)
    check_memory(
        f"The epochs of n_trials={n_trials}",
        8 * math.prod(shape) * len(branches),
        "Use fewer trials, a shorter window or a longer monitor period.",
    )
    return [np.empty(shape) for _ in branches]


def _draw_onset(
    rng: np.random.Generator, onsets: Any, samples: range, period: float, now: float
) -> int:
    """Return an onset as a number of sample periods, so that all trials share their times."""
    limits = finite_array("onsets", onsets)
    if limits.shape != (2,) or limits[0] > limits[1]:
        raise ValueError(f"onsets must be the (earliest, latest) onset in ms, got {onsets!r}.")
    if (round(limits[0] / period) + min(samples.start, 0)) * period <= now:
        raise ValueError(
            f"An onset at {limits[0]:g} ms leaves no room for a window that starts at "
            f"{samples.start * period:g} ms. Use later onsets."
        )
    return round(rng.uniform(*limits) / period)


def _branches(
    sim: Any, stimuli: list[Stimulus], onset: int, samples: range
) -> Iterator[tuple[Any, set[str]]]:
    """Run up to the window once, then from there under each stimulus and under none.

    Each result comes with the regions that have run away by the end of the window.
    """
    dt, steps = sim.integrator.dt, steps_per_sample(sim.monitors[0])
    watch, earlier = RunawayWatch(sim), set()
    run_up = (onset + min(samples.start, 0) - _MARGIN) * steps - sim.current_step
    if closed_loops([waveform for stimulus in stimuli for waveform in stimulus.waveforms]):
        run_up = 0  # they must listen from the start
    piece = _RUN_UP_SAMPLES * min(map(steps_per_sample, sim.monitors))
    for done in range(0, run_up, piece):
        earlier |= watch.regions(*sim.run(n_steps=min(run_up - done, piece))[-1])
    duration = ((onset + samples.stop + _MARGIN) * steps - sim.current_step) * dt
    end = (onset + samples.stop) * steps * dt
    rewind = bookmark(sim)
    for stimulus in [*stimuli, None]:
        rewind()
        sim.stimulus = stimulus and _delayed(stimulus, onset * steps * dt)
        results = simulate(sim, duration, progress=False)
        ts, watched = results if isinstance(results, tuple) else (results, results)
        yield ts, earlier | watch.regions(watched.time, watched.data, end)


def _delayed(stimulus: Stimulus, delay: float) -> Stimulus:
    terms = [replace(term, waveform=delayed(term.waveform, delay)) for term in stimulus.terms]
    later = Stimulus._of(terms, stimulus.connectivity)
    later.configure_space()
    return later
