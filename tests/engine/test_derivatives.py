"""Derivatives of traced graphs against differences of the NumPy code itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from tvb_ext_rhythms._graph.derivatives import derivatives
from tvb_ext_rhythms._graph.nodes import Formula
from tvb_ext_rhythms._graph.tracing import Graph, NotTraceable

X = np.array([0.13, 0.41, 0.87])


def evaluated(function, x, order, leaf="input"):
    graph = Graph()
    result = graph.value(function(graph.input("x") if leaf == "input" else graph.parameter("x", x)))
    for _ in range(order):
        (result,) = derivatives([result], "x")
    return Formula(graph.nodes, [result.index])({**graph.parameters, "x": x})[0] + 0 * x


def in_place(x):
    terms = [2 * x, np.zeros_like(x)]
    for term in terms:
        term += x * x
    return sum(terms)


def onto_an_array(x):
    total = np.zeros(3)
    total += x
    return total


SMOOTH = [
    *(np.negative, np.abs, np.square, np.sqrt, np.exp, np.log, np.sin, np.cos, np.tanh),
    *(np.reciprocal, special.expit, special.erf, special.erfc),
    lambda x: (1 - x) / (x + 2) * x,
    lambda x: x**3 + 2**x + x**x + x**0,
    lambda x: np.maximum(x, 0.3) * np.minimum(0.5, x) + np.clip(x, 0.2, 0.6),
    lambda x: np.where(x > 0.3, x**2, 1.0) + (x < 0.5) * x + np.floor(3 * x),
    lambda x: x**2 % 0.1 + 1.7 % x + np.fmod(2.0, x),
    lambda x: np.where(x > 0.2, np.sqrt(x - 0.2), 0) + np.isfinite(x) * x,
]
BY_DIFFERENCES = [np.arctan, np.log1p, np.cbrt, special.exprel, lambda x: np.hypot(x, 2 * x + 1)]
OF_INPUTS_ALONE = [
    *(in_place, onto_an_array, np.sinc),
    lambda x: np.interp(x, [0, 0.5, 1], [1, 3, 2]) + np.polyval([1, 2, 3], x),
    lambda x: x * np.ones_like(x) + (3 * x).astype(int) * x,
]
CASES = [(f, leaf) for f in SMOOTH + BY_DIFFERENCES for leaf in ("input", "parameter")]


@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
@pytest.mark.parametrize(("function", "leaf"), CASES + [(f, "input") for f in OF_INPUTS_ALONE])
def test_slopes_match_differences(function, leaf):
    assert_allclose(evaluated(function, X, 0, leaf), function(X), rtol=1e-15)
    differences = (function(X + 1e-5) - function(X - 1e-5)) / 2e-5
    assert_allclose(evaluated(function, X, 1, leaf), differences, rtol=1e-7, atol=1e-9)


@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
@pytest.mark.parametrize("function", SMOOTH)
def test_slopes_have_slopes(function):
    differences = (function(X + 1e-4) - 2 * function(X) + function(X - 1e-4)) / 1e-8
    assert_allclose(evaluated(function, X, 2), differences, rtol=1e-5, atol=1e-6)


def test_inputs_keep_their_own_slopes():
    graph = Graph()
    product = graph.input("x") * graph.parameter("y")
    slopes = [derivatives([product], name)[0].index for name in "xyz"]
    by_x, by_y, by_z = Formula(graph.nodes, slopes)({"x": X, "y": 2 * X})
    assert_array_equal([by_x, by_y], [2 * X, X])
    assert by_z == 0


@pytest.mark.parametrize("sigmoid", [lambda x: 1 / (1 + np.exp(-x)), special.expit])
def test_saturated_sigmoids_keep_their_slopes(sigmoid):
    slopes = evaluated(sigmoid, np.array([-2000.0, -50, 50, 2000]), 1)
    assert_allclose(slopes, [0, np.exp(-50), np.exp(-50), 0])


@pytest.mark.parametrize("function", [np.mean, np.add.reduce, np.asarray, bool, float, sum])
def test_code_that_mixes_regions_is_refused(function):
    with pytest.raises(NotTraceable):
        function(Graph().input("x"))
