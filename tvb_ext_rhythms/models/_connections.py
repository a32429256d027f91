"""The edges of a Connectivity as a run uses them."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from tvb.simulator import descriptors
from tvb.simulator.history import SparseHistory


class _DoubleHistory(SparseHistory):
    """A history in float64: TVB's couplings then sum in float64 too, and add no rounding."""

    buffer = descriptors.NDArray(("n_time", "n_cvar", "n_node", "n_mode"), "d", read_only=False)


class Connections(NamedTuple):
    """The edges with a weight, sorted by target. Weights are float32 and lags steps, as in TVB."""

    n_regions: int
    targets: NDArray[np.int32]
    sources: NDArray[np.int32]
    weights: NDArray[np.float32]
    lags: NDArray[np.int32]

    @classmethod
    def of(cls, connectivity: Any, dt: float) -> Self:
        """Take the edges of a Connectivity whose `delays` are up to date."""
        edges = np.nonzero(connectivity.weights)
        return cls(
            len(connectivity.weights),
            edges[0].astype(np.int32),
            edges[1].astype(np.int32),
            np.asarray(connectivity.weights)[edges].astype(np.float32),
            np.rint(np.asarray(connectivity.delays)[edges] / dt).astype(np.int32),
        )

    def outdated(self, connectivity: Any, dt: float) -> list[str]:
        """Name the matrices of a Connectivity that no longer give these edges their values."""
        edges = self.targets.astype(np.intp), self.sources.astype(np.intp)
        weights = np.asarray(connectivity.weights)[edges].astype(np.float32)
        lengths, speed = np.asarray(connectivity.tract_lengths), np.asarray(connectivity.speed)
        delays = lengths[edges] / speed.item() if speed.size == 1 else (lengths / speed)[edges]
        pairs = {
            "weights": (weights, self.weights),
            "speed or tract_lengths": (np.rint(delays / dt), self.lags),
        }
        return [name for name, (now, then) in pairs.items() if (now != then).any()]

    def new_history(self) -> SparseHistory:
        """Return an empty TVB history of one signal over these edges, for a coupling to read."""
        shape, edges = (self.n_regions, self.n_regions), (self.targets, self.sources)
        weights, lags = np.zeros(shape), np.zeros(shape, np.int32)
        weights[edges], lags[edges] = self.weights, self.lags
        return _DoubleHistory(weights, lags, np.array([0]), 1)
