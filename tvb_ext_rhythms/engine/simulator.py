"""TVB's Simulator with a compiled time loop."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import HasTraits
from tvb.simulator.monitors import Monitor
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils.checks import check_count, check_number
from tvb_ext_rhythms._utils.display import html_table
from tvb_ext_rhythms.engine._history import Ring
from tvb_ext_rhythms.engine._recorders import due_steps, reducer_of, spacing_needed
from tvb_ext_rhythms.engine._recording import Recording, check_periods
from tvb_ext_rhythms.engine._run import Run
from tvb_ext_rhythms.engine._support import check_compilable
from tvb_ext_rhythms.engine._tracing import NotCompilable
from tvb_ext_rhythms.models._sharing import claim_monitors
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.monitors.base import Samples
from tvb_ext_rhythms.stimuli._drive import resolve_drive
from tvb_ext_rhythms.stimuli.pattern import Stimulus


class FastSimulator(Simulator):
    """A TVB Simulator that runs this package's models in a compiled loop.

    It takes the same arguments and gives the same trajectory, to the rounding of TVB's float32
    history. It compiles Euler and Heun with or without additive noise, couplings that act on the
    summed input (Linear, Scaling, Sigmoidal), all stimuli and all of TVB's region monitors.
    Anything else runs in TVB's own loop, with one warning that names the cause.

    `run` and `simulate` are the fast ways to use it. Iterating stops at every sample, so that a
    change to the model, coupling, noise, stimulus or state takes effect from there, as in TVB.

    Attributes
    ----------
    threads : int
        How many threads share the regions; 1 unless it is set. The result is the same. More
        pay from several hundred regions on, if each has a free core. If a run diverges, they may
        leave the state up to 63 steps ahead in some regions, and it cannot then be continued.
    """

    threads = 1
    history: Any
    monitors: Any
    _warned: frozenset[str] = frozenset()

    def configure(self, full_configure: bool = True) -> "FastSimulator":
        """Prepare to run from the initial conditions, and return the Simulator."""
        if not isinstance(self.monitors, list | tuple):
            self.monitors = [self.monitors]
        claim_monitors(self)
        super().configure(full_configure)
        check_periods(self)
        return self

    def __call__(
        self,
        simulation_length: float | None = None,
        random_state: Any = None,
        n_steps: int | None = None,
    ) -> Iterator[list[Any]]:
        """Yield a ``[time, sample]`` or `None` per monitor, whenever any of them has a sample."""
        n_steps = self._count_steps(simulation_length, n_steps)
        check_ready(self)
        start = self.current_step
        run = self._start_run(n_steps, random_state)
        if run is None:
            _tell_stimulus(self)
            yield from super().__call__(None, random_state, n_steps)
            return
        settings = self._settings()
        while (left := start + n_steps - self.current_step) > 0:
            now, most = self.current_step, min(left, run.chunk_steps)
            due = [step for m in self.monitors for step in due_steps(m, now + 1, most)[:1]]
            chunk = run.advance(int(min(due, default=now + most)) - now)
            if any(len(times) for times, _ in chunk):
                yield [[times[0], data[0].copy()] if len(times) else None for times, data in chunk]
                if (present := self._settings()) != settings:
                    check_ready(self)
                    run, settings = Run(self, start), present

    def run(self, **arguments: Any) -> list[tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """Return each monitor's ``(times, samples)``. The arguments are those of a call."""
        random_state = arguments.pop("random_state", None)
        n_steps = self._count_steps(**arguments)
        check_ready(self)
        recording = Recording(self, self.current_step, n_steps)
        for chunk in chunks(self, n_steps, random_state=random_state):
            recording.add(chunk[1])
        return recording.arrays()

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

    def _configure_history(self, initial_conditions: Any = None) -> None:
        plain = self.surface is None and self.integrator.clamped_state_variable_values is None
        if isinstance(self.model, RhythmModel) and plain and initial_conditions is None:
            self.history = Ring(self)
        else:
            super()._configure_history(initial_conditions)

    def _count_steps(self, simulation_length: Any = None, n_steps: int | None = None) -> int:
        if self.history is None:
            raise RuntimeError("The Simulator is not configured. Call its configure() first.")
        if simulation_length is not None:
            self.simulation_length = check_number(
                "simulation_length", float(simulation_length), at_least=0
            )
        if n_steps is None:
            return math.ceil(self.simulation_length / self.integrator.dt)
        return check_count("n_steps", n_steps, at_least=0)

    def _start_run(self, n_steps: int, random_state: Any) -> Run | None:
        """Return the compiled run, or warn and return `None` if TVB's loop is needed."""
        try:
            check_compilable(self)
            if self.stimulus is not None and resolve_drive(self) is None:
                self.stimulus.configure_space()
                self.stimulus.configure_time(np.arange(n_steps)[None] * self.integrator.dt)
            run = Run(self, self.current_step)
        except NotCompilable as reason:
            self._warn_once(f"FastSimulator uses TVB's own, much slower loop because {reason}.")
            return None
        for monitor in self.monitors:
            if reducer_of(monitor) is None:
                self._warn_once(
                    f"The monitor {type(monitor).__name__} is called from Python at every step, "
                    "which is slow. A subclass of monitors.BlockMonitor takes many steps at once."
                )
        self.calls += 1
        if random_state is not None:
            self.integrator.set_random_state(random_state)
        return run

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned |= {message}
            warnings.warn(message, stacklevel=5)

    def _settings(self) -> list[Any]:
        """Return all that a `Run` takes a copy of, in a form that can be compared."""
        parts = [self.model, self.coupling, getattr(self.integrator, "noise", None), self.stimulus]
        values = [value for part in parts if part is not None for value in vars(part).values()]
        return [*parts, *map(spacing_needed, self.monitors)] + [
            value.tobytes() if isinstance(value, np.ndarray) else value
            for value in values
            if isinstance(value, np.ndarray | HasTraits | str)
            and not (isinstance(value, np.ndarray) and value.size > self.current_state.size)
        ]


