"""Numba's compiler with the options that this package uses everywhere."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F, **options: Any) -> F:
    """Compile `function` on first use, and cache the result on disk where that is possible."""
    options = {**_OPTIONS, **options}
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
