"""The rightmost roots of the characteristic equation of a network with delays.

The equations are split into parts that do not feed back on each other, and each part's delays
become ODEs (`Generator`). A small part is solved as a dense matrix. A large one is left to
Arnoldi's method on long implicit time steps, which single out the modes that decay most slowly.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from numpy.polynomial import Polynomial
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from tvb_ext_rhythms.explore._linear.collocation import Generator
from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian

_LARGEST_DENSE = 500
_REFINEMENTS = 3
_PADE_REACH = 8.0  # up to this |z|, the rational function is exp(z) to about 1e-4


def leading_eigenvalues(jacobian: Jacobian, count: int) -> Array:
    """Return the `count` roots (per ms) of largest real part, or all that can be resolved."""
    solved: dict[bytes, tuple[Array, float]] = {}
    results = []
    for part in _parts(jacobian):
        key = b"".join(array.tobytes() for array in part.arrays())
        if key not in solved:
            solved[key] = _resolved_roots(part, count)
        results.append(solved[key])
    roots = _sorted(np.concatenate([roots for roots, _ in results]))[:count]
    if not len(roots := roots[roots.real >= max(floor for _, floor in results)]):
        raise RuntimeError(
            "The delays are too long, beside the model's fastest rates, to resolve an eigenvalue. "
            "Check that the tract lengths are in mm and the speed in mm/ms."
        )
    return roots


def hertz(eigenvalues: Any) -> Any:
    """Return the frequency (Hz) of eigenvalues that are per ms."""
    return np.abs(np.imag(eigenvalues)) * 1000 / (2 * np.pi)


def _sorted(roots: Array) -> Array:
    return roots[np.lexsort((-roots.imag, -roots.real))]


def _parts(jacobian: Jacobian) -> Iterator[Jacobian]:
    """Yield the blocks on the diagonal of a block-triangular order of the equations."""
    n_regions, n = jacobian.local.shape[:2]
    # The last vertex stands for the network.
    acts_on = np.zeros((n + 1, n + 1), dtype=bool)
    acts_on[:n, :n] = jacobian.local.any(axis=0)
    for source, target, _ in jacobian.loops:
        acts_on[:n, :n] |= np.outer(target.any(axis=0), source.any(axis=0))
    for source, target, _ in jacobian.channels:
        acts_on[:n, n] |= target.any(axis=0)
        acts_on[n, :n] |= source.any(axis=0)
    for group in _strong_components(acts_on):
        if len(variables := group[group < n]):
            links = jacobian.part(np.arange(n_regions), variables).weights != 0
            for regions in _strong_components(links):
                yield jacobian.part(regions, variables)


def _strong_components(links: Array) -> list[Array]:
    count, labels = connected_components(links, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def _resolved_roots(part: Jacobian, count: int) -> tuple[Array, float]:
    """Return a part's leading roots, and the real part below which some may be missing."""
    feedback = _fastest_feedback(part)
    own = _continuous(np.linalg.eigvals(part.local), part.dt)
    reach = max(feedback, own.imag.max(), 4 * abs(own.real.max()), 1e-3)
    for refinement in range(_REFINEMENTS):
        generator = Generator(part, feedback, margin=1.5**refinement)
        if generator.size <= max(_LARGEST_DENSE, 8 * count):
            basis, trusted = np.eye(generator.size), np.inf
        else:
            trusted = reach
            basis = _slowest_modes(generator, count, _PADE_REACH / trusted, part.dt)
        values = np.linalg.eigvals(basis @ generator(basis).T).astype(complex)
        roots = np.log(1 + part.dt * values + 1e-300) / part.dt if part.dt else values
        roots = _sorted(roots)[:count]
        resolved = np.array([-3 * s.real < trusted and generator.resolves(s) for s in roots])
        if resolved.all():
            return roots, -np.inf
        # An unresolved root may be an artefact, so it is followed only so far.
        missed = roots[~resolved][0]
        feedback = max(feedback, min(abs(missed), 2 * reach))
        reach = np.clip(-4 * missed.real, 2 * reach, 8 * reach)
    first = resolved.argmin()
    return roots[:first], roots[first].real


