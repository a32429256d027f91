import functools
import pickle

import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from tvb_ext_rhythms import analysis, connectome, datasets, explore, plots, presets, simulate
from tvb_ext_rhythms.explore import Goal, Regional
from tvb_ext_rhythms.explore._fit import leakage

pytestmark = pytest.mark.filterwarnings("ignore:The (connectome is not at|fit is hollow)")

EIGHT = connectome.select(datasets.connectome("tvb68"), list(range(0, 32, 4)))
ONE = connectome.from_arrays([[0.0]])
fit = functools.partial(explore.fit, seed=0, duration=20_000, workers=1, progress=False)
BRIEF = {"evaluations": 10, "repeats": 2, "duration": 4000}
RATES = {"a": (0.06, 0.14)}


def columns(network, a=0.1, **settings):
    """Jansen-Rit columns with a damped alpha rhythm, whose rest does not depend on `a`."""
    settings = {"g": 0, "C2": 10, "C4": 25, "p_driver": 0.35, "eta_driver": 0.005} | settings
    drivers = np.ones(network.number_of_regions, dtype=bool)
    return presets.cabrera_2023(network, drivers=drivers, a=a, A=32.5 * a, **settings)


node, network = functools.partial(columns, ONE), functools.partial(columns, EIGHT)
FRONT = (EIGHT.centres[:, 0] - EIGHT.centres[:, 0].min()) / np.ptp(EIGHT.centres[:, 0])
TRUTH = {"a": 0.08 + 0.04 * FRONT, "noise": np.geomspace(0.5, 2, 8)}


@pytest.fixture(scope="module")
def recording():
    return simulate(network(**TRUTH, g=5, seed=99), 120_000, 2000)


@pytest.fixture(scope="module")
def regional(recording):
    bounds = {"a": Regional(*RATES["a"]), "noise": Regional(0.2, 5)}
    goal = Goal.spectrum(recording, (2, 30), by="region", gain="none", segment=1000)
    return fit(functools.partial(network, g=5), bounds, goal, start={}, evaluations=40)


def test_regional_parameters_are_recovered(regional):
    assert regional.method == "theory"
    for name, truth in TRUTH.items():
        assert_allclose(regional.parameters[name], truth, rtol=0.1)
        low, high = regional.intervals[name]
        assert ((low < truth) & (truth < high)).sum() >= 6
    assert list(regional.parameters["a"].region) == list(EIGHT.region_labels)
    assert regional.unpinned == regional.hollow == ()


def test_the_score_is_of_fresh_simulations_on_the_second_half(regional, recording):
    def logs(data):
        return np.log(scipy.signal.welch(data[:, 0, :, 0].T, 1000, nperseg=1000)[1][:, 2:31])

    def r_squared(model):
        return 1 - np.mean((second - model) ** 2) / second.var()

    first, second = logs(recording.data[:60_000]), logs(recording.data[60_000:])
    run = simulate(regional.simulator(seed=int(regional.scores.seed[0])), 20_000, 2000)
    assert regional.held_out
    assert regional.scores[0] == pytest.approx(r_squared(logs(run.data)))
    x = np.log(np.arange(2, 31))
    line = np.polyval(np.polyfit(x, first.mean(axis=0), 1), x)
    expected = {"1/f": line, "mean spectrum": first.mean(axis=0), "ceiling": first}
    assert regional.baselines == pytest.approx({k: r_squared(v) for k, v in expected.items()})


def test_a_regional_fit_is_saved_and_drawn(regional, tmp_path):
    loaded = explore.Fit.load(regional.save(tmp_path / "fit.json"))
    for copy in (loaded, pickle.loads(pickle.dumps(regional))):
        assert repr(copy) == repr(regional)
        xr.testing.assert_identical(copy.intervals["a"][0], regional.intervals["a"][0])
    ax = Figure().add_subplot()
    plots.fit(loaded, ax=ax)
    heights = [bar.get_height() for bar in ax.child_axes[0].patches]
    assert heights == [regional.score, *regional.baselines.values()]
    assert ax.get_yscale() == "log"


