"""Gaps in a matrix, files with several parts, and parts that disagree."""

import warnings
import zipfile
from io import BytesIO

import mne_connectivity
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from tvb_ext_rhythms import analysis, connectome, datasets, io

LABELS = list("abcdefgh")


def symmetric(seed):
    values = np.random.default_rng(seed).uniform(0.1, 0.5, (8, 8))
    return values + values.T


def text(rows):
    return "\n".join(" ".join(map(str, np.ravel(row))) for row in rows)


def archive(file, brain, **changes):
    members = {
        "weights": brain.weights,
        "tract_lengths": brain.tract_lengths,
        "centres": np.column_stack([brain.region_labels, brain.centres]),
    }
    with zipfile.ZipFile(stream := BytesIO(), "w") as zipped:
        for name, rows in (members | changes).items():
            zipped.writestr(f"{name}.txt", text(rows))
    return file(stream.getvalue())


@pytest.mark.parametrize("uncovered", [0, 3, 7])
@pytest.mark.parametrize(
    ("gap", "sides"),
    [("", 2), ("", 1), ("n/a", 2), ("NA", 1), ("NaN", 0), ("-inf", 0), ("#N/A", 1)],
)
def test_an_uncovered_parcel_is_left_out_of_comparisons(file, uncovered, gap, sides):
    values, other = symmetric(0), symmetric(1)
    values[uncovered] = values[:, uncovered] = np.nan
    frame = pd.DataFrame(values, LABELS, LABELS)
    fc = io.read_matrix(file(frame.to_csv(na_rep=gap, header=sides > 0, index=sides > 1)), LABELS)
    assert_array_equal(fc.where(np.isfinite(fc)), values)
    pairs = np.triu(np.isfinite(values), 1)
    expected = np.corrcoef(values[pairs], other[pairs])[0, 1]
    brain = connectome.from_arrays(other, 40 * other, LABELS)
    assert_allclose(analysis.compare_fc(fc, brain), expected)
    slope = analysis.fc_by_distance(fc, brain, distance="tracts").attrs["slope"]
    assert_allclose(slope, np.polyfit(40 * other[pairs], values[pairs], 1)[0])
    computed = fc.copy()
    computed.attrs.clear()
    with pytest.raises(ValueError, match="regions='shared'"):
        analysis.compare_fc(computed, brain)
    assert_allclose(analysis.compare_fc(computed, brain, regions="shared"), expected)


def test_a_triangle_with_an_uncovered_parcel_is_mirrored(file):
    values = np.triu(symmetric(0))
    values[2] = values[:, 2] = np.nan
    assert_array_equal(io.read_matrix(file(text(values))), values + np.triu(values, 1).T)


def test_a_labelled_triangle_without_its_diagonal(file):
    path = file(",a,b,c\na,,,\nb,2,,\nc,3,4,\n")
    assert_array_equal(io.read_connectivity(path, 0).weights, [[0, 2, 3], [2, 0, 4], [3, 4, 0]])


@pytest.mark.parametrize(
    ("indices", "values", "method", "expected"),
    [
        ("all", [0, 0, 0, 2, 0, 0, 3, 4, 0], "plv", [[0, 2, 3], [2, 0, 4], [3, 4, 0]]),
        ("symmetric", [1, 2, 3, 1, 4, 1], "coh", [[1, 2, 3], [2, 1, 4], [3, 4, 1]]),
        (([0, 2], [1, 1]), [2, 4], "pli", [[-9, 2, -9], [2, -9, 4], [-9, 4, -9]]),
        ("all", [0, 0, 0, 2, 0, 0, 3, 4, 0], "imcoh", [[0, -9, -9], [2, 0, -9], [3, 4, 0]]),
    ],
)
def test_files_of_mne_connectivity(tmp_path, indices, values, method, expected):
    bands, path = np.outer(values, [0.5, 1]), tmp_path / "fc.nc"
    with warnings.catch_warnings(action="ignore"):
        mne_connectivity.SpectralConnectivity(bands, [6, 10.5], 3, [*"abc"], indices, method).save(
            path
        )
    fc = io.read_matrix(path, variable="10.5 Hz")
    assert_array_equal(fc.fillna(-9), expected)
    assert list(fc.region) == [*"abc"]
    with pytest.raises(ValueError, match=r"'6 Hz', '10.5 Hz'. Pick one"):
        io.read_matrix(path)


