"""Reading the fields that SimNIBS has mapped to fsaverage."""

import re
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.head._atlas import Network
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._fsaverage import fsaverage
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._template import VERTICES_PER_SIDE, cortex, read_gifti

# Each finer fsaverage begins with the vertices of the coarser ones.
_COUNTS = (VERTICES_PER_SIDE, 40_962, 163_842)
_QUANTITIES = {
    **{"normal": "Inward field", "tangent": "Tangential field"},
    **dict.fromkeys(("magn", "norm"), "Field magnitude"),
}
_EXPECTED = (
    "Run SimNIBS with map_to_fsavg, and give a file of its folder fsavg_overlays, such as "
    "lh.ernie_TDCS_1_scalar.fsavg.E.normal."
)


def read_simnibs(
    overlay: PathLike, connectivity: Network | None = None, *, head: Head | None = None
) -> xr.DataArray:
    """Read an electric field (V/m) that SimNIBS has mapped to fsaverage.

    Its normal field is positive inward, as ours is, so values are taken as they were saved.

    Parameters
    ----------
    overlay : path-like
        Either hemisphere's file, such as "fsavg_overlays/lh.ernie_TDCS_1_scalar.fsavg.E.normal".
        The other must lie beside it. The folder alone stands for its one normal field.
    connectivity : Connectivity or list of str, optional
        Give the area-weighted mean in each of these regions, as `tes_from_field` takes it.
    head : Head, optional
        A head from `fsaverage`, for an atlas that is not found by name.

    Returns
    -------
    DataArray, dims (vertex,) or (region,)
    """
    head = fsaverage() if head is None else check_head(head)
    if not np.array_equal(head.vertices, cortex().positions):
        raise ValueError("An overlay on fsaverage fits only a head that fsaverage() gives.")
    path = _one_file(Path(overlay).expanduser())
    attributes = {"units": "V/m", "long_name": _quantity(path)}
    values = np.concatenate([_read(path.with_name(side + path.name[2:])) for side in ("lh", "rh")])
    if connectivity is None:
        return xr.DataArray(values, dims="vertex", name="field", attrs=attributes)
    # An overlay may hold NaN on the medial wall.
    filled = np.where(head._is_cortex, values, np.nan_to_num(values))
    labels, means = head._means(filled, connectivity)
    if not np.isfinite(means).all():
        raise ValueError(f"{path} has gaps in {labels[np.isfinite(means).argmin()]}.")
    return xr.DataArray(means, {"region": labels}, name="field", attrs=attributes)


def _one_file(path: Path) -> Path:
    if path.is_dir():
        found = sorted(path.rglob("lh.*.fsavg.E.normal*"))
        if len(found) != 1:
            raise ValueError(f"{path} holds {len(found)} normal fields on fsaverage. {_EXPECTED}")
        return found[0]
    if not path.name.startswith(("lh.", "rh.")) or ".central." in path.name:
        raise ValueError(f"{path.name} is not a hemisphere's overlay on fsaverage. {_EXPECTED}")
    return path


def _quantity(path: Path) -> str:
    named = re.search(r"\.fsavg\.(.+?)(\.func|\.shape)?(\.gii|\.mg[hz])?$", path.name)
    if named is None:
        return "Field"
    for word, quantity in _QUANTITIES.items():
        if named[1] in (f"E.{word}", f"E_{word}", f"{word}E"):
            return quantity
    raise ValueError(f"{path.name} holds {named[1]}, which is not a field in V/m. {_EXPECTED}")


def _read(path: Path) -> Floats:
    import nibabel

    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Both hemispheres are needed.")
    try:
        if path.suffix == ".gii":
            values: Any = read_gifti(path).agg_data()
        elif path.suffix in (".mgh", ".mgz"):
            values = nibabel.MGHImage.from_filename(path).get_fdata()
        else:
            values = nibabel.freesurfer.read_morph_data(path)
        values = np.ravel(values).astype(float)
    except (ValueError, TypeError, IndexError, OSError, EOFError, ExpatError) as error:
        raise ValueError(f"{path} cannot be read as an overlay ({error}). {_EXPECTED}") from error
    if len(values) not in _COUNTS:
        raise ValueError(
            f"{path} has {len(values)} values, but fsaverage has {_COUNTS[-1]} vertices a side. "
            + _EXPECTED
        )
    return values[:VERTICES_PER_SIDE]
