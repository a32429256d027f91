"""Compiling the Numba kernels of TVB's models when they are first used.

TVB compiles all twelve as it is imported, in the new process of every operation, though a run
needs one at most. That would be half of the time that a short run takes.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numba

from tvb_ext_rhythms.gui._web.patching import around

# Any other program may hold on to a kernel, and gets TVB's own.
_PROGRAMS = {"tvb.core.operation_async_launcher", "tvb_ext_rhythms.gui._web.server"}


def compile_late(_module: Any) -> None:
    """Put the compiling off, in an operation or our server. TVB's models are not imported yet."""
    if _PROGRAMS.isdisjoint(sys.orig_argv):
        return

    @around(numba, "guvectorize")
    def guvectorize(stock: Any, *args: Any, **kwargs: Any) -> Callable[[Any], Any]:
        def decorate(function: Any) -> Any:
            build = functools.partial(stock(*args, **kwargs), function)
            is_a_models = function.__module__.startswith("tvb.simulator.models.")
            return _LateKernel(build) if is_a_models else build()

        return decorate


class _LateKernel:
    def __init__(self, build: Callable[[], Any]) -> None:
        self._kernel = functools.cache(build)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._kernel()(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # asked by whatever looks through a module's globals
            raise AttributeError(name)
        return getattr(self._kernel(), name)
