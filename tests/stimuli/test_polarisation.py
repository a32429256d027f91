"""A field as a shift of the membrane potential, against closed forms and linear theory."""

import copy
import json
import pickle

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator import models as stock_models
from tvb.simulator.integrators import HeunDeterministic
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, explore, head, models, presets, simulate
from tvb_ext_rhythms.stimuli import Constant, Pulses, Sine, Stimulus


class Follower(Leaky):
    """With Euler's method, u is the polarisation."""

    def equations(self, x, inputs):
        return (inputs.polarisation_slope,)


# Each with the coupling, and the signal to look at.
MODELS = {
    "CTWC": (lambda: models.CTWC(I_o=1.5), 0.01, "u_e"),
    "Jansen-Rit": (models.ThalamicJansenRit, 1.0, "y0"),
    "AdEx": (models.AdExMeanField, 0.05, "E"),
    "Wendling": (models.WendlingTCS, 0.1, "v_P"),
    "shot-noise units": (lambda: models.ShotNoiseUnit(beta=5), -0.1, "u"),
    "shot-noise mean field": (lambda: models.ShotNoiseMeanField(S=0.02, beta=5), -0.1, "U"),
}


def network_of(name, stimulus, engine=FastSimulator, **parts):
    make, a, _ = MODELS[name]
    parts |= {"integrator": HeunDeterministic(dt=0.25), "stimulus": stimulus}
    return build(engine, make(), random_network(3, longest=10), a=a, **parts)


def field(waveform, size=1.0):
    return Stimulus(waveform, amplitude=size * np.array([1.0, -0.5, 0.0]), polarises=True)


@both_engines
@pytest.mark.parametrize("time_constant", [10.0, 25.0])
def test_the_membrane_charges_and_discharges_exponentially(engine, time_constant):
    model = Follower()
    model.polarisation_time_constant = time_constant
    stimulus = head.tes_from_field([2.0], Constant(), polarisation=0.2)
    sim = build(engine, model, unconnected(1), stimulus=stimulus)
    decay = np.exp(-np.arange(31) / time_constant)
    assert_allclose(trace(sim, 30).ravel(), 0.4 * (1 - decay[1:]), atol=1e-14)
    sim = pickle.loads(pickle.dumps(sim))
    sim.stimulus = None
    assert_allclose(trace(sim, 30).ravel(), 0.4 * (1 - decay[30]) * decay[1:], atol=1e-14)


@pytest.mark.parametrize("name", MODELS)
def test_engines_agree_and_a_split_run_equals_one_run(name):
    def sim(engine):
        pulse = Stimulus(Pulses(onset=20, width=2), "n2", 1e-4)
        return network_of(name, field(Sine(frequency=30)) + pulse, engine)

    whole, split = trace(sim(FastSimulator), 200), sim(FastSimulator)
    assert_array_equal(np.concatenate([trace(split, n) for n in (77, 123)]), whole)
    assert_allclose(trace(sim(Simulator), 200), whole, atol=1e-6 * abs(whole).max())


@pytest.mark.parametrize("frequency", [4, 40])
@pytest.mark.parametrize("name", MODELS)
def test_a_weak_fields_response_is_the_gain_of_linear_theory(name, frequency):
    stimulus = field(Sine(frequency=frequency), size=1e-2)
    linear = explore.linearize(network_of(name, stimulus))
    start = linear.state.values[None, ..., None]
    ts = simulate(network_of(name, stimulus, initial_conditions=start), 1000, discard=3000)
    turn = np.exp(-2e-3j * np.pi * frequency * ts.time)
    measured = 2j * turn @ ts.data[:, 0, :, 0] / len(turn) / 1e-2
    predicted = linear.transfer(frequency, variable=MODELS[name][2]).values[:, 0]
    assert_allclose(measured, predicted, atol=2e-3 * abs(predicted).max())


