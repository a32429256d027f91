"""The sensor monitors' background, their sensor noise and their scale."""

import itertools
import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch
from tvb.simulator.monitors import TemporalAverage

from tvb_ext_rhythms import explore, presets, simulate
from tvb_ext_rhythms.head import ScalpEEG, default_head
from tvb_ext_rhythms.head._background import AddedNoise, Spectra, power_law
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

CHANNELS = ["Fz", "Cz", "O1", "T8"]


def noisy(**options):
    return ScalpEEG(CHANNELS, **{"background": 0.004, "sensor_noise": 1e-7, "period": 4} | options)


def noise_alone(duration=100_000, **options):
    monitor = noisy(moment_density=0, **options)
    sim = presets.merlet_2013(seed=0, noise=0, dt=2, monitors=monitor)
    data = simulate(sim, duration, progress=False).data[:, 0, :, 0].T
    return sim, data, *welch(data, 250, nperseg=500)


@pytest.mark.parametrize("exponent", [1, 2])
def test_background_is_a_power_law_of_each_region_through_the_lead_field(exponent):
    sim, _, frequencies, power = noise_alone(sensor_noise=0, background_exponent=exponent)
    lead = default_head().lead_field(CHANNELS, sim.connectivity).values
    for low, high in [(2, 6), (8, 12), (30, 100)]:
        band = (low <= frequencies) & (frequencies <= high)
        expected = np.outer((lead**2).sum(axis=1), 0.004**2 * (frequencies[band] / 10) ** -exponent)
        np.testing.assert_allclose((power[:, band] / expected).mean(axis=1), 1, atol=0.15)


@pytest.mark.parametrize(
    ("reference", "shares"), [("average", [0.75] * 4), ("cz", [2, 0, 2, 2]), ("Pz", [1] * 4)]
)
def test_sensor_noise_is_white_and_referenced(reference, shares):
    _, data, _, _ = noise_alone(40_000, background=0, reference=reference)
    np.testing.assert_allclose(data.var(axis=1) / (1e-14 * 125), shares, rtol=0.05)
    assert abs(np.corrcoef(data[0, 1:], data[0, :-1])[0, 1]) < 0.04


def test_a_given_spectrum_is_matched_by_label_and_ends_where_it_ends():
    levels = {"T8": 4.0, "O1": 3.0, "Cz": 2.0, "Fz": 1.0, "Pz": 9.0}
    coordinates = {"channel": list(levels), "frequency": [0, 30, 60]}
    spectrum = xr.DataArray(np.outer(list(levels.values()), [1, 1, 1]), coordinates)
    options = {"background": None, "sensor_noise": spectrum, "reference": "Pz"}
    _, _, frequencies, power = noise_alone(40_000, **options)
    np.testing.assert_allclose(power[:, 4:116].mean(axis=1), [1, 2, 3, 4], rtol=0.08)
    assert power[:, frequencies > 65].max() < 1e-4


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.lists(st.integers(0, 500), max_size=4))
def test_any_stretch_can_be_made_in_any_order(seed, cuts):
    def noise():
        return AddedNoise([Spectra(*power_law(np.ones(3), 1.5, 50), np.ones((2, 3)), 0)], 50)

    whole, pieces, edges = noise().samples(seed, 0, 500), noise(), [0, *sorted(cuts), 500]
    for start, stop in reversed(list(itertools.pairwise(edges))):
        np.testing.assert_array_equal(pieces.samples(seed, start, stop - start), whole[start:stop])


def test_it_depends_on_the_seed_and_the_time_alone():
    def run(durations, seed=1, discard=0, **options):
        sim = presets.merlet_2013(seed=seed, monitors=noisy(moment_density=0), **options)
        pieces = []
        for duration in durations:
            pieces.append(simulate(sim, duration, discard, progress=False).data)
            sim = pickle.loads(pickle.dumps(sim))
        return np.concatenate(pieces)

    whole = run([2400])
    np.testing.assert_array_equal(run([6, 2001, 393]), whole)
    np.testing.assert_array_equal(run([400], discard=2000), whole[500:])
    np.testing.assert_array_equal(run([40], compiled=False), whole[:10])
    np.testing.assert_array_equal(run([40], noise=0), whole[:10])
    assert not np.isin(run([40], seed=2), whole).any()


def test_a_trial_and_its_sham_share_it():
    pulse = Stimulus(Pulses(width=20), "lV1", 1.0)
    options = {"n_trials": 2, "onsets": (300, 400), "window": (-40, 80), "seed": 0}
    noisy_pair, clean_pair = (
        explore.run_trials(presets.merlet_2013, pulse, monitors=monitor, **options)
        for monitor in (noisy(), ScalpEEG(CHANNELS, period=4))
    )
    effect = clean_pair[0].data - clean_pair[1].data
    np.testing.assert_allclose(noisy_pair[0].data - noisy_pair[1].data, effect, atol=1e-18)
    assert abs(effect).max() > 1e-8
    assert (noisy_pair[1].data - clean_pair[1].data).std() > 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": -1}, "background must be"),
        ({"sensor_noise": np.nan}, "sensor_noise must be"),
        ({"background_exponent": -1}, "background_exponent must be"),
        ({"sensor_noise": xr.DataArray([1.0, 2.0], dims="channel")}, "as analysis.psd gives it"),
        ({"sensor_noise": xr.DataArray([-9.0, -8.0], {"frequency": [1, 2]})}, "not in dB"),
        (
            {"sensor_noise": xr.DataArray([[1, 1]], {"channel": ["Fz"], "frequency": [1, 2]})},
            "no spectrum for 'Cz'",
        ),
    ],
)
def test_bad_noise_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        presets.merlet_2013(monitors=noisy(**options))


@pytest.mark.parametrize(
    ("preset", "options"),
    [
        ("merlet_2013", {}),
        ("griffiths_2020", {}),
        ("cabrera_2023", {}),
        ("cabrera_2023", {"variables_of_interest": ["y1 - y2"]}),
        ("goldman_2023", {}),
        ("lefebvre_2015", {"connectivity": "tvb68", "normalise": "paper", "S": 0.005}),
    ],
)
def test_each_model_has_a_scale_that_gives_microvolts(preset, options):
    monitors = [ScalpEEG(), TemporalAverage(period=1.0)]
    sim = getattr(presets, preset)(seed=0, monitors=monitors, **options)
    eeg, regions = simulate(sim, 2000, 3000, progress=False)
    assert 1e-6 < np.median(eeg.data.std(axis=0)) < 50e-6
    density = sim.monitors[0].moment_density
    assert eeg.tags["moment_density"] == str(density)
    sources = [
        default_head().source_estimate(regions, window=(4000, 4005), **given).data
        for given in ({}, {"moment_density": density})
    ]
    np.testing.assert_array_equal(*sources)


def test_a_given_scale_is_kept_and_a_default_one_follows_the_model():
    used = presets.cabrera_2023(monitors=[ScalpEEG(), ScalpEEG(moment_density=0.1)]).monitors
    assert [monitor.moment_density for monitor in used] == [5000, 0.1]
    assert presets.merlet_2013(monitors=used[0]).monitors[0].moment_density == 0.1


def test_a_default_scale_that_does_not_suit_the_state_is_reported():
    sim = presets.cabrera_2023(p=0.2, seed=0, monitors=ScalpEEG())
    with pytest.warns(RuntimeWarning, match="far more than any brain.*moment_density="):
        simulate(sim, 1000, 1000)
