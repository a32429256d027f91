import copy
import dataclasses
import functools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, both_engines, build, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator.models import Linear
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, simulate
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint
from tvb_ext_rhythms.stimuli import BandNoise, Constant, Pulses, Sampled, Sine, Stimulus, Waveform
from tvb_ext_rhythms.stimuli.combined import delayed

T = np.arange(400.0)


class Chirp(Waveform):
    def __init__(self, start, slope):
        super().__init__()
        self.start, self.slope = start, slope

    def on_steps(self, times, dt):
        return np.cos(2e-3 * np.pi * (self.start + self.slope * times / 2000) * times)


@dataclasses.dataclass
class Step(Waveform):
    end: float

    def on_steps(self, times, dt):
        return times < self.end


class Decay(Waveform):
    defaults = {"tau": 20.0}

    def on_steps(self, times, dt):
        return np.exp(-times / self.tau)


def sine(frequency):
    return np.sin(2e-3 * np.pi * frequency * T)


def delivered(waveform, engine, pieces, dt=1.0):
    """Return the input of each step, which a unit that forgets at once shows in the next."""
    stimulus = Stimulus(waveform, "n0")
    sim = build(engine, Leaky(rate=1 / dt), unconnected(2), dt=dt, stimulus=stimulus)
    return np.concatenate([trace(sim, n_steps)[:, 0, 0] for n_steps in pieces])


MIXTURE = (1 + 0.5 * Sine(frequency=6)) * Chirp(40, -30) - Sampled(T, 1000) / 400 + Decay()
EXPECTED = (
    (1 + 0.5 * sine(6)) * np.cos(2e-3 * np.pi * (40 - 0.015 * T) * T) - T / 400 + np.exp(-T / 20)
)


@both_engines
def test_a_model_gets_the_formula_as_written_also_in_a_split_run(engine):
    whole = delivered(MIXTURE, engine, [400])
    assert_allclose(whole, EXPECTED, atol=1e-12)
    assert_array_equal(delivered(MIXTURE, engine, [1, 130, 269]), whole)


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: 2 - a * (b - 3),
        lambda a, b: -(a + b) * (a - b) / 4,
        lambda a, b: np.float64(2) * a + np.array(1.5) - (b - a),
        lambda a, b: sum([a, b] * 600),
    ],
)
def test_arithmetic_is_that_of_arrays(formula):
    waveform = formula(Sine(frequency=7), Sine(frequency=31))
    assert_allclose(waveform.evaluate(T), formula(sine(7), sine(31)), atol=1e-9)


def test_the_side_band_of_a_product_must_lie_below_nyquist():
    carrier, envelope = Sine(frequency=480), Sine(frequency=30)
    assert delivered(carrier + envelope, FastSimulator, [5]).any()
    with pytest.raises(ValueError, match="reaches 510 Hz, but the Nyquist"):
        delivered(carrier * envelope, FastSimulator, [5])


def test_so_must_any_frequency_on_one_of_tvbs_models():
    sim = build(Simulator, Linear(), unconnected(2), stimulus=Stimulus(Sine(frequency=900)))
    with pytest.raises(ValueError, match="reaches 900 Hz, but the Nyquist"):
        simulate(sim, 5)


def test_the_text_of_a_stimulus_is_its_formula():
    assert repr(Stimulus((1 + Decay()) * Chirp(4, -1) + 2, amplitude=3)) == (
        "<Stimulus | 3.0 × ((1 + Decay(tau=20)) * Chirp(start=4, slope=-1) + 2)>"
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda w: pickle.loads(pickle.dumps(w))])
def test_copies_are_whole_and_samples_stay_read_only(clone):
    assert_array_equal(clone(MIXTURE).evaluate(T), MIXTURE.evaluate(T))
    source = np.ones(3)
    sampled = clone(Sampled(source, 10))
    source[0] = 5
    assert sampled.values.tolist() == [1, 1, 1]
    with pytest.raises(ValueError, match="read-only"):
        sampled.values[0] = 2


