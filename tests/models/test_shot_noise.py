import numpy as np
import pytest
from scipy import integrate, special, stats
from tvb.simulator import monitors

from tvb_ext_rhythms import connectome, presets, simulate
from tvb_ext_rhythms.explore import linearize
from tvb_ext_rhythms.models import ShotNoiseMeanField, ShotNoiseUnit
from tvb_ext_rhythms.stimuli import Constant, Pulses, Sine, Stimulus


def test_the_random_network_excites_near_and_inhibits_far():
    network = ShotNoiseUnit.random_network(seed=0, speed=2)
    near = abs(np.subtract.outer(np.arange(100), np.arange(100))) < 4
    assert (network.weights[near] >= 0).all()
    assert (network.weights[~near] <= 0).all()
    assert np.mean(network.weights != 0) == pytest.approx(0.8, abs=0.015)
    assert np.diag(network.weights).any()
    np.testing.assert_array_equal(network.delays, 30)


@pytest.mark.parametrize(("r", "wbar"), [(4, -0.345), (5, -0.330)])
def test_the_mean_weight(r, wbar):
    means = [ShotNoiseUnit.random_network(r=r, seed=seed).weights.mean() for seed in range(10)]
    assert np.mean(means) == pytest.approx(wbar, abs=0.003)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_network_follows_a_plain_loop_with_the_matrix_product(compiled):
    settings = {"N": 12, "r": 2, "tau": 10, "beta": 10, "dt": 0.5, "S": 0.02, "seed": 1}
    sim = presets.lefebvre_2015(**settings, monitors=monitors.Raw(), compiled=compiled)
    jumps = sim.integrator.noise.draws(1, 300, (1, 12, 1))[:, 0, :, 0]
    u = [np.zeros(12)] * 21
    for jump in jumps:
        drive = 10 / 12 * sim.connectivity.weights @ special.expit(10 * u[-21])
        predicted = u[-1] + 0.025 * (drive - u[-1]) + jump
        u.append(u[-1] + 0.025 * (drive - (u[-1] + predicted) / 2) + jump)
    np.testing.assert_allclose(simulate(sim, 150).data[:, 0, :, 0], u[21:], atol=2e-6)


def test_uncoupled_units_have_the_mean_and_variance_of_theory():
    sim = presets.lefebvre_2015(g=0, S=0.05, seed=0, monitors=monitors.SubSample(period=1))
    u = simulate(sim, 4000, 200).data
    assert u.mean() == pytest.approx(1.5, rel=0.02)
    assert u.var() == pytest.approx(0.0375, rel=0.05)


@pytest.mark.parametrize("S", [1e-4, 0.003, 0.05, 0.5])
def test_the_exact_response_is_the_sigmoid_averaged_over_a_gaussian(S):
    sd = S * np.sqrt(15)
    U = np.linspace(-3, 3, 7) * (sd + 0.01)

    def averaged(mean):
        def weighted(z):
            return special.expit(100 * (mean + sd * z)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        edge = np.clip(-mean / sd + np.array([-0.3, 0, 0.3]) / sd, -8, 8)
        return integrate.quad(weighted, -9, 9, points=edge, epsabs=1e-11)[0]

    exact, logistic, erf = (
        ShotNoiseMeanField(S=S, response=name).response_function(U)
        for name in ("exact", "logistic", "erf")
    )
    np.testing.assert_allclose(exact, [averaged(mean) for mean in U], atol=1e-8)
    np.testing.assert_allclose(logistic, exact, atol=0.02)
    np.testing.assert_allclose(erf, stats.norm.cdf(U / sd))


@pytest.mark.parametrize("response", ["logistic", "exact", "erf"])
@pytest.mark.parametrize("varying", [{}, {"S_change": 0.01, "S_waveform": Sine(frequency=7)}])
def test_the_mean_field_is_the_same_in_both_engines(response, varying):
    settings = {"mean_field": True, "S": 0.01, "dt": 1, "response": response, **varying}
    fast, slow = (
        simulate(presets.lefebvre_2015(**settings, compiled=c), 200) for c in (True, False)
    )
    np.testing.assert_allclose(fast.data, slow.data, atol=1e-5)


def test_the_mean_fields_variance_follows_that_of_the_units():
    pulse = {"g": 0, "S": 0.01, "S_change": 0.05, "S_waveform": Pulses(onset=40, width=30)}
    every_ms = monitors.SubSample(period=1)
    units = simulate(presets.lefebvre_2015(**pulse, N=1000, c=0, seed=0, monitors=every_ms), 120)
    sim = presets.lefebvre_2015(**pulse, mean_field=True, variables_of_interest=["s2"])
    np.testing.assert_allclose(units.data.var(axis=2), simulate(sim, 120).data[:, :, 0], rtol=0.2)


def test_a_constant_change_of_S_has_the_fixed_point_of_that_S():
    steady = linearize(presets.lefebvre_2015(mean_field=True, S=0.05))
    changed = presets.lefebvre_2015(mean_field=True, S=0.02, S_change=0.03, S_waveform=Constant())
    np.testing.assert_allclose(linearize(changed).state[:, 0], [steady.state.item(), 0.0375])


@pytest.mark.parametrize("mean_field", [False, True])
def test_a_stimulus_is_in_millivolts(mean_field):
    stimulus = Stimulus(Constant(), amplitude=0.7)
    sim = presets.lefebvre_2015(g=0, mean_field=mean_field, stimulus=stimulus)
    np.testing.assert_allclose(simulate(sim, 1, 400).data, 0.7)


def test_the_preset_takes_values_by_label_on_a_given_connectivity():
    pair = connectome.from_arrays(np.zeros((2, 2)), labels=["a", "b"])
    settings = {"S": {"b": 0.02}, "rate": {"b": 100}, "alpha": [0.05, 0.2], "noise": 0.5, "seed": 0}
    for mean_field in (False, True):
        ts = simulate(presets.lefebvre_2015(pair, mean_field=mean_field, **settings), 2000, 300)
        np.testing.assert_allclose(ts.data.mean(axis=0).ravel(), [0, 1], atol=0.02)


def test_the_network_follows_the_seed_unless_it_has_its_own():
    def weights(**seeds):
        return presets.lefebvre_2015(N=8, **seeds).connectivity.weights

    assert not np.array_equal(weights(seed=0), weights(seed=1))
    np.testing.assert_array_equal(weights(seed=0), weights(seed=1, network_seed=0))
    ts = simulate(presets.lefebvre_2015(N=8, S=0.01), 50)
    again = presets.lefebvre_2015(N=8, S=0.01, seed=int(ts.tags["seed"]))
    np.testing.assert_array_equal(simulate(again, 50).data, ts.data)


VARYING = {"S_change": 1, "S_waveform": Sine()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": 1.5}, "c is a probability"),
        ({"rate": -1}, "rate must be at least 0"),
        ({"S_change": 1}, "give both"),
        ({"wbar": -1}, "wbar has no effect on the network"),
        ({"mean_field": True, "N": 5}, "N has no effect on the mean field"),
        ({"connectivity": "tvb68", "tau": 5}, "tau has no effect when a connectivity is given"),
        ({"mean_field": True, "response": "erf"}, "undefined without input"),
        ({"mean_field": True, **VARYING, "stimulus": Stimulus(Sine())}, "its one stimulus"),
        ({"rates": 5}, "Did you mean 'rate'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        presets.lefebvre_2015(**arguments)
