"""From currents at the scalp, through a model, to EEG in a file."""

import pickle

import mne
import numpy as np
import pytest
from tvb.datatypes.time_series import TimeSeriesEEG
from tvb.simulator import coupling, integrators, models
from tvb.simulator.monitors import TemporalAverage
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import analysis, connectome, datasets, io, presets, simulate
from tvb_ext_rhythms.head import Montage, ScalpEEG, fsaverage, tes, tes_from_field
from tvb_ext_rhythms.stimuli import BandNoise, Constant, Sine, Stimulus

PAIR = {"T7": 1.0, "T8": -1.0}


@pytest.fixture(scope="module")
def eeg():
    return simulate(presets.merlet_2013(seed=0, monitors=ScalpEEG()), 2000, 500)


@pytest.mark.parametrize(
    ("preset", "network", "waveform", "gain"),
    [
        ("merlet_2013", "tvb68", Sine(frequency=10), 1),
        ("griffiths_2020", None, BandNoise(low=100, high=400), 1),
        ("cabrera_2023", None, Constant(onset=5), 1),
        ("goldman_2023", None, Sine(frequency=10), 1e-3),
    ],
)
def test_both_engines_agree(preset, network, waveform, gain):
    shells = None if preset == "cabrera_2023" else fsaverage(tissues=3)

    def run(compiled, gain=gain):
        stimulus = tes(PAIR, waveform, gain=gain, head=shells)
        options = {"seed": 3, "stimulus": stimulus, "monitors": ScalpEEG(period=2)}
        return simulate(getattr(presets, preset)(network, compiled=compiled, **options), 60)

    fast, slow, sham = run(True), run(False), run(True, gain=0)
    np.testing.assert_array_equal(fast.time, slow.time)
    assert abs(fast.data - slow.data).max() < 1e-2 * abs(fast.data - sham.data).max()
    assert abs(fast.data - slow.data).max() < 1e-5 * abs(fast.data).max()


def test_eeg_is_the_lead_field_times_the_regions_however_the_run_is_split(template):
    def make():
        monitors = [ScalpEEG(["t5", "O1"], reference="Cz", moment_density=0.5, period=2.0)]
        return presets.merlet_2013(seed=0, monitors=[*monitors, TemporalAverage(period=2.0)])

    scalp, regions = simulate(make(), 100)
    lead = template.lead_field(["P7", "O1"], regions.connectivity, "Cz").values
    np.testing.assert_allclose(scalp.data, 0.5 * lead @ regions.data)
    np.testing.assert_array_equal(scalp.time, regions.time)
    assert list(scalp.sensors.labels) == ["P7", "O1"]
    sim = make()
    halves = [simulate(sim, duration)[0].data for duration in (37.5, 62.5)]
    np.testing.assert_array_equal(np.concatenate(halves), scalp.data)


def test_order_of_regions_and_a_thalamus_among_them_change_nothing():
    labels = list(datasets.connectome("tvb68").region_labels)
    mixed = [*labels[:40:-1], "Left-Thalamus", *labels[:41]]

    def run(names):
        network = connectome.from_arrays(np.zeros((len(names),) * 2), labels=names)
        stimulus = tes(PAIR, Sine(), head=fsaverage(tissues=3))
        options = {"stimulus": stimulus, "monitors": ScalpEEG(), "noise": 0}
        return simulate(presets.merlet_2013(network, **options), 200).data

    np.testing.assert_allclose(run(mixed), run(labels), atol=1e-14)


def test_left_activity_shows_on_left_electrodes():
    left = ["lM1", "lPCI", "lTCC", "lV2"]
    sim = presets.merlet_2013(
        noise=0, g=0, stimulus=Stimulus(Sine(), left, 0.1), monitors=ScalpEEG(reference="Fpz")
    )
    power = analysis.band_power(simulate(sim, 2000, 2000))
    for ours, mirror in [("C3", "C4"), ("P3", "P4"), ("T7", "T8"), ("O1", "O2")]:
        assert power.sel(channel=ours) > 2 * power.sel(channel=mirror)


def test_opposite_fields_drive_in_antiphase():
    sim = presets.merlet_2013(noise=0, g=0, stimulus=tes(PAIR, Sine()))
    labels = list(sim.connectivity.region_labels)
    data = simulate(sim, 1000, 2000).data[:, 0, [labels.index("lTCC"), labels.index("rTCC")], 0]
    assert np.corrcoef(data.T)[0, 1] < -0.99


def test_one_of_tvbs_models_in_tvbs_simulator():
    sim = Simulator(
        model=models.Generic2dOscillator(),
        connectivity=datasets.connectome("tvb76"),
        coupling=coupling.Linear(),
        integrator=integrators.EulerDeterministic(dt=0.1),
        monitors=[ScalpEEG()],
        initial_conditions=np.ones((1000, 2, 76, 1)),
    )
    assert simulate(sim, 5).data.shape == (5, 1, 19, 1)


