import numpy as np
import pytest
from networks import both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose
from tvb.simulator.coupling import SigmoidalJansenRit
from tvb.simulator.integrators import HeunDeterministic
from tvb.simulator.models import JansenRit
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import presets, simulate
from tvb_ext_rhythms.models import ThalamicJansenRit
from tvb_ext_rhythms.stimuli import Constant, Stimulus


@both_engines
@pytest.mark.parametrize(("v0", "r", "vmax"), [(6.0, 0.56, 0.0025), (5.0, 0.4, 0.003)])
def test_equals_tvbs_model_whose_coupling_is_given_the_same_sigmoid(engine, v0, r, vmax):
    def run(engine, model, **parts):
        parts["integrator"] = HeunDeterministic(dt=0.5)
        start = np.zeros((41, 6, 5, 1))
        network = random_network(5, longest=20)
        network.tract_lengths[0, 1] = 20
        return trace(build(engine, model, network, initial_conditions=start, **parts), 600)[:, 0]

    v0, r, vmax, p, g = map(np.atleast_1d, (v0, r, vmax, 0.15, 8.0))
    sigmoid = SigmoidalJansenRit(a=g, midpoint=v0, r=r, cmax=2 * vmax)
    expected = run(Simulator, JansenRit(v0=v0, r=r, nu_max=vmax, mu=p), coupling=sigmoid)
    actual = run(engine, ThalamicJansenRit(v0=v0, r=r, vmax=vmax, p=p), a=g)
    assert_allclose(actual, expected, atol=1e-6, rtol=0)


@both_engines
def test_a_stimulus_adds_to_the_mean_input(engine):
    stimulus = Stimulus(Constant(), amplitude=0.06)
    stimulated = build(engine, ThalamicJansenRit(), unconnected(1), stimulus=stimulus)
    raised = build(engine, ThalamicJansenRit(p=0.15), unconnected(1))
    assert_allclose(trace(stimulated, 200), trace(raised, 200), atol=1e-12)


def test_the_pyramidal_potential_can_be_recorded():
    sim = presets.cabrera_2023(seed=0, variables_of_interest=("y1 - y2", "y1", "y2"))
    difference, y1, y2 = simulate(sim, 50).data.swapaxes(0, 1)
    assert_allclose(difference, y1 - y2)


@pytest.mark.parametrize("dt", [1.0, 0.5, 0.1])
def test_the_noise_means_the_same_at_any_dt(dt):
    sim = presets.cabrera_2023(unconnected(40), drivers=np.ones(40, bool), dt=dt, seed=0)
    y0 = simulate(sim, 5000, discard=1000).data
    assert y0.mean() == pytest.approx(0.01007, rel=0.005)
    assert y0.std() == pytest.approx(3.79e-4, rel=0.04)


def test_a_second_sigmoid_in_the_coupling_is_refused():
    with pytest.raises(ValueError, match=r"would apply a second one\. Use a Linear"):
        build(Simulator, ThalamicJansenRit(), unconnected(2), coupling=SigmoidalJansenRit())


def test_the_network_starts_at_rest_and_stays_there_just_below_its_threshold():
    lone = trace(build(Simulator, ThalamicJansenRit(), unconnected(1)), 200)
    assert np.ptp(lone) < 1e-8
    y0 = simulate(presets.cabrera_2023(g=0.8, seed=0), 3000).data
    assert np.ptp(y0, axis=0).max() < 0.01
