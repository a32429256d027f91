"""How the engine's time and memory grow, what threads give, and what starting costs.

Run ``python benchmarks/scaling.py`` on an idle machine. The exit status is 1 if a target is missed.
"""

import functools
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measure import median_times, verdict

import tvb_ext_rhythms
from tvb_ext_rhythms import analysis, connectome, explore, io, presets, simulate

DT = 0.1
START = """
import sys, time
import tvb.simulator.simulator
start = time.perf_counter()
from tvb_ext_rhythms import presets, simulate
simulate(getattr(presets, sys.argv[1])(seed=0), 10)
print(time.perf_counter() - start)
"""


def random_network(n_regions, density):
    """Jansen-Rit columns with tracts of 10 to 200 mm at 4 mm/ms."""
    random, shape = np.random.default_rng(0), (n_regions, n_regions)
    weights = random.random(shape) * (random.random(shape) < density) / (density * n_regions)
    network = connectome.from_arrays(weights, random.uniform(10, 200, shape))
    return presets.cabrera_2023(network, drivers=[0], p=0.22, speed=4, dt=DT, seed=0)


def n_edges(sim):
    return np.count_nonzero(sim.connectivity.weights)


def size():
    met = True
    for density in (0.1, 0.5):
        small, large = random_network(100, density), random_network(1000, density)
        times = median_times(lambda s=small: simulate(s, 5000), lambda s=large: simulate(s, 500))
        costs = 1e9 * DT * np.array(times) / [5000 * n_edges(small), 500 * n_edges(large)]
        line = "{:.3f} ns at 100 regions, {:.3f} ns at 1,000".format(*costs)
        ratio = costs[1] / costs[0]
        met &= verdict(
            f"Edge and step, density {density}: {line}, {ratio:.2f}x (under 3)", ratio < 3
        )
    return met


def peak_beyond_output(sim, duration):
    tracemalloc.start()
    series = simulate(sim, duration)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - series.data.nbytes - series.time.nbytes


def memory():
    simulate(presets.griffiths_2020(), 1)
    short, long = (peak_beyond_output(presets.griffiths_2020(), d) for d in (20_000, 200_000))
    line = f"Memory beyond the output: {short / 1e6:.1f} MB for 20 s, {long / 1e6:.1f} MB for 200 s"
    met = verdict(line, long < 1.05 * short)
    costs = []
    for n_regions, density in ((1000, 0.1), (2000, 0.025), (2000, 0.1), (2000, 0.4)):
        simulate(random_network(n_regions, 0.001), 1)  # compiles for this size
        sim = random_network(n_regions, density)
        items = n_edges(sim) + sim.history.buffer.size
        used = peak_beyond_output(sim, 50) + sim.history.nbytes
        costs.append(used / items)
        print(f"  {n_regions} regions, {n_edges(sim):,} edges: {used / 1e6:.0f} MB", flush=True)
    line = f"Memory per edge or value of history: {min(costs):.0f} to {max(costs):.0f} bytes"
    return met & verdict(f"{line} (within 3x)", max(costs) < 3 * min(costs))


def threads():
    met = True
    for density, duration in itertools.product((0.1, 0.5), (1000, 10_000)):
        one, two = random_network(1000, density), random_network(1000, density)
        two.threads = 2
        times = median_times(
            *(functools.partial(simulate, sim, duration, progress=False) for sim in (one, two)),
            repeats=15,  # wall time on two cores is far noisier than CPU time on one
            clock=time.perf_counter,
        )
        same, ratio = np.array_equal(one.current_state, two.current_state), times[0] / times[1]
        line = (
            f"Two threads, 1,000 regions, density {density}, {duration / 1000:g} s: "
            f"{ratio:.2f}x one (target 1.5), {'the same' if same else 'ANOTHER'} result"
        )
        met &= verdict(line, same and ratio >= 1.5)
    return met


def cost(function):
    """Return the CPU time (s) and the peak of new memory (MB) of one call."""
    tracemalloc.start()
    began = time.process_time()
    function()
    taken, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return taken, peak / 1e6


def analyses():
    """Print what the two analyses that grow fastest cost. They have no target."""
    explore.linearize(random_network(4, 1))
    for n_regions in (100, 1000):
        sim = random_network(n_regions, 0.1)
        taken, peak = cost(lambda sim=sim: explore.linearize(sim).eigenvalues)
        print(f"linearize with eigenvalues, {n_regions} regions: {taken:.1f} s, {peak:.0f} MB")
    data = np.random.default_rng(0).normal(size=(7000, 16))
    data[4000:] *= 5
    evoked = io.as_time_series(data, 10_000, labels=[f"c{k}" for k in range(16)], start=-400)
    analysis.pcist(evoked)
    taken, peak = cost(lambda: analysis.pcist(evoked))
    print(f"pcist of 16 components at 10 kHz: {taken:.1f} s, {peak:.0f} MB")
    return True


def start():
    """Time new processes on a copy of the package where nothing can be cached beside the source."""
    met = True
    with tempfile.TemporaryDirectory() as folder:
        package = Path(tvb_ext_rhythms.__file__).parent
        copy = Path(folder, package.name)
        shutil.copytree(package, copy, ignore=shutil.ignore_patterns("__pycache__"))
        # A file in that folder's place stops root from writing too, which permissions would not.
        for subfolder in [copy, *filter(Path.is_dir, list(copy.rglob("*")))]:
            (subfolder / "__pycache__").touch()
        for preset in presets.__all__:
            environment = {**os.environ, "XDG_CACHE_HOME": str(Path(folder, preset))}
            environment.pop("NUMBA_CACHE_DIR", None)
            line = [sys.executable, "-W", "ignore", "-c", START, preset]
            first, *later = (
                float(subprocess.check_output(line, cwd=folder, env=environment)) for _ in range(4)
            )
            again = np.median(later)
            text = f"{preset} starts in {first:.1f} s (under 20), then {again:.2f} s (under 1)"
            met &= verdict(text, first < 20 and again < 1)
    return met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, memory, threads, analyses, start)}
    sys.exit(int(not all([parts[name]() for name in sys.argv[1:] or parts])))  # noqa: C419
