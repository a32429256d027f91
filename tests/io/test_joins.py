"""Joins in a recording are steps that all channels share."""

import mne
import numpy as np
import pytest

from tvb_ext_rhythms import analysis, io


def joined(*marks, first_samp=0):
    rng = np.random.default_rng(0)
    data = 1e-5 * rng.normal(size=(6, 15000))
    data[:, 5125:] += 5e-4 * rng.normal(size=(6, 1))
    raw = mne.io.RawArray(data, mne.create_info(6, 250, "eeg"), first_samp, verbose=False)
    return raw.set_annotations(mne.Annotations(*marks))


def epochs(raw):
    return mne.make_fixed_length_epochs(raw, 6, verbose=False)


def mean_aec(ts):
    return analysis.aec(ts).values[np.triu_indices(6, 1)].mean()


@pytest.mark.parametrize("mark", ["boundary", "New Segment/", "EDGE boundary", "DC Correction/"])
def test_the_remedy_for_a_join_removes_its_false_connectivity(mark):
    raw = joined(20.5, 0, mark, first_samp=50_000)
    with pytest.warns(UserWarning, match=f"joins.*rename.*'BAD_{mark}'"):
        assert mean_aec(io.from_mne(raw)) > 0.4
    with pytest.warns(UserWarning, match="joins"):
        io.from_mne(epochs(raw))
    raw.annotations.rename({mark: f"BAD_{mark}"})
    assert abs(mean_aec(io.from_mne(epochs(raw)))) < 0.05


def test_concatenated_recordings_have_one_join_and_no_bad_stretch():
    raw = mne.concatenate_raws([joined([], [], []), joined([], [], [])], verbose=False)
    with pytest.warns(UserWarning, match=r"joins \(1 marked"):
        io.from_mne(raw)


def test_marks_at_the_start_and_events_are_no_joins():
    raw = joined([0, 0, 9], 0, ["New Segment/", "boundary", "hedge"], first_samp=100)
    assert io.from_mne(raw).data.shape[0] == 15000
