"""Finishing what must not be left half done."""

from collections.abc import Callable


def uninterrupted(tidy_up: Callable[[], object]) -> None:
    """Call a function that may safely be repeated, until Ctrl-C no longer cuts it short."""
    while True:
        try:
            tidy_up()
        except KeyboardInterrupt:
            continue
        return
