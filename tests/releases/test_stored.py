"""What each release stored, by `store.py`, must still open whole."""

import gzip
import json
import lzma
import pickle
import re
import shutil
import sys
import tarfile
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from releases import since_0_2, store, sweeps
from releases.simulators import ARGUMENTS, BUILDERS, DURATION, UNCOMPILED, new, recorded

from tvb_ext_rhythms import explore, io, models, simulate
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint

FOLDER = Path(__file__).parent
RELEASES = ["0.1.1", "0.2.0"]  # 0.1.0 stored fewer kinds of file
FLOAT32_ROUNDING = 1e-6
BY_HAND = ["float64 history", "history by columns"]

needs_numpy_2 = pytest.mark.skipif(
    np.__version__.startswith("1."), reason="NumPy 1 cannot read what NumPy 2 pickles."
)
needs_its_python = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="Only its own Python resumes a sweep."
)
from_0_2 = pytest.mark.parametrize("release", RELEASES[1:], indirect=True)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.* was begun with",
    "ignore:The fit is hollow",
    "ignore:The connectome is not at the scale",  # one small network serves every preset
)


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return FOLDER / request.param


@pytest.fixture(params=["0.1.0", *RELEASES])
def any_release(request, tmp_path):
    return shutil.copytree(FOLDER / request.param, tmp_path / "stored")


@pytest.fixture(scope="module")
def simulators(release):
    return pickle.loads(unpacked(release / "simulators.pickle.xz"))


@pytest.fixture(scope="module")
def result(release):
    pickles = pickle.loads(unpacked(release / "results.pickle.xz"))
    return lambda name: pickle.loads(pickles[name])


@pytest.fixture
def stores(release, tmp_path):
    skip_with_another_tvb(release)
    with tarfile.open(release / "sweeps.tar.xz") as archive:
        for entry in archive:
            (tmp_path / entry.name).write_bytes(archive.extractfile(entry).read())
    return tmp_path


@pytest.fixture
def runs(monkeypatch):
    """The Simulators that `simulate` has run, as it shows each to its model's `review`."""
    seen = []
    for model in (models.RhythmModel, models.CTWC):
        monkeypatch.setattr(model, "review", lambda self, sim, results: seen.append(sim))
    return seen


def unpacked(path):
    if path.suffix in (".zip", ".npz"):
        with zipfile.ZipFile(path) as archive:
            return b"".join(name.encode() + archive.read(name) for name in archive.namelist())
    return {".gz": gzip.decompress, ".xz": lzma.decompress}.get(path.suffix, bytes)(
        path.read_bytes()
    )


def versions(release):
    return json.loads(io.load(release / "run.h5").tags["versions"])


def skip_with_another_tvb(release):
    if versions(release)["tvb-library"] != metadata.version("tvb-library"):
        pytest.skip("Another version of TVB gives its objects other attributes.")


def assert_same_to_rounding(result, expected, name=""):
    assert np.ptp(expected) > 0, name
    assert_allclose(result, expected, 0, FLOAT32_ROUNDING * abs(expected).max(), err_msg=name)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("[0-9]*/*")), ids=lambda path: path.name)
def test_no_file_holds_a_path_of_the_machine_that_made_it(path):
    assert not re.findall(rb"/(?:tmp|home|Users|root|work|usr|opt|var)/[\w/.-]*", unpacked(path))


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("preset", ARGUMENTS)
def test_a_preset_gives_the_same_trajectory(release, preset, noise):
    with np.load(release / "trajectories.npz") as stored:
        assert_same_to_rounding(store.trajectory(preset, noise), stored[f"{preset} {noise}"])


@needs_numpy_2
@pytest.mark.parametrize(
    "name", [f"{name}, {age}" for name in BUILDERS | UNCOMPILED for age in ("new", "run")] + BY_HAND
)
def test_a_pickled_simulator_goes_on_as_it_did(simulators, name):
    pickled, expected = simulators[name]
    sim = pickle.loads(pickled)
    if name.partition(",")[0] in UNCOMPILED:
        sim.configure()
    for samples, then in zip(recorded(sim), expected, strict=True):
        assert_same_to_rounding(samples, then)


