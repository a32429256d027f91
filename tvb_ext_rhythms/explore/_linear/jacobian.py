"""The linear equations of small deviations from a state, and their response to a forcing.

Regions meet only through what they send, which is one number on each channel. So every solve is one
small matrix per region and one matrix of those numbers, never one of all variables.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable

Array: TypeAlias = NDArray[Any]

# Per ms, and far below any rate of a model. It keeps a region by itself from being singular.
_NUDGE = 1e-10


def apply(matrices: Array, vectors: Array) -> Array:
    """Return each region's matrix times its vector."""
    return np.einsum("rij,rj->ri", matrices, vectors)


def read(vectors: Array, matrices: Array) -> Array:
    """Return each region's vector times its matrix."""
    return np.einsum("ri,rij->rj", vectors, matrices)


def distinct(values: Array) -> tuple[Array, Array]:
    """Return values without repeats, and the position of each among those."""
    unique, positions = np.unique(values, return_inverse=True)
    return unique, positions.reshape(values.shape)  # NumPy 1 returns them flat


@picklable
class Path(NamedTuple):
    """A signal that is read from the variables, and enters their derivatives after a delay."""

    source: Array  # (region, variable)
    target: Array  # (region, variable)
    delays: Array  # ms: (region,) within regions, or (target region, source region)


@picklable
@dataclass(frozen=True)
class Jacobian:
    """``x' = local x + loops within each region + network``, for x of shape (region, variable).

    If `dt` is above 0, x' stands for the change over one step of that length, divided by it.
    """

    local: Array  # (region, variable, variable)
    loops: tuple[Path, ...]
    network: Path
    weights: Array  # (target region, source region), the coupling's slopes included
    dt: float = 0.0
    held: Array | None = None  # what a step makes of an input that is held over it
    more: tuple[Path, ...] = ()  # the network's further channels, with its weights and delays

    def stepped(self, dt: float, order: int) -> "Jacobian":
        """Return the equations of a Runge-Kutta scheme that holds all inputs over a step."""
        held: Any = sum(
            np.linalg.matrix_power(dt * self.local, k) / math.factorial(k + 1) for k in range(order)
        )
        paths = tuple(
            Path(path.source, apply(held, path.target), np.rint(path.delays / dt) * dt)
            for path in self.paths
        )
        loops, channels = paths[: len(self.loops)], paths[len(self.loops) :]
        return Jacobian(held @ self.local, loops, channels[0], self.weights, dt, held, channels[1:])

    def part(self, regions: Array, variables: Array) -> "Jacobian":
        """Return the equations of some variables in some regions, with the others held at 0."""
        within, between = np.ix_(regions, variables), np.ix_(regions, regions)
        loops = [Path(p.source[within], p.target[within], p.delays[regions]) for p in self.loops]
        delays = self.network.delays[between]
        channels = [Path(p.source[within], p.target[within], delays) for p in self.channels]
        network, *more = [*filter(_acts, channels)] or channels[:1]
        linked = np.any([np.outer(p.target.any(1), p.source.any(1)) for p in channels], axis=0)
        return Jacobian(
            self.local[np.ix_(regions, variables, variables)],
            tuple(filter(_acts, loops)),
            network,
            self.weights[between] * linked,
            self.dt,
            more=tuple(more),
        )

    @property
    def channels(self) -> tuple[Path, ...]:
        """The paths through the network."""
        return (self.network, *self.more)

    @property
    def paths(self) -> tuple[Path, ...]:
        """The loops, then the network's channels."""
        return (*self.loops, *self.channels)

    def arrays(self) -> list[Array]:
        """Return all slopes and delays."""
        return [self.local, self.weights, *(array for path in self.paths for array in path)]

    def response(self, s: complex) -> "Response":
        """Return the response to a forcing that varies as exp(s t)."""
        delays, positions = self._distinct_delays
        lags = [*(np.exp(-s * loop.delays) for loop in self.loops), np.exp(-s * delays)[positions]]
        return Response(self, self.derivative(s), lags)

    def derivative(self, s: complex) -> complex:
        """Return x' / x for x = exp(s t)."""
        return np.expm1(s * self.dt) / self.dt if self.dt else s

    @functools.cached_property
    def _distinct_delays(self) -> tuple[Array, Array]:
        """The network's delays without repeats, and each connection's position among them."""
        return distinct(np.where(self.weights != 0, self.network.delays, 0))


def _acts(path: Path) -> bool:
    return bool(path.source.any() and path.target.any())


class Response:
    """How the linear equations answer a forcing of their derivatives that varies as exp(s t).

    Parameters
    ----------
    jacobian : Jacobian
    derivative : complex
        What differentiation multiplies such a signal by.
    lags : list of array
        What the delays of each loop multiply it by, and last those of the network.

    Attributes
    ----------
    alone : array, shape (n_regions, n_variables, n_variables)
        Each region's deviation per forcing, were there no network.
    received : array, shape (n_regions, n_variables, n_channels)
        Its deviation per network input.
    sent : array, shape (n_regions, n_channels, n_variables)
        What it sends per forcing.
    """

    def __init__(self, jacobian: Jacobian, derivative: complex, lags: Sequence[Any]) -> None:
        n_regions, n_variables, _ = jacobian.local.shape
        matrix = (derivative + _NUDGE) * np.eye(n_variables) - jacobian.local
        for (source, target, _), lag in zip(jacobian.loops, lags, strict=False):
            matrix = matrix - np.reshape(lag, (-1, 1, 1)) * target[..., None] * source[:, None]
        inverse = np.linalg.inv(matrix)
        sources = np.stack([path.source for path in jacobian.channels], axis=1)
        targets = np.stack([path.target for path in jacobian.channels], axis=2)
        self.alone = inverse if jacobian.held is None else inverse @ jacobian.held
        self.received, self.sent = inverse @ targets, sources @ self.alone
        self._weights = jacobian.weights * lags[-1]
        size, gains = n_regions * len(jacobian.channels), sources @ self.received
        closed = (self._weights[:, None, :, None] * -gains.swapaxes(0, 1)).reshape(size, size)
        closed.flat[:: size + 1] += 1
        (factorise,) = scipy.linalg.get_lapack_funcs(["getrf"], [closed])
        self._factors = factorise(closed)[:2]  # unlike lu_factor, it is quiet at a fold

    def to(self, forcing: Array) -> Array:
        """Return the deviation, shaped (region, variable) like the forcing."""
        direct = self._weights @ apply(self.sent, forcing)
        network_input = self._closed(direct.ravel()).reshape(direct.shape)
        return apply(self.alone, forcing) + apply(self.received, network_input)

    def through_network(self, regions: Array, shares: Array) -> Array:
        """Return a sum over the channels of each of these regions' input, with these shares.

        It is per unit that a forcing makes a region send: (one of `regions`, region, channel).
        """
        n_regions, n_channels, _ = self.sent.shape
        readers = np.zeros((n_regions, n_channels, len(regions)), shares.dtype)
        readers[regions, :, np.arange(len(regions))] = shares
        rows = self._closed(readers.reshape(-1, len(regions)), transposed=True)
        paths = self._weights.T @ rows.reshape(n_regions, -1)
        return paths.reshape(readers.shape).transpose(2, 0, 1)

    def relay(self) -> Array:
        """Return the matrix from what a forcing makes regions send to their input, both flat."""
        return self._closed(np.kron(self._weights, np.eye(self.sent.shape[1])))

    def _closed(self, direct: Array, transposed: bool = False) -> Array:
        return scipy.linalg.lu_solve(self._factors, direct, int(transposed), check_finite=False)
