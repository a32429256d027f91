"""Limits far above real use. A call beyond one is a slip, and is refused before it costs much."""

import contextlib
from typing import Any

import psutil

from tvb_ext_rhythms._utils.checks import check_number

MOST_STEPS = 10**10  # of one run: a night at a dt of 0.01 ms is 3e9
SHORTEST_STEP = 1e-6  # ms
LONGEST_DELAY = 60_000.0  # ms
MOST_HISTORY_STEPS = 200_000
MOST_TRIALS = 100_000
MOST_ONSETS = 10**7
MOST_UNITS = 20_000  # of a random network, whose matrices TVB keeps dense
NARROWEST_BAND = 1e-9  # of its upper edge

_ALWAYS_FREE = 1e7  # bytes: for less, asking the system would take longer than allocating


def check_at_most(name: str, value: float, most: float, remedy: str = "") -> None:
    """Refuse a `value` beyond its limit."""
    if value > most:
        raise ValueError(f"{name} must be at most {most:,.0f}, got {value:,.12g}. {remedy}".strip())


def check_dt(dt: Any) -> float:
    """Return the step (ms) as a float, if it is within its limits."""
    step = check_number("dt", check_number("dt", dt, above=0), at_least=SHORTEST_STEP)
    check_at_most("dt", step, LONGEST_DELAY, "Times are in ms.")
    return step


def check_length(name: str, time: float, dt: float) -> None:
    """Refuse a `time` (ms) that no run would reach."""
    if time / dt > MOST_STEPS:
        raise ValueError(
            f"{name} {time:g} ms is {time / dt:.3g} steps of dt {dt:g} ms, and the limit is "
            f"{MOST_STEPS:.0e}. Times are in ms. Shorten it, or use a longer dt."
        )


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse to allocate more than is free."""
    if n_bytes > _ALWAYS_FREE and n_bytes > (free := _free_memory()):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and {free / 1e9:.1f} GB are free. {remedy}"
        )


def _free_memory() -> float:
    """Return the bytes that are free, under any cap that a cluster has put on this process."""
    free = psutil.virtual_memory().available
    with contextlib.suppress(AttributeError):  # psutil has caps only on Linux and FreeBSD
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, cap - process.memory_info().vms)
    return float(free)
