"""Numba's compiler with the options that this package uses everywhere."""

import functools
import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F, **options: Any) -> F:
    """Compile `function` on first use, and cache the result on disk where that is possible.

    It may use code and constants from its own folder: a change to any file there renews the cache.
    """
    options = {**_OPTIONS, **options}
    # Numba watches only the function's own file, but names the cached files after the function.
    digest = _digest(Path(function.__code__.co_filename).parent, repr(options))
    function.__qualname__ += f"_{digest}"
    dispatcher = numba.njit(**options)(function)
    # It raises if neither the package's folder nor the user's cache can be written.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def compiled_in_place(function: F) -> F:
    """Compile a function that allocates nothing, without counting references to its arrays."""
    return compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile a part of such functions into them. Python must not call it."""
    options = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(**options)(function))


@functools.cache
def _digest(folder: Path, options: str) -> str:
    sources = [path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))]
    return hashlib.sha256(b"".join([options.encode(), *sources])).hexdigest()[:12]


class _Cache(caching.FunctionCache):
    """What ``cache=True`` gives, except that no fault of the cache reaches the caller."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk, or another user's files
            super().save_overload(sig, data)


class _CheckedFiles:
    """Numba's files with a checksum, since damaged machine code crashes or computes wrongly."""

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        try:
            checksum, content = self._files.load(key)
            return pickle.loads(content) if checksum == _checksum(key, content) else None
        except Exception:  # absent, or damaged, on which pickle may raise anything
            return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        entry = _checksum(key, content), content
        try:
            self._files.save(key, entry)
        except Exception:  # the index is damaged: start a new one
            self._files.flush()
            self._files.save(key, entry)


def _checksum(key: Any, content: bytes) -> bytes:
    # With the key: processes that compile at once can leave an index that names the wrong file.
    return hashlib.sha256(repr(key).encode() + content).digest()
