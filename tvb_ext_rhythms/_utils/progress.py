"""The one progress bar of all long calls."""

import sys
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

DELAY_S = 2

in_worker = ContextVar("in_worker", default=False)


def progress_bar(
    title: str,
    steps: Iterable[Any] | None = None,
    *,
    show: bool = True,
    keep: bool = False,
    **options: Any,
) -> tqdm:
    """Return a bar that appears after two seconds, in a terminal or a notebook.

    A bar to `keep` stays when it is full, and is written to a batch job's log too. The workers of
    a sweep show none, since theirs would garble the sweep's.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = show and (keep or watched) and not in_worker.get()
    return tqdm(steps, title, delay=DELAY_S, leave=keep, disable=not shown, **options)
