"""The past of a run: the coupled variables, which TVB keeps, and what the regions sent."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from tvb.simulator import descriptors
from tvb.simulator.history import SparseHistory

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.state import Restore, ring_rows

Singles = NDArray[np.float32]


@picklable
class Ring:
    """TVB's history, without the index tables that only its own couplings read.

    The coupled variables at step n are ``buffer[n % n_time]``, in float32 as in TVB. TVB's tables
    are arrays of (region, variable, region), which dominate the memory and the set-up of a large
    network.
    """

    def __init__(self, cvars: NDArray[np.intp], past: NDArray[np.floating]) -> None:
        self.cvars = cvars
        self.n_time = len(past)
        vars(self)["buffer"] = np.ascontiguousarray(past, dtype=np.float32)

    @classmethod
    def start(cls, sim: Any) -> "Ring":
        """Fill a ring from the initial conditions, and set the Simulator's state and clock."""
        past = sim.model.initial_for_simulator(sim.integrator, sim.good_history_shape)
        if (given := sim.initial_conditions) is not None:
            past[: len(given)] = given
            sim.current_step = len(given) - 1
        sim.integrator.bound_and_clamp(past.swapaxes(0, 1))
        sim.current_state = past[sim.current_step].copy()
        return cls(sim.model.cvar, past[:, sim.model.cvar])

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1.0 kept an assigned buffer as it came, in any type and order.
        vars(self).update(state, buffer=np.ascontiguousarray(state["buffer"], dtype=np.float32))

    @property
    def buffer(self) -> Singles:
        """The ring. As in TVB, assigning copies into it, so kernels can rely on its layout."""
        attributes = vars(self)
        if "_sent" in attributes and "_seen" not in attributes:  # from now on it may be edited
            attributes["_seen"] = attributes["buffer"].copy()
        attributes["_handed_out"] = True
        return cast(Singles, attributes["buffer"])

    @buffer.setter
    def buffer(self, past: NDArray[np.floating]) -> None:
        self.buffer[:] = past

    @property
    def nbytes(self) -> int:
        return int(vars(self)["buffer"].nbytes)

    def initialize(self, past: NDArray[np.floating]) -> None:
        """Replace the past, as TVB's GUI does to branch a run."""
        self.buffer[:] = past[:, self.cvars] if past.shape[1] > len(self.cvars) else past

    def update(self, step: int, state: NDArray[np.float64]) -> None:
        self.buffer[step % self.n_time] = state[self.cvars]


class Past:
    """A Simulator's history, and what else we keep on it of the past, until the next `configure`.

    What was sent is computed from the history before the first run, and again for any step that the
    user edits. To find those, a history that the user can reach has a copy of how we left it.

    Attributes
    ----------
    coupled : array, shape (n_time, n_coupled_variables, n_regions, n_modes)
    sent : array, shape (n_time, n_signals, n_regions)
    polarisation, loops
        As in `State`.
    """

    def __init__(self, sim: Any) -> None:
        history, wiring = sim.history, getattr(sim, "_rhythms_wiring", None)
        n_signals = wiring.n_signals if wiring else 0
        self._attributes = attributes = vars(history)
        self.coupled: Singles = attributes["buffer"] if type(history) is Ring else history.buffer
        wanted = (len(sim.model.cvar), sim.connectivity.number_of_regions)
        if n_signals and self.coupled.shape[1:3] != wanted:
            raise ValueError("The history is of another Simulator. Call this one's configure().")
        if not self.coupled.flags.writeable:  # which a kernel would not notice
            raise ValueError(
                "The Simulator's history is read-only, as when joblib maps it from a file. Load it "
                "with mmap_mode=None, give Parallel max_nbytes=None, or call its configure()."
            )
        shape = (len(self.coupled), n_signals, self.coupled.shape[2])
        if np.shape(attributes.get("_sent")) != shape:
            attributes.update(_unsent=np.ones(1, bool), _sent=np.zeros(shape, np.float32))
        reachable = type(history) is not Ring or "_handed_out" in attributes
        if n_signals and reachable and "_seen" not in attributes:
            attributes["_seen"] = self.coupled.copy()
        if "_polarisation" not in attributes:
            attributes.update(_polarisation=np.zeros(sim.number_of_nodes), _loops={})
        for name in {"_sent", "_seen", "_unsent", "_polarisation"} & attributes.keys():
            attributes[name] = np.require(attributes[name], requirements=["C", "W", "E"])
        self.sent: Singles = attributes["_sent"]
        self.polarisation, self.loops = attributes["_polarisation"], attributes["_loops"]

    def catch_up(self, find_sent: Callable[[NDArray[np.intp]], None]) -> bool:
        """Have what was sent computed for the rows that need it, and say whether any did."""
        seen, unsent = self._attributes.get("_seen"), self._attributes["_unsent"]
        if unsent[0]:
            rows = np.arange(len(self.sent))
        elif seen is None:
            return False
        else:
            edited = seen.view(np.uint32) != self.coupled.view(np.uint32)
            if not edited.any():
                return False
            rows = np.flatnonzero(edited.any(axis=(1, 2, 3)))
        find_sent(rows)
        if seen is not None:
            seen[rows] = self.coupled[rows]
        unsent[0] = False
        return True

    def note_steps(self, first_step: int, n_steps: int) -> None:
        """Note that a run has written these steps, so that they are not taken for edits."""
        if (seen := self._attributes.get("_seen")) is not None:
            rows = ring_rows(len(seen), first_step, n_steps)
            seen[rows] = self.coupled[rows]

    def save(self, step: int, n_steps: int) -> Restore:
        """Save what `catch_up` and `note_steps` may change. The State saves the rings."""
        unsent = self._attributes["_unsent"]
        was_unsent, seen = unsent[0], self._attributes.get("_seen")
        rows = None if seen is None else ring_rows(len(seen), step + 1, n_steps)
        before = None if seen is None else seen[rows].copy()

        def restore() -> None:
            unsent[0] = was_unsent
            if seen is None:
                self.note_steps(step + 1, n_steps)  # if it was handed out meanwhile
            else:
                seen[rows] = before

        return restore


class SentHistory(SparseHistory):
    """What regions sent over some edges, for TVB's couplings to read.

    It is float64, so that they sum in float64 too, and add no rounding.
    """

    buffer = descriptors.NDArray(("n_time", "n_cvar", "n_node", "n_mode"), "d", read_only=False)

    def __init__(self, edges: Edges, n_signals: int) -> None:
        shape, places = (edges.n_regions, edges.n_regions), (edges.targets, edges.sources)
        weights, lags = np.zeros(shape), np.zeros(shape, np.int32)
        weights[places], lags[places] = edges.weights, edges.lags
        super().__init__(weights, lags, np.arange(n_signals), 1)

    def fill(self, sent: Singles, last_step: int, n_steps: int) -> None:
        """Copy the latest steps from a ring of (step, signal, region)."""
        steps = np.arange(last_step - n_steps + 1, last_step + 1)
        self.buffer[steps % self.n_time, ..., 0] = sent[steps % len(sent)]


def portable(history: Any) -> Ring | None:
    """Return one of TVB's histories as a Ring, since a pickle of its own holds no arrays."""
    if not isinstance(history, SparseHistory) or history.n_time is None:
        return None
    ring = Ring(history.cvars, history.buffer)
    vars(ring).update(vars(history))
    return ring
