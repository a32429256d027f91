from itertools import product

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs, spectral_connectivity_time
from scipy.signal import hilbert
from scipy.stats import ks_2samp

from tvb_ext_rhythms import analysis, io
from tvb_ext_rhythms.io import as_time_series

DEFINITIONS = {
    "plv": lambda cross: abs(np.mean(np.exp(1j * np.angle(cross)))),
    # Odd reflection makes the first filtered sample 0 in all channels: no lag, but for rounding.
    "pli": lambda cross: abs(np.mean(np.sign(np.sin(np.angle(cross)).round(10)))),
    "wpli": lambda cross: abs(cross.imag.mean()) / abs(cross.imag).mean(),
}
TOLERANCE = {"plv": 1e-6, "pli": 1e-12, "wpli": 1e-10}


def coupled(n_times, n_channels=5):
    """Noise of which each channel shares a part with the others, at its own lag."""
    random = np.random.default_rng(0)
    shared = random.normal(size=n_times)
    lagged = np.column_stack([np.roll(shared, 9 * k) for k in range(n_channels)])
    return lagged + random.normal(size=lagged.shape)


def per_pair(name, rows):
    z = hilbert(rows)
    result = np.eye(len(z)) * (name == "plv")
    for i, j in product(range(len(z)), repeat=2):
        if i != j:
            result[i, j] = DEFINITIONS[name](z[i] * z[j].conj())
    return result


def alpha(data):
    return mne.filter.filter_data(data.T, 1000, 8, 12, verbose="error")


@pytest.mark.parametrize("name", DEFINITIONS)
def test_matches_a_plain_loop_over_epochs(name):
    data = coupled(13_000)
    expected = np.mean([per_pair(name, x) for x in np.split(alpha(data)[:, :12_000], 3, 1)], axis=0)
    result = getattr(analysis, name)(as_time_series(data, 1000), "alpha", epoch=4000)
    np.testing.assert_allclose(result, expected, atol=TOLERANCE[name])
    np.testing.assert_array_equal(result, result.values.T)


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.parametrize("over", ["time", "trials"])
def test_agrees_with_mne_connectivity_on_the_same_analytic_signal(name, over):
    pytest.importorskip("mne", "1.10")  # mne-connectivity takes no older coefficients
    trials = np.array(np.split(coupled(3600).T, 12, axis=1))
    epochs = mne.EpochsArray(trials, mne.create_info(5, 1000, "eeg"), verbose="error")
    coefficients = epochs.compute_tfr("morlet", [50.0], output="complex", verbose="error")
    coefficients.data[:, :, 0] = hilbert(trials - trials.mean(axis=-1, keepdims=True))
    if over == "time":
        theirs = spectral_connectivity_time(
            coefficients, method=name, average=True, verbose="error"
        )
    else:
        theirs = spectral_connectivity_epochs(coefficients, method=name, verbose="error")
    result = getattr(analysis, name)(as_time_series(trials.T, 1000), None, over=over)
    lower = np.tril_indices(5, -1)
    ours = result.transpose("channel", "other_channel", ...).values[lower]
    np.testing.assert_allclose(ours, theirs.get_data("dense")[lower][:, 0], atol=1e-5)


def test_one_run_of_independent_noise_scores_low():
    ts = as_time_series(np.random.default_rng(0).normal(size=(56_000, 12)), 1000)
    assert analysis.plv(ts).values[np.triu_indices(12, 1)].mean() < 0.2
    with pytest.raises(ValueError, match="needs epochs with two or more trials"):
        analysis.plv(ts, over="trials")


@given(offset=st.floats(-1, 1), exponent=st.integers(-9, 30))
def test_tiny_signals_on_an_offset_keep_their_phase(offset, exponent):
    data = coupled(2000, 3)
    moved = as_time_series(data * 10.0**exponent + 0.01 * offset, 1000)
    expected = analysis.plv(as_time_series(data, 1000))
    np.testing.assert_allclose(analysis.plv(moved), expected, atol=1e-6)


def test_lag_indices_ignore_what_is_exactly_in_phase():
    x = coupled(4000, 1)[:, 0]
    ts = as_time_series(np.column_stack([x, -3 * x + 1, hilbert(x).imag]), 1000)
    np.testing.assert_allclose(analysis.plv(ts, None), 1, atol=1e-3)
    np.testing.assert_allclose(analysis.pli(ts)[0], [0, 0, 1], atol=0.02)
    np.testing.assert_allclose(analysis.wpli(ts)[0], [0, 0, 1], atol=1e-4)


def test_goldmans_pli_keeps_the_mean_and_does_not_wrap():
    data = coupled(1000) + 1.5
    phases = np.angle(hilbert(data.T))
    expected = [[abs(np.sign(a - b).mean()) for b in phases] for a in phases]
    ts = as_time_series(data, 1000)
    np.testing.assert_allclose(analysis.pli(ts, method="goldman"), expected, atol=1e-12)
    with pytest.raises(ValueError, match="raw signal"):
        analysis.pli(ts, "alpha", method="goldman")


def test_dfc_follows_the_published_protocol():
    data = coupled(56_000, 6)
    filtered, upper = alpha(data)[1:], np.triu_indices(5, 1)
    windows = [per_pair("plv", filtered[:, k : k + 4000]) for k in range(0, 52_000, 2000)]
    expected = np.corrcoef([window[upper] for window in windows])
    result = analysis.dfc(as_time_series(data, 1000, list("tabcde")), regions=list("abcde"))
    assert result.time.values.tolist() == list(range(2000, 54_000, 2000))
    np.testing.assert_allclose(result, expected, atol=1e-5)

    labels = {"region": list("abcde"), "other_region": list("abcde")}
    stack = xr.DataArray(windows, labels, ("epoch", *labels))
    shuffled = stack.sel(other_region=list("edabc")).transpose(..., "epoch")
    np.testing.assert_allclose(analysis.dfc(shuffled), expected, atol=1e-12)


def test_dfc_refuses_what_has_no_pattern():
    with pytest.raises(ValueError, match="nothing to correlate"):
        analysis.dfc(as_time_series(coupled(9000, 1) * np.ones(4), 1000))
    with pytest.raises(ValueError, match="fewer than two windows"):
        analysis.dfc(as_time_series(coupled(5000), 1000), window=4000)


@given(n=st.integers(2, 12), m=st.integers(2, 12))
def test_ks_distance_is_scipys_on_the_leading_blocks(n, m):
    random = np.random.default_rng([n, m])
    a, b = random.random((n, n)).round(1), random.random((m, m)).round(1)
    upper = np.triu_indices(min(n, m), 1)
    with np.errstate(all="ignore"):
        expected = ks_2samp(a[upper], b[upper], method="asymp").statistic
    assert analysis.ks_distance(a, b) == pytest.approx(expected)


@pytest.mark.parametrize(("measure", "name"), [(analysis.plv, "epoch"), (analysis.dfc, "window")])
def test_the_default_stretch_is_too_short_for_bold(measure, name):
    bold = io.as_time_series(np.random.default_rng(0).normal(size=(100, 4)), 1 / 0.72)
    with pytest.warns(UserWarning, match=f"only 6 samples.*{name}=14400"):
        measure(bold, None)
    assert np.isfinite(measure(bold, None, **{name: 14400})).all()
