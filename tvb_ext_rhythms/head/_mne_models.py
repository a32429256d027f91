"""A head in MNE's terms: its source space, and forward solutions for MEG and EEG."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.head import _template
from tvb_ext_rhythms.head._atlas import Atlas
from tvb_ext_rhythms.head._cache import cached
from tvb_ext_rhythms.head._conductors import Cortex, Shells
from tvb_ext_rhythms.head._mesh import Floats, Indices


@picklable
@dataclass(frozen=True, eq=False)
class Hemispheres:
    """For the left and the right: the positions of its sources in a head, and MNE's numbers."""

    sources: tuple[Indices, Indices]
    numbers: tuple[Indices, Indices]
    subject: str | None

    @classmethod
    def of(cls, cortex: Cortex, subject: str | None) -> "Hemispheres":
        """Find the two pieces of a cortex."""
        count, pieces = 0, np.zeros(0)
        if (triangles := cortex.triangles) is not None:
            edges = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
            graph = sparse.coo_matrix((np.ones(triangles.size), edges))  # SciPy 1.11 needs a matrix
            count, pieces = connected_components(graph)
        if count != 2:
            raise ValueError(
                "MNE's labels and source spaces need a cortex of two separate surfaces, one for "
                f"each hemisphere, and this head has {count}."
            )
        both = [np.flatnonzero(pieces == piece) for piece in (0, 1)]
        left, right = sorted(both, key=lambda sources: cortex.positions[sources, 0].mean())
        return cls((left, right), (np.arange(len(left)), np.arange(len(right))), subject)


def meg_sums(shells: Shells, description: str, atlas: Atlas) -> Floats:
    """Return the area-weighted sum of each region's MEG per A m, shape (n_sensors, n_regions)."""
    cortex, inner = shells.cortex, shells.surfaces[0]

    def solve() -> dict[str, Floats]:
        info, used = meg_sensors.info_of(description), np.flatnonzero(atlas.groups >= 0)
        with progress_bar("Computing the head's MEG (once)", total=2) as progress:
            conductor = _inner_skull(shells)
            progress.update()
            points = {"rr": 1e-3 * cortex.positions[used], "nn": cortex.normals[used]}
            space = mne.setup_volume_source_space(pos=points, verbose="error")
            free = _solved(info, _template.head_to_mri(), space, conductor)
        normals = free["src"][0]["nn"]
        gain = np.einsum("cvi,vi->vc", free["sol"]["data"].reshape(-1, len(used), 3), normals)
        sums = np.zeros((len(atlas.labels), gain.shape[1]))
        np.add.at(sums, atlas.groups[used], gain * cortex.areas[used, None])
        return {"sums": sums.T}

    key = [description, inner.vertices, cortex.positions, cortex.normals, atlas.groups]
    return cached("meg", key, solve)["sums"]


def meg_forward(shells: Shells, sides: Hemispheres, description: str) -> mne.Forward:
    """Return MNE's forward solution within the inner skull, which is all that MEG needs."""
    info, space = meg_sensors.info_of(description), _source_space(shells.cortex, sides)
    return _solved(info, _template.head_to_mri(), space, _inner_skull(shells))


def eeg_forward(shells: Shells, sides: Hemispheres, channels: Mapping[str, str]) -> mne.Forward:
    """Return the shells' lead field as a Forward, given the electrode of each channel."""
    to_mri = (
        _template.head_to_mri() if _template.is_around(shells) else mne.Transform("head", "mri")
    )
    to_head = np.linalg.inv(to_mri["trans"])
    positions = {
        name: mne.transforms.apply_trans(to_head, 1e-3 * shells.electrodes[electrode])
        for name, electrode in channels.items()
    }
    info = mne.create_info(list(channels), 1000.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"), verbose="error")
    # MNE lays out the Forward quickly, in a sphere that holds every source. Its gain is replaced.
    middle = np.mean(list(positions.values()), axis=0)
    sphere = mne.make_sphere_model(middle + 1e-3, 0.5, verbose="error")
    forward = _solved(info, to_mri, _source_space(shells.cortex, sides), sphere)
    contacts = shells.contacts(dict.fromkeys(channels.values()))
    # By reciprocity, an electrode's gain is minus the field of its own current.
    fields = np.array([shells.field(each) for each in progress_bar("Electrodes", contacts)])
    gain = -fields[:, np.concatenate(sides.sources)] @ to_head[:3, :3].T
    forward["sol"]["data"] = gain.reshape(len(channels), -1)
    forward["_orig_sol"] = forward["sol"]["data"].copy()
    return forward


def _solved(info: Any, to_mri: mne.Transform, space: Any, conductor: Any) -> mne.Forward:
    forward = mne.make_forward_solution(info, to_mri, space, conductor, verbose="error")
    if lost := sum(part["nuse"] for part in space) - forward["nsource"]:
        raise ValueError(f"MNE finds {lost} of the head's sources outside its inner skull.")
    return forward


def _inner_skull(shells: Shells) -> Any:
    mesh = shells.surfaces[0]
    surface = {
        **{"rr": 1e-3 * mesh.vertices, "tris": mesh.triangles, "nn": mesh.vertex_normals},
        **{"np": len(mesh.vertices), "ntri": len(mesh.triangles), "sigma": 0.33},
        **{"id": FIFF.FIFFV_BEM_SURF_ID_BRAIN, "coord_frame": FIFF.FIFFV_COORD_MRI},
    }
    return mne.make_bem_solution([surface], verbose="error")


def _source_space(cortex: Cortex, sides: Hemispheres) -> mne.SourceSpaces:
    """Return every vertex as a source. MNE makes such a space only from FreeSurfer's files."""
    assert cortex.triangles is not None
    subject = sides.subject or "head"
    with tempfile.TemporaryDirectory() as folder:
        (surfaces := Path(folder, subject, "surf")).mkdir(parents=True)
        for side, sources in zip(("lh", "rh"), sides.sources, strict=True):
            own = cortex.triangles[np.isin(cortex.triangles[:, 0], sources)]
            mesh = cortex.positions[sources], np.searchsorted(sources, own)
            mne.write_surface(surfaces / f"{side}.white", *mesh, verbose="error")
        space = mne.setup_source_space(
            subject, "all", subjects_dir=folder, add_dist=False, verbose="error"
        )
    for part, sources in zip(space, sides.sources, strict=True):
        part["nn"], part["subject_his_id"] = cortex.normals[sources], sides.subject
    return space
