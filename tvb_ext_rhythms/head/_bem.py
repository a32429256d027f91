"""A three-layer boundary element model of the head, solved once and cached.

The method is MNE's: linear collocation (de Munck 1992, doi:10.1109/10.256433) with the
isolated-skull approach (Hämäläinen and Sarvas 1989, doi:10.1109/10.16463). MNE inverts the whole
system. Here only the map from the inner skull to the scalp is solved for, which is all that
electrodes need.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.head._cache import cached
from tvb_ext_rhythms.head._integrals import (
    add_coulomb_field,
    add_dipole_potentials,
    add_double_layer,
)
from tvb_ext_rhythms.head._mesh import Floats, Indices, Mesh

SHELLS = ("inner_skull", "outer_skull", "scalp")
_BLOCK = 384  # rows per step: short enough for Ctrl-C, long enough for BLAS

Singles = NDArray[np.float32]


def solid_angles(surface: Mesh, points: Floats) -> Floats:
    """Return each vertex's share of the full solid angle, shape (n_points, n_vertices)."""
    shares = np.zeros((len(surface.vertices), len(points)))
    add_double_layer(
        points.T.copy(), surface.vertices, surface.triangles, surface.area_vectors, shares
    )
    return shares.T / (4 * np.pi)


def count_outside(surface: Mesh, points: Floats) -> int:
    """Return how many of `points` a closed surface does not enclose."""
    return sum(
        int((solid_angles(surface, points[block]).sum(axis=1) < 0.75).sum())
        for block in _blocks(len(points))
    )


def dipole_potentials(
    inner_skull: Mesh, positions: Floats, moments: Floats, groups: Indices, n_groups: int
) -> Floats:
    """Return the potential of groups of dipoles (mm; A m) in a boundless medium of 1 S/m.

    It is integrated against each hat function of the inner skull, shape (n_groups, n_vertices).
    Sampling it at the vertices alone would miss the sharp peak of a dipole near the skull.
    """
    points, interpolation, areas = inner_skull.quadrature
    potentials = np.zeros((n_groups, len(points)))
    add_dipole_potentials(points.T.copy(), positions, moments, groups, potentials)
    return (potentials * (areas * 1e6 / (4 * np.pi))) @ interpolation


def electric_field(inner_skull: Mesh, weights: Floats, positions: Floats) -> Floats:
    """Return the field (V/m) of currents at the scalp, given currents (A) @ `transfer`.

    By reciprocity this is `dipole_potentials` read backwards.
    """
    points, interpolation, areas = inner_skull.quadrature
    field = np.zeros((3, len(positions)))
    add_coulomb_field(positions.T.copy(), points, areas * (interpolation @ weights), field)
    return field.T * (1e6 / (4 * np.pi))


def cached_transfer(shells: Sequence[Mesh], conductivities: Floats) -> Singles:
    """Return `transfer` from the cache, computing and storing it if it is absent or damaged."""
    meshes = [part for shell in shells for part in (shell.vertices, shell.triangles)]
    key = [conductivities, *meshes]
    return cached("bem", key, lambda: {"transfer": transfer(shells, conductivities)})["transfer"]


def transfer(shells: Sequence[Mesh], conductivities: Floats) -> Singles:
    """Return the matrix that takes `dipole_potentials` to potentials at the scalp's vertices.

    `shells` and `conductivities` (S/m) run from the brain outward.
    """
    sizes = [len(shell.vertices) for shell in shells]
    n_inner, n_all, n_hidden = sizes[0], sum(sizes), sum(sizes[:2])
    outside = np.append(conductivities[1:], 0)
    steps = _blocks(n_hidden)
    n_steps = sum(len(_blocks(size)) for size in sizes) + len(steps) + 2
    with progress_bar("Computing the head (once)", total=n_steps) as progress:
        # Single precision halves the time; its rounding is far below the error of the meshes.
        system = np.empty((n_all, n_all + n_inner), np.float32)
        for layer, first in enumerate(np.cumsum([0, *sizes[:2]])):
            for block in _blocks(sizes[layer]):
                system[first:][block, :n_all] = _double_layer(shells, layer, block)
                progress.update()

        # Were the skull an insulator, the inner skull's potential would solve `isolated`.
        # It is the source of the small remainder, which is all that reaches the scalp.
        half = np.eye(n_inner, dtype=np.float32) / 2
        isolated = (half - system[:n_inner, :n_inner] + 1 / n_inner) * float(conductivities[0])
        system[:, n_all:] = system[:, :n_inner]
        system[:n_inner, n_all:] += half
        system[:, n_all:] *= -float(conductivities[1])
        system[:, :n_all] *= np.repeat(outside - conductivities, sizes).astype(np.float32)
        system[np.diag_indices(n_all)] += np.repeat(conductivities + outside, sizes) / 2
        system[:, n_hidden:n_all] += conductivities[2] / sizes[2]  # fixes the zero of potential

        for block in steps:  # Gaussian elimination of both sides of the skull
            rest = slice(block.stop, None)
            pivots = linalg.inv(system[block, block]) @ system[block, rest]
            for rows in _blocks(n_all, block.stop):
                system[rows, rest] -= system[rows, block] @ pivots
            progress.update()
        remainder = _solve(system[n_hidden:, n_hidden:n_all], system[n_hidden:, n_all:])
        progress.update()
        mass = _mass(shells[0]).astype(np.float32)
        return np.ascontiguousarray(_solve((mass @ isolated).T, remainder.T).T)


def insulated(inner_skull: Mesh) -> Floats:
    """Return the matrix that takes a bare brain's surface potential to `dipole_potentials`."""
    count = len(inner_skull.vertices)
    angles = np.vstack([_double_layer([inner_skull], 0, block) for block in _blocks(count)])
    return _mass(inner_skull) @ (np.eye(count) / 2 - angles + 1 / count)


def _mass(surface: Mesh) -> sparse.csr_array:
    """Return the integral of the product of each two hat functions."""
    _, interpolation, areas = surface.quadrature
    return interpolation.T @ (interpolation * areas[:, None])


def _solve(matrix: Singles, right: Singles) -> Singles:
    factors = linalg.lu_factor(matrix)
    parts = [right[:, block] for block in _blocks(right.shape[1])]
    return np.hstack([linalg.lu_solve(factors, part, check_finite=False) for part in parts])


def _double_layer(shells: Sequence[Mesh], layer: int, block: slice) -> Floats:
    """Return the solid angles of all shells from a block of one shell's vertices."""
    own = shells[layer]
    parts = [solid_angles(shell, own.vertices[block]) for shell in shells]
    # A shell fills half the view from its own vertices. The flat triangles around a vertex miss
    # a part of it: the vertex gets half of that, and its neighbours share the other half.
    missing = 0.5 - parts[layer].sum(axis=1)
    start, end = own.triangles.ravel(), np.roll(own.triangles, 1, axis=1).ravel()
    chosen = (block.start <= start) & (start < block.stop)
    rows, neighbours = start[chosen] - block.start, end[chosen]
    parts[layer][rows, neighbours] += (missing / np.bincount(rows) / 2)[rows]
    parts[layer][np.arange(len(missing)), np.arange(block.start, block.stop)] += missing / 2
    return np.hstack(parts)


def _blocks(count: int, first: int = 0) -> list[slice]:
    return [slice(start, min(start + _BLOCK, count)) for start in range(first, count, _BLOCK)]
