"""Tracing the `dfun` of one of TVB's own models, or of a user's that is written like them.

Each mode of a variable counts as a variable of its own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.tracing import Graph, NotTraceable, Traced
from tvb_ext_rhythms._system.dynamics import END, HELD, START, VARIABLE, named
from tvb_ext_rhythms._system.system import Array
from tvb_ext_rhythms._tvb.parts import by_mode, rows_of, state_variables
from tvb_ext_rhythms._tvb.rehearsal import Examples, Layout, Tracing, inputs_of, rehearsed

_TVBS_SCRATCH = ("derivative", "output")  # where Kuramoto and EpileptorRestingState put results


def trace_stock_model(
    graph: Graph, sim: Any, values: Mapping[str, Array], network: Sequence[Traced]
) -> dict[str, Any]:
    """Return fields of Dynamics, with values in place of their nodes."""
    model, n_regions = sim.model, sim.number_of_nodes
    what = f"the model {type(model).__name__}"
    integrated = rows_of(model, np.flatnonzero(model.state_variable_mask))
    whole, moving, coupled, observed = (
        Layout((int(count), n_regions, model.number_of_modes))
        for count in (model.nvar, model.nintvar, len(model.cvar), len(model.variables_of_interest))
    )
    shares_result = []

    def hook(stage: Any, state: Any, method: Any, *arguments: Any) -> tuple[Any, list[Any]]:
        before = stage.rows(state, whole)
        if (result := method(state, *arguments)) is not None:
            return result, stage.rows(result, whole)
        _check_same(before, stage.rows(state, whole), f"{what} updates its state but returns none")
        return state, before

    def step(stage: Any) -> list[list[Any]]:
        """Call the model as TVB's integrators do."""
        twin, coupling = stage.part(model), stage.array(network, coupled)
        before: list[Any] = []
        after: list[Any] = []
        if model.has_nonint_vars:
            update = twin.update_state_variables_before_integration
            state, before = hook(stage, stage.inputs(START, whole), update, coupling, 0.0, 0.0)
            state[...] = stage.inputs(HELD, whole)  # the model may have kept a view of it
        x = stage.inputs(VARIABLE, moving, integrated)
        given = stage.rows(x, moving) + stage.rows(coupling, coupled)
        result = twin.dfun(x, coupling, 0.0)
        rates = stage.rows(result, moving)
        kept = stage.rows(x, moving) + stage.rows(coupling, coupled)
        _check_same(given, kept, f"{what} changes the arguments of its dfun in place")
        if isinstance(stage, Examples) or stage.twins.written():
            again = twin.dfun(x, coupling, 0.0)
            _check_same(rates, stage.rows(again, moving), f"{what} gives other values at each call")
            shares_result.append(isinstance(stage, Examples) and np.shares_memory(result, again))
        if model.has_nonint_vars:
            state[...] = stage.inputs(END, whole)
            _, after = hook(stage, state, twin.update_state_variables_after_integration)
        signals = twin.observe(stage.inputs(VARIABLE, whole))
        if signals.shape != observed.shape:
            raise NotTraceable(f"{what} was configured with other variables_of_interest")
        return [rates, before, after, stage.rows(signals, observed)]

    variables = state_variables(model)
    ranges: dict[Any, Any] = {}
    for kind in (VARIABLE, START, HELD, END):
        ranges |= named(kind, (variable.range for variable in variables))
    stages = Tracing(graph, n_regions, values), Examples(graph, n_regions, ranges)
    rates, before, after, signals = rehearsed(step, *stages, what)
    if any(shares_result) and VARIABLE in inputs_of(rates):
        raise NotTraceable(f"{what} returns one and the same array from every call of its dfun")
    if VARIABLE in inputs_of(after) or inputs_of(signals) - {VARIABLE}:
        raise NotTraceable(f"{what} keeps something of its own from its dfun")
    for _, name in stages[0].twins.written():
        if name and not name.startswith("_") and name not in _TVBS_SCRATCH:
            raise NotTraceable(
                f"{what} stores {name} at each step, for a script to read (name it _{name} if "
                "none does)"
            )

    state = [graph.input((VARIABLE, row)) for row in range(whole.n_rows)]
    by_row = dict(zip(integrated, rates, strict=True))
    return {
        "rates": [by_row.get(row, 0.0) for row in range(whole.n_rows)],
        "signals": {
            **{variable.name: value for variable, value in zip(variables, state, strict=True)},
            **dict(zip(by_mode(model, model.variables_of_interest), signals, strict=True)),
        },
        "delays": [],
        "sent": [state[row] for row in rows_of(model, model.cvar)],
        "before": before,
        "after": after,
    }


def _check_same(first: Sequence[Any], second: Sequence[Any], otherwise: str) -> None:
    for a, b in zip(first, second, strict=True):
        if not (a.index == b.index if isinstance(a, Traced) else np.array_equal(a, b, True)):
            raise NotTraceable(otherwise)
