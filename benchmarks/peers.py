"""Other simulators, each set to one of our Simulators' network, step, noise and recording.

Each function returns a Peer whose `run` simulates `duration` ms and gives the recorded signal as
(time, region). Set-up and compilation are outside `run`. Where the model is the same, so is the
state at the start.
"""

import copy
import importlib.metadata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvb_ext_rhythms import connectome


@dataclass
class Peer:
    package: str
    model: str
    run: Callable[[], np.ndarray]
    duration: float
    differs: str = ""
    same_model: bool = False
    same_noise: bool = False
    batch: int = 1

    def __str__(self):
        return f"{self.package} {importlib.metadata.version(self.package)} {self.model}"


def _in_tvb(sim, model, coupling, nsig, duration, start=0.0, **description):
    from tvb.simulator.noise import Additive
    from tvb.simulator.simulator import Simulator

    network, nsig = connectome.copy(sim.connectivity), np.atleast_1d(np.squeeze(nsig))
    network.set_idelays(sim.integrator.dt)
    shape = (network.horizon, model.nvar, network.number_of_regions, 1)
    theirs = Simulator(
        connectivity=network,
        model=model,
        coupling=coupling,
        integrator=type(sim.integrator)(dt=sim.integrator.dt, noise=Additive(nsig=nsig)),
        monitors=copy.deepcopy(sim.monitors),
        initial_conditions=np.broadcast_to(start, shape).copy(),
    ).configure()
    theirs.current_step = sim.current_step  # TVB counts the initial history, which shifts samples

    def run():
        return theirs.run(simulation_length=duration)[0][1][:, 0, :, 0]

    return Peer("tvb-library", type(model).__name__, run, duration, **description)


def tvb_jansen_rit(sim, duration):
    from tvb.simulator.coupling import SigmoidalJansenRit
    from tvb.simulator.models import JansenRit

    model = JansenRit(v0=np.array([6.0]), variables_of_interest=("y0",))
    coupling = SigmoidalJansenRit(a=sim.coupling.a)
    if type(sim.model).__name__ != "ThalamicJansenRit":
        differs = "another model, with 6 variables and noise of its own size"
        return _in_tvb(sim, model, coupling, [0, 0, 0, 0, 1e-6, 0], duration, differs=differs)
    model.mu, nsig = sim.model.p, sim.integrator.noise.nsig
    return _in_tvb(sim, model, coupling, nsig, duration, sim.current_state, same_model=True)


def tvb_wilson_cowan(sim, duration):
    from tvb.simulator.coupling import Linear
    from tvb.simulator.models import WilsonCowan

    nsig, coupling = sim.integrator.noise.nsig, Linear(a=sim.coupling.a)
    differs = "2 variables to our 4, and no delays within a region"
    return _in_tvb(sim, WilsonCowan(), coupling, nsig, duration, differs=differs)


def tvb_zerlaut(sim, duration):
    from tvb.simulator.coupling import Linear
    from tvb.simulator.models import ZerlautAdaptationFirstOrder

    ours = sim.model
    model = ZerlautAdaptationFirstOrder(
        **{name: getattr(ours, name) for name in ("b_e", "a_e", "T", "E_L_e", "P_e", "P_i")},
        external_input_ex_ex=ours.drive,
        external_input_in_ex=ours.drive,
        weight_noise=ours.w_noise,
    )
    nsig, coupling = sim.integrator.noise.nsig, Linear(a=sim.coupling.a)
    description = {"same_model": True, "differs": "clips its input before it adds the drive"}
    return _in_tvb(sim, model, coupling, nsig, duration, sim.current_state, **description)


def tvb_loop(slow_sim, duration):
    def run():
        return slow_sim.run(simulation_length=duration)[0][1][:, 0, :, 0]

    return Peer("tvb-library", "loop, our model", run, duration, same_model=True, same_noise=True)