@pytest.mark.parametrize("name", ["Wendling", "shot-noise units", "shot-noise mean field"])
def test_it_is_the_models_own_millivolts_behind_a_low_pass(name):
    frequencies = np.array([0, 5, 16, 200, 20_000])
    direct, filtered = (
        explore.linearize(network_of(name, Stimulus(Sine(), polarises=polarises)))
        .transfer(frequencies, stepped=False)
        .values
        for polarises in (False, True)
    )
    assert_allclose(filtered, direct / (1 + 2e-3j * np.pi * frequencies * 10))


def test_it_shifts_the_potential_of_jansen_and_rits_pyramidal_cells_past_the_synapse():
    model = models.ThalamicJansenRit(vmax=0, p=0, variables_of_interest=("y1 - y2",))
    stimulus, rest = Stimulus(Constant(), amplitude=0.3, polarises=True), np.zeros((1, 6, 1, 1))
    sim = build(
        FastSimulator, model, unconnected(1), dt=0.01, stimulus=stimulus, initial_conditions=rest
    )
    ts = simulate(sim, 100)
    assert_allclose(ts.data.ravel(), 0.3 * (1 - np.exp(-ts.time / 10)), atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_an_endless_field_moves_the_fixed_point_to_where_a_run_settles(name):
    sim = network_of(name, field(Constant(), size=0.2))
    shifted, usual = (explore.linearize(s).state.values for s in (sim, network_of(name, None)))
    sim = network_of(name, sim.stimulus, initial_conditions=usual[None, ..., None])
    simulate(sim, 4000)
    assert_allclose(sim.current_state[..., 0], shifted, atol=1e-3 * abs(shifted - usual).max())


def test_kilohertz_carriers_act_a_hundred_times_less_and_gain_says_that_it_knows_no_membrane():
    def size(frequency):
        carriers = Sine(frequency=frequency) + Sine(frequency=frequency + 10)
        stimulus = head.tes_from_field([1.0], carriers, polarisation=0.2)
        sim = build(FastSimulator, Follower(), unconnected(1), dt=0.002, stimulus=stimulus)
        return simulate(sim, 100, discard=100).data.std()

    assert size(200) / size(20_000) == pytest.approx(100, rel=0.05)
    with pytest.warns(UserWarning, match="no membrane is modelled.*polarisation="):
        head.tes_from_field([1.0], Sine(frequency=20_000))


def test_what_cannot_be_polarised_is_refused():
    stimulus = Stimulus(Sine(), polarises=True)
    with pytest.raises(ValueError, match=r"Leaky.equations never uses inputs.polarisation"):
        build(FastSimulator, Leaky(), unconnected(1), stimulus=stimulus)
    with pytest.raises(ValueError, match="TVB's own models have no input for a polarisation"):
        simulate(
            build(Simulator, stock_models.Linear(), unconnected(2), dt=0.05, stimulus=stimulus), 1
        )
    with pytest.raises(TypeError, match="either gain or polarisation"):
        head.tes({"O1": 1, "O2": -1}, Sine(), gain=1.0, polarisation=0.2)


def test_the_time_constant_is_a_keyword_that_copies_and_results_keep():
    stimulus = Stimulus(Sine(), polarises=True)
    sim = presets.griffiths_2020(polarisation_time_constant=2, stimulus=stimulus, seed=0)
    ts = simulate(copy.deepcopy(sim).configure(), 5)
    assert json.loads(ts.tags["parameters"])["polarisation_time_constant"] == 2
    assert "polarisation_time_constant=2" in repr(models.CTWC(polarisation_time_constant=2))


@pytest.mark.parametrize("waveform", [2 * Constant(), 2 + Sine(), (Constant() + Sine()) * 2])
def test_the_steady_part_of_a_sum_or_product_moves_the_fixed_point(waveform):
    sim = build(FastSimulator, Leaky(), unconnected(1), stimulus=Stimulus(waveform, amplitude=0.3))
    assert explore.linearize(sim).state.item() == pytest.approx(0.6)


def test_a_gain_is_refused_where_a_sine_could_enter_two_ways():
    sim = network_of("Wendling", field(Sine()) + Stimulus(Pulses()))
    with pytest.raises(ValueError, match="Some of the stimulus polarises and some does not"):
        explore.linearize(sim).gain(10, targets=1)
