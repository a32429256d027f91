"""Count how often a fit's 90% intervals hold the parameters that made its data.

Run ``python benchmarks/fit_intervals.py [CASE ...]``. Each case fits 50 recordings, each with
noise of its own. The exit status is 1 if a parameter is covered in under 80% of them.
"""

import collections
import functools
import sys
import warnings

import numpy as np
from measure import verdict

from tvb_ext_rhythms import connectome, datasets, explore, head, io, presets, simulate
from tvb_ext_rhythms.explore import Goal, Regional
from tvb_ext_rhythms.explore._fit import eeg_recording, eeg_theory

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


def of_columns(case):
    """Yield the truth, and the intervals of each trial."""
    build, truth, bounds, options = CASES[case]
    for trial in range(N_TRIALS):
        recording = simulate(build(**truth, seed=1000 + trial), 30_000, 2000, progress=False)
        goal = Goal.spectrum(recording, (2, 30), by="region", segment=1000, held_out=False)
        yield truth, explore.fit(build, bounds, goal, seed=trial, **options, **OPTIONS).intervals


def of_eeg():
    """Yield the same for `fit_eeg`, without its scores, on minutes of a model that it fitted."""

    def minute(sim):
        return io.to_mne(simulate(sim, 60_000, 2000, progress=False))

    first = minute(presets.resting_alpha(frequency=9, monitors=head.ScalpEEG(period=4), seed=0))
    person = explore.fit_eeg(first, seed=0, progress=False)
    truth = {name: person.parameters[name] for name in ("frequency", "bandwidth")}
    for trial in range(N_TRIALS):
        seen = eeg_recording.read_recording(minute(person.simulator(seed=1000 + trial, period=4)))
        peak = eeg_recording.alpha_peak(seen)
        theory = eeg_theory.Theory(datasets.connectome("tvb68"), seen.cap, seen.frequencies, peak)
        solution = theory.fit(seen.power.mean(axis=0), len(seen.power))
        yield truth, dict(zip(truth, theory.intervals(solution, seen.power), strict=True))


def coverage(case):
    hits, widths = collections.defaultdict(list), collections.defaultdict(list)
    for truth, intervals in of_eeg() if case == "eeg" else of_columns(case):
        for name, (low, high) in intervals.items():
            hits[name].append((low <= truth[name]) & (truth[name] <= high))
            widths[name].append((high - low) / truth[name])
    return [
        verdict(
            f"{case}, {name}: covered in {np.mean(hits[name]):.0%}, by intervals that are "
            f"{np.median(widths[name]):.1%} of the value wide",
            np.mean(hits[name]) >= 0.8,
        )
        for name in hits
    ]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The fit is hollow|The connectome is not at the scale")
    cases = sys.argv[1:] or [*CASES, "eeg"]
    sys.exit(int(not np.concatenate([coverage(case) for case in cases]).all()))
