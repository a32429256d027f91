"""Holding a coil to a head, and the field that it then induces in the cortex."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from tvb_ext_rhythms._utils.checks import suggestion
from tvb_ext_rhythms._utils.region_names import is_outside_cortex
from tvb_ext_rhythms.head._atlas import Network
from tvb_ext_rhythms.head._bem import count_outside
from tvb_ext_rhythms.head._cache import cached
from tvb_ext_rhythms.head._centres import region_centres
from tvb_ext_rhythms.head._coil import Coil
from tvb_ext_rhythms.head._conductors import Shells
from tvb_ext_rhythms.head._induction import induced_field
from tvb_ext_rhythms.head._mesh import Floats, Mesh
from tvb_ext_rhythms.head._montage import find_electrode

if TYPE_CHECKING:
    from tvb_ext_rhythms.head._head import Head

_CONTACT = 20.0  # mm: the radius of the scalp that sets the coil's tilt
_MIDLINE = 5.0  # mm to either side
_DEEP = 45.0  # mm below the scalp
_FAR_OUTSIDE = 20.0  # mm above it


def coil_field(head: "Head", coil: Coil, network: Network | None = None) -> Floats:
    """Return the field's vector (V/m) at each vertex. `network` tells the atlas of a region."""
    shells = head._conductor
    if not isinstance(shells, Shells):
        raise ValueError(
            "A head made from a Forward has no skull and scalp to hold a coil to. "
            "Use fsaverage() or Head.from_surfaces."
        )
    (inner, outer, scalp), sources = shells.surfaces, shells.cortex.positions
    dipoles = placed_dipoles(scalp, coil, _target(head, coil, network))

    def induce() -> dict[str, Floats]:
        if count_outside(outer, dipoles[:, :3]) < len(dipoles):
            raise ValueError(
                f"{coil!r} reaches into the skull. In a .ccd file the coil's face must be z = 0, "
                "with the head towards +z."
            )
        return {"field": induced_field(inner, dipoles, sources).astype(np.float32)}

    stored = cached("coil", [inner.vertices, sources, dipoles], induce)
    return coil.intensity * stored["field"].astype(float)


def placed_dipoles(scalp: Mesh, coil: Coil, target: Floats) -> Floats:
    """Return a coil's dipoles in the head's frame, with its face on the scalp over a target."""
    centre = scalp.snap(target[None])[0]
    normal = scalp.normal_around(centre, _CONTACT)
    _check_depth(coil, float((centre - target) @ normal))
    # Straight ahead is where the front of a coil points once it has slid here from the top.
    slide = Rotation.from_quat([-normal[1], normal[0], 0, 1 + normal[2] + 1e-12])
    towards_midline = 1 if centre[0] > _MIDLINE else -1
    turn = Rotation.from_euler("z", towards_midline * coil.angle, degrees=True)
    axes = (slide * turn).apply(np.diag([-1.0, 1, -1]))  # the coil's x, y and z, in rows
    # Wherever the scalp would pass through the coil, it lifts it.
    skin = (scalp.vertices - centre) @ axes.T
    under = (np.abs(skin[:, :2]) <= np.abs(coil._dipoles[:, :2]).max(axis=0)).all(axis=1)
    lift = max(0.0, -skin[under, 2].min(initial=0))
    positions, moments = coil._dipoles[:, :3] @ axes, coil._dipoles[:, 3:] @ axes
    return np.hstack([centre + lift * normal + positions, moments])


def _check_depth(coil: Coil, depth: float) -> None:
    if depth < -_FAR_OUTSIDE:
        raise ValueError(
            f"The coil's position {coil.position} is {-depth:.0f} mm outside the scalp. Give it "
            "in mm, with x to the right, y to the front and z up (MNI for the template heads)."
        )
    if depth > _DEEP:
        warnings.warn(
            f"The coil's target {coil.position} lies {depth:.0f} mm below the scalp. "
            "The field is far stronger in the cortex above it.",
            stacklevel=2,
        )


def _target(head: "Head", coil: Coil, network: Network | None) -> Floats:
    """Return the point (mm) that a coil's position stands for."""
    name = coil.position
    if not isinstance(name, str):
        return np.array(name)
    atlas = head._match(network)[0]
    if (place := atlas.find([name])[0]) >= 0:
        return region_centres(head._cortex, atlas)[place]
    electrodes = head._conductor.electrodes
    try:
        return electrodes[find_electrode(name, electrodes)]
    except ValueError as error:
        if is_outside_cortex(name):
            cause = "is not on the cortex, and a coil cannot be aimed below that."
        else:
            hint = str(error) if len(name) < 5 else suggestion(name, atlas.labels)
            cause = f"is neither an electrode nor a region of this head. {hint}"
        raise ValueError(f"The coil's position {name!r} {cause}") from None
