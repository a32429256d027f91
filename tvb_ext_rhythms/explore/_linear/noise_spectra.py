"""What independent noise on every variable of every region does to a signal, at one frequency."""

import numpy as np

from tvb_ext_rhythms.explore._linear.jacobian import Array, Response, apply, read


class NoiseResponse:
    """A region's noise reaches its own signal directly, and all signals through what it sends.

    Parameters
    ----------
    response : Response
    density : array, shape (n_regions, n_variables)
        The noise's spectral density.
    slopes : array, shape (n_regions, n_variables)
        Of the signal, by each variable.
    regions : array of int
        Those whose signal is wanted.
    """

    def __init__(self, response: Response, density: Array, slopes: Array, regions: Array) -> None:
        strength = np.sqrt(density)
        direct = (read(slopes, response.alone) * strength)[regions]
        sent = response.sent * strength[:, None]
        paths = response.through_network(regions, read(slopes, response.received)[regions])
        self._direct = (abs(direct) ** 2).sum(axis=1)
        self._paths = paths.reshape(len(regions), -1)
        sent_spectra = sent @ sent.conj().swapaxes(1, 2)
        self._relayed = np.einsum("krc,rcd->krd", paths, sent_spectra).reshape(len(regions), -1)
        with_own = apply(sent[regions], direct.conj())
        self._shared = np.einsum("krc,rc->kr", paths[:, regions], with_own)

    def power(self) -> Array:
        """Return each region's spectral density."""
        relayed = (self._relayed * self._paths.conj()).real.sum(axis=1)
        return np.maximum(self._direct + relayed + 2 * self._shared.diagonal().real, 0)

    def cross(self) -> Array:
        """Return the matrix of cross-spectral densities."""
        relayed = self._relayed @ self._paths.conj().T
        return np.diag(self._direct) + relayed + self._shared + self._shared.conj().T


def unit_density(tau: float, frequency: float, dt: float) -> float:
    """Return the one-sided density per Hz of TVB's noise for a `gfun` of 1.

    `tau` is its correlation time, 0 for white noise, and `dt` the step, 0 for continuous time.
    """
    omega = 2 * np.pi * frequency / 1000
    if not tau:
        shape = 1.0
    elif dt:
        kept = np.exp(-dt / tau)
        shape = dt / tau * (1 - kept**2) / abs(1 - kept * np.exp(1j * omega * dt)) ** 2
    else:
        shape = 2 / (1 + (omega * tau) ** 2)
    return 2 * shape / 1000
