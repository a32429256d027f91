"""Finding which point of a surface each pixel shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tvb_ext_rhythms._utils.jit import compiled

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Picture(NamedTuple):
    """The pixels that show a surface; for each of them a triangle and its corners' weights."""

    covered: NDArray[np.bool_]
    triangles: Indices
    seen: Indices
    weights: Floats

    def interpolate(self, values: Floats) -> Floats:
        """Return values given by vertex at each covered pixel."""
        return np.einsum("pk,pk->p", values[self.triangles][self.seen], self.weights)

    def regions(self, groups: Indices) -> Indices:
        """Return the region at each covered pixel, given that of each vertex.

        A border stays within the triangles that join two regions, and runs smoothly through them.
        """
        start, end = self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()
        count = len(groups)
        links = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))
        member = sparse.csr_array((np.ones(count), (np.arange(count), groups)))
        share = (links @ member) / np.maximum(links.sum(axis=1), 1)[:, None] + 0.5 * member
        candidates = groups[self.triangles]
        rows, columns = np.broadcast_arrays(self.triangles[:, :, None], candidates[:, None])
        table = sparse.csr_array(share)[rows.ravel(), columns.ravel()].reshape(rows.shape)
        best = np.einsum("pk,pkc->pc", self.weights, table[self.seen]).argmax(axis=1)
        return candidates[self.seen, best]

    def edges(self, regions: Indices) -> NDArray[np.bool_]:
        """Return which covered pixels have a neighbour in another region, or off the surface."""
        image = np.full(self.covered.shape, -1)
        image[self.covered] = regions
        differs = [image != np.roll(image, step, axis) for axis in (0, 1) for step in (1, -1)]
        return np.any(differs, axis=0)[self.covered]


def picture(points: Floats, triangles: Indices, pixel: float) -> Picture:
    """Look down the third axis at points that are not negative, with pixels `pixel` wide."""
    width, height = (points[:, :2].max(axis=0) / pixel).astype(int) + 3
    seen, weights = np.full((height, width), -1), np.zeros((height, width, 3))
    _draw(points / pixel + 1, triangles, np.zeros((height, width)), seen, weights)
    return Picture(seen >= 0, triangles, seen[seen >= 0], weights[seen >= 0])


@compiled
def _draw(points: Floats, triangles: Indices, top: Floats, seen: Indices, weights: Floats) -> None:
    for t in range(len(triangles)):
        a, b, c = points[triangles[t, 0]], points[triangles[t, 1]], points[triangles[t, 2]]
        ux, uy, vx, vy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
        area = ux * vy - uy * vx
        if area == 0:
            continue
        for y in range(int(min(a[1], b[1], c[1])), int(max(a[1], b[1], c[1])) + 1):
            for x in range(int(min(a[0], b[0], c[0])), int(max(a[0], b[0], c[0])) + 1):
                to_b = ((x - a[0]) * vy - (y - a[1]) * vx) / area
                to_c = (ux * (y - a[1]) - uy * (x - a[0])) / area
                to_a = 1 - to_b - to_c
                height = to_a * a[2] + to_b * b[2] + to_c * c[2]
                if min(to_a, to_b, to_c) > -1e-9 and height > top[y, x]:
                    top[y, x], seen[y, x] = height, t
                    weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = to_a, to_b, to_c
