"""Evaluating points, and sending a worker all that it needs to do so."""

import contextlib
import functools
import io
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from tvb_ext_rhythms._utils.progress import in_worker
from tvb_ext_rhythms.explore._sweep.fingerprint import CODE, Fingerprint, differences
from tvb_ext_rhythms.explore._sweep.grid import Grid
from tvb_ext_rhythms.explore._sweep.outcomes import Outcome, encode
from tvb_ext_rhythms.explore._sweep.seeds import run_seed

Batch = list[tuple[int, Outcome]]
TimedBatch = tuple[Batch, float]  # with the seconds that its points took

_loaded = threading.local()
_pickling = threading.Lock()
_CACHED_FUNCTION = type(functools.cache(len))


class Job:
    """A function, its grid, and the axes that have seeds of their own."""

    def __init__(
        self, function: Callable[..., Any], grid: Grid, independent: tuple[str, ...]
    ) -> None:
        self.function = function
        self.grid = grid
        self.independent = independent

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.function, self.grid, self.independent)

    def arguments(self, index: int) -> dict[str, Any]:
        """Return what the function is called with at one point."""
        point = self.grid.point(index)
        return point | {"seed": run_seed(point, self.independent)} if self.independent else point

    @functools.cached_property
    def fingerprint(self) -> Fingerprint:
        """The function as it was when this was first asked for."""
        return Fingerprint(self.function)

    def evaluate(self, indices: Iterable[int], seconds: float, batch: Batch) -> None:
        """Add points to `batch` until `seconds` have passed, so that none waits to be saved."""
        deadline = time.monotonic() + seconds
        for index in indices:
            try:
                result = self.function(**self.arguments(index))
            except (Exception, SystemExit) as error:
                message = traceback.format_exception_only(error)[0].strip()
                batch.append((index, Outcome(failure=message.encode(errors="replace").decode())))
            else:
                batch.append((index, encode(result, self.grid.axes)))
            if time.monotonic() > deadline:
                return

    def pack(self) -> tuple[bytes, bool]:
        """Return the job as bytes, and whether workers must import any of the user's modules.

        The user's code travels by value, so workers run what this process holds and not what is
        on their disk. Where they have to import it after all, they check that it is the same.
        """
        fingerprint = self.fingerprint
        try:
            payload = _dumps(self, by_value=fingerprint.modules)
            imports = fingerprint.imports_own_modules
        except Exception:
            try:
                payload, imports = _dumps(self, by_value=()), True
            except Exception as error:
                raise TypeError(
                    f"The function cannot be sent to workers: {error}. Build simulators and open "
                    "files inside the function, not outside it, or pass workers=1."
                ) from error
        return pickle.dumps((payload, _comparable(fingerprint) if imports else {})), imports


def _comparable(fingerprint: Fingerprint) -> dict[str, str]:
    """Return the code and the plain values, which do not depend on a process's past."""
    return {k: v for k, v in fingerprint.parts.items() if k.startswith(CODE) or "#" not in v}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # A cached function is pickled by name, under which no worker finds one from a notebook.
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(obj, _CACHED_FUNCTION) and (
            obj.__module__ in by_value or "<locals>" in obj.__wrapped__.__qualname__
        ):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**options)(function)


def _dumps(job: Job, by_value: Iterable[str]) -> bytes:
    with _pickling, contextlib.ExitStack() as registrations:
        for name in set(by_value) - cloudpickle.list_registry_pickle_by_value():
            if name in sys.modules:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registrations.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        file = io.BytesIO()
        _Pickler(file).dump(job)
        return file.getvalue()


def run_batch(name: str, packed: bytes | Path, indices: list[int], seconds: float) -> TimedBatch:
    """Evaluate some of `indices` in a worker, which unpacks each job once."""
    if getattr(_loaded, "name", None) != name:
        _loaded.job = _unpack(packed)
        _loaded.libraries = ThreadpoolController()
        _loaded.name = name
    batch: Batch = []
    with _loaded.libraries.limit(limits=1), _as_worker():
        start = time.perf_counter()
        _loaded.job.evaluate(indices, seconds, batch)
        return batch, time.perf_counter() - start


@contextlib.contextmanager
def _as_worker() -> Iterator[None]:
    token = in_worker.set(True)
    try:
        yield
    finally:
        in_worker.reset(token)


def _unpack(packed: bytes | Path) -> Job:
    if isinstance(packed, Path):
        # A local worker outlives its sweep, so it catches up with the process that it serves.
        packed, folder, sys.path[:], environment = pickle.loads(packed.read_bytes())
        os.chdir(folder)
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
    assert isinstance(packed, bytes)
    payload, expected = pickle.loads(packed)
    try:
        job: Job = pickle.loads(payload)
    except Exception as error:
        raise RuntimeError(
            f"A worker could not load the function: {error!r}. Workers need the same Python and "
            "packages as this process."
        ) from error
    if expected:
        found = job.fingerprint.parts
        if changes := differences(expected, {k: v for k, v in found.items() if k in expected}):
            raise RuntimeError(
                f"A worker imported other code than this process holds: {changes[0]}. Restart "
                "Python and the workers, so that all read the same files."
            )
    return job


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the process that runs the sweep, and end when that process does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows the parent's id never changes, and workers time out
        threading.Thread(target=watch, daemon=True).start()
