"""What the compiled loop cannot do runs in TVB's loop, with one warning that names the cause."""

import math

import numpy as np
import pytest
from networks import Leaky, build, random_network, trace
from numpy.testing import assert_array_equal
from scipy.sparse import identity
from tvb.datatypes.cortex import Cortex
from tvb.datatypes.local_connectivity import LocalConnectivity
from tvb.simulator import coupling, integrators, models
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, datasets, simulate
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.stimuli import Constant, Sine, Stimulus


def leaky_with(term):
    class Custom(Leaky):
        def equations(self, x, inputs):
            return (term(x.u) - x.u + inputs.network + inputs.stimulus,)

    return Custom()


CASES = {
    "PreSigmoidal is more than": lambda: {
        "model": models.Hopfield(dynamic=np.array([1])),
        "coupling": coupling.PreSigmoidal(),
    },
    "Dopri5 is not": lambda: {"integrator": integrators.Dopri5(dt=1.0)},
    "numpy.mean is not an element-wise": lambda: {"model": leaky_with(np.mean)},
    "not written element by element": lambda: {"model": leaky_with(lambda u: u[0])},
    "single number|element by element": lambda: {
        "model": leaky_with(lambda u: math.tanh(u.flat[0]))
    },
    "arcsinh has no compiled form": lambda: {"model": leaky_with(np.arcsinh)},
}


@pytest.mark.parametrize("cause", CASES)
def test_falls_back_with_one_warning_and_tvbs_result(cause):
    def configured(engine):
        parts = {"model": Leaky(), **CASES[cause]()}
        network = random_network(4, longest=0)
        start = np.full((1, parts["model"].nvar, 4, 1), 0.1)
        stimulus = Stimulus(Sine(), "n1", 0.1, connectivity=network)
        return build(
            engine, connectivity=network, initial_conditions=start, stimulus=stimulus, **parts
        )

    sim = configured(FastSimulator)
    with pytest.warns(UserWarning, match=cause) as warned:
        parts = [trace(sim, 20), np.array([sample[..., 0] for ((_, sample),) in sim(n_steps=20)])]
    assert len(warned) == 1
    assert_array_equal(np.concatenate(parts), trace(configured(Simulator), 40))


@pytest.fixture(scope="module")
def cortex():
    cortex = Cortex.from_file()
    cortex.region_mapping_data.connectivity = datasets.connectome("tvb76")
    surface = cortex.region_mapping_data.surface
    cortex.local_connectivity = LocalConnectivity(surface=surface, matrix=identity(16384).tocsc())
    cortex.coupling_strength = np.array([0.5])
    return cortex


def test_a_surface_runs_in_tvbs_loop_with_its_local_coupling(cortex):
    network = cortex.region_mapping_data.connectivity
    model, stimulus = Leaky(rate=np.linspace(0.1, 0.2, 76)), Stimulus(Constant(), [5])
    sim = build(FastSimulator, model, network, surface=cortex, stimulus=stimulus)
    with pytest.warns(UserWarning, match="surface simulation"):
        u = simulate(sim, 2).data[-1, 0, :, 0]
    rate = model.rate[cortex.region_mapping == 5, 0]
    np.testing.assert_allclose(u[cortex.region_mapping == 5], rate * (2 - 0.5 * rate))
    assert not u[cortex.region_mapping != 5].any()


def test_delays_within_a_node_refuse_a_surface(cortex):
    with pytest.raises(ValueError, match="no past for the vertices"):
        build(Simulator, CTWC(), cortex.region_mapping_data.connectivity, surface=cortex)
