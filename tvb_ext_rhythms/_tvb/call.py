"""One call of TVB's own loop on one of our models."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._native.control import Controller, listen
from tvb_ext_rhythms._system import membrane
from tvb_ext_rhythms._system.inputs import Value
from tvb_ext_rhythms._system.system import delay_steps
from tvb_ext_rhythms._tvb.changes import Changes
from tvb_ext_rhythms._tvb.closed_loop import note_delivered
from tvb_ext_rhythms._tvb.contract import COUPLING_CACHE
from tvb_ext_rhythms._tvb.history import Past, SentHistory
from tvb_ext_rhythms._tvb.parts import coupled_row
from tvb_ext_rhythms._tvb.schedules import at_time, preview, schedules
from tvb_ext_rhythms._tvb.shapes import shape_state
from tvb_ext_rhythms._tvb.state import state_of
from tvb_ext_rhythms._tvb.stimulus import prepare_stock_stimulus
from tvb_ext_rhythms._tvb.unfinished import Progress, Unfinished
from tvb_ext_rhythms._tvb.validation import check_finite
from tvb_ext_rhythms.noise.base import CounterNoise

_MOST_PLACES = 64  # a delay that keeps changing would fill any number


class Afferent(np.ndarray):
    """The coupling term for one step, carrying the model's other inputs."""

    stimulus: Value = np.float64(0)
    polarisation: Value = np.float64(0)
    polarisation_slope: Value = np.float64(0)
    model: Any  # with the values that its parameters have over this step
    time: float
    delayed: Callable[[str, Value], Value]


