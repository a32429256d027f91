"""The bulk draws against NumPy's own, which they must equal to the bit."""

import platform

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal

from tvb_ext_rhythms._tvb import normal_stream

on_x86 = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="NumPy may round differently here"
)


@on_x86
@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32 - 1),
    n_words=st.integers(0, 630),
    counts=st.lists(st.integers(1, 6) | st.integers(1, 1500), min_size=1, max_size=5),
)
def test_numbers_and_stream_are_numpys_from_any_position(seed, n_words, counts):
    ours, theirs = np.random.RandomState(seed), np.random.RandomState(seed)
    for stream in (ours, theirs):
        stream.randint(2**32, size=n_words, dtype=np.uint32)
    for count in counts:
        assert_array_equal(normal_stream._drawn(ours, count, 0.3), 0.3 * theirs.normal(size=count))
        assert_equal(ours.get_state(), theirs.get_state())


@on_x86
def test_the_bulk_draws_are_in_use():
    assert normal_stream._is_twister(np.random.RandomState(0))
    assert normal_stream._agrees_with_numpy()


@pytest.mark.parametrize("shape", [(0, 2), (3, 1), (1001, 3, 77, 1)])
@pytest.mark.parametrize("generator", [np.random.MT19937, np.random.PCG64])
def test_any_stream_and_size(generator, shape):
    ours, theirs = (np.random.RandomState(generator(5)) for _ in range(2))
    assert_array_equal(normal_stream.normal(ours, shape, 2.5), 2.5 * theirs.normal(size=shape))
    assert_array_equal(ours.normal(size=3), theirs.normal(size=3))
