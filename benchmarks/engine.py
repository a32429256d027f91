"""Time the compiled engine against other simulators, side by side.

Run ``make bench``, or ``python benchmarks/engine.py [word ...]`` for the workloads whose names have
those words. Times are medians of CPU seconds per simulated second, on one core and warm. The exit
status is 1 if a target is missed, or cannot be measured for want of a peer or of data.
"""

import os
import sys
from functools import partial

import numpy as np
import peers
from agreement import statistics_agree, trajectories_agree
from measure import median_times, verdict
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms import FastSimulator, connectome, datasets, models, presets, simulate
from tvb_ext_rhythms.noise import WhiteNoise

try:
    from tvb_ext_rhythms.datasets.downloads import fetch
except ModuleNotFoundError:  # release.py runs these workloads on the release too
    from tvb_ext_rhythms.datasets._fetch import fetch


def dense_jansen_rit(scheme, noise=1.0):
    """The first 68 HCP rows, unthresholded (4,200 edges), at 4 mm/ms and dt 0.1 ms."""
    from tvb.simulator import coupling, integrators, monitors

    counts, lengths = (
        np.loadtxt(fetch(f"griffiths_2020/hcp_grpavg_l2k8_sc33_{name}.npy"))[:68, :68]
        for name in ("weights", "tractlengths")
    )
    weights = np.log1p(counts) / np.log1p(counts.max()) * (1 - np.eye(68))
    white = WhiteNoise(nsig=[0, 0, 0, 0, 5e-6 * noise**2, 0])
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
        partial(dense_jansen_rit, "Euler"),
        20_000,
        [
            (250, lambda sim: peers.tvb_jansen_rit(sim, 500)),
            (15, lambda sim: peers.tvboptim_jansen_rit(sim, 3000, precision=32)),
            (15, lambda sim: peers.tvboptim_jansen_rit(sim, 3000, precision=64)),
            (8, lambda sim: peers.neurolib_wilson_cowan(sim, 3000)),
        ],
    ),
    "Jansen-Rit, eight runs, Heun": (
        partial(dense_jansen_rit, "Heun"),
        20_000,
        [(3, lambda sim: peers.tvbk_jansen_rit(sim, 2000))],
    ),
    "griffiths_2020": (
        partial(presets.griffiths_2020, seed=0),
        60_000,
        [(75, lambda sim: peers.tvb_wilson_cowan(sim, 3000))],
    ),
    "cabrera_2023, 148 regions": (
        partial(presets.cabrera_2023, "cabrera_1_pTh", g=4, seed=0),
        60_000,
        [(150, lambda sim: peers.tvb_jansen_rit(sim, 2000))],
    ),
    "goldman_2023": (
        partial(presets.goldman_2023, seed=0),
        10_000,
        [(120, lambda sim: peers.tvb_zerlaut(sim, 600))],
    ),
    "merlet_2013": (
        partial(presets.merlet_2013, seed=0),
        60_000,
        [(50, lambda sim: peers.tvb_jansen_rit(sim, 1000))],
    ),
    "lefebvre_2015, 100 units": (
        partial(presets.lefebvre_2015, S=0.05, seed=0),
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


def compare(make, duration, make_peer, target, repeats):
    sim, latest = make(), {}
    peer = make_peer(sim)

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
        met &= statistics_agree(make, make_peer)
        met &= trajectories_agree(make, make_peer, peer.same_noise)
    return met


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
                met &= compare(make, duration, make_peer, target, REPEATS.get(name, 5))
            except (ModuleNotFoundError, datasets.DataUnavailable) as missing:
                met &= verdict(f"  not measured: {missing}", False)
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