def test_stimulus_is_gain_times_field_and_travels_light(template):
    tvb76, pads = datasets.connectome("tvb76"), Montage(PAIR, (50, 50))
    sent = pickle.dumps(tes(pads, Sine(), gain=3))
    assert len(sent) < 100_000
    field = template.regional_field(pads, tvb76)
    np.testing.assert_allclose(pickle.loads(sent).weights(tvb76)[0], 3 * field)
    with pytest.raises(ValueError, match="Unknown electrode"):
        tes({"T7": 1, "nowhere": -1}, Sine())


def test_field_from_another_solver():
    labels = ["r_cuneus", "thalamus", "l_cuneus"]
    network = connectome.from_arrays(np.zeros((3, 3)), labels=labels)
    for field in ({"cuneus-lh": 0.1, "ctx-rh-cuneus": -0.2, "lh.insula": 9}, [-0.2, 0, 0.1]):
        assert tes_from_field(field, Sine(), gain=2).weights(network).tolist() == [[-0.4, 0, 0.2]]
    with pytest.raises(ValueError, match="'r_cuneus'"):
        tes_from_field({"cuneus-lh": 0.1}, Sine()).weights(network)


def test_a_field_of_magnitudes_is_refused():
    field = fsaverage(tissues=3).regional_field({"Oz": 1, "Cz": -1}, component="magnitude")
    with pytest.raises(ValueError, match="holds magnitudes"):
        tes_from_field(field.sel(region=["l_cuneus"]), Sine())


def test_own_head(template):
    sides = template.with_regions(np.where(template.vertices[:, 1] > -20, "front", "back"))
    network = connectome.from_arrays(np.zeros((2, 2)), labels=["back", "front"])
    stimulus = tes({"Oz": 1, "Fpz": -1}, Sine(), head=sides)
    assert np.sign(stimulus.weights(network)).tolist() == [[1, -1]]
    sim = presets.merlet_2013(network, stimulus=stimulus, monitors=ScalpEEG(head=sides))
    assert simulate(sim, 10).data.any()
    with pytest.raises(ValueError, match="with_centres"):
        presets.merlet_2013(network, monitors=ScalpEEG())


def test_monitor_is_rebuilt_from_its_traits():
    first, second = ScalpEEG(["po9", "T5"], reference="Cz"), ScalpEEG()
    for name in ("electrodes", "reference", "moment_density", "period"):
        setattr(second, name, getattr(first, name))
    a, b = (simulate(presets.merlet_2013(seed=0, monitors=m), 10).data for m in (first, second))
    np.testing.assert_array_equal(a, b)


def test_fif_opens_in_mne_with_its_montage_and_in_volts(eeg, tmp_path):
    assert isinstance(eeg, TimeSeriesEEG)
    assert 2e-6 < eeg.data.std() < 1e-4
    io.save_eeg(eeg, tmp_path / "rest_eeg.fif")
    raw = mne.io.read_raw_fif(tmp_path / "rest_eeg.fif", verbose="error")
    np.testing.assert_allclose(raw.get_data(), eeg.data[:, 0, :, 0].T, rtol=1e-6)
    assert raw.info["sfreq"] == 1000
    assert {channel["unit"] for channel in raw.info["chs"]} == {mne.io.constants.FIFF.FIFF_UNIT_V}
    positions = raw.get_montage().get_positions()["ch_pos"]
    assert list(positions) == list(eeg.sensors.labels)
    assert positions["T7"][0] < -0.06
    assert positions["Fp2"][1] > 0.06
    with pytest.raises(FileExistsError):
        io.save_eeg(eeg, tmp_path / "rest_eeg.fif")


def test_edf_opens_in_mne_in_volts(eeg, tmp_path):
    io.save_eeg(eeg, tmp_path / "rest.edf")
    raw = mne.io.read_raw_edf(tmp_path / "rest.edf", verbose="error")
    assert raw.ch_names == list(eeg.sensors.labels)
    np.testing.assert_allclose(raw.get_data(), eeg.data[:, 0, :, 0].T, atol=1e-8)


def test_what_cannot_be_saved_leaves_no_file(eeg, tmp_path):
    with pytest.raises(ValueError, match=r"'\.fif' or '\.edf'"):
        io.save_eeg(eeg, tmp_path / "rest.txt")
    with pytest.raises(ValueError, match="whole seconds"):
        io.save_eeg(simulate(presets.merlet_2013(monitors=ScalpEEG()), 1500), tmp_path / "a.edf")
    with pytest.raises(TypeError, match="takes EEG"):
        io.save_eeg(simulate(presets.merlet_2013(), 10), tmp_path / "a.fif")
    assert not list(tmp_path.iterdir())
