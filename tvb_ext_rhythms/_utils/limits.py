"""Limits far above real use. A call beyond one is a slip, and is refused before it costs much."""

import psutil

MOST_STEPS = 10**10  # of one run: a night at a dt of 0.01 ms is 3e9
SHORTEST_STEP = 1e-5  # ms
LONGEST_DELAY = 60_000.0  # ms
MOST_HISTORY = 2e9  # bytes
MOST_TRIALS = 100_000
MOST_ONSETS = 10**7
MOST_UNITS = 20_000  # of a random network, whose matrices TVB keeps dense
NARROWEST_BAND = 1e-9  # of its upper edge


def check_at_most(name: str, value: float, most: float, remedy: str = "") -> None:
    """Refuse a `value` beyond its limit."""
    if value > most:
        raise ValueError(f"{name} must be at most {most:,.0f}, got {value:,.12g}. {remedy}".strip())


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse to allocate more than is free."""
    if n_bytes > (free := psutil.virtual_memory().available):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and {free / 1e9:.1f} GB are free. {remedy}"
        )
