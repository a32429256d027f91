"""One step of TVB's Euler or Heun scheme for any model, traced and compiled."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.integrators import HeunDeterministic, HeunStochastic

from tvb_ext_rhythms.engine._codegen import compile_program
from tvb_ext_rhythms.engine._forcing import Forcing
from tvb_ext_rhythms.engine._memory import aligned_zeros
from tvb_ext_rhythms.engine._tracing import Graph, NotCompilable, Traced
from tvb_ext_rhythms.models.inputs import Inputs

_LANES = 8


class Memory(NamedTuple):
    """What the kernels of some regions work on, and which row of the workspace holds what."""

    workspace: NDArray[np.float64]  # a column per region; the first rows are the state
    scalars: NDArray[np.float64]
    first_region: int
    n_regions: int
    step_kernel: int
    send_kernel: int
    coupled: NDArray[np.int64]  # the state's rows that TVB's history keeps
    network: int  # in: the weighted sum of what the sources sent
    delayed: NDArray[np.int64]  # in: one row for each delay within a region
    delayed_from: NDArray[np.int64]  # the history's row for each of those
    delayed_lags: NDArray[np.int64]  # and the lag in steps: one column, or one per region
    noise: NDArray[np.int64]  # in: increments that were drawn outside the loop
    observed: NDArray[np.int64]  # out: the variables of interest
    fault: int  # out: 0 where the state is finite
    sent: int  # out of the send kernel


class Part(NamedTuple):
    """The regions of one thread."""

    regions: range
    memory: Memory


class Step:
    """The compiled kernels of a Simulator as it is now, and the memory that they work on."""

    def __init__(self, sim: Any, forcing: Forcing, n_parts: int) -> None:
        self._sim = sim
        parameters = [getattr(sim.model, name) for name in sim.model.parameter_names]
        self._graph = graph = Graph(sim.number_of_nodes, parameters)
        self._delays: list[tuple[int, int, NDArray[np.int64]]] = []
        state_rows = graph.reserve(sim.model.nvar)
        network, fault, sent = graph.reserve(3)
        observed = graph.reserve(len(sim.model.variables_of_interest))
        try:
            state = [graph.row(row) for row in state_rows]
            # TVB's history is float32, and what is sent must follow from that history alone.
            output = sim.model._sent([state[row].astype(np.float32) for row in sim.model.cvar])
            send = graph.program({sent: output})
            state = self._advanced(state, graph.row(network), forcing)
            stores = dict(zip(state_rows, state, strict=True))
            stores.update(zip(observed, sim.model._observed(sim.model._state(state)), strict=True))
            # Zero times anything but a finite number is NaN.
            step = graph.program({**stores, fault: sum(0.0 * value for value in state)})
        except (TypeError, AttributeError) as error:
            # The same code has just run on arrays, so it is the stand-ins that it cannot take.
            raise NotCompilable(f"the model is not written element by element ({error})") from error

        width = _LANES * math.ceil(graph.n_regions / n_parts / _LANES)
        self._kernels = [compile_program(program, width, _LANES) for program in (step, send)]
        lags = _indices([lags for *_, lags in self._delays]).reshape(-1, graph.n_regions)
        self.parts = []
        for first in range(0, graph.n_regions, width):
            regions = range(first, min(first + width, graph.n_regions))
            memory = Memory(
                workspace=aligned_zeros((graph.n_rows, width), np.float64),
                scalars=np.concatenate([*graph.scalars, [0.0]]),
                first_region=first,
                n_regions=len(regions),
                step_kernel=self._kernels[0].address,
                send_kernel=self._kernels[1].address,
                coupled=_indices(sim.model.cvar),
                network=network,
                delayed=_indices([row for row, _, _ in self._delays]),
                delayed_from=_indices([row for _, row, _ in self._delays]),
                delayed_lags=lags[:, :1].copy() if (lags == lags[:, :1]).all() else lags,
                noise=_indices(forcing.noise_rows),
                observed=_indices(observed),
                fault=fault,
                sent=sent,
            )
            self.parts.append(Part(regions, memory))
        for row, values in graph.constant_rows.items():
            self.load(row, values)

    def load(self, rows: int | slice, values: NDArray[np.float64]) -> None:
        """Fill rows of the workspaces. Spare columns repeat the last region, to stay tame."""
        for regions, memory in self.parts:
            memory.workspace[rows, : len(regions)] = values[..., regions.start : regions.stop]
            memory.workspace[rows, len(regions) :] = values[..., -1:]

    def store(self, state: NDArray[np.float64]) -> None:
        """Copy the state out of the workspaces."""
        for regions, memory in self.parts:
            state[:, regions.start : regions.stop] = memory.workspace[: len(state), : len(regions)]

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

    def _bounded(self, state: list[Any]) -> list[Traced]:
        integrator = self._sim.integrator
        if integrator.state_variable_boundaries is not None:
            widest = np.finfo(float).max
            for row, (low, high) in zip(
                integrator.bounded_state_variable_indices,
                integrator.state_variable_boundaries,
                strict=True,
            ):
                if low > -widest:
                    state[row] = np.where(state[row] < low, low, state[row])
                if high < widest:
                    state[row] = np.where(state[row] > high, high, state[row])
        return state

    def _delayed(self, name: str, delay: Any) -> Traced:
        source, lags = self._sim._rhythms_wiring.own_lag(name, delay)
        for row, known_source, known_lags in self._delays:
            if known_source == source and np.array_equal(known_lags, lags):
                return self._graph.row(row)
        (row,) = self._graph.reserve(1)
        self._delays.append((row, source, lags))
        return self._graph.row(row)


def _indices(values: Any) -> NDArray[np.int64]:
    return np.array(values, dtype=np.int64)
