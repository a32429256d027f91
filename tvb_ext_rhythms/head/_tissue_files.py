"""Reading a segmented head, as SimNIBS and SPM write it."""

import os
import re
import zlib
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._segmentation import resampled
from tvb_ext_rhythms.head._volume import AIR, CSF, GREY, SCALP, SKULL, WHITE, Voxels, outermost

# The tissue for each number of SimNIBS. From 6 on they are eyes, compact bone, spongy bone, blood
# and muscle, which go to the nearest of the five in conductivity.
_SIMNIBS = np.array([AIR, WHITE, GREY, CSF, SKULL, SCALP, SCALP, SKULL, SKULL, GREY, SCALP], "i1")
_SPM = np.array([GREY, WHITE, CSF, SKULL, SCALP], "i1")
_EXPECTED = (
    "Give one NIfTI file of SimNIBS's labels (1 white matter, 2 grey matter, 3 CSF, 4 bone, "
    "5 scalp, up to 10), or SPM's probability maps c1 to c5."
)
_SIZES = (50, 450)  # mm: the least and the most that a head can measure


def read_tissues(files: PathLike | Sequence[PathLike], frame: Floats) -> Voxels:
    """Return tissues on 1 mm voxels. `frame` takes the files' coordinates to the head's."""
    paths = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(paths, Sequence) or not paths:
        raise TypeError(f"Tissues are read from files, got {files!r}. {_EXPECTED}")
    images = [_read(path) for path in _in_spm_order([Path(path).expanduser() for path in paths])]
    first, affine = images[0]
    for values, other in images[1:]:
        if values.shape != first.shape or not np.allclose(other, affine, atol=1e-3):
            raise ValueError("The tissue maps must share one grid of voxels, but theirs differ.")
    maps = [volume for values, _ in images for volume in np.moveaxis(values, 3, 0)]
    labels = _from_numbers(maps[0]) if len(maps) == 1 else _from_probabilities(maps)
    _check_tissues(labels)
    return _on_millimetres(labels, frame @ affine)


def _in_spm_order(paths: list[Path]) -> list[Path]:
    found = [re.match(r"(?:m?w|r)?c([1-6])", path.name) for path in paths]
    classes = [int(match[1]) for match in found if match]
    if len(paths) == 1 or len(classes) < len(paths):
        return paths
    if sorted(classes) not in ([1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 6]):
        raise ValueError(f"The files are SPM's classes {sorted(classes)}. {_EXPECTED}")
    return [path for _, path in sorted(zip(classes, paths, strict=True))]


def _read(path: Path) -> tuple[NDArray[np.float32], Floats]:
    """Return an image's volumes along a fourth axis, and its affine in mm."""
    import nibabel

    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. {_EXPECTED}")
    unreadable = nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError
    try:
        image: Any = nibabel.load(path)
        values = image.get_fdata(dtype=np.float32)
    except (*unreadable, OSError, EOFError, AttributeError, zlib.error) as error:
        raise ValueError(f"{path} is not a whole NIfTI image ({error}). {_EXPECTED}") from error
    if values.ndim < 3:
        raise ValueError(f"{path} has shape {values.shape}, which is no volume. {_EXPECTED}")
    scale = 1.0
    if isinstance(image, nibabel.Nifti1Pair):
        if not image.header["sform_code"] and not image.header["qform_code"]:
            raise ValueError(
                f"{path} does not say how it lies in space, so left and right are unknown. "
                "Give the file as the segmentation wrote it."
            )
        scale = {"meter": 1e3, "micron": 1e-3}.get(image.header.get_xyzt_units()[0], 1.0)
    volumes = np.nan_to_num(values).reshape(*values.shape[:3], -1)
    return volumes, np.diag([scale, scale, scale, 1]) @ image.affine


def _from_numbers(values: NDArray[np.float32]) -> NDArray[np.int8]:
    numbers = np.rint(values)
    odd = (np.abs(values - numbers) > 0.05) | (numbers < 0) | (numbers >= len(_SIMNIBS))
    if odd.any():
        raise ValueError(f"The image holds {values[odd][0]:g}, which is no tissue. {_EXPECTED}")
    return _SIMNIBS[numbers.astype(np.int8)]


def _from_probabilities(maps: list[NDArray[np.float32]]) -> NDArray[np.int8]:
    if len(maps) not in (5, 6):
        raise ValueError(f"There are {len(maps)} tissue maps. {_EXPECTED}")
    tissues = np.array(maps[:5])
    total = tissues.sum(axis=0)
    whole = np.percentile(total, 99)  # certainty is written as 1, 100 or 255
    return np.where(total > whole / 2, _SPM[tissues.argmax(axis=0)], AIR).astype(np.int8)


def _check_tissues(labels: NDArray[np.int8]) -> None:
    names = {SCALP: "scalp", SKULL: "bone", GREY: "grey matter"}
    for code, name in names.items():
        if not (labels == code).any():
            raise ValueError(f"The segmentation has no {name}. {_EXPECTED}")
    if (share := np.mean(labels[outermost(labels != AIR)] == SCALP)) < 0.5:
        raise ValueError(
            f"Only {share:.0%} of the outside of this head is scalp, so its tissues must be "
            f"numbered in another way. {_EXPECTED}"
        )


def _on_millimetres(labels: NDArray[np.int8], affine: Floats) -> Voxels:
    (box,) = ndimage.find_objects((labels != AIR).view(np.int8))
    indices = list(product(*[(side.start - 0.5, side.stop - 0.5) for side in box]))
    corners = indices @ affine[:3, :3].T + affine[:3, 3]
    width = np.ptp(corners, axis=0)
    if not _SIZES[0] < width.max() < _SIZES[1]:
        raise ValueError(
            f"The segmented head is {width.max():.3g} mm across. Its header must give mm."
        )
    # Voxels of 1 mm along the axes come through unchanged.
    grid = Voxels(np.zeros(np.ceil(width - 1e-3).astype(int), np.int8), corners.min(axis=0) + 0.5)
    return Voxels(resampled(labels, affine, grid, order=0), grid.origin)
