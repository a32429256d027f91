"""The field of electrodes in five tissues, as in Merlet et al. 2013."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tvb_ext_rhythms._compat import Call, picklable
from tvb_ext_rhythms._utils.checks import check_number, check_option
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.head import _segmentation
from tvb_ext_rhythms.head._cache import cached, digest
from tvb_ext_rhythms.head._conductors import Shells
from tvb_ext_rhythms.head._mesh import Floats, Mesh
from tvb_ext_rhythms.head._montage import Montage, Size
from tvb_ext_rhythms.head._template import MNI305_TO_152
from tvb_ext_rhythms.head._tissue_files import read_tissues
from tvb_ext_rhythms.head._volume import CSF, GREY, Pad, Volume, Voxels

CONDUCTIVITIES = {"scalp": 0.33, "skull": 0.008, "csf": 1.79, "grey": 0.33, "white": 0.15}
_SPELLINGS = {"skin": "scalp", "bone": "skull", "gray": "grey", "gm": "grey", "wm": "white"}
_SPONGE = 3.0  # mm between a pad's metal and the skin; it conducts as the scalp does
_VERSION = 1  # of the cached labels and fields

# The network that was solved last. It takes half a gigabyte, so only one is kept.
_last_volume: dict[str, Volume] = {}


def checked_tissue_conductivities(
    conductivities: Mapping[str, float] | None, others: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Return the conductivity (S/m) of each tissue: as given, as in `others`, or Merlet's."""
    if conductivities is not None and not isinstance(conductivities, Mapping):
        raise TypeError(
            "conductivities must be a dict by tissue, in S/m, such as {'skull': 0.01}, "
            f"got {conductivities!r}."
        )
    checked = dict(others or CONDUCTIVITIES)
    for name, value in (conductivities or {}).items():
        tissue = _SPELLINGS.get(str(name).lower(), str(name).lower())
        check_option("tissue", tissue, CONDUCTIVITIES)
        checked[tissue] = check_number(f"The conductivity of {name}", value, above=0)
        if not 1e-4 <= checked[tissue] <= 5:
            raise ValueError(
                f"The conductivity of {name} must be in S/m, from 0.0001 to 5, got {value:g}. "
                f"The default is {CONDUCTIVITIES[tissue]}."
            )
    return checked


