"""What a network's connections deliver from the remembered past of their sources."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tvb_ext_rhythms.explore._linear.jacobian import Array

_EDGES_PER_BUNDLE = 8192  # so that a bundle's products stay in the cache


class Tracts:
    """The connections, in bundles of sources that have about as many each.

    Time and memory then grow with the number of connections, and most of the work is in products of
    small dense matrices.

    Parameters
    ----------
    weights, delays : array, shape (target region, source region)
    taps : callable
        From delays, along a new last axis, the share of each number in a source's memory.
    """

    def __init__(self, weights: Array, delays: Array, taps: Callable[[Array], Array]) -> None:
        self._bundles = []
        counts = np.count_nonzero(weights, axis=0)
        waiting = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        while len(waiting):
            width = counts[waiting[0]]
            sources, waiting = np.split(waiting, [1 + _EDGES_PER_BUNDLE // width])
            # Each source's targets come first. Regions that get no weight from it fill the row.
            targets = np.argsort(weights.T[sources] == 0, axis=1, kind="stable")[:, :width]
            edges = targets, sources[:, None]
            entries = weights[edges].ravel(), (targets.ravel(), np.arange(targets.size))
            to_targets = sparse.csc_matrix(entries, shape=(len(weights), targets.size))
            self._bundles.append((sources, np.ascontiguousarray(taps(delays[edges])), to_targets))

    def __call__(self, memories: Array) -> Array:
        """Return the sums (region, case) from memories of shape (region, number, case)."""
        total: Array = np.zeros((len(memories), memories.shape[2]))
        for sources, taps, to_targets in self._bundles:
            total += to_targets @ (taps @ memories[sources]).reshape(-1, total.shape[1])
        return total
