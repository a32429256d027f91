"""Time this checkout against the last release, in turns on the same core.

Run ``python benchmarks/release.py [word ...]`` for the workloads whose names have those words. The
release is taken from git. Each side runs in a process of its own, and times are medians of CPU
seconds, warm.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from measure import verdict

RELEASE = "390e665"
ROOT = Path(__file__).resolve().parents[1]
REPEATS = 15
NO_SLOWER = 1 / 1.1

# Each workload, and how many times as fast as the release it must be.
TARGETS = {
    "Jansen-Rit, 4,200 edges": 1.25,
    "griffiths_2020": NO_SLOWER,
    "cabrera_2023": NO_SLOWER,
    "goldman_2023": 1.5,
    "merlet_2013": NO_SLOWER,
    "lefebvre_2015": NO_SLOWER,
    "1,000 regions": NO_SLOWER,
    "a new preset and 10 s of it": NO_SLOWER,
    "TVB's own loop": NO_SLOWER,
    "linearize": NO_SLOWER,
    "a stored sweep of 256 AdEx runs": 2,
}


def adex_point(g, b_e):
    """Run 7 s of Goldman's network, and analyse the last 5."""
    from tvb_ext_rhythms import analysis, presets, simulate

    ts = simulate(presets.goldman_2023(g=g, b_e=b_e, seed=0), 5000, discard=2000, progress=False)
    return {"mean": ts.data.mean(), "fc": float(analysis.pearson_fc(ts).mean())}


def adex_sweeps():
    """Return a function that sweeps the next row of a 16 by 16 grid, so that turns stay short."""
    import numpy as np

    from tvb_ext_rhythms import explore

    couplings = iter(np.linspace(0, 0.3, REPEATS + 1))

    def row():
        grid = {"g": [next(couplings)], "b_e": np.linspace(0, 120, 16)}
        with tempfile.TemporaryDirectory() as folder:
            explore.sweep(adex_point, grid, Path(folder, "store"), 1, progress=False)

    return row


def workload(name):
    """Return the function to time, made with whichever version this process has."""
    import numpy as np
    from engine import dense_jansen_rit

    from tvb_ext_rhythms import connectome, explore, presets, simulate

    run = partial(simulate, progress=False)
    if name.startswith("Jansen-Rit"):
        return partial(run, dense_jansen_rit("Euler"), 10_000)
    if name == "1,000 regions":
        rng, shape = np.random.default_rng(0), (1000, 1000)
        weights = rng.random(shape) * (rng.random(shape) < 0.1) / 4
        network = connectome.from_arrays(weights, rng.uniform(10, 200, shape))
        return partial(run, presets.griffiths_2020(network, g=13, seed=0), 2000)
    if name.startswith("a new preset"):
        return lambda: run(presets.griffiths_2020(seed=0), 10_000)
    if name == "TVB's own loop":
        return partial(run, presets.griffiths_2020(seed=0, compiled=False), 200)
    if name.startswith("a stored sweep"):
        return adex_sweeps()
    if name == "linearize":
        return lambda: explore.linearize(presets.cabrera_2023(seed=0)).state
    slow = name in ("goldman_2023", "lefebvre_2015")
    options = {"S": 0.05} if name == "lefebvre_2015" else {}
    return partial(run, getattr(presets, name)(seed=0, **options), 4000 if slow else 30_000)


def serve():
    """Time each workload whose name comes on the standard input."""
    made = {}
    for line in sys.stdin:
        name = line.strip()
        if name not in made:
            made[name] = workload(name)
        start = time.process_time()
        made[name]()
        print(time.process_time() - start, flush=True)


def start(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-Wignore", __file__, "--serve"], env=environment, **pipes
    )


def timed(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(words):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    met = True
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "tvb_ext_rhythms"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with start(folder) as release, start(ROOT) as ours:
            for name, target in TARGETS.items():
                if words and not any(word in name for word in words):
                    continue
                pairs = [(timed(release, name), timed(ours, name)) for _ in range(REPEATS + 1)][1:]
                then, now = map(statistics.median, zip(*pairs, strict=True))
                ratio = statistics.median(a / b for a, b in pairs)
                line = f"{name:<32}release {then:.4f}   ours {now:.4f}   {ratio:.2f}x"
                met &= verdict(f"{line} (target {target:.2f})", ratio >= target)
    return int(not met)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main(sys.argv[1:]))
