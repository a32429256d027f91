"""Count how often a fit's 90% intervals hold the parameters that made its data.

Run ``python benchmarks/fit_intervals.py [CASE ...]``. Each case fits 50 recordings of 30 s, each
with noise of its own. The exit status is 1 if a parameter is covered in under 80% of them.
"""

import functools
import sys
import warnings

import numpy as np
from measure import verdict

from tvb_ext_rhythms import connectome, datasets, explore, presets, simulate
from tvb_ext_rhythms.explore import Goal, Regional

N_TRIALS = 50
OPTIONS = {"duration": 10_000, "workers": 1, "progress": False}


def columns(network, a=0.1, C4=25, **settings):
    """Return Jansen-Rit columns with a damped alpha rhythm, whose rest does not depend on `a`."""
    drivers = np.ones(network.number_of_regions, dtype=bool)
    fixed = {"C2": 10, "p_driver": 0.35, "eta_driver": 0.005, "g": 5}
    return presets.cabrera_2023(
        network, drivers=drivers, a=a, A=32.5 * a, C4=C4, **fixed, **settings
    )


node = functools.partial(columns, connectome.from_arrays([[0.0]]))
network = functools.partial(
    columns, connectome.select(datasets.connectome("tvb68"), [0, 8, 16, 24])
)
GLOBAL = node, {"a": 0.09, "C4": 25}, {"a": (0.06, 0.14), "C4": (15, 30)}
# The builder, the truth, the bounds, and how to fit.
CASES = {
    "global": (*GLOBAL, {"method": "theory", "start": {}}),
    "regional": (
        network,
        {"a": np.array([0.08, 0.09, 0.11, 0.1])},
        {"a": Regional(0.06, 0.14)},
        {"method": "theory", "start": {}},
    ),
    "simulation": (
        node,
        {"a": 0.09},
        {"a": (0.06, 0.14)},
        {"method": "simulation", "evaluations": 30},
    ),
}


def coverage(case):
    build, truth, bounds, options = CASES[case]
    hits, widths = {name: [] for name in truth}, {name: [] for name in truth}
    for trial in range(N_TRIALS):
        recording = simulate(build(**truth, seed=1000 + trial), 30_000, 2000, progress=False)
        goal = Goal.spectrum(recording, (2, 30), by="region", segment=1000, held_out=False)
        fit = explore.fit(build, bounds, goal, seed=trial, **options, **OPTIONS)
        for name, (low, high) in fit.intervals.items():
            hits[name].append((low <= truth[name]) & (truth[name] <= high))
            widths[name].append((high - low) / truth[name])
    return [
        verdict(
            f"{case}, {name}: covered in {np.mean(hits[name]):.0%}, by intervals that are "
            f"{np.median(widths[name]):.1%} of the value wide",
            np.mean(hits[name]) >= 0.8,
        )
        for name in truth
    ]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The fit is hollow|The connectome is not at the scale")
    sys.exit(int(not np.concatenate([coverage(case) for case in sys.argv[1:] or CASES]).all()))
