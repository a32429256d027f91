"""The catalogue of connectomes: each is a recipe of named operations on a published file."""

import functools
import warnings
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome as ops
from tvb_ext_rhythms import io
from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms.datasets.downloads import fetch

CABRERA_SUBJECTS = tuple(range(1, 11))
_CABRERA_VARIANTS = ("pTh", "Th", "woTh", "pCer", "Cer", "woCer")
_AAL_NOT_CORTEX = ("Thal", "Cerebel", "Vermis", "Amygdala", "Caudate", "Putamen", "Pallidum")
_LAUSANNE_SUBCORTEX = (
    "thalamusproper",
    "caudate",
    "putamen",
    "pallidum",
    "accumbensarea",
    "hippocampus",
    "amygdala",
)


def connectome(name: str) -> Connectivity:
    """Return a connectome of the catalogue, prepared as its paper needs it.

    Parameters
    ----------
    name : str
        These install with the package:

        - 'tvb68': 68 cortical regions with log weights, for Griffiths et al. 2020.
        - 'tvb68_goldman': the same regions with columns that sum to 1, for Goldman et al. 2023.
        - 'tvb76': TVB's default connectome, unchanged.
        - 'tvb96': 96 regions, six of them thalamic, for Cabrera-Álvarez et al. 2023.

        These are the authors' own, and are downloaded on first use:

        - 'hcp68', 'hcp83': the group mean of Griffiths et al., without and with the subcortex.
        - 'ql68': the subject of Goldman et al., with its labels put in the order of its matrices.
        - 'cabrera_<subject>_<variant>', such as 'cabrera_1_pTh'. The subject is 1 to 10 or 'avg'.
          The thalamus is in 30 nuclei (pTh), in 2 regions (Th) or absent (woTh), and likewise the
          cerebellum (pCer, Cer, woCer).
        - 'enigma68', 'enigma_schaefer_100', 'enigma_schaefer_400', 'enigma_glasser_360': the Human
          Connectome Project's group mean on four atlases, with log weights scaled as in 'tvb68'.
          No tract lengths are published, so these are straight lines between fsaverage's parcels.

        The tract lengths of 'hcp68', 'hcp83' and 'cabrera_avg_*' are the authors' group means. They
        are too short for weak tracts and hardly follow distance, so they do not suit a study of
        delays.

    Returns
    -------
    Connectivity
        A new, configured one on every call, with the paper's conduction speed.

    Raises
    ------
    DataUnavailable
        If a file is needed that is not on this computer and cannot be downloaded.
    """
    check_option("connectome", name, _CATALOGUE)
    _, files = _CATALOGUE[name]
    return ops.copy(_prepared(name, tuple(_locate(file) for file in files)))


def connectome_names(*, installed: bool = False) -> list[str]:
    """Return the names that `connectome` takes.

    Parameters
    ----------
    installed : bool
        List only those that install with the package and never need a download.

    Returns
    -------
    list of str
    """
    return [name for name in _CATALOGUE if name.startswith("tvb") or not installed]


def _locate(file: str) -> Path:
    return (
        fetch(file) if "/" in file else Path(str(resources.files("tvb_data.connectivity") / file))
    )


@functools.lru_cache(maxsize=32)
def _prepared(name: str, paths: tuple[Path, ...]) -> Connectivity:
    recipe, _ = _CATALOGUE[name]
    result = recipe(*paths)
    result.tag("name", name)
    return result


def _read(path: Path) -> Connectivity:
    # Each recipe mends its file's flaws or keeps them as its paper did.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return io.read_connectivity(path, normalise="none")


def _cortex_68(path: Path) -> Connectivity:
    return ops.drop_self_connections(ops.copy(_read(path), speed=4, cortical=np.ones(68)))


def _tvb68(path: Path) -> Connectivity:
    # In units of the weakest connection the weights are like streamline counts.
    counts = ops.normalise(_cortex_68(path), "min")
    return ops.normalise(ops.normalise(counts, "log"), "mean_row_sum", scale=13)


def _tvb68_goldman(path: Path) -> Connectivity:
    return ops.normalise(_cortex_68(path), "column_sum")


def _tvb96(path: Path) -> Connectivity:
    return ops.normalise(ops.copy(_read(path), speed=15), "max")


def _hcp83(weights: Path, lengths: Path, atlas: Path) -> Connectivity:
    # The files have no labels: they follow the Lausanne atlas, as the cortex of tvb-data does.
    cortex = _read(atlas)
    labels, centres = [], []
    for side, half in (("r", cortex.hemispheres), ("l", ~cortex.hemispheres)):
        labels += [*cortex.region_labels[half], *(f"{side}_{n}" for n in _LAUSANNE_SUBCORTEX)]
        centres += [*cortex.centres[half], *[cortex.centres[half].mean(axis=0)] * 7]
    labels.append("brainstem")
    counts = ops.copy(
        ops.from_arrays(np.loadtxt(weights), np.loadtxt(lengths), labels),
        speed=4,
        centres=[*centres, cortex.centres.mean(axis=0)],
        cortical=np.isin(labels, cortex.region_labels),
        hemispheres=[label.startswith("r_") for label in labels],
    )
    logs = ops.normalise(ops.drop_self_connections(counts), "log")
    kept = ops.threshold(ops.normalise(logs, "column_max"), 0.2)
    # The authors round delays down to whole ms, where TVB rounds to the nearest.
    return ops.copy(kept, lengths=4 * np.floor(kept.tract_lengths / 4) * (kept.weights != 0))


