"""A kernel, with the memory that holds its state and its table of parameters."""

import functools
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._graph.nodes import Formula, Node, leaves
from tvb_ext_rhythms._native.codegen import compile_program
from tvb_ext_rhythms._native.program import (
    NotCompilable,
    Place,
    Program,
    Table,
    compiling,
    translate,
)
from tvb_ext_rhythms._utils.memory import aligned_zeros


class Task(NamedTuple):
    """What a kernel is to compute. The fields are the arguments of `translate`."""

    nodes: tuple[Node, ...]
    stores: tuple[tuple[Place, int], ...]
    sources: tuple[tuple[Hashable, Place], ...]
    n_state_rows: int


class Routine:
    """A task's machine code for a number of regions, which go through it `lanes` at a time.

    Attributes
    ----------
    address : int
        Of the `Kernel`.
    regions : array, shape (n_groups, lanes)
        The region in each place. The last group may overlap the one before it.
    workspace : array, shape (n_groups, n_rows, lanes)
    constants : array, shape (n_constants, lanes)
    """

    def __init__(
        self, task: Task, parameters: Mapping[Any, NDArray[Any]], n_regions: int, lanes: int
    ) -> None:
        used = _parameters_of(task)
        if odd := {parameters[name].size for name in used} - {1, n_regions}:
            raise NotCompilable(f"an array of {min(odd)} values is not one value per region")
        per_region = frozenset(name for name in used if parameters[name].size > 1)
        with compiling():
            program, self._table = _translated(task, per_region)
            n_rows = task.n_state_rows + len(self._table.rows)
            self._kernel = compile_program(program, n_rows, lanes)
        self.address = self._kernel.address

        starts = np.minimum(np.arange(0, n_regions, lanes), n_regions - lanes)
        self.regions = starts[:, None] + np.arange(lanes)
        self.workspace = aligned_zeros((len(starts), n_rows, lanes), np.float64)
        self.constants = aligned_zeros((len(self._kernel.constants), lanes), np.float64)
        # For each node of the table: the memory that it fills, and which of its values go there.
        self._entries: dict[int, tuple[NDArray[Any], Any]] = {}
        for row, (operation, kind, _, detail) in enumerate(self._kernel.constants):
            if operation == "literal":
                self.constants[row] = detail
            else:
                self._entries[detail] = _typed(self.constants[row], kind), None
        for row, index in enumerate(self._table.rows, task.n_state_rows):
            kind = self._table.nodes[index].kind
            self._entries[index] = _typed(self.workspace[:, row], kind), self.regions
        self._updates: dict[Any, tuple[Formula, list[Hashable], list[int]]] = {}
        self.load(parameters)

    def load(
        self, parameters: Mapping[Any, NDArray[Any]], changed: Collection[Hashable] | None = None
    ) -> None:
        """Fill the table, or those of its entries that depend on the `changed` parameters.

        Each parameter must have the size that it had at first.
        """
        key = None if changed is None else frozenset(changed)
        if key not in self._updates:
            nodes = self._table.nodes
            entries = [k for k in self._entries if key is None or key & leaves(nodes, [k])]
            formula = Formula(nodes, entries)
            self._updates[key] = formula, list(formula.names), entries
        formula, names, entries = self._updates[key]
        values = formula({name: parameters[name].ravel() for name in names})
        for index, value in zip(entries, values, strict=True):
            memory, regions = self._entries[index]
            memory[...] = value if regions is None else value[regions]


@functools.lru_cache(maxsize=64)
def _translated(task: Task, per_region: frozenset[Hashable]) -> tuple[Program, Table]:
    return translate(task.nodes, task.stores, dict(task.sources), per_region, task.n_state_rows)


@functools.lru_cache(maxsize=64)
def _parameters_of(task: Task) -> Sequence[Hashable]:
    return list(leaves(task.nodes, [k for _, k in task.stores]) - dict(task.sources).keys())


def _typed(memory: NDArray[np.float64], kind: str) -> NDArray[Any]:
    return memory.view(np.uint64) if kind == "bits" else memory
