"""From recordings as users have them to a Simulator."""

import pickle

import mne
import numpy as np
import pytest
from people import CENTRAL, CLINICAL, held_out_scores, person
from scipy.signal import welch
from threadpoolctl import threadpool_info, threadpool_limits
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import datasets, explore, head, io, plots, simulate
from tvb_ext_rhythms.explore._fit.eeg_recording import alpha_peak, read_recording
from tvb_ext_rhythms.explore._fit.eeg_theory import Theory
from tvb_ext_rhythms.head.cap import cap_of
from tvb_ext_rhythms.presets.resting import cortex_of
from tvb_ext_rhythms.stimuli import Sine, Stimulus

SPELT = {name: f"EEG {name.upper()}-REF" for name in CLINICAL}


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info, raw.first_samp, verbose=False)


def mean_power(raw):
    return read_recording(raw).power.mean(axis=0)


@pytest.fixture(scope="module")
def rest():
    return person(seconds=60)


@pytest.fixture(scope="module")
def halves():
    raw = person(8.2, source=CENTRAL, rate=200, seconds=200).rename_channels(SPELT)
    raw.set_montage(None).set_eeg_reference([SPELT["Cz"]], verbose=False)
    raw.info["bads"] = [SPELT["F8"]]
    return raw.copy().crop(0, 100), raw.copy().crop(100)


@pytest.fixture(scope="module")
def fit(halves):
    return explore.fit_eeg(halves[0], seed=0, progress=False)


def test_a_simulation_is_like_the_half_that_the_fit_never_saw(fit, halves):
    eeg = io.to_mne(simulate(fit.simulator(seed=1, period=4), 100_000, 2000, progress=False))
    assert eeg.ch_names == [SPELT[name] for name in CLINICAL if name != "F8"]
    r_squared, map_r = held_out_scores(eeg, halves[1])
    assert (r_squared > 0.9, map_r > 0.85) == (True, True)
    assert fit.score == pytest.approx(r_squared, abs=0.03)
    assert fit.parameters["frequency"] == pytest.approx(8.2, abs=0.3)
    assert fit.baselines["1/f"] < fit.baselines["mean spectrum"] < fit.score
    assert fit.other_scores["alpha map r before the fit"] < fit.other_scores["alpha map r"]
    assert (fit.held_out, fit.hollow) == (True, ())
    low, high = fit.intervals["frequency"]
    assert low < fit.parameters["frequency"] < high < low + 0.5


def test_the_search_keeps_to_one_thread(rest, monkeypatch):
    def stop(*arguments, **options):
        raise InterruptedError(max(pool["num_threads"] for pool in threadpool_info()))

    monkeypatch.setattr("tvb_ext_rhythms.explore._fit.eeg_theory.minimize", stop)
    with threadpool_limits(2), pytest.raises(InterruptedError, match=r"^1$"):
        explore.fit_eeg(rest, progress=False)


def test_it_has_no_search_to_draw(fit):
    with pytest.raises(ValueError, match="keeps no candidates"):
        plots.fit_search(fit)


def test_a_narrow_peak_is_simulated_where_theory_has_it(fit):
    sim = fit.simulator(seed=0, bandwidth=0.4, monitors=SubSample(period=4.0))
    hz, power = welch(simulate(sim, 100_000, 2000).data[:, 0, -1, 0], 250, nperseg=2000)
    peak = np.average(hz, weights=power**2)  # of the pacemaker
    assert peak == pytest.approx(fit.parameters["frequency"], abs=0.07)


