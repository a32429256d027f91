"""Numba's compiler with the options that this package uses everywhere."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(F, numba.njit(**options)(function))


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
