"""The default head: TVB's cortex inside the fsaverage skull and scalp that come with MNE."""

import bz2
import zipfile
from functools import lru_cache
from importlib.resources import files
from typing import Any

import mne
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from tvb_ext_rhythms._utils.electrodes import ten_five
from tvb_ext_rhythms.head import _names
from tvb_ext_rhythms.head._anatomy import (
    CONDUCTIVITIES,
    checked_conductivities,
    cortex_of,
    on_scalp,
)
from tvb_ext_rhythms.head._atlas import Atlas
from tvb_ext_rhythms.head._conductors import Cortex, Shells
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats, Mesh, unit

# These place every vertex of TVB's cortex at least 3.6 mm inside the inner skull.
_SCALE, _PITCH_DEGREES, _SHIFT = 0.91, 11.1, (0.6, -24.1, 15.1)
_THICKEST_SKULL = 6.0  # mm

# Each Desikan-Killiany region, with the areas of TVB's Regional Map that it can overlap, going by
# the anatomy that the names describe.
_OVERLAPS = {
    "bankssts": "TCS TCC",
    "caudalanteriorcingulate": "CCA",
    "caudalmiddlefrontal": "FEF PMCDL",
    "cuneus": "V1 V2",
    "entorhinal": "PHC TCPOL",
    "frontalpole": "PFCPOL",
    "fusiform": "TCV",
    "inferiorparietal": "PCI PCIP",
    "inferiortemporal": "TCI",
    "insula": "IA IP G",
    "isthmuscingulate": "CCR",
    "lateraloccipital": "V1 V2",
    "lateralorbitofrontal": "PFCORB",
    "lingual": "V1 V2",
    "medialorbitofrontal": "PFCM CCS",
    "middletemporal": "TCC",
    "paracentral": "M1 S1 PMCM",
    "parahippocampal": "PHC",
    "parsopercularis": "PMCVL PFCVL G",
    "parsorbitalis": "PFCVL PFCORB",
    "parstriangularis": "PFCVL",
    "pericalcarine": "V1",
    "postcentral": "S1 S2",
    "posteriorcingulate": "CCP",
    "precentral": "M1 PMCVL PMCDL",
    "precuneus": "PCM",
    "rostralanteriorcingulate": "CCA CCS",
    "rostralmiddlefrontal": "PFCCL PFCPOL",
    "superiorfrontal": "PFCDL PFCDM PMCM PMCDL",
    "superiorparietal": "PCS PCIP",
    "superiortemporal": "TCS A2",
    "supramarginal": "PCI S2",
    "temporalpole": "TCPOL",
    "transversetemporal": "A1",
}


def default_head(conductivities: tuple[float, float, float] = CONDUCTIVITIES) -> Head:
    """Return the template head, with the electrodes of the 10-05 system.

    It is TVB's cortex of 16,384 vertices, in three shells made from MNE's fsaverage surfaces.
    It knows the regions of TVB's Regional Map ("tvb76", "tvb96") and, approximately, those of
    Desikan-Killiany ("tvb68") in any usual spelling. Nothing is downloaded. The first field or
    EEG takes some seconds to solve, and the solution is then kept on disk.

    Parameters
    ----------
    conductivities : (float, float, float)
        Of brain, skull and scalp (S/m). The default is that of Merlet et al. 2013.

    Returns
    -------
    Head
    """
    return _build(tuple(checked_conductivities(conductivities)))


def check_head(head: Head | None) -> Head:
    """Return `head`, or the default one for `None`."""
    if head is not None and not isinstance(head, Head):
        raise TypeError(
            f"head must be a Head, got {type(head).__name__}. Make one with default_head, "
            "Head.from_forward or Head.from_surfaces."
        )
    return head or default_head()


@lru_cache(maxsize=4)
def _build(conductivities: tuple[float, ...]) -> Head:
    shells, cortex = _shells(), _cortex()
    electrodes = on_scalp(_electrodes(), shells[2])
    regional_map = _regional_map()
    return Head(
        Shells(cortex, electrodes, shells, np.array(conductivities)),
        [regional_map, _desikan_killiany(cortex, regional_map)],
    )


def mne_surface(path: str, scale: float = 1e3, **options: Any) -> Mesh:
    """Read a surface from MNE's own data folder."""
    found = mne.read_bem_surfaces(str(files("mne") / "data" / path), verbose="error", **options)
    surface = found[0] if isinstance(found, list) else found
    return Mesh.checked(path, (surface["rr"] * scale, surface["tris"]))


