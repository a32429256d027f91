"""What the network adds to source leakage, on the MEG of Cabrera-Álvarez et al. 2023.

Each model is fitted to the mean PLV of the first half of a subject's epochs, and scored on the
second. The covariance is linear in the regions' noise powers, so the network is solved only once
for each fit, which is far quicker than `explore.fit`.

    python benchmarks/cabrera.py [SUBJECT ...]
"""

import sys
import time

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.stats import wilcoxon

from tvb_ext_rhythms import analysis, connectome, datasets, explore, presets, simulate
from tvb_ext_rhythms.explore._fit import gaussian, pairs
from tvb_ext_rhythms.explore._fit.baselines import fc_baselines
from tvb_ext_rhythms.explore._fit.leakage import distances, leaked
from tvb_ext_rhythms.reproduce._cabrera_2023.protocols import available_subjects

ALPHA = np.arange(8.0, 12.1)
DURATION = 120_000
ETA = 2e-6  # so weak that the model is linear, even with a thalamus that is 1,000 times as noisy
NO_NETWORK = "leakage, no network"
# g, the thalamus's noise over that of the others, and whether the cortex is shuffled.
MODELS = {
    NO_NETWORK: (0, 1, False),
    "leakage, network": (4, 1, False),
    "leakage, shuffled network": (4, 1, True),
    "leakage, noisy thalamus": (4, 1000, False),
    "leakage, noisy thalamus, shuffled": (4, 1000, True),
}


def shuffled(brain, seed):
    """Give each cortical region the tracts of another, which changes no dynamics but its place."""
    order = np.arange(brain.number_of_regions)
    order[brain.cortical] = np.random.default_rng(seed).permutation(order[brain.cortical])
    cells = np.ix_(order, order)
    return connectome.copy(brain, weights=brain.weights[cells], lengths=brain.tract_lengths[cells])


def responses(sim):
    """Return each region's y0 for an input to each, as (region, frequency, input)."""
    linear = explore.linearize(sim)
    slopes = linear._equations.signal(linear._state, "y0")
    forcings = [linear._by_stimulus * one[:, None] for one in np.eye(len(slopes))]
    values = [
        [(slopes * response.to(forcing)).sum(axis=1) for forcing in forcings]
        for response in linear._responses(ALPHA, True)
    ]
    return np.transpose(values, (2, 0, 1))


def fit(target, transfer, apart, visible):
    """Return each region's noise amplitude, the leakage's width, and the PLV that they predict."""
    columns = transfer.reshape(len(transfer), -1)

    def predict(logs):
        power, width = np.exp(logs[:-1]), np.exp(logs[-1])
        mixing = np.exp(-apart / width) * visible
        seen = mixing @ columns
        weighted = seen * np.tile(power, len(ALPHA))
        plv, back = gaussian.connectivity(weighted @ seen.conj().T, "plv")
        by_seen = back(pairs.slopes(target, plv)) @ weighted
        by_power = (seen.conj() * by_seen).real.reshape(-1, len(power)).sum(axis=0)
        by_width = 2 * np.sum((by_seen @ columns.conj().T).real * mixing * apart / width)
        return plv, np.append(by_power, by_width)

    def cost(logs):
        plv, slopes = predict(logs)
        return -pairs.correlation(target, plv), -slopes

    start = np.append(np.zeros(len(transfer)), np.log(14))
    bounds = [(-5, 5)] * len(transfer) + [np.log((2, 100))]
    best = minimize(cost, start, jac=True, bounds=bounds, options={"maxiter": 150}).x
    return np.exp(best[:-1] / 2), np.exp(best[-1]), predict(best)[0]


def scores(subject):
    """Return each predictor's held-out r without simulating, and that of a simulation."""
    brain = datasets.connectome(f"cabrera_{subject}_pTh")
    cortex = brain.region_labels[brain.cortical]
    thalamus = np.isin(brain.region_labels, connectome.find(brain, "Thal*"))
    epochs = datasets.cabrera_meg_plv(subject, per_epoch=True).loc[:, cortex, cortex]
    half = len(epochs) // 2
    seen, unseen = epochs[:half].mean("epoch"), epochs[half:].mean("epoch")

    def simulated(sim, mixing=None):
        ts = simulate(sim, DURATION, 2_000, progress=False)
        plv = analysis.plv(ts if mixing is None else leaked(ts, mixing), regions=cortex)
        return [analysis.compare_fc(plv, unseen, distance=d) for d in (None, brain)]

    rows = {k: [r, np.nan, np.nan] for k, r in fc_baselines(seen, brain, "plv", unseen).items()}
    rows["the paper's model"] = [np.nan, *simulated(presets.cabrera_2023(brain, g=4, seed=subject))]
    apart = distances(brain)
    for name, (g, ratio, shuffle) in MODELS.items():
        network = shuffled(brain, subject) if shuffle else brain
        settings = {"g": g, "eta": ETA, "eta_driver": ETA * ratio, "seed": subject}
        # A thalamus that leaked in proportion to its noise would drown the whole cortex.
        scale = np.where(thalamus, ratio, 1)
        transfer = responses(presets.cabrera_2023(network, **settings)) * scale
        noise, width, plv = fit(seen.values, transfer, apart[brain.cortical], 1 / scale)
        sim = presets.cabrera_2023(network, noise=noise, **settings)
        by_theory = pairs.correlation(unseen.values, plv)
        rows[name] = [by_theory, *simulated(sim, np.exp(-apart / width) / scale)]
    axes = {"predictor": list(rows), "r": ["predicted", "simulated", "without distance"]}
    return xr.DataArray(list(rows.values()), axes)


def main():
    subjects = [int(each) for each in sys.argv[1:]] or available_subjects()
    results = xr.concat([scores(each) for each in subjects], xr.DataArray(subjects, dims="subject"))
    print(f"Held-out r, mean of {len(subjects)} subjects")
    print(results.mean("subject").to_pandas().round(3).to_string())
    simulated = results.sel(r="simulated").fillna(results.sel(r="predicted"))
    print(simulated.T.to_pandas().round(3).to_string())
    for name in list(MODELS)[1:]:
        gain = (simulated.sel(predictor=name) - simulated.sel(predictor=NO_NETWORK)).values
        print(
            f"{name}: {gain.mean():+.3f} over no network, higher in {(gain > 0).sum()} subjects, "
            f"Wilcoxon's p = {wilcoxon(gain).pvalue:.3f}"
        )
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
