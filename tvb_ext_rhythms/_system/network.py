"""The connections between regions."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable


class Network(NamedTuple):
    """The regions, and matrices of (target, source) as the user gave them."""

    labels: list[str]
    weights: NDArray[np.float64]
    lengths: NDArray[np.float64]  # mm
    speed: NDArray[np.float64]  # mm/ms: one value, or a matrix


@picklable
class Edges(NamedTuple):
    """The edges with a weight, sorted by target. Weights are float32 and lags steps, as in TVB."""

    n_regions: int
    targets: NDArray[np.int32]
    sources: NDArray[np.int32]
    weights: NDArray[np.float32]
    lags: NDArray[np.int32]

    @classmethod
    def of(cls, network: Network, dt: float) -> Self:
        """Return a network's edges as a run with steps of `dt` ms uses them."""
        edges = np.nonzero(network.weights)
        return cls(
            len(network.weights),
            edges[0].astype(np.int32),
            edges[1].astype(np.int32),
            network.weights[edges].astype(np.float32),
            _lags(network, edges, dt).astype(np.int32),
        )

    def outdated(self, network: Network, dt: float) -> list[str]:
        """Name the matrices of a network that no longer give these edges their values."""
        edges = self.targets.astype(np.intp), self.sources.astype(np.intp)
        pairs = {
            "weights": (network.weights[edges].astype(np.float32), self.weights),
            "speed or tract_lengths": (_lags(network, edges, dt), self.lags),
        }
        return [name for name, (now, then) in pairs.items() if (now != then).any()]


def _lags(network: Network, edges: tuple[NDArray[np.intp], ...], dt: float) -> NDArray[np.float64]:
    lengths, speed = network.lengths, network.speed
    delays = lengths[edges] / speed.item() if speed.size == 1 else (lengths / speed)[edges]
    return np.rint(delays / dt)
