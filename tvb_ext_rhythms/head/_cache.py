"""Keeping what is slow to compute about a head on disk."""

import contextlib
import hashlib
import sqlite3
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.files import cache_folder, writing

Arrays = dict[str, Any]

# What could not be written stays in memory, or every trial of a sweep would compute it again.
_unwritten: dict[Path, Arrays] = {}
_MOST_UNWRITTEN = 16


def cached(
    name: str, key: Iterable[Any], compute: Callable[[], Arrays], version: int = 1
) -> Arrays:
    """Return the arrays of `compute`, from the cache if it holds them whole.

    `key` lists the arrays, numbers and strings on which they depend. Raise `version` whenever
    `compute` comes to give something else.
    """
    path = cache_folder() / "heads" / f"{name}-v{version}-{digest(key)}.npz"
    if (arrays := _unwritten.get(path) or _read(path, version)) is not None:
        return arrays
    with _alone_with(path):  # the workers of a sweep all ask at once
        if (arrays := _read(path, version)) is not None:
            return arrays
        arrays = compute()
        try:
            with writing(path, overwrite=True) as partial:
                np.savez(partial, version=version, contents=list(arrays), **arrays)
        except OSError as error:
            if len(_unwritten) == _MOST_UNWRITTEN:
                del _unwritten[next(iter(_unwritten))]
            _unwritten[path] = arrays
            warnings.warn(
                f"The head could not be cached and will be computed again next time ({error}). "
                "Set TVB_RHYTHMS_CACHE to a folder that can be written.",
                stacklevel=2,
            )
    return arrays


def digest(key: Iterable[Any]) -> str:
    """Return a short name for arrays, numbers and strings, blind to the last bits of floats."""
    hashed = hashlib.sha256()
    for part in map(np.asarray, key):
        if part.dtype.kind == "O":
            raise TypeError(f"A key holds only arrays, numbers and strings, got {part!r}.")
        plain = part.astype(np.float32) if part.dtype.kind == "f" else part
        hashed.update(f"{plain.dtype}{plain.shape}".encode() + plain.tobytes())
    return hashed.hexdigest()[:24]


def _read(path: Path, version: int) -> Arrays | None:
    # Damage shows as any of a dozen errors of zipfile and NumPy, and all have the same remedy.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        if stored["version"] == version:
            return {name: stored[name] for name in stored["contents"].tolist()}
    return None


@contextlib.contextmanager
def _alone_with(path: Path) -> Iterator[None]:
    """Wait for whoever else is computing a file, or go ahead if its folder takes no lock.

    SQLite's lock works on every system, and ends with the process that holds it.
    """
    lock_file = path.with_suffix(".lock")
    try:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, sqlite3.Error):
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = sqlite3.connect(lock_file, timeout=0.2)
                stack.callback(lock.close)
                while not _taken(lock):
                    pass  # each try waits briefly, so that Ctrl-C is heard
            yield
    finally:
        with contextlib.suppress(OSError):
            lock_file.unlink()


def _taken(lock: sqlite3.Connection) -> bool:
    try:
        lock.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
