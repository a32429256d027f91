"""Handing points to loky's processes or to a Dask cluster, which do the scheduling."""

import itertools
import math
import os
import pickle
import queue
import sys
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path

import loky
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms.explore._sweep.cluster import DaskWorkers
from tvb_ext_rhythms.explore._sweep.job import Batch, Job, TimedBatch, run_batch, start_worker
from tvb_ext_rhythms.explore._sweep.outcomes import Outcome

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}
_WAIT_FOR_NEXT_SWEEP_S = 120
_ORPHAN_TIMEOUT_S = 3600
_LARGEST_BATCH = 2000
_KILLED = "the worker died twice on this point: it may have run out of memory"

# Importing TVB takes seconds, so the processes of the last sweep wait a while for the next.
_idle: dict[loky.ProcessPoolExecutor, tuple[int, threading.Timer]] = {}


def _take(pool: loky.ProcessPoolExecutor) -> int:
    """Take a waiting pool and return its size, or 0 if another thread was quicker."""
    size, timer = _idle.pop(pool, (0, None))
    if timer is not None:
        timer.cancel()
    return size


def _dismiss(pool: loky.ProcessPoolExecutor) -> None:
    if _take(pool):
        pool.shutdown()


class LocalWorkers:
    """Up to `n_workers` processes on this machine."""

    batch_seconds = 0.1
    death: type[Exception] = loky.BrokenProcessPool

    def __init__(self, packed: bytes, n_workers: int, n_points: int, reuse: bool) -> None:
        self._size = min(n_workers, n_points)
        self._pool: loky.ProcessPoolExecutor | None = None
        for pool in list(_idle):
            size = _take(pool)
            if reuse and self._pool is None and self._size <= size <= n_workers:
                self._size, self._pool = size, pool
            elif size:
                pool.shutdown(kill_workers=True)
        self._name = uuid.uuid4().hex
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="tvb-rhythms-")
            self._file = Path(self._folder.name, "job")
            self._file.write_bytes(
                pickle.dumps((packed, Path.cwd(), sys.path, os.environ | _ONE_THREAD))
            )
        except OSError as error:
            raise OSError(
                f"The function could not be written to a temporary file for the workers: {error}. "
                "Free some space, set TMPDIR to another folder, or pass workers=1."
            ) from error

    def capacity(self) -> int:
        """Return how many batches to keep submitted, so that no worker waits for its next."""
        return 2 * self._size

    def submit(self, indices: list[int]) -> "Future[TimedBatch]":
        """Start a batch."""
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._size,
                timeout=_ORPHAN_TIMEOUT_S,
                initializer=start_worker,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
        future: Future[TimedBatch] = Future()
        try:
            future = self._pool.submit(
                run_batch, self._name, self._file, indices, self.batch_seconds
            )
        except self.death as error:
            future.set_exception(error)
        return future

    def restart(self) -> None:
        """End the processes; the next batch starts new ones."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def close(self, finished: bool) -> None:
        """Keep the processes for the next sweep, or stop whatever they are doing."""
        if finished and self._pool is not None:
            timer = threading.Timer(_WAIT_FOR_NEXT_SWEEP_S, _dismiss, [self._pool])
            timer.daemon = True
            _idle[self._pool] = self._size, timer
            timer.start()
        else:
            self.restart()
        self._folder.cleanup()


Workers = LocalWorkers | DaskWorkers


def run_here(job: Job, indices: list[int]) -> Generator[Batch, None, None]:
    """Yield the outcomes of points computed in this process."""
    remaining, n_done = iter(indices), 0
    # One thread, as in a worker: the last digits of a BLAS sum depend on the number of threads.
    with threadpool_limits(limits=1):
        while n_done < len(indices):
            batch: Batch = []
            try:
                job.evaluate(remaining, LocalWorkers.batch_seconds, batch)
            finally:  # on Ctrl-C, the points that are done are saved first
                yield batch
            n_done += len(batch)


def run_on(workers: Workers, indices: list[int]) -> Generator[Batch, None, None]:
    """Yield the outcomes of points as workers finish them."""
    finished = False
    try:
        yield from _surviving_deaths(workers, indices)
        finished = True
    finally:
        workers.close(finished)


def _surviving_deaths(workers: Workers, indices: Iterable[int]) -> Iterator[Batch]:
    """Compute every point. What a dying worker takes along is halved until the cause is alone."""
    waiting = deque(indices)
    while waiting:
        lost = yield from _until_a_death(workers, waiting)
        if len(lost) > 1:
            yield from _surviving_deaths(workers, lost[: len(lost) // 2])
            yield from _surviving_deaths(workers, lost[len(lost) // 2 :])
        elif lost and (yield from _until_a_death(workers, deque(lost))):
            if error := workers.submit([]).exception():
                raise RuntimeError(
                    "Workers die before they compute anything. Pass workers=1 to see why."
                ) from error
            yield [(lost[0], Outcome(failure=_KILLED))]


def _until_a_death(workers: Workers, waiting: deque[int]) -> Generator[Batch, None, list[int]]:
    """Compute the waiting points until a worker dies, and return those that were lost with it."""
    running: dict[Future[TimedBatch], list[int]] = {}
    done: queue.SimpleQueue[Future[TimedBatch]] = queue.SimpleQueue()
    lost: list[int] = []
    size = 1
    while running or (waiting and not lost):
        capacity = workers.capacity()
        while waiting and not lost and len(running) < capacity:
            count = max(1, min(size, len(waiting) // capacity))
            indices = [waiting.popleft() for _ in range(count)]
            future = workers.submit(indices)
            running[future] = indices
            future.add_done_callback(done.put)
        try:
            arrived = [done.get(timeout=0.5)]
        except queue.Empty:
            continue
        arrived += [done.get() for _ in range(done.qsize())]
        batches, errors = [], []
        for future in arrived:
            indices = running.pop(future)
            if isinstance(error := future.exception(), workers.death):
                lost += indices
            elif error is not None:
                errors.append(error)
            else:
                batch, seconds = future.result()
                batches.append(batch)
                waiting.extendleft(reversed(indices[len(batch) :]))  # its time ran out
                fitting = len(batch) * workers.batch_seconds / max(seconds, 1e-6)
                size = min(math.ceil(fitting), _LARGEST_BATCH)
        yield list(itertools.chain.from_iterable(batches))
        if errors:
            raise errors[0]
    if lost:
        workers.restart()
    return sorted(lost)
