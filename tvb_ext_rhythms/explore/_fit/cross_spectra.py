"""The cross-spectra of linear equations at all frequencies at once, and slopes by the equations.

`CrossSpectra.slopes` retraces the calculation backwards, so that one pass gives the slope of a
score by every coefficient. A slope g by a complex z means that a change dz adds Re(conj(g) dz).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Coefficients(NamedTuple):
    """Linear equations with their noise. Every array is real, and its first axis is the region."""

    local: Array  # (region, variable, variable)
    outputs: Array  # (region, 2, variable): the recorded signal, and what the region sends
    inputs: Array  # (region, variable, variable + 1): each noise of unit density, then the network
    loop_sources: Array  # (region, loop, variable)
    loop_targets: Array  # (region, loop, variable)
    loop_delays: Array  # (region, loop), in ms
    weights: Array  # (region, source region)
    delays: Array  # (region, source region), in ms

    def table(self) -> Array:
        """Return all of them as one row for each region."""
        return np.hstack([array.reshape(len(array), -1) for array in self])

    def like(self, table: Array) -> "Coefficients":
        """Return the coefficients in a table that is laid out like this one's."""
        parts = np.split(table, np.cumsum([array[0].size for array in self])[:-1], axis=1)
        return Coefficients(*(part.reshape(a.shape) for part, a in zip(parts, self, strict=True)))


class CrossSpectra:
    """The regions' cross-spectra, for a scheme with steps of `dt` ms (0 for continuous time).

    Attributes
    ----------
    values : array, shape (n_frequencies, n_regions, n_regions)
    """

    def __init__(self, given: Coefficients, frequencies: Array, dt: float) -> None:
        self._given, self._s = given, 2j * np.pi * frequencies[:, None, None] / 1000
        derivative = np.expm1(self._s * dt) / dt if dt else self._s
        self._loop_lags = np.exp(-self._s * given.loop_delays)
        self._lags = np.exp(-self._s * given.delays)

        # Each region by itself: from its inputs to its two outputs.
        matrix = derivative[..., None] * np.eye(given.local.shape[1]) - given.local
        if given.loop_delays.size:
            matrix -= _t(self._loop_lags[..., None] * given.loop_targets) @ given.loop_sources
        self._inverse = np.linalg.inv(matrix)
        self._read = given.outputs @ self._inverse
        transfer = self._read @ given.inputs
        direct, sent = self._direct, self._sent = transfer[..., 0, :-1], transfer[..., 1, :-1]
        self._heard, self._relayed = transfer[..., 0, -1], transfer[..., 1, -1]

        # The network: from what each region's noise makes it send, to what each receives.
        edges, identity = given.weights * self._lags, np.eye(len(given.weights))
        self._network = np.linalg.solve(identity - edges * self._relayed[:, None], edges)
        paths = self._paths = self._heard[..., None] * self._network
        self._sent_power = (abs(sent) ** 2).sum(axis=-1)
        self._shared = (sent * direct.conj()).sum(axis=-1)
        shared = paths * self._shared[:, None]
        self.values = paths * self._sent_power[:, None] @ _h(paths) + shared + _h(shared)
        self.values += (abs(direct) ** 2).sum(axis=-1)[..., None] * identity

    def slopes(self, by_values: Array) -> Coefficients:
        """Return the slopes of a score by the coefficients, given those by `values`."""
        given, paths, network = self._given, self._paths, self._network
        by_values = (by_values + _h(by_values)) / 2
        weighted, identity = by_values @ paths, np.eye(len(given.weights))
        by_shared = 2 * _diagonal(weighted).conj()[..., None]
        by_sent_power = (paths.conj() * weighted).sum(axis=1).real[..., None]
        by_paths = 2 * (
            weighted * self._sent_power[:, None] + by_values * self._shared.conj()[:, None]
        )
        by_network = self._heard.conj()[..., None] * by_paths
        before = _h(network) @ by_network
        closed = by_network + self._relayed.conj()[..., None] * before
        by_edges = closed @ _h(identity + self._relayed[..., None] * network)
        by_weights = by_edges.conj() * self._lags

        by_transfer = np.empty((*self._heard.shape, 2, given.inputs.shape[-1]), complex)
        by_transfer[..., 0, :-1] = (
            2 * _diagonal(by_values)[..., None] * self._direct + by_shared.conj() * self._sent
        )
        by_transfer[..., 1, :-1] = 2 * by_sent_power * self._sent + by_shared * self._direct
        by_transfer[..., 0, -1] = (by_paths * network.conj()).sum(axis=-1)
        by_transfer[..., 1, -1] = (before * network.conj()).sum(axis=-1)
        by_transfer = by_transfer.conj()

        by_outputs = by_transfer @ _t(given.inputs) @ _t(self._inverse)
        by_local = _t(self._read) @ by_outputs
        lags = self._loop_lags[..., None]
        by_sources = lags * (given.loop_targets @ by_local)
        each_frequency = Coefficients(
            local=by_local,
            outputs=by_outputs,
            inputs=_t(self._read) @ by_transfer,
            loop_sources=by_sources,
            loop_targets=lags * (given.loop_sources @ _t(by_local)),
            loop_delays=-self._s * (by_sources * given.loop_sources).sum(axis=-1),
            weights=by_weights,
            delays=-self._s * by_weights * given.weights,
        )
        return Coefficients(*(array.real.sum(axis=0) for array in each_frequency))


def _t(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _h(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2).conj()


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)
