import functools

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from numpy.testing import assert_allclose

from tvb_ext_rhythms import analysis, connectome, datasets, explore, io, presets, simulate

ONE_REGION = connectome.from_arrays(np.zeros((1, 1)), np.zeros((1, 1)))
node = functools.partial(presets.griffiths_2020, ONE_REGION)
fit_spectrum = functools.partial(explore.fit_spectrum, workers=1, progress=False)
fit_fc = functools.partial(explore.fit_fc, workers=1, progress=False)
BRIEF = {"seed": 0, "evaluations": 10, "repeats": 2, "duration": 4000}
A_S = {"a_s": (0.01, 0.1)}


@pytest.fixture(scope="module")
def recording():
    return simulate(node(a_s=0.03, seed=99), 20_000, 1_000)


@pytest.fixture(scope="module")
def fitted(recording):
    return fit_spectrum((3, 45), recording, node, A_S, seed=0, evaluations=100)


@pytest.fixture(scope="module")
def network():
    twelve = connectome.select(datasets.connectome("tvb68"), list(range(12)))
    return functools.partial(presets.griffiths_2020, twelve, I_o=1.5, g=0.3)


def test_a_rate_is_recovered_from_an_alpha_spectrum(fitted):
    assert fitted.parameters["a_s"] == pytest.approx(0.03, rel=0.05)
    assert fitted.on_bound == {}
    assert fitted.history.sizes["candidate"] <= 100


def test_two_rates_are_recovered_from_a_gamma_resonance():
    active = functools.partial(node, I_o=1.5)
    truth = {"a_e": 0.05, "a_i": 0.07}
    signal = simulate(active(**truth, seed=99), 1_000_000, 1_000).data.ravel()
    frequencies, power = scipy.signal.welch(1e-13 * signal, 1000, nperseg=500)
    bounds = dict.fromkeys(truth, (0.01, 0.1))
    options = {"seed": 0, "duration": 60_000, "evaluations": 200}
    result = fit_spectrum(frequencies[2:40], power[2:40], active, bounds, **options)
    assert result.parameters == pytest.approx(truth, rel=0.05)
    assert_allclose(result.model, result.target, atol=0.1 * power.max())


def test_another_presets_parameter_is_recovered():
    column = functools.partial(presets.cabrera_2023, ONE_REGION, drivers=[0], p_driver=0.22)
    target = simulate(column(b=0.045, seed=99), 20_000, 1_000)
    result = fit_spectrum((3, 30), target, column, {"b": (0.035, 0.06)}, seed=0, evaluations=60)
    assert result.parameters["b"] == pytest.approx(0.045, rel=0.05)


def test_conduction_speed_is_recovered_from_connectivity(network):
    target = simulate(network(speed=4, seed=99), 100_000, 1_000)
    options = {"measure": "pearson", "duration": 40_000, "evaluations": 60}
    result = fit_fc(target, network, {"speed": (1, 12)}, seed=0, **options)
    assert result.parameters["speed"] == pytest.approx(4, rel=0.2)
    seed = int(result.scores.seed[0])
    signals = simulate(network(**result.parameters, seed=seed), 40_000, 2_000).data[:, 0, :, 0]
    upper = np.triu_indices(12, 1)
    pairs = [np.corrcoef(x.T)[upper] for x in (signals, target.data[:, 0, :, 0])]
    assert result.scores[0] == pytest.approx(np.corrcoef(pairs)[0, 1])


def test_the_score_is_r_squared_of_linear_power(fitted, recording):
    def power(ts):
        frequencies, density = scipy.signal.welch(ts.data.ravel(), 1000, nperseg=2000)
        return density[(frequencies >= 3) & (frequencies <= 45)]

    runs = [node(**fitted.parameters, seed=int(seed)) for seed in fitted.scores.seed]
    spectra = [power(simulate(sim, 10_000, 1_000)) for sim in runs]
    expected = [scipy.stats.linregress(each, power(recording)).rvalue ** 2 for each in spectra]
    assert_allclose(fitted.scores, expected)
    assert fitted.score == pytest.approx(np.mean(expected))


def test_the_score_comes_from_seeds_that_the_search_never_saw(recording):
    seeds = []

    def watched(seed, **parameters):
        seeds.append(seed)
        return node(seed=seed, **parameters)

    result = fit_spectrum((3, 45), recording, watched, A_S, **BRIEF)
    assert seeds[-2:] == list(result.scores.seed)
    assert not set(seeds[-2:]) & set(seeds[:-2])


def test_an_optimum_beyond_the_bounds_is_pointed_out(recording):
    result = fit_spectrum((3, 45), recording, node, {"a_s": (0.02, 0.028)}, seed=0, evaluations=40)
    assert result.on_bound == {"a_s": "upper"}
    assert "on its upper bound" in repr(result)


def test_every_kind_of_target_gives_the_same_fit(recording):
    raw = io.to_mne(recording, unit="V", channel_type="eeg", montage=None)
    options = {"n_fft": 2000, "n_overlap": 1000, "window": "hann", "verbose": False}
    power = analysis.psd(recording)
    band = power.sel(frequency=slice(3, 45))
    targets = [
        ((3, 45), recording),
        ((3, 45), raw),
        ((3, 45), raw.compute_psd("welch", **options)),
        ((3, 45), power.T),
        (None, band),
        (band.frequency, recording),
        (band.frequency.values, band.values[0]),
    ]
    first, *others = (fit_spectrum(*target, node, A_S, **BRIEF) for target in targets)
    for result in others:
        assert result.parameters == first.parameters
        assert result.score == pytest.approx(first.score)


