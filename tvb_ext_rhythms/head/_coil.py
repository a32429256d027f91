"""A TMS coil: its windings, as magnetic dipoles, and where it is held."""

import os
import re
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number, finite_array, suggestion
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.datasets.downloads import fetch
from tvb_ext_rhythms.head._mesh import Floats

_FIGURE_OF_EIGHT = "figure_of_eight"
_PUBLISHED = {"MagVenture_Cool-B65": "coils/MagVenture_Cool-B65.ccd"}
_TURNS = np.linspace(26, 44, 9)  # mm: the radii in each wing of our own coil
_WING_CENTRE, _BEHIND_FACE = 45.0, 6.5  # mm
_STRONGEST = 1000  # A/µs, several times what any stimulator gives


@picklable
@dataclass(frozen=True, init=False)
class Coil:
    """A TMS coil that lies flat on the scalp.

    Parameters
    ----------
    position : str or (float, float, float)
        An electrode, a cortical region, or a point (mm) in the frame of the head, which is MNI for
        the templates. The coil's centre touches the scalp where that is nearest.
    angle : float
        The degrees by which the coil's front is turned from straight ahead towards the midline.
        At 45 the handle points back and outward, as is usual over the motor cortex. A coil on
        the midline turns as one over the left hemisphere does.
    intensity : float
        The rate of change of the coil's current, dI/dt (A/µs). A negative one reverses the field.
    model : str or path
        "figure_of_eight" is our own, with two wings of nine turns, 52 to 88 mm across; under its
        centre the field points to its front. "MagVenture_Cool-B65" is a measured coil (Drakaki
        et al. 2022), downloaded on first use. A path is a .ccd file of SimNIBS.

    Examples
    --------
    >>> Coil("C3", intensity=80)
    <Coil | figure_of_eight over C3, 45°, 80 A/µs>
    """

    position: str | tuple[float, ...]
    angle: float
    intensity: float
    model: str
    # Rows of position (mm) and moment (m² per ampere): x to the side, y to the front, z inward.
    _dipoles: Floats = field(init=False, compare=False)

    def __init__(
        self,
        position: str | ArrayLike,
        angle: float = 45,
        intensity: float = 70,
        model: PathLike = _FIGURE_OF_EIGHT,
    ) -> None:
        if abs(rate := check_number("intensity", intensity)) > _STRONGEST:
            raise ValueError(f"intensity is dI/dt in A/µs, usually 30 to 150, got {rate:g}.")
        vars(self).update(
            position=_checked_position(position),
            angle=check_number("angle", angle),
            intensity=rate,
            _dipoles=_dipoles_of(model),
            model=os.fspath(model),
        )

    def __repr__(self) -> str:
        name = Path(self.model).name
        return f"<Coil | {name} over {self.position}, {self.angle:g}°, {self.intensity:g} A/µs>"


def _checked_position(position: str | ArrayLike) -> str | tuple[float, ...]:
    if isinstance(position, str):
        return str(position)
    if np.shape(position) != (3,):
        raise TypeError(
            f"position must be an electrode, a region or (x, y, z) in mm, got {position!r}."
        )
    return tuple(finite_array("position", position).tolist())


def _dipoles_of(model: PathLike) -> Floats:
    if not isinstance(model, str | os.PathLike):
        raise TypeError(f"model must be a coil's name or the path of a .ccd file, got {model!r}.")
    if model == _FIGURE_OF_EIGHT:
        return _figure_of_eight()
    if model in _PUBLISHED:
        return read_ccd(fetch(_PUBLISHED[str(model)]))
    path = Path(model).expanduser()
    if path.suffix.lower() != ".ccd":
        hint = suggestion(model, [_FIGURE_OF_EIGHT, *_PUBLISHED])
        raise ValueError(f"Unknown coil {str(model)!r}. {hint} Of files, only .ccd is read.")
    return read_ccd(path)


@cache
def _figure_of_eight() -> Floats:
    """Return two flat spirals: a turn of wire equals dipoles spread over the disc inside it."""
    borders = np.concatenate([np.linspace(0, _TURNS[0], 8)[:-1], _TURNS])
    rings = []
    for inner, outer in pairwise(borders):
        radius = np.sqrt((inner**2 + outer**2) / 2)
        count = 2 * int(np.ceil(np.pi * radius / 5))
        angles = 2 * np.pi * np.arange(count) / count
        ring = np.zeros((count, 6))
        ring[:, 0], ring[:, 1] = _WING_CENTRE + radius * np.cos(angles), radius * np.sin(angles)
        ring[:, 2] = -_BEHIND_FACE
        ring[:, 5] = 1e-6 * np.pi * (outer**2 - inner**2) * (outer <= _TURNS).sum() / count
        rings.append(ring)
    wing = np.vstack(rings)
    return np.vstack([wing, wing * [-1, 1, 1, 1, 1, -1]])


def read_ccd(path: Path) -> Floats:
    """Return the dipoles of a SimNIBS coil file, with their positions in mm."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no coil file {path}.")
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line.strip() for line in content.decode(encoding, "replace").splitlines()]
    rows = [re.split(r"\s+", line) for line in lines if line and not line.startswith("#")]
    try:
        (count,), dipoles = map(int, rows[0]), np.array(rows[1:], dtype=float)
    except (ValueError, IndexError):
        count, dipoles = 0, np.empty(0)
    if dipoles.shape != (count, 6) or not np.isfinite(dipoles).all():
        raise ValueError(
            f"{path} is not a whole .ccd file. After comments it must give the number of dipoles, "
            "and then six numbers for each: its position (m) and its moment."
        )
    if np.abs(dipoles[:, :3]).max() > 1:
        raise ValueError(f"The positions in {path} must be in metres, but they exceed 1.")
    return dipoles * [1e3, 1e3, 1e3, 1, 1, 1]
