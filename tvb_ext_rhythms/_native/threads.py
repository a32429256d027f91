"""Sharing the regions of one network among threads."""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._native.loop import Exchange
from tvb_ext_rhythms._utils.interrupts import uninterrupted
from tvb_ext_rhythms._utils.memory import aligned_zeros

_NEVER = np.iinfo(np.int64).max
_PARTS_PER_THREAD = 8
_CALLS_BEFORE_GOING_STRAIGHT = 32


class Threads:
    """The parts into which a network is split, and the threads that take them.

    Attributes
    ----------
    part_starts : tuple of int
        Each part's first region, and the last one's end. Parts hold whole groups of `lanes`.
    count : int
        How many threads have work.
    exchange : Exchange
    """

    def __init__(self, n_threads: int, n_regions: int, lanes: int) -> None:
        n_groups = n_regions // lanes
        n_parts = min(n_threads * _PARTS_PER_THREAD if n_threads > 1 else 1, n_groups)
        starts = (lanes * (n_groups * part // n_parts) for part in range(n_parts))
        self.part_starts = (*starts, n_regions)
        self._orders = _part_orders(n_parts, n_threads)
        self.count = len(self._orders)
        self.exchange = Exchange(
            progress=aligned_zeros((self.count, 16), np.int64),
            claims=aligned_zeros((n_parts, 16), np.int64),
            last_step=aligned_zeros((1,), np.int64),
            failed_at=np.full(n_parts, _NEVER),
            give_way=_give_way() if self.count > 1 else 0,
        )
        self._pool: ThreadPoolExecutor | None = None
        self._n_calls = 0
        self._straight: Any = None

    def run(self, function: Callable[..., Any], step: int, *arguments: Any) -> Any:
        """Call ``function(thread, parts, exchange, step, *arguments)`` in every thread.

        However it ends, no thread is still at work.
        """
        exchange = self.exchange
        exchange.failed_at.fill(_NEVER)
        if self.count == 1:
            return self._call(function, (0, self._orders[0], exchange, step, *arguments))
        exchange.progress[:], exchange.claims[:], exchange.last_step[:] = step, _NEVER, _NEVER
        # Kept between calls: a new thread starts on its parent's core, and takes a while to move.
        pool = self._pool = self._pool or ThreadPoolExecutor(self.count - 1)
        others: list[Future[Any]] = []
        try:
            for thread, parts in list(enumerate(self._orders))[1:]:
                others.append(pool.submit(function, thread, parts, exchange, step, *arguments))
            reached = function(0, self._orders[0], exchange, step, *arguments)
            wait(others)
        except BaseException:
            exchange.last_step[:] = -1  # so that none waits for one that never began
            self.close()
            raise
        for other in others:
            other.result()
        return reached

    def _call(self, function: Any, arguments: tuple[Any, ...]) -> Any:
        # Numba takes longer to look at these arguments' types than a step does. They stay the same
        # until `close`, so after a few calls we go straight to the machine code.
        self._n_calls += 1
        if self._n_calls == _CALLS_BEFORE_GOING_STRAIGHT:
            self._straight = function.compile(tuple(map(numba.typeof, arguments)))
        return (self._straight or function)(*arguments)

    def close(self) -> None:
        """Wait for the threads, and end them."""
        self._n_calls, self._straight = 0, None
        if self._pool is not None:
            uninterrupted(self._pool.shutdown)
            self._pool = None


def _part_orders(n_parts: int, n_threads: int) -> list[NDArray[np.int64]]:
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
