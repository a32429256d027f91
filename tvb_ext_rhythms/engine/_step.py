"""One step of TVB's Euler or Heun scheme for any model, traced and compiled."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.integrators import HeunDeterministic, HeunStochastic

from tvb_ext_rhythms._utils.memory import aligned_zeros
from tvb_ext_rhythms.engine._codegen import compile_program, lanes_for
from tvb_ext_rhythms.engine._forcing import Forcing
from tvb_ext_rhythms.engine._tracing import (
    Array,
    Graph,
    NotCompilable,
    Place,
    Port,
    Program,
    Traced,
)
from tvb_ext_rhythms.models.inputs import Inputs


class Memory(NamedTuple):
    """What the kernels work on."""

    workspace: NDArray[np.float64]  # (group, row, lane); the first rows are the state
    n_variables: int
    step_kernel: int
    step_constants: NDArray[np.float64]
    send_kernel: int  # what regions sent, from the history
    send_constants: NDArray[np.float64]
    delayed: NDArray[np.float32]  # a row for each delay within a region
    delayed_from: NDArray[np.int64]  # the history's row for each of those
    delayed_lags: NDArray[np.int64]  # and the lag in steps: one column, or one per region


class Step:
    """The compiled kernels of a Simulator as it is now, and the memory that they work on."""

    def __init__(self, sim: Any, forcing: Forcing) -> None:
        self._sim = sim
        parameters = [getattr(sim.model, name) for name in sim.model.parameter_names]
        self._graph = graph = Graph(sim.number_of_nodes, parameters)
        self._delays: dict[tuple[int, tuple[int, ...]], int] = {}  # rows, by source and lags
        try:
            programs = self._traced(forcing)
        except (TypeError, AttributeError) as error:
            # The same code has just run on arrays, so it is the stand-ins that it cannot take.
            raise NotCompilable(f"the model is not written element by element ({error})") from error

        self._lanes = lanes = lanes_for(graph.n_regions)
        self._kernels = [compile_program(program, graph.n_rows, lanes) for program in programs]
        starts = np.minimum(np.arange(0, graph.n_regions, lanes), graph.n_regions - lanes)
        self._regions = starts[:, None] + np.arange(lanes)  # in each group and lane
        self.memory = self._new_memory()
        for row, values in graph.constant_rows.items():
            self.load(slice(row, row + 1), values[None])

    def split(self, n_parts: int) -> tuple[int, ...]:
        """Return the bounds of at most `n_parts` even parts, each of whole groups."""
        n_full = self._graph.n_regions // self._lanes
        n_parts = min(n_parts, n_full)
        starts = (self._lanes * (n_full * part // n_parts) for part in range(n_parts))
        return (*starts, self._graph.n_regions)

    def load(self, rows: slice, values: NDArray[np.float64]) -> None:
        """Fill rows of the workspace from an array of (row, region)."""
        self.memory.workspace[:, rows] = values[:, self._regions].swapaxes(0, 1)

    def store(self, state: NDArray[np.float64]) -> None:
        """Copy the state out of the workspace."""
        state[:, self._regions] = self.memory.workspace[:, : len(state)].swapaxes(0, 1)

    def _traced(self, forcing: Forcing) -> tuple[Program, Program]:
        """Return the program of a step, and one that finds what was sent from the history."""
        model, graph = self._sim.model, self._graph
        rows = graph.reserve(model.nvar)
        kept = [Port(Array.HISTORY, row, single=True) for row in range(len(model.cvar))]
        sent = Port(Array.SENT, single=True, scattered=True)
        send = graph.program({sent: model._sent([graph.port(port) for port in kept])})

        network = graph.port(Port(Array.NETWORK, scattered=True))
        state = self._advanced([graph.row(row) for row in rows], network, forcing)
        coupled, observed = [state[row] for row in model.cvar], model._observed(model._state(state))
        pairs = itertools.zip_longest(state[::2], state[1::2], fillvalue=1)
        step: dict[Place, Any] = {
            **dict(zip(rows, state, strict=True)),
            **dict(zip(kept, coupled, strict=True)),
            **{Port(Array.OBSERVED, row): signal for row, signal in enumerate(observed)},
            # TVB's history is float32, and what is sent must follow from that history alone.
            sent: model._sent([value.astype(np.float32) for value in coupled]),
            # Not finite if any variable is not, at half a multiply-add for each.
            None: functools.reduce(np.add, (a * b for a, b in pairs)),
        }
        return graph.program(step), send

    def _new_memory(self) -> Memory:
        graph, (step, send) = self._graph, self._kernels
        lags = _indices([lags for _, lags in self._delays]).reshape(-1, graph.n_regions)
        return Memory(
            workspace=aligned_zeros((len(self._regions), graph.n_rows, self._lanes), np.float64),
            n_variables=self._sim.model.nvar,
            step_kernel=step.address,
            step_constants=step.constants(graph.scalars),
            send_kernel=send.address,
            send_constants=send.constants(graph.scalars),
            delayed=aligned_zeros(lags.shape, np.float32),
            delayed_from=_indices([source for source, _ in self._delays]),
            delayed_lags=lags[:, :1].copy() if (lags == lags[:, :1]).all() else lags,
        )

    def _advanced(self, state: list[Traced], summed: Traced, forcing: Forcing) -> list[Traced]:
        sim, graph = self._sim, self._graph
        time, stimulus, kicks = forcing.trace(graph)
        inputs = Inputs(sim.coupling.post(summed), stimulus, time, self._delayed)
        dt = np.array([sim.integrator.dt])
        kicked = [x if kick is None else x + kick for x, kick in zip(state, kicks, strict=True)]

        def slopes(at: list[Traced]) -> list[Traced]:
            derivatives = sim.model._derivatives(sim.model._state(at), inputs)
            return [graph.value(derivative) for derivative in derivatives]

        first = slopes(state)
        euler = self._bounded([x + dt * k for x, k in zip(kicked, first, strict=True)])
        if not isinstance(sim.integrator, HeunDeterministic | HeunStochastic):
            return euler
        stages = zip(kicked, first, slopes(euler), strict=True)
        return self._bounded([x + dt / 2 * (k1 + k2) for x, k1, k2 in stages])

    def _bounded(self, state: list[Traced]) -> list[Traced]:
        integrator = self._sim.integrator
        if integrator.state_variable_boundaries is not None:
            for row, (low, high) in zip(
                integrator.bounded_state_variable_indices,
                integrator.state_variable_boundaries,
                strict=True,
            ):
                state[row] = state[row].within(low, high)
        return state

    def _delayed(self, name: str, delay: Any) -> Traced:
        source, lags = self._sim._rhythms_wiring.own_lag(name, delay)
        row = self._delays.setdefault((source, tuple(lags.tolist())), len(self._delays))
        return self._graph.port(Port(Array.DELAYED, row, single=True))


def _indices(values: Any) -> NDArray[np.int64]:
    return np.array(values, dtype=np.int64)
