"""A brain at rest, by the measures that one would take of a person."""

import numpy as np
import pytest
from networks import random_network, unconnected
from scipy.signal import butter, hilbert, sosfiltfilt, welch

from tvb_ext_rhythms import explore, head, presets, simulate
from tvb_ext_rhythms.presets import resting


def recorded(monitor, seconds, **options):
    ts = simulate(presets.resting_alpha(seed=0, monitors=monitor, **options), 1000 * seconds, 2000)
    data = ts.data[:, 0, :, 0].T
    return list(ts.sensors.labels), data, *welch(data, 1000 / monitor.period, nperseg=500)


def slopes(hz, power):
    aperiodic = ((hz >= 2) & (hz <= 5)) | ((hz >= 16) & (hz <= 40))
    return np.polyfit(np.log(hz[aperiodic]), np.log(power.T[aperiodic]), 1)[0]


def test_the_eeg_has_posterior_alpha_that_waxes_and_wanes_over_a_background():
    names, data, hz, power = recorded(head.ScalpEEG(period=4), 60)
    alpha = dict(zip(names, power[:, (hz >= 8) & (hz <= 12)].sum(axis=1), strict=True))
    assert min(alpha["O1"], alpha["O2"]) > 2 * max(alpha["F3"], alpha["F4"])
    assert hz[power[names.index("O1")].argmax()] == pytest.approx(10, abs=0.5)
    assert -2 < slopes(hz, power).min() < slopes(hz, power).max() < -1
    assert 5e-6 < data.std(axis=1).min() < data.std(axis=1).max() < 50e-6
    band = butter(4, (8, 12), "bandpass", output="sos", fs=250)
    envelope = abs(hilbert(sosfiltfilt(band, data[names.index("O1")])))
    assert np.percentile(envelope, 90) > 3 * np.percentile(envelope, 10)


@pytest.mark.paper
def test_the_meg_has_posterior_alpha_at_real_amplitudes():
    names, data, hz, power = recorded(head.MEG(period=4), 20)
    magnetometers = np.char.endswith(names, "1")
    assert 1e-13 < np.median(data[magnetometers].std(axis=1)) < 1e-12
    assert 2e-12 < np.median(data[~magnetometers].std(axis=1)) < 2e-11
    assert -2 < np.median(slopes(hz, power)) < -1
    alpha = power[:, (hz >= 8) & (hz <= 12)].sum(axis=1)
    numbers = np.array([int(name[-4:]) for name in names])
    occipital, frontal = (numbers > 1900) & (numbers < 2200), (numbers > 500) & (numbers < 1000)
    for kind in (magnetometers, ~magnetometers):
        assert alpha[kind & occipital].mean() > 2 * alpha[kind & frontal].mean()


@pytest.mark.parametrize(("frequency", "bandwidth"), [(6, 3), (8.3, 0.7), (14, 0.3)])
def test_the_pacemaker_has_the_peak_asked_for_and_the_cortex_stays_at_rest(frequency, bandwidth):
    options = {"frequency": frequency, "bandwidth": bandwidth, "drive": [0, 20, 40]}
    theory = explore.linearize(presets.resting_alpha(random_network(3), **options))
    hz = frequency + bandwidth * np.linspace(-1, 1, 101)
    power = theory.psd(hz, regions="subcortical").values[0]
    assert hz[power.argmax()] == pytest.approx(frequency, abs=0.03 * bandwidth + 0.01)
    assert np.ptp(hz[power > power.max() / 2]) == pytest.approx(bandwidth, rel=0.06)
    np.testing.assert_allclose(theory.signals.sel(variable="v_P")[:3], -2.8633, atol=0.01)


def test_the_table_of_resonances_is_that_of_the_equations():
    table = resting._Resonance(*np.transpose(resting._RESONANCES))
    theory = explore.linearize(presets.merlet_2013(unconnected(8), drivers=[], m_S=table.m_S))
    hz = np.r_[np.arange(0, 9, 0.2), np.arange(9, 12, 0.02), np.arange(12, 60, 0.5)]
    power = theory.psd(hz).values
    np.testing.assert_allclose(hz[power.argmax(axis=1)], table.peak, atol=0.02)
    variance = (power[:, 1:] + power[:, :-1]) @ np.diff(hz) / 2
    np.testing.assert_allclose(np.sqrt(variance), table.spread, rtol=0.01)


def test_a_monitor_keeps_noises_of_its_own_and_is_not_changed():
    given = [head.ScalpEEG(), head.ScalpEEG(background=0, sensor_noise=2e-7)]
    used = presets.resting_alpha(monitors=given, background=0.01).monitors
    assert [(m.background, m.sensor_noise) for m in used] == [(0.01, 1e-7), (0, 2e-7)]
    assert given[0].background is None
    assert presets.resting_alpha(monitors=given[0], noise=0).monitors[0].background is None


def test_unknown_regions_are_driven_alike_with_a_warning():
    with pytest.warns(UserWarning, match="alpha is not posterior.*drive="):
        weights = presets.resting_alpha(random_network(3)).connectivity.weights
    assert weights[:3, 3].tolist() == [10, 10, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": 40}, "frequency must be from 6 to 14 Hz"),
        ({"bandwidth": 0}, "bandwidth must be from 0.3 to 3 Hz"),
        ({"drive": -1}, "drive must not be negative"),
        ({"own_noise": [1, 2]}, "own_noise has shape"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        presets.resting_alpha(**options)
