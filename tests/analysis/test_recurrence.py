"""Statistics of a signal's distances against the whole matrix, which they must equal exactly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tvb_ext_rhythms.analysis._recurrence import median_distance, transitions


def check(signal):
    distances = np.abs(signal[:, None] - signal)
    assert median_distance(signal) == np.median(distances)
    ties = np.random.default_rng(0).choice(distances.ravel(), 40)
    thresholds = np.concatenate([np.linspace(0, distances.max(), 40), ties])
    expected = [np.diff(distances <= t, axis=1).sum() / distances.size for t in thresholds]
    assert_array_equal(transitions(signal, thresholds), expected)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.lists(
        st.floats(-1e30, 1e30) | st.integers(-9, 9).map(lambda k: k / 10), min_size=1, max_size=40
    )
)
def test_any_signal(values):
    check(np.array(values))


@pytest.mark.parametrize(
    "signal",
    [np.zeros(64), -np.exp(-np.arange(511.0)), np.random.default_rng(0).normal(size=512).cumsum()],
    ids=["flat", "decaying", "wandering"],
)
def test_long_signals(signal):
    check(signal)
