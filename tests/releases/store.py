"""Store one of each kind of file, in a folder named after the installed version.

Run ``python -m releases.store`` in tests/, once for each release, and then
``python -m releases.store_project``. Never rewrite an older folder.
"""

import json
import lzma
import pickle
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from releases import interface, simulators, since_0_2, sweeps
from releases.simulators import ARGUMENTS, BUILDERS, DURATION, UNCOMPILED, new, recorded

import tvb_ext_rhythms
from tvb_ext_rhythms import explore, io, presets, reproduce, simulate


def trajectory(preset, noise):
    """Return every 25th sample of 200 ms on the preset's own network."""
    return simulate(getattr(presets, preset)(noise=noise, seed=0), 200).data[24::25]


def report():
    made = reproduce.Report("example", "An example", "Nobody 2000", "10.0/0", "Three claims.")
    made.section("Rest", "At rest.").claim(
        reproduce.Claim("It is alpha.", "10 Hz", [9.5, 10.5], between=(8, 12), unit="Hz"),
        reproduce.Claim("It is strong.", "large", 0.5, above=1),
        reproduce.Claim("It is human.", "yes", None, note="No data."),
    )
    return made


def results():
    """Return results that are not fits, and that a user may have pickled."""
    sim = presets.lefebvre_2015(mean_field=True, seed=0)
    return {
        "report": report(),
        "linearization": explore.linearize(new("cabrera_2023")),
        "branch": explore.follow_fixed_point(sim, "S", 0.08, 0.15, step=0.2),
        "spiking run": explore.SpikingRun(None, None, np.array([0.5, 2.0]), np.array([3, 1])),
        "head": simulators.small_head(),
        "series": simulate(new("griffiths_2020"), DURATION),
    }


def _pickled_simulators():
    """Return each Simulator's pickle, with what that Simulator gave next."""
    compiled = {
        **simulators.new_and_run(BUILDERS | since_0_2.BUILDERS),
        "float64 history": simulators.with_assigned_history(lambda past: past.astype(float)),
        "history by columns": simulators.with_assigned_history(np.asfortranarray),
    }
    cases = {name: (pickle.dumps(sim), recorded(sim)) for name, sim in compiled.items()}
    for name, sim in simulators.new_and_run(UNCOMPILED).items():
        cases[name] = pickle.dumps(sim), recorded(sim.configure())
    return cases


def _store_sweeps(archive):
    """Write the stores of all sweeps and fits into one archive, and return the fits."""
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(archive, "w:xz") as tar:
        for name, make in sweeps.SWEEPS.items():
            explore.sweep(make(), sweeps.STORED_GRID, Path(scratch, name), workers=1)
        for name, (function, grid) in sweeps.PROTOCOLS.items():
            explore.sweep(function, grid, Path(scratch, name), workers=1)
        fits = {name: fit(Path(scratch, name)) for name, fit in sweeps.FITS.items()}
        since_0_2.sweep_of_subjects(Path(scratch, "subjects"))
        fits["fit"] = since_0_2.general_fit(Path(scratch, "fit"))
        for path in sorted(Path(scratch).iterdir()):
            entry = tarfile.TarInfo(path.name)
            entry.size = path.stat().st_size
            with path.open("rb") as file:
                tar.addfile(entry, file)
    return fits


def _store_fits(fits, folder):
    """Save each fit, and beside them the start of a run of each."""
    for name, fit in fits.items():
        fit.save(folder / f"{name}.json")
    np.savez(folder / "fits.npz", **{name: since_0_2.sample_of(fit) for name, fit in fits.items()})


def _write_pickle(value, path):
    path.write_bytes(lzma.compress(pickle.dumps(value)))


def _write_interface(path):
    """Write one line for each name."""
    described = {name: interface.describe(v) for name, v in interface.public_objects().items()}
    described["commands"] = interface.commands()
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in described.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    folder = Path(__file__).parent / tvb_ext_rhythms.__version__
    folder.mkdir()
    _write_interface(folder / "interface.json")
    _write_pickle(_pickled_simulators(), folder / "simulators.pickle.xz")
    made = results() | _store_sweeps(folder / "sweeps.tar.xz")
    made["fit_eeg"] = since_0_2.eeg_fit()
    _store_fits({name: made[name] for name in ("fit", "fit_eeg")}, folder)
    _write_pickle({name: pickle.dumps(v) for name, v in made.items()}, folder / "results.pickle.xz")
    explore.sweep(sweeps.square, {"x": [1, 2, 3]}, store=folder / "squares.sweep", workers=1)
    io.save(simulate(new("griffiths_2020"), DURATION), folder / "run.h5")
    io.save(simulate(BUILDERS["tES and EEG"](), DURATION), folder / "eeg.nc")
    for file, name in since_0_2.SAVED_RUNS.items():
        io.save(simulate(since_0_2.BUILDERS[name](), DURATION), folder / file)
    page, _ = report().write(folder)
    page.unlink()
    trajectories = {
        f"{name} {noise}": trajectory(name, noise) for name in ARGUMENTS for noise in (0, 1)
    }
    np.savez_compressed(folder / "trajectories.npz", **trajectories)


if __name__ == "__main__":
    main()