@from_0_2
@needs_numpy_2
@pytest.mark.parametrize("age", ["new", "run"])
@pytest.mark.parametrize("name", since_0_2.BUILDERS)
def test_so_does_one_with_newer_parts(simulators, name, age):
    pickled, (expected,) = simulators[f"{name}, {age}"]
    assert_same_to_rounding(simulate(pickle.loads(pickled), DURATION).data, expected)


@needs_numpy_2
def test_so_do_those_of_the_first_release():
    cases = pickle.loads(unpacked(FOLDER / "0.1.0" / "simulators.pickle.gz"))
    assert len(cases) == 12
    for name, (pickled, expected) in cases.items():
        assert_same_to_rounding(simulate(pickle.loads(pickled), DURATION).data, expected, name)


@needs_numpy_2
@pytest.mark.parametrize("as_in_0_1", [False, True])
@pytest.mark.parametrize("preset", ARGUMENTS)
def test_an_unpickled_simulator_counts_as_one_made_today(release, simulators, preset, as_in_0_1):
    skip_with_another_tvb(release)
    then = pickle.loads(simulators[f"{preset}, new"][0])
    assert Fingerprint(then, as_in_0_1).parts == Fingerprint(new(preset), as_in_0_1).parts


def test_a_saved_run_opens_whole(any_release):
    series, expected = io.load(any_release / "run.h5"), simulate(new("griffiths_2020"), DURATION)
    assert_same_to_rounding(series.data, expected.data)
    assert_array_equal(series.time, expected.time)
    assert_array_equal(series.connectivity.weights, expected.connectivity.weights)
    assert series.labels_dimensions == expected.labels_dimensions
    assert series.tags["seed"] == "0"


@needs_numpy_2
def test_a_saved_eeg_opens_whole(release, simulators):
    eeg = io.load(release / "eeg.nc")
    assert type(eeg).__name__ == "TimeSeriesEEG"
    assert_array_equal(eeg.data, simulators["tES and EEG, new"][1][0])
    assert_array_equal(eeg.time, np.arange(1, DURATION, 2))
    assert (eeg.tags["unit"], eeg.tags["reference"]) == ("V", "average")
    assert eeg.sensors.labels.tolist() == ["O1", "O2", "Cz"]
    left, right, top = eeg.sensors.locations
    assert left[0] < 0 < right[0]
    assert top[2] > left[2] + 50


@from_0_2
@needs_numpy_2
def test_a_saved_meg_and_what_closed_loops_delivered_open_whole(release, simulators):
    runs = {name: io.load(release / file) for file, name in since_0_2.SAVED_RUNS.items()}
    for name, run in runs.items():
        assert_array_equal(run.data, simulators[f"{name}, new"][1][0])
    assert len(io.to_mne(runs["coil and MEG"]).ch_names) == 306
    today = simulate(since_0_2.BUILDERS["closed loops"](), DURATION)
    assert runs["closed loops"].tags["triggers"] == today.tags["triggers"]
    for then, now in zip(runs["closed loops"].delivered, today.delivered, strict=True):
        assert_same_to_rounding(then.values, now.values)


@from_0_2
@needs_numpy_2
@pytest.mark.parametrize("name", ["fit", "fit_eeg"])
def test_a_saved_fit_opens_whole_and_builds_the_same_model(release, result, name):
    loaded, unpickled = explore.Fit.load(release / f"{name}.json"), result(name)
    assert repr(loaded) == repr(unpickled)
    assert loaded.target.equals(unpickled.target)
    with np.load(release / "fits.npz") as samples:
        for fit in (loaded, unpickled):
            assert_same_to_rounding(since_0_2.sample_of(fit), samples[name])


@needs_numpy_2
def test_a_report_keeps_every_field_of_its_json(release, result):
    stored = json.loads((release / "example.json").read_text("utf-8"))
    table = result("report").to_dict()
    assert table.pop("format_version") >= stored.pop("format_version")
    for now, then in zip(table.pop("claims"), stored.pop("claims"), strict=True):
        assert now.items() >= then.items()
    assert table.items() >= stored.items()


@needs_numpy_2
def test_pickled_results_open_whole(result):
    today = store.results()
    then, now = result("linearization"), today["linearization"]
    assert_allclose(then.state, now.state, atol=1e-9)
    assert_allclose(then.eigenvalues, now.eigenvalues, rtol=1e-6)
    assert_allclose(then.psd([5, 10]), now.psd([5, 10]), rtol=1e-6)
    (hopf,) = result("branch").hopfs
    assert hopf.value == pytest.approx(today["branch"].hopfs[0].value, rel=1e-4)
    assert result("spiking run").spike_cells.tolist() == [3, 1]
    assert_allclose(result("head").lead_field(), today["head"].lead_field(), rtol=1e-4)
    assert_same_to_rounding(result("series").data, today["series"].data)


