"""How well explore.sweep uses two cores, what it adds to a point, and how it grows with the grid.

Run it on a quiet machine with two cores or more: `python benchmarks/sweep.py`. Every sweep saves to
a store. The verdicts on speed-up and overhead use wall-clock time, so waiting for the disk counts.
"""

import functools
import itertools
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from tvb_ext_rhythms import explore, presets, simulate

POINT_S = 0.2
N_POINTS = 40
N_ROUNDS = 3
# Ten times the points may cost ten times as much, give or take the steps in which tables grow.
LINEAR = 12


class Cost(NamedTuple):
    wall: float
    cpu: float


def cost(work: Callable[[], Any]) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - wall, time.process_time() - cpu)


def least(costs: list[Cost]) -> Cost:
    return Cost(*map(min, zip(*costs, strict=True)))


def run(sim: Any, duration: int) -> dict[str, float]:
    return {"mean": simulate(sim, duration, progress=False).data.mean()}


def point(duration: int, seed: int) -> dict[str, float]:
    return run(presets.griffiths_2020(seed=seed), duration)


def trivial(x: int, y: int) -> dict[str, float]:
    return {"sum": x + y, "ratio": x / (y + 1)}


def stored_sweep(function: Callable[..., Any], grid: dict[str, Any], workers: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        explore.sweep(function, grid, Path(folder, "store"), workers, progress=False)


def verdict(text: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'}  {text}")
    return met


def simulations() -> list[bool]:
    """Compare sweeps with a bare loop that runs one ready Simulator and saves nothing."""
    sim = presets.griffiths_2020(seed=0)
    probe = least([cost(lambda: run(sim, 50_000)) for _ in range(4)])
    duration = round(50_000 * POINT_S / probe.cpu)
    function = functools.partial(point, duration)
    grid = {"seed": range(N_POINTS)}

    def loop() -> None:
        for _ in range(N_POINTS):
            run(sim, duration)

    stored_sweep(function, {"seed": [0]}, 1)
    cold = cost(lambda: stored_sweep(function, grid, 2))
    works = [loop, *(functools.partial(stored_sweep, function, grid, n) for n in (1, 2))]
    rounds = [[cost(work) for work in works] for _ in range(N_ROUNDS)]
    bare, one, two = (least(list(costs)) for costs in zip(*rounds, strict=True))

    print(f"{N_POINTS} points of {bare.cpu / N_POINTS:.2f} s, best of {N_ROUNDS} rounds")
    print(f"        starting two workers: {cold.wall - two.wall:.1f} s, once, and left out below")
    print(f"        the driver's CPU time beside two workers: {two.cpu / bare.cpu:.1%} of the work")
    speed_up, overhead = one.wall / two.wall, one.wall / bare.wall - 1
    return [
        verdict(f"two workers: {speed_up:.2f} times one (target: 1.7 or more)", speed_up >= 1.7),
        verdict(
            f"overhead with set-up and saving: {overhead:.1%}, or {one.cpu / bare.cpu - 1:.1%} in "
            "CPU time (target: under 10%)",
            overhead < 0.1,
        ),
    ]


def growth() -> list[bool]:
    """Measure the driver's CPU time and peak memory on 10,000 and 100,000 trivial points."""
    seconds, megabytes = [], []
    for n_rows in (100, 1000):
        work = functools.partial(stored_sweep, trivial, {"x": range(n_rows), "y": range(100)}, 2)
        seconds.append(least(list(map(cost, itertools.repeat(work, N_ROUNDS)))).cpu)
        tracemalloc.start()
        work()
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print("From 10,000 to 100,000 trivial points")
    return [
        verdict(
            f"driver's {name}: {small:.2f} to {large:.2f} {unit}, {large / small:.1f} times "
            f"(target: linear, under {LINEAR})",
            large / small < LINEAR,
        )
        for name, unit, (small, large) in (("CPU time", "s", seconds), ("memory", "MB", megabytes))
    ]


if __name__ == "__main__":
    sys.exit(not all(simulations() + growth()))
