import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeries, TimeSeriesEEG

from tvb_ext_rhythms import analysis, io

NAMES = ["Fp1", "Cz", "O2"]


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def eeg_series(sensors, unit="µV"):
    ts = TimeSeriesEEG(
        data=noise(50, 1, len(sensors.labels), 1),
        sensors=sensors,
        sample_period=4.0,
        labels_dimensions={},
    )
    if unit:
        ts.tag("unit", unit)
    return ts


def recording(types="eeg", names=NAMES):
    info = mne.create_info(names, 250.0, types)
    return mne.io.RawArray(1e-6 * noise(len(names), 500), info, first_samp=100, verbose=False)


def positions(instance):
    return {channel["ch_name"]: channel["loc"][:3] for channel in instance.info["chs"]}


@pytest.mark.parametrize(("period", "period_unit"), [(2.0, "ms"), (0.002, "s")])
def test_a_10_hz_sine_in_millivolts_is_one_in_volts_for_mne(period, period_unit):
    sine = 3 * np.sin(2 * np.pi * 10 * np.arange(2000) / 500)
    ts = TimeSeries(
        data=sine.reshape(-1, 1, 1, 1), sample_period=period, sample_period_unit=period_unit
    )
    ts.tag("unit", "mV")
    raw = io.to_mne(ts)
    spectrum = raw.compute_psd(picks="misc", n_fft=500, verbose=False)
    power = spectrum.get_data(picks="misc")[0]
    assert spectrum.freqs[power.argmax()] == 10
    assert_allclose(power.sum(), 0.003**2 / 2, rtol=1e-6)
    assert raw.info["chs"][0]["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V


@pytest.mark.parametrize("file", ["eeg_brainstorm_65.txt", "eeg_unitvector_62.txt.bz2"])
def test_eeg_is_in_volts_with_every_sensor_on_its_side_of_the_head(file):
    ts = eeg_series(SensorsEEG.from_file(file))
    raw = io.to_mne(ts)
    assert set(raw.get_channel_types()) == {"eeg"}
    assert raw.ch_names == list(ts.sensors.labels)
    assert_allclose(raw.get_data(units="uV"), ts.data[:, 0, :, 0].T)
    at = positions(raw)
    assert at["C3"][0] < -0.04 < 0.04 < at["C4"][0]
    assert at["Oz"][1] < -0.05 < 0.05 < at["Fpz"][1]
    assert all(0.05 < np.linalg.norm(xyz) < 0.17 for xyz in at.values())


def test_a_sensor_outside_the_10_05_system_is_placed_among_the_others():
    sensors = SensorsEEG.from_file("eeg_brainstorm_65.txt")
    expected = positions(io.to_mne(eeg_series(sensors)))["P3"]
    sensors.labels = np.where(sensors.labels == "P3", "mine", sensors.labels)
    assert np.linalg.norm(positions(io.to_mne(eeg_series(sensors)))["mine"] - expected) < 0.02


def test_channels_without_a_position_are_named():
    ts = io.as_time_series(noise(20, 2), 100, ["Cz", "mine"], unit="V")
    with pytest.warns(UserWarning, match="No position is known for 1 of 2 channels.*'mine'"):
        io.to_mne(ts, channel_type="eeg")
    assert io.to_mne(ts, channel_type="eeg", montage=None).get_montage() is None


def test_eeg_needs_a_voltage():
    sensors = SensorsEEG.from_file()
    with pytest.warns(UserWarning, match="no unit"):
        io.to_mne(eeg_series(sensors, unit=None))
    with pytest.raises(ValueError, match="in V, but the series is in kHz"):
        io.to_mne(eeg_series(sensors, unit="kHz"))
    ts = eeg_series(sensors, unit=None)
    assert_allclose(io.to_mne(ts, unit="mV").get_data(), ts.data[:, 0, :, 0].T / 1000)


def test_other_units_and_tags_survive_a_fif_file(tmp_path):
    ts = io.as_time_series(noise(100, 2), 500, ["l_pericalcarine_long", "<b>"], 1000, unit="kHz")
    ts.tag("seed", "7")
    io.to_mne(ts).save(tmp_path / "a_raw.fif", fmt="double", verbose=False)
    back = io.from_mne(mne.io.read_raw(tmp_path / "a_raw.fif", verbose=False))
    assert_array_equal(back.data, ts.data)
    assert_allclose(back.time, ts.time)
    assert (back.tags["unit"], back.tags["seed"]) == ("kHz", "7")
    assert list(analysis.psd(back).channel) == ["l_pericalcarine_long", "<b>"]


@pytest.mark.parametrize("start", [-100, -99.5])
def test_epochs_and_their_average_keep_the_stimulus_at_time_0(start):
    trials = noise(300, 3, 5)
    ts = io.as_time_series(trials, 1000, NAMES, start, unit="V")
    epochs, evoked = io.to_mne(ts), io.to_mne(ts, "evoked")
    assert_array_equal(epochs.get_data(copy=True), trials.T)
    assert_allclose(evoked.data, trials.mean(axis=2).T)
    assert evoked.nave == 5
    for instance in (epochs, evoked):
        assert_allclose(1000 * instance.times, ts.time, atol=1e-9)
        assert_allclose(io.from_mne(instance).time, ts.time, atol=1e-9)
    assert io.from_mne(epochs).labels_ordering[-1] == "Trial"
    assert_array_equal(io.from_mne(epochs).data, ts.data)
    assert io.to_mne(io.from_mne(evoked)).nave == 5
    with pytest.raises(ValueError, match="cannot hold 5 trials"):
        io.to_mne(ts, "raw")


def test_a_recording_returns_with_its_own_positions_and_clock():
    raw = recording().set_montage("biosemi64")
    ts = io.from_mne(raw)
    assert isinstance(ts, TimeSeriesEEG)
    assert (ts.sample_rate, ts.time[0], ts.tags["unit"]) == (250, 400, "V")
    back = io.to_mne(ts)
    assert back.first_samp == 100
    assert_array_equal(back.get_data(), raw.get_data())
    assert_allclose(list(positions(back).values()), list(positions(raw).values()), atol=1e-9)


def test_neither_side_shares_its_data_with_the_other():
    raw = recording()
    ts = io.from_mne(raw)
    ts.data[:] = 0
    assert raw.get_data().any()
    io.to_mne(ts).apply_function(lambda x: x + 1)
    assert not ts.data.any()


def test_only_good_data_channels_of_one_unit_are_taken():
    raw = recording(["eeg", "eeg", "mag", "grad", "stim"], ["Cz", "Pz", "M", "G", "STI"])
    raw.info["bads"] = ["Pz"]
    with pytest.raises(ValueError, match=r"\(eeg, grad, mag\) have different units"):
        io.from_mne(raw)
    assert list(io.from_mne(raw, "eeg").sensors.labels) == ["Cz"]
    assert list(io.from_mne(raw, ["Pz", "Cz"]).sensors.labels) == ["Pz", "Cz"]
    for kind, unit in [("mag", "T"), ("grad", "T/m")]:
        ts = io.from_mne(raw, kind)
        assert ts.tags["unit"] == unit
        assert io.to_mne(ts).get_channel_types() == [kind]
        assert_array_equal(io.to_mne(ts).get_data(), raw.get_data(kind))
    assert len(raw.ch_names) == 5


def test_bad_stretches_are_pointed_out_and_epochs_leave_them_out():
    raw = recording().set_annotations(mne.Annotations([0.1], [0.2], ["BAD_blink"]))
    with pytest.warns(UserWarning, match="0.2 s annotated as bad"):
        io.from_mne(raw)
    assert io.from_mne(mne.make_fixed_length_epochs(raw, 0.5, verbose=False)).data.shape[-1] == 3


def test_a_variable_is_chosen_modes_are_summed_and_nan_marks_a_bad_channel():
    data = noise(10, 2, 3, 2)
    data[4, 1, 2, 0] = np.nan
    ts = TimeSeries(data=data, labels_dimensions={"State Variable": ["x", "y"]})
    raw = io.to_mne(ts, variable="y")
    assert_array_equal(raw.get_data(), data[:, 1].sum(axis=-1).T)
    assert raw.info["bads"] == ["2"]


def test_bad_arguments_are_named():
    ts = io.as_time_series(noise(10), 100)
    with pytest.raises(ValueError, match="Did you mean 'epochs'"):
        io.to_mne(ts, "epoch")
    with pytest.raises(ValueError, match="variable 3"):
        io.to_mne(ts, variable=3)
    with pytest.raises(TypeError, match="Expected a TVB TimeSeries"):
        io.to_mne(noise(10))
    with pytest.raises(TypeError, match="Raw, Epochs or Evoked, got TimeSeries"):
        io.from_mne(ts)


@pytest.mark.parametrize("kind", ["epochs", "evoked"])
@pytest.mark.parametrize("start", [-59.5, -58.5, -0.5, 0.25])
def test_stamps_between_samples_are_kept_one_for_one(kind, start):
    converted = io.to_mne(io.as_time_series(np.ones((100, 2, 2)), 1000, start=start), kind)
    np.testing.assert_allclose(1000 * converted.times, start + np.arange(100), atol=1e-9)


@pytest.mark.parametrize("rate", [120, 240, 480])
def test_a_whole_rate_stays_whole_and_can_be_saved_as_edf(rate, tmp_path):
    raw = mne.io.RawArray(1e-5 * noise(3, rate), mne.create_info(NAMES, rate, "eeg"), verbose=False)
    ts = io.from_mne(raw)
    assert io.to_mne(ts).info["sfreq"] == rate
    io.save_eeg(ts, tmp_path / "a.edf")
    with pytest.raises(FileExistsError):
        io.save_eeg(ts, tmp_path / "a.edf")
    assert mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error").info["sfreq"] == rate


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(raw, path, **options):
        path.write_text("half")
        raise KeyboardInterrupt

    ts = io.from_mne(mne.io.RawArray(noise(3, 9), mne.create_info(NAMES, 9, "eeg"), verbose=False))
    (path := tmp_path / "a_eeg.fif").write_text("old")
    monkeypatch.setattr(mne.io.BaseRaw, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        io.save_eeg(ts, path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
