"""Small readings of a Simulator's parts, which the rest of the adapter shares."""

from typing import Any

import numpy as np

from tvb_ext_rhythms._system.network import Network
from tvb_ext_rhythms._utils.checks import check_option

#: What the names of the coupling's parameters begin with.
COUPLING = "coupling."


def network_of(connectivity: Any) -> Network:
    """Return the Connectivity's own arrays, not copies."""
    matrices = connectivity.weights, connectivity.tract_lengths, connectivity.speed
    return Network(connectivity.region_labels.tolist(), *map(np.asarray, matrices))


def coupled_row(model: Any, name: str) -> int:
    """Return a variable's row in the history."""
    coupled = [model.state_variables[index] for index in model.cvar]
    return coupled.index(check_option("coupled variable", name, coupled))
