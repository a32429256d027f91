"""Time the compiled engine against other simulators, side by side.

Run ``make bench``, or ``python benchmarks/engine.py [word ...]`` for the workloads whose names have
those words. Times are medians of CPU seconds per simulated second, on one core and warm. Peers that
are not installed are named and skipped. The exit status is 1 if a target is missed.
"""

import os
import sys

import numpy as np
import peers
from measure import median_times, verdict
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms import FastSimulator, connectome, datasets, models, noise, presets, simulate
from tvb_ext_rhythms.datasets._fetch import fetch

AGREEMENT = 0.1  # where the model is the same


def dense_jansen_rit(scheme):
    """The first 68 HCP rows, unthresholded (4,200 edges), at 4 mm/ms and dt 0.1 ms."""
    from tvb.simulator import coupling, integrators, monitors

    counts, lengths = (
        np.loadtxt(fetch(f"griffiths_2020/hcp_grpavg_l2k8_sc33_{name}.npy"))[:68, :68]
        for name in ("weights", "tractlengths")
    )
    weights = np.log1p(counts) / np.log1p(counts.max()) * (1 - np.eye(68))
    white = noise.WhiteNoise(nsig=[0, 0, 0, 0, 5e-6, 0])
    return FastSimulator(
        connectivity=connectome.from_arrays(weights, lengths, speed=4),
        model=models.ThalamicJansenRit(p=0.22),
        coupling=coupling.Linear(a=np.array([0.1])),
        integrator=getattr(integrators, f"{scheme}Stochastic")(dt=0.1, noise=white),
        monitors=[monitors.SubSample(period=1.0)],
    ).configure()


# Each workload: our Simulator, how long it runs (ms), and each peer with the ratio to reach.
WORKLOADS = {
    "Jansen-Rit, 4,200 edges, Euler": (
        lambda: dense_jansen_rit("Euler"),
        20_000,
        [
            (250, lambda sim: peers.tvb_jansen_rit(sim, 500)),
            (15, lambda sim: peers.tvboptim_jansen_rit(sim, 3000, precision=32)),
            (15, lambda sim: peers.tvboptim_jansen_rit(sim, 3000, precision=64)),
            (8, lambda sim: peers.neurolib_wilson_cowan(sim, 3000)),
        ],
    ),
    "Jansen-Rit, eight runs, Heun": (
        lambda: dense_jansen_rit("Heun"),
        20_000,
        [(3, lambda sim: peers.tvbk_jansen_rit(sim, 2000))],
    ),
    "griffiths_2020": (
        lambda: presets.griffiths_2020(seed=0),
        60_000,
        [(75, lambda sim: peers.tvb_wilson_cowan(sim, 3000))],
    ),
    "cabrera_2023, 148 regions": (
        lambda: presets.cabrera_2023("cabrera_1_pTh", g=4, seed=0),
        60_000,
        [(150, lambda sim: peers.tvb_jansen_rit(sim, 2000))],
    ),
    "goldman_2023": (
        lambda: presets.goldman_2023(seed=0),
        10_000,
        [(120, lambda sim: peers.tvb_zerlaut(sim, 600))],
    ),
    "merlet_2013": (
        lambda: presets.merlet_2013(seed=0),
        60_000,
        [(50, lambda sim: peers.tvb_jansen_rit(sim, 1000))],
    ),
    "lefebvre_2015, 100 units": (
        lambda: presets.lefebvre_2015(S=0.05, seed=0),
        10_000,
        [
            (
                50,
                lambda _: peers.tvb_loop(
                    presets.lefebvre_2015(S=0.05, seed=0, compiled=False), 1500
                ),
            )
        ],
    ),
}
# Where a margin is thin. On a shared host, medians of five runs vary by a fifth either way.
REPEATS = {"Jansen-Rit, 4,200 edges, Euler": 21}


def compare(sim, duration, peer, target, repeats):
    latest = {}

    def ours():
        for _ in range(peer.batch):
            latest["ours"] = simulate(sim, duration / peer.batch, progress=False).data[:, 0, :, 0]

    def theirs():
        latest["theirs"] = peer.run()

    our_time, their_time = median_times(ours, theirs, repeats=repeats)
    our_cost, their_cost = our_time / duration * peer.batch * 1e3, their_time / peer.duration * 1e3
    ratio = their_cost / our_cost
    line = (
        f"  {peer!s:<48}{their_cost:8.4f}   ours {our_cost:7.5f}   {ratio:6.1f}x (target {target})"
    )
    met = verdict(line, ratio >= target)
    if peer.differs:
        print(f"      differs: {peer.differs}")
    if not all(np.isfinite(signal).all() for signal in latest.values()):
        return verdict("      an output is not finite", False)
    if peer.same_model:
        met &= statistics_agree(latest["ours"], latest["theirs"])
    return met


def statistics_agree(ours, theirs):
    """Compare the later part of the peer's run with stretches of ours that are as long."""
    theirs = theirs[len(theirs) // 4 :]
    stretches = ours[: len(ours) // len(theirs) * len(theirs)].reshape(-1, *theirs.shape)
    pairs = [
        (ours.mean(), theirs.mean()),
        (stretches.std(axis=1).mean(), theirs.std(axis=0).mean()),
    ]
    line = "      mean {:.4g} and {:.4g}; s.d. {:.4g} and {:.4g}".format(*np.ravel(pairs))
    (our_mean, their_mean), (our_spread, their_spread) = pairs
    # The mean of a short stretch of an oscillation is only as certain as its swing is small.
    size = max(abs(their_mean), their_spread)
    errors = abs(our_mean - their_mean) / size, abs(our_spread / their_spread - 1)
    return verdict(line, max(errors) < AGREEMENT)


def main(words):
    if hasattr(os, "sched_setaffinity"):  # JAX takes its number of threads from this
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    met = True
    for name, (make, duration, rivals) in WORKLOADS.items():
        if words and not any(word in name for word in words):
            continue
        print(name)
        for target, make_peer in rivals:
            try:
                sim = make()
                met &= compare(sim, duration, make_peer(sim), target, REPEATS.get(name, 5))
            except (ModuleNotFoundError, datasets.DataUnavailable) as missing:
                print(f"  skipped: {missing}")
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
