"""Time the connectivity analyses against mne-connectivity and against TVB's own simulation.

Run ``python benchmarks/analysis.py``. Times are medians of CPU seconds, on one thread and warm.
The exit status is 1 if a target is missed.
"""

import sys

import mne
import numpy as np
from measure import median_times, verdict
from mne_connectivity import envelope_correlation, spectral_connectivity_time, symmetric_orth
from scipy.signal import hilbert
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms import analysis, connectome, io

RATE = 1000
BUTTERWORTH = {"method": "iir", "iir_params": {"order": 4, "ftype": "butter", "padlen": 27}}
AGREEMENT = 1e-5  # mne-connectivity stops orthogonalising at a change of 1e-6


def noise(seconds, n_regions):
    return np.random.default_rng(0).normal(size=(seconds * RATE, n_regions))


def aec(method):
    """Both sides filter, thin to 200 Hz, drop 5 s at each end and correlate two 30 s windows.

    mne-connectivity is timed in its cheaper way, with a Hilbert transform for each window. Given
    that of the whole signal, it must reach our result.
    """
    data = noise(70, 68)
    ts, rows = io.as_time_series(data, RATE), data.T.copy()

    def theirs(transform=np.asarray):
        thinned = mne.filter.filter_data(rows, RATE, 8, 12, **BUTTERWORTH)[:, ::5]
        if method == "symmetric":
            thinned = symmetric_orth(thinned)
        windows = np.split(transform(thinned)[:, 1000:-1000], 2, axis=1)
        result = envelope_correlation(windows, orthogonalize=method == "pairwise" and method)
        return result.get_data("dense").mean(axis=0)[..., 0]

    return lambda: analysis.aec(ts, "alpha", orthogonalize=method), theirs, theirs(hilbert)


def plv():
    """mne-connectivity gets its cheapest case: one wavelet, on data that are already cut."""
    data = noise(20, 68)
    ts, epochs = io.as_time_series(data, RATE), np.array(np.split(data.T, 5, axis=1))

    def theirs():
        return spectral_connectivity_time(
            epochs, [10.0], "plv", average=True, sfreq=RATE
        ).get_data()

    return lambda: analysis.plv(ts, "alpha"), theirs


def plv_and_dfc():
    """Analyse all 60 s of all 148 regions, against 1 s of JansenRit at the paper's 1 ms step."""
    from tvb.simulator import coupling, integrators, models, monitors, simulator
    from tvb.simulator.noise import Additive

    random = np.random.default_rng(0)
    weights = random.random((148, 148)) * (random.random((148, 148)) < 0.83)  # the paper's density
    network = connectome.from_arrays(weights / 148, random.uniform(10, 200, (148, 148)), speed=15)
    sim = simulator.Simulator(
        connectivity=network,
        model=models.JansenRit(v0=np.array([6.0]), mu=np.array([0.09])),
        coupling=coupling.SigmoidalJansenRit(a=np.array([4.0])),
        integrator=integrators.HeunStochastic(dt=1.0, noise=Additive(nsig=np.array([1e-9]))),
        monitors=(monitors.Raw(),),
        initial_conditions=np.zeros((14, 6, 148, 1)),
    ).configure()
    ts = io.as_time_series(noise(60, 148), RATE)
    return (
        lambda: np.append(analysis.plv(ts), analysis.dfc(ts)),
        lambda: sim.run(simulation_length=1000)[0][1],
    )


def compare(name, peer, target, ours, theirs, expected=None):
    our_time, their_time = median_times(ours, theirs, repeats=15)
    ratio = their_time / our_time
    line = f"{name:<33}{our_time:6.3f} s   {peer} {their_time:6.3f} s   {ratio:5.1f} times"
    met = verdict(f"{line} (target {target})", ratio >= target)
    result = np.asarray(ours())
    if not (np.isfinite(result).all() and np.isfinite(theirs()).all()):
        return verdict("      an output is not finite", False)
    if expected is not None:
        error = abs(np.triu(result - expected, 1)).max()
        met &= verdict(f"      the results differ by {error:.0e}", error < AGREEMENT)
    return met


def main():
    mne.set_log_level("ERROR")
    peer = "mne-connectivity"
    with threadpool_limits(1):
        met = [
            compare("Pairwise AEC, 68 regions, 70 s", peer, 3, *aec("pairwise")),
            compare("Symmetric AEC, 68 regions, 70 s", peer, 3, *aec("symmetric")),
            compare("PLV over time, 68 regions, 20 s", peer, 3, *plv()),
            compare("PLV and dFC, 148 regions, 60 s", "1 s of JansenRit", 1, *plv_and_dfc()),
        ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
