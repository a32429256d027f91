"""Reading atlases onto fsaverage5: from .annot and .label.gii files, or a volume in MNI space."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head import _template
from tvb_ext_rhythms.head._atlas import Atlas, VolumeAtlas
from tvb_ext_rhythms.head._bem import count_outside
from tvb_ext_rhythms.head._mesh import Floats, Indices

Names = Sequence[str] | Mapping[int, str]

SURFACE_ENDINGS = (".annot", ".gii", ".gii.gz")
VOLUME_ENDINGS = (".nii", ".nii.gz")
# fsaverage5, fsaverage6 and fsaverage. Each begins with the vertices of the one before.
_NESTED_SIZES = (10_242, 40_962, 163_842)
_OTHER_SIDE = {"lh": "rh", "LH": "RH", "L": "R", "left": "right", "Left": "Right"}
_OTHER_SIDE |= {right: left for left, right in _OTHER_SIDE.items()}
_REACH = 3.0  # mm from the middle of the cortex to a voxel that may label it
# A region is deep if half its voxels lie further than this (mm) from the cortex. The hippocampus
# lies at 6 mm, and a name already tells it from a thick cortical parcel.
_DEEP_IF_NUMBERED, _DEEP_IF_NAMED = 5.0, 7.5


def existing(path: Any) -> Path:
    """Return the path of a file of an atlas."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"atlas must be a name or the paths of files, got {type(path).__name__}.")
    if not (found := Path(path).expanduser()).is_file():
        raise FileNotFoundError(f"There is no atlas file {found}.")
    return found


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with np.errstate(over="raise"):
            yield
    except Exception as error:  # nibabel raises many kinds, the bare one included
        raise ValueError(
            f"{path} cannot be read as an atlas: it is damaged, or of another kind ({error})."
        ) from error


def read_surface_atlas(paths: Sequence[Path]) -> Atlas:
    """Read the labels of both hemispheres. The partner of a single file is found by its name."""
    if len(paths) == 1:
        paths = [paths[0], _partner(paths[0])]
    sides = [region_names.stated_side(path.name) for path in paths]
    if len(paths) != 2 or paths[0] == paths[1] or abs(sum(sides)) == 2:
        raise ValueError(
            f"An atlas on the surface is one file for each hemisphere, got {listing(paths)}."
        )
    left, right = paths if sides[0] <= sides[1] else paths[::-1]
    (first, low), (second, high) = _hemisphere(left, -1), _hemisphere(right, 1)
    return Atlas(first + second, np.concatenate([low, np.where(high < 0, -1, high + len(first))]))


def _partner(path: Path) -> Path:
    name = re.sub("[A-Za-z]+", lambda word: _OTHER_SIDE.get(word[0], word[0]), path.name)
    if name == path.name or not path.with_name(name).is_file():
        raise ValueError(
            f"{path.name} labels one hemisphere, and the other's file is not beside it. "
            "Give both, as atlas=[left, right]."
        )
    return path.with_name(name)


def _hemisphere(path: Path, side: int) -> tuple[list[str], Indices]:
    """Return a file's regions, each named with its side, and the region of each vertex."""
    from nibabel.freesurfer import read_annot

    with _parsing(path):
        if path.suffix == ".annot":
            codes, _, encoded = read_annot(path)
            table = {code: bytes(name).decode() for code, name in enumerate(encoded)}
        else:
            image = _template.read_gifti(path)
            codes, table = np.ravel(image.darrays[0].data), image.labeltable.get_labels_as_dict()
    if not table:
        raise ValueError(f"{path.name} holds no names of regions. Give a .label.gii or an .annot.")
    if len(codes) not in _NESTED_SIZES:
        raise ValueError(
            f"{path.name} has {len(codes):,} vertices, so it is not on fsaverage (163,842), "
            "fsaverage6 (40,962) or fsaverage5 (10,242). Resample it to one of those, or use your "
            "own anatomy with Head.from_forward."
        )
    codes = codes[: _template.VERTICES_PER_SIDE]
    names = {
        code: name
        for code in np.unique(codes).tolist()
        if (name := table.get(code)) and not region_names.is_medial_wall(name)
    }
    if not names:
        raise ValueError(f"No vertex of {path.name} belongs to a region.")
    if np.mean([region_names.stated_side(name) == -side for name in names.values()]) > 0.5:
        raise ValueError(f"{path.name} labels the other hemisphere. Give atlas=[left, right].")
    for code, name in names.items():
        if region_names.stated_side(name) != side:
            names[code] = f"{'L' if side < 0 else 'R'}_{name}"
    labels = list(dict.fromkeys(names.values()))
    places = {code: labels.index(name) for code, name in names.items()}
    return labels, np.array([places.get(code, -1) for code in codes.tolist()])