def _hcp68(*paths: Path) -> Connectivity:
    whole = _hcp83(*paths)
    return ops.select(whole, whole.cortical)


def _freesurfer_order(names: set[str]) -> list[str]:
    """Sort the names of the Desikan-Killiany atlas by their number in FreeSurfer's table."""
    last = ["frontalpole", "temporalpole", "transversetemporal", "insula"]
    order = sorted(names - {*last, "parahippocampal"})
    order.insert(order.index("paracentral"), "parahippocampal")
    return order + last


def _ql68(path: Path) -> Connectivity:
    # The matrices are in FreeSurfer's order, left first, but what describes each region is in
    # alphabetical order.
    filed = _read(path)
    names = _freesurfer_order({label[:-2] for label in filed.region_labels})
    regions = ops.reorder(filed, [f"{name}_{side}" for side in "LR" for name in names])
    mended = ops.copy(
        regions,
        weights=filed.weights,
        lengths=filed.tract_lengths,
        hemispheres=filed.hemispheres,
        speed=4,
    )
    return ops.normalise(mended, "column_sum")


def _cabrera(variant: str, path: Path) -> Connectivity:
    brain = _read(path)
    cortical = [not label.startswith(_AAL_NOT_CORTEX) for label in brain.region_labels]
    brain = ops.copy(brain, speed=15, cortical=cortical)
    cerebellum = ops.find(brain, "Cerebelum_*", "Vermis_*")
    if variant == "woTh":
        brain = ops.drop(brain, ops.find(brain, "Thalamus_*"))
    elif variant == "woCer":
        brain = ops.drop(brain, cerebellum)
    elif variant == "Cer":
        halves = {"Cerebelum_L": cerebellum[::2], "Cerebelum_R": cerebellum[1::2]}
        brain = _merge_as_cabrera(brain, halves)
    return ops.normalise(brain, "max")


def _merge_as_cabrera(brain: Connectivity, groups: dict[str, list[str]]) -> Connectivity:
    """Merge as the authors do: a self-connection holds only the tracts to the first member."""
    merged = ops.merge(brain, groups, lengths="mean")
    weights, lengths = merged.weights, merged.tract_lengths
    for label, members in groups.items():
        group, i = ops.select(brain, members), merged.region_labels.tolist().index(label)
        weights[i, i], lengths[i, i] = group.weights[:, 0].sum(), group.tract_lengths[:, 0].mean()
    return ops.copy(merged, weights=weights, lengths=lengths)


def _cabrera_file(subject: str, variant: str) -> str:
    atlas = "AAL2" if variant in ("Th", "woTh") else "AAL2pTh"
    return f"cabrera_2023/DATA/subj{subject.upper()}_{atlas}_pass.zip"


def _enigma(weights: Path, labels: Path) -> Connectivity:
    from tvb_ext_rhythms.head import fsaverage

    names = labels.read_text("ascii").strip().split(",")
    # The weights are logarithms, and a few of the weakest are negative.
    logs = ops.from_arrays(
        np.loadtxt(weights, delimiter=",").clip(0),
        labels=names,
        speed=4,
        cortical=np.ones(len(names)),
        hemispheres=[region_names.side(name) > 0 for name in names],
    )
    centres = fsaverage().centres(logs).values
    scaled = ops.normalise(logs, "mean_row_sum", scale=13)
    return ops.copy(scaled, centres=centres, lengths=cdist(centres, centres))


def _enigma_files(atlas: str) -> tuple[str, str]:
    return f"enigma_hcp/strucMatrix_ctx{atlas}.csv", f"enigma_hcp/strucLabels_ctx{atlas}.csv"


_HCP_FILES = (
    "griffiths_2020/hcp_grpavg_l2k8_sc33_weights.npy",
    "griffiths_2020/hcp_grpavg_l2k8_sc33_tractlengths.npy",
    "connectivity_68.zip",
)
# Each recipe with its files: a bare name is in tvb-data, and a path is in the registry.
_CATALOGUE: dict[str, tuple[Callable[..., Connectivity], tuple[str, ...]]] = {
    "tvb68": (_tvb68, ("connectivity_68.zip",)),
    "tvb68_goldman": (_tvb68_goldman, ("connectivity_68.zip",)),
    "tvb76": (_read, ("connectivity_76.zip",)),
    "tvb96": (_tvb96, ("connectivity_96.zip",)),
    "hcp68": (_hcp68, _HCP_FILES),
    "hcp83": (_hcp83, _HCP_FILES),
    "ql68": (_ql68, ("goldman_2023/Connectivity.zip",)),
    "enigma68": (_enigma, _enigma_files("")),
    **{
        f"enigma{atlas}": (_enigma, _enigma_files(atlas))
        for atlas in ("_schaefer_100", "_schaefer_400", "_glasser_360")
    },
    **{
        f"cabrera_{subject}_{variant}": (
            functools.partial(_cabrera, variant),
            (_cabrera_file(subject, variant),),
        )
        for subject in (*map(str, CABRERA_SUBJECTS), "avg")
        for variant in _CABRERA_VARIANTS
    },
}
