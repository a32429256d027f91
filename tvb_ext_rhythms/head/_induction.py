"""The electric field that a coil induces within the inner skull.

It is the coil's own field, -dA/dt, plus that of the charge which gathers where this would drive
current into the skull. This is MEG's lead field read backwards, and like that it needs only the
inner skull and no conductivity.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms.head import _bem
from tvb_ext_rhythms.head._mesh import Floats, Mesh


def induced_field(inner_skull: Mesh, dipoles: Floats, points: Floats) -> Floats:
    """Return the field (V/m per A/µs) at points (mm), of dipoles as `Coil` holds them."""
    places, interpolation, areas = inner_skull.quadrature
    normals = interpolation @ inner_skull.vertex_normals
    outward = (own_field(dipoles, places) * normals).sum(axis=1) / np.linalg.norm(normals, axis=1)
    currents = 1e-6 * interpolation.T @ (areas * outward)
    weights = linalg.lu_solve(_factors(inner_skull), currents - currents.mean())
    return own_field(dipoles, points) + _bem.electric_field(inner_skull, weights, points)


def own_field(dipoles: Floats, points: Floats) -> Floats:
    """Return -dA/dt (V/m per A/µs): the field that the dipoles would induce in empty space."""
    field = np.zeros((3, len(points)))
    _add_vector_potential(points.T.copy(), dipoles, field)
    return -1e5 * field.T  # µ0 / 4π, times 1e6 for A/µs and 1e6 for mm


@lru_cache(maxsize=2)
def _factors(inner_skull: Mesh) -> Any:
    return linalg.lu_factor(_bem.insulated(inner_skull).T)


@compiled
def _add_vector_potential(points: Floats, dipoles: Floats, out: Floats) -> None:
    """Add each dipole's m x r / r^3 at `points` to `out`; both have shape (3, n_points)."""
    x, y, z, ax, ay, az = points[0], points[1], points[2], out[0], out[1], out[2]
    for d in range(len(dipoles)):
        px, py, pz = dipoles[d, 0], dipoles[d, 1], dipoles[d, 2]
        mx, my, mz = dipoles[d, 3], dipoles[d, 4], dipoles[d, 5]
        for p in range(len(x)):
            dx, dy, dz = x[p] - px, y[p] - py, z[p] - pz
            squared = dx * dx + dy * dy + dz * dz
            weight = 1 / (squared * math.sqrt(squared))
            ax[p] += weight * (my * dz - mz * dy)
            ay[p] += weight * (mz * dx - mx * dz)
            az[p] += weight * (mx * dy - my * dx)
