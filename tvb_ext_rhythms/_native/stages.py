"""Cutting a long program into stages, each of which all regions of a batch take in turn.

A step is one long chain of operations that wait for each other, and a processor looks only about a
hundred instructions ahead. In a loop over a short stage it sees several groups of regions at once,
and works on one while another waits. No operation changes, and so no bit of a result does.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tvb_ext_rhythms._native.program import Place, Program

_OPERATIONS_PER_STAGE = 80  # with fewer, passing values on costs more than it gains


class Stages(NamedTuple):
    """A program's stages, and where the values that pass between them are kept."""

    spans: list[range]  # of the nodes
    slots: dict[int, int]  # by node
    n_slots: int


def staged(program: Program, stores: Mapping[int, Sequence[tuple[Place, int]]]) -> Stages:
    """Cut a program near even intervals, where the fewest values are in use.

    `stores` says which nodes are written out after each node.
    """
    nodes = program.nodes
    operations = [index for index, node in enumerate(nodes) if node.arguments]
    last_use = {
        k: index
        for index, node in enumerate(nodes)
        for k in (*node.arguments, *(stored for _, stored in stores.get(index, ())))
        if nodes[k].arguments  # a leaf is simply read again
    }
    n_stages = max(1, len(operations) // _OPERATIONS_PER_STAGE)
    changes = [0] * (len(nodes) + 1)
    for k, last in last_use.items():
        changes[k + 1] += 1
        changes[last + 1] -= 1
    in_use = list(itertools.accumulate(changes))
    cuts, leeway = [0], _OPERATIONS_PER_STAGE // 5
    for stage in range(1, n_stages):
        even = stage * len(operations) // n_stages
        cuts.append(min(operations[even - leeway : even + leeway + 1], key=in_use.__getitem__))
    spans = [range(*ends) for ends in itertools.pairwise([*cuts, len(nodes)])]

    slots: dict[int, int] = {}
    busy_until: list[int] = []
    for span in spans:
        for k in span:
            if last_use.get(k, k) >= span.stop:
                free = (slot for slot, last in enumerate(busy_until) if last < k)
                slots[k] = next(free, len(busy_until))
                busy_until[slots[k] : slots[k] + 1] = [last_use[k]]
    return Stages(spans, slots, len(busy_until))
