import numpy as np
import pytest

from tvb_ext_rhythms.analysis import up_down_states
from tvb_ext_rhythms.io import as_time_series


def series(*channels):
    data = np.array([[5.0 * (mark == "^") for mark in channel] for channel in channels]).T
    return as_time_series(data, 100)


def test_states_cut_by_the_edges_count_towards_the_share_but_not_the_durations():
    states = up_down_states(series("^___^^_____^^^^_____"), threshold=1).squeeze()
    assert states.down_fraction == 13 / 20
    assert states.n_up_states == 2
    assert states.up_duration == 30
    assert states.down_duration == 40


def test_a_channel_that_never_switches_has_no_durations():
    states = up_down_states(series("^^^^", "____"), threshold=1)
    np.testing.assert_array_equal(states.down_fraction, [0, 1])
    np.testing.assert_array_equal(states.n_up_states, [0, 0])
    assert states.up_duration.isnull().all()


def test_brief_crossings_can_be_ignored():
    states = up_down_states(series("____^___^^^_^^^____"), threshold=1, min_duration=20).squeeze()
    assert (states.n_up_states, states.up_duration) == (1, 70)


def test_the_default_threshold_is_one_hertz_and_needs_a_rate():
    ts = series("^_^_")
    with pytest.raises(ValueError, match="Give a threshold"):
        up_down_states(ts)
    ts.data = ts.data / 1000
    ts.tags["unit"] = "kHz"
    assert up_down_states(ts).down_fraction == 0.5
    ts.tags["unit"] = "Hz"
    assert up_down_states(ts).down_fraction == 1
