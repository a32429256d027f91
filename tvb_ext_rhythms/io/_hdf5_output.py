"""Letting HDF5 write a file without ever seeing a write fail.

After a failed write HDF5 cannot close its file, and it later crashes the interpreter.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partialmethod
from typing import IO, Any


def write_hdf5(write: Callable[[Any], None], stream: IO[bytes]) -> None:
    """Call `write` with a stand-in for `stream`, and raise any failure once HDF5 is done."""
    stand_in = _Unfailing(stream)
    try:
        # Ctrl-C would be a failed write too, but it reaches only the main thread.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(write, stand_in).result()
    finally:
        if stand_in.failure is not None:
            raise stand_in.failure


class _Unfailing:
    """A file that notes its first failure, and does nothing from then on."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.failure: Exception | None = None

    def _attempt(self, method: str, *arguments: Any) -> Any:
        if self.failure is None:
            try:
                return getattr(self.stream, method)(*arguments)
            except (OSError, ValueError) as error:  # the second: closed by a repeated Ctrl-C
                self.failure = error.with_traceback(None)  # its frames hold HDF5's own buffers
        return 0

    read = partialmethod(_attempt, "read")
    readinto = partialmethod(_attempt, "readinto")
    write = partialmethod(_attempt, "write")
    seek = partialmethod(_attempt, "seek")
    tell = partialmethod(_attempt, "tell")
    truncate = partialmethod(_attempt, "truncate")
    flush = partialmethod(_attempt, "flush")
