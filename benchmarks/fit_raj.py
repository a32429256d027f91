"""Fit the regional MEG spectra of the 36 people of Raj et al. 2020 (doi:10.1002/hbm.24991).

Run ``python benchmarks/fit_raj.py FOLDER [FIRST LAST]``. The folder holds freqMEGdata.mat and
OrderingAlphabetical_68ROIs.txt from https://github.com/Raj-Lab-UCSF/spectrome. Scores are the
authors' measure of one simulation on a fresh seed, and times are CPU seconds. The exit status is 1
if a target is missed.
"""

import functools
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import xarray as xr
from measure import verdict

from tvb_ext_rhythms import connectome, datasets, explore, presets

HZ = np.linspace(2, 45, 40)
# With C2 below 14 a column has one fixed point, so no region can fall into another state.
BOUNDS = {"a": (0.03, 0.4), "b": (0.015, 0.2), "C4": (5, 150), "C2": (0, 14), "p": (0.1, 0.8)}
# A weak prior, since the task is to describe each region's spectrum and nothing is held out.
REGIONAL = {name: explore.Regional(*BOUNDS[name], spread=1) for name in ("a", "b", "C4", "C2")}
N_DEVELOPED = 4  # the people on whom these settings were chosen
OPTIONS = {"seed": 0, "method": "theory", "repeats": 1, "workers": 1, "progress": False}


def authors_measure(measured, model):
    """Smooth each region's magnitudes, take the root, correlate, and average over regions."""
    rows = [
        np.sqrt([np.convolve(row, [1, 2, 5, 2, 1], "same") for row in each])
        for each in np.broadcast_arrays(measured, model)
    ]
    return np.mean([np.corrcoef(x, y)[0, 1] for x, y in zip(*rows, strict=True)])


def columns(network, a, b, p, **settings):
    """Return Jansen-Rit columns that all get weak noise, and whose rates leave their rest alone."""
    gains = {"a": a, "A": 32.5 * a, "b": b, "B": 440 * b}
    everywhere = np.ones(network.number_of_regions, dtype=bool)
    return presets.cabrera_2023(
        network, drivers=everywhere, p_driver=p, eta_driver=0.002, **gains, **settings
    )


def person(magnitudes, labels, network):
    """Return the score and the time of a fit with global parameters, then of a regional one."""
    power = xr.DataArray(magnitudes**2, {"region": labels, "frequency": HZ})
    goal = explore.Goal.spectrum(power, by="region", scale=0.25, gain="each")
    began = time.process_time()
    node = functools.partial(columns, connectome.from_arrays([[0.0]]))
    alike = explore.fit(node, BOUNDS, goal, evaluations=30, **OPTIONS)
    middle = time.process_time()
    regional = explore.fit(
        functools.partial(columns, network),
        {"g": (0, 5), **BOUNDS, **REGIONAL},
        goal,
        start={"g": 0, **alike.parameters},
        evaluations=60,
        duration=240_000,
        **OPTIONS,
    )
    scores = [authors_measure(magnitudes, np.sqrt(fit.model.values)) for fit in (alike, regional)]
    return scores[0], middle - began, scores[1], time.process_time() - began


def main(folder, first=0, last=36):
    entries = scipy.io.loadmat(Path(folder, "freqMEGdata.mat"), simplify_cells=True)["freqMEGdata"]
    people = np.array([entry["psd"] for entry in entries if np.size(entry["psd"])], dtype=float)
    names = Path(folder, "OrderingAlphabetical_68ROIs.txt").read_text().split()
    labels = [name.replace("h.", "_") for name in names]
    network = connectome.normalise(datasets.connectome("tvb68"), "max")
    warnings.filterwarnings("ignore", "The fit is hollow|The connectome is not at the scale")
    rows = []
    for k in range(int(first), int(last)):
        rows.append(person(people[k], labels, network))
        print(
            k,
            "global {:.4f} in {:.1f} s, regional {:.4f} in {:.1f} s".format(*rows[-1]),
            flush=True,
        )
    rest = (people.sum(axis=0) - people) / (len(people) - 1)
    for name, models in [("others' mean", rest), ("own mean over regions", people.mean(axis=1))]:
        print(
            f"With no model, the {name}: {np.mean(list(map(authors_measure, people, models))):.3f}"
        )
    if others := rows[max(N_DEVELOPED - int(first), 0) :]:
        print(
            f"Without the first {N_DEVELOPED} people:",
            "global {0:.4f}, regional {2:.4f}".format(*np.mean(others, axis=0)),
        )
    means, most = np.mean(rows, axis=0), np.max(rows, axis=0)
    met = [
        verdict(
            f"{name}: {means[k]:.4f}, at most {most[k + 1]:.0f} s",
            means[k] >= goal and most[k + 1] < 60,
        )
        for name, k, goal in [("Global", 0, 0.89), ("Regional", 2, 0.93)]
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
