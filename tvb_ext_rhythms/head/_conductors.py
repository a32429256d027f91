"""What lies between the cortex and the electrodes: three shells, or a user's lead field.

Both give potentials in V per A m of outward dipole moment. By reciprocity the same numbers are
inward fields in V/m per A of current.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms.head import _bem
from tvb_ext_rhythms.head._mesh import Floats, Indices, Mesh, unit
from tvb_ext_rhythms.head._montage import Size

_PAD_SPACING = 2.0  # mm between the points that stand for a pad


@picklable
@dataclass(frozen=True, eq=False)
class Cortex:
    """Sources: positions (mm), outward normals, areas (mm²) and, if known, triangles."""

    positions: Floats
    normals: Floats
    areas: Floats
    triangles: Indices | None = None


@picklable
@dataclass(frozen=True, eq=False)
class Shells:
    """A boundary element model, with electrodes anywhere on its scalp."""

    cortex: Cortex
    electrodes: dict[str, Floats]
    surfaces: tuple[Mesh, Mesh, Mesh]
    conductivities: Floats

    @cached_property
    def _placed(self) -> dict[tuple[str, Size], tuple[Floats, Floats]]:
        return {}

    @cached_property
    def _transfer(self) -> _bem.Singles:
        return _bem.cached_transfer(self.surfaces, self.conductivities)

    def footprint(self, name: str, size: Size) -> Floats:
        """Return points on the scalp that share an electrode's current equally."""
        scalp, centre = self.surfaces[2], self.electrodes[name]
        if size is None:
            return centre[None]
        normal = scalp.normal_around(centre, max(size) / 2)
        on_top = abs(normal[2]) > 0.95  # where every direction is horizontal
        across = unit(np.cross([0, 1, 0] if on_top else [0, 0, 1], normal).astype(float))
        counts = np.ceil(np.divide(size, _PAD_SPACING)).astype(int)
        cells = (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) / counts - 0.5
        return scalp.snap(centre + (cells * size) @ np.array([across, np.cross(normal, across)]))

    def contacts(self, sizes: Mapping[str, Size]) -> Floats:
        """Return each electrode's weights on the scalp's vertices, refusing any that overlap."""
        placed = {name: self._place(name, size) for name, size in sizes.items()}
        for first, second in combinations(placed, 2):
            if not sizes[first] and not sizes[second]:
                continue
            gap = KDTree(placed[first][0]).query(placed[second][0])[0].min()
            if gap < 0.75 * _PAD_SPACING:
                raise ValueError(
                    f"The electrodes at {first} and {second} overlap. "
                    "Move them apart or make them smaller."
                )
        return np.array([weights for _, weights in placed.values()])

    def _place(self, name: str, size: Size) -> tuple[Floats, Floats]:
        """Return an electrode's footprint and weights, which every trial of a sweep asks for."""
        if (name, size) not in self._placed:
            scalp, points = self.surfaces[2], self.footprint(name, size)
            triangles, shares = scalp.nearest(points)
            weights = np.zeros(len(scalp.vertices))
            np.add.at(weights, scalp.triangles[triangles], shares / len(points))
            self._placed[name, size] = points, weights
        return self._placed[name, size]

    def _seen_from_inside(self, contacts: Floats) -> Floats:
        touched = np.atleast_2d(contacts).any(axis=0)
        return contacts[..., touched] @ self._transfer[touched]

    def field(self, currents: Floats) -> Floats:
        """Return the field's vector at each source, for currents (A) on the contacts."""
        weights = self._seen_from_inside(currents)
        return _bem.electric_field(self.surfaces[0], weights, self.cortex.positions)

    def inward_field(self, currents: Floats) -> Floats:
        """Return the inward part of `field`."""
        return -(self.field(currents) * self.cortex.normals).sum(axis=1)

    def sum_sources(self, groups: Indices, n_groups: int) -> Floats:
        """Return the area-weighted sum of each group of sources, in the form `lead` takes."""
        used, cortex = groups >= 0, self.cortex
        moments = cortex.normals * cortex.areas[:, None]
        return _bem.dipole_potentials(
            self.surfaces[0], cortex.positions[used], moments[used], groups[used], n_groups
        )

    def lead(self, contacts: Floats, sums: Floats) -> Floats:
        """Return the potential of summed sources, shape (n_electrodes, n_groups)."""
        return self._seen_from_inside(contacts) @ sums.T


@picklable
@dataclass(frozen=True, eq=False)
class Table:
    """A lead field of shape (n_electrodes, n_sources), with the methods of `Shells`."""

    cortex: Cortex
    electrodes: dict[str, Floats]
    gain: Floats

    def contacts(self, sizes: Mapping[str, Size]) -> Floats:
        if any(sizes.values()):
            raise ValueError(
                "A Forward knows the scalp only at its electrodes, so it cannot carry pads. "
                "Use points, share the current among neighbours, or use Head.from_surfaces."
            )
        names = list(self.electrodes)
        return np.eye(len(names))[[names.index(name) for name in sizes]]

    def field(self, currents: Floats) -> Floats:
        raise ValueError(
            "A head made from a Forward keeps only the field normal to the cortex. "
            "Use Head.from_surfaces for the magnitude."
        )

    def inward_field(self, currents: Floats) -> Floats:
        return currents @ self.gain

    def sum_sources(self, groups: Indices, n_groups: int) -> Floats:
        sums, used = np.zeros((n_groups, len(self.gain))), groups >= 0
        np.add.at(sums, groups[used], (self.gain * self.cortex.areas).T[used])
        return sums

    def lead(self, contacts: Floats, sums: Floats) -> Floats:
        return contacts @ sums.T
