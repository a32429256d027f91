"""Checking users' anatomy and turning it into conductors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvb_ext_rhythms._utils.checks import finite_array
from tvb_ext_rhythms.head._bem import SHELLS, count_outside
from tvb_ext_rhythms.head._conductors import Cortex, Shells
from tvb_ext_rhythms.head._mesh import Floats, Mesh, check_points

CONDUCTIVITIES = (0.33, 0.008, 0.33)  # brain, skull, scalp (S/m), as in Merlet et al. 2013
_MOST_VERTICES = 20_000  # of all shells together: 2 GB of matrix
_ONE_FRAME = "All surfaces and electrodes must be in mm and in the same frame."


def checked_conductivities(conductivities: Any) -> Floats:
    """Return the conductivities of brain, skull and scalp."""
    values = finite_array("conductivities", conductivities)
    if values.shape != (3,) or (values <= 0).any():
        raise ValueError(
            "conductivities must be three positive numbers (S/m), for brain, skull and scalp, "
            f"got {conductivities!r}."
        )
    return values


def checked_areas(areas: ArrayLike, count: int) -> Floats:
    """Return one positive area per vertex."""
    values = finite_array("areas", areas)
    if values.shape != (count,) or (values <= 0).any():
        raise ValueError(f"areas must be {count} positive numbers, got shape {values.shape}.")
    return values


def checked_shells(
    cortex: Any, surfaces: Sequence[Any], electrodes: Mapping[str, ArrayLike], conductivities: Any
) -> Shells:
    """Return a boundary element model, once its parts are known to fit together."""
    inner, outer, scalp = (Mesh.checked(*pair) for pair in zip(SHELLS, surfaces, strict=True))
    shells, sheet = (inner, outer, scalp), Mesh.checked("cortex", cortex)
    if (count := sum(len(shell.vertices) for shell in shells)) > _MOST_VERTICES:
        raise ValueError(
            f"The three shells have {count} vertices, and {_MOST_VERTICES} is the most that can "
            "be solved. Decimate them, as mne.make_bem_model does with ico=4."
        )
    if (width := np.ptp(scalp.vertices, axis=0).max()) < 5:
        raise ValueError(f"The scalp is {width:.2g} mm across. {_ONE_FRAME}")
    for name, shell in zip(SHELLS, shells, strict=True):
        if not shell.is_closed:
            raise ValueError(f"{name} must be closed, with all its triangles wound the same way.")
    for name, points, cover_name, cover in [
        ("outer skull", outer, "scalp", scalp),
        ("inner skull", inner, "outer skull", outer),
        ("cortex", sheet, "inner skull", inner),
    ]:
        if outside := count_outside(cover, points.vertices):
            raise ValueError(
                f"{outside} of the {len(points.vertices)} vertices of the {name} lie outside "
                f"the {cover_name}. {_ONE_FRAME}"
            )
    return Shells(
        cortex_of(sheet),
        on_scalp(electrodes, scalp),
        shells,
        checked_conductivities(conductivities),
    )


def cortex_of(sheet: Mesh) -> Cortex:
    """Return one source for each vertex of a mesh."""
    return Cortex(sheet.vertices, sheet.vertex_normals, sheet.vertex_areas, sheet.triangles)


def on_scalp(electrodes: Mapping[str, ArrayLike], scalp: Mesh) -> dict[str, Floats]:
    """Move electrodes onto the scalp, refusing any that are far from it."""
    if not isinstance(electrodes, Mapping):
        raise TypeError("electrodes must be a dict of positions (mm) by name.")
    given = check_points("The electrodes' positions", list(electrodes.values()))
    snapped = scalp.snap(given)
    distances = np.linalg.norm(snapped - given, axis=1)
    if distances.max() > 20:
        raise ValueError(
            f"Electrode {list(electrodes)[distances.argmax()]} is {distances.max():.0f} mm from "
            f"the scalp. {_ONE_FRAME}"
        )
    return dict(zip(map(str, electrodes), snapped, strict=True))
