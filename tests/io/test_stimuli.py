"""Stimuli reach MNE, FIF, EDF and BIDS at the samples at which they acted."""

import json

import mne
import numpy as np
import pytest
from networks import Leaky, build, unconnected
from numpy.testing import assert_allclose
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG
from tvb.simulator.monitors import SubSample, TemporalAverage

from tvb_ext_rhythms import FastSimulator, io, simulate
from tvb_ext_rhythms.monitors import StimulusLocked
from tvb_ext_rhythms.stimuli import Pulses, Sine, Stimulus, Triggered

ONSETS = [1700, 2200, 2700]


def eeg(monitor=None, train=None):
    """Return 2 s from 1.5 s on, in which Cz shows each pulse at once and Oz a sine."""
    train = train or Pulses(onset=700, width=10, count=5, frequency=2)
    stimulus = Stimulus(train, 0) + Stimulus(Sine(onset=1000, duration=1000), 1)
    monitors = [monitor or SubSample(period=2.0)]
    sim = build(FastSimulator, Leaky(rate=1), unconnected(2), stimulus=stimulus, monitors=monitors)
    ts = simulate(sim, 2000, discard=1500)
    shared = ("data", "time", "start_time", "sample_period", "labels_ordering")
    sensors = SensorsEEG(labels=np.array(["Cz", "Oz"]), locations=np.eye(3)[:2])
    result = TimeSeriesEEG(sensors=sensors, **{name: getattr(ts, name) for name in shared})
    result.tags.update(ts.tags, unit="µV")
    return result


def check_events(raw, onsets=ONSETS):
    """Each event must be the last sample before Cz rises."""
    events, _ = mne.events_from_annotations(raw, {"Pulses": 1}, verbose=False)
    rises = np.flatnonzero(np.diff(raw.get_data("Cz")[0]) > 0.5e-6)
    assert len(rises) == len(onsets)
    assert (events[:, 0] - raw.first_samp).tolist() == rises.tolist()


def test_a_raw_has_the_stimuli_on_the_clock_of_the_run():
    raw = io.to_mne(eeg())
    check_events(raw)
    assert raw.annotations.description.tolist() == ["Sine", "Pulses", "Pulses", "Pulses"]
    assert_allclose(raw.annotations.onset, [1.502, 1.7, 2.2, 2.7])
    assert_allclose(raw.annotations.duration, [0.498, 0.01, 0.01, 0.01])


def test_events_do_not_jitter_where_samples_are_stamped_between_mnes_own_times():
    ts = eeg(TemporalAverage(period=2.0))
    raw = io.to_mne(ts)
    assert_allclose(1000 * raw.annotations.onset[1:], ONSETS)
    events, _ = mne.events_from_annotations(raw, {"Pulses": 1}, verbose=False)
    assert np.abs(ts.time[events[:, 0] - raw.first_samp] - ONSETS).tolist() == [1, 1, 1]


@pytest.mark.parametrize("name", ["run_eeg.fif", "run.edf", "run.nc"])
def test_files_keep_them(name, tmp_path):
    if name.endswith(".nc"):
        io.save(eeg(), tmp_path / name)
        check_events(io.to_mne(io.load(tmp_path / name)))
    else:
        io.save_eeg(eeg(), tmp_path / name)
        check_events(mne.io.read_raw(tmp_path / name, verbose="error"))


def test_a_cropped_raw_keeps_its_own_through_a_round_trip():
    check_events(io.to_mne(io.from_mne(io.to_mne(eeg()).crop(0.4, 1))), [2200])


def test_triggers_become_annotations():
    ts = eeg()
    ts.tags["triggers"] = json.dumps([900, 1800, 2500.5])
    marks = io.to_mne(ts).annotations
    assert_allclose(marks.onset[marks.description == "Trigger"], [1.8, 2.5005])


def test_a_closed_loop_can_be_replayed_from_its_file(tmp_path):
    def run(waveform):
        stimulus = Stimulus(Sine(), 0) + Stimulus(waveform, 1)
        return simulate(build(FastSimulator, Leaky(rate=1), unconnected(2), stimulus=stimulus), 300)

    io.save(run(Triggered(Pulses(width=5), 0, threshold=0.9)), tmp_path / "loop.nc")
    ts = io.load(tmp_path / "loop.nc")
    np.testing.assert_array_equal(run(*ts.delivered).data, ts.data)
    raw = io.to_mne(ts)
    events, _ = mne.events_from_annotations(raw, {"Trigger": 1}, verbose=False)
    rises = np.flatnonzero(np.diff(ts.data[:, 0, 1, 0]) > 0.5)
    assert len(rises) == 3
    assert (events[:, 0] - raw.first_samp).tolist() == rises.tolist()


def test_thousands_of_pulses_fit_in_the_files(tmp_path):
    ts = eeg(train=Pulses(width=0.1, count=10**5, frequency=5000))
    io.save(ts, tmp_path / "run.nc")
    io.save_eeg(io.load(tmp_path / "run.nc"), tmp_path / "run_eeg.fif")
    assert len(mne.io.read_raw(tmp_path / "run_eeg.fif", verbose="error").annotations) == 9992


def test_epochs_are_saved_with_their_times(tmp_path):
    ts = eeg(StimulusLocked(window=(-20, 40), period=2.0))
    io.save_eeg(ts, tmp_path / "run-epo.fif")
    back = io.from_mne(mne.read_epochs(tmp_path / "run-epo.fif", verbose="error"))
    assert_allclose(1e6 * back.data, ts.data, atol=1e-6)
    assert_allclose(back.time, ts.time, atol=1e-9)
    assert json.loads(back.tags["onsets"]) == ONSETS
    with pytest.raises(ValueError, match="EDF holds no epochs"):
        io.save_eeg(ts, tmp_path / "run.edf")
    ts.time = ts.time + 1  # as averaging monitors stamp their samples
    with pytest.warns(UserWarning, match="moves these epochs by -1 ms"):
        io.save_eeg(ts, tmp_path / "other-epo.fif")


def test_a_raw_goes_through_mne_bids_with_its_events(tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    path = mne_bids.BIDSPath(subject="01", task="tms", datatype="eeg", root=tmp_path)
    mne_bids.write_raw_bids(
        io.to_mne(eeg()), path, format="EDF", allow_preload=True, verbose="error"
    )
    check_events(mne_bids.read_raw_bids(path, verbose="error"))
