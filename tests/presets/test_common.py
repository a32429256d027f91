"""What every preset promises."""

import inspect

import numpy as np
import pytest
from networks import random_network, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, presets, simulate

each_preset = pytest.mark.parametrize(
    "preset", [getattr(presets, name) for name in presets.__all__], ids=presets.__all__
)


@each_preset
def test_takes_the_common_arguments_and_records_at_1_khz(preset):
    arguments = inspect.signature(preset).parameters
    common = {"normalise", "g", "speed", "dt", "noise", "seed", "stimulus", "monitors", "compiled"}
    assert next(iter(arguments)) == "connectivity"
    assert {arguments[name].kind for name in common} == {inspect.Parameter.KEYWORD_ONLY}
    fast, slow = preset(seed=1), preset(seed=1, compiled=False)
    assert (type(fast), type(slow)) == (FastSimulator, Simulator)
    ours, theirs = simulate(fast, 40), simulate(slow, 40)
    assert_allclose(ours.time, np.arange(1, 41))
    assert_allclose(ours.data, theirs.data, atol=1e-5 * np.abs(theirs.data).max())


@each_preset
def test_a_run_starts_from_given_values_or_from_another_runs_state(preset):
    usual = preset(seed=0)
    name, label = usual.model.state_variables[0], usual.connectivity.region_labels[2]
    expected = usual.current_state.copy()
    expected[0, 2] = 0.01
    fast = preset(seed=0, initial_conditions={name: {label: 0.01}})
    slow = preset(seed=0, initial_conditions=expected, compiled=False)
    assert_array_equal(fast.current_state, expected)
    ours, theirs = simulate(fast, 10), simulate(slow, 10)
    assert ours.time[0] == 1
    assert not np.array_equal(ours.data, simulate(usual, 10).data)
    assert_allclose(ours.data, theirs.data, atol=1e-5 * np.abs(theirs.data).max())


def test_adex_that_starts_awake_stays_so_with_little_noise():
    sim = presets.goldman_2023(initial_conditions="awake", noise=0.5, dt=0.5, seed=0)
    rates = 1000 * simulate(sim, 2500).data
    assert 1 < rates.min() < rates.max() < 100  # neither a Down state nor a runaway
    assert rates.mean() == pytest.approx(5.3, abs=0.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("asleep", "Unknown start 'asleep'"),
        ({"e": 0.1}, "Did you mean 'E'"),
        ({"E": -1}, r"\['E'\] must lie between 0 and inf"),
        ({"E": [1, 2]}, "68 regions"),
        (np.zeros((5, 68)), r"such as \(1, 5, 68, 1\)"),
    ],
)
def test_bad_initial_conditions(given, message):
    with pytest.raises(ValueError, match=message):
        presets.goldman_2023(initial_conditions=given)


@each_preset
def test_no_seed_gives_fresh_noise_and_records_it_and_0_is_ordinary(preset):
    def run(seed):
        return simulate(preset(seed=seed), 30)

    fresh = run(None)
    assert fresh.tags["seed"] != run(None).tags["seed"]
    assert_array_equal(run(int(fresh.tags["seed"])).data, fresh.data)
    assert_array_equal(run(0).data, run(0).data)


@each_preset
def test_a_given_connectivity_is_used_as_it_is_and_never_changed(preset):
    given = connectome.copy(preset().connectivity, speed=7)
    before = {name: np.copy(v) for name, v in vars(given).items() if isinstance(v, np.ndarray)}
    sim = preset(given, speed=5, seed=0)
    simulate(sim, 5)
    assert_array_equal(sim.connectivity.weights, given.weights)
    assert sim.connectivity.speed == 5
    assert given.idelays is None
    for name, value in before.items():
        assert_array_equal(getattr(given, name), value, err_msg=name)


@each_preset
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"sped": 3}, TypeError, "Did you mean 'speed'"),
        ({"noise": -1}, ValueError, "noise must be at least 0"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"dt": 0.3}, ValueError, r"not a multiple of dt 0\.3"),
        ({"compiled": "no"}, TypeError, "compiled must be True or False"),
        ({"normalise": "max"}, ValueError, "normalise must be 'paper' or None"),
        ({"g": np.nan}, ValueError, "g must be finite"),
        ({"connectivity": np.eye(3)}, TypeError, "must be a TVB Connectivity"),
        ({"stimulus": 1.0}, TypeError, "stimulus must be a Stimulus"),
        ({"monitors": "eeg"}, TypeError, "monitors must be a TVB Monitor"),
    ],
)
def test_bad_arguments_name_the_cause(preset, arguments, error, message):
    with pytest.raises(error, match=message):
        preset(**arguments)


def test_noise_scales_the_amplitude():
    def deviation(noise):
        return simulate(presets.griffiths_2020(unconnected(4), noise=noise, seed=0), 1).data

    assert_allclose(deviation(3) - deviation(0), 3 * (deviation(1) - deviation(0)))


def test_parameters_by_label_leave_the_other_regions_at_the_sets_value():
    sim = presets.griffiths_2020(unconnected(3), parameter_set="alpha_10hz", a_s={"n1": 0.04})
    assert sim.model.a_s.ravel().tolist() == [0.025, 0.04, 0.025]


def test_a_nan_weight_is_named():
    network = random_network(3)
    network.weights[0, 1] = np.nan
    with pytest.raises(ValueError, match="weight from 'n1' to 'n0' is NaN"):
        presets.griffiths_2020(network)


def driven(sim):
    nsig = sim.integrator.noise.nsig[4].ravel()
    return sim.connectivity.region_labels[nsig > 1e-9].tolist()


def test_the_thalamus_drives_by_default_however_it_is_spelt():
    assert len(driven(presets.cabrera_2023())) == 6
    thalami = ["Thal_AV_L", "Left-Thalamus-Proper", "lThal", "ctx_thalamus"]
    labels = [*thalami, "Hypothalamus", "Subthalamic"]
    network = connectome.from_arrays(np.ones((6, 6)), np.ones((6, 6)), labels)
    assert driven(presets.cabrera_2023(network)) == thalami
    with pytest.warns(UserWarning, match="nothing drives the network"):
        presets.cabrera_2023(unconnected(2))


def test_drivers_have_their_own_mean_input_and_noise():
    sim = presets.cabrera_2023(unconnected(3), drivers=["n1"], p_driver=0.15, p=0.08)
    assert sim.model.p.ravel().tolist() == [0.08, 0.15, 0.08]
    assert_allclose(sim.integrator.noise.nsig[4].ravel(), [1.2781e-17, 1.2781e-5, 1.2781e-17], 1e-4)
