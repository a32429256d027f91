import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from tvb_ext_rhythms.analysis import lempel_ziv
from tvb_ext_rhythms.analysis._lempel_ziv import binary_entropy, dictionary_size


def count_by_search(matrix):
    earlier, count = [], 1
    for column in matrix.T:
        text, start = "".join(map(str, column.astype(int))), 0
        for end in range(1, len(text) + 1):
            if not any(text[start:end] in seen for seen in [*earlier, text[: end - 1]]):
                count, start = count + 1, end
        earlier.append(text)
    return count


def test_matches_the_authors_implementation(reference):
    cases = json.loads(reference("goldman_2023/reference/complexity.json").read_text())
    assert len(cases["lempel_ziv"]) == 8
    for case in cases["lempel_ziv"]:
        bits = np.array([[bit == "1" for bit in row] for row in case["rows"]])
        assert lempel_ziv(bits) == case["lz_unsorted"]
        assert lempel_ziv(bits, sort=True) == case["lz_sorted"]
        assert lempel_ziv(bits, sort=True, normalise=True) == pytest.approx(case["pci"], abs=1e-9)
        assert binary_entropy(bits) == pytest.approx(case["entropy"], abs=1e-9)
        assert dictionary_size(bits.ravel()) == case["lz78"]


def test_known_counts():
    assert lempel_ziv([int(bit) for bit in "0001101001000101"]) == 6
    assert lempel_ziv(np.eye(4), sort=True, normalise=True) == pytest.approx(1.848934, abs=1e-6)
    assert lempel_ziv(np.ones((3, 5)), normalise=True) == 0


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=20)))
def test_matches_a_substring_search(matrix):
    assert lempel_ziv(matrix) == count_by_search(matrix)


@pytest.mark.parametrize("density", [0.03, 0.5])
def test_matches_a_substring_search_at_the_size_of_a_brain(density):
    matrix = np.random.default_rng(0).random((68, 150)) < density
    assert lempel_ziv(matrix) == count_by_search(matrix)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, np.nan]], "only 0 and 1, got nan"),
        ([[0, 0.5]], "only 0 and 1, got 0.5"),
        (["0101"], "only 0 and 1, got '0101'"),
        ([], "shape"),
        (np.zeros((2, 2, 2)), "shape"),
    ],
)
def test_refuses_what_is_not_a_binary_matrix(matrix, message):
    with pytest.raises(ValueError, match=message):
        lempel_ziv(matrix)
