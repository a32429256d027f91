"""The linear equations of small deviations from a state, and their response to a forcing.

Regions meet only through one number each, what they send. So every solve is one small matrix per
region and one matrix of regions by regions, never one of all variables by all variables.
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

    def stepped(self, dt: float, order: int) -> "Jacobian":
        """Return the equations of a Runge-Kutta scheme that holds all inputs over a step."""
        held: Any = sum(
            np.linalg.matrix_power(dt * self.local, k) / math.factorial(k + 1) for k in range(order)
        )
        *loops, network = (
            Path(path.source, apply(held, path.target), np.rint(path.delays / dt) * dt)
            for path in self.paths
        )
        return Jacobian(held @ self.local, tuple(loops), network, self.weights, dt, held)

    def part(self, regions: Array, variables: Array) -> "Jacobian":
        """Return the equations of some variables in some regions, with the others held at 0."""
        within, between = np.ix_(regions, variables), np.ix_(regions, regions)
        loops = [Path(p.source[within], p.target[within], p.delays[regions]) for p in self.loops]
        source, target, delays = self.network
        network = Path(source[within], target[within], delays[between])
        return Jacobian(
            self.local[np.ix_(regions, variables, variables)],
            tuple(loop for loop in loops if loop.source.any() and loop.target.any()),
            network,
            self.weights[between] * np.outer(network.target.any(1), network.source.any(1)),
            self.dt,
        )

    @property
    def paths(self) -> tuple[Path, ...]:
        """The loops, then the network."""
        return (*self.loops, self.network)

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


class Response:
    """How the linear equations answer a forcing of their derivatives that varies as exp(s t).

    Parameters
    ----------
    jacobian : Jacobian
    derivative : complex
        What differentiation multiplies such a signal by.
    lags : list of array
        What the delays of each of the `paths` multiply it by.

    Attributes
    ----------
    alone : array, shape (n_regions, n_variables, n_variables)
        Each region's deviation per forcing, were there no network.
    received : array, shape (n_regions, n_variables)
        Its deviation per network input.
    sent : array, shape (n_regions, n_variables)
        What it sends per forcing.
    """

    def __init__(self, jacobian: Jacobian, derivative: complex, lags: Sequence[Any]) -> None:
        n_regions, n_variables, _ = jacobian.local.shape
        matrix = (derivative + _NUDGE) * np.eye(n_variables) - jacobian.local
        for (source, target, _), lag in zip(jacobian.loops, lags[:-1], strict=True):
            matrix = matrix - np.reshape(lag, (-1, 1, 1)) * target[..., None] * source[:, None]
        inverse = np.linalg.inv(matrix)
        source, target, _ = jacobian.network
        self.alone = inverse if jacobian.held is None else inverse @ jacobian.held
        self.received = apply(inverse, target)
        self.sent = read(source, self.alone)
        self._weights = jacobian.weights * lags[-1]
        closed = np.eye(n_regions) - self._weights * (source * self.received).sum(axis=1)
        (factorise,) = scipy.linalg.get_lapack_funcs(["getrf"], [closed])
        self._factors = factorise(closed)[:2]  # unlike lu_factor, it is quiet at a fold

    def to(self, forcing: Array) -> Array:
        """Return the deviation, shaped (region, variable) like the forcing."""
        network_input = self._closed(self._weights @ (self.sent * forcing).sum(axis=1))
        return apply(self.alone, forcing) + self.received * network_input[:, None]

    def through_network(self, regions: Array) -> Array:
        """Return these regions' network input per unit that a forcing makes each region send."""
        rows = self._closed(np.eye(len(self._weights))[:, regions], transposed=True).T
        return rows @ self._weights

    def relay(self) -> Array:
        """Return `through_network` for all regions."""
        return self._closed(self._weights)

    def _closed(self, direct: Array, transposed: bool = False) -> Array:
        return scipy.linalg.lu_solve(self._factors, direct, int(transposed), check_finite=False)
