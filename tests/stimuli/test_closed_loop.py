"""Closed loops against sines of known phase, the offline Hilbert phase, and the other engine."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, both_engines, build, random_network, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from tvb.simulator import models as stock_models
from tvb.simulator.integrators import HeunStochastic
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, explore, head, presets, simulate
from tvb_ext_rhythms.analysis import BANDS
from tvb_ext_rhythms.models import Parameter
from tvb_ext_rhythms.monitors import StimulusLocked
from tvb_ext_rhythms.noise import WhiteNoise
from tvb_ext_rhythms.stimuli import Constant, PhaseLocked, Pulses, Sine, Stimulus, Triggered


class Speaker(Leaky):
    """Records a given waveform in region n0, whatever the stimulus does to n1."""

    spoken = Parameter(0.0, "What is said")
    recorded_variables = ("said",)

    def derived(self, x):
        return {"said": self.spoken + x.u}


def hearing(spoken, loop, duration, engine=FastSimulator, **parts):
    model, stimulus = Speaker(spoken=[spoken, 0.0]), Stimulus(loop, "n1")
    return simulate(build(engine, model, unconnected(2), stimulus=stimulus, **parts), duration)


def triggers(ts):
    return np.array(json.loads(ts.tags["triggers"]))


@given(
    band=st.sampled_from(list(BANDS)),
    place=st.floats(0, 1),
    lag=st.floats(-7, 7),
    latency=st.integers(0, 60),
)
def test_the_phase_of_any_sine_in_the_band_is_right_within_five_degrees(band, place, lag, latency):
    frequency = float(np.interp(place, [0, 1], BANDS[band]))
    spoken = 40 + 3 * Sine(frequency=frequency, phase=np.pi / 2)
    ts = hearing(spoken, PhaseLocked("n0", band, lag, latency), 8000)
    wanted = np.cos(2e-3 * np.pi * frequency * np.arange(8000) - lag)
    # A cosine that is 5 degrees off errs by up to the sine of that.
    assert abs(ts.delivered[0].values - wanted)[4000:].max() < np.sin(np.radians(5))


def test_the_phase_of_wendlings_eeg_is_followed_over_twenty_milliseconds_of_latency():
    loops = [PhaseLocked("Oz", "alpha", lag, latency=20) for lag in (0, np.pi / 2)]
    silent = Stimulus(loops[0] + loops[1], amplitude=0)
    sim = presets.merlet_2013(
        seed=0, stimulus=silent, monitors=head.ScalpEEG(["Oz", "Cz"], period=0.5)
    )
    eeg = simulate(sim, 60_000)
    sections = signal.butter(2, (8, 12), "bandpass", fs=2000, output="sos")
    offline = signal.hilbert(signal.sosfiltfilt(sections, eeg.data[:, 0, 0, 0]))
    online = eeg.delivered[0].values + 1j * eeg.delivered[1].values
    error = np.angle(online[1:] / offline[:-1])[6000:-2000]
    assert abs(np.degrees(stats.circmean(error, np.pi, -np.pi))) < 15
    assert np.degrees(stats.circstd(error)) < 50
    control = np.angle(online[:-20_000] / offline[20_000:])
    assert np.degrees(stats.circstd(control)) > 80


LOOPS = {
    "phase-locked": lambda latency: PhaseLocked("n0", "alpha", 1.0, latency),
    "crossing": lambda latency: Triggered(Pulses(width=3), "n0", 0.2, latency=latency),
    "phase": lambda latency: Triggered(Pulses(), "n0", phase=2, band="alpha", latency=latency),
}


@both_engines
@pytest.mark.parametrize("latency", [0, 7])
@pytest.mark.parametrize("kind", LOOPS)
def test_no_future_sample_reaches_a_closed_loop(engine, kind, latency):
    def delivered(spoken):
        return hearing(spoken, LOOPS[kind](latency), 500, engine).delivered[0].values

    usual = delivered(Sine())
    for moment in (351, 377):
        changed = delivered(Sine() + 1e3 * Sine(frequency=90, phase=1, onset=moment))
        assert_array_equal(changed[: moment + latency], usual[: moment + latency])
        assert (changed != usual).any()
        if kind == "phase-locked":  # nor is a sample held back for longer than was asked
            assert changed[moment + latency] != usual[moment + latency]


@pytest.mark.parametrize(
    ("settings", "first", "interval"),
    [
        ({"threshold": 0.5}, 9, 100),
        ({"threshold": 0.5, "direction": "down"}, 42, 100),
        ({"threshold": 0.5, "latency": 12.5}, 22, 100),
        ({"threshold": 0.5, "refractory": 250}, 9, 300),
        ({"threshold": 0.5, "onset": 150}, 209, 100),
    ],
)
def test_a_crossing_plays_the_waveform_from_that_step(settings, first, interval):
    ts = hearing(Sine(), Triggered(2 * Pulses(onset=1, width=2.5), "n0", **settings), 1000)
    assert_array_equal(triggers(ts), np.arange(first, 1000, interval))
    assert ts.delivered[0].values[first : first + 5].tolist() == [0, 2, 2, 1, 0]


def test_a_phase_is_predicted_over_the_latency_and_needs_its_amplitude():
    fading = Sine(frequency=2) * (1 - 0.9 * Constant(onset=6000))
    loop = Triggered(Pulses(), "n0", 0.5, phase=np.pi, band=(1, 3), latency=40, onset=4000)
    times = triggers(hearing(fading, loop, 10_000))
    assert_allclose(times[:4], 4375 + 500 * np.arange(4), atol=7)  # 5 degrees
    assert times.max() < 6500


def noisy(engine, stimulus, **parts):
    integrator = HeunStochastic(dt=0.5, noise=WhiteNoise(nsig=1e-3, noise_seed=3))
    return build(
        engine, Leaky(), random_network(9), a=0.1, integrator=integrator, stimulus=stimulus, **parts
    )


def several_loops():
    follower = PhaseLocked(["n0", "n3"], (10, 30), lag=1, latency=3)
    gate = Triggered(Constant(duration=40), "n2", 0.05, band=(5, 20), refractory=60)
    return Stimulus(0.2 * follower * gate + 0.1 * Sine(), "n1") + Stimulus(follower, "n5", -0.05)


def test_both_engines_agree_on_loops_in_sums_and_products():
    slow, fast = (
        simulate(noisy(engine, several_loops()), 600) for engine in (Simulator, FastSimulator)
    )
    assert len(triggers(fast)) > 3
    assert_array_equal(triggers(fast), triggers(slow))
    assert_allclose(fast.data, slow.data, atol=1e-6)
    for ours, theirs in zip(fast.delivered, slow.delivered, strict=True):
        assert_allclose(ours.values, theirs.values, atol=1e-4)


@both_engines
def test_a_run_that_is_split_pickled_and_iterated_equals_one_run(engine):
    whole, sim = simulate(noisy(engine, several_loops()), 300), noisy(engine, several_loops())
    sim.threads = 2
    first = simulate(sim, 70.5)
    sim = pickle.loads(pickle.dumps(sim))
    middle = [sample for ((_, sample),) in sim(n_steps=99)]
    last = simulate(sim, 180)
    assert_array_equal(np.concatenate([first.data, middle, last.data]), whole.data)
    assert_array_equal(last.delivered[0].evaluate(last.time[:-1]), whole.delivered[0].values[241:])


def test_what_was_delivered_replays_the_run_on_its_own_seed_and_not_on_another():
    def run(waveform, seed):
        stimulus = Stimulus(waveform, amplitude=0.05)
        return simulate(presets.griffiths_2020(seed=seed, stimulus=stimulus), 1500, discard=500)

    closed = run(PhaseLocked("l_precuneus", (6, 10), latency=10), seed=1)
    assert_array_equal(run(closed.delivered[0], seed=1).data, closed.data)
    assert abs(run(closed.delivered[0], seed=2).data - closed.data).max() > 0.01


def test_a_new_lag_takes_effect_without_losing_the_rhythm():
    loop = PhaseLocked("n0", "alpha")
    sim = build(
        FastSimulator, Speaker(spoken=[Sine(), 0.0]), unconnected(2), stimulus=Stimulus(loop, 1)
    )
    simulate(sim, 4000)
    loop.lag = np.pi
    after = simulate(sim, 100).delivered[0].values
    assert_allclose(after[1:], -np.sin(0.02 * np.pi * np.arange(1, 100)), atol=0.02)


@both_engines
def test_epochs_lock_to_the_triggers(engine):
    loop, monitor = Triggered(Pulses(), "n0", 0.5, onset=50), StimulusLocked(window=(-20, 30))
    epochs = hearing(Sine(), loop, 450, engine, monitors=[monitor])
    assert json.loads(epochs.tags["onsets"]) == [109, 209, 309, 409]
    assert_allclose(epochs.data[:, 0, 0, 2], np.sin(0.02 * np.pi * np.arange(-11, 39)), atol=1e-12)
    assert epochs.data[:, 0, 1].argmax(axis=0).tolist() == [21] * 4


def test_an_electrode_is_heard_as_scalp_eeg_records_it():
    def run(**monitors):
        stimulus = Stimulus(Triggered(Pulses(), "oz", 0, band="alpha"), amplitude=0)
        return simulate(presets.merlet_2013(seed=0, stimulus=stimulus, **monitors), 1000)

    channels = [*run(monitors=head.ScalpEEG()).sensors.labels, "Oz"]
    assert_array_equal(triggers(run()), triggers(run(monitors=head.ScalpEEG(channels))))
    assert len(triggers(run())) > 5


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: PhaseLocked("nO", "alpha"), ValueError, "no region, channel or .* named 'nO'"),
        (lambda: PhaseLocked(5, "alpha"), ValueError, "source: position 5 is outside"),
        (lambda: PhaseLocked("n0", (400, 600)), ValueError, "Nyquist"),
        (lambda: Triggered(Pulses(), "n0", 0, band=(400, 600)), ValueError, "Nyquist"),
        (lambda: PhaseLocked("n0", "aplha"), ValueError, "alpha"),
        (lambda: PhaseLocked("n0", (0, 4)), ValueError, "lower edge must be above 0"),
        (lambda: PhaseLocked("n0", "alpha", latency=-1), ValueError, "latency must be at least 0"),
        (lambda: PhaseLocked("n0", "alpha", lag=np.nan), ValueError, "lag must be finite"),
        (lambda: Triggered(Sine(), "n0", 0), ValueError, "never ends.*duration"),
        (lambda: Triggered(Pulses(), "n0"), TypeError, "give a threshold, or a phase"),
        (lambda: Triggered(Pulses(), "n0", phase=0), TypeError, "give its band"),
        (lambda: Triggered("n0", Pulses(), 0), TypeError, "waveform must be one that is fixed"),
    ],
)
def test_bad_loops_are_refused_before_they_run(make, error, message):
    with pytest.raises(error, match=message):
        build(FastSimulator, Leaky(), unconnected(2), stimulus=Stimulus(make()))


def test_nothing_is_triggered_by_a_filter_that_has_not_settled():
    times = triggers(hearing(Sine(), Triggered(Pulses(), "n0", phase=0, band="alpha"), 500))
    assert_allclose(times, [325, 425], atol=4)


def test_degrees_and_linear_theory_get_a_warning():
    with pytest.warns(UserWarning, match="180 looks like degrees"):
        stimulus = Stimulus(PhaseLocked("n0", "alpha", lag=180))
    with pytest.warns(UserWarning, match="leaves out the stimulus's closed loop"):
        explore.linearize(build(FastSimulator, Leaky(), unconnected(2), stimulus=stimulus))


def test_a_loop_has_no_values_outside_our_models():
    stimulus = Stimulus(PhaseLocked("n0", "alpha"))
    with pytest.raises(ValueError, match="follows the brain"):
        simulate(
            build(Simulator, stock_models.Linear(), unconnected(2), dt=0.05, stimulus=stimulus), 1
        )


def test_a_new_threshold_is_no_crossing():
    loop = Triggered(Pulses(), "n0", 5)
    sim = build(FastSimulator, Speaker(spoken=[1.0, 0]), unconnected(2), stimulus=Stimulus(loop, 1))
    simulate(sim, 10)
    loop.threshold = 0.5
    assert len(triggers(simulate(sim, 10))) == 0
