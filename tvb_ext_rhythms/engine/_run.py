"""One run of the compiled loop, which keeps the Simulator's state, history and clock current."""

import ctypes
import functools
import math
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import AfferentCoupling

from tvb_ext_rhythms._utils.checks import check_count
from tvb_ext_rhythms._utils.memory import aligned_zeros
from tvb_ext_rhythms.engine import _loop
from tvb_ext_rhythms.engine._edges import EdgeTable, group_edges
from tvb_ext_rhythms.engine._forcing import Forcing
from tvb_ext_rhythms.engine._recorders import reduce_block, spacing_needed
from tvb_ext_rhythms.engine._step import Step
from tvb_ext_rhythms.models._validation import check_finite
from tvb_ext_rhythms.monitors.base import Samples, multiples

# Enough to make Python's share small, and little enough for the cache and for Ctrl-C.
_VALUES_PER_CHUNK = 2**18
# A thread that has slept takes milliseconds to get a core of its own, so threads take longer
# chunks. Edges then count too, so that a chunk of a very dense network ends within a second.
_VALUES_PER_CHUNK_OF_THREADS = 16 * _VALUES_PER_CHUNK
_EDGES_PER_VALUE = 1024
_PARTS_PER_THREAD = 8
_NEVER = np.iinfo(np.int64).max
# Not on the Simulator, since a saved copy would carry megabytes and lose their alignment.
_grouped: WeakKeyDictionary[Any, tuple[tuple[int, ...], EdgeTable]] = WeakKeyDictionary()


class Run:
    """The compiled loop for a Simulator's present settings.

    Parameters
    ----------
    sim : FastSimulator
    run_start : int
        The step at which the user's call began.
    """

    def __init__(self, sim: Any, run_start: int) -> None:
        self._sim = sim
        self._forcing = Forcing(sim, run_start)
        self._step = Step(sim, self._forcing)
        n_threads = check_count("threads", sim.threads)
        part_starts = self._step.split(n_threads * _PARTS_PER_THREAD if n_threads > 1 else 1)
        self._edges = _grouped_edges(sim._rhythms_wiring, part_starts)
        self._turns = _turns(len(part_starts) - 1, n_threads)
        self._history = sim.history.buffer[..., 0]
        if not self._history.flags.writeable:  # which the kernel would not notice
            raise ValueError(
                "The Simulator's history is read-only, as when joblib maps it from a file. Load it "
                "with mmap_mode=None, give Parallel max_nbytes=None, or call its configure()."
            )
        self._at_step = self._column = -1

        n_regions, n_observed = sim.number_of_nodes, len(sim.model.variables_of_interest)
        self._spacing = math.gcd(*map(spacing_needed, sim.monitors)) or 1
        self.chunk_steps = self._steps_per_chunk(n_observed * n_regions)
        n_rows = self.chunk_steps // self._spacing + 2  # those due, and one for later steps
        self._observed = np.empty((n_rows, n_observed, n_regions))
        watched = any(isinstance(monitor, AfferentCoupling) for monitor in sim.monitors)
        self._afferent = np.empty((n_rows if watched else 0, n_regions))
        self._exchange = _loop.Exchange(
            progress=aligned_zeros((len(self._turns), 16), np.int64),
            claims=aligned_zeros((len(part_starts) - 1, 16), np.int64),
            last_step=aligned_zeros((1,), np.int64),
            failed_at=np.empty(n_regions, np.int64),
            give_way=_give_way() if len(self._turns) > 1 else 0,
        )

    def advance(self, n_steps: int) -> list[Samples]:
        """Take `n_steps`, at most `chunk_steps`, and return each monitor's times and samples."""
        sim = self._sim
        start, state = sim.current_step, sim.current_state[..., 0]
        if start != self._at_step:
            self._resume(start)
        self._step.load(slice(len(state)), state)
        self._exchange.progress[:], self._exchange.last_step[:] = start, _NEVER
        self._exchange.claims[:] = self._exchange.failed_at[:] = _NEVER
        forcing = self._forcing.per_step(start, n_steps), self._forcing.noise(start, n_steps)
        self._at_step, self._column = self._advance_parts(
            self._history,
            start,
            self._column,
            *forcing,
            self._spacing,
            self._observed,
            self._afferent,
        )
        sim.current_step = self._at_step
        self._step.store(state)
        if (step := int(self._exchange.failed_at.min())) != _NEVER:
            # Other parts went on to the round's end, and may have failed too.
            failed_first = self._exchange.failed_at[:, None] == step
            sim.current_step = step
            if step < self._at_step and len(self._edges.part_starts) > 2:
                sim._rhythms_wiring.out_of_step = True
            check_finite(sim, np.where(failed_first, sim.current_state, 0), step)
        steps = multiples(self._spacing, start + 1, n_steps)
        return [reduce_block(m, steps, self._seen_by(m, len(steps))) for m in sim.monitors]

    def _steps_per_chunk(self, n_signals: int) -> int:
        # A step that is not kept still takes time, so it counts for a quarter at least.
        per_step = n_signals / min(self._spacing, 4) + self._forcing.values_per_step
        if len(self._turns) == 1:
            return max(1, int(_VALUES_PER_CHUNK / per_step))
        per_step += len(self._edges.weights) / _EDGES_PER_VALUE
        return max(1, int(_VALUES_PER_CHUNK_OF_THREADS / per_step))

    def _resume(self, step: int) -> None:
        """Rebuild what the edges read from TVB's history, which is the only record of the past."""
        self._column = self._edges.kept - 1
        _loop.recall(self._step.memory, self._edges, self._history, step, self._column)

    def _advance_parts(self, *arguments: Any) -> tuple[int, int]:
        calls: list[Any] = [
            (thread, parts, self._step.memory, self._edges, self._exchange, *arguments)
            for thread, parts in enumerate(self._turns)
        ]
        if len(calls) == 1:
            return _loop.advance(*calls[0])
        others = []
        try:
            others = [self._pool.submit(_loop.advance, *call) for call in calls[1:]]
            reached = _loop.advance(*calls[0])
            for other in others:
                other.result()
            return reached
        finally:
            self._exchange.last_step[:] = -1  # so that none waits for one that never began
            wait(others)

    @functools.cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Kept for the run: a new thread starts on its parent's core, and takes a while to move.
        return ThreadPoolExecutor(len(self._turns) - 1)

    def _seen_by(self, monitor: Any, n_steps: int) -> NDArray[np.float64]:
        if isinstance(monitor, AfferentCoupling):
            return self._sim.coupling.post(self._afferent[:n_steps, None, :, None])
        return self._observed[:n_steps, ..., None]


def _grouped_edges(wiring: Any, part_starts: tuple[int, ...]) -> EdgeTable:
    """Return the edges, which last until the Simulator is configured again."""
    if wiring not in _grouped or _grouped[wiring][0] != part_starts:
        _grouped[wiring] = (part_starts, group_edges(wiring.connections, part_starts))
    return _grouped[wiring][1]


def _turns(n_parts: int, n_threads: int) -> list[NDArray[np.int64]]:
    """Return the parts that each thread tries: its own, and then its neighbour's from the end.

    So a thread on a faster core does more, and most parts stay in one core's cache.
    """
    own = np.array_split(np.arange(n_parts, dtype=np.int64), min(n_threads, n_parts))
    if len(own) == 1:
        return own
    return [np.concatenate([parts, own[k - 1][::-1]]) for k, parts in enumerate(own)]


def _give_way() -> int:
    """Return the address of the system's function that lets another thread have this core."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0
