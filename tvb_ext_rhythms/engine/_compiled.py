"""A Simulator in the compiled loop: read as a System, advanced as a State, and recorded."""

from typing import Any

import numpy as np
from tvb.simulator.models.base import Model

from tvb_ext_rhythms._graph.nodes import leaves
from tvb_ext_rhythms._graph.tracing import NotTraceable
from tvb_ext_rhythms._native.integrator import Chunk, CompiledIntegrator, Diverged
from tvb_ext_rhythms._native.program import NotCompilable
from tvb_ext_rhythms._system.channels import NotSeparable
from tvb_ext_rhythms._system.system import Array, System
from tvb_ext_rhythms._tvb.changes import Changes
from tvb_ext_rhythms._tvb.closed_loop import note_delivered
from tvb_ext_rhythms._tvb.history import Past
from tvb_ext_rhythms._tvb.parts import is_stock
from tvb_ext_rhythms._tvb.reader import read_stimulus, read_system
from tvb_ext_rhythms._tvb.recorders import Recorder
from tvb_ext_rhythms._tvb.schedules import preview
from tvb_ext_rhythms._tvb.shapes import shape_state
from tvb_ext_rhythms._tvb.state import state_of
from tvb_ext_rhythms._tvb.stock_run import Pause, StockPast, edges_of, step_with
from tvb_ext_rhythms._tvb.support import obstacle
from tvb_ext_rhythms._tvb.tracer import Tracer
from tvb_ext_rhythms._tvb.validation import check_finite
from tvb_ext_rhythms._utils.checks import check_count
from tvb_ext_rhythms._utils.interrupts import uninterrupted
from tvb_ext_rhythms.monitors.base import Samples


