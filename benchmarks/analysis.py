"""Time the connectivity analyses against mne-connectivity and against TVB's own simulation.

Run ``python benchmarks/analysis.py``. All times are CPU seconds on one thread, the best of several
warm runs. The exit status is 1 if a target is missed.
"""

import sys
import time

import mne
import numpy as np
from mne_connectivity import envelope_correlation, spectral_connectivity_time, symmetric_orth
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms import analysis, connectome, io

RATE = 1000
BUTTERWORTH = {"method": "iir", "iir_params": {"order": 4, "ftype": "butter", "padlen": 27}}


def best_times(*functions, repeats=7):
    """Time the functions in turns, so that a busy machine slows them alike."""
    times = np.empty((repeats + 1, len(functions)))
    for run, column in np.ndindex(times.shape):
        start = time.process_time()
        functions[column]()
        times[run, column] = time.process_time() - start
    return times[1:].min(axis=0)


def noise(seconds, n_regions):
    return np.random.default_rng(0).normal(size=(seconds * RATE, n_regions))


def aec(method):
    """Both sides filter, thin to 200 Hz, drop 5 s at each end and correlate two 30 s windows."""
    data = noise(70, 68)
    ts, rows = io.as_time_series(data, RATE), data.T.copy()

    def theirs():
        thinned = mne.filter.filter_data(rows, RATE, 8, 12, **BUTTERWORTH)[:, ::5]
        if method == "symmetric":
            thinned = symmetric_orth(thinned)
        windows = np.split(thinned[:, 1000:-1000], 2, axis=1)
        envelope_correlation(windows, orthogonalize=method == "pairwise" and method)

    return best_times(lambda: analysis.aec(ts, "alpha", orthogonalize=method), theirs)


def plv():
    """mne-connectivity gets its cheapest case: one wavelet, on data that are already cut."""
    data = noise(20, 68)
    ts, epochs = io.as_time_series(data, RATE), np.array(np.split(data.T, 5, axis=1))
    return best_times(
        lambda: analysis.plv(ts, "alpha"),
        lambda: spectral_connectivity_time(epochs, [10.0], "plv", average=True, sfreq=RATE),
        repeats=1,
    )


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
    return best_times(
        lambda: (analysis.plv(ts), analysis.dfc(ts)), lambda: sim.run(simulation_length=1000)
    )


def main():
    mne.set_log_level("ERROR")
    cases = [
        ("Pairwise AEC, 68 regions, 70 s", "mne-connectivity", 3, lambda: aec("pairwise")),
        ("Symmetric AEC, 68 regions, 70 s", "mne-connectivity", 3, lambda: aec("symmetric")),
        ("PLV over time, 68 regions, 20 s", "mne-connectivity", 3, plv),
        ("PLV and dFC, 148 regions, 60 s", "1 s of JansenRit", 1, plv_and_dfc),
    ]
    missed = False
    with threadpool_limits(1):
        for name, peer, target, measure in cases:
            ours, theirs = measure()
            short = theirs / ours < target
            missed |= short
            print(
                f"{name:<33}{ours:6.3f} s   {peer} {theirs:6.3f} s   {theirs / ours:5.1f} times "
                f"(target {target}){'  MISSED' if short else ''}"
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
