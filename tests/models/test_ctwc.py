import numpy as np
import pytest
from networks import both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose
from scipy.optimize import fsolve
from tvb.datatypes.equations import Sinusoid
from tvb.datatypes.patterns import StimuliRegion

from tvb_ext_rhythms import datasets, presets, simulate
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.stimuli import Sine, Stimulus

SETS = {"table": "paper_table", "fast": "gamma_cycle"}
ALL = tuple(CTWC.variables)


@pytest.fixture(scope="module")
def authors(reference):
    with np.load(reference("griffiths_2020/reference/ctwc_reference.npz")) as file:
        return dict(file)


@both_engines
@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(("state", "drive"), [("idle", 0), ("active", 1.5)])
def test_a_node_follows_the_authors_code(authors, engine, name, state, drive):
    model = CTWC.from_parameter_set(SETS[name], I_o=drive, variables_of_interest=ALL)
    actual = trace(build(engine, model, unconnected(1)), 500)[..., 0]
    assert_allclose(actual, authors[f"node_{name}_{state}"], atol=1e-6, rtol=0)


@both_engines
@pytest.mark.parametrize("ours", [True, False])
def test_a_stimulated_node_follows_the_authors_code(authors, engine, ours):
    node = unconnected(1)
    wave = Sinusoid(parameters={"amp": 1.0, "frequency": 0.02})
    stock = StimuliRegion(connectivity=node, temporal=wave, weight=np.array([0.03 * 0.5]))
    stimulus = Stimulus(Sine(frequency=20), amplitude=0.5) if ours else stock
    sim = build(engine, CTWC(variables_of_interest=ALL), node, stimulus=stimulus)
    assert_allclose(trace(sim, 500)[..., 0], authors["node_table_stim"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("name", "g", "tolerance"), [("table", 0.9, 1e-6), ("fast", 5, 1e-4)])
def test_the_network_follows_the_authors_code(authors, authors_data, compiled, name, g, tolerance):
    authors_data("griffiths_2020")
    sim = presets.griffiths_2020(
        datasets.connectome("hcp68"),
        parameter_set=SETS[name],
        g=g,
        noise=0,
        I_o={"l_pericalcarine": 1.5},
        compiled=compiled,
    )
    u_e = simulate(sim, 300).data[:, 0, :, 0]
    assert_allclose(u_e, authors[f"net_{name}_ue"], atol=tolerance, rtol=0)
    last = sim.current_state[..., 0]
    assert_allclose(last, authors[f"net_{name}_last"], atol=tolerance, rtol=0)


@both_engines
def test_the_active_node_settles_on_the_papers_fixed_point(engine):
    gains = [[0.5, -2, 1.65, 0], [1, -0.5, 0.2, 0], [0.6, 0, 0, -2], [0.6, 0, 2, 0]]
    bias = np.array([-0.35, -0.3, 0.5 + 1.5, -0.8])
    sim = build(engine, CTWC(I_o=1.5, variables_of_interest=ALL), unconnected(1))
    settled = trace(sim, 2500)[-1, :, 0]
    root = fsolve(lambda u: gains @ (1 / (1 + np.exp(-20 * u))) + bias - u, settled.round(2))
    assert_allclose(settled, root, atol=1e-6)


@both_engines
@pytest.mark.parametrize("dt", [1.0, 0.1])
def test_the_loop_delays_are_exact_and_leave_a_self_connection_alone(engine, dt):
    def first_change(**changed):
        runs = []
        for parameters in ({}, changed):
            model = CTWC(variables_of_interest=ALL, **parameters)
            runs.append(trace(build(engine, model, unconnected(1), dt=dt), round(30 / dt)))
        return (runs[0] != runs[1])[..., 0].argmax(axis=0)

    _, _, relay, reticular = first_change(I_o=1.0)
    assert (relay, reticular) == (0, round(5 / dt) + 1)
    assert first_change(I_o=1.0)[0] == round(20 / dt) + 1

    network = random_network(1, longest=0)
    network.weights = np.ones((1, 1))
    coupled = trace(build(engine, CTWC(), network, a=0.3, dt=dt), 100)
    merged = trace(build(engine, CTWC(w_ee=0.8), unconnected(1), dt=dt), 100)
    assert_allclose(coupled, merged, atol=1e-6)


def test_an_unknown_parameter_set_offers_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'alpha_10hz'"):
        CTWC.from_parameter_set("alpha10")