class Call:
    """Supplies the inputs of each step, and takes up what the user changes between samples."""

    _changes: Changes | None

    def __init__(self, wiring: Any) -> None:
        self._wiring = wiring
        self._sim = sim = wiring.sim
        self._start = sim.current_step
        self._past, self._sent = Past(sim), SentHistory(wiring.edges, wiring.n_signals)
        self._now, self._scheduled = self._start, any(schedules(sim))
        self._past.catch_up(self._find_sent)
        self._sent.fill(self._past.sent, self._start, self._sent.n_time)
        self._progress = Progress(state_of(sim, self._past))
        # Of TVB's own waveforms, whose time 0 is earlier if the compiled loop began the call.
        elapsed = getattr(sim, "_rhythms_elapsed", 0)
        n_steps = math.ceil(sim.simulation_length / sim.integrator.dt)
        self._stimulus_steps = range(elapsed, elapsed + n_steps)
        self._read_settings()
        if elapsed:
            self._prepare_stock_stimulus()
        self._paused = False
        sim.current_step = Unfinished(self._progress)

    def afferent(self, step: int) -> Afferent:
        """Return the inputs of the step from `step - 1` to `step`."""
        sim, now = self._sim, step - 1
        self._now, model = now, self._at(sim.model, now)
        if now != self._start:
            if self._polarised:
                self._past.polarisation[:, None] = self._charged()
            self._find_sent(np.array([now % len(self._past.sent)]))
            self._past.note_steps(now, 1)
            self._sent.fill(self._past.sent, now, 1)
            if self._controller is not None:
                listen(self._controller.controls, model.observe(sim.current_state)[..., 0], now)
                self._controller.store(self._progress.state, now)
        check_finite(sim, sim.current_state, now)
        self._inputs = self._network_input(step).view(Afferent)
        self._inputs.model = model
        self._inputs.time = np.float64(now * sim.integrator.dt)
        self._inputs.delayed = functools.partial(self._delayed, now)
        return self._inputs

    def begin_step(self, step: int, stimulus: NDArray[np.float64]) -> None:
        """Hand our stimulus to the step that is about to be taken, or let TVB apply its own."""
        sim = self._sim
        self._progress.check_undisturbed(step - 1)
        if self._paused:
            self._take_up_changes(step, stimulus)
        self._progress.begin_step()
        if isinstance(noise := getattr(sim.integrator, "noise", None), CounterNoise):
            noise.seek(step)
        self._target: Value = 0.0
        if self._drive is None:
            type(sim)._loop_update_stimulus(sim, step, stimulus)
        else:
            outputs = self._controller.outputs if self._controller else None
            if outputs is not None:
                note_delivered(sim, outputs[None])
            self._inputs.stimulus, self._target = self._drive.at(step - 1, outputs)
        if self._polarised:
            before, after = self._past.polarisation[:, None].copy(), self._charged()
            self._inputs.polarisation = before
            self._inputs.polarisation_slope = (after - before) / sim.integrator.dt

    def end_step(self, step: int, state: NDArray[np.float64], paused: bool) -> None:
        """Note that a step is whole, and whether TVB now hands a sample to the user."""
        self._sim.current_state = self._progress.state.variables = state
        self._progress.end_step(step)
        self._paused = paused
        if paused and self._changes is None:
            self._changes = Changes(self._sim)

    def _read_settings(self) -> None:
        sim = self._sim
        vars(sim.coupling).pop(COUPLING_CACHE, None)  # it may be of another connectome
        self._drive = self._wiring.drive()
        state, loops = self._progress.state, self._drive.loops(sim) if self._drive else ()
        self._controller = Controller(loops, sim.integrator.dt) if loops else None
        if self._controller is not None:
            self._controller.load(state)
        polarises = self._drive is not None and "polarisation" in self._drive.inputs
        self._polarised = polarises or state.polarisation.any()
        self._scheduled = any(schedules(sim))
        self._places: dict[tuple[str, bytes], Any] = {}  # of delayed variables in the history
        if self._scheduled and type(sim.model).dfun.__qualname__ != "WiredModel.dfun":
            raise ValueError(
                f"{type(sim.model).__name__} has a dfun of its own, which would not see its "
                "parameters follow waveforms. Write it in `equations` alone."
            )
        preview(sim, range(state.step, state.step))  # TVB does not tell how far it will go
        self._changes = None

    def _charged(self) -> NDArray[np.float64]:
        """Return the membranes' shift at the end of the present step."""
        sim = self._sim
        rate = membrane.charging_rate(sim.model.polarisation_time_constant, sim.integrator.dt)
        return np.asarray(membrane.charged(self._past.polarisation[:, None], self._target, rate))

    def _at(self, part: Any, step: int) -> Any:
        if not self._scheduled:
            return part
        return at_time(part, step * self._sim.integrator.dt, self._sim.integrator.dt)

    def _take_up_changes(self, step: int, stimulus: NDArray[np.float64]) -> None:
        sim, state = self._sim, self._progress.state
        if sim.current_state is not state.variables:  # TVB's loop holds on to the old array
            shape_state(sim)
            state.variables[:] = sim.current_state
            sim.current_state = state.variables
        if (changed := self._changes and self._changes.take()) is None:
            self._wiring.check_settings()
            self._read_settings()
            state.memories = state_of(sim, self._past).memories
            stimulus[:] = 0
            self._prepare_stock_stimulus()
        if edited := self._past.catch_up(self._find_sent):
            self._sent.fill(self._past.sent, state.step, self._sent.n_time)
        # TVB has computed this step's input before the pause.
        if edited or changed is None or changed:
            self._inputs[:] = self._network_input(step)
            self._inputs.model = self._at(sim.model, step - 1)
        self._progress.checkpoint()
        self._paused = False

    def _prepare_stock_stimulus(self) -> None:
        if self._sim.stimulus is not None and self._drive is None:
            prepare_stock_stimulus(self._sim, self._stimulus_steps)

    def _network_input(self, step: int) -> NDArray[np.float64]:
        sim = self._sim
        network = self._at(sim.coupling, step - 1)(step, self._sent)
        if sim.surface is not None:
            network = network[:, sim.surface.region_mapping]
        return np.array(network, dtype=float)

    def _find_sent(self, rows: NDArray[np.intp]) -> None:
        if len(rows) > 1 and self._scheduled:  # then each step has its own parameters
            for row in rows:
                self._find_sent(row[None])
            return
        step = max(self._now - (self._now - rows[0]) % len(self._past.sent), 0)
        model, coupled = self._at(self._sim.model, step), self._past.coupled[rows].astype(float)
        coupled = coupled.swapaxes(0, 1)
        with np.errstate(all="ignore"):
            signals = model._sent(coupled)
        if len(signals) != self._wiring.n_signals:
            raise RuntimeError("The model's output has changed. Call the Simulator's configure().")
        for position, signal in enumerate(signals):
            self._past.sent[rows, position] = np.broadcast_to(signal, coupled.shape[1:])[..., 0]

    def _delayed(self, now: int, name: str, delay: Value) -> NDArray[np.float64]:
        sim, past = self._sim, self._past.coupled
        if (key := (name, np.asarray(delay, dtype=float).tobytes())) not in self._places:
            if len(self._places) > _MOST_PLACES:
                self._places.clear()
            lags = delay_steps(delay, sim.integrator.dt, len(past))
            self._places[key] = lags, coupled_row(sim.model, name), np.arange(sim.number_of_nodes)
        lags, row, regions = self._places[key]
        return past[(now - lags) % len(past), row, regions].astype(float)
