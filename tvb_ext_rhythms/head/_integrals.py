"""The compiled integrals of the boundary element method."""

import math

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms.head._mesh import Floats, Indices

# Beyond this many edge lengths, three Gauss points replace the closed form.
_FAR = 3.0


@compiled
def add_double_layer(
    points: Floats, vertices: Floats, triangles: Indices, normals: Floats, out: Floats
) -> None:
    """Add the solid angle of each vertex's hat function, seen from each point, to `out`.

    `points` has shape (3, n_points), `normals` holds each triangle's normal times its area, and
    `out` has shape (n_vertices, n_points). A point gets nothing from triangles that it lies on.
    """
    x, y, z = points[0], points[1], points[2]
    is_near = np.empty(len(x), np.bool_)
    corners = np.empty((3, 3))
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, ay, az = vertices[i, 0], vertices[i, 1], vertices[i, 2]
        ux, uy, uz = vertices[j, 0] - ax, vertices[j, 1] - ay, vertices[j, 2] - az
        vx, vy, vz = vertices[k, 0] - ax, vertices[k, 1] - ay, vertices[k, 2] - az
        nx, ny, nz = normals[t, 0], normals[t, 1], normals[t, 2]
        far = _FAR**2 * max(ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz)
        first, second, third = out[i], out[j], out[k]
        for p in range(len(x)):  # no branch, so that it vectorises
            dx = ax + (ux + vx) / 6 - x[p]
            dy = ay + (uy + vy) / 6 - y[p]
            dz = az + (uz + vz) / 6 - z[p]
            a = dx * dx + dy * dy + dz * dz
            b = (dx + ux / 2) ** 2 + (dy + uy / 2) ** 2 + (dz + uz / 2) ** 2
            c = (dx + vx / 2) ** 2 + (dy + vy / 2) ** 2 + (dz + vz / 2) ** 2
            is_near[p] = a < far
            height = (a >= far) * (dx * nx + dy * ny + dz * nz) / 18
            a, b, c = (
                height / max(a * math.sqrt(a), 1e-30),
                height / max(b * math.sqrt(b), 1e-30),
                height / max(c * math.sqrt(c), 1e-30),
            )
            first[p] += 4 * a + b + c
            second[p] += a + 4 * b + c
            third[p] += a + b + 4 * c
        for p in range(len(x)):
            if is_near[p]:
                for corner in range(3):
                    for axis in range(3):
                        corners[corner, axis] = vertices[triangles[t, corner], axis]
                        corners[corner, axis] -= points[axis, p]
                a, b, c = _exact_shares(corners, normals[t])
                first[p] += a
                second[p] += b
                third[p] += c


Vector = tuple[float, float, float]


@compiled
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def _edge(start: Vector, end: Vector, distances: float) -> tuple[Vector, float]:
    """Return an edge, and the mean of 1/r along it given the summed distances of its ends."""
    edge = (end[0] - start[0], end[1] - start[1], end[2] - start[2])
    length = math.sqrt(_dot(edge, edge))
    return edge, math.log((distances + length) / (distances - length)) / length


@compiled
def _exact_shares(corners: Floats, normal: Floats) -> Vector:
    """Share a triangle's solid angle at the origin among its corners (de Munck 1992)."""
    a = (corners[0, 0], corners[0, 1], corners[0, 2])
    b = (corners[1, 0], corners[1, 1], corners[1, 2])
    c = (corners[2, 0], corners[2, 1], corners[2, 2])
    n = (2 * normal[0], 2 * normal[1], 2 * normal[2])
    ra, rb, rc = math.sqrt(_dot(a, a)), math.sqrt(_dot(b, b)), math.sqrt(_dot(c, c))
    volume = _dot(a, _cross(b, c))
    if abs(volume) <= 1e-12 * ra * rb * rc:
        return 0.0, 0.0, 0.0
    angle = 2 * math.atan2(
        volume, ra * rb * rc + ra * _dot(b, c) + rb * _dot(c, a) + rc * _dot(a, b)
    )
    bc, mean_bc = _edge(b, c, rb + rc)
    ca, mean_ca = _edge(c, a, rc + ra)
    ab, mean_ab = _edge(a, b, ra + rb)
    rim = (
        mean_bc * bc[0] + mean_ca * ca[0] + mean_ab * ab[0],
        mean_bc * bc[1] + mean_ca * ca[1] + mean_ab * ab[1],
        mean_bc * bc[2] + mean_ca * ca[2] + mean_ab * ab[2],
    )
    first = (angle * _dot(_cross(b, c), n) + volume * _dot(bc, rim)) / _dot(n, n)
    second = (angle * _dot(_cross(c, a), n) + volume * _dot(ca, rim)) / _dot(n, n)
    return first, second, angle - first - second


@compiled
def add_dipole_potentials(
    points: Floats, positions: Floats, moments: Floats, rows: NDArray[np.intp], out: Floats
) -> None:
    """Add each dipole's p.r / r^3 at `points`, shape (3, n_points), to its row of `out`."""
    x, y, z = points[0], points[1], points[2]
    for d in range(len(rows)):
        row = out[rows[d]]
        ax, ay, az = positions[d, 0], positions[d, 1], positions[d, 2]
        px, py, pz = moments[d, 0], moments[d, 1], moments[d, 2]
        for p in range(len(x)):
            dx, dy, dz = x[p] - ax, y[p] - ay, z[p] - az
            squared = dx * dx + dy * dy + dz * dz
            row[p] += (px * dx + py * dy + pz * dz) / (squared * math.sqrt(squared))


@compiled
def add_coulomb_field(points: Floats, positions: Floats, charges: Floats, out: Floats) -> None:
    """Add each charge's q r / r^3 at `points` to `out`; both have shape (3, n_points)."""
    x, y, z, ex, ey, ez = points[0], points[1], points[2], out[0], out[1], out[2]
    for c in range(len(charges)):
        ax, ay, az, charge = positions[c, 0], positions[c, 1], positions[c, 2], charges[c]
        for p in range(len(x)):
            dx, dy, dz = x[p] - ax, y[p] - ay, z[p] - az
            squared = dx * dx + dy * dy + dz * dz
            weight = charge / (squared * math.sqrt(squared))
            ex[p] += weight * dx
            ey[p] += weight * dy
            ez[p] += weight * dz
