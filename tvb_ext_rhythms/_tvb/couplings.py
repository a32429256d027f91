"""Tracing what a coupling does on each edge, and what it makes of the sums."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from tvb.simulator.coupling import Coupling, SparseCoupling

from tvb_ext_rhythms._graph.tracing import Graph, Traced
from tvb_ext_rhythms._system.dynamics import RECEIVED, SOURCE, TARGET
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.parts import COUPLING
from tvb_ext_rhythms._tvb.rehearsal import Examples, Layout, Tracing, rehearsed

_N_EDGES = 7  # on which `pre` is tried


def trace_coupling(
    graph: Graph, coupling: Any, values: Mapping[str, Array], shape: tuple[int, int, int]
) -> tuple[list[Traced], list[Traced]]:
    """Return the `on_edge` and the `network` of Dynamics, for signals of (row, region, mode)."""
    n_signals, n_regions, n_modes = shape
    what = f"the coupling {type(coupling).__name__}"
    is_sparse = isinstance(coupling, SparseCoupling)
    if is_sparse:
        edges, sums = Layout((n_signals, _N_EDGES, n_modes)), Layout(shape)
    else:
        edges = Layout((_N_EDGES, n_signals, 1, n_modes), axis=0)
        sums = Layout((n_regions, n_signals, n_modes), axis=0)

    def pre(stage: Any) -> list[list[Any]]:
        targets, sources = stage.inputs(TARGET, edges), stage.inputs(SOURCE, edges)
        if is_sparse:
            return [stage.rows(stage.part(coupling, COUPLING).pre(targets, sources), edges)]
        if isinstance(sources, np.ndarray):  # other sources must make no difference
            sources = np.concatenate([sources, 1 - sources], axis=2)
        return [stage.rows(stage.part(coupling, COUPLING).pre(targets, sources)[:, :, :1], edges)]

    def post(stage: Any) -> list[list[Any]]:
        return [stage.rows(stage.part(coupling, COUPLING).post(stage.inputs(RECEIVED, sums)), sums)]

    def traced(code: Any, size: int) -> list[Traced]:
        ranges = {(kind, k): (-1, 1) for kind in (SOURCE, TARGET) for k in range(edges.n_rows)}
        return rehearsed(code, Tracing(graph, size, values), Examples(graph, size, ranges), what)[0]

    if getattr(coupling.pre, "__func__", None) is Coupling.pre:
        on_edge = [graph.input((SOURCE, row)) for row in range(edges.n_rows)]
    else:
        on_edge = traced(pre, _N_EDGES)
    return on_edge, traced(post, n_regions)
