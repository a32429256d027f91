"""Store one of each kind of file, in a folder named after the installed version.

Run this once for each release that changes what is stored. Never rewrite an older folder.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np

import tvb_ext_rhythms
from tvb_ext_rhythms import connectome, explore, io, presets, simulate

ARGUMENTS = {
    "griffiths_2020": {},
    "cabrera_2023": {"drivers": [0]},
    "goldman_2023": {},
    "merlet_2013": {"drivers": [0]},
    "lefebvre_2015": {"mean_field": True},
}


def new(preset):
    weights, lengths = [[0, 1, 0.5], [0.25, 0, 0], [1, 0.75, 0]], np.arange(9.0).reshape(3, 3)
    network = connectome.from_arrays(np.asfortranarray(weights), lengths)
    return getattr(presets, preset)(network, seed=0, **ARGUMENTS[preset])


def after_a_run(preset):
    sim = new(preset)
    simulate(sim, 40)
    return sim


def with_assigned_history(convert):
    sim = after_a_run("griffiths_2020")
    sim.history.buffer = convert(sim.history.buffer)
    return sim


def square(x):
    return {"square": x**2}


def main():
    folder = Path(__file__).parent / tvb_ext_rhythms.__version__
    folder.mkdir()
    simulators = {
        **{f"{preset}, new": new(preset) for preset in ARGUMENTS},
        **{f"{preset}, run": after_a_run(preset) for preset in ARGUMENTS},
        "float64 history": with_assigned_history(lambda past: past.astype(float)),
        "history by columns": with_assigned_history(np.asfortranarray),
    }
    # Each with what it gave next.
    cases = {name: (pickle.dumps(sim), simulate(sim, 40).data) for name, sim in simulators.items()}
    (folder / "simulators.pickle.gz").write_bytes(gzip.compress(pickle.dumps(cases), mtime=0))
    io.save(simulate(new("griffiths_2020"), 40), folder / "run.h5")
    explore.sweep(square, {"x": [1, 2, 3]}, store=folder / "squares.sweep", workers=1)


if __name__ == "__main__":
    main()
