"""What the compiled loop needs to run one of TVB's own models as TVB's loop does."""

from collections.abc import Callable
from typing import Any

import numpy as np
from tvb.simulator.history import SparseHistory

from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.state import Restore, State, ring_rows
from tvb_ext_rhythms._system.system import Array, Stimulus
from tvb_ext_rhythms._tvb.history import Past
from tvb_ext_rhythms._tvb.rehearsal import copied
from tvb_ext_rhythms._utils.watch import Watch
from tvb_ext_rhythms.noise.base import CounterNoise


def edges_of(history: Any) -> Edges:
    """Return the edges that TVB's loop uses, which are those of the last `configure`."""
    ends = history.nnz_row_el_idx, history.nnz_col_el_idx
    return Edges(int(history.n_node), *ends, history.nnz_weights, history.nnz_idelays)


def take_up_settings(sim: Any) -> None:
    """Refuse or take up what TVB would ignore, before a result is labelled with it."""
    history, network = sim.history, sim.connectivity
    if isinstance(history, SparseHistory):
        lags = np.rint(network.tract_lengths / network.speed / sim.integrator.dt)
        for name, now, then in (
            ("connectivity's weights have", network.weights, history.weights),
            ("speed, the tract lengths or dt have", lags, history.delays),
        ):
            if not np.array_equal(now.astype(np.float32), then, equal_nan=True):
                raise RuntimeError(
                    f"The {name} changed since the Simulator was configured. Call its configure()."
                )
    if sim.stimulus is not None:
        sim._configure_stimuli()
    noise = getattr(sim.integrator, "noise", None)
    if noise is not None and not isinstance(noise, CounterNoise):
        seed, stream = vars(history).get("_stream", (None, None))
        if noise.random_stream is stream and noise.noise_seed != seed:
            noise.reset_random_stream()
    note_seed(sim)


def note_seed(sim: Any) -> None:
    """Note the seed of the noise's present stream, on the history."""
    if (noise := getattr(sim.integrator, "noise", None)) is not None:
        vars(sim.history)["_stream"] = noise.noise_seed, noise.random_stream


class StockPast(Past):
    """The past of such a model, whose regions send their coupled variables as they are.

    So `sent` is a copy of the history, with a row for each mode of each variable.
    """

    def __init__(self, sim: Any) -> None:
        super().__init__(sim)
        self._by_mode = self.coupled.swapaxes(2, 3)
        self._copy = self._by_mode.copy()
        self.sent = self._copy.reshape(len(self._copy), -1, self._copy.shape[3])

    def is_edited(self) -> bool:
        """Say whether the user has changed the history."""
        return not np.array_equal(self._by_mode.view(np.uint32), self._copy.view(np.uint32))

    def catch_up(self, find_sent: Any = None) -> bool:
        self._copy[:] = self._by_mode
        return True

    def note_steps(self, first_step: int, n_steps: int) -> None:
        if self.coupled.shape[3] > 1:  # then the loop writes only what is sent
            rows = ring_rows(len(self.sent), first_step, n_steps)
            self._by_mode[rows] = self._copy[rows]

    def save(self, step: int, n_steps: int) -> Restore:
        return lambda: None

    def before_edits(self, read: Callable[[], Array]) -> Array:
        """Return what `read` finds in the history as the run left it."""
        edited = self.coupled.copy()
        try:
            self._by_mode[:] = self._copy
            return read()
        finally:
            self.coupled[:] = edited


class Pause:
    """The coupling at a sample. TVB has by then used it, and the history, for the next step."""

    def __init__(self, sim: Any) -> None:
        self._sim, self._coupling, self._watch = sim, copied(sim.coupling), Watch()
        self._watch.attributes(sim, ["coupling"], follow=False)
        self._watch.instance(sim.coupling)
        self._watch.start()

    def held_input(self, past: StockPast) -> Array | None:
        """Return the network input of the next step, if the present settings would give another."""
        sim = self._sim
        if not (self._watch.changed() or past.is_edited()):
            return None
        return past.before_edits(lambda: self._coupling(sim.current_step + 1, sim.history))


def step_with(sim: Any, state: State, network: Array, stimulus: Stimulus | None) -> list[Array]:
    """Take one step by TVB's own integrator, and return the signals and the next network input."""
    added: Any = 0.0
    if stimulus is not None:
        levels = stimulus.levels(state.step, 1)[:, 0]
        added = np.zeros((*state.variables.shape[:2], 1))
        added[sim.model.stvar, :, 0] = [
            t.value(levels, ()) for t in stimulus.terms
        ] @ stimulus.weights
    state.variables[:] = sim.integrate_next_step(state.variables, sim.model, network, 0.0, added)
    state.step += 1
    sim.history.update(state.step, state.variables)
    return [sim.model.observe(state.variables), sim.coupling(state.step + 1, sim.history)]