def check_ready(sim: Any) -> None:
    """Refuse a Simulator of one of our models that needs to be configured again."""
    if isinstance(sim.model, RhythmModel):
        if not hasattr(sim, "_rhythms_wiring"):
            raise RuntimeError("The model has changed. Call the Simulator's configure().")
        sim._rhythms_wiring.start_run()


def _tell_stimulus(sim: Any) -> None:
    if isinstance(sim.stimulus, Stimulus) and not isinstance(sim.model, RhythmModel):
        sim.stimulus._start_from(sim)


def chunks(
    sim: Any, n_steps: int, pause_at: int = 0, random_state: Any = None
) -> Iterator[tuple[int, list[Samples]]]:
    """Run either engine; yield the steps done so far and each monitor's new times and samples.

    No chunk has samples from both sides of step `pause_at`. A chunk's arrays are soon reused.
    """
    run = sim._start_run(n_steps, random_state) if isinstance(sim, FastSimulator) else None
    if run is None:
        yield from _tvb_chunks(sim, n_steps, random_state)
        return
    done = 0
    while done < n_steps:
        length = min(run.chunk_steps, (pause_at if done < pause_at else n_steps) - done)
        done += length
        yield done, run.advance(length)


def _tvb_chunks(sim: Any, n_steps: int, random_state: Any) -> Iterator[tuple[int, list[Samples]]]:
    start, nothing = sim.current_step, (np.empty(0), np.empty(0))
    clock = _StepCounter(period=sim.integrator.dt)
    clock.config_for_sim(sim)
    _tell_stimulus(sim)
    watching, sim.monitors = sim.monitors, [*sim.monitors, clock]
    loop = Simulator.__call__ if isinstance(sim, FastSimulator) else type(sim).__call__
    try:
        # Half a step short, so that TVB's time axis for the stimulus has exactly n_steps.
        for *records, step in loop(sim, (n_steps - 0.5) * clock.period, random_state, n_steps):
            yield (
                step - start,
                [nothing if r is None else (np.array(r[:1]), np.array(r[1:])) for r in records],
            )
    finally:
        sim.monitors = watching
        sim.simulation_length = n_steps * clock.period


class _StepCounter(Monitor):
    """Reports every step's number, which TVB's loop does not otherwise tell."""

    def sample(self, step: int, state: Any) -> int:
        return step
