"""The default head: TVB's cortex inside the fsaverage skull and scalp that come with MNE."""

import bz2
import zipfile
from functools import lru_cache
from importlib.resources import files

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms.head import _template
from tvb_ext_rhythms.head._anatomy import (
    CONDUCTIVITIES,
    checked_conductivities,
    cortex_of,
)
from tvb_ext_rhythms.head._atlas import Atlas
from tvb_ext_rhythms.head._conductors import Cortex, Shells
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats, Mesh

# These place every vertex of TVB's cortex at least 3.6 mm inside the inner skull.
_SCALE, _PITCH_DEGREES, _SHIFT = 0.91, 11.1, (0.6, -24.1, 15.1)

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
    """Return the head for TVB's Regional Map, with the electrodes of the 10-05 system.

    It is TVB's cortex of 16,384 vertices, in three shells made from MNE's fsaverage surfaces.
    It knows the regions of "tvb76" and "tvb96". It also knows Desikan-Killiany's, but only
    roughly: use `fsaverage` for those. Nothing is downloaded. The first field or EEG takes some
    seconds to solve, and the solution is then kept on disk.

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
            f"head must be a Head, got {type(head).__name__}. Make one with fsaverage, "
            "default_head, Head.from_forward or Head.from_surfaces."
        )
    return head or default_head()


@lru_cache(maxsize=4)
def _build(conductivities: tuple[float, ...]) -> Head:
    cortex, regional_map = _cortex(), _regional_map()
    return Head(
        Shells(cortex, _template.electrodes(), _template.shells(), np.array(conductivities)),
        [regional_map, _desikan_killiany(cortex, regional_map)],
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
    return Atlas(kept, places[np.array(mapping, dtype=int)], region_names.REGIONAL_MAP)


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
