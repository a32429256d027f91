"""MEG sensors: finding them by a system's name, and seating a head among them."""

from functools import cache, lru_cache
from itertools import product
from typing import Any

import mne
import numpy as np
from scipy.spatial import KDTree

from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms.head import _template
from tvb_ext_rhythms.head._mesh import Floats, Mesh

SYSTEMS = {"neuromag306": "neuromag", "ctf151": "ctf151", "ctf275": "ctf275"}  # MNE's names
_GAP = 18.0  # mm from the scalp to the nearest coil: about the wall of a helmet


def is_system(sensors: Any) -> bool:
    """Say whether `sensors` is the name of an MEG system."""
    return isinstance(sensors, str) and sensors.lower() in SYSTEMS


def sensor_text(sensors: Any) -> str:
    """Return a system's name, or the description of an Info's good MEG channels."""
    if isinstance(sensors, str):
        is_described = sensors.startswith('{"version"')
        return sensors if is_described else check_option("MEG system", sensors.lower(), SYSTEMS)
    if not isinstance(sensors, mne.Info):
        raise TypeError(
            "sensors must be a system's name, such as 'neuromag306', or an mne.Info, such as "
            f"raw.info, got {type(sensors).__name__}."
        )
    if not (names := meg_sensors.good_channels(sensors)):
        raise ValueError("The Info has no good MEG channel. Record EEG with ScalpEEG.")
    for channel in sensors["chs"]:
        location = channel["loc"]
        if channel["ch_name"] in names and not (np.isfinite(location).all() and location.any()):
            raise ValueError(
                f"The Info does not say where {channel['ch_name']} is. Use that of a recording, "
                "as mne.io.read_info gives it."
            )
    return meg_sensors.describe(sensors, names)


@lru_cache(maxsize=8)
def around_template(text: str) -> str:
    """Return the description of `sensor_text`'s sensors, with fsaverage's head among them.

    The head lies where the sensors' own recording had it. Without a recording, it is seated.
    """
    info = _canonical(text) if text in SYSTEMS else meg_sensors.info_of(text)
    coils = 1e3 * np.array([channel["loc"][:3] for channel in info["chs"]])
    placement = info["dev_head_t"]
    fits = placement is not None and _gaps(_moved(placement["trans"], coils)).min() > 0
    if not fits and (placement is None or np.allclose(placement["trans"], np.eye(4))):
        placement = info["dev_head_t"] = _seated(coils)
    if (gaps := _gaps(_moved(placement["trans"], coils))).min() <= 0 or gaps.min() > 60:
        where = "inside" if gaps.min() <= 0 else f"{gaps.min():.0f} mm from"
        raise ValueError(
            f"Even the nearest sensor, {info.ch_names[gaps.argmin()]}, lies {where} the template's "
            "scalp. Set info['dev_head_t'] = None to have the head seated in the helmet, or use "
            "your own anatomy with Head.from_forward."
        )
    return meg_sensors.describe(info, info.ch_names)


def _canonical(system: str) -> Any:
    if not hasattr(mne.channels, "read_meg_canonical_info"):
        raise ValueError(
            f"MNE {mne.__version__} does not know the sensors of {system!r}. Give the Info of a "
            "recording, as in MEG(raw.info), or upgrade MNE."
        )
    return mne.channels.read_meg_canonical_info(SYSTEMS[system], verbose="error")


def _moved(transform: Floats, points: Floats) -> Floats:
    """Apply one of MNE's transforms, which are in m, to points in mm."""
    return points @ transform[:3, :3].T + 1e3 * transform[:3, 3]


@cache
def _scalp() -> tuple[KDTree, Floats]:
    """Return the points of the template's scalp in MNE's head frame, and their normals."""
    scalp = _template.shells()[2]
    mesh = Mesh(
        _moved(np.linalg.inv(_template.head_to_mri()["trans"]), scalp.vertices), scalp.triangles
    )
    points, interpolation, _ = mesh.quadrature
    return KDTree(points), interpolation @ mesh.vertex_normals


def _gaps(points: Floats) -> Floats:
    """Return the distance (mm) of points from the scalp, which is negative inside."""
    tree, normals = _scalp()
    distances, nearest = tree.query(points)
    return distances * np.sign(((points - tree.data[nearest]) * normals[nearest]).sum(axis=-1))


def _seated(coils: Floats) -> mne.Transform:
    """Slide the upright head as far into the helmet as it goes."""
    shifts = np.array(list(product([0], range(-24, 25, 3), range(0, 91, 3))), dtype=float)
    gaps = _gaps(coils + shifts[:, None])
    nearest = gaps.min(axis=1)
    allowed = nearest >= min(_GAP, nearest.max())
    transform = np.eye(4)
    transform[:3, 3] = 1e-3 * shifts[allowed][gaps[allowed].mean(axis=1).argmin()]
    return mne.Transform("meg", "head", transform)