def icosphere(grade: int) -> Mesh:
    """Return a unit sphere of 10 * 4**grade + 2 vertices."""
    sphere = mne_surface("icos.fif.gz", 1, s_id=9000 + grade)
    return Mesh(unit(sphere.vertices), sphere.triangles)


def _electrodes() -> dict[str, Floats]:
    positions = ten_five().get_positions()["ch_pos"]
    # The ear lobes are not on this scalp, and the old names are found as the new ones.
    left_out = ("A1", "A2", "T3", "T4", "T5", "T6")
    return {name: 1e3 * at for name, at in positions.items() if name not in left_out}


def _shells() -> tuple[Mesh, Mesh, Mesh]:
    scalp = mne_surface("fsaverage/fsaverage-head.fif")
    # MNE's inner skull folds over itself at the base, so it is meshed again along rays.
    points = mne_surface("fsaverage/fsaverage-inner_skull-bem.fif").vertices
    centre, sphere = points.mean(axis=0), icosphere(4)
    rays = sphere.vertices
    neighbours = KDTree(unit(points - centre)).query(rays, 12)[1]
    inner = np.linalg.norm(points - centre, axis=1)[neighbours].mean(axis=1)
    # MNE has no outer skull.
    outer = inner + np.minimum((scalp.reach(centre, rays) - inner) / 2, _THICKEST_SKULL)
    return (
        Mesh(centre + rays * inner[:, None], sphere.triangles),
        Mesh(centre + rays * outer[:, None], sphere.triangles),
        scalp,
    )


def _cortex() -> Cortex:
    with zipfile.ZipFile(str(files("tvb_data") / "surfaceData/cortex_16384.zip")) as archive:
        front, left, up = np.loadtxt(archive.read("vertices.txt").splitlines()).T
        triangles = np.loadtxt(archive.read("triangles.txt").splitlines())
    pitch = Rotation.from_euler("x", _PITCH_DEGREES, degrees=True)
    vertices = pitch.apply(_SCALE * np.column_stack([-left, front, up])) + _SHIFT
    return cortex_of(Mesh.checked("TVB's cortex", (vertices, triangles)))


def _centres(n_regions: int) -> tuple[list[str], Floats]:
    """Return the labels and centres of one of TVB's connectomes."""
    path = files("tvb_data") / f"connectivity/connectivity_{n_regions}.zip"
    with zipfile.ZipFile(str(path)) as archive:
        name = next(name for name in archive.namelist() if name.startswith("centres"))
        text = bz2.decompress(archive.read(name)) if name.endswith("bz2") else archive.read(name)
    table = np.loadtxt(text.splitlines(), dtype=str)
    return table[:, 0].tolist(), table[:, 1:4].astype(float)


def _regional_map() -> Atlas:
    mapping = (files("tvb_data") / "regionMapping/regionMapping_16k_76.txt").read_text().split()
    labels, _ = _centres(76)
    kept = [label for label in labels if label not in ("rCC", "lCC")]  # the corpus callosum
    places = np.array([kept.index(label) if label in kept else -1 for label in labels])
    return Atlas(kept, places[np.array(mapping, dtype=int)], _names.REGIONAL_MAP)


def _desikan_killiany(cortex: Cortex, regional_map: Atlas) -> Atlas:
    """Give each vertex to the nearest of tvb68's centres among the regions that can lie there."""
    labels, centres = _centres(68)
    areas = [[label[0] + area for area in _OVERLAPS[label[2:]].split()] for label in labels]
    allowed = np.array([np.isin(regional_map.groups, regional_map.find(names)) for names in areas])
    medial = np.abs(cortex.positions[:, 0] - _SHIFT[0]) < 12
    allowed[np.char.endswith(labels, "paracentral")] &= medial
    # The centres are another brain's, in another frame: an affine fit brings them over.
    targets = allowed @ cortex.positions / allowed.sum(axis=1, keepdims=True)
    centres = np.column_stack([centres, np.ones(len(labels))])
    centres = centres @ np.linalg.lstsq(centres, targets, rcond=None)[0]
    nearest = np.where(allowed, cdist(centres, cortex.positions), np.inf).argmin(axis=0)
    return Atlas(labels, np.where(allowed.any(axis=0), nearest, -1))
