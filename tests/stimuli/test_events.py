import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, both_engines, build, unconnected

from tvb_ext_rhythms import FastSimulator, presets, simulate
from tvb_ext_rhythms.monitors import StimulusLocked
from tvb_ext_rhythms.stimuli import Constant, Pulses, Sampled, Sine, Stimulus, ThetaBurst, Triggered
from tvb_ext_rhythms.stimuli.events import recorded_events

TRAIN = Pulses(onset=20, width=5, count=4, frequency=25)
whole = st.integers(0, 150)
shapes = st.one_of(
    st.builds(Constant, onset=whole, duration=st.integers(1, 200)),
    st.builds(
        Pulses, onset=whole, width=st.integers(1, 19), count=st.just(9), frequency=st.just(50)
    ),
    st.builds(ThetaBurst, onset=whole, width=st.integers(1, 19)),
)
mixtures = st.recursive(
    shapes,
    lambda some: st.builds(lambda a, b, adds: a + b if adds else a * b, some, some, st.booleans()),
    max_leaves=4,
)


@given(mixtures)
def test_events_cover_just_the_times_at_which_a_waveform_is_on(waveform):
    covered = np.zeros(400, dtype=bool)
    for rows in recorded_events([waveform], 0, 400).values():
        for onset, duration in rows:
            covered[round(onset) : round(onset + duration)] = True
    np.testing.assert_array_equal(covered, waveform.on_steps(np.arange(400.0), 1.0) != 0)


@pytest.mark.parametrize(
    ("waveform", "expected"),
    [
        ((1 + Sine(frequency=6)) * Sine(frequency=200, onset=50), {"Sine": [[50, 150]]}),
        (Sine() * TRAIN * Constant(onset=70), {"Pulses": [[100, 5], [140, 5]]}),
        (Sine(duration=30) + Sine(onset=40), {"Sine/1": [[10, 20]], "Sine/2": [[40, 160]]}),
        (Sampled([1, 2], 50, onset=30) + Pulses(onset=8, width=5), {"Sampled": [[30, 40]]}),
        (Pulses(onset=15, count=10**12), {"Pulses": [[15, 1], [115, 1]]}),
        (Pulses(width=1e-5, count=10**9, frequency=1e6), {"Pulses": [[10, 190]]}),
    ],
)
def test_names_and_edges(waveform, expected):
    assert recorded_events([waveform], 10, 200) == expected


@both_engines
def test_each_pulse_is_in_one_piece_of_a_split_run(engine):
    sim = build(engine, Leaky(), unconnected(1), stimulus=Stimulus(2 * TRAIN))
    pieces = [json.loads(simulate(sim, length).tags["stimuli"]) for length in (10, 89, 101)]
    assert pieces == [{}, {"Pulses": [[20, 5], [60, 5]]}, {"Pulses": [[100, 5], [140, 5]]}]


def test_epochs_lock_to_the_pulses_that_a_product_lets_through():
    stimulus = Stimulus(TRAIN * Sine(frequency=100) * Constant(onset=50, duration=70))
    monitors = [StimulusLocked(window=(-5, 10), period=1.0)]
    sim = build(FastSimulator, Leaky(), unconnected(1), stimulus=stimulus, monitors=monitors)
    assert json.loads(simulate(sim, 200).tags["onsets"]) == [60, 100]


@pytest.mark.parametrize("compiled", [True, False])
def test_a_pulse_shorter_than_a_step_warns_where_its_effect_is_wrong(compiled):
    def run(amplitude, dt):
        pulse = Stimulus(amplitude * Pulses(onset=5, width=0.3), 0)
        settings = {"drivers": [], "noise": 0, "dt": dt, "compiled": compiled}
        return simulate(presets.merlet_2013(unconnected(1), stimulus=pulse, **settings), 40).data

    def response(amplitude, dt):
        return np.abs(run(amplitude, dt) - run(0, dt)).max()

    assert response(0.05, 0.5) == pytest.approx(response(0.05, 0.1), rel=0.05)
    with pytest.warns(RuntimeWarning, match=r"0.3 ms is shorter than dt 0.5 ms.* about 1.7 times"):
        coarse = response(50, 0.5)
    assert coarse / response(50, 0.1) == pytest.approx(0.5 / 0.3, rel=0.05)


def test_a_triggered_pulse_warns_too_but_not_one_that_meets_the_membrane():
    def run(waveform, **entry):
        stimulus = Stimulus(waveform, 0, 50, **entry)
        simulate(presets.merlet_2013(unconnected(1), drivers=[], stimulus=stimulus, seed=0), 20)

    run(Pulses(width=0.3), polarises=True)
    with pytest.warns(RuntimeWarning, match="shorter than dt"):
        run(Triggered(Pulses(width=0.3), 0, threshold=1))


def test_a_short_pulse_that_enters_linearly_does_not_warn():
    stimulus = Stimulus(Pulses(width=0.25), amplitude=400)
    sim = build(FastSimulator, Leaky(), unconnected(1), stimulus=stimulus)
    assert simulate(sim, 5).data.max() == pytest.approx(10)
