"""The equations of a region and of its coupling to the others, as one traced graph."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from tvb_ext_rhythms._graph.nodes import Formula, Node

# The names of the graph's inputs. The last five come in numbers, and are named by `named`.
TIME = "time"
STIMULUS = "stimulus"
POLARISATION = "polarisation"
POLARISATION_SLOPE = "polarisation slope"
VARIABLE = "variable"
DELAYED = "delayed"  # a variable of the same region, some time ago
SOURCE = "source"  # what the source of an edge sent, one delay ago
TARGET = "target"  # what the target of that edge sends now
RECEIVED = "received"  # the weighted sum of `on_edge` over a region's edges


def named(kind: str, values: Iterable[Any]) -> dict[Any, Any]:
    """Return values by the names of the first, second, ... input of a kind."""
    return {(kind, position): value for position, value in enumerate(values)}


class Dynamics(NamedTuple):
    """The structure of the equations, with no value of any parameter.

    Each field after `nodes` says which of them are a certain result. A region sends one signal on
    each of one or more channels, and `sent` and `on_edge` have a node for each.
    """

    nodes: tuple[Node, ...]
    rates: tuple[int, ...]  # the derivative of each variable, per ms
    signals: tuple[tuple[str, int], ...]  # what monitors can record, by name
    coupled: tuple[int, ...]  # the positions of the variables whose past is kept
    delays: tuple[tuple[int, int], ...]  # for each delayed input: which of those, and how long (ms)
    sent: tuple[int, ...]  # from the coupled variables
    on_edge: tuple[int, ...]  # from the source's and the target's signals
    network: tuple[int, ...]  # what the coupling makes of the received sums; `rates` include this

    def formula(self, results: Iterable[int]) -> Formula:
        """Return some results as a function of the parameters and inputs."""
        return Formula(self.nodes, results)
