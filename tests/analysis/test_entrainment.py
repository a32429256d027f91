import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, build, unconnected
from scipy import signal, special, stats

from tvb_ext_rhythms import FastSimulator, analysis, simulate
from tvb_ext_rhythms.io import as_time_series
from tvb_ext_rhythms.stimuli import Pulses, Sine, Stimulus

RATE = 100
SECONDS = np.arange(30 * RATE) / RATE
PEAK = signal.iirpeak(10, Q=10, fs=RATE)


def alpha(n_channels, seed=0):
    """Return rhythms of variance 1 at 10 Hz, whose peaks are 1 Hz wide."""
    noise = np.random.default_rng(seed).standard_normal((len(SECONDS) + 200, n_channels))
    rhythms = signal.lfilter(*PEAK, noise, axis=0)[200:]
    return rhythms / rhythms.std()


def test_a_rhythm_at_the_frequency_of_no_stimulus_is_not_locked():
    with pytest.warns(RuntimeWarning, match="of 400 channels the peak .* not locked"):
        result = analysis.entrainment(as_time_series(alpha(400), RATE), 10)
    assert result.entrained.mean() > 0.95
    assert result.locked.mean() <= 0.025
    assert stats.kstest(result.p_value, "uniform").pvalue > 0.01


def test_a_response_in_that_rhythm_has_the_locking_of_a_rice_distribution():
    data = alpha(50) + np.sqrt(2) * np.sin(2 * np.pi * 10 * SECONDS - 1)[:, None]
    result = analysis.entrainment(as_time_series(data, RATE), 10)
    assert result.locked.mean() > 0.95
    assert result.lag.mean() == pytest.approx(1, abs=0.05)
    frequencies, rhythm = signal.freqz(*PEAK, fs=RATE)
    _, window = signal.freqz(signal.get_window("hann", 50) / 25, worN=frequencies - 10, fs=RATE)
    ratio = np.sum(abs(rhythm) ** 2) / np.sum(abs(rhythm * window) ** 2)  # of the powers that pass
    expected = np.sqrt(np.pi * ratio) / 2 * (special.i0e(ratio / 2) + special.i1e(ratio / 2))
    assert result.phase_locking.mean() == pytest.approx(expected, abs=0.02)


@given(st.floats(1, 40), st.floats(-3.1, 3.1), st.floats(0, 5000), st.floats(-7, 7))
def test_the_lag_is_counted_from_the_sine_itself(frequency, lag, onset, phase):
    stimulus = Sine(frequency=frequency, onset=onset, phase=phase)
    response = Sine(frequency=frequency, onset=onset, phase=phase - lag)
    ts = as_time_series(response.evaluate(6000 + 1000 * SECONDS)[:, None], RATE, None, 6000)
    result = analysis.entrainment(ts, stimulus)
    assert result.lag.item() == pytest.approx(lag, abs=1e-3)
    assert result.phase_locking.item() == pytest.approx(1, abs=1e-3)
    assert result.locked.item()


def test_a_leaky_unit_lags_as_a_low_pass_does_and_a_flat_one_has_no_phase():
    sine = Sine(frequency=12, onset=130)
    sim = build(FastSimulator, Leaky(), unconnected(2), dt=0.1, stimulus=Stimulus(sine, "n0"))
    result = analysis.entrainment(simulate(sim, 1000, discard=300), sine)
    np.testing.assert_allclose(result.lag, [np.arctan(2e-3 * np.pi * 12 / 0.1), np.nan], atol=0.01)
    assert result.locked.values.tolist() == [True, False]


def test_trials_are_tested_against_each_other():
    phases = np.stack([np.full(8, 0.5), np.arange(8) * np.pi / 4])
    ts = as_time_series(np.sin(2 * np.pi * 10 * SECONDS[:, None, None] - phases), RATE)
    result = analysis.entrainment(ts, 10)
    assert result.locked.values.tolist() == [True, False]
    np.testing.assert_allclose(result.phase_locking, [1, 0], atol=1e-6)


def test_other_waveforms_are_refused():
    with pytest.raises(TypeError, match="must be a Sine or a frequency in Hz, got Pulses"):
        analysis.entrainment(as_time_series(alpha(1), RATE), Pulses())
