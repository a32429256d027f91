import json

import numpy as np
import pytest
from tvb.simulator.monitors import SubSample, TemporalAverage
from tvb.simulator.noise import Additive

from tvb_ext_rhythms import analysis, head, io, presets, simulate
from tvb_ext_rhythms.explore import run_trials
from tvb_ext_rhythms.monitors import AntiAliased
from tvb_ext_rhythms.stimuli import (
    PhaseLocked,
    Pulses,
    Sampled,
    Sine,
    Stimulus,
    Triggered,
    Waveform,
)

PULSE = Stimulus(Pulses(width=5), 3, 0.5)
SHORT = {"n_trials": 2, "onsets": (150, 200), "window": (-60, 40), "seed": 0}


def with_tvb_noise(seed, ntau=0.0, **arguments):
    sim = presets.griffiths_2020(**arguments)
    sim.initial_conditions = np.full((60, 4, 68, 1), 0.1)  # which also advances the clock
    sim.integrator.noise = Additive(nsig=np.array([1e-5]), noise_seed=seed, ntau=ntau)
    return sim.configure()


@pytest.mark.parametrize(
    ("preset", "monitor", "compiled"),
    [
        (presets.griffiths_2020, SubSample, True),
        (presets.griffiths_2020, SubSample, False),
        (presets.griffiths_2020, TemporalAverage, True),
        (presets.griffiths_2020, AntiAliased, True),
        (with_tvb_noise, SubSample, True),
    ],
)
def test_each_trial_is_a_cut_of_an_ordinary_run(preset, monitor, compiled):
    settings = {"monitors": monitor(period=2.0), "compiled": compiled}
    results = run_trials(preset, [PULSE, -PULSE], **SHORT, **settings)
    for epochs, sign in zip(results, [1, -1, 0], strict=True):
        seeds, onsets = (json.loads(epochs.tags[name]) for name in ("trial_seeds", "onsets"))
        stimulus = Stimulus(Pulses(onset=onsets[1], width=5), 3, 0.5 * sign)
        whole = simulate(preset(seed=seeds[1], stimulus=stimulus, **settings), 320)
        expected = whole.data[np.isin(whole.time, onsets[1] + epochs.time), ..., 0]
        np.testing.assert_allclose(epochs.data[..., 1], expected, rtol=1e-9, atol=1e-12)
    assert PULSE.waveforms[0].parameters["onset"] == 0


@pytest.mark.parametrize(
    "name", ["griffiths_2020", "cabrera_2023", "goldman_2023", "merlet_2013", "lefebvre_2015"]
)
def test_a_sham_differs_only_after_the_stimulus(name):
    pulse = Stimulus(Pulses(width=5), 0, 1e-6)
    stimulated, sham = run_trials(getattr(presets, name), pulse, **SHORT)
    np.testing.assert_array_equal(stimulated.time, np.arange(-60, 40))
    differs = (stimulated.data != sham.data).any(axis=(1, 2, 3))
    assert not differs[stimulated.time <= 0].any()
    assert differs[-1]
    assert not np.array_equal(sham.data[..., 0], sham.data[..., 1])


def test_a_sham_shares_coloured_noise_too():
    brief = {"n_trials": 1, "onsets": (70, 70), "window": (-10, 5), "seed": 0}
    stimulated, sham = run_trials(with_tvb_noise, PULSE, ntau=20.0, compiled=False, **brief)
    before = stimulated.time <= 0
    np.testing.assert_array_equal(stimulated.data[before], sham.data[before])


def test_more_trials_keep_the_earlier_ones_and_a_fresh_seed_is_recorded():
    few, _ = run_trials(presets.griffiths_2020, PULSE, **SHORT | {"seed": None})
    again = SHORT | {"seed": int(few.tags["seed"]), "n_trials": 6}
    many, _ = run_trials(presets.griffiths_2020, PULSE, **again)
    np.testing.assert_array_equal(many.data[..., :2], few.data)
    onsets = json.loads(many.tags["onsets"])
    assert 150 <= min(onsets) < max(onsets) <= 200


def test_analyses_mne_and_files_take_the_epochs(tmp_path):
    epochs, _ = run_trials(presets.griffiths_2020, 20 * PULSE, n_trials=10, seed=0)
    assert analysis.onset_latency(epochs).sel(region=epochs.connectivity.region_labels[3]) <= 5
    assert io.to_mne(epochs).get_data(copy=False).shape == (10, 68, 700)
    io.save(epochs, tmp_path / "epochs.h5")
    assert analysis.onset_latency(io.load(tmp_path / "epochs.h5")).equals(
        analysis.onset_latency(epochs)
    )


def test_trials_can_be_recorded_as_eeg():
    pulse = Stimulus(Pulses(width=5), 0, 1.0)
    stimulated, sham = run_trials(presets.merlet_2013, pulse, monitors=head.ScalpEEG(), **SHORT)
    np.testing.assert_array_equal(stimulated.data[stimulated.time < 0], sham.data[sham.time < 0])
    assert not np.array_equal(stimulated.data, sham.data)
    assert "Fz" in io.to_mne(stimulated).ch_names


class Ramp(Waveform):
    def __init__(self, slope):
        super().__init__()
        self.slope = slope

    def on_steps(self, times, dt):
        return 1 + self.slope * times


