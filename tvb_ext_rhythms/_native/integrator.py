"""The compiled loop for one System, which advances a State."""

from collections.abc import Collection, Hashable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._graph.nodes import leaves
from tvb_ext_rhythms._native import loop, tasks
from tvb_ext_rhythms._native.codegen import lanes_for
from tvb_ext_rhythms._native.control import Controller
from tvb_ext_rhythms._native.edges import group_edges
from tvb_ext_rhythms._native.forcing import Forcing
from tvb_ext_rhythms._native.program import NotCompilable, compiling
from tvb_ext_rhythms._native.routine import Routine
from tvb_ext_rhythms._native.threads import Threads
from tvb_ext_rhythms._system.dynamics import RECEIVED, SOURCE, TARGET, named
from tvb_ext_rhythms._system.schemes import plan_of, step_parameters
from tvb_ext_rhythms._system.state import State
from tvb_ext_rhythms._system.system import System, delay_steps
from tvb_ext_rhythms._utils.memory import aligned_zeros

# Enough to make Python's share small, and little enough for the cache and for Ctrl-C.
_VALUES_PER_CHUNK = 2**18
# A thread that has slept takes milliseconds to get a core of its own, so threads take longer
# chunks. Edges then count too, so that a chunk of a very dense network ends within a second.
_VALUES_PER_CHUNK_OF_THREADS = 16 * _VALUES_PER_CHUNK
_EDGES_PER_VALUE = 1024


class Chunk(NamedTuple):
    """What monitors need of some steps. Its (step, signal, region, mode) arrays are reused."""

    steps: range
    signals: NDArray[np.float64]
    network: NDArray[np.float64] | None
    loops: NDArray[np.float64] | None  # `Controller.outputs` over every step, due or not
    finite: bool  # whether the state at the last step is


class Diverged(Exception):
    """The state stopped being finite before the end of a chunk, and is now of no one step."""

    def __init__(self, step: int) -> None:
        self.step = step