def tvboptim_jansen_rit(sim, duration, precision):
    import jax
    from tvboptim.experimental import network_dynamics as nd
    from tvboptim.experimental.network_dynamics import coupling, noise, solvers
    from tvboptim.experimental.network_dynamics.dynamics.tvb import JansenRit

    jax.config.update("jax_enable_x64", precision == 64)
    network, dt = sim.connectivity, sim.integrator.dt
    # Of its three kinds of history, "circular" is the fastest here.
    delayed = coupling.DelayedSigmoidalJansenRit(
        incoming_states=("y1", "y2"), G=sim.coupling.a.item(), buffer_strategy="circular"
    )
    sigma = np.sqrt(2 * sim.integrator.noise.nsig[4].item())
    start, per_sample = tuple(sim.current_state[:, 0, 0].tolist()), round(1 / dt)
    theirs = nd.Network(
        JansenRit(
            v0=6.0, mu=sim.model.p.item(), VARIABLES_OF_INTEREST=("y0",), INITIAL_STATE=start
        ),
        {"delayed": delayed},
        nd.DenseDelayGraph(network.weights, network.tract_lengths / network.speed),
        noise.AdditiveNoise(apply_to="y4", sigma=sigma),
    )
    solve, settings = nd.prepare(theirs, solvers.Euler(), t0=0.0, t1=duration, dt=dt)
    solve = jax.jit(solve)

    def run():
        return np.asarray(solve(settings).ys)[per_sample - 1 :: per_sample, 0]

    # Thinning the output as it runs, with `reduce` and blocks of 10 to 1,000 steps, is no faster.
    differs = f"float{precision}; keeps every step, and is thinned afterwards"
    return Peer("tvboptim", "JansenRit", run, duration, differs, same_model=True)


def neurolib_wilson_cowan(sim, duration):
    from neurolib.models.wc import WCModel

    network, dt = sim.connectivity, sim.integrator.dt
    model = WCModel(Cmat=network.weights, Dmat=network.tract_lengths, seed=0)
    model.params.update(dt=dt, duration=duration, signalV=network.speed.item(), sigma_ou=0.01)

    def run():
        model.run()
        return model.exc.T[:: round(1 / dt)]

    differs = "2 variables to our 6, with its own noise; keeps every step, which is its history"
    return Peer("neurolib", "WCModel", run, duration, differs)


def tvbk_jansen_rit(sim, duration):
    import tvbk
    from scipy.sparse import csr_array

    network, dt, n = sim.connectivity, sim.integrator.dt, sim.number_of_nodes
    weights = csr_array(network.weights)
    lags = np.rint(network.tract_lengths / network.speed / dt)[weights.nonzero()]
    edges = tvbk.Conn(n, weights.nnz)
    edges.weights[:] = weights.data * sim.coupling.a * 0.01
    edges.indices[:], edges.indptr[:] = weights.indices, weights.indptr
    edges.idelays[:] = np.maximum(lags, 2)
    history = tvbk.Cx8s(n, 1 << int(lags.max() + 1).bit_length(), 1)
    history.buf[:] = 0
    state, mean = np.zeros((2, 1, 6, n, 8), np.float32)
    noise = np.zeros((1, 6, 8), np.float32)
    noise[:, 4] = np.sqrt(2 * sim.integrator.noise.nsig[4].item())
    values = [3.25, 22, 0.1, 0.05, 6, 0.0025, 0.56, 135, 1, 0.8, 0.25, 0.25, sim.model.p.item(), 0]
    parameters = np.repeat(np.float32(values)[None, None, :, None], 8, axis=3)
    seeds = np.random.default_rng(0).integers(2**63, size=(1, 8, 4), dtype=np.uint64)
    per_sample = round(1 / dt)

    def run():
        signal = np.empty((round(duration), n))
        for sample in range(len(signal)):
            clock = (sample * per_sample, per_sample, dt)
            tvbk.step_jr(history, edges, state, mean, noise, parameters, *clock, seeds)
            signal[sample] = mean[0, 0, :, 0]
        return signal

    differs = "float32; couples y0 linearly; reads the history for both stages"
    return Peer("tvbk", "step_jr", run, duration, differs, batch=8)
