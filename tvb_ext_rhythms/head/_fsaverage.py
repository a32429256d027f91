"""The head of fsaverage."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.checks import check_count, check_option
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.head import _atlas_files, _named_atlases, _template
from tvb_ext_rhythms.head._atlas import Atlas, Network, labels_and_cortical, match
from tvb_ext_rhythms.head._conductors import Shells
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats, Indices
from tvb_ext_rhythms.head._named_atlases import DESIKAN_KILLIANY, named_atlas
from tvb_ext_rhythms.head._tissues import (
    CONDUCTIVITIES,
    Tissues,
    checked_tissue_conductivities,
    fsaverage_tissues,
)

Files = PathLike | Sequence[PathLike]
Pairs = tuple[tuple[str, float], ...]

_OTHER_ATLASES = (
    "fsaverage() finds Desikan-Killiany, Schaefer (7 networks) and Glasser by name, and "
    "default_head() TVB's Regional Map. For another atlas, pass head=fsaverage(its files), or "
    "head=fsaverage().with_centres(connectivity) if its centres are in MNI space, or your own "
    "anatomy as head=Head.from_forward(forward, labels)."
)
_NAME_THE_NUMBERS = (
    "The atlas names its regions by number. Pass labels=connectivity.region_labels to fsaverage "
    "if they are in the order of those numbers."
)


def fsaverage(
    atlas: Files | None = None,
    *,
    tissues: int | Files = 5,
    conductivities: Mapping[str, float] | None = None,
    labels: Sequence[str] | Mapping[int, str] | None = None,
) -> Head:
    """Return FreeSurfer's average head, with real parcels and the electrodes of the 10-05 system.

    Its cortex is fsaverage5: 10,242 vertices a side, the left first. The first field or EEG takes
    some seconds to solve, and the solution is then kept on disk.

    Parameters
    ----------
    atlas : str | path-like | list of path-like | None
        "desikan_killiany", which is installed; "schaefer_100" (or 200, 300, 400, 1000) or
        "glasser_360", which are downloaded once; the .annot or .label.gii files of both
        hemispheres on fsaverage; or a NIfTI volume in MNI space. None finds one of the named
        atlases from the labels of each connectome that the head meets.
    tissues : 5 | 3 | path-like | list of path-like
        What the current of electrodes flows through: scalp, skull, fluid, grey and white matter,
        as in Merlet et al. 2013; three shells; or tissue labels in MNI space, as
        `Head.with_tissues` takes them. EEG, MEG and coils always use the shells.
    conductivities : dict, optional
        Values (S/m) for any of "scalp", "skull", "csf", "grey" and "white". The brain of the
        shells conducts as grey matter.
    labels : list of str | dict, optional
        For a NIfTI atlas: its regions' names, in the order of their numbers or by number. By
        default the numbers are the names.

    Returns
    -------
    Head

    Examples
    --------
    >>> fsaverage().regions[:2]
    ['l_bankssts', 'l_caudalanteriorcingulate']
    """
    sigma = checked_tissue_conductivities(conductivities)
    is_own = isinstance(tissues, str | os.PathLike | list | tuple)
    if not is_own and check_count("tissues", tissues) not in (3, 5):
        raise ValueError(f"tissues must be 5, 3 or the files of a segmentation, got {tissues}.")
    if tissues == 3 and any(sigma[name] != CONDUCTIVITIES[name] for name in ("csf", "white")):
        raise ValueError(
            "Three tissues have no fluid and no white matter. Set 'scalp', 'skull' and 'grey', "
            "which is the whole brain, or use tissues=5."
        )
    made = _shared(_read(atlas, labels), 5 if tissues == 5 else 3, tuple(sigma.items()))
    return made.with_tissues(tissues, sigma) if is_own else made  # type: ignore[arg-type]


class Fsaverage(Head):
    """A head whose anatomy is installed, so that its pickle need hold only its settings."""

    _subject = "fsaverage"

    def __init__(
        self, atlas: str | Atlas | None, tissues: int | Tissues, conductivities: Pairs
    ) -> None:
        self._settings = atlas, tissues, conductivities
        own = atlas if isinstance(atlas, Atlas) else named_atlas(atlas or DESIKAN_KILLIANY)
        shells = _shells(conductivities)
        super().__init__(shells, [own])
        if isinstance(tissues, Tissues):
            self._tissues = tissues
        elif tissues == 5:
            pial = _template.surface("pial").vertices
            self._tissues = fsaverage_tissues(shells, pial, dict(conductivities))

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, self._settings

    @property
    def inflated(self) -> Floats:
        return _template.surface("inflated").vertices.copy()

    @property
    def sulcal_depth(self) -> Floats:
        return _template.sulcal_depth().copy()

    @property
    def _is_cortex(self) -> Any:
        return named_atlas(DESIKAN_KILLIANY).groups >= 0

    def _with_atlas(self, atlas: Atlas) -> Head:
        return Fsaverage(atlas, *self._settings[1:])

    def _tissue_conductivities(self) -> Mapping[str, float]:
        return super()._tissue_conductivities() or dict(self._settings[2])

    def _with_tissues(self, tissues: Tissues) -> Head:
        return Fsaverage(self._settings[0], tissues, self._settings[2])

    def _match(self, network: Network | None) -> tuple[Atlas, list[str], Indices]:
        if self._settings[0] is None and network is not None:
            labels, cortical = labels_and_cortical(network)
            network = labels if cortical.all() else network  # an iterator is read only once
            name = _named_atlases.atlas_name(np.compress(cortical, labels).tolist())
            return match([named_atlas(name)], network, _OTHER_ATLASES)
        numbered = all(map(str.isdecimal, self.regions))
        return match(self._atlases, network, _NAME_THE_NUMBERS if numbered else _OTHER_ATLASES)

    def _deep_centre(self, label: str) -> Floats:
        return _named_atlases.deep_centre(label)


@lru_cache(maxsize=8)
def _shared(atlas: str | Atlas | None, tissues: int | Tissues, conductivities: Pairs) -> Head:
    """Return the one head of these settings, with what it has solved."""
    return Fsaverage(atlas, tissues, conductivities)


@lru_cache(maxsize=4)
def _shells(conductivities: Pairs) -> Shells:
    layers = np.array([dict(conductivities)[name] for name in ("grey", "skull", "scalp")])
    return Shells(_template.cortex(), _template.electrodes(), _template.shells(), layers)


def _read(atlas: Any, labels: Any) -> str | Atlas | None:
    """Return an atlas's name in its one spelling, or the atlas that files hold."""
    files = list(atlas) if isinstance(atlas, list | tuple) else [atlas]
    endings = [str(file).lower() for file in files]
    if len(files) == 1 and endings[0].endswith(_atlas_files.VOLUME_ENDINGS):
        is_cortex = named_atlas(DESIKAN_KILLIANY).groups >= 0
        return _atlas_files.read_volume_atlas(_atlas_files.existing(files[0]), labels, is_cortex)
    if labels is not None:
        raise ValueError("labels is for an atlas in a NIfTI volume. Others hold their own names.")
    if atlas is None:
        return None
    if files and all(name.endswith(_atlas_files.SURFACE_ENDINGS) for name in endings):
        return _atlas_files.read_surface_atlas([_atlas_files.existing(file) for file in files])
    if isinstance(atlas, str) and "." not in atlas:
        name = "_".join(re.findall(r"[a-z]+|\d+", atlas.lower()))
        return check_option("atlas", _named_atlases.ALIASES.get(name, name), _named_atlases.NAMES)
    kind = ValueError if all(isinstance(file, str | os.PathLike) for file in files) else TypeError
    raise kind(
        "atlas must be a name such as 'schaefer_100', the .annot or .label.gii files of both "
        f"hemispheres, or one NIfTI volume, got {atlas!r}. With None, the head finds the atlas "
        "from a connectome's labels."
    )
