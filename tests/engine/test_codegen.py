"""Traced and compiled NumPy code against NumPy and SciPy themselves."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tvb_ext_rhythms import presets, simulate
from tvb_ext_rhythms._graph.tracing import Graph
from tvb_ext_rhythms._native import stages
from tvb_ext_rhythms._native.codegen import compile_program
from tvb_ext_rhythms._native.program import program_of
from tvb_ext_rhythms._native.routine import Routine, Task
from tvb_ext_rhythms._utils.random_stream import standard_normal

ULP = np.finfo(float).eps
SPECIAL = np.array([np.nan, np.inf, -np.inf, 0.0, 1.0, -1.0, 1e300, -1e300])
rng = np.random.default_rng(0)


def compiled(function, values, kind="float", lanes=4):
    graph = Graph()
    return rows_after(graph, [function(graph.input(0, kind))], [values.view(float)], lanes)[0]


def rows_after(graph, results, rows, lanes=4):
    """Run a kernel that reads input k from row k, and writes result k there."""
    sources = tuple((k, k) for k in range(len(rows)))
    task = Task(*program_of(graph, list(enumerate(results))), sources, len(rows))
    routine = Routine(task, graph.parameters, len(rows[0]), lanes)
    for row, content in enumerate(rows):
        routine.workspace[:, row] = content.reshape(-1, lanes)
    arrays = np.array(
        [[a.ctypes.data, a.strides[0]] for a in (routine.workspace, routine.constants)]
    )
    call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)(routine.address)
    call(len(rows[0]), arrays.ctypes.data)
    return routine.workspace[:, : len(rows)].swapaxes(0, 1).reshape(len(rows), -1)


@pytest.mark.parametrize(
    ("function", "values", "relative", "absolute"),
    [
        (np.exp, rng.uniform(-708, 709.7, 80_000), 4 * ULP, 0),
        (np.log, np.exp(rng.uniform(-740, 709, 80_000)), 4 * ULP, 0),
        (np.log, rng.uniform(0.5, 2, 80_000), 4 * ULP, 0),
        (np.sin, rng.uniform(-1e6, 1e6, 80_000), 0, 4 * ULP),
        (np.cos, rng.uniform(-1e6, 1e6, 80_000), 0, 4 * ULP),
        (np.sin, rng.normal(0, 1e-8, 800), 4 * ULP, 0),
        (scipy.special.expit, rng.uniform(-700, 700, 80_000), 4 * ULP, 0),
        (scipy.special.erfc, rng.uniform(-6, 4, 80_000), 2e-14, 0),
        (scipy.special.erfc, rng.uniform(4, 26, 80_000), 2e-13, 0),
        (scipy.special.ndtr, rng.uniform(-5, 5, 800), 2e-14, 0),
        (scipy.special.expit, rng.uniform(-5, 5, 80_000), 4 * ULP, 0),
        (scipy.special.expit, rng.uniform(-720, -690, 800), 4 * ULP, 1e-305),
        (np.tanh, rng.uniform(-25, 25, 8000), 4 * ULP, 0),
        (np.tanh, rng.normal(size=80_000) * 10 ** rng.uniform(-4, 0, 80_000), 4 * ULP, 0),
        (np.arctan, rng.standard_cauchy(80_000), 4 * ULP, 0),
        (scipy.special.erfc, rng.uniform(26, 28, 800), 2e-13, 1e-306),
    ],
)
@pytest.mark.parametrize("lanes", [4, 8])
def test_vector_functions_are_accurate(function, values, relative, absolute, lanes):
    result = compiled(function, values, lanes=lanes)
    assert_allclose(result, function(values), rtol=relative, atol=absolute)


@pytest.mark.parametrize(
    "function",
    [
        *(np.exp, np.log, np.sqrt, np.sign, np.tanh, scipy.special.erfc, scipy.special.expit),
        lambda x: np.maximum(x, 0.5),
        lambda x: np.minimum(0.5, x),
        lambda x: np.clip(x, -0.5, 0.5),
        lambda x: np.heaviside(x, 0.3),
    ],
)
def test_nan_and_infinity_come_out_as_in_numpy(function):
    with np.errstate(all="ignore"):
        for lanes in (4, 8):
            result = compiled(function, SPECIAL, lanes=lanes)
            assert_allclose(result, function(SPECIAL), rtol=2e-14, atol=1e-307)


def test_arctan2_in_every_quadrant_and_at_its_edges():
    edges = np.meshgrid(*[[*SPECIAL, -0.0, 1e-300, -1e-300, 1.7e308]] * 2)
    y, x = np.hstack([np.reshape(edges, (2, -1)), rng.normal(size=(2, 8000))])
    graph = Graph()
    angles = rows_after(graph, [np.arctan2(graph.input(0), graph.input(1))], [y, x])[0]
    assert_allclose(angles, np.arctan2(y, x), rtol=4 * ULP, atol=0)


@pytest.mark.parametrize("lanes", [1, 4, 8])
def test_stages_change_no_bit(lanes, monkeypatch):
    rows = rng.normal(size=(3, 296))  # more regions than one batch holds
    graph = Graph()
    a, b, c = (graph.input(k) for k in range(3))
    early, flag, x = a * b, a > b, c
    for _ in range(12):
        x = np.where(flag, np.sin(x + early), np.tanh(x - a))
    results = []
    for size in (10**6, 7, 120):
        monkeypatch.setattr(stages, "_OPERATIONS_PER_STAGE", size)
        compile_program.cache_clear()
        results.append(rows_after(graph, [early, a, x + b], rows, lanes))
    assert_array_equal(results[0][:2], [rows[0] * rows[1], rows[0]])
    assert_array_equal(results[1:], results[:1] * 2)


def augmented(x):
    total = 2 * x
    total += np.arange(64.0)
    total /= 3
    return total


@pytest.mark.parametrize(
    "function",
    [
        augmented,
        lambda x: -(x * 3) / 7 * np.arange(64.0) + (x + 0) * 1 - 0 + np.maximum(-np.inf, -x * 2),
        lambda x: x**2 + x**-3 + x**7 + x**0 + abs(x) ** 1.7 + 2**x + x ** np.array([2.0]),
        lambda x: np.where((x > 0) & ~(x >= 1) | (x < -1), x, -x) + (x > 0.2) * 3,
        lambda x: np.where(np.arange(64) % 2 == 0, x, 0) + np.logical_and(x, x <= 0),
        lambda x: x % 0.7 + x % -0.7 + np.floor(x) + np.ceil(x) + np.rint(x),
        lambda x: np.arctan(x) + np.log1p(np.square(x)) + scipy.special.erf(x) + np.ones_like(x),
        lambda x: np.array([3]) / x / np.linspace(1, 2, 64) + x.astype(np.float32).astype(float),
    ],
)
def test_expressions_mean_what_they_mean_in_numpy(function):
    values = np.random.default_rng(1).normal(size=64)
    assert_allclose(compiled(function, values), function(values), rtol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 0.3 * x - 0.3 * x,
        lambda x: 0.3 * x - x * 0.3,
        lambda x: (x * x + np.zeros(64)) - x * x,
        lambda x: np.arctan2(-abs(0 * x) + 0.0, -1.0),
    ],
)
def test_exact_zeros_and_their_signs_are_numpys(function):
    values = np.random.default_rng(1).normal(size=64)
    assert_array_equal(compiled(function, values), function(values))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.floor(x / 49.0),
        lambda x: np.ceil(x / np.array([49.0])),
        lambda x: np.floor(x * 0.1 - 0.7 * x + 0.6 * x + 3),
        lambda x: (x / 49 >= np.rint(x / 49)) * 1.0,
        lambda x: np.trunc((0.1 * x) ** 2 - 0.01 * x * x),
        lambda x: x / 49 % 1,
        lambda x: np.heaviside(x / 49 - np.rint(x / 49), 0.5),
    ],
)
def test_the_edges_of_steps_lie_where_numpy_puts_them(function):
    values = np.arange(1.0, 2001)
    assert_array_equal(compiled(function, values), function(values))


OPERATIONS = [
    *(np.add, np.subtract, np.multiply, np.maximum),
    lambda a, b: a,
    lambda a, b: 0 + a * 1 - 0.0,
    lambda a, b: 1 - a / (2 + b * b),
]


@given(st.lists(st.tuples(st.sampled_from(OPERATIONS), st.integers(0), st.integers(0)), max_size=9))
def test_any_program_reads_all_rows_before_it_writes_them(steps):
    def results(values):
        for operation, a, b in steps:
            values.append(operation(values[a % len(values)], values[b % len(values)]))
        return values[:-4:-1]

    graph, before = Graph(), np.random.default_rng(0).uniform(-1, 1, (3, 8))
    after = rows_after(graph, results([graph.input(row) for row in range(3)]), before)
    assert_allclose(after, results(list(before)), rtol=1e-12, atol=1e-13)


def test_compiled_normals_are_numpys():
    keys = np.arange(8000, dtype=np.uint64)
    drawn = compiled(lambda x: x.graph.node("standard_normal", "float", x), keys, "bits")
    assert_allclose(drawn, standard_normal(keys), rtol=1e-8, atol=0)


def test_a_processor_without_wide_vectors_gives_the_same_run(tmp_path):
    script = (
        "import sys, numpy; from tvb_ext_rhythms import presets, simulate;"
        "numpy.save(sys.argv[1], simulate(presets.griffiths_2020(I_o=1.5, seed=0), 300).data)"
    )
    generic = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script, tmp_path / "run.npy"], env=generic, check=True)
    here = simulate(presets.griffiths_2020(I_o=1.5, seed=0), 300).data
    assert_allclose(np.load(tmp_path / "run.npy"), here, atol=1e-6)


def test_a_parameters_value_does_not_change_the_program():
    simulate(presets.griffiths_2020(I_o=1.23), 1)
    compiled_so_far = compile_program.cache_info().misses
    for same_as_another in (0, 0.05, 0.5):
        simulate(presets.griffiths_2020(I_o=same_as_another), 1)
    assert compile_program.cache_info().misses == compiled_so_far
