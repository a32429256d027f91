"""Every model, coupling, scheme and noise of TVB's gives what TVB's own loop gives, pointwise.

A fall-back would warn, and so fail.
"""

import numpy as np
import pytest
from networks import Leaky, random_network
from stock import (
    DT,
    N_REGIONS,
    STOCK_MODELS,
    additive,
    assert_close,
    assert_engines_agree,
    stock,
    values,
)
from tvb.datatypes import equations
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator import coupling, integrators, models, monitors, noise
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, simulate, stimuli
from tvb_ext_rhythms.noise import WhiteNoise

RAMP = np.linspace(0.9, 1.1, N_REGIONS)
# By default these ignore the network, or leave a branch of their code unused.
SETTINGS = {
    "Epileptor": values(Ks=-1.0, Kf=0.5, Kvf=0.3, modification=RAMP > 1, x0=-2 * RAMP),
    "Epileptor2D": values(Ks=-1.0, Kvf=0.3),
    "EpileptorRestingState": values(Ks=-1.0, Kf=0.5, Kvf=0.3),
    "EpileptorCodim3": values(Ks=50.0, c=0.01 * RAMP),
    "EpileptorCodim3SlowMod": values(Ks=50.0, N=2),
    "MontbrioPazoRoxin": values(cv=0.5, eta=-5 * RAMP),
    "WilsonCowan": values(P=RAMP),
    "ZetterbergJansen": values(gamma_1T=1e4, rho_2=2.0),
}
# TVB's own ranges saturate their sigmoids, or give a negative concentration.
STARTS = {
    "JansenRit": {"y0": (0, 0.1)},
    "KIonEx": {"Kg": (-3, 0)},
    "ZetterbergJansen": {"v6": (0, 40)},
}


def fully_recorded(kind):
    choices = tuple(kind.variables_of_interest.element_choices)
    model = kind(**SETTINGS.get(kind.__name__, {}), variables_of_interest=choices)
    ranges = model.state_variable_range | STARTS.get(kind.__name__, {})
    vars(model)["state_variable_range"] = ranges
    return model


def pulses(network):
    train = equations.PulseTrain(parameters={"T": 0.7, "tau": 0.2, "amp": 0.5, "onset": 0.3})
    return StimuliRegion(temporal=train, connectivity=network, weight=RAMP - 1)


def test_these_are_all_of_tvbs_models():
    assert len(STOCK_MODELS) == 28


@pytest.mark.parametrize("kind", STOCK_MODELS, ids=lambda kind: kind.__name__)
def test_every_model(kind):
    def make(engine, a=0.02):
        recorders = [monitors.Raw(), monitors.AfferentCoupling()]
        linear = coupling.Linear(**values(a=a))
        integrator = integrators.HeunStochastic(dt=DT / 4, noise=additive(1e-12))
        parts = {"coupling": linear, "monitors": recorders, "integrator": integrator}
        network = random_network(N_REGIONS, longest=20 * DT)
        return stock(engine, lambda: fully_recorded(kind), connectivity=network, **parts)

    ours, _ = assert_engines_agree(make, lengths=(0.3, 0.2))
    # The control: the comparison would see a network that is a fifth too weak.
    weaker = make(FastSimulator, a=0.016)
    weaker.run(n_steps=ours.current_step)
    with pytest.raises(AssertionError):
        assert_close(weaker.current_state[None], ours.current_state[None], 1e-7)


COUPLINGS = {
    "Linear": (models.SupHopf, values(a=0.2 * RAMP[:, None], b=0.1)),
    "Scaling": (models.WilsonCowan, values(a=0.3)),
    "HyperbolicTangent": (models.SupHopf, values(a=0.4, b=0.7, midpoint=0.2, sigma=2.0)),
    "Sigmoidal": (models.MontbrioPazoRoxin, values(sigma=3.0, midpoint=0.5)),
    "SigmoidalJansenRit": (lambda: fully_recorded(models.JansenRit), values(a=50.0, r=0.01)),
    "Difference": (lambda: fully_recorded(models.Epileptor), values(a=0.3)),
    "Kuramoto": (models.Kuramoto, values(a=0.5)),
}


@pytest.mark.filterwarnings("ignore:overflow encountered")  # in TVB's sigmoids
@pytest.mark.parametrize("name", COUPLINGS)
def test_every_coupling(name):
    model, settings = COUPLINGS[name]

    def make(engine):
        recorders = [monitors.Raw(), monitors.AfferentCouplingTemporalAverage(period=8 * DT)]
        return stock(
            engine, model, coupling=getattr(coupling, name)(**settings), monitors=recorders
        )

    assert_engines_agree(make, lengths=(1.0, 2.0))


