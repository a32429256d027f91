"""What the papers' reproductions share."""

import pytest

from tvb_ext_rhythms import reproduce
from tvb_ext_rhythms.reproduce._common import pairs, sweep
from tvb_ext_rhythms.reproduce._papers import PAPERS


def inverse(x):
    return {"y": 1 / x}


def test_a_failed_run_stops_a_reproduction():
    assert list(sweep(inverse, {"x": [1, 2]})) == ["y"]
    with pytest.warns(RuntimeWarning), pytest.raises(RuntimeError, match="ZeroDivisionError"):
        sweep(inverse, {"x": [0, 1]})


def test_pairs_are_those_above_the_diagonal():
    assert pairs([[0, 1, 2], [3, 4, 5], [6, 7, 8]]).tolist() == [1, 2, 5]


@pytest.mark.parametrize("paper", PAPERS)
def test_no_run_is_both_quick_and_full(paper):
    with pytest.raises(ValueError, match="both quick and full"):
        reproduce.run(paper, quick=True, full=True)
