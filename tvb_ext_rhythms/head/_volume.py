"""Current flow through labelled voxels, by finite volumes and algebraic multigrid.

Every second voxel along each axis is a node, joined by an edge to each of its six neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.head._mesh import Floats

AIR, SCALP, SKULL, CSF, GREY, WHITE = range(6)
_DIGITS = 6  # by which the residual falls
_MOST_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Voxels:
    """A tissue for each cube of side `size` (mm), the first of which is centred on `origin`."""

    labels: NDArray[np.int8]
    origin: Floats
    size: float = 1.0

    def at(self, points: Floats) -> NDArray[np.int8]:
        """Return the tissue at each point (mm)."""
        places = (points - self.origin).T / self.size
        return ndimage.map_coordinates(self.labels, places, order=0, mode="grid-constant", cval=AIR)


@dataclass(frozen=True, eq=False)
class Pad:
    """An electrode at one potential: its conductance (S) to each node, and its current (A)."""

    conductances: sparse.csr_array
    current: float


class Volume:
    """The network of conductances that stands for a head, ready for any currents."""

    def __init__(self, voxels: Voxels, conductivities: Sequence[float]) -> None:
        """`conductivities` (S/m) are those of scalp, skull, CSF, grey and white matter."""
        # Air all round, and a node at both ends of each axis.
        margins = [(2, 3 - count % 2) for count in voxels.labels.shape]
        labels = np.pad(voxels.labels, margins)
        self._voxels = Voxels(labels, voxels.origin - 2 * voxels.size, voxels.size)
        self._spacing = 2 * voxels.size
        sigma = np.array([0, *conductivities], np.float32)[labels]
        self._edges = [_edge_conductivities(labels, sigma, axis) for axis in range(3)]
        live = _largest_piece(labels[::2, ::2, ::2] != AIR)
        self.n_nodes = int(live.sum())
        self._nodes = np.full(live.shape, -1, np.int32)
        self._nodes[live] = np.arange(self.n_nodes)

    def on_skin(self, points: Floats) -> sparse.csr_array:
        """Return how each point (mm) near the skin shares its current among the nodes."""
        skin, nodes, numbers = self._skin
        # The mean of many voxels, since the nearest one is most often a corner that juts out.
        snapped = skin.data[skin.query(points, 24)[1]].mean(axis=1)
        distances, nearest = nodes.query(snapped, 4)
        shares = 1 / (distances + 0.1 * self._spacing) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        places = np.arange(len(points)).repeat(4), numbers[nearest].ravel()
        return sparse.csr_array((shares.ravel(), places), shape=(len(points), self.n_nodes))

    def distance_to_skin(self, points: Floats) -> Floats:
        """Return how far (mm) each point is from the outside of the head."""
        return self._skin[0].query(points)[0]

    def probe(self, points: Floats, axis: int, current: bool) -> sparse.csr_array:
        """Return the matrix that takes potentials (V) to the field (V/m) along an axis.

        With `current` it gives the current density (A/m²).
        """
        along = np.eye(3, dtype=int)[axis]
        places = (points - self._voxels.origin) / self._spacing - along / 2
        first = np.floor(places).astype(int)
        matrix = sparse.csr_array((len(points), self.n_nodes))
        for corner in product((0, 1), repeat=3):  # the eight nearest edges
            edge = first + corner
            start, end = self._nodes[tuple(edge.T)], self._nodes[tuple((edge + along).T)]
            weights = (1 - np.abs(places - edge)).prod(axis=1) / (1e-3 * self._spacing)
            if current:
                weights = weights * self._edges[axis][tuple(edge.T)]
            rows = np.flatnonzero((start >= 0) & (end >= 0))
            for sign, nodes in ((1, start), (-1, end)):
                entries = sign * weights[rows], (rows, nodes[rows])
                matrix += sparse.csr_array(entries, shape=matrix.shape)
        return matrix

    def potentials(self, currents: Floats, pads: Sequence[Pad] = ()) -> Floats:
        """Return the potential (V) of each node, given the currents (A) into nodes and pads."""
        from pyamg import MultilevelSolver
        from pyamg.relaxation.smoothing import change_smoothers

        residuals: list[float] = []
        with progress_bar("Solving the five tissues", total=2 * _DIGITS) as progress:
            solver = MultilevelSolver(_with_pads(self._levels, pads), coarse_solver="splu")
            sweeps = [("gauss_seidel", {"sweep": way}) for way in ("forward", "backward")]
            change_smoothers(solver, *sweeps)
            progress.update(_DIGITS)

            def report(_: Floats) -> None:
                digits = np.log10(residuals[0] / max(residuals[-1], 1e-300))
                progress.update(_DIGITS + int(np.clip(digits, 0, _DIGITS)) - progress.n)

            solution, failed = solver.solve(
                np.append(currents, [pad.current for pad in pads]),
                tol=10.0**-_DIGITS,
                maxiter=_MOST_ITERATIONS,
                accel="cg",
                callback=report,
                residuals=residuals,
                return_info=True,
            )
        if failed:
            raise RuntimeError(
                f"The field did not converge in {_MOST_ITERATIONS} steps. Check that the "
                "conductivities are in S/m, and that the tissues form one head."
            )
        return solution[: self.n_nodes]

    def transfer(self, currents: sparse.csr_array, probes: sparse.csr_array) -> Floats:
        """Return what each row of `probes` reads from the potentials of each row of `currents`."""
        if probes.shape[0] < currents.shape[0]:
            return self.transfer(probes, currents).T  # by reciprocity, in fewer solutions
        rows = progress_bar("Solving each electrode", range(currents.shape[0]))
        readings = [probes @ self.potentials(currents[[row]].toarray()[0]) for row in rows]
        return np.reshape(readings, (currents.shape[0], probes.shape[0]))

    @cached_property
    def _levels(self) -> list[Any]:
        """The system, and its coarser and coarser versions."""
        from pyamg import ruge_stuben_solver

        links = sparse.csr_array((self.n_nodes, self.n_nodes))
        for axis, edges in enumerate(self._edges):
            nodes, sigma = np.moveaxis(self._nodes, axis, 0), np.moveaxis(edges, axis, 0)
            used = (nodes[:-1] >= 0) & (nodes[1:] >= 0)
            conductances = 1e-3 * self._spacing * sigma[used].astype(float)
            places = nodes[:-1][used], nodes[1:][used]
            links += sparse.csr_array((conductances, places), shape=links.shape)
        links += links.T
        totals = links.sum(axis=1)
        totals[totals.argmax()] *= 2  # earths one node; no current leaves, as all sum to zero
        return ruge_stuben_solver(_plain(sparse.diags(totals) - links), max_coarse=500).levels

    @cached_property
    def _skin(self) -> tuple[KDTree, KDTree, NDArray[np.int32]]:
        """The outermost voxels, the outermost nodes, and the numbers of those nodes."""
        voxels = self._voxels
        skin = np.argwhere(outermost(voxels.labels != AIR)) * voxels.size + voxels.origin
        outer = outermost(self._nodes >= 0)
        nodes = np.argwhere(outer) * self._spacing + voxels.origin
        return KDTree(skin), KDTree(nodes), self._nodes[outer]


def outermost(solid: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the voxels of a solid that touch the air around it, not that in its cavities."""
    air = ndimage.label(np.pad(~solid, 1, constant_values=True))[0]
    return ndimage.binary_dilation(air == air[0, 0, 0])[1:-1, 1:-1, 1:-1] & solid