@pytest.mark.parametrize("name", ["HyperbolicTangent", "Difference", "Kuramoto"])
@pytest.mark.parametrize("model", [Leaky, models.ReducedSetFitzHughNagumo])
def test_couplings_on_each_edge_with_our_models_and_with_modes(name, model):
    def make(engine):
        shape = (1, model().nvar, N_REGIONS, model.number_of_modes)
        start = np.random.default_rng(0).uniform(-1, 1, shape)
        edges = getattr(coupling, name)(**values(a=0.05))
        return stock(engine, model, coupling=edges, initial_conditions=start)

    assert_engines_agree(make, lengths=(1.0, 1.0))


def test_equal_regions_feel_no_difference():
    start = np.full((101, 2, N_REGIONS, 1), 1234.567)
    model = lambda: models.Generic2dOscillator(**values(d=0.0))  # noqa: E731
    parts = {"coupling": coupling.Difference(), "monitors": [monitors.AfferentCoupling()]}
    sim = stock(FastSimulator, model, initial_conditions=start, **parts)
    assert abs(sim.run(n_steps=200)[0][1]).max() < 1e-11


def test_phases_that_have_grown_large():
    def make(engine):
        start = 1e6 + np.random.default_rng(0).uniform(0, 6, (1, 1, N_REGIONS, 1))
        network = random_network(N_REGIONS, longest=0)
        parts = {"initial_conditions": start, "connectivity": network}
        return stock(engine, models.Kuramoto, coupling=coupling.Kuramoto(), **parts)

    assert_engines_agree(make, lengths=(0.5,))


def multiplicative():
    return noise.Multiplicative(**values(nsig=[1e-2, 1e-3]), b=equations.GeneralizedSigmoid())


CLAMP = {
    "clamped_state_variable_indices": np.array([1]),
    "clamped_state_variable_values": -RAMP[None, :, None],
}
SCHEMES = {
    "Euler": lambda: integrators.EulerDeterministic(dt=DT),
    "Heun, clamped": lambda: integrators.HeunDeterministic(dt=DT, **CLAMP),
    "Runge-Kutta": lambda: integrators.RungeKutta4thOrderDeterministic(dt=DT),
    "Euler, additive": lambda: integrators.EulerStochastic(dt=DT, noise=additive([0, 0.1])),
    "Heun, coloured": lambda: integrators.HeunStochastic(dt=DT, noise=additive(0.1, ntau=0.5)),
    "Heun, ours": lambda: integrators.HeunStochastic(dt=DT, noise=WhiteNoise(nsig=0.1)),
    "Euler, multiplicative": lambda: integrators.EulerStochastic(dt=DT, noise=multiplicative()),
    "Heun, multiplicative": lambda: integrators.HeunStochastic(dt=DT, noise=multiplicative()),
}


@pytest.mark.parametrize("name", SCHEMES)
def test_every_scheme_and_noise_with_bounds_and_a_stimulus(name):
    def make(engine):
        network = random_network(N_REGIONS, longest=100 * DT)
        start = np.random.default_rng(0).uniform(0, 0.2, (3, 2, N_REGIONS, 1))
        parts = {"connectivity": network, "stimulus": pulses(network), "initial_conditions": start}
        return stock(engine, models.MontbrioPazoRoxin, integrator=SCHEMES[name](), **parts)

    assert_engines_agree(make, lengths=(1.0, 2.0))


@pytest.mark.parametrize("name", ["Identity", "IdentityStochastic"])
def test_maps(name):
    def make(engine):
        traits = {"noise": additive()} if name.endswith("Stochastic") else {}
        network = random_network(N_REGIONS, longest=100 * DT)
        parts = {"integrator": getattr(integrators, name)(dt=DT, **traits)}
        model = lambda: models.Linear(**values(gamma=0.4))  # noqa: E731
        return stock(engine, model, connectivity=network, stimulus=pulses(network), **parts)

    assert_engines_agree(make)


def test_monitors_and_our_stimulus_on_modes():
    def make(engine):
        network = random_network(N_REGIONS, longest=100 * DT)
        sine = stimuli.Stimulus(stimuli.Sine(frequency=500.0), "n1", connectivity=network)
        kinds = monitors.TemporalAverage, monitors.SubSample, monitors.GlobalAverage
        parts = {"monitors": [kind(period=8 * DT) for kind in kinds], "stimulus": sine}
        return stock(engine, models.ReducedSetHindmarshRose, connectivity=network, **parts)

    assert_engines_agree(make, lengths=(1.0, 1.0))


