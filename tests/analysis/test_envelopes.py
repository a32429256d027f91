from itertools import permutations

import numpy as np
import pytest
from mne_connectivity import envelope_correlation, symmetric_orth
from scipy.signal import butter, hilbert, sosfiltfilt

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.io import as_time_series


def mixed(n_times, n_channels=5):
    """Noise with a shared envelope, leakage between channels and unequal scales."""
    random = np.random.default_rng(0)
    swell = 1.2 + np.sin(np.arange(n_times) / 400)[:, None] * random.random(n_channels)
    leakage = np.eye(n_channels) + 0.3 * random.random((n_channels, n_channels))
    return (
        random.normal(size=(n_times, n_channels)) * swell @ leakage * np.arange(1, n_channels + 1)
    )


def test_defaults_follow_the_published_protocol():
    data = mixed(70_000)
    filtered = sosfiltfilt(butter(4, (8, 12), "bandpass", fs=1000, output="sos"), data.T)
    envelope = np.abs(hilbert(filtered[:, ::5]))[:, 1000:-1000]
    expected = (np.corrcoef(envelope[:, :6000]) + np.corrcoef(envelope[:, 6000:])) / 2
    result = analysis.aec(as_time_series(data, 1000), "alpha")
    assert result.dims == ("channel", "other_channel")
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize("absolute", [True, False])
def test_pairwise_matches_a_plain_loop(absolute):
    data = mixed(2001)
    z, expected = hilbert((data - data.mean(axis=0)).T), np.zeros((5, 5))
    for i, j in permutations(range(5), 2):
        orthogonal = np.abs((z[i] * z[j].conj() / np.abs(z[j])).imag)
        r = np.corrcoef(orthogonal, np.abs(z[j]))[0, 1]
        expected[[i, j], [j, i]] += (abs(r) if absolute else r) / 2
    ts = as_time_series(data, 1000)
    result = analysis.aec(ts, None, orthogonalize="pairwise", absolute=absolute, edge=0)
    np.testing.assert_allclose(result, expected, atol=1e-10)


@pytest.mark.parametrize("method", [None, "pairwise", "symmetric"])
def test_agrees_with_mne_connectivity_on_epochs(method):
    trials = np.array(np.split(mixed(6000).T, 3, axis=1))
    trials -= trials.mean(axis=-1, keepdims=True)
    theirs = symmetric_orth(trials, n_iter=500, tol=1e-14) if method == "symmetric" else trials
    expected = envelope_correlation(theirs, orthogonalize=method == "pairwise" and method)
    expected = expected.combine().get_data("dense")[..., 0]
    np.fill_diagonal(expected, 0 if method else 1)
    result = analysis.aec(as_time_series(trials.T, 1000), None, orthogonalize=method, edge=0)
    np.testing.assert_allclose(result, expected, atol=1e-7)


def test_orthogonalisation_removes_leakage_at_any_scale():
    sources = np.random.default_rng(1).normal(size=(120_000, 2))
    ts = as_time_series(1e-15 * sources @ [[1, 0.6], [0.6, 1]], 250)
    assert analysis.aec(ts)[0, 1] > 0.6
    for method in ("pairwise", "symmetric"):
        assert abs(analysis.aec(ts, orthogonalize=method)[0, 1]) < 0.07


def test_a_scaled_copy_has_no_orthogonal_part():
    ts = as_time_series(mixed(4000, 1) * [1, 3], 1000)
    assert analysis.aec(ts, orthogonalize="pairwise")[0, 1] == 0
    with pytest.raises(ValueError, match="span only 1 dimensions"):
        analysis.aec(ts, orthogonalize="symmetric")


def test_dropping_the_edges_keeps_unconnected_rhythms_uncorrelated():
    random = np.random.default_rng(2)
    phases = np.arange(20_000)[:, None] * 0.0628 + 0.3 * random.random(8)
    ts = as_time_series(np.sin(phases) + 0.02 * random.normal(size=phases.shape), 1000)
    pairs = np.triu_indices(8, 1)
    assert analysis.aec(ts, "alpha", edge=0).values[pairs].mean() > 0.3
    assert abs(analysis.aec(ts, "alpha").values[pairs].mean()) < 0.1


@pytest.mark.parametrize("n_times", [1000, 2000])
def test_independent_noise_in_short_epochs_is_uncorrelated(n_times):
    ts = as_time_series(np.random.default_rng(3).normal(size=(n_times, 10, 40)), 1000)
    assert abs(analysis.aec(ts, "alpha").values[np.triu_indices(10, 1)].mean()) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orthogonalize": "pairwize"}, "Did you mean 'pairwise'"),
        ({"edge": 2000}, "leaves no whole window"),
        ({"window": 4000}, "leaves no whole window"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        analysis.aec(as_time_series(mixed(4000), 1000), **options)