@pytest.mark.parametrize("compiled", [True, False])
def test_any_waveform_starts_at_the_onset(compiled):
    waveform = (1 + Sine(frequency=40)) * Ramp(-0.1) + 0.5
    stimuli = [Stimulus(w, 3) for w in (waveform, Sampled(waveform.evaluate(range(80)), 1000))]
    own, replayed, sham = run_trials(presets.griffiths_2020, stimuli, compiled=compiled, **SHORT)
    np.testing.assert_array_equal((own.data != sham.data).any(axis=(1, 2, 3)), own.time > 0)
    np.testing.assert_allclose(own.data, replayed.data, atol=1e-12)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_trial_with_closed_loops_is_a_cut_of_an_ordinary_run(compiled, tmp_path):
    def loops(onset):
        clicks = Triggered(Pulses(width=5), 3, threshold=0, band="alpha", onset=onset)
        follower = PhaseLocked(3, "alpha", onset=onset)
        return Stimulus(clicks, 3, 0.5) + Stimulus(follower, 4, 5, polarises=True)

    settings = SHORT | {"window": (-20, 200), "compiled": compiled}
    first, second, sham = run_trials(presets.griffiths_2020, [loops(0), loops(0)], **settings)
    np.testing.assert_array_equal(first.data, second.data)
    np.testing.assert_array_equal(first.data[:21], sham.data[:21])
    assert not hasattr(sham, "delivered")
    io.save(first, tmp_path / "trials.nc")
    epochs = io.load(tmp_path / "trials.nc")

    seed, onset, triggers = (
        json.loads(epochs.tags[name])[0] for name in ("trial_seeds", "onsets", "trial_triggers")
    )
    whole = simulate(presets.griffiths_2020(seed=seed, stimulus=loops(onset)), onset + 199)
    np.testing.assert_allclose(epochs.data[..., 0], whole.data[-220:, ..., 0], atol=1e-5)
    assert triggers == [time - onset for time in json.loads(whole.tags["triggers"])] != []
    for ours, theirs in zip(epochs.delivered[0], whole.delivered, strict=True):
        np.testing.assert_allclose(ours.values[:199], theirs.values[-199:], atol=1e-3)


def test_trials_that_ran_away_are_named_and_dropped_even_if_only_eeg_is_recorded():
    pulse = Stimulus(Pulses(width=1), "r_caudalmiddlefrontal", 0.01)
    settings = {"b_e": 60, "dt": 0.5, "n_trials": 5, "onsets": (1000, 1500), "seed": 0}
    settings["window"] = (-50, 1500)
    with pytest.warns(RuntimeWarning, match=r"Runaway in . of 5 trials") as warned:
        rates, sham = run_trials(presets.goldman_2023, pulse, **settings)
    ran_away = rates.data.max(axis=(0, 1, 2)) > 0.1
    numbers = np.flatnonzero(ran_away).tolist()
    assert 0 < len(numbers) < 5
    assert (rates.data[-1, 0].max(axis=0)[ran_away] < 0.1).any()  # some have ended
    assert [str(tuple(numbers)).replace(",)", ")") in str(w.message) for w in warned] == [True]
    assert json.loads(sham.tags["runaway_trials"]) == []

    monitor = head.ScalpEEG(head=head.default_head())
    eeg = run_trials(presets.goldman_2023, pulse, monitors=monitor, drop_runaways=True, **settings)
    assert json.loads(eeg[0].tags["runaway_trials"]) == numbers
    for epochs in eeg:
        assert epochs.data.shape[-1] == 5 - len(numbers)
        assert json.loads(epochs.tags["trial_numbers"]) == np.flatnonzero(~ran_away).tolist()
        for tag in ("onsets", "trial_seeds"):
            everyones = np.array(json.loads(rates.tags[tag]))
            assert json.loads(epochs.tags[tag]) == everyones[~ran_away].tolist()


@pytest.mark.parametrize("settings", [{"compiled": False}, {"variables_of_interest": ["W_e"]}])
def test_dropping_every_trial_is_refused(settings):
    pulse = Stimulus(Pulses(width=50), 8, 0.02)
    with pytest.raises(ValueError, match=r"2 of 2 trials \(0, 1\), in .*r_caudalmiddlefrontal"):
        run_trials(presets.goldman_2023, pulse, dt=0.5, drop_runaways=True, **SHORT, **settings)


def test_trials_without_noise_are_refused_by_pci():
    pulse = Stimulus(Pulses(width=50), 8, 1e-7)
    epochs, _ = run_trials(presets.goldman_2023, pulse, n_trials=1, noise=0)
    with pytest.raises(ValueError, match="baseline has no noise"):
        analysis.pci(epochs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"onsets": (50, 100)}, "leaves no room"),
        ({"onsets": (300, 200)}, "earliest, latest"),
        ({"window": (10, 0)}, "end must be above"),
        ({"n_trials": 0}, "at least 1"),
        ({"monitors": [SubSample(period=1.0), SubSample(period=2.0)]}, "one monitor"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        run_trials(presets.griffiths_2020, PULSE, **SHORT | arguments)


def test_wrong_kinds():
    with pytest.raises(TypeError, match="without parentheses"):
        run_trials(presets.griffiths_2020(), PULSE)
    with pytest.raises(TypeError, match="Stimulus or a list"):
        run_trials(presets.griffiths_2020, Pulses())
