"""Reading a user's MNE Forward: its sources, their regions, and its EEG and MEG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils import meg_sensors, region_names
from tvb_ext_rhythms._utils.checks import finite_array
from tvb_ext_rhythms.head._anatomy import checked_areas
from tvb_ext_rhythms.head._conductors import Cortex, Table
from tvb_ext_rhythms.head._mesh import Floats, Mesh
from tvb_ext_rhythms.head._mne_models import Hemispheres

_FEWEST_IN_A_GRID = 8


@picklable
@dataclass(frozen=True, eq=False)
class MegTable:
    """Described MEG sensors, and their lead field as a `Table` without electrodes."""

    description: str
    table: Table


def read_forward(forward: mne.Forward, areas: ArrayLike | None) -> tuple[Table, MegTable | None]:
    """Return the EEG and the MEG of a Forward's normal dipoles."""
    if not isinstance(forward, mne.Forward):
        raise TypeError(f"forward must be an mne.Forward, got {type(forward).__name__}.")
    if forward["src"].kind not in ("surface", "discrete") or _is_grid(forward):
        raise ValueError(
            "The Forward's source space is, or includes, a volume grid, whose sources have no "
            "normals: MNE points them all up. Use a surface source space."
        )
    info = forward["info"]
    electrodes = {
        channel["ch_name"]: channel["loc"][:3] * 1e3
        for index, channel in enumerate(info["chs"])
        if mne.channel_type(info, index) == "eeg" and channel["ch_name"] not in info["bads"]
    }
    coils = meg_sensors.good_channels(info)
    if len(electrodes) < 2 and not coils:
        raise ValueError("The Forward needs a good MEG channel, or two EEG channels or more.")
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True, verbose="error")
    if areas is None:
        areas = np.concatenate([_source_areas(space) for space in fixed["src"]])
    cortex = Cortex(
        fixed["source_rr"] * 1e3, fixed["source_nn"], checked_areas(areas, fixed["nsource"])
    )

    def gain(names: Any) -> Floats:
        rows = [fixed["sol"]["row_names"].index(name) for name in names]
        return finite_array("The Forward's gain", fixed["sol"]["data"][rows])

    eeg = Table(cortex, electrodes, gain(electrodes))
    if not coils:
        return eeg, None
    return eeg, MegTable(meg_sensors.describe(info, coils), Table(cortex, {}, gain(coils)))


def _is_grid(forward: mne.Forward) -> bool:
    """Say whether any part is a grid. MNE calls one "discrete" if it was made without an MRI."""
    up = forward["mri_head_t"]["trans"][:3, 2]
    return any(
        space["nuse"] >= _FEWEST_IN_A_GRID
        and np.allclose(space["nn"][space["vertno"]], up, 0, 1e-4)
        for space in forward["src"]
    )


def source_regions(forward: mne.Forward, labels: Sequence[Any]) -> Sequence[str | None]:
    """Return each source's region, from MNE's Labels or from names."""
    if len(labels) and all(isinstance(label, mne.Label) for label in labels):
        return _source_names(forward["src"], labels)
    if len(labels) > forward["nsource"]:
        raise ValueError(
            f"labels has {len(labels)} names but the Forward has {forward['nsource']} sources. MNE "
            "drops sources that lie outside the inner skull, or nearer to it than mindist."
        )
    return labels


def hemispheres(spaces: mne.SourceSpaces) -> Hemispheres | None:
    """Return how MNE numbers the sources of a surface source space."""
    if spaces.kind != "surface":
        return None
    left, right = (np.array(space["vertno"]) for space in spaces)
    sources = np.arange(len(left)), len(left) + np.arange(len(right))
    return Hemispheres(sources, (left, right), spaces[0].get("subject_his_id"))


def _source_areas(space: dict[str, Any]) -> Floats:
    """Return the area (mm²) of the surface that is nearest to each source in use."""
    if space["type"] != "surf":
        return np.ones(space["nuse"])
    sheet = Mesh(space["rr"] * 1e3, space["tris"])
    owners = KDTree(sheet.vertices[space["vertno"]]).query(sheet.vertices)[1]
    return np.bincount(owners, sheet.vertex_areas, space["nuse"]).astype(float)


def _source_names(spaces: mne.SourceSpaces, labels: Sequence[mne.Label]) -> list[str | None]:
    if spaces.kind != "surface":
        raise ValueError("MNE Labels need a surface source space. Give each source's region name.")
    used = dict(zip(("lh", "rh"), (space["vertno"] for space in spaces), strict=True))
    names = {side: np.full(len(vertices), "", object) for side, vertices in used.items()}
    for label in labels:
        if region_names.is_medial_wall(label.name):
            continue
        inside = np.isin(used[label.hemi], label.vertices)
        if not inside.any():
            raise ValueError(
                f"The Forward has no source in {label.name!r}. MNE drops sources outside the inner "
                "skull; check the coregistration, or use a denser source space."
            )
        if taken := next(filter(None, names[label.hemi][inside]), None):
            raise ValueError(f"The labels {taken!r} and {label.name!r} overlap.")
        names[label.hemi][inside] = label.name
    return [*names["lh"], *names["rh"]]
