"""Measure what docs/choosing-a-model.md compares: speed, and how much the connectome matters.

Run ``python benchmarks/choosing.py [speed] [connectome]``. Speeds are medians of CPU seconds for a
simulated minute, warm. The other figures are Pearson's r over the pairs of cortical regions,
between a minute's phase-locking value (PLV) and the weights, three runs on a shuffled connectome
with the same noise, and three runs on the same connectome with other noise.
"""

import sys
from functools import partial

import numpy as np
from measure import median_times

from tvb_ext_rhythms import analysis, connectome, datasets, presets, simulate

N_CONTROLS = 3
CASES = {
    "griffiths_2020, idle": (presets.griffiths_2020, "tvb68", (6, 10), {}),
    "griffiths_2020, active": (presets.griffiths_2020, "tvb68", (25, 35), {"I_o": 1.5}),
    "cabrera_2023": (presets.cabrera_2023, "tvb96", (8, 12), {}),
    "goldman_2023, awake": (presets.goldman_2023, "tvb68_goldman", (6, 10), {"dt": 0.5}),
    "goldman_2023, asleep": (presets.goldman_2023, "tvb68_goldman", (1, 4), {"dt": 0.5, "b_e": 60}),
    "merlet_2013": (presets.merlet_2013, "tvb68", (8, 12), {}),
    "resting_alpha": (presets.resting_alpha, "tvb68", (8, 12), {}),
}


def shuffle(brain, seed):
    """Give each cortical region the tracts of another.

    Moving single tracts would change the regions' summed inputs, and make sleep run away.
    """
    order = np.arange(brain.number_of_regions)
    order[brain.cortical] = np.random.default_rng(seed).permutation(order[brain.cortical])
    pairs = np.ix_(order, order)
    return connectome.copy(brain, weights=brain.weights[pairs], lengths=brain.tract_lengths[pairs])


def correlations(preset, name, band, settings):
    """Return the r of the PLV with the weights, with shuffled networks, and with other noise."""
    brain = datasets.connectome(name)
    cortex = list(brain.region_labels[brain.cortical])

    def plv(network, seed):
        ts = simulate(preset(network, seed=seed, **settings), 60_000, discard=4_000)
        return analysis.plv(ts, band, regions=cortex)

    first, controls = plv(brain, 0), range(1, N_CONTROLS + 1)
    shuffled = [plv(shuffle(brain, seed), 0) for seed in controls]
    repeated = [plv(brain, seed) for seed in controls]
    return [
        np.mean([analysis.compare_fc(first, other) for other in others])
        for others in ([brain], shuffled, repeated)
    ]


def print_speeds():
    names = ("griffiths_2020", "cabrera_2023", "goldman_2023", "merlet_2013", "lefebvre_2015")
    for name in (*names, "resting_alpha"):
        (seconds,) = median_times(partial(simulate, getattr(presets, name)(seed=0), 60_000))
        print(f"{name:24}{seconds:12.2f} s", flush=True)


def print_correlations():
    print(f"{'':24}{'weights':>12}{'shuffled':>12}{'other noise':>12}")
    for title, case in CASES.items():
        print(f"{title:24}" + "".join(f"{r:12.3f}" for r in correlations(*case)), flush=True)


if __name__ == "__main__":
    parts = {"speed": print_speeds, "connectome": print_correlations}
    for part in sys.argv[1:] or parts:
        parts[part]()