class CompiledRun:
    """A Simulator's trace, machine code and edges, from one `configure` to the next.

    Attributes
    ----------
    held : array | None
        The network input of the next step, where TVB's loop would have found it before a change.
    """

    def __init__(self, sim: Any) -> None:
        self._sim = sim
        self._tracer, self._integrator = Tracer(), CompiledIntegrator()
        self._call: range | None = None
        self._changes: Changes | None = None
        self._pause: Pause | None = None
        self._history: Any = None
        self.held: Array | None = None

    @property
    def chunk_steps(self) -> int:
        """The most steps that `advance` takes at once."""
        return self._integrator.chunk_steps

    def begin(self, call: range, must_be_finite: bool = False) -> None:
        """Read the Simulator, for the steps of a user's call that are left.

        One of TVB's models runs on when it diverges, as in TVB, unless it `must_be_finite`.

        Raises
        ------
        NotCompilable
        """
        sim, self._call, self._changes = self._sim, None, None
        stock, self._pause = is_stock(sim.model), None
        if sim.current_step == call.start:
            self.held = None
        if reason := obstacle(sim):
            raise NotCompilable(reason)
        if stock and sim.history is not self._history:
            self._history, self._integrator = sim.history, CompiledIntegrator()
        try:
            edges = edges_of(sim.history) if stock else sim._rhythms_wiring.edges
            system = read_system(sim, self._tracer, edges, read_stimulus(sim, call))
        except NotTraceable as error:
            raise NotCompilable(str(error)) from error
        if not set(system.sampling.signals) <= dict(system.dynamics.signals).keys():
            raise NotCompilable(self._tracer.untraced)
        self._check_schedules(system)
        preview(sim, range(sim.current_step, call.stop))
        self._system, self._past = system, StockPast(sim) if stock else Past(sim)
        self._state = state_of(sim, self._past)
        threads = check_count("threads", sim.threads)
        try:
            stops = must_be_finite or not stock
            self._integrator.prepare(system, self._state, threads, call.stop, stops)
        except NotSeparable as error:
            raise NotCompilable(str(error)) from error
        self._past.catch_up(self._find_sent)
        self._recorders = [Recorder(monitor) for monitor in sim.monitors]
        self._call = call

    def end(self, call: range) -> None:
        """Free what that call needed, unless another has begun since."""
        if self._call is call:
            self._call = None
            self._integrator.close()

    def advance(self, n_steps: int) -> list[Samples]:
        """Take `n_steps` and return each monitor's times and samples, or else take none."""
        sim, state, integrator = self._sim, self._state, self._integrator
        start, restore = state.step, state.save(n_steps)
        try:
            try:
                chunk = (
                    integrator.advance(state, n_steps) if self.held is None else self._held_step()
                )
            except Diverged as diverged:  # some regions have gone further than others
                restore()
                chunk = integrator.advance(state, diverged.step - start)
            samples = self._record(chunk)
            if chunk.loops is not None:
                note_delivered(sim, chunk.loops)
            self._past.note_steps(start + 1, state.step - start)
            if self._system.noise is not None:
                self._system.noise.reach(state.step)
            sim.current_step, self.held = state.step, None
        except BaseException:
            uninterrupted(lambda: self._go_back(restore))
            raise
        if not chunk.finite:
            check_finite(sim, state.variables, state.step)
        return samples

    def next_records(self, last_step: int) -> list[Any] | None:
        """Advance to the next sample of any monitor, or by a chunk; return what TVB would yield."""
        now = self._state.step
        n_steps = min(last_step - now, self._integrator.chunk_steps if self.held is None else 1)
        for recorder in self._recorders:
            n_steps = recorder.steps_to_sample(now, n_steps)
        records = [
            [times[0], samples[0].copy()] if len(times) else None
            for times, samples in self.advance(n_steps)
        ]
        if not any(records):
            return None
        self._changes = self._changes or Changes(self._sim)
        if is_stock(self._sim.model):
            self._pause = self._pause or Pause(self._sim)
        return records

    def resume(self, call: range) -> bool:
        """Take up new parameters, states and pasts. False means that it must `begin` again."""
        sim, state = self._sim, self._state
        if self._call is not call or self._changes is None or sim.current_step != state.step:
            return False
        if isinstance(past := self._past, StockPast) and self._pause is not None:
            self.held = self._pause.held_input(past)
            self._pause = self._pause if self.held is None else None
        if (changed := self._changes.take()) is None:
            return False
        if changed:
            self._system = self._system.with_parameters(changed)
            if not self._tracer.allows(self._system.parameters, changed):
                return False
            self._integrator.update(self._system, changed)
        if sim.current_state is not state.variables:
            shape_state(sim)
            state.variables = sim.current_state
        if not isinstance(past, StockPast):
            past.catch_up(self._find_sent)
        return True

    def _held_step(self) -> Chunk:
        state = self._state
        assert self.held is not None
        signals, network = step_with(self._sim, state, self.held, self._system.stimulus)
        self._past.catch_up(self._find_sent)
        self._integrator.forget()
        return Chunk(range(state.step, state.step + 1), signals[None], network[None], None, True)

    def _check_schedules(self, system: System) -> None:
        if not system.schedules:
            return
        dynamics, model = system.dynamics, self._sim.model
        derives = type(model).update_derived_parameters is not Model.update_derived_parameters
        delays = leaves(dynamics.nodes, [length for _, length in dynamics.delays])
        for name, *_ in system.schedules:
            if name in delays:
                raise NotCompilable(f"the delay {name} follows a waveform")
            if name in self._tracer.asked_about or (derives and name in vars(model)):
                raise NotCompilable(f"{name} follows a waveform, and the model reads its value")

    def _find_sent(self, rows: Any) -> None:
        self._integrator.find_sent(self._state, rows)

    def _record(self, chunk: Chunk) -> list[Samples]:
        if chunk.finite:
            return [
                recorder(chunk.steps, chunk.signals, chunk.network) for recorder in self._recorders
            ]
        with np.errstate(all="ignore"):
            return self._record(chunk._replace(finite=True))

    def _go_back(self, restore: Any) -> None:
        restore()
        self._integrator.forget()
        self._sim.current_step = self._state.step
