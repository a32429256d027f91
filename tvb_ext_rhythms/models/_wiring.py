"""Connecting a RhythmModel to TVB's own Simulator, with no set-up by the user.

TVB's loop gives `dfun` nothing but the coupling term. So the Simulator's coupling step is wrapped:
it applies the user's coupling to what the model sends, and hands the stimulus, the time and the
regions' own past along with the result. All of the past stays in TVB's history, which is what its
GUI saves to branch a run.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.history import SparseHistory
from tvb.simulator.monitors import AfferentCoupling

from tvb_ext_rhythms._utils.checks import check_option, finite_array
from tvb_ext_rhythms.models._connections import Connections
from tvb_ext_rhythms.models._probing import probe
from tvb_ext_rhythms.models._sharing import (
    check_unchanged,
    claim_integrator,
    claim_monitors,
    fixed_settings,
)
from tvb_ext_rhythms.models._validation import check_finite, check_settings, check_simulator
from tvb_ext_rhythms.models.inputs import Value
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.stimuli._drive import Drive, resolve_drive

# Private in TVB, so their presence is checked rather than assumed.
_WRAPPED = ("_loop_compute_node_coupling", "_loop_update_stimulus")
_DELAY_ROUNDING_TO_REPORT = 0.01


class Afferent(np.ndarray):
    """The coupling term for one step, carrying the model's other inputs."""

    stimulus: Value = np.float64(0)
    time: float
    delayed: Callable[[str, Value], Value]