def test_goals_combine_and_a_parameter_follows_a_map(recording):
    seen = leakage.leaked(recording, leakage.mixing(EIGHT, 20))
    spectra = Goal.spectrum(seen, (2, 30), by="region", segment=500, weight=3)
    goals = [spectra, Goal.fc(seen, "plv")]
    bounds = {"a": Regional(*RATES["a"], map=-7 * FRONT)}
    build = functools.partial(network, g=5, noise=TRUTH["noise"])
    result = fit(build, bounds, goals, leakage=20, method="theory", start={}, repeats=2)
    assert_allclose(result.parameters["a"], TRUTH["a"], rtol=0.05)
    spectrum, fc = result.parts["spectrum"], result.parts["fc"]
    assert result.score == pytest.approx((3 * spectrum.score + fc.score) / 4)
    assert list(fc.baselines) == ["distance", "structure", "leakage", "ceiling"]
    assert "fc: r = " in repr(result)


@pytest.mark.paper
def test_intervals_allow_for_the_bias_of_theorys_plv():
    build, mixing = (
        functools.partial(network, g=5, noise=TRUTH["noise"]),
        leakage.mixing(EIGHT, 20),
    )
    bounds, slowest = {"a": Regional(*RATES["a"], map=FRONT)}, FRONT.argmin()
    errors, covered = [], []
    for trial in range(6):  # so long that theory's error is twice that of sampling
        seen = leakage.leaked(simulate(build(a=TRUTH["a"], seed=trial), 480_000, 2000), mixing)
        spectra = Goal.spectrum(seen, (2, 30), by="region", segment=500, held_out=False)
        goals = [spectra, Goal.fc(seen, "plv", held_out=False, weight=3)]
        result = fit(
            build, bounds, goals, seed=trial, leakage=20, method="theory", start={}, duration=60_000
        )
        low, high = (end.values - TRUTH["a"] for end in result.intervals["a"])
        covered.append((low < 0) & (high > 0))
        errors.append([(result.parameters["a"].values - TRUTH["a"]), (low + high) / 2])
    of_the_fit, of_the_centre = np.mean(errors, axis=0)[:, slowest]
    assert np.mean(covered) >= 0.8
    assert abs(of_the_centre) < 0.9 * abs(of_the_fit)


def test_an_aperiodic_part_is_fitted_and_pointed_out():
    hz = np.arange(2.0, 40)
    rhythm = explore.linearize(node(a=0.09)).psd(hz).values[0]
    power = rhythm / rhythm.max() + 0.5 * hz**-1.5
    goal = Goal.spectrum(power, hz, aperiodic=True, segment=4000)
    with pytest.warns(UserWarning, match="aperiodic part supplies .* at 30-39 Hz"):
        result = fit(node, RATES, goal, method="theory", start={}, repeats=1)
    assert result.parameters["a"] == pytest.approx(0.09, rel=0.01)
    assert result.search_score > 0.999
    assert not result.held_out


def test_a_limit_cycle_is_fitted_by_simulation():
    idling = functools.partial(presets.griffiths_2020, ONE)
    goal = Goal.spectrum(simulate(idling(a_s=0.03, seed=99), 20_000, 1000), (3, 45))
    run = functools.partial(fit, idling, {"a_s": (0.025, 0.04)}, goal, duration=10_000)
    result = run(evaluations=40)
    assert result.method == "simulation"
    assert result.parameters["a_s"] == pytest.approx(0.03, rel=0.05)
    with pytest.raises(ValueError, match="no start has a stable fixed point"):
        run(method="theory")


def test_simulation_takes_over_where_the_truth_lies_past_a_bifurcation():
    goal = Goal.spectrum(simulate(node(C4=60, p_driver=0.6, seed=99), 40_000, 2000), (2, 30))
    build = functools.partial(node, p_driver=0.6)
    run = functools.partial(fit, build, {"C4": (10, 80)}, goal, evaluations=30, duration=10_000)
    assert not explore.linearize(build(C4=60)).stable
    stable, best = run(method="theory"), run()
    assert explore.linearize(stable.simulator()).stable
    assert best.method == "simulation"
    assert best.score > stable.score


def test_a_function_of_the_users_is_maximised_and_resumes(tmp_path):
    calls = tmp_path / "calls"

    def near_9_hz(ts):
        with calls.open("a") as file:
            file.write(".")
        power = analysis.psd(ts, segment=500)[0]
        return -abs((power * power.frequency).sum() / power.sum() - 9)

    goal = Goal.function(near_9_hz, baselines={"flat": -5})
    run = functools.partial(fit, node, RATES, goal, store=tmp_path / "store", **BRIEF)
    result = run()
    assert result.search_score == result.history.score.max() > result.history.score.min()
    assert (result.baselines, result.intervals) == ({"flat": -5}, {})
    calls.write_text("")
    assert run().parameters == result.parameters
    assert calls.read_text() == ""


