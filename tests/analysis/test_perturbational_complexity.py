import json
from collections import Counter

import numpy as np
import pytest
from scipy.io import loadmat

from tvb_ext_rhythms.analysis import lempel_ziv, onset_latency, pci, pcist
from tvb_ext_rhythms.analysis._pci import _shuffle_rows
from tvb_ext_rhythms.io import as_time_series

TIMES = np.arange(-400.0, 300.0)
MEASURES = [pci, pcist, onset_latency]


def epochs(data, start=-400, rate=1000):
    return as_time_series(data, rate, labels=[f"c{n}" for n in range(data.shape[1])], start=start)


def noise(n_trials=20, n_channels=6, seed=0):
    return np.random.default_rng(seed).normal(size=(len(TIMES), n_channels, n_trials))


@pytest.fixture(scope="module")
def pattern():
    """Where a response stands far above the noise, as (time, channel)."""
    return np.random.default_rng(1).random((300, 6)) < 0.3


@pytest.fixture(scope="module")
def tms(authors_data):
    sample = loadmat(authors_data("goldman_2023/sample_tms.mat"))
    return epochs(sample["evoked"].T, start=-600)


def with_response(pattern, n_trials=20, sign=1):
    data = noise(n_trials)
    data[400:] = sign * 50 * pattern[..., None]
    return data


def test_pcist_of_a_real_recording(tms, reference):
    expected = json.loads(reference("goldman_2023/reference/complexity.json").read_text())
    expected = expected["pcist"]["sample_tms"]
    assert pcist(tms) == pytest.approx(expected["pcist"], abs=1e-9)
    np.testing.assert_allclose(pcist(tms, per_component=True), expected["components"], atol=1e-9)


def test_casali_takes_a_recorded_average(tms):
    assert 0 < pci(tms) < 1
    assert onset_latency(tms).notnull().any()


def test_pcist_of_damped_sines():
    t, j = np.arange(-400, 300, 2.0)[:, None], np.arange(3)
    data = (t >= 0) * np.exp(-t / 100) * np.sin(2 * np.pi * np.array([10, 20, 35]) * t / 1000)
    data += 0.05 * np.sin(2 * np.pi * (7 + 3 * j) * t / 1000 + j)
    assert pcist(epochs(data, rate=500)) == pytest.approx(46.48658503401361, abs=1e-9)
    assert pcist(epochs(data * 1e-12, rate=500)) == pytest.approx(46.486585, abs=1e-6)
    offset = noise(1, 3)[:350, :, 0]
    trials = np.stack([data + offset, data - offset], axis=-1)
    assert pcist(epochs(trials, rate=500)) == pytest.approx(46.486585, abs=1e-6)


def test_pcist_warns_of_an_offset_and_can_remove_it(pattern):
    data = with_response(pattern)
    with pytest.warns(UserWarning, match="subtract_baseline=True"):
        assert pcist(epochs(data + 1000)) == 0
    centred = pcist(epochs(data - data[:350].mean(axis=(0, 2), keepdims=True)))
    assert pcist(epochs(data + 1000), subtract_baseline=True) == pytest.approx(centred)


def test_noise_has_no_complexity():
    assert pci(epochs(noise())) == 0
    assert pcist(epochs(noise()), min_snr=1.5) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_casali_finds_a_planted_pattern_whatever_the_channels_scales(pattern, sign):
    data = with_response(pattern, sign=sign) * np.logspace(-6, 3, 6)[:, None] + 7
    assert pci(epochs(data)) == lempel_ziv(pattern.T, sort=True, normalise=True)


def test_casalis_threshold_is_that_of_the_maximum_of_normal_means():
    # The largest of 6 |means of 20 normals| passes 3.143 / sqrt(20) once in 100.
    data = noise()
    data -= data[100:400].mean(axis=(0, 2), keepdims=True)
    data /= data[100:400].std(axis=(0, 2), keepdims=True)
    data[400:] = np.arange(300)[:, None, None] / 300
    np.testing.assert_allclose(onset_latency(epochs(data)), 300 * 3.143 / np.sqrt(20), atol=4)


