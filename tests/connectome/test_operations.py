import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome, datasets

WEIGHTS = np.array([[1.0, 2, 0, 3], [4, 0, 5, 0], [0, 6, 0, 7], [8, 0, 9, 0]])
PER_REGION = ("region_labels", "centres", "cortical", "hemispheres", "areas", "orientations")


def toy():
    return connectome.from_arrays(
        WEIGHTS,
        10 * WEIGHTS,
        list("abcd"),
        speed=5,
        centres=np.arange(12).reshape(4, 3),
        cortical=[1, 1, 0, 0],
        hemispheres=[0, 1, 0, 1],
        areas=[1, 2, 3, 4],
        orientations=np.eye(3)[[0, 1, 2, 0]],
    )


@given(st.permutations(range(4)), st.integers(1, 4))
def test_every_part_stays_in_step(order, n):
    brain, kept = toy(), order[:n]
    results = [
        (connectome.select(brain, ["abcd"[i] for i in kept]), kept),
        (connectome.drop(brain, order[n:]), sorted(kept)),
        (connectome.reorder(brain, order), order),
    ]
    for result, positions in results:
        for part in PER_REGION:
            assert_array_equal(getattr(result, part), getattr(brain, part)[positions])
        assert_array_equal(result.weights, [[WEIGHTS[i, j] for j in positions] for i in positions])
        assert_array_equal(result.delays, 2 * result.weights)


def test_merge_adds_weights_and_averages_lengths():
    merged = connectome.merge(toy(), {"x": ["d", "b"]})
    assert list(merged.region_labels) == ["a", "c", "x"]
    assert_array_equal(merged.weights, [[1, 0, 5], [0, 0, 13], [12, 14, 0]])
    assert_allclose(merged.tract_lengths[[0, 2], [2, 0]], [(40 + 90) / 5, (160 + 640) / 12])
    assert_array_equal(merged.centres[2], [6, 7, 8])
    assert_array_equal(merged.areas, [1, 3, 6])
    assert_array_equal(merged.hemispheres, [False, False, True])
    assert_allclose(merged.orientations[2], [0.5**0.5, 0.5**0.5, 0])
    plain = connectome.merge(toy(), {"x": ["a", "b"]}, lengths="mean")
    assert_array_equal(plain.tract_lengths[0], [17.5, 25, 15])
    assert connectome.merge(datasets.connectome("tvb68"), {"x": range(30)}).undirected


@pytest.mark.parametrize(
    ("method", "measure"),
    [
        ("max", np.max),
        ("min", lambda w: w[w > 0].min()),
        ("row_sum", lambda w: w.sum(axis=1)),
        ("column_sum", lambda w: w.sum(axis=0)),
        ("row_max", lambda w: w.max(axis=1)),
        ("column_max", lambda w: w.max(axis=0)),
        ("max_row_sum", lambda w: w.sum(axis=1).max()),
        ("mean_row_sum", lambda w: w.sum() / 4),
        ("spectral_radius", lambda w: np.linalg.eigvals(w).real.max()),
        ("binary", lambda w: w[WEIGHTS > 0]),
        ("log", lambda w: w[3, 2] / np.log(10)),
    ],
)
def test_each_normalisation(method, measure):
    brain = toy()
    result = connectome.normalise(brain, method, scale=2)
    assert_allclose(measure(result.weights), 2)
    assert_array_equal(result.weights > 0, WEIGHTS > 0)
    assert_array_equal(brain.weights, WEIGHTS)


def test_normalisations_match_tvb_and_leave_isolated_regions():
    for ours, theirs in (("max", "tract"), ("max_row_sum", "region")):
        assert_allclose(connectome.normalise(toy(), ours).weights, toy().scaled_weights(theirs))
    one_edge = connectome.from_arrays([[0, -2], [0, 0]])
    assert_array_equal(connectome.normalise(one_edge, "row_sum").weights, [[0, -1], [0, 0]])


def test_threshold_and_self_connections():
    assert_array_equal(connectome.threshold(toy(), 5).weights, WEIGHTS * (WEIGHTS >= 5))
    assert_array_equal(connectome.drop_self_connections(toy()).weights, WEIGHTS * (WEIGHTS != 1))


