import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tvb_ext_rhythms import analysis, connectome
from tvb_ext_rhythms.io import as_time_series

LABELS = list("abcdef")


def labelled(values, labels=LABELS):
    return xr.DataArray(values, {"region": labels, "other_region": labels})


def symmetric(seed):
    return labelled(np.corrcoef(np.random.default_rng(seed).normal(size=(6, 10))))


def upper_r(a, b):
    upper = np.triu_indices(len(a), 1)
    return np.corrcoef(a.values[upper], b.values[upper])[0, 1]


def test_pearson_fc_is_numpys():
    data = np.random.default_rng(0).normal(3, size=(500, 4)).cumsum(axis=1)
    result = analysis.pearson_fc(as_time_series(data, 1000))
    np.testing.assert_allclose(result, np.corrcoef(data.T), atol=1e-12)


@given(rows=st.permutations(LABELS), columns=st.permutations(LABELS))
def test_matrices_are_matched_by_label_and_the_diagonal_is_left_out(rows, columns):
    a, b = symmetric(0), symmetric(1)
    other = b.where(b.region != b.other_region).loc[rows, columns]
    assert analysis.compare_fc(a, other) == pytest.approx(upper_r(a, b))


def test_subsets_and_labels_that_do_not_match():
    a, b, some = symmetric(0), symmetric(1), LABELS[:5]
    expected = pytest.approx(upper_r(a[:5, :5], b[:5, :5]))
    assert analysis.compare_fc(a, b[:5, :5]) == expected
    assert analysis.compare_fc(a, b, regions=some) == expected
    renamed = labelled(b.values, [*some, "F"])
    assert analysis.compare_fc(a, renamed, regions="shared") == expected
    with pytest.raises(ValueError, match=r"Only in a: 'f'\. Only in b: 'F'"):
        analysis.compare_fc(a, renamed)


def test_a_connectivity_stands_for_its_weights():
    a, b = symmetric(0), abs(symmetric(1))
    network = connectome.from_arrays(b.values[::-1, ::-1], np.ones((6, 6)), LABELS[::-1])
    assert analysis.compare_fc(a, network) == pytest.approx(upper_r(a, b))


@pytest.mark.parametrize(
    ("b", "error", "message"),
    [
        (np.eye(6), TypeError, "must be a labelled matrix"),
        (xr.DataArray(np.eye(6)), ValueError, "each with labels"),
        (labelled(np.tril(symmetric(1))), ValueError, "Only one triangle"),
        (labelled(np.ones((6, 6))), ValueError, "nothing to correlate"),
        (labelled(np.eye(6), list("aabcde")), ValueError, "repeats the labels 'a'"),
        (symmetric(1).where(lambda m: m.region != "c"), ValueError, "NaN .* for 'c'"),
        (symmetric(1)[:4], ValueError, "differ in 'e', 'f'"),
        (symmetric(1)[:2, :2], ValueError, "three or more"),
    ],
)
def test_matrices_that_cannot_be_compared(b, error, message):
    with pytest.raises(error, match=message):
        analysis.compare_fc(symmetric(0), b)


def test_fc_by_distance_finds_a_known_slope():
    centres = np.random.default_rng(0).uniform(0, 100, (6, 3))
    distances = np.linalg.norm(centres[:, None] - centres, axis=-1)
    lengths = np.triu(2 * distances)
    lengths[0, 1] = 0
    network = connectome.from_arrays((lengths > 0) * 1.0, lengths, LABELS, centres=centres)
    fc = labelled(0.9 - 0.004 * distances)[::-1]

    pairs = analysis.fc_by_distance(fc, network)
    np.testing.assert_allclose(pairs.distance, np.sort(distances[np.triu_indices(6, 1)]))
    assert (pairs.slope, pairs.intercept) == pytest.approx((-0.004, 0.9))
    tracts = analysis.fc_by_distance(fc, network, distance="tracts")
    assert (tracts.size, tracts.slope) == pytest.approx((14, -0.002))
    near = pairs.distance < (pairs.distance.min() + pairs.distance.max()) / 2
    binned = analysis.fc_by_distance(fc, network, bins=2)
    np.testing.assert_allclose(binned, [pairs[near].mean(), pairs[~near].mean()])


def _by_distance():
    rng = np.random.default_rng(0)
    brain = connectome.from_arrays(np.ones((30, 30)), centres=rng.uniform(0, 100, (30, 3)))
    apart = np.linalg.norm(brain.centres[:, None] - brain.centres, axis=-1)
    axes = dict.fromkeys(["region", "other_region"], brain.region_labels)
    a, b = (rng.normal(0, 5, apart.shape) for _ in "ab")
    return brain, *(xr.DataArray(m, axes) for m in (apart, a + a.T - apart, b + b.T - apart))


def test_distance_is_partialled_out_as_the_textbook_formula_has_it():
    brain, apart, a, b = _by_distance()
    r = np.corrcoef([m.values[np.triu_indices(30, 1)] for m in (a, b, apart)])
    expected = (r[0, 1] - r[0, 2] * r[1, 2]) / np.sqrt((1 - r[0, 2] ** 2) * (1 - r[1, 2] ** 2))
    assert analysis.compare_fc(a, b) > 0.9 > 0.15 > abs(expected)
    for distance in (brain, apart[::-1], connectome.reorder(brain, brain.region_labels[::-1])):
        assert analysis.compare_fc(a, b[::-1], distance=distance) == pytest.approx(expected)


def test_partial_correlation_leaves_out_missing_pairs():
    brain, _, a, b = _by_distance()
    expected = analysis.compare_fc(a[1:, 1:], b, distance=brain)
    a[0] = a[:, 0] = np.nan
    assert analysis.compare_fc(a, b, regions="shared", distance=brain) == pytest.approx(expected)


def test_distances_that_cannot_be_partialled_out():
    _, apart, a, b = _by_distance()
    for distance, message in [
        (apart[1:, 1:], "distance has no region named"),
        (connectome.from_arrays(np.ones((30, 30))), "All distances are the same"),
        (2 * b + 1, "Distance explains all of b"),
    ]:
        with pytest.raises(ValueError, match=message):
            analysis.compare_fc(a, b, distance=distance)
    with pytest.raises(TypeError, match="distance must be a Connectivity"):
        analysis.compare_fc(a, b, distance=True)