def _continuous(derivatives: Array, dt: float) -> Array:
    """Return Tustin's map of a stepped system's values, whose left half-plane is stable."""
    return derivatives / (1 + derivatives * dt / 2 + 1e-12)


def _fastest_feedback(part: Jacobian) -> float:
    """Return the frequency (rad/ms) above which the delayed paths are too weak to matter.

    A root on the imaginary axis needs a loop gain of 1. This is where an upper bound on that gain
    has fallen below a half, and well below its own peak.
    """
    sending, receiving = np.abs([path[:2] for path in part.channels]).sum(axis=(0, 3))
    links = np.abs(part.weights * receiving[:, None] * sending)
    share = np.ones(len(links))  # any positive shares give a bound; Perron's give the tightest
    for _ in range(20 if links.any() else 0):
        share = links @ share / (links @ share).max() + 0.2 * share
    sent = share * sending
    strength = np.abs(part.weights) @ sent / np.where(sent > 0, sent, 1)
    paths = [*part.loops, *(p._replace(target=p.target * strength[:, None]) for p in part.channels)]
    if not any(p.target.any() and p.delays.any() for p in paths):
        return 0.0
    total = np.abs(part.local) + sum(np.abs(p.target[..., None] * p.source[:, None]) for p in paths)
    highest = max(_spectral_radius(total), 1e-6)
    resonances = np.linalg.eigvals(part.local).imag.max(axis=0)
    frequencies = np.append(highest * 0.75 ** np.arange(20), resonances[resonances > 0])
    sources = np.stack([path.source for path in paths], axis=1)
    targets = np.stack([path.target for path in paths], axis=2)
    gains = []
    for omega in frequencies:
        shifted = omega * (1e-6 + 1j) * np.eye(part.local.shape[1]) - part.local
        gains.append(_spectral_radius(np.abs(sources @ np.linalg.solve(shifted, targets))))
    return float(frequencies[np.array(gains) >= min(0.5, max(gains) / 4)].max())


def _spectral_radius(matrices: Array) -> float:
    """Return a bound on the eigenvalues of all regions' matrices, which are not negative."""
    return float(np.abs(np.linalg.eigvals(matrices.max(axis=0))).max())


def _slowest_modes(generator: Generator, count: int, step: float, dt: float) -> Array:
    """Return orthonormal rows that span the `count` modes that decay most slowly."""
    poles, residues = _pade()
    # Each residue / (step * w - pole), for Tustin's w, as a constant and a resolvent.
    scales = step - poles * dt / 2
    constant = 2 * (residues * dt / 2 / scales).real.sum()
    factors = -2 * residues * step / scales**2
    resolvents = generator.resolvents(poles / scales, factors)

    def advanced(v: Array) -> Array:
        # Any function of the generator has its modes, so the steps add no error.
        for _ in range(2):
            v = constant * v + resolvents(v)
        return v

    size = generator.size
    start = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), advanced, dtype=float)
    width = min(size - 1, 2 * count + 80)
    search = functools.partial(eigs, operator, count + 1, v0=advanced(start), ncv=width)
    try:
        _, modes = search(tol=1e-8, maxiter=15)
    except ArpackError:  # regions so alike that their modes differ by next to nothing
        _, modes = search(tol=1e-5, maxiter=100)
    return scipy.linalg.orth(np.hstack([modes.real, modes.imag]), rcond=1e-10).T


@functools.cache
def _pade() -> tuple[Array, Array]:
    """Return the upper poles and their residues of a rational exp(z) that damps every large z."""
    n = 8
    numerator = Polynomial([math.comb(n - 1, k) / math.perm(2 * n - 1, k) for k in range(n)])
    denominator = Polynomial(
        [(-1) ** k * math.comb(n, k) / math.perm(2 * n - 1, k) for k in range(n + 1)]
    )
    poles = denominator.roots()
    poles = poles[poles.imag > 0]
    return poles, numerator(poles) / denominator.deriv()(poles)
