"""Handing points to a Dask cluster, and keeping an adaptive one at the size that they need."""

import math
import time
import uuid
from concurrent.futures import Future
from typing import Any

from tvb_ext_rhythms.explore._sweep.job import TimedBatch, run_batch

_FEWEST_QUEUED = 64
_MOST_QUEUED = 10_000  # more would keep the scheduler busy
_DEFAULT_TARGET_S = 5


class DaskWorkers:
    """The workers of a Dask cluster, however many there are at the moment."""

    batch_seconds = 1.0

    def __init__(self, packed: bytes, client: Any) -> None:
        from distributed import KilledWorker

        self.death: type[Exception] = KilledWorker
        self._client = client
        self._name = uuid.uuid4().hex
        # Unlike scattered data, the result of a task is made again if its worker dies.
        self._packed = client.submit(bytes, packed, key=f"sweep-job-{self._name}")
        self._executor = client.get_executor(pure=False)
        self._n_threads, self._next_count = 0, 0.0
        # Dask has no public way from a cluster to what its adapt() returned.
        self._adaptive = getattr(client.cluster, "_adaptive", None)
        self._scaling = _ScalingByJobs.of(self._adaptive)
        if self._scaling:
            self._scaling.sweeps.add(self._name)

    def capacity(self) -> int:
        """Return how many batches to keep submitted.

        An adaptive cluster asks for as many workers as would clear its queue in a target time.
        So we queue twice that for the largest size it may have, or for twice its present size.
        """
        if time.monotonic() > self._next_count:
            self._n_threads = sum(self._client.nthreads().values())
            self._next_count = time.monotonic() + 2
        largest = getattr(self._adaptive, "maximum", math.inf)
        size = max(2 * self._n_threads, largest if largest < math.inf else 0)
        target = getattr(self._adaptive, "target_duration", _DEFAULT_TARGET_S)
        to_grow = min(math.ceil(2 * size * target / self.batch_seconds), _MOST_QUEUED)
        return max(to_grow, 3 * self._n_threads, _FEWEST_QUEUED)

    def submit(self, indices: list[int]) -> "Future[TimedBatch]":
        """Start a batch."""
        return self._executor.submit(
            run_batch, self._name, self._packed, indices, self.batch_seconds
        )

    def restart(self) -> None:
        """Do nothing: a cluster replaces its own workers."""

    def close(self, finished: bool) -> None:
        """Cancel what has not started, and leave the cluster running."""
        if self._scaling:
            self._scaling.sweeps.discard(self._name)
        self._executor.shutdown(wait=False)
        self._packed.release()


class _ScalingByJobs:
    """Corrects the decisions of an adaptive cluster whose batch jobs hold several workers each.

    Dask counts workers, and this goes wrong in two ways. If it wants fewer than its jobs hold, it
    cancels the jobs that are queued, submits them again, and so none ever starts. And it takes a
    job that has expired for one that is still queued, and so never replaces it.
    """

    def __init__(self, adaptive: Any) -> None:
        self.sweeps: set[str] = set()
        self._cluster = adaptive.cluster
        self._by_workers = adaptive.recommendations
        self._started: set[Any] = set()

    @classmethod
    def of(cls, adaptive: Any) -> "_ScalingByJobs | None":
        """Return the correction of `adaptive`, making it if need be, or None if it needs none."""
        if adaptive is None or "group" not in (getattr(adaptive.cluster, "new_spec", None) or {}):
            return None
        # It stays in place, so that a job which expires between two sweeps is noticed.
        if not isinstance(adaptive.recommendations, cls):
            adaptive.recommendations = cls(adaptive)
        return adaptive.recommendations

    async def __call__(self, target: int) -> dict[str, Any]:
        jobs = {
            name: {f"{name}{suffix}" for suffix in spec["group"]}
            for name, spec in self._cluster.worker_spec.items()
        }
        observed = self._cluster.observed
        running = {name for name, workers in jobs.items() if workers & observed}
        self._started = (self._started | running) & jobs.keys()
        if expired := self._started - running:
            return {"status": "down", "workers": [w for name in expired for w in jobs[name]]}
        if self.sweeps:  # a place in the queue is worth more than a few idle workers
            target = max(target, len(self._cluster.plan))
        return await self._by_workers(target)
