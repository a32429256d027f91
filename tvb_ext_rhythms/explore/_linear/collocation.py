"""Linear equations with delays as ODEs, by keeping each delayed signal's past as a polynomial.

The error falls faster than exponentially with the degree. It is measured for each eigenvalue.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from numpy.polynomial.legendre import legvander

from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian, Response

_DELAY_TOLERANCE = 1e-6


class Generator:
    """The matrix of those ODEs. A region has its variables, then the memory of each path in turn.

    Parameters
    ----------
    jacobian : Jacobian
    reach : float
        The fastest wave (rad/ms) that the memories should hold.
    margin : float
        A factor on their sizes.
    """

    def __init__(self, jacobian: Jacobian, reach: float, margin: float) -> None:
        self._jacobian = jacobian
        n_regions, n = jacobian.local.shape[:2]
        self._delays = [loop.delays for loop in jacobian.loops]
        self._delays.append((jacobian.weights != 0) * jacobian.network.delays)
        self._memories = memories = [
            _Memory(delays.max(), math.ceil(margin * _size_for(reach * delays.max())), jacobian.dt)
            for delays in self._delays
        ]
        self._taps = [m.taps(delays) for m, delays in zip(memories, self._delays, strict=True)]
        ends = (n + np.cumsum([memory.size for memory in memories])).tolist()
        self._spans = [slice(end - m.size, end) for end, m in zip(ends, memories, strict=True)]
        self._shape = (n_regions, ends[-1])
        self.size = math.prod(self._shape)

        self._drift = scipy.linalg.block_diag(np.zeros((n, n)), *(m.drift for m in memories)).T
        self._feeds = np.zeros((len(memories), ends[-1]))
        for feed, memory, span in zip(self._feeds, memories, self._spans, strict=True):
            feed[span] = memory.feed
        self._sources = np.stack([path.source for path in jacobian.paths], axis=1)
        self._targets = np.stack([path.target for path in jacobian.paths], axis=2)
        weighted = jacobian.weights[..., None] * self._taps[-1]
        self._at_once, self._from_past = weighted[..., 0], weighted[..., 1:].reshape(n_regions, -1)

    def __call__(self, vectors: Array) -> Array:
        """Return the derivative of each row."""
        v = vectors.reshape(len(vectors), *self._shape)
        x = v[..., : self._sources.shape[-1]]
        present = np.einsum("rpi,kri->krp", self._sources, x)
        arriving = self._recalled(v)
        for path, taps in enumerate(self._taps[:-1]):
            arriving[..., path] += taps[:, 0] * present[..., path]
        arriving[..., -1] += present[..., -1] @ self._at_once.T
        change = v @ self._drift + present @ self._feeds
        change[..., : x.shape[-1]] = np.einsum("rij,krj->kri", self._jacobian.local, x)
        change[..., : x.shape[-1]] += np.einsum("rip,krp->kri", self._targets, arriving)
        return change.reshape(vectors.shape)

    def resolvent(self, pole: complex) -> Callable[[Array], Array]:
        """Return the function that solves ``(pole - generator) v = b`` for a real b."""
        n = self._sources.shape[-1]
        inverse = np.linalg.inv(pole * np.eye(len(self._drift)) - self._drift)
        parts, fed = np.array([inverse.real, inverse.imag]), self._feeds @ inverse
        lags = [t @ m.steady(pole) for t, m in zip(self._taps, self._memories, strict=True)]
        response = Response(self._jacobian, pole, lags)

        def solve(vector: Array) -> Array:
            b = vector.reshape(self._shape)
            unfed = b @ parts  # real and imaginary apart, so that the real taps are not copied
            real, imaginary = np.einsum("rip,krp->kri", self._targets, self._recalled(unfed))
            x = response.to(b[:, :n] + real + 1j * imaginary)
            v = np.einsum("rpi,ri->rp", self._sources, x) @ fed
            v.real += unfed[0]
            v.imag += unfed[1]
            v[:, :n] = x
            return v.ravel()

        return solve

    def resolves(self, root: complex) -> bool:
        """Say whether the delays are accurate for a mode that varies as exp(root t)."""
        derivative = self._jacobian.derivative(root)
        for memory, taps, delays in zip(self._memories, self._taps, self._delays, strict=True):
            with np.errstate(all="ignore"):
                exact = np.exp(-root * delays)
                error = np.abs(taps @ memory.steady(derivative) - exact) / np.fmax(1, abs(exact))
            if not error.max() < _DELAY_TOLERANCE:
                return False
        return True

    def _recalled(self, v: Array) -> Array:
        """Return what each path delivers from its memory, shape (row, region, path)."""
        recalled = np.empty((*v.shape[:2], len(self._spans)))
        for path, (taps, span) in enumerate(zip(self._taps[:-1], self._spans, strict=False)):
            recalled[..., path] = np.einsum("rm,krm->kr", taps[:, 1:], v[..., span])
        for row, past in zip(recalled, v[..., self._spans[-1]], strict=True):
            row[:, -1] = self._from_past @ past.ravel()
        return recalled


class _Memory:
    """Legendre coefficients z of a signal y's past, which follow ``z' = drift z + feed y``.

    If `dt` is above 0, the past is a row of samples, and z' the change over a step divided by it.
    """

    def __init__(self, span: float, size: int, dt: float) -> None:
        self.span, self.dt = span, dt
        if span == 0:
            self.drift, self.feed = np.zeros((0, 0)), np.zeros(0)
        elif dt:
            self._basis = basis = _sampled_basis(round(span / dt), size)
            self.drift = (basis[1:].T @ basis[:-1] - np.eye(basis.shape[1])) / dt
            self.feed = basis[0] / dt
        else:
            row, column = np.indices((size, size))
            self._norms = norms = np.sqrt(2 * np.arange(size) + 1)
            signs = np.where(column > row, -1.0, -((-1.0) ** (row - column)))
            self.drift = signs * np.outer(norms, norms) / span
            self.feed = (-1.0) ** np.arange(size) * norms / span
        self.size = len(self.feed)

    def taps(self, delays: Array) -> Array:
        """Return, along a new last axis, the weights of y and of z that give the delayed signal."""
        at_once = (delays == 0)[..., None]
        if not self.size:
            return at_once.astype(float)
        if self.dt:
            past = self._basis[np.rint(delays / self.dt).astype(int) - 1]
        else:
            past = legvander(2 * delays / self.span - 1, self.size - 1) * self._norms
        return np.concatenate([at_once, np.where(at_once, 0.0, past)], axis=-1)

    def steady(self, derivative: complex) -> Array:
        """Return y and z for a signal of size 1 whose derivative is `derivative` times itself."""
        return np.append(1, np.linalg.solve(derivative * np.eye(self.size) - self.drift, self.feed))


def _size_for(phase: float) -> float:
    """Return how many coefficients hold a wave that turns by `phase` over the memory's span."""
    return phase / 2 + 4 * (phase / 2) ** (1 / 3) + 5


@functools.lru_cache(maxsize=32)
def _sampled_basis(n_samples: int, size: int) -> Array:
    """Return orthonormal polynomials on the samples. As many as there are samples are exact."""
    polynomials = legvander(np.linspace(-1, 1, n_samples), min(size, n_samples) - 1)
    return np.linalg.qr(polynomials)[0]
