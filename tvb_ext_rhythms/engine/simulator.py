"""TVB's Simulator with a compiled time loop."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._native.program import NotCompilable
from tvb_ext_rhythms._tvb.loop import TvbLoop
from tvb_ext_rhythms._tvb.recorders import reducer_of
from tvb_ext_rhythms._tvb.recording import Recording
from tvb_ext_rhythms._tvb.simulator import LeanSimulator
from tvb_ext_rhythms._tvb.wiring import check_ready
from tvb_ext_rhythms._utils.checks import check_count, check_number
from tvb_ext_rhythms._utils.display import html_table
from tvb_ext_rhythms._utils.limits import check_length
from tvb_ext_rhythms.engine._compiled import CompiledRun
from tvb_ext_rhythms.monitors.base import Samples


class FastSimulator(LeanSimulator):
    """A TVB Simulator that runs TVB's models, this package's and your own in a compiled loop.

    It takes the same arguments and gives the same trajectory, to the rounding of TVB's float32
    history. It compiles Euler, Heun and Runge-Kutta 4, additive and multiplicative noise, bounds
    and clamps, TVB's couplings other than PreSigmoidal, all stimuli and all region monitors.
    Anything else runs in TVB's own loop, with one warning that names the cause.

    `run` and `simulate` are the fastest ways to use it. Iterating stops at every sample, and any
    change made there takes effect as it does in TVB's Simulator, or is refused. However a run is
    interrupted, it stops at a whole step, from which it continues exactly.

    Attributes
    ----------
    threads : int
        How many threads share the regions; 1 unless it is set. The result is the same. More
        pay from several hundred regions on, if each has a free core.
    """

    threads = 1
    _compiled: CompiledRun | None = None
    _warned: frozenset[str] = frozenset()

    def configure(self, full_configure: bool = True) -> "FastSimulator":
        """Prepare to run from the initial conditions, and return the Simulator."""
        self._compiled = None
        super().configure(full_configure)
        return self

    def __call__(
        self,
        simulation_length: float | None = None,
        random_state: Any = None,
        n_steps: int | None = None,
    ) -> Iterator[list[Any]]:
        """Yield a ``[time, sample]`` or `None` per monitor, whenever any of them has a sample."""
        call = self._steps_of_call(simulation_length, n_steps)
        run = self._start(call, random_state)
        held = None
        while run is not None:
            try:
                while self.current_step < call.stop:
                    if (records := run.next_records(call.stop)) is not None:
                        yield records
                        if self.current_step < call.stop and not run.resume(call):
                            break
                else:
                    return
            finally:
                run.end(call)
            check_ready(self)
            held, run, random_state = run.held, self._compiled_run(call), None
        for records in (loop := TvbLoop(self, Simulator.__call__, call, random_state, held=held)):
            if any(record is not None for record in records):
                yield records
                if self.current_step < call.stop:
                    loop.resume()

    def run(self, **arguments: Any) -> list[tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """Return each monitor's ``(times, samples)``. The arguments are those of a call."""
        random_state = arguments.pop("random_state", None)
        call = self._steps_of_call(**arguments)
        # Iterating has no such limit, since the caller can stop it.
        dt = self.integrator.dt
        check_length("simulation_length", (call.stop - call.start) * dt, dt)
        recording = Recording(self, call.start, len(call))
        for samples in chunks(self, call, random_state=random_state):
            recording.add(samples)
        return recording.arrays()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def __repr__(self) -> str:
        return f"<FastSimulator | {type(self.model).__name__}, dt {self.integrator.dt:g} ms>"

    def _repr_html_(self) -> str | None:
        if self.history is None:
            return None
        dt, noise = self.integrator.dt, getattr(self.integrator, "noise", None)
        rows = {
            "Model": repr(self.model),
            "Network": f"{self.number_of_nodes} nodes, {self.connectivity.speed.mean():g} mm/ms",
            "Coupling": self.coupling,
            "Integrator": f"{type(self.integrator).__name__}, dt {dt:g} ms",
            "Noise": noise and f"{type(noise).__name__}, seed {noise.noise_seed}",
            "Stimulus": repr(self.stimulus),
            "Monitors": ", ".join(f"{type(m).__name__} ({m.period:g} ms)" for m in self.monitors),
            "Clock": f"{self.current_step * dt:g} ms",
        }
        return html_table(self.tags.get("preset", "FastSimulator"), rows.items())

    def _steps_of_call(self, simulation_length: Any = None, n_steps: int | None = None) -> range:
        """Check that the Simulator is ready, and return the clock's values before each step."""
        if self.history is None:
            raise RuntimeError("The Simulator is not configured. Call its configure() first.")
        if simulation_length is not None:
            self.simulation_length = check_number(
                "simulation_length", float(simulation_length), at_least=0
            )
        if n_steps is None:
            n_steps = math.ceil(self.simulation_length / self.integrator.dt)
        n_steps = check_count("n_steps", n_steps, at_least=0)
        check_ready(self)
        return range(self.current_step, self.current_step + n_steps)

    def _start(self, call: range, random_state: Any, finite: bool = False) -> CompiledRun | None:
        if (run := self._compiled_run(call, finite)) is not None:
            self.calls += 1
            if random_state is not None:
                self.integrator.set_random_state(random_state)
        return run

    def _compiled_run(self, call: range, must_be_finite: bool = False) -> CompiledRun | None:
        """Return the compiled run, or warn and return `None` if TVB's loop is needed."""
        run = self._compiled = self._compiled or CompiledRun(self)
        try:
            run.begin(call, must_be_finite)
        except NotCompilable as reason:
            self._warn_once(f"FastSimulator uses TVB's own, much slower loop because {reason}.")
            return None
        for monitor in self.monitors:
            if reducer_of(monitor) is None:
                self._warn_once(
                    f"The monitor {type(monitor).__name__} is called from Python at every step, "
                    "which is slow. A subclass of monitors.BlockMonitor takes many steps at once."
                )
        return run

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned |= {message}
            warnings.warn(message, stacklevel=6)


def chunks(
    sim: Any, call: range, pause_at: int = 0, random_state: Any = None, must_be_finite: bool = False
) -> Iterator[list[Samples]]:
    """Run either engine over the steps of `call`, and yield each monitor's new times and samples.

    No chunk has samples from both sides of step `pause_at`. A chunk's arrays are soon reused.
    """
    is_fast = isinstance(sim, FastSimulator)
    if is_fast and (run := sim._start(call, random_state, must_be_finite)) is not None:
        try:
            while (now := sim.current_step) < call.stop:
                end = pause_at if now < pause_at else call.stop
                yield run.advance(min(run.chunk_steps, end - now))
        finally:
            run.end(call)
        return
    loop, nothing = Simulator.__call__ if is_fast else type(sim).__call__, np.empty(0)
    for records in TvbLoop(sim, loop, call, random_state, must_be_finite):
        yield [(nothing,) * 2 if r is None else (np.array(r[:1]), np.array(r[1:])) for r in records]
