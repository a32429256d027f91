"""What each release stored, by `store.py`, must still open whole."""

import gzip
import json
import pickle
import shutil
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from releases.store import ARGUMENTS, new, square

from tvb_ext_rhythms import explore, io, simulate
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint

FLOAT32_ROUNDING = 1e-6


@pytest.fixture(params=["0.1.0"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / request.param, tmp_path / "stored")


@pytest.fixture
def simulators(stored):
    return pickle.loads(gzip.decompress((stored / "simulators.pickle.gz").read_bytes()))


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 cannot read 2's generators.")
def test_a_pickled_simulator_goes_on_as_it_did(simulators):
    assert len(simulators) == 12
    for name, (pickled, expected) in simulators.items():
        result = simulate(pickle.loads(pickled), 40).data
        assert_allclose(result, expected, atol=FLOAT32_ROUNDING * abs(expected).max(), err_msg=name)


@pytest.mark.parametrize("preset", ARGUMENTS)
def test_a_sweep_over_a_simulator_is_still_the_same_sweep(stored, simulators, preset):
    versions = json.loads(io.load(stored / "run.h5").tags["versions"])
    if versions["tvb-library"] != metadata.version("tvb-library"):
        pytest.skip("Another version of TVB gives its objects other attributes.")
    then = pickle.loads(simulators[f"{preset}, new"][0])
    assert Fingerprint(then).parts == Fingerprint(new(preset)).parts


def test_a_saved_run_opens_whole(stored, simulators):
    series, expected = io.load(stored / "run.h5"), simulate(new("griffiths_2020"), 40)
    assert_array_equal(series.data, simulators["griffiths_2020, new"][1])
    assert_array_equal(series.time, expected.time)
    assert_array_equal(series.connectivity.weights, expected.connectivity.weights)
    assert series.labels_dimensions == expected.labels_dimensions
    assert series.tags["seed"] == "0"


def test_a_sweep_opens_whole(stored):
    result = explore.load_sweep(stored / "squares.sweep")
    assert result["x"].values.tolist() == [1, 2, 3]
    assert result["square"].values.tolist() == [1, 4, 9]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Only its own Python resumes a sweep.")
def test_a_sweep_resumes_and_a_refusal_names_its_release(stored):
    arguments = {"grid": {"x": [1, 2, 3, 4]}, "store": stored / "squares.sweep", "workers": 1}
    with pytest.raises(ValueError, match=r"different sweep.*begun with tvb-ext-rhythms \d"):
        explore.sweep(lambda x: {"square": -x}, **arguments)
    with pytest.warns(RuntimeWarning, match="tvb_ext_rhythms"):
        assert explore.sweep(square, **arguments)["square"].values.tolist() == [1, 4, 9, 16]
