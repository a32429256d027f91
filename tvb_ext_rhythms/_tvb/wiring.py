"""Connecting one of our models to a Simulator, with no set-up by the user.

TVB's loop gives `dfun` nothing but the coupling term. So some of the Simulator's methods are
replaced, on that one instance: its coupling step then applies the user's coupling to what the model
sends, and hands the stimulus, the time and the regions' own past along with the result.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import AfferentCoupling
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._system.inputs import Value
from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._tvb import configured
from tvb_ext_rhythms._tvb.call import Afferent, Call
from tvb_ext_rhythms._tvb.history import Ring, portable
from tvb_ext_rhythms._tvb.history_size import check_own_delay, check_tracts, forget_absent_edges
from tvb_ext_rhythms._tvb.parts import network_of
from tvb_ext_rhythms._tvb.probing import probe
from tvb_ext_rhythms._tvb.schedules import at_their_highest, schedules
from tvb_ext_rhythms._tvb.shapes import shape_parameters, shape_state
from tvb_ext_rhythms._tvb.sharing import claim_integrator, claim_monitors
from tvb_ext_rhythms._tvb.stimulus import Drive, resolve_drive
from tvb_ext_rhythms._tvb.unfinished import settle
from tvb_ext_rhythms._tvb.validation import check_settings, check_simulator
from tvb_ext_rhythms._utils.checks import finite_array
from tvb_ext_rhythms.noise.base import CounterNoise

# The Simulator's methods, and those of the Wiring that take their place. Pickles hold both names.
_REPLACED = {
    "_configure_monitors": "_configure_monitors",
    "_prepare_stimulus": "_begin_call",
    "_loop_compute_node_coupling": "_afferent",
    "_loop_update_stimulus": "_update_stimulus",
    "_loop_monitor_output": "_monitor_output",
}
_OF_A_RUN = ("_call", "_sent", "_pending", "_drive", "_edges")  # all but the first are of 0.1
_DELAY_ROUNDING_TO_REPORT = 0.01


def check_ready(sim: Any) -> None:
    """Refuse a Simulator that must be configured again, and take up what may have changed."""
    if hasattr(sim, "_rhythms_wiring"):
        sim._rhythms_wiring.start_run()
    elif hasattr(sim.model, "_sent"):
        raise RuntimeError("The model has changed. Call the Simulator's configure().")
    elif any(schedules(sim)):
        raise ValueError(
            f"A coupling can follow a waveform on this package's models, not on TVB's "
            f"{type(sim.model).__name__}. Change its value while iterating instead."
        )
    else:
        configured.check_monitors(sim)
        shape_state(sim)


@picklable
class Wiring:
    """What both engines know of how one model sits in one Simulator."""

    n_signals = 1  # that each region sends
    _call: Call | None = None
    _history: Ring | None = None
    _stream: tuple[Any, Any] = (None, None)

    def __init__(self, model: Any, sim: Any) -> None:
        check_simulator(sim)
        self.model = model
        self.sim = sim
        self.dt = sim.integrator.dt
        connectivity = sim.connectivity
        connectivity.delays = connectivity.tract_lengths / connectivity.speed
        forget_absent_edges(sim)
        check_tracts(sim, connectivity.delays)
        self.edges = Edges.of(network_of(connectivity), self.dt)
        self._configured = configured.fixed_settings(sim)
        shape_parameters(sim)
        self._own_delays, used = probe(
            at_their_highest(model, self.dt), sim.number_of_nodes, self.dt
        )
        self._uses_stimulus = "stimulus" in used
        if (n_signals := model._count_sent()) > 1:
            self.n_signals = n_signals

    def install(self) -> None:
        """Prepare the Simulator's parts and replace its methods. The clock starts again from 0."""
        sim = self.sim
        sim.current_step = 0
        claim_monitors(sim)
        claim_integrator(sim)
        self._lengthen_history()
        self._check_afferent_monitors()
        self._follow_seed()
        self.drive()
        self._replace_methods()

    def start_run(self) -> None:
        """Check that the Simulator can go on, and take up what may change between runs."""
        sim = self.sim
        settle(sim)
        self._replace_methods()  # older pickles have only some
        if sim.history.n_time is None:  # TVB's own history is pickled without its arrays
            if self._history is None:
                raise RuntimeError(
                    "This Simulator was pickled without its past. Call its configure(), which "
                    "starts again from time 0."
                )
            sim.history, self._history = self._history, None
        self.check_settings()
        shape_state(sim)

    def check_settings(self) -> None:
        """Refuse what cannot change within a run, and put the rest in order."""
        sim = self.sim
        configured.check_unchanged(sim, self._configured, self.edges)
        configured.check_monitors(sim)
        check_settings(sim)
        claim_integrator(sim)
        shape_parameters(sim, noise_too=True)
        self._follow_seed()

    def drive(self) -> Drive | None:
        """Return the stimulus as it is now, if it is one that enters the model's equations."""
        drive = resolve_drive(self.sim)
        for name in drive.inputs if drive else ():
            is_known = name == "stimulus" and self._uses_stimulus
            if not (is_known or name in probe(self.model, self.sim.number_of_nodes, self.dt)[1]):
                raise ValueError(
                    f"{type(self.model).__name__}.equations never uses inputs.{name}, so the "
                    "stimulus would have no effect. Add it to the equation where it should enter."
                )
        return drive

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _OF_A_RUN}
        return state | {"_history": portable(self.sim.history) or self._history}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "connections" in state:  # as version 0.1 named it
            self.edges = vars(self).pop("connections")

    def _replace_methods(self) -> None:
        sim = self.sim
        vars(sim).update({name: getattr(self, ours) for name, ours in _REPLACED.items()})
        sim._rhythms_wiring = self
        if type(sim).run is Simulator.run:
            sim.run = self._run

    def _follow_seed(self) -> None:
        """Begin the stream of a new seed, which TVB's own noise would ignore."""
        noise = getattr(self.sim.integrator, "noise", None)
        if noise is not None and not isinstance(noise, CounterNoise):
            seed, stream = self._stream
            if noise.random_stream is stream and noise.noise_seed != seed:
                noise.reset_random_stream()
            self._stream = noise.noise_seed, noise.random_stream

    def _lengthen_history(self) -> None:
        """Make TVB keep enough of the past, which it sizes by the longest of `delays`.

        The edges are in `edges`, so none changes. The history is also made as long as any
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
        check_own_delay(self.sim, float(asked.max()))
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
                rows, given = np.arange(self.n_signals), monitor.variables_of_interest
                if given is not None and not np.isin(given, rows).all():
                    count = "one network input" if len(rows) == 1 else f"{len(rows)} network inputs"
                    raise ValueError(
                        f"{type(self.model).__name__} has {count}, so the variables_of_interest "
                        f"of {type(monitor).__name__} can only be {rows.tolist()}."
                    )
                if given is None or not len(given) or len(rows) == 1:
                    monitor.variables_of_interest = rows

    # What follows takes the place of the Simulator's methods.

    def _configure_monitors(self) -> None:
        sim = self.sim
        if sim.model is not self.model:  # it has gone on to one of TVB's models
            for name in (*_REPLACED, "run", "_rhythms_wiring"):
                vars(sim).pop(name, None)
        type(sim)._configure_monitors(sim)
        if sim.model is self.model and (drive := self.drive()) is not None:
            drive.loops(sim)  # so that an unknown source is refused now
        configured.note_monitors(sim)

    def _run(self, **arguments: Any) -> Any:
        try:
            return type(self.sim).run(self.sim, **arguments)
        finally:
            settle(self.sim)

    def _begin_call(self) -> NDArray[np.float64]:
        sim = self.sim
        self.start_run()
        type(sim)._prepare_stimulus(sim)
        self._call = Call(self)
        return np.zeros(sim.current_state.shape)  # even without a stimulus, as one may come

    def _afferent(self, step: int) -> Afferent:
        if self._call is None:
            self._begin_call()
        assert self._call is not None
        return self._call.afferent(step)

    def _update_stimulus(self, step: int, stimulus: NDArray[np.float64]) -> None:
        assert self._call is not None
        self._call.begin_step(step, stimulus)

    def _monitor_output(self, step: int, state: Any, afferent: Any) -> Any:
        assert self._call is not None
        try:
            vars(self.sim)["model"] = afferent.model  # with this moment's parameters
            output = type(self.sim)._loop_monitor_output(self.sim, step, state, afferent)
        finally:
            vars(self.sim)["model"] = self.model
        self._call.end_step(step, state, paused=output is not None)
        return output
