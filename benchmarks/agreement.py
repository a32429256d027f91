"""Checks that a peer with our model computes what we do, so that the two times are comparable.

Both sides run once from the same state, apart from the timed runs.
"""

import numpy as np
from measure import verdict

from tvb_ext_rhythms import simulate

STATISTICS = 0.1  # of the peer's mean, and of its standard deviation
TRAJECTORIES = 1e-3  # of the signal's range, which leaves room for a peer in float32
FAINT = 1e-9  # noise that does not matter, yet keeps the stochastic integrator


def _both(sim, make_peer):
    peer = make_peer(sim)
    return simulate(sim, peer.duration, progress=False).data[:, 0, :, 0], peer.run()


def statistics_agree(make, make_peer):
    """Compare the last three quarters of two runs, each with its own stream of noise."""
    signals = [signal[len(signal) // 4 :] for signal in _both(make(), make_peer)]
    pairs = np.array([[s.mean() for s in signals], [s.std(axis=0).mean() for s in signals]])
    line = "      mean {:.4g} and {:.4g}; s.d. {:.4g} and {:.4g}".format(*pairs.flat)
    return verdict(line, np.all(abs(pairs[:, 0] / pairs[:, 1] - 1) < STATISTICS))


def trajectories_agree(make, make_peer, same_noise):
    """Compare sample by sample, since a limit cycle's statistics hide wrong weights and delays."""
    ours, theirs = _both(make() if same_noise else make(noise=FAINT), make_peer)
    error = abs(ours - theirs).max() / np.ptp(theirs)
    noise = "with the same" if same_noise else "without"
    return verdict(
        f"      {noise} noise, they part by {error:.0e} of the range", error < TRAJECTORIES
    )
