import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import explore, plots

NAME = r"$\g$"


def result(target):
    history = xr.Dataset({NAME: ("candidate", [0.2, 1.0]), "score": ("candidate", [np.nan, 0.9])})
    scores = xr.DataArray([0.7, 0.8], dims="seed")
    return explore.Fit({NAME: 1}, scores, 0.9, "R²", {NAME: (0, 1)}, target, 2 * target, history, 0)


def drawn(plot, *arguments):
    ax = Figure().add_subplot()
    plot(*arguments, ax=ax).savefig(io.BytesIO())
    return ax


def test_a_spectrum_is_drawn_with_its_fresh_score_and_its_bounds():
    ax = drawn(plots.fit, result(xr.DataArray([1, 3, 2], {"frequency": [8, 10, 12]})))
    assert [list(line.get_ydata()) for line in ax.lines] == [[1, 3, 2], [2, 6, 4]]
    assert "R² = 0.75" in ax.get_title()
    assert "on its upper bound" in ax.get_title()


def test_each_pair_of_a_symmetric_matrix_is_one_dot():
    ax = drawn(plots.fit, result(xr.DataArray([[9, 1, 2], [1, 9, 3], [2, 3, 9]])))
    assert_array_equal(ax.collections[0].get_offsets(), [[1, 2], [2, 4], [3, 6]])


def test_the_search_shows_candidates_and_the_fit():
    fit = result(xr.DataArray([1, 2], {"frequency": [8, 10]}))
    candidates, best, *_ = drawn(plots.fit_search, fit).lines
    assert_array_equal(candidates.get_xydata(), [[0.2, np.nan], [1, 0.9]])
    assert_array_equal(best.get_xydata(), [[1, 0.75]])
    with pytest.raises(ValueError, match="Unknown parameter 'h'"):
        plots.fit_search(fit, "h")
    with pytest.raises(TypeError, match="must come from explore"):
        plots.fit(fit.target)
