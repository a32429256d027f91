import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvb_ext_rhythms import io, presets, simulate
from tvb_ext_rhythms.monitors import StimulusLocked
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

PULSES = Stimulus(Pulses(onset=101, width=2, count=3, frequency=20), 0, 0.5)


def network(monitors=None, **arguments):
    return presets.griffiths_2020(seed=0, monitors=monitors, **{"stimulus": PULSES, **arguments})


@pytest.mark.parametrize("compiled", [True, False])
def test_overlapping_epochs_are_cuts_of_the_continuous_run(compiled):
    whole = simulate(network(compiled=compiled), 300)
    monitor = StimulusLocked(window=(-20, 60), period=2)
    epochs = simulate(network(monitor, compiled=compiled), 300)
    np.testing.assert_array_equal(epochs.time, np.arange(-20, 60, 2))
    assert json.loads(epochs.tags["onsets"]) == [101, 151, 201]
    for trial, onset in enumerate([101, 151, 201]):
        expected = whole.data[np.isin(whole.time, onset + epochs.time), ..., 0]
        np.testing.assert_array_equal(epochs.data[..., trial], expected)


def test_time_zero_is_the_last_sample_before_the_stimulus_acts():
    stimulated, sham = (
        simulate(network(StimulusLocked(onsets=101, window=(-5, 5)), stimulus=stimulus), 200)
        for stimulus in (PULSES, None)
    )
    differs = (stimulated.data != sham.data).any(axis=(1, 2, 3))
    np.testing.assert_array_equal(differs, stimulated.time > 0)


def test_mne_takes_the_epochs():
    epochs = io.to_mne(simulate(network(StimulusLocked(window=(-20, 60))), 300))
    assert (len(epochs), epochs.tmin) == (3, -0.02)


def test_a_late_pulse_appears_once_in_a_continued_run():
    sim = network(StimulusLocked(onsets=[100, 9000], window=(-20, 60)))
    onsets = [simulate(sim, duration).tags["onsets"] for duration in (500, 9000)]
    assert onsets == ["[100.0]", "[9000.0]"]


def test_epochs_that_the_run_cuts_are_named():
    with pytest.warns(UserWarning, match="onsets at 101, 201 ms.*left out"):
        epochs = simulate(network(StimulusLocked(window=(-20, 40))), 120, discard=90)
    assert epochs.data.shape[-1] == 1
    with pytest.raises(ValueError, match="does not cover the whole window"):
        simulate(network(StimulusLocked()), 300)


def test_a_stimulus_swapped_after_configuring_is_noticed():
    sim = network(StimulusLocked(window=(-20, 40)))
    sim.stimulus = Stimulus(Pulses(onset=120), 0, 0.5)
    with pytest.raises(ValueError, match="onsets have changed"):
        simulate(sim, 300)
    assert simulate(sim.configure(), 300).tags["onsets"] == "[120.0]"


def test_bad_settings():
    with pytest.raises(ValueError, match="nothing to lock to"):
        network(StimulusLocked(), stimulus=None)
    with pytest.raises(ValueError, match="end must be above 50"):
        network(StimulusLocked(window=(50, 0)))
    with pytest.raises(ValueError, match="onsets must be finite"):
        StimulusLocked(onsets=[np.nan])


@given(
    onsets=st.lists(st.integers(0, 60), min_size=1, max_size=6),
    period=st.integers(1, 4),
    first=st.integers(1, 70),
    n_steps=st.integers(0, 70),
)
def test_the_due_steps_are_those_of_all_epochs_each_once(onsets, period, first, n_steps):
    (monitor,) = network(StimulusLocked(onsets=onsets, window=(-12, 12), period=period)).monitors
    steps = {onset + offset for onset in onsets for offset in range(-12, 12, period)}
    expected = sorted(step for step in steps if first <= step < first + n_steps)
    due = monitor.due_steps(first, n_steps)
    assert (len(due), list(due)) == (len(expected), expected)