def test_a_sweep_opens_whole(any_release):
    result = explore.load_sweep(any_release / "squares.sweep")
    assert result["x"].values.tolist() == [1, 2, 3]
    assert result["square"].values.tolist() == [1, 4, 9]


@needs_its_python
def test_a_sweep_resumes_and_a_refusal_names_its_release(tmp_path):
    path = shutil.copy(FOLDER / "0.1.0" / "squares.sweep", tmp_path)
    arguments = {"grid": {"x": [1, 2, 3, 4]}, "store": path, "workers": 1}
    with pytest.raises(ValueError, match=r"different sweep.*begun with tvb-ext-rhythms \d"):
        explore.sweep(lambda x: {"square": -x}, **arguments)
    with pytest.warns(RuntimeWarning, match="tvb_ext_rhythms"):
        result = explore.sweep(sweeps.square, **arguments)
    assert result["square"].values.tolist() == [1, 4, 9, 16]


@needs_its_python
@needs_numpy_2
@pytest.mark.parametrize("name", sweeps.SWEEPS)
def test_a_sweep_resumes_without_computing_what_it_has(stores, runs, name):
    stored = explore.load_sweep(stores / name)
    assert stored["failure"].values.tolist() == ["", ""]
    resumed = explore.sweep(sweeps.SWEEPS[name](), sweeps.STORED_GRID, stores / name, workers=1)
    assert resumed.identical(stored)
    assert not runs


@needs_its_python
@needs_numpy_2
@pytest.mark.parametrize("paper", sweeps.PROTOCOLS)
def test_the_store_of_a_reproduction_resumes(stores, paper):
    stored = explore.load_sweep(stores / paper)
    assert explore.sweep(*sweeps.PROTOCOLS[paper], stores / paper, workers=1).identical(stored)


@needs_its_python
@needs_numpy_2
@pytest.mark.parametrize("name", ["imported_directly", "own_model", "closure_over_simulator"])
def test_a_sweep_grows_and_its_old_points_are_todays(stores, runs, name):
    grid = {"x": [*sweeps.STORED_GRID["x"], 1.5]}
    for _ in range(2):
        grown = explore.sweep(sweeps.SWEEPS[name](), grid, stores / name, workers=1)
        assert len(runs) == 1
    afresh = explore.sweep(sweeps.SWEEPS[name](), grid, workers=1)
    assert_same_to_rounding(grown["y"].values, afresh["y"].values)


@needs_its_python
@needs_numpy_2
def test_an_old_store_still_refuses_an_edit_and_names_nothing_else(stores):
    edited = sweeps.as_partial(stimulus=2 * sweeps.every_waveform())
    with pytest.raises(ValueError, match=r"sweep: the fixed setting stimulus has changed[. ]"):
        explore.sweep(edited, sweeps.STORED_GRID, stores / "partial_over_stimulus", workers=1)


@needs_its_python
@needs_numpy_2
@pytest.mark.parametrize("name", sweeps.FITS)
def test_a_fit_resumes_and_gives_what_was_pickled(release, stores, runs, result, name):
    then, now = result(name), sweeps.FITS[name](stores / name)
    assert len(then.history["score"]) == 10
    if versions(release)["scipy"] == metadata.version("scipy"):  # which draws the candidates
        assert not runs
        assert now.parameters == then.parameters
        assert now.scores.identical(then.scores)
        printed = repr(then).splitlines()  # since 0.2, the baselines follow the first line
        assert repr(now).splitlines()[: len(printed)] == printed


@from_0_2
@needs_its_python
@needs_numpy_2
def test_a_general_fit_and_a_sweep_of_subjects_resume(release, stores, runs, result):
    stored = explore.load_sweep(stores / "subjects")
    assert since_0_2.sweep_of_subjects(stores / "subjects").identical(stored)
    now = since_0_2.general_fit(stores / "fit")
    if versions(release)["scipy"] == metadata.version("scipy"):
        assert not runs
        assert now.scores.identical(result("fit").scores)