def test_a_fit_is_the_same_on_two_workers_and_resumes_from_its_store(recording, tmp_path):
    def logged(**parameters):
        with (tmp_path / "log").open("a") as file:
            file.write(".")
        return node(**parameters)

    run = functools.partial(fit_spectrum, (3, 45), recording, logged, A_S, **BRIEF)
    alone = run()
    assert run(workers=2, store=tmp_path / "store").history.identical(alone.history)
    (tmp_path / "log").write_text("")
    resumed = run(store=tmp_path / "store")
    assert (resumed.parameters, resumed.score) == (alone.parameters, alone.score)
    assert (tmp_path / "log").read_text() == "."  # the Simulator that checks the arguments
    with pytest.raises(ValueError, match="holds a different sweep"):
        run(store=tmp_path / "store", duration=5000)


def test_candidates_that_diverge_lose_and_are_recorded(recording):
    result = fit_spectrum((3, 45), recording, node, {"a_s": (0.01, 5)}, **BRIEF)
    diverged = result.history.where(result.history.score.isnull(), drop=True)
    assert diverged.a_s.min() > 2 > result.parameters["a_s"]
    assert all("FloatingPointError" in text for text in diverged.failure.values)
    with pytest.raises(RuntimeError, match=r"None of the first.*FloatingPointError"):
        fit_spectrum((3, 45), recording, node, {"a_s": (4, 5)}, **BRIEF)


def test_matrices_are_matched_by_label_or_by_position(network):
    matrix = analysis.plv(simulate(network(seed=99), 4000), "gamma")
    run = functools.partial(
        fit_fc, preset=network, bounds={"speed": (1, 12)}, measure="plv", band="gamma", **BRIEF
    )
    some = list(matrix.region.values[[7, 2, 9, 4, 0]])
    part = matrix.sel(region=some, other_region=some)
    expected = run(matrix, regions=some)
    for result in (run(part[::-1]), run(part.values, regions=some)):
        assert result.score == pytest.approx(expected.score)
    with pytest.raises(RuntimeError, match="has 5 rows but the simulation has 12"):
        run(part.values)
    with pytest.raises(RuntimeError, match="The simulation has no 'a'"):
        run(part.assign_coords(region=list("abcde"), other_region=list("abcde")))
    with pytest.raises(ValueError, match="must be a square matrix"):
        run(np.ones((3, 4)))


F, P = np.arange(5.0, 15), np.arange(10.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((F, P, node, {"a_ss": (0, 1)}), "Did you mean 'a_s'"),
        ((F, P, node, {"a_s": (1, 0)}), "must rise from low to high"),
        ((F, P, node, {"a_s": 1}), r"must be a \(low, high\) pair"),
        ((F, P, node, {}), "bounds must be a dict"),
        ((F, P, "griffiths", A_S), "preset must be a function"),
        ((F, P[:5], node, A_S), r"shape \(5,\) but there are 10"),
        ((F, P - 3, node, A_S), "not dB"),
        ((F, 0 * P, node, A_S), "nothing to fit"),
        ((F, np.nan * P, node, A_S), "must be finite"),
        ((F[::-1], P, node, A_S), "rising"),
        ((None, P, node, A_S), "needs its frequencies"),
        ((F + 600, P, node, A_S), "simulation covers 0-500 Hz"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        fit_spectrum(*arguments, **BRIEF)


# The best R² of each subject on a grid of 13 × 13 rates, with the model of Griffiths et al. (2020).
GRID_R2 = {
    **{"100307": 0.80, "102816": 0.83, "105923": 0.62, "158136": 0.87, "169040": 0.72},
    **{"212823": 0.83, "223929": 0.68, "667056": 0.91, "679770": 0.88, "990366": 0.90},
}
THALAMUS = {"a_s": (0.01, 0.1), "a_r": (0.01, 0.1)}


def meg_score(authors_data, subject, bounds, **options):
    authors_data(f"griffiths_2020/{subject}_MEG_3-Restin_powavg.mat")
    power = datasets.hcp_meg_spectrum(subject).sel(frequency=slice(3, 45))
    power = (power / power.sum("frequency")).mean("channel")
    bins = np.arange(3, 32) / 0.7  # those of 700 samples within 4-45 Hz
    return fit_spectrum(bins, power, node, bounds, seed=0, segment=700, **options).score


@pytest.mark.paper
@pytest.mark.parametrize("subject", GRID_R2)
def test_thalamic_rates_fit_meg_as_well_as_a_grid(authors_data, subject):
    assert meg_score(authors_data, subject, THALAMUS) >= GRID_R2[subject] - 0.06


@pytest.mark.paper
def test_three_more_parameters_fit_meg_better(authors_data):
    bounds = THALAMUS | {"a_e": (0.01, 0.1), "I_o": (0, 1.5), "noise": (0.5, 20)}
    scores = [meg_score(authors_data, subject, bounds, evaluations=600) for subject in GRID_R2]
    assert np.median(scores) >= 0.85