@pytest.mark.parametrize("name", ["tvb68", "tvb76"])
@pytest.mark.parametrize("method", ["tracts", "weights"])
def test_shuffle(name, method):
    brain = datasets.connectome(name)
    null = connectome.shuffle(brain, method, seed=0)
    assert (null.weights != brain.weights).mean() > 0.1
    assert null.undirected == brain.undirected
    assert_array_equal(np.diag(null.weights), np.diag(brain.weights))
    if method == "tracts":
        tracts = [
            np.sort_complex((b.weights + 1j * b.tract_lengths).ravel()) for b in (null, brain)
        ]
        assert_array_equal(*tracts)
    else:
        assert_array_equal(np.sort(null.weights, axis=None), np.sort(brain.weights, axis=None))
        assert_array_equal(null.weights > 0, brain.weights > 0)
    fresh = connectome.shuffle(brain, method)
    again = connectome.shuffle(brain, method, seed=int(fresh.tags["shuffle_seed"]))
    assert_array_equal(fresh.weights, again.weights)
    assert not np.array_equal(fresh.weights, null.weights)


def test_edges_run_from_column_to_row():
    graph = connectome.to_networkx(connectome.from_arrays([[0, 0], [2, 0]], 7, ["from", "to"]))
    assert list(graph.edges(data=True)) == [("from", "to", {"weight": 2, "length": 7})]


def test_graph_measures_of_a_chain():
    measures = connectome.graph_measures(connectome.from_arrays([[0, 2, 0], [2, 0, 3], [0, 3, 0]]))
    assert_allclose(measures.to_dataarray(), [[0.5, 1, 0.5], [2, 5, 3], [0, 1, 0], [1, 2 / 3, 1]])


def test_copy_takes_an_unconfigured_connectivity_and_shares_nothing():
    original = Connectivity.from_file()
    result = connectome.copy(original, speed=10)
    assert (result.number_of_regions, original.number_of_regions) == (76, 0)
    assert_array_equal(result.delays, original.tract_lengths / 10)
    assert not np.shares_memory(result.weights, original.weights)


def test_labelled_arrays_are_matched_by_label():
    weights = xr.DataArray(WEIGHTS, {"region": list("abcd"), "other_region": list("abcd")})
    brain = connectome.from_arrays(weights[:, ::-1], 10 * weights[::-1])
    assert list(brain.region_labels) == list("abcd")
    assert_array_equal([brain.weights, brain.tract_lengths], [WEIGHTS, 10 * WEIGHTS])
    with pytest.raises(ValueError, match="weights lacks the regions 'x'"):
        connectome.from_arrays(weights, labels=list("abcx"))


def test_find():
    assert connectome.find(datasets.connectome("tvb96"), "TM-*_L", "TM-F_R")[:2] == [
        "TM-F_R",
        "TM-F_L",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: connectome.from_arrays(np.ones((2, 3))), r"square matrix, got shape \(2, 3\)"),
        (lambda: connectome.from_arrays([[np.nan]]), "weights must be finite"),
        (lambda: connectome.from_arrays(WEIGHTS, np.ones((3, 3))), "4 regions but lengths"),
        (lambda: connectome.from_arrays(WEIGHTS, -WEIGHTS), "must not be negative"),
        (lambda: connectome.from_arrays(WEIGHTS, speed=0), "speed must be above 0"),
        (lambda: connectome.from_arrays([[0]], labels=["x" * 129]), "128 characters"),
        (lambda: connectome.copy(toy(), sped=1), "Did you mean 'speed'"),
        (lambda: connectome.find(toy(), "Thal*"), "No region matches"),
        (lambda: connectome.select(toy(), ["a", "a"]), "repeats 'a'"),
        (lambda: connectome.drop(toy(), list("abcd")), "at least one region"),
        (lambda: connectome.drop(toy(), ["A"]), "Did you mean 'a'"),
        (lambda: connectome.reorder(toy(), list("dca")), "leaves out 'b'"),
        (lambda: connectome.merge(toy(), {"x": [0, 1], "y": [1, 2]}), "more than one group: 'b'"),
        (lambda: connectome.merge(toy(), {"c": [0, 1]}), "repeated: 'c'"),
        (lambda: connectome.normalise(toy(), "rowsum"), "Did you mean 'row_sum'"),
        (lambda: connectome.normalise(connectome.from_arrays([[0]]), "max"), "their max is 0"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