def test_a_graph_brings_its_lengths_names_and_centres_and_stays_directed(tmp_path):
    graph = nx.DiGraph()
    for node in (10, 2, 1):
        graph.add_node(node, dn_name=f"r{node}", **{f"dn_position_{a}": node for a in "xyz"})
    graph.add_edge(1, 2, number_of_fibers=5, fiber_length_mean=30.5, FA_mean=0.4)
    graph.add_edge(2, 10, number_of_fibers=7, fiber_length_mean=41.0, FA_mean=0.5)
    nx.write_graphml(graph, tmp_path / "brain")
    brain = io.read_connectivity(tmp_path / "brain")
    assert list(brain.region_labels) == ["r1", "r2", "r10"]
    assert_array_equal(brain.weights, np.diag([5, 7], -1))
    assert_array_equal(brain.tract_lengths, np.diag([30.5, 41], -1))
    assert_array_equal(brain.centres[:, 0], [1, 2, 10])


def test_sheets_of_a_workbook_are_matched_by_label(tmp_path):
    weights, path = pd.DataFrame(symmetric(0).round(3), LABELS, LABELS), tmp_path / "brain.xlsx"
    with pd.ExcelWriter(path) as book:
        (100 * weights).iloc[::-1, ::-1].to_excel(book, sheet_name="Lengths")
        weights.to_excel(book, sheet_name="SC")
    brain = io.read_connectivity(path)
    assert_allclose([brain.weights, brain.tract_lengths], [weights, 100 * weights])


@pytest.mark.parametrize("atlas", "AB")
def test_each_atlas_in_a_file_keeps_its_own_labels_and_lengths(tmp_path, atlas):
    content = {}
    for name, length in (("A", 20), ("B", 30)):
        content[f"atlas_{name}_region_labels"] = [name + label for label in LABELS]
        content[f"atlas_{name}_sift_radius2_count_connectivity"] = symmetric(0)
        content[f"atlas_{name}_radius2_meanlength_connectivity"] = np.full((8, 8), length)
    scipy.io.savemat(path := tmp_path / "qsi.mat", content)
    brain = io.read_connectivity(path, variable=f"atlas_{atlas}_sift_radius2_count_connectivity")
    assert (brain.region_labels[0], brain.tract_lengths[0, 1]) == {
        "A": ("Aa", 20),
        "B": ("Ba", 30),
    }[atlas]


def test_labels_of_another_matrix_are_not_borrowed(tmp_path):
    content = {"x_sc": symmetric(0), "y_sc": symmetric(1), "x_names": LABELS}
    scipy.io.savemat(path := tmp_path / "a.mat", content | {"small": np.eye(2), "names": [*"pq"]})
    firsts = [io.read_matrix(path, variable=name).region[0] for name in ("x_sc", "y_sc", "small")]
    assert firsts == ["a", "0", "p"]


def test_negative_weights(file):
    logs = np.log(2 * symmetric(0))
    with pytest.warns(UserWarning, match=f"{np.sum(logs < 0)} of the weights are negative"):
        brain = io.read_connectivity(file(text(logs)), 0)
    assert_array_equal(connectome.copy(brain, speed=2).weights, logs)
    with pytest.warns(UserWarning, match="weights are negative"):
        connectome.from_arrays(logs)
    assert connectome.from_arrays([[0, -1], [2, 0]]).weights[0, 1] == -1
    with pytest.raises(ValueError, match="-1 means no connection only if"):
        io.read_connectivity(file("0 1\n1 0"), file("0 -1\n-1 0"))


def test_parts_that_disagree(file):
    brain = datasets.connectome("tvb68")
    order = np.random.default_rng(0).permutation(68)
    placed = np.column_stack([brain.region_labels, brain.centres])
    for changes, message in [
        ({"centres": placed[order]}, "do not follow the distances"),
        ({"centres": brain.centres / 1000}, "Are both in mm"),
        ({"centers": placed[order]}, "centres.txt and centers.txt differ"),
        ({"hemispheres": 1 * ~brain.hemispheres}, "contradict 68 labels"),
        ({"region_labels": brain.region_labels[order]}, "region_labels.txt lists the regions"),
        ({"tract_lengths": brain.tract_lengths * (order > 20)}, "have a length of 0"),
        ({"other/areas": np.ones(68)}, "different folders"),
    ]:
        with pytest.warns(UserWarning, match=message):
            io.read_connectivity(archive(file, brain, **changes))
    agreeing = {"centers": placed, "hemispheres": 1 * brain.hemispheres, "labels": placed[:, 0]}
    assert io.read_connectivity(archive(file, brain, **agreeing)).number_of_regions == 68
    with pytest.warns(UserWarning, match="do not follow"):
        connectome.from_arrays(brain.weights, brain.tract_lengths, centres=brain.centres[order])
    with pytest.warns(UserWarning, match="do not follow"):
        connectome.copy(brain, centres=brain.centres[order])


def test_the_centres_of_tvbs_demo_subject_are_in_another_order(authors_data):
    with pytest.warns(UserWarning, match="another order") as caught:
        io.read_connectivity(authors_data("goldman_2023/Connectivity.zip"), normalise="none")
    assert "r = -0.02" in str(caught[0].message)