def test_a_sweep_notices_any_change_of_a_part_and_no_use_of_it():
    def parts(waveform):
        return Fingerprint(functools.partial(print, waveform)).parts

    waveform = Chirp(1, 2) * Sampled([1, 2, 4], 10)
    before = parts(waveform)
    assert waveform.highest_frequency > 0
    assert parts(waveform) == before == parts(Chirp(1, 2) * Sampled([1, 2, 4], 10))
    assert parts(Chirp(1, 3) * Sampled([1, 2, 4], 10)) != before
    assert parts(Chirp(1, 2) * Sampled([1, 2, 5], 10)) != before
    assert parts(Chirp(1, 2) + Sampled([1, 2, 4], 10)) != before


@given(st.sampled_from([0.01, 0.1, 0.3, 1 / 2.048, 1.0]), st.integers(0, 10**8))
def test_samples_at_every_step_are_replayed_bit_for_bit(dt, first):
    values = np.random.default_rng(0).standard_normal(50)
    replay = Sampled(values, 1000 / dt, onset=first * dt)
    steps = np.arange(first - 1, first + 51)
    assert_array_equal(replay.on_steps(steps * dt, dt), [0, *values, 0])


def test_slower_samples_are_joined_by_lines_and_not_delayed():
    sampled = Sampled(sine(10)[::4], sample_rate=250)
    assert_allclose(sampled.on_steps(T[:397], 1.0), sine(10)[:397], atol=0.008)
    assert sampled.highest_frequency == 10


@given(st.integers(1, 10**6))
def test_a_delay_moves_every_part_and_leaves_nothing_before_it(n_steps):
    dt, steps = 0.1, np.arange(-20, 60)
    waveform = MIXTURE + Step(3 * dt) + 2 * Pulses(onset=1) * (3 + BandNoise())
    late = delayed(waveform, n_steps * dt).on_steps((n_steps + steps) * dt, dt)
    assert not late[:20].any()
    assert_allclose(late[20:], waveform.on_steps(steps[20:] * dt, dt), atol=1e-8)


def test_settings_can_be_changed_and_slips_are_refused():
    sampled, chirp, noise = Sampled([1], 10), Chirp(1, 2), BandNoise()
    sampled.onset, chirp.start, noise.seed = 5, 0, None
    assert sampled.evaluate([4, 5]).tolist() == [0, 1]
    assert repr(chirp) == "Chirp(start=0, slope=2)"
    assert isinstance(noise.seed, int)
    with pytest.raises(TypeError, match="Did you mean 'tau'"):
        Decay().tua = 3
    with pytest.raises(ValueError, match="sample_rate must be above 0"):
        sampled.sample_rate = 0
    assert sampled.sample_rate == 10


class Broken(Waveform):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def on_steps(self, times, dt):
        return self.function(times)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Sampled([0, np.nan, np.inf], 10), ValueError, r"sample 1 is nan \(2 of 3"),
        (lambda: Sampled(np.ma.masked_less([1, -1], 0), 10), ValueError, "sample 1 is nan"),
        (lambda: Sampled(np.ones((9, 2)), 10), ValueError, r"one channel, got shape \(9, 2\)"),
        (lambda: Sampled([], 10), ValueError, "one channel"),
        (lambda: Sampled("sound.wav", 10), TypeError, "real numbers, got str"),
        (lambda: Sampled([1j], 10), TypeError, "real numbers"),
        (lambda: Sampled([1], 44100).on_steps(T, 0.1), ValueError, "Resample them to 10000 Hz"),
        (lambda: Constant() * np.nan, ValueError, "must be finite"),
        (lambda: np.ones(3) * Constant(), TypeError, "amplitude of a Stimulus"),
        (lambda: Constant() - Stimulus(Sine()), TypeError, "waveforms and numbers, got Stimulus"),
        (lambda: 1 * Broken(lambda t: t[1:]), ValueError, r"Broken.on_steps.*shape \(399,\)"),
        (lambda: 1 * Broken(lambda t: np.where(t > 6, np.nan, 0)), ValueError, "nan at 7 ms"),
    ],
)
def test_bad_input_names_the_cause(make, error, message):
    with pytest.raises(error, match=message):
        make().evaluate(T)
