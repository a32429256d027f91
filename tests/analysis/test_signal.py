"""What every analysis must do with its input, tested on all of them."""

from functools import partial

import mne
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from tvb.datatypes.time_series import TimeSeries, TimeSeriesRegion

from tvb_ext_rhythms import analysis, datasets
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms.analysis._bands import butterworth_filtered, fir_filtered, quadrature
from tvb_ext_rhythms.io import as_time_series

WITH_BAND = {
    name: getattr(analysis, name)
    for name in (
        *("peak_frequency", "band_power", "aec", "plv", "pli", "wpli", "dfc", "pearson_fc"),
        "instantaneous_frequency",
    )
} | {"erd": partial(analysis.erd, baseline=(0, 500))}
ALL = WITH_BAND | {
    "psd": analysis.psd,
    "time_frequency": analysis.time_frequency,
    "extrema": analysis.extrema,
    "entrainment": lambda ts: analysis.entrainment(ts, 10).peak_frequency,
}


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("name", ALL)
def test_defaults_work_on_one_second_and_leave_the_input_alone(name):
    ts = as_time_series(noise(1000, 4) + 3, 1000)
    before = ts.data.copy()
    result = ALL[name](ts)
    assert np.isfinite(result[:, 250:-250] if name == "erd" else result).all()
    assert result.attrs["long_name"]
    assert result.attrs["units"]
    np.testing.assert_array_equal(ts.data, before)


@pytest.mark.parametrize("name", ALL)
def test_nan_is_refused_with_its_place(name):
    ts = as_time_series(noise(1000, 3), 1000, list("abc"))
    ts.data[250, 0, 1] = np.nan
    with pytest.raises(ValueError, match="NaN in channel 'b' at 250 ms"):
        ALL[name](ts)


@pytest.mark.parametrize("name", WITH_BAND)
def test_a_band_above_nyquist_is_refused(name):
    with pytest.raises(ValueError, match="above the Nyquist frequency, 40 Hz"):
        WITH_BAND[name](as_time_series(noise(800, 3), 80), "gamma")


@pytest.mark.parametrize("name", sorted(set(WITH_BAND) - {"erd"}))
def test_a_series_too_short_for_the_band_is_refused(name):
    with pytest.raises(ValueError, match="too short"):
        WITH_BAND[name](as_time_series(noise(50, 3), 1000), "theta")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"band": "aplha"}, ValueError, "Did you mean 'alpha'"),
        ({"band": 10}, TypeError, r"\(low, high\) pair"),
        ({"band": (12, 8)}, ValueError, "from low to high"),
        ({"band": (8, 500)}, ValueError, "must end below the Nyquist"),
        ({"epoch": 5000}, ValueError, "lasts only 2000 ms"),
        ({"epoch": 2}, ValueError, "ms, not seconds"),
        ({"epoch": 100}, ValueError, "two cycles take 250 ms"),
        ({"variable": 1}, ValueError, "variable 1 does not exist"),
        ({"variable": "u_e"}, ValueError, "Unknown variable"),
        ({"regions": []}, ValueError, "regions is empty"),
    ],
)
def test_bad_arguments_name_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        analysis.plv(as_time_series(noise(2000, 3), 1000), **options)


def test_a_bare_array_needs_a_rate():
    with pytest.raises(TypeError, match="as_time_series"):
        analysis.psd(noise(100, 2))


def test_a_period_that_contradicts_the_time_stamps_is_refused():
    ts = TimeSeries(data=noise(100, 1, 2, 1), time=2.0 * np.arange(100), sample_period=1.0)
    with pytest.raises(ValueError, match="time stamps are 2 apart"):
        analysis.psd(ts)


def test_variables_regions_and_modes_of_a_series_made_by_tvb():
    connectivity, data = datasets.connectome("tvb68"), noise(300, 2, 68, 3).astype(np.float32)
    ts = TimeSeriesRegion(
        data=data, connectivity=connectivity, labels_dimensions={"State Variable": ["x", "y"]}
    )
    signal = read_signal(ts, "y", ["l_insula", "r_frontalpole"])
    assert (signal.dimension, signal.labels) == ("region", ["l_insula", "r_frontalpole"])
    np.testing.assert_allclose(signal.data[0], data[:, 1, [67, 2]].astype(float).sum(axis=-1).T)


@pytest.mark.parametrize("name", ["aec", "plv", "pli", "wpli", "pearson_fc"])
def test_a_flat_channel_gives_nan_and_spares_the_others(name):
    data = noise(2000, 4)
    data[:, 1] = 0.1
    ts = as_time_series(data, 1000, list("abcd"))
    with pytest.warns(RuntimeWarning, match="flat in 'b'"):
        result = ALL[name](ts)
    others = list("acd")
    assert result.sel(channel="b").isnull().all()
    np.testing.assert_allclose(result.loc[others, others], ALL[name](ts, regions=others), atol=1e-6)


@given(
    n_times=st.integers(500, 3000),
    n_channels=st.integers(1, 19),
    band=st.sampled_from([(8, 12), (30, 45), (0, 40), (4, 120)]),
    rate=st.sampled_from([250, 508.6, 1000]),
)
def test_filters_match_mne_and_scipy(n_times, n_channels, band, rate):
    data = noise(n_times, n_channels, 2) + 5
    signal = read_signal(as_time_series(data, rate))
    centred = (data - data.mean(axis=0)).T
    expected = mne.filter.filter_data(centred, rate, band[0] or None, band[1], verbose="error")
    scale = np.ptp(centred, axis=-1, keepdims=True).max(axis=0)
    np.testing.assert_allclose(fir_filtered(signal, band) * scale, expected, atol=1e-12)

    design = (band, "bandpass") if band[0] else (band[1], "lowpass")
    expected = scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, *design, fs=rate, output="sos"), centred
    )
    np.testing.assert_allclose(
        butterworth_filtered(signal, band, 3), expected[..., ::3], atol=1e-10
    )
    np.testing.assert_allclose(quadrature(centred), scipy.signal.hilbert(centred).imag, atol=1e-12)


@pytest.mark.parametrize(
    "measure",
    [
        lambda ts: analysis.aec(ts, orthogonalize="pairwise"),
        lambda ts: analysis.aec(ts, orthogonalize="symmetric"),
        lambda ts: analysis.lempel_ziv(ts.data[:, 0, :, 0] > 0),
        analysis.instantaneous_frequency,
        analysis.pearson_fc,
        analysis.plv,
        analysis.wpli,
    ],
)
def test_cutting_the_work_into_pieces_changes_nothing(measure, monkeypatch):
    ts = as_time_series(np.random.default_rng(0).normal(size=(1501, 5)), 500)
    whole = measure(ts)
    monkeypatch.setattr("tvb_ext_rhythms._utils.signal._LONGEST_PIECE", 500)
    np.testing.assert_allclose(measure(ts), whole, atol=1e-6)