def test_dfc_is_scored_by_its_distribution(recording):
    options = {"window": 1000, "step": 1000}
    goal = Goal.dfc(recording, **options)
    result = fit(network, {"a": Regional(*RATES["a"])}, goal, **BRIEF | {"duration": 10_000})
    run = simulate(result.simulator(seed=int(result.scores.seed[0])), 10_000, 2000)
    matrices = analysis.dfc(run, **options), analysis.dfc(recording, **options)[60:, 60:]
    samples = [matrix.values[np.triu_indices(len(matrix), 1)] for matrix in matrices]
    distance = scipy.stats.ks_2samp(*samples).statistic
    assert result.scores[0] == pytest.approx(1 - distance, abs=0.02)
    assert list(result.baselines) == ["stationary surrogate", "ceiling"]


def test_matrices_for_each_epoch_are_split():
    epochs = np.array([np.corrcoef(np.random.default_rng(k).random((8, 9))) for k in range(6)])
    result = fit(network, {"g": (0, 5)}, Goal.fc(epochs, "pearson", "alpha"), **BRIEF)
    assert_allclose(result.target, epochs[3:].mean(axis=0))
    pairs = [half.mean(axis=0)[np.triu_indices(8, 1)] for half in (epochs[:3], epochs[3:])]
    assert result.baselines["ceiling"] == pytest.approx(np.corrcoef(pairs)[0, 1])


def test_intervals_cover_the_truth():
    truth, bounds = {"a": 0.1, "C4": 25}, RATES | {"C4": (15, 30)}
    options = {"start": truth, "method": "theory", "duration": 10_000, "evaluations": 15}
    covered = []
    for trial in range(6):
        target = simulate(node(**truth, seed=100 + trial), 30_000, 2000)
        goal = Goal.spectrum(target, (2, 30), segment=1000, held_out=False)
        result = fit(node, bounds, goal, seed=trial, **options)
        covered += [low < truth[name] < high for name, (low, high) in result.intervals.items()]
        assert np.ptp(result.intervals["a"]) < 0.03
    assert np.mean(covered) >= 0.75


def test_a_builder_that_mixes_regions_is_not_given_wrong_gradients(recording):
    def rolled(a, seed):
        return network(np.roll(a, 1), seed=seed)

    goal = Goal.spectrum(recording, (2, 30), by="region", segment=250)
    with pytest.raises(ValueError, match="changes the settings of other regions"):
        fit(rolled, {"a": Regional(*RATES["a"])}, goal, method="theory", start={})


HZ = np.arange(2.0, 12)
LINE = Goal.spectrum(1 / HZ, HZ)
OTHERS = xr.DataArray([1 / HZ] * 2, {"channel": ["O1", "O2"], "frequency": HZ})


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: fit(node, RATES, 1 / HZ), "goals must be one or more of explore.Goal"),
        (lambda: fit(node, RATES, []), "goals must be one or more"),
        (lambda: fit(node, RATES, LINE, start={"b": 1}), r"start has \['b'\]"),
        (lambda: fit(node, RATES, LINE, start={"a": 1}), "outside its bounds"),
        (lambda: fit(node, RATES, LINE, leakage=14), "has no centres"),
        (lambda: fit(node, RATES, Goal.function(len), method="theory"), "no formula"),
        (lambda: fit(network, {"a": Regional(0.1, 0.2, map=1)}, LINE), "the same everywhere"),
        (lambda: fit(network, {"a": Regional(0.1, 0.2, map=[1, 2])}, LINE), "has 8 regions"),
        (lambda: fit(network, RATES, Goal.spectrum(OTHERS, by="channel")), "has no 'O1'"),
        (lambda: Regional(2, 1), "high must be above 2"),
        (lambda: Goal.spectrum(HZ - 2, HZ), "no power at some frequency"),
        (lambda: Goal.spectrum(1 / HZ, HZ, scale="dB"), "Unknown scale"),
        (lambda: Goal.spectrum(OTHERS, by="channel", held_out=OTHERS[:1]), "held_out must have"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