def test_it_takes_a_stimulus_also_after_saving_and_pickling(fit, tmp_path):
    def run(fit, stimulus, **options):
        sim = pickle.loads(pickle.dumps(fit.simulator(stimulus, 3, **options)))
        return simulate(sim, 50)

    stimulus = Stimulus(Sine(frequency=8), "l_cuneus", 0.5)
    eeg = run(fit, stimulus)
    assert (eeg.tags["unit"], eeg.sample_period) == ("V", 1)
    for copy in (explore.Fit.load(fit.save(tmp_path / "f.json")), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(run(copy, stimulus).data, eeg.data)
    np.testing.assert_allclose(run(fit, stimulus, compiled=False).data, eeg.data, atol=1e-9)
    assert 0 < abs(eeg.data - run(fit, None).data).max() < eeg.data.std()
    other = run(fit, None, monitors=head.ScalpEEG())
    assert float(other.tags["moment_density"]) == fit.parameters["moment_density"]


@pytest.mark.paper
def test_a_real_recording():
    raw = datasets.eeg_sample()
    fit = explore.fit_eeg(raw.copy().crop(0, 119), seed=0, progress=False)
    eeg = io.to_mne(simulate(fit.simulator(seed=1, period=4), 120_000, 2000, progress=False))
    r_squared, map_r = held_out_scores(eeg, raw.crop(119))
    assert (len(eeg.ch_names), r_squared >= 0.9, map_r >= 0.85) == (30, True, True)


def test_the_gradient_is_that_of_finite_differences(rest):
    cap, frequencies, power = read_recording(rest)
    theory, rng = Theory(cortex_of(None), cap, frequencies, 10.0), np.random.default_rng(0)
    target = theory.target(power.mean(axis=0), len(power))
    x = target.start + 0.1 * rng.normal(size=len(target.start))
    gradient = theory.cost(x, target)[1]
    for place in [0, 1, *(each.start + 1 for each in theory._places.values())]:
        step = 1e-5 * (np.arange(len(x)) == place)
        rise = theory.cost(x + step, target)[0] - theory.cost(x - step, target)[0]
        assert gradient[place] == pytest.approx(rise / 2e-5, rel=1e-3, abs=1e-3)


def test_the_spectra_are_welchs_against_the_average_in_any_reference(rest):
    data = rest.get_data()
    expected = welch(data - data.mean(axis=0), 250, nperseg=500)[1][:, 4:81]
    np.testing.assert_allclose(mean_power(rest), expected, rtol=1e-4)
    np.testing.assert_allclose(mean_power(with_data(rest, data - data[9])), expected, rtol=1e-4)


def test_bad_stretches_are_left_out_and_the_raw_is_not_changed(rest):
    data = rest.get_data()
    data[:, 1000:1500] *= 3
    data[3, 4000:4010] = np.nan
    data[5, 7000:7300] += 5e-3
    data[:, 10_000:11_000] = 0
    raw = mne.io.RawArray(data.copy(), rest.info, first_samp=5000, verbose=False)
    raw.set_annotations(mne.Annotations([4, 50], [2, 5], ["BAD_move", "eyes closed"]))
    recording = read_recording(raw)
    np.testing.assert_array_equal(raw.get_data(), data)
    assert 38 <= len(recording.power) <= 46
    assert abs(np.log(recording.power.mean(axis=0) / mean_power(rest))).max() < 0.5


def test_flat_and_noisy_channels_are_left_out_with_a_warning_and_eye_channels_without(rest):
    data = rest.get_data()
    data[2], data[4], data[6] = 1e-5, 30 * data[4], np.nan
    raw = with_data(rest, data).rename_channels({"Fp1": "EOG left"})
    with pytest.warns(UserWarning, match="leaves out 'F7', 'Fz'.*'F8': flat"):
        assert len(read_recording(raw).cap.channels) == 15


def test_a_dead_channel_is_not_taken_for_the_reference(rest):
    data = rest.copy().set_eeg_reference(verbose=False).get_data()
    data[9] = 0
    with pytest.warns(UserWarning, match="leaves out 'Cz'"):
        read_recording(with_data(rest, data))


def test_channels_are_placed_by_position_where_names_say_nothing():
    info = person(cap="biosemi64", channels=None, seconds=1).info
    by_name = cap_of(info).positions
    mne.rename_channels(info, {name: f"A{k}" for k, name in enumerate(info.ch_names, 1)})
    assert np.median(np.linalg.norm(cap_of(info).positions - by_name, axis=1)) < 20  # mm


def test_leads_are_those_of_the_named_electrodes_and_bipolar_ones_their_differences():
    cortex = cortex_of(None)
    sites = head.fsaverage().lead_field(["Fp1", "F7", "T7", "P7"], cortex).values
    for names, expected in [
        (["FP1", "F7", "T3", "T5"], sites),
        (["Fp1-F7", "F7-T3", "T3-T5"], -np.diff(sites, axis=0)),
    ]:
        lead = cap_of(mne.create_info(names, 100, "eeg")).lead_field(cortex)
        np.testing.assert_allclose(lead, expected, atol=1e-4 * abs(sites).max())


def test_the_band_ends_where_a_filter_begins_whether_or_not_the_file_says_so(rest):
    filtered = rest.copy().filter(3, 25, verbose=False)
    assert read_recording(filtered).frequencies[[0, -1]].tolist() == [3, 25]
    unmentioned = with_data(rest, rest.copy().filter(4, 25, l_trans_bandwidth=1).get_data())
    assert read_recording(unmentioned).frequencies[[0, -1]] == pytest.approx([4, 26], abs=1)


@pytest.mark.parametrize("line", [16.7, 40])
def test_a_line_from_equipment_is_left_out(rest, line):
    hum = 2e-5 * np.outer(np.linspace(-1, 1, 19), np.sin(2 * np.pi * line * rest.times))
    with pytest.warns(UserWarning, match=f"narrow line near {round(2 * line) / 2:g} Hz"):
        kept = read_recording(with_data(rest, rest.get_data() + hum)).frequencies
    assert abs(kept - line).min() > 1
    assert len(kept) > 68


@pytest.mark.parametrize("factor", [0, 30])
def test_an_electrode_that_comes_loose_does_not_take_the_others_with_it(rest, factor):
    data = rest.get_data()
    data[4, 9000:] *= factor
    with pytest.warns(UserWarning, match="leaves out 'Fz'"):
        assert len(read_recording(with_data(rest, data)).power) == 59


@pytest.mark.parametrize("seed", range(4))
def test_alpha_is_found_where_there_is_some_and_only_there(seed):
    options = {"seconds": 20 * (1 + seed), "exponent": 1 + seed / 3, "rate": 100, "seed": seed}
    frequency = 7 + 2 * seed
    found = alpha_peak(read_recording(person(frequency, **options)))
    assert found == pytest.approx(frequency, abs=0.5)
    with pytest.raises(ValueError, match="no alpha peak"):
        explore.fit_eeg(person(strength=0, **options))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.crop(0, 1), "too short: it lasts 1.004 s. "),
        (lambda raw: raw.set_annotations(mne.Annotations(5, 50, "bad")), "too short.* are clean"),
        (lambda raw: raw.rename_channels(lambda n: f"X{n}").set_montage(None), "known electrodes"),
        (lambda raw: raw.pick(["O1", "O2"]), "at least 3 known electrodes"),
        (lambda raw: raw.info["bads"].extend(raw.ch_names) or raw, "no good EEG channel"),
        (lambda raw: raw.filter(8, 12, verbose=False), "leave 8-12 Hz"),
        (lambda raw: with_data(raw, 0 * raw.get_data()), "no signal"),
        (lambda raw: with_data(raw, raw.get_data([0]).repeat(19, 0)), "the same signal"),
    ],
)
def test_a_recording_that_cannot_be_fitted_is_told_why(rest, change, message):
    with pytest.raises(ValueError, match=message):
        explore.fit_eeg(change(rest.copy()))


def test_microvolts_taken_for_volts_are_noticed(rest):
    with pytest.warns(UserWarning, match="check the unit"):
        read_recording(with_data(rest, 1e6 * rest.get_data()))