class CompiledIntegrator:
    """Machine code and its memory. Both are kept while a System changes only in its values.

    Attributes
    ----------
    chunk_steps : int
        The most steps that `advance` takes at once.
    """

    _compiled_loops: ClassVar[set[bool]] = set()  # with closed loops, and without
    _stepping: Routine

    def __init__(self) -> None:
        self._structure: Any = None
        self._layout: Any = None
        self._threads: Threads | None = None

    def prepare(
        self, system: System, state: State, n_threads: int, last_step: int, stops: bool = True
    ) -> None:
        """Get ready to run a System from `state`, at most to step `last_step`.

        Unless it `stops`, it goes on with a state that is not finite.
        """
        plan = plan_of(system, bool(state.polarisation.any()))
        parameters, dynamics = step_parameters(system, plan), plan.dynamics
        n_regions, n_channels = system.edges.n_regions, len(dynamics.on_edge)
        if state.sent.shape[1] != len(dynamics.sent):
            raise NotCompilable("the model sends another number of signals than it did")
        self._channel_leaves = leaves(dynamics.nodes, dynamics.on_edge)
        for name in self._channel_leaves & {schedule.name for schedule in system.schedules}:
            raise NotCompilable(f"{name} follows a waveform, and acts on each edge")
        self._targets, self._stops, self._n_modes = plan.targets, stops, state.variables.shape[2]
        self._transmitting: Routine | None = None
        lanes = lanes_for(n_regions)
        loops = system.stimulus.loops if system.stimulus else ()
        self._controller = Controller(loops, system.scheme.dt) if loops else None
        n_threads = 1 if loops else n_threads  # a loop hears all regions at every step
        structure = (plan, lanes, [(name, value.size) for name, value in parameters.items()])
        known, self._structure = structure == self._structure, None
        if known:
            self._stepping.load(parameters)
        else:
            self._stepping = Routine(tasks.stepping(plan), parameters, n_regions, lanes)
            self._index_variables(state.variables.shape)
        self._structure = structure
        self.close()
        layout = n_threads, lanes, n_channels, plan.subtracts
        if self._threads is None or self._layout != layout:
            self._layout, threads = None, Threads(n_threads, n_regions, lanes)
            self._edges = group_edges(system.edges, threads.part_starts, n_channels)
            self._edges = self._edges._replace(exact=plan.subtracts)
            self._threads, self._layout = threads, layout
        self._parameters = parameters
        self._system, self._lanes, self._n_time = system, lanes, len(state.history)
        self._plan, self._forcing = plan, Forcing(system, plan, last_step)
        self._delays = system.dynamics.formula(length for _, length in system.dynamics.delays)
        self._delay_parameters = self._delays.names
        self._set_delays()
        self._allocate(self._threads.count, last_step - state.step)
        self.forget()
        if bool(loops) not in self._compiled_loops:
            with compiling():
                self.advance(state, 0)
            self._compiled_loops.add(bool(loops))

    def update(self, system: System, changed: Collection[Hashable]) -> None:
        """Go on with a System that differs only in these parameters' values, not in their sizes."""
        self._system = system
        self._parameters.update(system.parameters)
        self._stepping.load(self._parameters, changed)
        if not self._delay_parameters.isdisjoint(changed):
            self._set_delays()
        if not self._channel_leaves.isdisjoint(changed):
            self.forget()

    def find_sent(self, state: State, rows: NDArray[np.intp]) -> None:
        """Fill these rows of `state.sent` from the history."""
        task, system = tasks.sending(self._plan), self._system
        routine = Routine(task, self._parameters, system.edges.n_regions, self._lanes)
        steps = np.maximum(state.step - (state.step - rows) % len(state.sent), 0)
        scheduled = self._forcing.scheduled(steps)
        arrays = routine.workspace, routine.constants, state.history[..., 0], state.sent
        with compiling():
            loop.find_sent(routine.address, *arrays, rows.astype(np.int64), scheduled)
        self.forget()

    def forget(self) -> None:
        """Read all of the past from the State again, before the next step."""
        self._at_step = self._column = -1

    def close(self) -> None:
        """End any threads, and free what only a run in progress needs."""
        if self._threads is not None:
            self._threads.close()
        vars(self).update(_forcing=None, _observed=None, _received=None)

    def advance(self, state: State, n_steps: int) -> Chunk:
        """Take at most `chunk_steps`. If this raises, the State must be restored."""
        assert self._threads is not None
        start, memory, edges = state.step, self._memory, self._edges
        at_step, self._at_step = self._at_step, -1
        if start != at_step:
            self._column = edges.n_past - 1
            loop.recall(edges, self._channels(state), start, self._column)
        workspace, variables = memory.workspace.reshape(-1), state.variables.reshape(-1)
        workspace[self._places] = variables[self._placed]
        if self._plan.polarised:
            memory.workspace[:, memory.n_variables] = state.polarisation[self._stepping.regions]
        first_target = len(self._system.variables) + self._plan.polarised
        for row, signal in enumerate(self._targets, first_target):
            present = state.sent[start % len(state.sent), signal]
            memory.workspace[:, row] = present[self._stepping.regions]
        if controller := self._controller:
            controller.load(state)
        shared, draws = self._forcing(start, n_steps)
        self._column, stopped = self._threads.run(
            loop.advance,
            start,
            self._column,
            memory,
            edges,
            state.history[..., 0] if self._n_modes == 1 else state.sent,
            state.sent,
            shared,
            draws,
            self._spacing,
            self._observed,
            self._received,
            controller and controller.controls,
        )
        if stopped:
            step = int(self._threads.exchange.failed_at.min())
            if step < start + n_steps:
                raise Diverged(step)
        variables[:] = workspace[self._homes]
        state.step = start + n_steps
        if self._plan.polarised:
            state.polarisation[self._stepping.regions] = memory.workspace[:, memory.n_variables]
        if controller:
            controller.store(state, state.step)
        self._at_step = -1 if stopped else state.step
        steps = range(start + self._spacing - start % self._spacing, state.step + 1, self._spacing)
        signals = self._by_mode(self._observed[: len(steps), : len(self._plan.signals)])
        network = self._network_input(steps)
        loops = shared[:, -2 * self._plan.n_loops :] if controller else None
        return Chunk(steps, signals, network, loops, finite=not stopped)

    def _channels(self, state: State) -> NDArray[np.float32]:
        """Return a ring like `state.sent`, of what the coupling puts on each channel."""
        dynamics, sent = self._plan.dynamics, state.sent
        signals = [dynamics.nodes[k].detail for k in dynamics.on_edge]
        if signals == list(named(SOURCE, signals)) and len(signals) == sent.shape[1]:
            return sent
        if all(dynamics.nodes[k].operation == "input" for k in dynamics.on_edge):
            return sent.take([position for _, position in signals], axis=1)
        if self._transmitting is None:
            task = tasks.transmitting(self._plan)
            self._transmitting = Routine(task, self._parameters, sent.shape[2], self._lanes)
        (routine := self._transmitting).load(self._parameters)
        channels = np.empty((len(sent), len(signals), sent.shape[2]), np.float32)
        arrays = routine.workspace, routine.constants, sent, channels
        rows = np.arange(len(sent), dtype=np.int64)
        loop.find_sent(routine.address, *arrays, rows, np.empty((len(sent), 0)))
        return channels

    def _by_mode(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        n_steps, n_rows, n_regions = rows.shape
        shape = (n_steps, n_rows // self._n_modes, self._n_modes, n_regions)
        return rows.reshape(shape).swapaxes(2, 3)

    def _index_variables(self, state_shape: tuple[int, ...]) -> None:
        """Note where each value of the state lies in the workspace, as flat positions."""
        regions, shape = self._stepping.regions, self._stepping.workspace.shape
        size = int(np.prod(state_shape))
        rows = np.arange(size).reshape(state_shape).swapaxes(1, 2).reshape(-1, state_shape[1])
        self._places = np.arange(np.prod(shape)).reshape(shape)[:, : len(rows)].ravel()
        self._placed = rows[:, regions].swapaxes(0, 1).ravel()
        self._homes = np.empty(size, np.intp)
        self._homes[self._placed] = self._places

    def _set_delays(self) -> None:
        system, routine = self._system, self._stepping
        lags = np.empty((len(system.dynamics.delays), system.edges.n_regions), np.int64)
        for row, delay in zip(lags, self._delays(system.parameters), strict=True):
            row[:] = delay_steps(delay, system.scheme.dt, self._n_time)
        self._memory = loop.Memory(
            workspace=routine.workspace,
            n_variables=len(system.variables) if self._stops else 0,
            kernel=routine.address,
            constants=routine.constants,
            delayed=aligned_zeros(lags.shape, np.float32),
            delayed_from=np.array([row for row, _ in system.dynamics.delays], np.int64),
            delayed_lags=lags[:, :1].copy() if (lags == lags[:, :1]).all() else lags,
        )

    def _allocate(self, n_threads: int, n_steps: int) -> None:
        system = self._system
        sampling, n_regions = system.sampling, system.edges.n_regions
        # A step that is not kept still takes time, so it counts for a quarter at least.
        per_step = len(sampling.signals) * n_regions / min(sampling.spacing, 4)
        per_step += self._forcing.values_per_step
        if n_threads > 1:
            per_step += len(self._edges.weights) / _EDGES_PER_VALUE
        budget = _VALUES_PER_CHUNK if n_threads == 1 else _VALUES_PER_CHUNK_OF_THREADS
        self.chunk_steps = max(1, min(n_steps, int(budget / per_step)))
        self._spacing = sampling.spacing
        n_rows = self.chunk_steps // sampling.spacing + 2  # those due, and one for later steps
        n_signals = len(sampling.signals) + sampling.network * len(self._targets)
        self._observed = np.empty((n_rows, n_signals, n_regions))
        n_channels = len(self._plan.dynamics.on_edge)
        self._received = np.empty((n_rows if sampling.network else 0, n_channels, n_regions))

    def _network_input(self, steps: range) -> NDArray[np.float64] | None:
        if not len(self._received):
            return None
        n_rows, dt = len(steps), self._system.scheme.dt
        dynamics, sums = self._plan.dynamics, self._received[:n_rows, ..., None]
        given = {**self._parameters, **named(RECEIVED, sums.swapaxes(0, 1))}
        for row, signal in enumerate(self._targets, len(self._plan.signals)):
            given[TARGET, signal] = self._observed[:n_rows, row, :, None]
        for name, steady, masks, levels in self._system.schedules:
            courses = levels(np.array(steps) * dt, dt)[..., None, None]
            given[name] = steady + sum(m * c for m, c in zip(masks, courses, strict=True))
        inputs = np.empty((n_rows, len(dynamics.network), sums.shape[2], 1))
        for row, values in enumerate(dynamics.formula(dynamics.network)(given)):
            inputs[:, row] = values
        return self._by_mode(inputs[..., 0])
