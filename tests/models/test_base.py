import pickle

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator import models
from tvb.simulator.integrators import EulerStochastic
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.stimuli import Sine, Stimulus


def test_a_misspelt_parameter_is_refused_when_given_and_when_set():
    with pytest.raises(TypeError, match=r"no parameter 'tau_cx'\. Did you mean 'tau_ct'"):
        CTWC(tau_cx=3)
    with pytest.raises(AttributeError, match=r"no parameter 'I_0'\. Did you mean 'I_o'"):
        CTWC().I_0 = 1.5


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"I_o": np.nan}, ValueError, "I_o must be finite"),
        ({"I_o": "high"}, TypeError, "I_o must be a number"),
        ({"I_o": np.ones((2, 2))}, ValueError, r"one per region, got shape \(2, 2\)"),
        ({"I_o": {"n0": 1}}, TypeError, "presets take values by label"),
        ({"I_o": [1, 2]}, ValueError, "I_o has 2 values but the connectivity has 3 regions"),
        ({"I_o": [1, 2], "i_e": [1, 2, 3]}, ValueError, "i_e has 3 values but I_o has 2"),
        ({"a_e": -1}, ValueError, "a_e must be above 0"),
        ({"variables_of_interest": ("ue",)}, ValueError, "Did you mean 'u_e'"),
    ],
)
@both_engines
def test_bad_parameters_name_the_cause(engine, parameters, error, message):
    with pytest.raises(error, match=message):
        build(engine, CTWC(**parameters), unconnected(3))


@both_engines
@pytest.mark.parametrize(
    ("matrix", "value", "message"),
    [
        ("weights", np.nan, "weight from 'n2' to 'n1' is NaN"),
        ("weights", np.inf, "weight from 'n2' to 'n1' is inf"),
        ("tract_lengths", -1, "tract length from 'n2' to 'n1' is -1"),
    ],
)
def test_a_bad_edge_is_named(engine, matrix, value, message):
    network = random_network(3)
    getattr(network, matrix)[1, 2] = value
    with pytest.raises(ValueError, match=message):
        build(engine, CTWC(), network)


@both_engines
def test_noise_of_the_wrong_shape_is_refused(engine):
    integrator = EulerStochastic(dt=1.0, noise=Additive(nsig=np.ones(5)))
    with pytest.raises(ValueError, match=r"nsig has shape \(5,\).*one per variable \(4\)"):
        build(engine, CTWC(), unconnected(3), integrator=integrator)


@both_engines
def test_delays_that_cannot_be_kept_are_reported(engine):
    with pytest.warns(UserWarning, match="delay of 5 ms is rounded to 4 ms"):
        sim = build(engine, CTWC(), unconnected(1), dt=2.0)
    sim.model.tau_ct = 50
    with pytest.raises(ValueError, match=r"longer than the history.*configure\(\)"):
        trace(sim, 1)


@both_engines
def test_a_stimulus_that_the_equations_ignore_is_refused(engine):
    class Deaf(Leaky):
        def equations(self, x, inputs):
            return (-x.u,)

    with pytest.raises(ValueError, match=r"never uses inputs\.stimulus"):
        build(engine, Deaf(), unconnected(1), stimulus=Stimulus(Sine()))


@both_engines
def test_equations_can_use_the_time(engine):
    class Clock(Leaky):
        def equations(self, x, inputs):
            return (inputs.time,)

    sim = build(engine, Clock(), unconnected(1), dt=0.5)
    u = np.concatenate([trace(sim, 4), trace(sim, 4)]).ravel()
    assert_allclose(u, np.cumsum(0.5 * np.arange(8) * 0.5))


def test_dfun_works_outside_a_simulator_as_a_phase_plane_calls_it():
    model = CTWC()
    model.configure()
    at_zero = model.dfun(np.zeros((4, 7, 1)), np.zeros((3, 1, 1)))
    assert at_zero.shape == (4, 7, 1)
    assert_allclose(at_zero[:, 0, 0], [0.03 * -0.275, 0.05 * 0.05, 0.02 * -0.2, 0.02 * 0.5])


def test_a_simulator_can_go_on_to_one_of_tvbs_models():
    start = np.full((1, 1, 2, 1), 0.5)
    sim = build(Simulator, Leaky(), unconnected(2), initial_conditions=start)
    sim.model = models.Linear(gamma=np.array([-0.5]))
    assert_allclose(trace(sim.configure(), 1), 0.25)


def test_a_configured_model_can_be_pickled():
    model = build(Simulator, CTWC(I_o=[0, 1]), unconnected(2)).model
    assert_array_equal(pickle.loads(pickle.dumps(model)).I_o, model.I_o)
    assert repr(model) == "<CTWC | I_o per region>"


def adds_in_place(x, inputs):
    total = inputs.network
    total += 0.3
    return total


def through_an_alias(x, inputs):
    first = second = 2 * x.u
    second += 1
    return first - 3 * x.u


def with_equation(equation):
    class Custom(Leaky):
        def equations(self, x, inputs):
            return (equation(x, inputs) + np.where(inputs.stimulus > 0, inputs.stimulus, 0),)

    return Custom()


@pytest.mark.parametrize(
    "equation",
    [
        through_an_alias,
        lambda x, inputs: ((x.u > 0) + (x.u > 1)) - x.u,
        lambda x, inputs: ~(inputs.time > 20) - x.u,
    ],
)
def test_numpys_habits_mean_the_same_in_both_engines(equation):
    slow, fast = (
        trace(
            build(e, with_equation(equation), unconnected(2), dt=0.5, stimulus=Stimulus(Sine())), 80
        )
        for e in (Simulator, FastSimulator)
    )
    assert_allclose(fast, slow, atol=1e-12)


@both_engines
@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (adds_in_place, "in place"),
        (lambda x, inputs: np.random.default_rng().normal() - x.u, "other values at each call"),
    ],
)
def test_equations_that_would_differ_between_engines_are_refused(engine, equation, message):
    with pytest.raises(ValueError, match=message):
        build(engine, with_equation(equation), unconnected(2))
