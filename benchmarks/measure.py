"""Timing and reporting that the engine's benchmarks share."""

import statistics
import time


def median_times(*functions, repeats=5, clock=time.process_time):
    """Warm each function, then time them in turns, so that a busy machine slows them alike."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, taken in zip(functions, times, strict=True):
            start = clock()
            function()
            taken.append(clock() - start)
    return [statistics.median(taken[1:]) for taken in times]


def verdict(line, met):
    """Print a result, marked if it misses its target, and return whether it met it."""
    print(f"{line}{'' if met else '   MISSED'}", flush=True)
    return met
