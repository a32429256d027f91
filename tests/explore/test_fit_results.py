import functools
import json
import pickle

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tvb_ext_rhythms import analysis, connectome, datasets, explore, presets, simulate, stimuli
from tvb_ext_rhythms.explore._fit import gaussian, hollow, leakage
from tvb_ext_rhythms.explore._fit.baselines import fc_baselines

node = functools.partial(presets.griffiths_2020, connectome.from_arrays([[0.0]]))
BRIEF = {"seed": 0, "evaluations": 10, "repeats": 2, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def recording():
    return simulate(node(a_s=0.03, seed=99), 20_000, 1_000)


@pytest.fixture(scope="module")
def fitted(recording):
    options = BRIEF | {"evaluations": 60, "repeats": 5}
    bounds = {"a_s": (0.025, 0.04), "speed": (1, 10)}
    return explore.fit_spectrum((3, 45), recording, node, bounds, **options)


@pytest.fixture(scope="module")
def twelve():
    return connectome.select(datasets.connectome("tvb68"), list(range(12)))


def labelled(values, network):
    return xr.DataArray(values, dict.fromkeys(["region", "other_region"], network.region_labels))


def test_the_ceiling_is_one_half_against_the_other(fitted, recording):
    _, power = scipy.signal.welch(recording.data.reshape(2, -1), 1000, nperseg=2000)
    assert fitted.baselines["ceiling"] == pytest.approx(np.corrcoef(power[:, 6:91])[0, 1] ** 2)
    assert fitted.baselines["1/f"] < 0.2 < fitted.score
    assert "Baselines: 1/f" in repr(fitted)


def test_a_parameter_with_no_effect_is_not_pinned_down(fitted):
    low, high = fitted.intervals["a_s"]
    assert low < 0.03 < high < low + 0.005
    assert fitted.intervals["speed"] == (1, 10)
    assert fitted.unpinned == ("speed",)
    assert "Not pinned down: speed" in repr(fitted)


def test_a_fit_to_a_1_over_f_line_is_hollow():
    hz = np.arange(14.0, 22)
    result = explore.fit_spectrum(hz, 1 / hz, node, {"I_o": (1.4, 1.6)}, **BRIEF)
    assert result.baselines["1/f"] == pytest.approx(1)
    for words in ("does not beat 1/f", "no spectral peak at 14-21 Hz", "fitted offset supplies"):
        assert words in repr(result)


def test_noise_is_no_peak():
    hz, runs = np.arange(1.0, 80), np.random.default_rng(0).gamma(8, size=(5, 79))
    assert hollow.without_peak(hz, runs, (1, 80))
    runs[:, 9:12] *= 4
    assert not hollow.without_peak(hz, runs, (8, 12))
    assert hollow.without_peak(hz, runs, (20, 30))


@pytest.mark.parametrize("measure", gaussian.MEASURES)
def test_mixed_noise_has_the_connectivity_that_the_leakage_baseline_predicts(twelve, measure):
    ts = simulate(presets.griffiths_2020(twelve, seed=0), 200_000)
    ts.data = np.random.default_rng(0).normal(size=ts.data.shape)
    matrix = leakage.mixing(twelve, 25)
    measured = getattr(analysis, measure.replace("pearson", "pearson_fc"))
    target = measured(leakage.leaked(ts, matrix))
    assert_allclose(target, gaussian.connectivity(matrix @ matrix.T, measure)[0], atol=0.1)
    baselines = fc_baselines(target, twelve, measure)
    assert baselines["leakage"] > 0.97
    assert baselines["structure"] == pytest.approx(analysis.compare_fc(target, twelve), abs=0.02)


def test_leakage_may_fit_a_power_for_each_region(twelve):
    matrix = leakage.mixing(twelve, 25) * np.geomspace(0.2, 5, 12)
    target = labelled(np.corrcoef(np.hstack([matrix, -matrix])), twelve)
    alike, fitted = (fc_baselines(target, twelve, "pearson", regional=r) for r in (False, True))
    assert alike["leakage"] < fitted["leakage"] - 0.03
    assert fitted["leakage"] > 0.98


def test_fit_fc_says_when_distance_does_better_and_leakage_closes_the_gap(twelve):
    target = np.exp(-leakage.distances(twelve) / 30)
    build = functools.partial(presets.griffiths_2020, twelve, I_o=1.5)
    options = {"measure": "pearson", "band": (15, 20), "duration": 4000, **BRIEF}
    run = functools.partial(explore.fit_fc, target, build, {"g": (0, 0.1)}, **options)
    plain, leaky = run(), run(leakage=20)
    assert plain.baselines["distance"] == pytest.approx(1, abs=1e-3)
    assert "does not beat distance" in plain.hollow[0]
    assert "no spectral peak at 15-20 Hz" in plain.hollow[1]
    assert leaky.score > 0.8 > 0.4 > plain.score
    with pytest.raises(ValueError, match="square matrix of the 12 regions"):
        run(leakage=np.eye(3))


def test_a_saved_fit_comes_back_whole_and_builds_its_simulator(fitted, tmp_path):
    loaded = explore.Fit.load(fitted.save(tmp_path / "fit.json"))
    for copy in (loaded, pickle.loads(pickle.dumps(fitted))):
        assert repr(copy) == repr(fitted)
        assert (copy.intervals, copy.bounds) == (fitted.intervals, fitted.bounds)
        for name in ("scores", "target", "model", "history"):
            xr.testing.assert_identical(getattr(copy, name), getattr(fitted, name))
        sine = stimuli.Stimulus(stimuli.Sine(frequency=10), [0], 0.1)
        expected = simulate(node(**fitted.parameters, stimulus=sine, seed=1), 100)
        assert_array_equal(simulate(copy.simulator(sine, seed=1), 100).data, expected.data)
    with pytest.raises(FileExistsError):
        fitted.save(tmp_path / "fit.json")


def test_a_users_function_is_left_out_of_the_file(recording, tmp_path):
    def build(a_s, seed):
        return node(a_s=a_s, seed=seed)

    result = explore.fit_spectrum((3, 45), recording, build, {"a_s": (0.01, 5)}, **BRIEF)
    path = result.save(tmp_path / "fit.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)  # NaN is not JSON
    for copy in (explore.Fit.load(path), pickle.loads(pickle.dumps(result))):
        assert copy.history.identical(result.history)
        with pytest.raises(ValueError, match=r"Fit\.load\(path, build\)"):
            copy.simulator()
    assert explore.Fit.load(path, build).simulator().model.a_s == result.parameters["a_s"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2.*Upgrade"),
        ("}", "", "not a file that Fit.save wrote"),
        ('"scores"', '"scorse"', "is damaged"),
        ("presets.griffiths_2020", "io.save", "is not a preset"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(fitted, tmp_path, old, new, message):
    path = fitted.save(tmp_path / "fit.json")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        explore.Fit.load(path)
