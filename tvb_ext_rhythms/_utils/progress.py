"""The one progress bar of all long calls."""

import sys
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

DELAY_S = 2

in_worker = ContextVar("in_worker", default=False)


class _Bar(tqdm):
    """A bar that takes its pace from the steps after the first, which also load and compile."""

    _warm: tuple[float, float] | None = None  # the count and the time when those were done

    def __init__(self, *arguments: Any, warm_up: float, **options: Any) -> None:
        self._warm_up = warm_up
        super().__init__(*arguments, **options)

    def update(self, n: float | None = 1) -> bool | None:
        if self._warm is None and not self.disable and n:
            self._warm_up -= max(n, 1)
            if self._warm_up <= 0:
                self._warm = self.n + n, self._time() - self.start_t
        return super().update(n)

    @property
    def format_dict(self) -> Any:
        shown = super().format_dict
        n, elapsed = shown["n"], shown["elapsed"]
        overall = (n - shown["initial"]) / elapsed if elapsed else 0
        if n == shown["total"]:
            return {**shown, "rate": overall}
        if self._warm is None or n <= self._warm[0] or elapsed <= self._warm[1]:
            return {**shown, "rate": 0}  # which tqdm shows as "?"
        # Workers finish in bursts, and just after one the recent pace alone would be too slow.
        return {**shown, "rate": max((n - self._warm[0]) / (elapsed - self._warm[1]), overall)}


def progress_bar(
    title: str,
    steps: Iterable[Any] | None = None,
    *,
    show: bool = True,
    keep: bool = False,
    warm_up: int = 1,
    **options: Any,
) -> tqdm:
    """Return a bar that appears after two seconds, in a terminal or a notebook.

    A bar to `keep` stays when it is full, and is written to a batch job's log too. The workers of
    a sweep show none, since theirs would garble the sweep's. The time left is estimated without
    the first `warm_up` steps: one for each worker.
    """
    if in_notebook := _in_notebook():
        # Jupyter paints stderr red, also once a bar is wiped, and cannot move up a line.
        options = {"file": sys.stdout, "position": 0, "ncols": 90, **options}
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    shown = show and (keep or watched) and not in_worker.get()
    return _Bar(
        steps, title, warm_up=warm_up, delay=DELAY_S, leave=keep, disable=not shown, **options
    )


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
