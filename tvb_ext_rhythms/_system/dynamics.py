"""The equations of a region and of its coupling to the others, as one traced graph."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tvb_ext_rhythms._graph.nodes import Formula, Node
from tvb_ext_rhythms._graph.tracing import Graph

# The names of the graph's inputs. From VARIABLE on they are numbered, by `named`.
TIME = "time"
STIMULUS = "stimulus"
POLARISATION = "polarisation"
POLARISATION_SLOPE = "polarisation slope"
VARIABLE = "variable"
DELAYED = "delayed"  # a variable of the same region, some time ago
SOURCE = "source"  # what the source of an edge sent, one delay ago
TARGET = "target"  # what the target of that edge sends now
RECEIVED = "received"  # the weighted sum of `on_edge` over a region's edges
# The state of a model that updates it by itself around each step:
START = "start"  # before its first update
HELD = "held"  # after that
END = "end"  # and once the scheme has taken its step
#: The parameter that holds the sum of the weights into each region.
STRENGTH = ("edges", "strength")


def named(kind: str, values: Iterable[Any]) -> dict[Any, Any]:
    """Return values by the names of the first, second, ... input of a kind."""
    return {(kind, position): value for position, value in enumerate(values)}


class Dynamics(NamedTuple):
    """The structure of the equations, with no value of any parameter.

    Each field after `nodes` says which of them are a certain result. A region sends one or more
    signals, and `on_edge` has a node for each sum that it receives.
    """

    nodes: tuple[Node, ...]
    rates: tuple[int, ...]  # the derivative of each variable, per ms
    signals: tuple[tuple[str, int], ...]  # what monitors can record, by name
    coupled: tuple[int, ...]  # the positions of the variables whose past is kept
    delays: tuple[tuple[int, int], ...]  # for each delayed input: which of those, and how long (ms)
    sent: tuple[int, ...]  # from the coupled variables
    on_edge: tuple[int, ...]  # from the source's and the target's signals
    network: tuple[int, ...]  # what the coupling makes of the received sums; `rates` include this
    noise_gains: tuple[int, ...] = ()  # what multiplies each variable's noise, if that varies
    before: tuple[int, ...] = ()  # the state that the model makes of START, if it does
    after: tuple[int, ...] = ()  # and of END

    def formula(self, results: Iterable[int]) -> Formula:
        """Return some results as a function of the parameters and inputs."""
        return Formula(self.nodes, results)

    def renumbered(self, nodes: tuple[Node, ...], new: Sequence[int]) -> "Dynamics":
        """Return the same results in another graph, which has node k at ``new[k]``."""
        plain = ("rates", "sent", "on_edge", "network", "noise_gains", "before", "after")
        fields: dict[str, Any] = {
            name: tuple(new[k] for k in getattr(self, name)) for name in plain
        }
        for name in ("signals", "delays"):
            fields[name] = tuple((key, new[k]) for key, k in getattr(self, name))
        return self._replace(nodes=nodes, **fields)


@functools.lru_cache(maxsize=64)
def stimulated(dynamics: Dynamics, variables: tuple[int, ...]) -> Dynamics:
    """Return the same equations, with the stimulus added to the derivatives of some variables."""
    graph = Graph()
    values = graph.replay(dynamics.nodes, range(len(dynamics.nodes)))
    rates = [values[k] for k in dynamics.rates]
    for variable in variables:
        rates[variable] = rates[variable] + graph.input(STIMULUS)
    result = dynamics.renumbered(tuple(graph.nodes), [value.index for value in values])
    return result._replace(rates=graph.indices(rates))