class Wiring:
    """What both engines know of how one model sits in one Simulator."""

    out_of_step = False  # set if a run left some regions at later steps than others

    def __init__(self, model: Any, sim: Any) -> None:
        check_simulator(sim)
        self.model = model
        self.sim = sim
        self.dt = sim.integrator.dt
        connectivity = sim.connectivity
        connectivity.delays = connectivity.tract_lengths / connectivity.speed
        self.connections = Connections.of(connectivity, self.dt)
        self._configured = fixed_settings(sim)
        self._shape_parameters()
        self._own_delays, self._uses_stimulus = probe(model, sim.number_of_nodes, self.dt)
        # TVB's loop alone uses these.
        self._sent: SparseHistory | None = None
        self._pending: Any = None
        self._drive: tuple[Any, Drive | None] = (None, None)

    def install(self) -> None:
        """Prepare the Simulator's parts and wrap its loop. The clock starts again from 0."""
        sim = self.sim
        if not all(hasattr(sim, name) for name in _WRAPPED):
            raise RuntimeError(
                "This version of tvb-library has a Simulator loop that tvb-ext-rhythms does not "
                "know. Install tvb-library 2.10."
            )
        sim.current_step = 0
        claim_monitors(sim)
        claim_integrator(sim)
        self._lengthen_history()
        self._check_afferent_monitors()
        self.drive()
        sim._rhythms_wiring = self
        sim._loop_compute_node_coupling = self._afferent
        sim._loop_update_stimulus = self._update_stimulus

    def start_run(self) -> None:
        """Check that the Simulator can go on, and take up what may change between runs."""
        sim = self.sim
        if self.out_of_step:
            raise RuntimeError(
                "When this Simulator diverged, its threads left the regions at different times. "
                "Call its configure() to start again; with one thread it stops at a single step."
            )
        check_unchanged(sim, self._configured, self.connections)
        check_settings(sim)
        claim_integrator(sim)
        noise = getattr(sim.integrator, "noise", None)
        if noise is not None and noise.nsig.size > 1 and noise.nsig.ndim < 3:
            sim._configure_integrator_noise()
        self._shape_parameters()

    def drive(self) -> Drive | None:
        """Return the stimulus as it is now, if it is one that enters the model's equations."""
        drive = resolve_drive(self.sim)
        if drive is not None and not self._uses_stimulus:
            raise ValueError(
                f"{type(self.model).__name__}.equations never uses inputs.stimulus, so the "
                "stimulus would have no effect. Add it to the equation where it should enter."
            )
        return drive

    def own_lag(self, name: str, delay: Value) -> tuple[int, NDArray[np.int64]]:
        """Return a variable's row in the history, and each region's `delay` in steps."""
        kept = [self.model.state_variables[index] for index in self.model.cvar]
        row = kept.index(check_option("coupled variable", name, kept))
        steps = np.rint(np.ravel(delay) / self.dt).astype(np.int64)
        if steps.max() >= self.sim.history.n_time:
            raise ValueError(
                f"A delay of {np.max(delay):g} ms is longer than the history that was kept. "
                "Call the Simulator's configure() after lengthening a delay."
            )
        return row, np.broadcast_to(steps, self.sim.number_of_nodes)

    def _shape_parameters(self) -> None:
        sim = self.sim
        for name in self.model.spatial_parameter_names if sim.surface is not None else ():
            if (values := getattr(self.model, name)).size != sim.number_of_nodes:
                setattr(self.model, name, values[sim.surface.region_mapping])
        for name in type(sim.coupling).declarative_attrs:
            if isinstance(values := getattr(sim.coupling, name), np.ndarray) and values.size > 1:
                setattr(sim.coupling, name, values.reshape(-1, 1))
        noise = getattr(sim.integrator, "noise", None)
        # TVB logs an error about the very shapes that it gave nsig when it last configured it.
        if noise is not None and noise.nsig.ndim == 3 and sim.surface is None:
            noise.nsig = np.broadcast_to(noise.nsig, (self.model.nvar, sim.number_of_nodes, 1))

    def _lengthen_history(self) -> None:
        """Make TVB keep enough of the past, which it sizes by the longest of `delays`.

        The edges are in `connections`, so none changes. The history is also made as long as any
        `initial_conditions`, since TVB starts from the wrong row of a longer array.
        """
        steps = [self._checked_steps(delay) for delay in self._own_delays]
        if steps and self.sim.surface is not None:
            raise ValueError(
                f"{type(self.model).__name__} has delays within a node, and TVB keeps no past for "
                "the vertices of a surface. Simulate it on regions."
            )
        self.model._earliest = None
        if self.sim.initial_conditions is not None:
            steps.append(len(self.sim.initial_conditions) - 1)
            self.model._earliest = self.sim.initial_conditions[0]
        delays = self.sim.connectivity.delays
        if max(steps, default=0) * self.dt > delays.max():
            delays[0, 0] = max(steps) * self.dt

    def _checked_steps(self, delay: Value) -> int:
        asked = finite_array("A delay", delay).ravel()
        if asked.min() < 0:
            raise ValueError(f"A delay must not be negative, got {asked.min():g} ms.")
        steps = np.rint(asked / self.dt)
        if (off := np.abs(steps * self.dt - asked) > _DELAY_ROUNDING_TO_REPORT * asked).any():
            warnings.warn(
                f"A delay of {asked[off][0]:g} ms is rounded to {steps[off][0] * self.dt:g} ms. "
                f"To keep it, use a dt that divides it instead of {self.dt:g} ms.",
                stacklevel=2,
            )
        return int(steps.max())

    def _check_afferent_monitors(self) -> None:
        for monitor in self.sim.monitors:
            if isinstance(monitor, AfferentCoupling):
                if np.any(monitor.variables_of_interest):
                    raise ValueError(
                        f"{type(self.model).__name__} has one network input, so the "
                        f"variables_of_interest of {type(monitor).__name__} can only be [0]."
                    )
                monitor.variables_of_interest = np.array([0])

    def _afferent(self, step: int) -> NDArray[np.float64]:
        """Return the inputs of the step from `step - 1` to `step`."""
        sim = self.sim
        if not hasattr(sim.model, "equations"):  # it has gone on to one of TVB's models
            return type(sim)._loop_compute_node_coupling(sim, step)
        run_starts = step == sim.current_step + 1
        if run_starts:
            self.start_run()
            self._drive = (None, None)
        check_finite(sim, sim.current_state, step - 1)
        if isinstance(noise := getattr(sim.integrator, "noise", None), CounterNoise):
            noise.seek(step)
        network = sim.coupling(step, self._sent_history(step - 1, renew=run_starts))
        if sim.surface is not None:
            network = network[:, sim.surface.region_mapping]
        self._pending = np.asarray(network, dtype=float).view(Afferent)
        self._pending.time = np.float64((step - 1) * self.dt)
        self._pending.delayed = functools.partial(self._delayed, step - 1)
        return self._pending

    def _update_stimulus(self, step: int, stimulus: Any) -> None:
        """Hand our stimulus to the step that is about to be taken, or let TVB apply its own."""
        sim = self.sim
        if sim.model is self.model and sim.stimulus is not self._drive[0]:
            self._drive = (sim.stimulus, self.drive())
        if sim.model is self.model and (drive := self._drive[1]) is not None:
            self._pending.stimulus = drive.at(step - 1)
        else:
            type(sim)._loop_update_stimulus(sim, step, stimulus)

    def _delayed(self, now: int, name: str, delay: Value) -> NDArray[np.float64]:
        row, lags = self.own_lag(name, delay)
        past = self.sim.history.buffer
        return past[(now - lags) % len(past), row, np.arange(len(lags))].astype(float)

    def _sent_history(self, now: int, renew: bool) -> SparseHistory:
        """Return a history of the model's output, for a stock coupling to read."""
        past = self.sim.history.buffer
        if renew or self._sent is None:
            self._sent = self.connections.new_history()
            vars(self.sim.coupling).pop("_cached_lri", None)  # it may be of another connectome
            steps = np.arange(now - self._sent.n_time + 1, now + 1)
        else:
            steps = np.array([now])
        with np.errstate(all="ignore"):
            sent = self.model._sent(past[steps % len(past)].astype(float).swapaxes(0, 1))
        self._sent.buffer[steps % self._sent.n_time, 0] = sent
        return self._sent