@picklable
@dataclass(frozen=True, eq=False)
class Tissues:
    """Labelled voxels around the cortex of `shells`, on whose scalp the electrodes are laid out.

    The field is that on the grey matter's side of each source.
    """

    shells: Shells
    anatomy: str  # a digest of the voxels, which names them in the cache without making them
    voxels: Callable[[], Voxels]
    conductivities: dict[str, float]

    def field(self, montage: Montage) -> Floats:
        """Return the field's vector (V/m) at each source."""
        self.shells.contacts(montage.sizes)  # refuses electrodes that overlap
        names = sorted(montage)
        currents = np.array([montage[name] for name in names])
        if not currents.any():
            return np.zeros_like(self.shells.cortex.positions)
        # One solution serves every strength and both polarities.
        scale = np.abs(currents).max() * np.sign(currents[np.flatnonzero(currents)[0]])
        shares = (currents / scale).astype(np.float32).astype(float) + 0.0
        sizes = {name: montage.sizes[name] for name in names}
        key = [self._key, shares, *self._layout(sizes)]
        stored = cached("field", key, lambda: {"field": self._solve(sizes, shares)}, _VERSION)
        return scale * stored["field"].astype(float)

    def inward_field(self, montage: Montage) -> Floats:
        """Return the inward part of `field`."""
        return -(self.field(montage) * self.shells.cortex.normals).sum(axis=1)

    def sensitivities(self, weights: sparse.csr_array, sizes: Mapping[str, Size]) -> Floats:
        """Return weighted sums of the sources' inward field (V/m) per mA at each electrode.

        Each row of `weights` gives a column. Pads carry an even current here, so that fields add.
        """

        def solve() -> dict[str, Floats]:
            volume, normals = self._volume(), self.shells.cortex.normals
            probes = zip(normals.T, self._probes(volume, current=True), strict=True)
            outward = sum(weights @ sparse.diags(normal) @ probe for normal, probe in probes)
            sums = sparse.csr_array(outward) * (-1e-3 / self.conductivities["grey"])
            contacts = sparse.vstack([self._contact(volume, *pair) for pair in sizes.items()])
            # The first electrode takes every current back.
            pairs = sparse.csr_array(np.eye(len(sizes))[1:] - np.eye(len(sizes))[0]) @ contacts
            return {"fields": np.pad(volume.transfer(pairs, sums), [(1, 0), (0, 0)])}

        key = [self._key, weights.data, weights.indices, weights.indptr, *self._layout(sizes)]
        return cached("sensitivities", key, solve, _VERSION)["fields"]

    @cached_property
    def _key(self) -> str:
        cortex, scalp = self.shells.cortex, self.shells.surfaces[2]
        sigma = list(self.conductivities.values())
        return digest([self.anatomy, sigma, cortex.positions, cortex.normals, scalp.vertices])

    def _layout(self, sizes: Mapping[str, Size]) -> list[Any]:
        positions = [self.shells.electrodes[name] for name in sizes]
        return [positions, [size or (0.0, 0.0) for size in sizes.values()]]

    def _volume(self) -> Volume:
        if (volume := _last_volume.get(self._key)) is None:
            _last_volume.clear()
            volume = Volume(self.voxels(), list(self.conductivities.values()))
            _last_volume[self._key] = volume
        return volume

    def _contact(self, volume: Volume, name: str, size: Size) -> sparse.csr_array:
        """Return the share of an electrode's area that lies on each node, as one row."""
        (gap,) = volume.distance_to_skin(self.shells.electrodes[name][None])
        if gap > 20:
            raise ValueError(
                f"Electrode {name} is {gap:.0f} mm from the segmented scalp. "
                "Use a segmentation that covers it, or another electrode."
            )
        shares = volume.on_skin(self.shells.footprint(name, size))
        return sparse.csr_array(shares.mean(axis=0)[None])

    def _probes(self, volume: Volume, current: bool) -> list[sparse.csr_array]:
        return [volume.probe(self.shells.cortex.positions, axis, current) for axis in range(3)]

    def _solve(self, sizes: Mapping[str, Size], currents: Floats) -> Any:
        volume, pads = self._volume(), []
        at_points = np.zeros(volume.n_nodes)
        amperes = 1e-3 * (currents - currents.mean())
        for (name, size), current in zip(sizes.items(), amperes, strict=True):
            contact = self._contact(volume, name, size)
            if size is None:
                at_points += current * contact.toarray()[0]
            else:
                sponge = 1e-3 * self.conductivities["scalp"] * size[0] * size[1] / _SPONGE
                pads.append(Pad(sponge * contact, current))
        potentials = volume.potentials(at_points, pads)
        field, density = (
            np.column_stack([probe @ potentials for probe in self._probes(volume, current)])
            for current in (False, True)
        )
        # Across a border of tissues the tangential field and the normal current are continuous.
        normals = self.shells.cortex.normals
        jump = ((density / self.conductivities["grey"] - field) * normals).sum(axis=1)
        return (field + jump[:, None] * normals).astype(np.float32)


def fsaverage_tissues(
    shells: Shells, pial: Floats, conductivities: Mapping[str, float] | None = None
) -> Tissues:
    """Return fsaverage's tissues, given its shells around its white surface, and its pial one."""
    cortex = shells.cortex
    assert cortex.triangles is not None
    sheets = [Mesh(vertices, cortex.triangles) for vertices in (pial, cortex.positions)]
    surfaces = [*shells.surfaces[::-1], *sheets]
    anatomy = digest(surface.vertices for surface in surfaces)
    voxels = Call(_fsaverage_voxels, surfaces, anatomy)
    return Tissues(shells, anatomy, voxels, checked_tissue_conductivities(conductivities))


def own_tissues(
    shells: Shells,
    files: PathLike | Sequence[PathLike],
    conductivities: Mapping[str, float] | None = None,
    *,
    in_mni: bool = False,
) -> Tissues:
    """Return a user's tissues, which are in the frame of `shells`, or in MNI152 for fsaverage."""
    checked = checked_tissue_conductivities(conductivities)
    voxels = read_tissues(files, np.linalg.inv(MNI305_TO_152) if in_mni else np.eye(4))
    found = voxels.at(shells.cortex.positions)
    in_skull, in_brain = np.mean(found >= CSF), np.mean(found >= GREY)
    if in_skull < 0.97 or in_brain < 0.7 or not found.all():
        frame = "MNI space" if in_mni else "the frame of the head's surfaces"
        raise ValueError(
            f"The segmentation does not fit the cortex, of which {in_skull:.1%} lies within its "
            f"skull and {in_brain:.0%} in its brain. It must be in {frame}."
        )
    anatomy = digest([voxels.labels, voxels.origin])
    return Tissues(shells, anatomy, Call(Voxels, voxels.labels, voxels.origin), checked)


def _fsaverage_voxels(surfaces: Sequence[Mesh], anatomy: str) -> Voxels:
    def label() -> dict[str, Any]:
        voxels = _segmentation.fsaverage_voxels(surfaces)
        return {"labels": voxels.labels, "origin": voxels.origin}

    return Voxels(**cached("tissues", [anatomy], label, _VERSION))
