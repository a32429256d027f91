"""Linear equations with delays as ODEs, by keeping each delayed signal's past as a polynomial.

The error falls faster than exponentially with the degree. It is measured for each eigenvalue.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from numpy.polynomial.legendre import legvander

from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian, Response, distinct
from tvb_ext_rhythms.explore._linear.tracts import Tracts

_DELAY_TOLERANCE = 1e-6
_DELAYS_AT_ONCE = 2**14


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
        self._memories = [
            _Memory(delays.max(), math.ceil(margin * _size_for(reach * delays.max())), jacobian.dt)
            for delays in self._delays
        ]
        memories = self._memories + self._memories[-1:] * len(jacobian.more)
        self._loop_taps = [m.taps(d) for m, d in zip(memories, self._delays[:-1], strict=False)]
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
        delays = self._delays[-1]
        self._at_once = jacobian.weights * (delays == 0)
        delayed = jacobian.weights - self._at_once
        self._tracts = Tracts(delayed, delays, lambda some: memories[-1].taps(some)[..., 1:])

    def __call__(self, vectors: Array) -> Array:
        """Return the derivative of each row."""
        v = vectors.reshape(len(vectors), *self._shape)
        x = v[..., : self._sources.shape[-1]]
        present = np.einsum("rpi,kri->krp", self._sources, x)
        arriving = np.empty_like(present)
        for path, (taps, span) in enumerate(zip(self._loop_taps, self._spans, strict=False)):
            recalled = np.einsum("rm,krm->kr", taps[:, 1:], v[..., span])
            arriving[..., path] = recalled + taps[:, 0] * present[..., path]
        for path in range(len(self._loop_taps), len(self._spans)):
            recalled = self._tracts(v[..., self._spans[path]].transpose(1, 2, 0)).T
            arriving[..., path] = recalled + present[..., path] @ self._at_once.T
        change = v @ self._drift + present @ self._feeds
        change[..., : x.shape[-1]] = np.einsum("rij,krj->kri", self._jacobian.local, x)
        change[..., : x.shape[-1]] += np.einsum("rip,krp->kri", self._targets, arriving)
        return change.reshape(vectors.shape)

    def resolvents(self, poles: Array, factors: Array) -> Callable[[Array], Array]:
        """Return the function that takes a real b to ``Re sum(factor / (pole - generator)) b``.

        Each memory would follow from b alone were it not fed. What it would then deliver forces the
        variables, whose response feeds it in turn. All poles share one pass over the connections.
        """
        n, network = self._sources.shape[-1], self._spans[-1]
        inverses = np.linalg.inv(poles[:, None, None] * np.eye(len(self._drift)) - self._drift)
        unfed = np.tensordot(factors, inverses, 1).real
        # Complex arrays with the poles last are viewed as real ones, so that no factor is copied.
        fed = np.einsum("q,pi,qij->jpq", factors, self._feeds, inverses)
        fed = _pairs(fed.conj()).reshape(len(fed), -1).T
        to_tracts = _pairs(inverses[:, network, network].transpose(1, 2, 0))
        to_loops = [
            _pairs(np.einsum("qij,rj->riq", inverses[:, span, span], taps[:, 1:], optimize=True))
            for taps, span in zip(self._loop_taps, self._spans, strict=False)
        ]
        responses = [Response(self._jacobian, pole, self._lags(pole)) for pole in poles]
        relays = [response.relay() for response in responses]
        alone, sent, received = (
            np.array([getattr(response, name) for response in responses])
            for name in ("alone", "sent", "received")
        )

        def solve(vector: Array) -> Array:
            b = vector.reshape(self._shape)
            recalled = [
                (b[:, None, span] @ taps)[:, 0]
                for taps, span in zip(to_loops, self._spans, strict=False)
            ]
            for span in self._spans[len(to_loops) :]:
                recalled.append(self._tracts(np.tensordot(b[:, span], to_tracts, 1)))
            arriving = (self._targets @ np.stack(recalled, axis=1)).view(complex)
            forcing = np.ascontiguousarray((b[:, :n, None] + arriving).transpose(2, 0, 1))
            direct = np.einsum("qrci,qri->qrc", sent, forcing).reshape(len(poles), -1)
            inputs = np.array([relay @ each for relay, each in zip(relays, direct, strict=True)])
            x = np.einsum("qrij,qrj->qri", alone, forcing)
            x += np.einsum("qric,qrc->qri", received, inputs.reshape(sent.shape[:3]))
            present = self._sources @ _pairs(x.transpose(1, 2, 0))
            v = b @ unfed + present.reshape(len(b), -1) @ fed
            v[:, :n] = np.tensordot(factors, x, 1).real
            return v.ravel()

        return solve

    def resolves(self, root: complex) -> bool:
        """Say whether the delays are accurate for a mode that varies as exp(root t)."""
        derivative = self._jacobian.derivative(root)
        for memory, (delays, _) in zip(self._memories, self._distinct_delays, strict=True):
            with np.errstate(all="ignore"):
                exact = np.exp(-root * delays)
                error = np.abs(memory.lags(delays, derivative) - exact) / np.fmax(1, abs(exact))
            if not error.max() < _DELAY_TOLERANCE:
                return False
        return True

    @functools.cached_property
    def _distinct_delays(self) -> list[tuple[Array, Array]]:
        return [distinct(delays) for delays in self._delays]

    def _lags(self, derivative: complex) -> list[Array]:
        """Return what the memories make of the delays, as `Response` takes them."""
        paths = zip(self._memories, self._distinct_delays, strict=True)
        return [memory.lags(delays, derivative)[places] for memory, (delays, places) in paths]


def _pairs(values: Array) -> Array:
    """Return complex numbers as real and imaginary parts in turn, along the last axis."""
    return np.ascontiguousarray(values).view(float)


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

    def lags(self, delays: Array, derivative: complex) -> Array:
        """Return what a row of delays multiplies a signal by, if y' is `derivative` times y."""
        steady = np.linalg.solve(derivative * np.eye(self.size) - self.drift, self.feed)
        parts = _pairs(np.append(1 + 0j, steady)[:, None])
        pieces = np.array_split(delays, 1 + len(delays) // _DELAYS_AT_ONCE)
        return np.concatenate([self.taps(piece) @ parts for piece in pieces]).view(complex)[:, 0]


def _size_for(phase: float) -> float:
    """Return how many coefficients hold a wave that turns by `phase` over the memory's span."""
    return phase / 2 + 4 * (phase / 2) ** (1 / 3) + 5


@functools.lru_cache(maxsize=32)
def _sampled_basis(n_samples: int, size: int) -> Array:
    """Return orthonormal polynomials on the samples. As many as there are samples are exact."""
    polynomials = legvander(np.linspace(-1, 1, n_samples), min(size, n_samples) - 1)
    return np.linalg.qr(polynomials)[0]
