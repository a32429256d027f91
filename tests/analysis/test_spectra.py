import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.io import as_time_series

SECONDS = np.arange(4000) / 1000


def sine(frequency, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * frequency * SECONDS)


def series(*channels, **options):
    return as_time_series(np.column_stack(channels), 1000, **options)


@given(length=st.integers(4, 700), taper=st.sampled_from(["hann", "boxcar"]), pad=st.booleans())
def test_psd_is_scipys_welch_averaged_over_trials(length, taper, pad):
    data = np.random.default_rng(length).normal(2, size=(700, 3, 2))
    result = analysis.psd(
        as_time_series(data, 500), segment=2 * length, taper=taper, resolution=0.5 if pad else None
    )
    frequencies, power = scipy.signal.welch(data.T, 500, taper, length, nfft=1000 if pad else None)
    np.testing.assert_allclose(result.frequency, frequencies)
    np.testing.assert_allclose(result, power.mean(axis=0), rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize(("period", "unit"), [(1.0, "ms"), (0.001, "s")])
def test_a_10_hz_sine_peaks_at_10_hz_in_either_unit(period, unit):
    data = sine(10)[:, None, None, None] + 50
    ts = TimeSeries(data=data, sample_period=period, sample_period_unit=unit)
    assert analysis.peak_frequency(ts).item() == pytest.approx(10)


def test_peak_frequency_keeps_to_its_band_and_resolution():
    ts = series(sine(9.31, 3) + sine(35), sine(130), np.full(4000, 0.1))
    np.testing.assert_allclose(analysis.peak_frequency(ts), [9.5, 130, np.nan])
    assert analysis.peak_frequency(ts, "gamma")[0] == 35
    assert analysis.peak_frequency(ts, resolution=0.01)[0] == pytest.approx(9.31, abs=0.011)


def test_band_power_of_sines():
    ts = series(sine(10, 2) + sine(35), unit="mV")
    power = analysis.band_power(ts, "alpha")
    assert power.item() == pytest.approx(2)
    assert power.attrs["units"] == "mV²"
    assert analysis.band_power(ts, "gamma", relative_to=(2, 95)).item() == pytest.approx(0.2)


@given(cut=st.floats(1, 499))
def test_adjoining_bands_add_up_to_the_variance(cut):
    data = np.random.default_rng(0).normal(size=4000)
    ts = series(data)
    low, high, whole = (analysis.band_power(ts, b).item() for b in [(0, cut), (cut, 500), (0, 500)])
    assert low + high == pytest.approx(whole)
    assert whole == pytest.approx(data.var(), rel=0.05)


def test_relative_power_divides_the_groups_means():
    ts = series(sine(10), sine(20, 3) + sine(100, 9), sine(5, 10), 0 * SECONDS, labels=list("abtz"))
    assert analysis.relative_power(ts, ["a", "b"], "t") == pytest.approx(0.05)
    with pytest.raises(ValueError, match="reference regions are flat"):
        analysis.relative_power(ts, "a", "z")


def test_entrainment_asks_which_rhythm_is_strongest():
    ts = series(sine(10) + sine(22, 0.5), sine(10) + sine(22, 2), sine(23), sine(23.5), 0 * SECONDS)
    result = analysis.entrainment(ts, 22)
    assert result.entrained.values.tolist() == [False, True, True, False, False]
    np.testing.assert_allclose(result.peak_frequency, [10, 22, 23, 23.5, np.nan])
    np.testing.assert_allclose(result.amplitude, [0.5, 2, 0, 0, 0], atol=1e-3)


def test_entrainment_widens_its_band_to_each_regions_stimulus():
    ts = series(sine(1), sine(130))
    assert analysis.entrainment(ts, [1, 130]).entrained.all()
    with pytest.raises(ValueError, match="must take in the stimulus"):
        analysis.entrainment(ts, 130, band="alpha")
    with pytest.raises(ValueError, match="below the Nyquist"):
        analysis.entrainment(ts, 600)
    with pytest.raises(ValueError, match="too short to place a peak"):
        analysis.entrainment(ts, 10, tolerance=0.01)