def _largest_piece(solid: NDArray[np.bool_]) -> NDArray[np.bool_]:
    pieces = ndimage.label(solid)[0]
    return pieces == np.bincount(pieces[solid]).argmax()


def _edge_conductivities(labels: NDArray[np.int8], sigma: Any, axis: int) -> NDArray[np.float32]:
    """Return the conductivity of each edge along an axis.

    An edge takes the mean of the cell around it, which is right for current along a layer. Through
    bone or air that would leak, so there it takes the voxels on its line in series, which is right
    for current across a layer. The scalp or fluid that such an edge then fails to count goes to
    its free neighbours, so that thin layers keep their whole conductance.
    """
    labels, sigma = np.moveaxis(labels, axis, 0), np.moveaxis(sigma, axis, 0)
    mean = _along_edges(sigma)
    mean = _along_edges(np.pad(mean, [(0, 0), (1, 1), (0, 0)]).swapaxes(0, 1)).swapaxes(0, 1)
    mean = _along_edges(np.pad(mean, [(0, 0), (0, 0), (1, 1)]).swapaxes(0, 2)).swapaxes(0, 2)
    with np.errstate(divide="ignore"):
        in_series = 1 / _along_edges(1 / sigma[:, ::2, ::2])
    free = _along_edges(np.isin(labels[:, ::2, ::2], (AIR, SKULL)).astype(np.float32)) == 0
    own = np.where(free, mean, np.minimum(in_series, mean))
    shares = free * mean
    handed_over = _blurred((mean - own) / np.maximum(_blurred(shares), 1e-20))
    return np.moveaxis(own + shares * handed_over, 0, axis)


def _along_edges(values: Any) -> Any:
    """Return the mean from each even voxel of the first axis to the next even one."""
    return (values[:-2:2] + 2 * values[1:-1:2] + values[2::2]) / 4


def _blurred(values: Any) -> Any:
    for axis in range(3):
        values = ndimage.correlate1d(values, [1, 4, 1], axis, mode="constant")
    return values


def _with_pads(levels: list[Any], pads: Sequence[Pad]) -> list[Any]:
    """Return multigrid levels with one more unknown for each pad, without coarsening again."""
    if not pads:
        return levels
    contacts = sparse.csr_array(sparse.vstack([pad.conductances for pad in pads]))
    added = sparse.bmat(
        [
            [sparse.diags(contacts.sum(axis=0)), -contacts.T],
            [-contacts, sparse.diags(contacts.sum(axis=1))],
        ],
        format="csr",
    )
    widened = [type(level)() for level in levels]
    for old, new in zip(levels, widened, strict=True):
        new.A = _plain(_bordered(old.A, len(pads), 0) + added)
        if old is not levels[-1]:
            new.P, new.R = (_bordered(matrix, len(pads), 1) for matrix in (old.P, old.R))
            added = new.R @ added @ new.P
    return widened


def _bordered(matrix: Any, count: int, diagonal: float) -> Any:
    """Return a sparse matrix with `count` more rows and columns, empty off their diagonal."""
    (n_rows, n_columns), new = matrix.shape, np.arange(count, dtype=np.int32)
    parts = (
        np.append(matrix.data, np.full(count, diagonal)),
        np.append(matrix.indices, n_columns + new),
        np.append(matrix.indptr, matrix.nnz + 1 + new),
    )
    return _plain(sparse.csr_matrix(parts, shape=(n_rows + count, n_columns + count)))


def _plain(matrix: Any) -> Any:
    """Return a matrix in the one form that every version of pyamg takes."""
    rows = sparse.csr_matrix(matrix)
    indices, starts = (part.astype(np.int32, copy=False) for part in (rows.indices, rows.indptr))
    return sparse.csr_matrix((rows.data, indices, starts), shape=rows.shape)
