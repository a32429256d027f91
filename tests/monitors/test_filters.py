"""The monitors that filter, on signals whose answer is known."""

import numpy as np
import pytest
from networks import Leaky, both_engines, build, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfilt
from tvb.simulator.monitors import Raw, SubSample
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, simulate
from tvb_ext_rhythms.models import Variable
from tvb_ext_rhythms.monitors import AntiAliased, BandPower, Synchrony
from tvb_ext_rhythms.stimuli import BandNoise, Constant, Sine, Stimulus

DT = 0.25


def record(stimulus, monitors, duration, discard=0, engine=FastSimulator, n_regions=1):
    """The state is the stimulus, one step late."""
    model = Leaky(rate=1 / DT)
    sim = build(engine, model, unconnected(n_regions), dt=DT, stimulus=stimulus, monitors=monitors)
    return simulate(sim, duration, discard)


@pytest.mark.parametrize("frequency", [3, 41, 79])
def test_anti_aliased_samples_keep_amplitude_and_phase_below_nyquist(frequency):
    series = record(Stimulus(Sine(frequency=frequency)), [AntiAliased(period=5)], 1000, 500)
    assert (len(series.time), series.sample_rate) == (200, 200)
    expected = np.sin(2 * np.pi * frequency * (series.time - DT) / 1000)
    assert_allclose(series.data.ravel(), expected, atol=2e-4)


@pytest.mark.parametrize("frequency", [101, 190, 410])
def test_anti_aliased_samples_drop_what_plain_samples_fold(frequency):
    monitors = [AntiAliased(period=5), SubSample(period=5.0)]
    with pytest.warns(UserWarning, match="will alias"):
        filtered, plain = record(Stimulus(Sine(frequency=frequency)), monitors, 1000, 500)
    assert np.abs(filtered.data).max() < 1e-4
    assert np.abs(plain.data).max() > 0.9


def test_anti_aliased_at_the_step_is_the_raw_signal():
    filtered, raw = record(Stimulus(Sine()), [AntiAliased(period=DT), Raw()], 50)
    assert_array_equal(filtered.time, raw.time)
    assert_allclose(filtered.data, raw.data, rtol=1e-15)


def test_filters_start_from_the_initial_state_without_ringing():
    class Raised(Leaky):
        variables = {"u": Variable(start=5.0)}

    monitors, stimulus = [AntiAliased(period=4), BandPower()], Stimulus(Constant(), amplitude=5)
    sim = build(FastSimulator, Raised(), unconnected(1), stimulus=stimulus, monitors=monitors)
    samples, power = simulate(sim, 400)
    assert_allclose(samples.data, 5)
    assert power.data.max() < 1e-15


def test_band_power_of_a_sine_is_half_its_squared_amplitude():
    stimulus = Stimulus(Sine(frequency=10), amplitude=3) + Stimulus(Sine(frequency=40), amplitude=9)
    series = record(stimulus, [BandPower(low=8, high=12, period=200)], 1000, 3000)
    assert_allclose(series.data, 4.5, rtol=1e-3)
    assert series.tags["unit"] == "mV²"


@both_engines
def test_band_power_equals_scipys_filter_squared_and_averaged(engine):
    monitors = [BandPower(low=30, high=45, period=20), Raw()]
    power, raw = record(Stimulus(BandNoise(low=1, high=90)), monitors, 400, engine=engine)
    filtered = sosfilt(butter(4, (30, 45), "bandpass", fs=4000, output="sos"), raw.data.ravel())
    assert_allclose(power.data.ravel(), (filtered**2).reshape(-1, 80).mean(axis=1), rtol=1e-8)
    assert_allclose(power.time, raw.time.reshape(-1, 80).mean(axis=1))


@pytest.mark.parametrize("phases", [(0, 0, 0), (0, 1, 2), (0, 2 * np.pi / 3, 4 * np.pi / 3)])
@pytest.mark.parametrize(("low", "frequency", "high"), [(8, 9, 12), (30, 41, 45), (1, 2.5, 4)])
def test_synchrony_is_the_order_parameter_whatever_the_amplitudes(phases, low, frequency, high):
    stimulus = Stimulus(Constant(), amplitude=100) + sum(
        Stimulus(Sine(frequency=frequency, phase=phase), [k], 1 + 4 * k)
        for k, phase in enumerate(phases)
    )
    series = record(stimulus, [Synchrony(low=low, high=high, period=7)], 700, 14_000, n_regions=3)
    assert series.data.shape == (100, 1, 1, 1)
    assert_allclose(series.data, np.abs(np.exp(1j * np.array(phases)).mean()), atol=0.011)


def test_both_engines_record_the_same():
    def run(engine):
        stimulus = sum(Stimulus(BandNoise(low=1, high=90, seed=k), [k]) for k in range(3))
        monitors = [AntiAliased(period=2), Synchrony(period=10)]
        return record(stimulus, monitors, 200, engine=engine, n_regions=3)

    for slow, fast in zip(run(Simulator), run(FastSimulator), strict=True):
        assert_array_equal(fast.time, slow.time)
        assert_allclose(fast.data, slow.data, atol=1e-9)


@pytest.mark.parametrize(
    ("monitor", "message"),
    [
        (AntiAliased(period=0.6), r"period 0\.6 ms is not a multiple of dt 0\.25 ms"),
        (BandPower(low=30, high=2500), "2500 Hz, but the Nyquist frequency .* is 2000 Hz"),
        (Synchrony(low=12, high=8), "high must be above 12"),
    ],
)
def test_bad_settings_name_the_cause(monitor, message):
    with pytest.raises(ValueError, match=message):
        record(None, [monitor], 100)