def test_onset_latency_is_labelled_and_nan_without_a_response():
    data = noise(n_channels=3)
    data[400:] = 0
    data[420:, 0], data[475:, 2] = 5, -5
    latency = onset_latency(epochs(data))
    np.testing.assert_array_equal(latency.sel(channel=["c0", "c1", "c2"]), [20, np.nan, 75])


def test_goldman_post_is_one_sided_and_per_trial(pattern):
    data = with_response(pattern, n_trials=10)
    data[400:, :, 3] *= -1
    expected = np.full(10, lempel_ziv(pattern.T, sort=True, normalise=True))
    expected[3] = 0
    np.testing.assert_array_equal(pci(epochs(data), "goldman_post"), expected)


def test_goldman_written_counts_dictionary_words(pattern):
    words, word = set(), ()
    for bit in pattern.T.ravel():
        word += (bit,)
        if word not in words:
            words.add(word)
            word = ()
    p = pattern.mean()
    expected = len(words) / (-p * np.log2(p) - (1 - p) * np.log2(1 - p))
    result = pci(epochs(with_response(pattern)), "goldman_written", n_surrogates=20)
    np.testing.assert_allclose(result, np.full(20, expected))


def test_goldman_coded_scores_the_baseline_even_if_nothing_follows_it():
    data = noise(5)
    data[400:] = 0
    assert (pci(epochs(data), "goldman_post") == 0).all()
    with pytest.warns(UserWarning, match="cannot be compared"):
        assert (pci(epochs(data), "goldman_coded") > 0.1).all()


def test_shuffles_are_uniform():
    rows = np.tile(np.arange(3.0), (6000, 1))
    _shuffle_rows(rows, np.random.default_rng(0))
    np.testing.assert_allclose(list(Counter(map(tuple, rows)).values()), [1000] * 6, atol=120)


def test_the_seed_decides_and_the_input_is_left_alone():
    ts = epochs(noise())
    first, again, other = (pci(ts, "goldman_post", seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    np.testing.assert_array_equal(ts.data[:, 0], noise())


@pytest.mark.parametrize("measure", MEASURES)
class TestRefusals:
    def test_nan(self, measure):
        ts = epochs(noise())
        ts.data[500, 0, 2, 3] = np.nan
        with pytest.raises(ValueError, match=r"(?i)nan"):
            measure(ts)

    @pytest.mark.parametrize(
        ("windows", "message"),
        [
            ({"baseline": (-5, 0)}, "baseline .*too short"),
            ({"baseline": (-500, 0)}, "baseline .* outside the data"),
            ({"response": (0, 302)}, "response .* outside the data"),
            ({"response": (100, 50)}, "response .*100, 50"),
            ({"response": (0, 0.3)}, "response .*too short"),
            ({"baseline": (-300, 50)}, "must end by the stimulus"),
            ({"response": (-20, 300)}, "must start at the stimulus"),
        ],
    )
    def test_windows(self, measure, windows, message):
        with pytest.raises(ValueError, match=message):
            measure(epochs(noise()), **windows)

    def test_a_series_that_starts_at_zero(self, measure):
        with pytest.raises(ValueError, match="Time 0 must be the stimulus"):
            measure(epochs(noise(), start=0))

    @pytest.mark.parametrize("level", [0 * TIMES, 0 * TIMES + 0.1, np.exp(-TIMES / 500)])
    def test_a_noise_free_baseline(self, measure, level):
        data = noise()
        data[:400] = level[:400, None, None]
        with pytest.raises(ValueError, match="baseline has no noise"):
            measure(epochs(data))


def test_a_flat_channel_is_named_where_it_matters():
    data = noise()
    data[:, 4] = 0
    with pytest.raises(ValueError, match="'c4' has no noise"):
        pci(epochs(data))
    assert np.isfinite(pcist(epochs(data)))


def test_wrong_options():
    with pytest.raises(ValueError, match="groups of 5, got 7"):
        pci(epochs(noise(7)), "goldman_post")
    with pytest.raises(ValueError, match="Did you mean 'casali'"):
        pci(epochs(noise()), "Casali")
    with pytest.raises(ValueError, match="share of at most 1"):
        pcist(epochs(noise()), explained=99)
