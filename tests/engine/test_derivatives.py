import numpy as np
import pytest
from scipy import special
from tvb_ext_rhythms.explore._linear.dual import NotDifferentiable, slope_of, value_of, varied

X = np.array([0.13, 0.41, 0.87])


def in_place(x):
    y = 2 * x
    y += x * x
    return y


FUNCTIONS = [
    *(np.negative, np.abs, np.square, np.sqrt, np.exp, np.log, np.sin, np.cos, np.tanh, np.sinc),
    *(np.arctan, np.log1p, np.cbrt, special.expit, special.erf, special.erfc, special.exprel),
    in_place,
    lambda x: (1 - x) / (x + 2) * x,
    lambda x: x**3 + 2**x + x**x + x**0,
    lambda x: np.maximum(x, 0.3) * np.minimum(0.5, x) + np.clip(x, 0.2, 0.6),
    lambda x: np.where(x > 0.3, x**2, 1.0) + (x < 0.5) * x + np.floor(3 * x) + np.ones_like(x),
    lambda x: np.hypot(x, 2 * x + 1),
    lambda x: np.interp(x, [0, 0.5, 1], [1, 3, 2]) + np.polyval([1, 2, 3], x),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_slopes_match_differences(function):
    result = function(varied(X, "x"))
    np.testing.assert_array_equal(value_of(result), function(X))
    differences = (function(X + 1e-5) - function(X - 1e-5)) / 2e-5
    np.testing.assert_allclose(slope_of(result, "x"), differences, rtol=1e-7, atol=1e-9)


def test_inputs_keep_their_own_slopes():
    result = varied(X, "x") * varied(2 * X, "y")
    np.testing.assert_array_equal([slope_of(result, "x"), slope_of(result, "y")], [2 * X, X])
    assert slope_of(result, "z") == slope_of(1.0, "x") == 0


def test_saturated_sigmoids_keep_their_slopes():
    x = varied(np.array([-2000.0, -50, 50, 2000]), "x")
    with np.errstate(all="ignore"):
        by_hand, by_scipy = 1 / (1 + np.exp(-x)), special.expit(x)
    for result in (by_hand, by_scipy):
        np.testing.assert_allclose(slope_of(result, "x"), [0, np.exp(-50), np.exp(-50), 0])


@pytest.mark.parametrize("function", [np.mean, np.add.reduce, np.asarray, bool])
def test_code_that_mixes_regions_is_refused(function):
    with pytest.raises(NotDifferentiable):
        function(varied(X, "x"))
