"""Running any TVB Simulator to labelled TimeSeries."""

from typing import Any

import numpy as np
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._tvb.closed_loop import Delivered
from tvb_ext_rhythms._tvb.history_size import check_tracts
from tvb_ext_rhythms._tvb.recording import Recording, plan_recording
from tvb_ext_rhythms._tvb.results import time_series
from tvb_ext_rhythms._tvb.review import review_run
from tvb_ext_rhythms._tvb.stock_run import take_up_settings
from tvb_ext_rhythms._tvb.wiring import check_ready
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.engine.simulator import chunks
from tvb_ext_rhythms.models.base import RhythmModel


def simulate(sim: Simulator, duration: float, discard: float = 0, *, progress: bool = True) -> Any:
    """Run a Simulator and return what its monitors record. Calling it again continues the run.

    After Ctrl-C, the Simulator stands at a whole step, from which it continues exactly.

    Parameters
    ----------
    sim : Simulator
        A preset, a FastSimulator, or any TVB Simulator. It is configured if it has not been.
    duration : float
        How long to record (ms).
    discard : float
        How long to run unrecorded first (ms). The clock, and any stimulus, run meanwhile.
    progress : bool
        Whether a run of more than two seconds shows a progress bar.

    Returns
    -------
    TimeSeries | tuple of TimeSeries
        One per monitor, with data of shape (time, variable, region, mode). `sample_period` is the
        true spacing, and `tags` holds the seed, the parameters and the versions. After a closed
        loop, ``tags["triggers"]`` lists the trigger times (ms) as JSON, and `delivered` holds a
        `stimuli.Sampled` for each loop, with the values that it gave during this call.

    Raises
    ------
    FloatingPointError
        If the state stops being finite. The message names the variable, region and time.
    """
    if not isinstance(sim, Simulator):
        raise TypeError(f"sim must be a TVB Simulator, such as a preset's result, got {sim!r}.")
    if sim.history is None:
        if not isinstance(sim.model, RhythmModel):  # ours check when they are configured
            check_tracts(sim)
        sim.configure()
    check_ready(sim)
    if not isinstance(sim.model, RhythmModel):
        take_up_settings(sim)
    if sim.current_step and not np.isfinite(sim.current_state).all():
        raise RuntimeError(
            "This Simulator's last run diverged and was broken off, so it cannot be continued. "
            "Call its configure() to start again from time 0."
        )
    recording, n_discarded, n_steps = plan_recording(sim, duration, discard)
    with (delivered := Delivered(sim)).recording():
        _record(sim, recording, n_discarded, n_steps, progress)

    results = [
        time_series(sim, monitor, times, samples, delivered)
        for monitor, (times, samples) in zip(sim.monitors, recording.arrays(), strict=True)
        if samples.ndim > 1
    ]
    review_run(sim, results)
    if isinstance(sim.model, RhythmModel):
        sim.model.review(sim, results)
    return results[0] if len(results) == 1 else tuple(results)


def _record(sim: Any, recording: Recording, n_discarded: int, n_steps: int, progress: bool) -> None:
    start, dt = sim.current_step, sim.integrator.dt
    bar = progress_bar(
        "Simulating",
        show=progress,
        total=n_steps * dt / 1000,
        bar_format="{l_bar}{bar}| {n:.1f}/{total:.1f} s [{elapsed}<{remaining}]",
    )
    call, recorded_from = range(start, start + n_steps), start + n_discarded
    with bar, np.errstate(all="ignore"):
        for samples in chunks(sim, call, pause_at=recorded_from, must_be_finite=True):
            if sim.current_step > recorded_from:
                recording.add(samples)
            bar.update(min((sim.current_step - start) * dt / 1000, bar.total) - bar.n)