def read_volume_atlas(path: Path, labels: Names | None, is_cortex: NDArray[np.bool_]) -> Atlas:
    """Give each vertex of the cortex the label of the nearest voxel of a cortical region."""
    points, codes = labelled_voxels(path)
    names = _named(path, np.unique(codes).tolist(), labels)
    regions = list(dict.fromkeys(names.values()))
    places = {code: regions.index(name) for code, name in names.items()}
    named = np.isin(codes, list(places))
    points = points[named]
    owners = np.array(list(places.values()))[np.searchsorted(list(places), codes[named])]
    voxels = [points[owners == index] for index in range(len(regions))]
    centres = np.array([each.mean(axis=0) for each in voxels])
    _check_space(path, points, regions, centres)

    sheet = np.flatnonzero(is_cortex)
    middle = (_template.surface("white").vertices + _template.surface("pial").vertices)[sheet] / 2
    tree = KDTree(middle)
    depths = np.array([np.median(tree.query(_some(each))[0]) for each in voxels])
    far = depths > np.where(np.char.isdecimal(regions), _DEEP_IF_NUMBERED, _DEEP_IF_NAMED)
    deep = np.array([region_names.is_outside_cortex(name) for name in regions])
    if (far | deep).all():
        raise ValueError(f"No region of {path.name} lies on the cortex. It must be in MNI space.")
    if (far & ~deep).any():
        warnings.warn(
            f"These regions of {path.name} lie far from the cortex, so they get no field and give "
            f"no EEG or MEG: {listing(np.array(regions)[far & ~deep])}.",
            stacklevel=4,
        )
    cortical = np.flatnonzero(~(far | deep))
    usable = np.isin(owners, cortical)
    distances, nearest = KDTree(points[usable]).query(middle)
    groups = np.full(len(is_cortex), -1)
    found = np.searchsorted(cortical, owners[usable][nearest])
    groups[sheet] = np.where(distances <= _REACH, found, -1)
    for index in np.setdiff1d(np.arange(len(cortical)), groups):  # smaller than the mesh's spacing
        spare = np.bincount(groups + 1)[groups[sheet] + 1] > 1
        gaps = np.linalg.norm(middle[spare] - centres[cortical[index]], axis=1)
        groups[sheet[spare][gaps.argmin()]] = index
    off_cortex = {regions[index]: centres[index] for index in np.flatnonzero(far | deep)}
    return VolumeAtlas([regions[index] for index in cortical], groups, deep=off_cortex)


def labelled_voxels(path: Path) -> tuple[Floats, Indices]:
    """Return the position, in fsaverage's frame, and the number of each voxel that has one."""
    import nibabel

    with _parsing(path):
        image: Any = nibabel.load(path)
        placed = image.header["sform_code"] or image.header["qform_code"]
        values = np.nan_to_num(np.squeeze(image.dataobj)) if np.prod(image.shape[3:]) == 1 else None
    if values is None or values.ndim != 3 or abs(values - np.rint(values)).max() > 1e-2:
        raise ValueError(
            f"{path.name} must be one volume with a whole number for each region. Of a "
            "probabilistic atlas, give the maximum-probability version."
        )
    if not placed:
        raise ValueError(f"The header of {path.name} does not say where in MNI space it lies.")
    where = np.nonzero(values > 0.5)
    if not len(where[0]):
        raise ValueError(f"{path.name} has no labelled voxel.")
    to_fsaverage = np.linalg.solve(_template.MNI305_TO_152, image.affine)
    points = nibabel.affines.apply_affine(to_fsaverage, np.transpose(where))
    return points, np.rint(values[where]).astype(np.intp)


def _named(path: Path, codes: list[int], labels: Names | None) -> dict[int, str]:
    """Return the name of each number in a volume, in rising order."""
    if labels is None:
        return {code: str(code) for code in codes}
    if isinstance(labels, str | os.PathLike):
        raise TypeError(
            "labels must be a list of names, such as connectivity.region_labels, or a dict of "
            f"names by number, got {labels!r}."
        )
    if not isinstance(labels, Mapping):
        names = list(map(str, labels))
        if len(names) > len(codes) and region_names.is_medial_wall(names[0]):
            del names[0]  # the name of 0
        if len(names) not in (len(codes), codes[-1]):
            raise ValueError(
                f"labels has {len(names)} names, but {path.name} has {len(codes)} regions, "
                f"numbered {codes[0]} to {codes[-1]}. Give a dict of names by number."
            )
        numbers = codes if len(names) == len(codes) else range(1, len(names) + 1)
        labels = dict(zip(numbers, names, strict=True))
    if not (named := {code: str(labels[code]) for code in codes if code in labels}):
        raise ValueError(f"labels names none of the numbers in {path.name}: {codes[:8]}.")
    return named


def _check_space(path: Path, points: Floats, regions: list[str], centres: Floats) -> None:
    sample = _some(points)
    if (outside := count_outside(_template.shells()[0], sample) / len(sample)) > 0.1:
        raise ValueError(
            f"{path.name} is not in MNI space: {outside:.0%} of its regions' voxels lie outside "
            "the skull."
        )
    wrong = np.array([region_names.stated_side(name) for name in regions]) * centres[:, 0] < -5
    if wrong.any():
        raise ValueError(
            f"In {path.name}, these regions lie on the other side than their names say: "
            f"{listing(np.array(regions)[wrong])}. The volume is mirrored, or labels is in "
            "another order than its numbers."
        )


def _some(points: Floats) -> Floats:
    """Return a few hundred of the points, evenly spread."""
    return points[:: 1 + len(points) // 400]