def test_a_split_run_is_the_same_to_the_bit():
    def make():
        integrator = integrators.HeunStochastic(dt=DT, noise=additive())
        return stock(
            FastSimulator, models.SupHopf, coupling=coupling.Kuramoto(), integrator=integrator
        )

    sim = make()
    parts = [sim.run(n_steps=n)[0][1] for n in (1, 70, 129)]
    np.testing.assert_array_equal(np.concatenate(parts), make().run(n_steps=200)[0][1])


CHANGES = {
    "a parameter": lambda sim: setattr(sim.model, "P", np.array([2.0])),
    "one in place": lambda sim: sim.model.Q.fill(1.0),
    "one per region": lambda sim: setattr(sim.model, "P", RAMP),
    "an option": lambda sim: setattr(sim.model, "shift_sigmoid", np.array([False])),
    "the coupling's strength": lambda sim: setattr(sim.coupling, "a", np.array([2.0])),
    "the coupling's slope": lambda sim: setattr(sim.coupling, "sigma", np.array([0.2])),
    "the coupling": lambda sim: setattr(sim, "coupling", coupling.Difference(**values(a=2.0))),
    "the state": lambda sim: sim.current_state.fill(0.2),
    "the history": lambda sim: sim.history.buffer.fill(0.9),
    "the noise": lambda sim: setattr(sim.integrator.noise, "nsig", np.array([1e-2])),
}


def iterated(engine, change):
    network = random_network(N_REGIONS, longest=100 * DT)
    sim = stock(
        engine,
        lambda: models.WilsonCowan(**values(Q=0.0)),
        connectivity=network,
        stimulus=pulses(network),
        coupling=coupling.HyperbolicTangent(**values(a=0.3)),
        integrator=integrators.HeunStochastic(dt=DT, noise=additive()),
    )
    samples = []
    for count, ((_, sample),) in enumerate(sim(simulation_length=2.0)):
        samples.append(sample)
        if count in (40, 41):
            change(sim)
    return np.array(samples)


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_while_iterating(name):
    assert_close(*(iterated(engine, CHANGES[name]) for engine in (FastSimulator, Simulator)))


def test_a_change_to_what_cannot_be_compiled_while_iterating():
    class Squashed(coupling.SparseCoupling):
        def pre(self, x_i, x_j):
            return np.tanh(x_j - x_i)

    def change(sim):
        sim.coupling = Squashed()

    with pytest.warns(UserWarning, match="coupling joins both ends") as warned:
        ours = iterated(FastSimulator, change)
    assert len(warned) == 1
    assert_close(ours, iterated(Simulator, change))


def test_weights_count_from_the_next_configure_as_in_tvb():
    def make(engine):
        sim = stock(engine)
        sim.connectivity.weights = sim.connectivity.weights.T * 2
        return sim

    for sim in assert_engines_agree(make):
        with pytest.raises(RuntimeError, match="weights have changed"):
            simulate(sim, 1)
        sim.connectivity.speed = np.array([2.0])
        simulate(sim.configure(), 1)
        sim.connectivity.speed = np.array([3.0])
        with pytest.raises(RuntimeError, match="The speed"):
            simulate(sim, 1)


def test_simulate_takes_up_a_new_seed_and_new_targets():
    def last(seed, scale):
        network = random_network(N_REGIONS, longest=0)
        integrator = integrators.HeunStochastic(dt=DT, noise=additive())
        sim = stock(
            FastSimulator, connectivity=network, integrator=integrator, stimulus=pulses(network)
        )
        sim.integrator.noise.noise_seed, sim.stimulus.weight = seed, scale * sim.stimulus.weight
        return simulate(sim, 1).data[-1]

    assert len({last(*settings).tobytes() for settings in [(1, 1), (1, 1), (2, 1), (1, 2)]}) == 3


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_run_goes_on_after_diverging_as_in_tvb_but_simulate_stops():
    def make(engine):
        network = connectome.from_arrays(np.eye(2), np.zeros((2, 2)), ["calm", "wild"])
        model = lambda: models.Linear(**values(gamma=[-1.0, 1e4]))  # noqa: E731
        return stock(engine, model, connectivity=network)

    ours, theirs = (make(engine).run(n_steps=200)[0][1] for engine in (FastSimulator, Simulator))
    assert_close(ours[:, :, :1], theirs[:, :, :1])
    assert not np.isfinite(ours[-1, 0, 1, 0])
    with pytest.raises(FloatingPointError, match="x is not finite in region 'wild'"):
        simulate(make(FastSimulator), 200 * DT)
