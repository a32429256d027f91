"""TVB's own models on a small directed network with delays, in either engine."""

import numpy as np
from networks import random_network
from tvb.simulator import coupling, integrators, models, monitors, noise
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator

N_REGIONS, DT = 11, 2**-6
STOCK_MODELS = models.ModelsEnum.get_base_model_subclasses()


def values(**numbers):
    return {name: np.atleast_1d(value) for name, value in numbers.items()}


def additive(nsig=1e-4, **traits):
    return noise.Additive(**values(nsig=nsig), **traits)


def stock(engine, model=models.Generic2dOscillator, **parts):
    """Return a configured Simulator, whose random past is the same in both engines."""
    parts = {
        "connectivity": random_network(N_REGIONS, longest=100 * DT),
        "coupling": coupling.Linear(**values(a=0.1, b=0.01)),
        "integrator": integrators.HeunDeterministic(dt=DT),
        "monitors": [monitors.Raw()],
        **parts,
    }
    np.random.seed(1)  # noqa: NPY002
    return engine(model=model(), **parts).configure()


def assert_close(actual, expected, tolerance=2e-6):
    """Compare every sample, to a share of how far its variable spreads."""
    assert actual.shape == expected.shape
    assert np.isfinite(expected).all()
    spread = np.ptp(expected, axis=(0, 2, 3), keepdims=True)
    np.testing.assert_array_less(abs(actual - expected) / (spread + 1e-300), tolerance)


def assert_engines_agree(make, lengths=(3.0,), tolerance=2e-6):
    """Run `make(engine)` in TVB's loop and the compiled one, and compare all that they give."""
    sims = make(FastSimulator), make(Simulator)
    for length in lengths:
        ours, theirs = (sim.run(simulation_length=length) for sim in sims)
        for (our_times, actual), (times, expected) in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(our_times, times)
            assert_close(actual, expected, tolerance)
    assert sims[0].current_step == sims[1].current_step
    assert_close(*(sim.current_state[None] for sim in sims), 10 * tolerance)
    assert_close(*(sim.history.buffer for sim in sims), 10 * tolerance)
    return sims
