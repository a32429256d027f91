"""Triangulated surfaces: areas, normals, nearest points and rays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import finite_array

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def unit(vectors: Floats) -> Floats:
    """Return `vectors` scaled to length 1 along the last axis."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def check_points(name: str, points: Any) -> Floats:
    """Return `points` as an array of shape (n, 3)."""
    array = finite_array(name, points)
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise ValueError(f"{name} must have shape (n, 3), got {array.shape}.")
    return array


@picklable
@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface whose triangles run anticlockwise when seen from outside."""

    vertices: Floats
    triangles: Indices

    @classmethod
    def checked(cls, name: str, surface: Any) -> "Mesh":
        """Make a mesh from a user's (vertices, triangles), turning it if it winds inward."""
        if not isinstance(surface, tuple | list) or len(surface) != 2:
            raise TypeError(f"{name} must be a pair (vertices, triangles).")
        vertices = check_points(f"The vertices of {name}", surface[0])
        triangles = check_points(f"The triangles of {name}", surface[1]).astype(np.intp)
        if not np.array_equal(np.unique(triangles), np.arange(len(vertices))):
            raise ValueError(
                f"The triangles of {name} must use each of its {len(vertices)} vertices, "
                f"counted from 0, but they run from {triangles.min()} to {triangles.max()}."
            )
        if np.linalg.det(vertices[triangles] - vertices.mean(axis=0)).sum() < 0:
            triangles = triangles[:, ::-1].copy()
        return cls(vertices, triangles)

    @cached_property
    def corners(self) -> Floats:
        """The corners of each triangle, shape (n_triangles, 3, 3)."""
        return self.vertices[self.triangles]

    @cached_property
    def area_vectors(self) -> Floats:
        """Each triangle's outward normal times its area."""
        a, b, c = self.corners.swapaxes(0, 1)
        return np.cross(b - a, c - a) / 2

    @property
    def vertex_areas(self) -> Floats:
        """A third of the area of the triangles around each vertex."""
        thirds = np.linalg.norm(self.area_vectors, axis=1).repeat(3) / 3
        return np.bincount(self.triangles.ravel(), thirds, len(self.vertices)).astype(float)

    @property
    def vertex_normals(self) -> Floats:
        """The outward normal at each vertex."""
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.triangles, self.area_vectors[:, None])
        return unit(normals)

    @property
    def is_closed(self) -> bool:
        """Whether every edge is run once in each direction."""
        start, end = self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()
        count = len(self.vertices)
        return np.array_equal(np.sort(start * count + end), np.sort(end * count + start))

    @cached_property
    def quadrature(self) -> tuple[Floats, sparse.csr_array, Floats]:
        """Points at half the vertices' spacing, the matrix that interpolates there, and areas."""
        count = len(self.vertices)
        sides = np.sort(
            [self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()], axis=0
        )
        edges, edge_of_side = np.unique(sides.T, axis=0, return_inverse=True)
        ends = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), edges])
        interpolation = sparse.csr_array(
            (np.full(ends.size, 0.5), (np.arange(len(ends)).repeat(2), ends.ravel()))
        )
        quarters = np.linalg.norm(self.area_vectors, axis=1).repeat(3) / 4
        areas = np.append(self.vertex_areas / 4, np.bincount(edge_of_side.ravel(), quarters))
        return interpolation @ self.vertices, interpolation, areas.astype(float)

    @cached_property
    def _centroids(self) -> KDTree:
        return KDTree(self.corners.mean(axis=1))

    def nearest(self, points: Floats) -> tuple[Indices, Floats]:
        """Return the triangle and the barycentric weights of the point nearest to each point."""
        candidates = self._centroids.query(points, k=min(16, len(self.triangles)))[1]
        corners = self.corners[candidates] - points[:, None, None]
        following = np.roll(corners, -1, axis=2)
        # The nearest point of a triangle lies on one of its three edges, or inside it.
        edges = following - corners
        along = np.clip(-(corners * edges).sum(-1) / (edges**2).sum(-1), 0, 1)[..., None]
        on_edges = (1 - along) * np.eye(3) + along * np.roll(np.eye(3), 1, axis=1)
        opposite = np.cross(following, np.roll(corners, -2, axis=2))
        inside = np.einsum("pcki,pci->pck", opposite, self.area_vectors[candidates]).clip(0)
        inside /= inside.sum(axis=-1, keepdims=True)
        weights = np.concatenate([on_edges, inside[:, :, None]], axis=2)
        distances = ((weights @ corners) ** 2).sum(axis=-1).reshape(len(points), -1)
        rows, (candidate, place) = np.arange(len(points)), np.divmod(distances.argmin(axis=1), 4)
        return candidates[rows, candidate], weights[rows, candidate, place]

    def snap(self, points: Floats) -> Floats:
        """Return the point of the surface nearest to each point."""
        triangles, weights = self.nearest(points)
        return np.einsum("pk,pki->pi", weights, self.corners[triangles])

    def normal_around(self, point: Floats, radius: float) -> Floats:
        """Return the mean outward normal within `radius` of a point of the surface."""
        near = self._centroids.query_ball_point(point, radius) or [self._centroids.query(point)[1]]
        return unit(self.area_vectors[near].sum(axis=0))

    def reach(self, origin: Floats, directions: Floats) -> Floats:
        """Return the distance at which each ray from a point inside first meets the surface."""
        inverse = np.linalg.inv((self.corners - origin).swapaxes(1, 2))
        bearings = KDTree(unit(self.corners.mean(axis=1) - origin))
        weights = np.einsum("rcki,ri->rck", inverse[bearings.query(directions, 64)[1]], directions)
        return 1 / np.where((weights > -1e-12).all(axis=2), weights.sum(axis=2), 0).max(axis=1)
