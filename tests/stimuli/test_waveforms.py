import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from tvb_ext_rhythms.stimuli import BandNoise, Constant, Pulses, Sine, ThetaBurst


def on_grid(waveform, duration, dt):
    return waveform.on_steps(np.arange(round(duration / dt)) * dt, dt)


def test_a_sine_is_in_hz_with_its_phase_at_the_onset_and_linear_ramps():
    t = np.arange(0, 1500.0)
    envelope = np.interp(t, [200, 300, 1100, 1200], [0, 1, 1, 0])
    sine = Sine(frequency=7, phase=1, onset=200, duration=1000, ramp=100)
    expected = envelope * np.sin(2 * np.pi * 7 * (t - 200) / 1000 + 1)
    assert_allclose(sine.evaluate(t), expected, atol=1e-12)


@pytest.mark.parametrize(
    "waveform", [Constant(onset=0.3, duration=0.6), Pulses(onset=0.3, width=0.6)]
)
def test_edges_on_the_grid_are_exact(waveform):
    assert on_grid(waveform, 1.1, 0.1).tolist() == [0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0]
    assert waveform.evaluate([0.2, 0.3, 0.8, 0.9]).tolist() == [0, 1, 1, 0]


@given(st.floats(0, 50), st.floats(0.01, 5), st.integers(1, 9), st.sampled_from([0.1, 0.3, 1, 25]))
def test_no_pulse_is_lost_at_any_dt(onset, width, count, dt):
    pulses = Pulses(
        onset=onset, width=width, count=count, frequency=90, trains=2, train_interval=150
    )
    assert on_grid(pulses, 400, dt).sum() * dt == pytest.approx(2 * count * width, abs=1e-4)


def test_intermittent_theta_bursts_have_the_protocols_600_pulses():
    expected = [
        train * 10_000 + burst * 200 + pulse * 20
        for train in range(20)
        for burst in range(10)
        for pulse in range(3)
    ]
    bursts = ThetaBurst(trains=20)
    assert np.flatnonzero(on_grid(bursts, 200_000, 1.0)).tolist() == expected
    assert bursts.onsets.tolist() == expected


def test_band_noise_has_unit_variance_all_in_its_band():
    x = on_grid(BandNoise(low=100, high=640), 60_000, 0.25)
    frequencies, power = welch(x, fs=4000, nperseg=2000)
    assert (x.mean(), x.var()) == pytest.approx((0, 1), abs=0.02)
    assert_allclose(power[(frequencies > 110) & (frequencies < 630)], 1 / 540, rtol=0.35)
    assert power[(frequencies < 90) | (frequencies > 650)].sum() < 1e-4 * power.sum()


def test_band_noise_depends_on_time_and_seed_alone():
    fine = on_grid(BandNoise(seed=1), 1000, 0.125)
    assert_array_equal(on_grid(BandNoise(seed=1), 1000, 0.25), fine[::2])
    assert abs(np.corrcoef(fine, on_grid(BandNoise(seed=2), 1000, 0.125))[0, 1]) < 0.15


def test_a_copy_keeps_the_settings():
    assert repr(copy.deepcopy(Sine(frequency=6))) == "Sine(frequency=6, phase=0, onset=0, ramp=0)"


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Sine(frequncy=3), TypeError, "Did you mean 'frequency'"),
        (lambda: Sine(frequency=-3), ValueError, "frequency must be at least 0"),
        (lambda: Constant(duration=10, ramp=6), ValueError, "hold both ramps"),
        (lambda: BandNoise(low=50, high=20), ValueError, "high must be above 50"),
        (lambda: Pulses(width=30, count=2, frequency=50), ValueError, "overlap"),
        (lambda: Pulses(count=2.5), TypeError, "count must be a whole number"),
        (lambda: ThetaBurst(bursts=200, trains=2), ValueError, "trains=2.*overlap"),
    ],
)
def test_bad_settings_name_the_cause(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("low", "high", "released"),
    [
        (
            100,
            640,
            [-0.3550346296897625, -0.3951959608109977, 0.07340713137971903, 0.5323788603099112],
        ),
        (
            0,
            40,
            [0.3550346296897624, 0.7833143101458866, -0.08113502074756143, -0.1760957180565864],
        ),
        (
            10,
            10.02,
            [0.3550346296897624, -0.9251253250092409, -0.08197311698399005, -0.1761034076886144],
        ),
        (
            600,
            601,
            [-0.3155940624855308, -1.029825828514076, 0.051662235129106386, -0.6016784420857716],
        ),
    ],
)
def test_a_seed_gives_the_noise_that_it_gave_in_version_0_1(low, high, released):
    hop = 128_000 / (high - low)  # where one stretch ends
    times = [0, 123.4, hop - 0.1, 1.7 * hop]
    noise = BandNoise(low=low, high=high, seed=3)
    np.testing.assert_allclose(noise.evaluate(times), released, rtol=0, atol=1e-12)
    assert [noise.evaluate(time) for time in times] == noise.evaluate(times).tolist()
