"""Tables in memory that carry the regions' names are matched by those names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tvb_ext_rhythms import connectome, io

NAMES, SHUFFLED = [*"abc"], [*"cab"]
WEIGHTS = pd.DataFrame([[0, 0.1, 0.2], [0.3, 0, 0.4], [0.5, 0.6, 0]], NAMES, NAMES)
LENGTHS = 100 * WEIGHTS


@pytest.mark.parametrize("columns", [NAMES, SHUFFLED])
def test_lengths_in_a_frame_follow_a_file_of_weights(tmp_path, columns):
    WEIGHTS.to_csv(tmp_path / "weights.csv")
    brain = io.read_connectivity(tmp_path / "weights.csv", LENGTHS.loc[SHUFFLED, columns])
    np.testing.assert_array_equal(brain.tract_lengths, LENGTHS)


@pytest.mark.parametrize("labels", [None, NAMES, SHUFFLED])
def test_frames_follow_the_labels_or_else_the_weights(labels):
    brain = connectome.from_arrays(WEIGHTS, LENGTHS.loc[SHUFFLED, SHUFFLED], labels)
    order = labels or NAMES
    np.testing.assert_array_equal(brain.weights, WEIGHTS.loc[order, order])
    np.testing.assert_array_equal(brain.tract_lengths, LENGTHS.loc[order, order])


def test_other_labels_rename_a_frame():
    brain = connectome.from_arrays(WEIGHTS, LENGTHS, iter("zyx"))
    assert brain.region_labels.tolist() == [*"zyx"]
    np.testing.assert_array_equal(brain.weights, WEIGHTS)


@pytest.mark.parametrize("container", [pd.DataFrame, xr.DataArray])
def test_a_copy_matches_new_lengths_and_centres(container):
    centres = pd.DataFrame(np.arange(9.0).reshape(3, 3), NAMES, [*"xyz"])
    brain = connectome.copy(
        connectome.from_arrays(WEIGHTS.values, labels=NAMES),
        lengths=container(LENGTHS.loc[SHUFFLED, SHUFFLED]),
        centres=container(centres.loc[SHUFFLED]),
    )
    np.testing.assert_array_equal(brain.tract_lengths, LENGTHS)
    np.testing.assert_array_equal(brain.centres, centres)


@pytest.mark.parametrize("container", [pd.Series, pd.DataFrame])
def test_names_in_the_index_of_a_column_of_numbers(tmp_path, container):
    np.savetxt(tmp_path / "weights.txt", WEIGHTS)
    brain = io.read_connectivity(tmp_path / "weights.txt", 0, container([3, 1, 2], SHUFFLED))
    assert brain.region_labels.tolist() == NAMES
