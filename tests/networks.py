"""Small networks and Simulators that several test modules share."""

import numpy as np
import pytest
from tvb.simulator.coupling import Linear
from tvb.simulator.integrators import EulerDeterministic
from tvb.simulator.monitors import Raw
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome
from tvb_ext_rhythms.models import Parameter, RhythmModel, Variable

both_engines = pytest.mark.parametrize("engine", [Simulator, FastSimulator])


class Leaky(RhythmModel):
    """A linear unit, whose responses have closed forms."""

    variables = {"u": Variable(unit="mV")}
    rate = Parameter(0.1, "Rate", "1/ms")

    def equations(self, x, inputs):
        return (self.rate * (-x.u + inputs.network + inputs.stimulus),)

    def output(self, x):
        return x.u


def random_network(n_regions, seed=0, longest=60.0):
    """Return an asymmetric network with missing edges, and delays from 0 to `longest` ms."""
    rng = np.random.default_rng(seed)
    shape = (n_regions, n_regions)
    weights = rng.uniform(0.1, 1, shape) * (rng.random(shape) < 0.7)
    lengths = longest * rng.random(shape) ** 3 * (rng.random(shape) < 0.9)
    return connectome.from_arrays(weights, lengths, [f"n{k}" for k in range(n_regions)], speed=1)


def unconnected(n_regions):
    zeros = np.zeros((n_regions, n_regions))
    return connectome.from_arrays(zeros, zeros, [f"n{k}" for k in range(n_regions)])


def build(engine, model, connectivity, *, a=0.0, dt=1.0, **parts):
    """Return a configured Simulator: by default noise-free Euler, recording every step."""
    parts = {
        "coupling": Linear(a=np.atleast_1d(a)),
        "integrator": EulerDeterministic(dt=dt),
        "monitors": [Raw()],
        **parts,
    }
    return engine(model=model, connectivity=connectivity, **parts).configure()


def trace(sim, n_steps):
    """Return the first monitor's samples as (time, variable, region)."""
    return sim.run(n_steps=n_steps)[0][1][..., 0]
