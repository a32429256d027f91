import numpy as np
import pytest

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.io import as_time_series


@pytest.mark.parametrize("rate", [250, 1000])
def test_power_follows_a_change_of_rhythm_and_integrates_to_the_variance(rate):
    seconds = np.arange(6 * rate) / rate
    data = 7 + 2 * np.sin(2 * np.pi * np.where(seconds < 3, 10, 30) * seconds)
    power = analysis.time_frequency(as_time_series(data, rate, start=-3000))[0]
    moments = power.sel(time=[-1500, 1500], method="nearest")
    assert moments.idxmax("frequency").values.tolist() == [10, 30]
    np.testing.assert_allclose(moments.integrate("frequency"), 2, rtol=0.03)


def test_white_noise_has_the_density_that_psd_gives():
    ts = as_time_series(np.random.default_rng(0).normal(size=(5000, 1, 20)), 500)
    power = analysis.time_frequency(ts, [20, 40, 80])
    assert power.mean().item() == pytest.approx(analysis.psd(ts).mean().item(), rel=0.05)


def test_wavelets_must_fit():
    ts = as_time_series(np.random.default_rng(0).normal(size=500), 1000)
    with pytest.raises(ValueError, match="do not hold the wavelet at 10 Hz"):
        analysis.time_frequency(ts, [10, 40], n_cycles=7)
    with pytest.raises(ValueError, match="below the Nyquist"):
        analysis.time_frequency(ts, [600])


@pytest.mark.parametrize("method", ["hilbert", "cycles"])
def test_instantaneous_frequency_follows_a_chirp_on_a_drifting_level(method):
    seconds = np.arange(10_000) / 1000
    ts = as_time_series(np.sin(2 * np.pi * (8 + 0.2 * seconds) * seconds) + seconds, 1000)
    result = analysis.instantaneous_frequency(ts, (4, 20), method=method)[0, 1500:-1500]
    np.testing.assert_allclose(result, 8 + 0.4 * seconds[1500:-1500], atol=0.05)


def test_cycles_do_not_swing_with_the_shape_of_the_wave():
    phase = 2 * np.pi * 9.3 * np.arange(10_000) / 1000
    ts = as_time_series(np.sin(phase) + 0.4 * np.sin(2 * phase), 1000)
    assert analysis.instantaneous_frequency(ts).std() > 1
    cycles = analysis.instantaneous_frequency(ts, method="cycles")[0]
    np.testing.assert_allclose(cycles[200:-200], 9.3, atol=0.01)
    assert np.isnan(cycles[0])


def test_halving_an_induced_rhythm_is_a_loss_of_75_percent():
    seconds = np.arange(-3000, 3000)[:, None, None] / 1000
    phases = np.linspace(0, 2 * np.pi, 8, endpoint=False)  # the trials' average is flat
    data = np.where(seconds < 0, 1, 0.5) * np.sin(2 * np.pi * 10 * seconds + phases)
    ts = as_time_series(data, 1000, start=-3000)
    change = analysis.erd(ts, baseline=(-400, 0), window=(200, 600))
    assert change.item() == pytest.approx(-75)
    course = analysis.erd(ts, baseline=(-2000, -1000)).sel(time=[-1500, 1500])
    np.testing.assert_allclose(course[0], [0, -75], atol=0.5)
    assert analysis.erd(ts, window=(0, 3000)).item() == pytest.approx(-75)


def test_erd_needs_a_baseline_within_the_data():
    ts = as_time_series(np.r_[np.zeros(1000), np.sin(np.arange(1000) / 16)], 1000)
    with pytest.raises(ValueError, match="no time before 0"):
        analysis.erd(ts)
    with pytest.raises(ValueError, match="lies outside the data"):
        analysis.erd(ts, baseline=(-500, 500))
    with pytest.raises(ValueError, match="baseline is flat"):
        analysis.erd(ts, baseline=(0, 1000))


@pytest.mark.parametrize("span", [(-400, 300), (-1000, 1000)])
def test_the_course_of_a_steady_signal_shows_no_change(span):
    shape = (span[1] - span[0], 1, 1000)
    noise = analysis.erd(
        as_time_series(np.random.default_rng(0).normal(size=shape), 1000, start=span[0])
    )
    assert abs(noise).max() < 15  # each value scatters by about 4 %
    sine = np.sin(2 * np.pi * np.arange(*span) / 100 + 1)
    course = analysis.erd(as_time_series(sine, 1000, start=span[0]))[0]
    assert abs(course).max() < 1
    assert course.sel(time=slice(span[0] + 250, span[1] - 251)).notnull().all()
    assert course[[0, -1]].isnull().all()


def test_the_course_keeps_to_its_band():
    time = np.arange(-2000, 2000)
    others = (time > 0) * (3 + np.sin(2 * np.pi * time / 50))
    ts = as_time_series(np.sin(2 * np.pi * time / 100) + others, 1000, start=-2000)
    assert abs(analysis.erd(ts).sel(time=1000)) < 1
