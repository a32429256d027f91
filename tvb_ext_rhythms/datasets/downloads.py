"""Finding the authors' files: in the user's folder, in the cache, or at their pinned commits."""

import functools
import os
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

from tvb_ext_rhythms._utils.files import cache_folder

_GITHUB = "https://raw.githubusercontent.com/"
_ENIGMA = "MICA-MNI/ENIGMA/d66a7ef320a913f9441bf1089b44f1dad11e5724/enigmatoolbox/"
# The address of each folder of registry.txt, or of a single file.
_SOURCES = {
    "atlases/": f"{_ENIGMA}permutation_testing/annot/",
    "eeglab/": "sccn/eeglab/94b8557aa27484c4e2cb4775315802d420b93f32/sample_data/",
    "enigma_hcp/": f"{_ENIGMA}datasets/matrices/hcp_connectivity/",
    "coils/": (
        "simnibs/simnibs/c2ce64cd42bc858cbf6583503d121d13ffe56a83/"
        "simnibs/resources/coil_models/Drakaki_BrainStim_2022/"
    ),
    "cabrera_2023/": "jescab01/ThalamusInRSFC_2023/b5a07f1d387d92d9289e181092c94722b02dac59/",
    "griffiths_2020/": "GriffithsLab/ctwc-model/6f741713fa8b1c59ada5069b864e2d0efef6cbe9/data/",
    "goldman_2023/Connectivity.zip": (
        "emrebasp/TVB-AdEx-Tutorial-EBRAINS-EITN-Fall-School-Marseille-2025/"
        "19ce9ec11889c46f6342458e2aaad1573ba73ad2/"
        "PART_II_TVB_AdEx/tvb_model_reference/data/QL_20120814/Connectivity.zip"
    ),
    "goldman_2023/sample_tms.mat": (
        "renzocom/PCIst/e45a04d0a8d01f8560a587f116d2f070fe7d3f40/PCIst/test/sample_tms.mat"
    ),
}
_TIMEOUT = 15  # seconds without an answer
_PAUSES = (1, 3)  # seconds before each further attempt
_NO_SUCH_FILE = (404, 410)


class DataUnavailable(OSError):
    """A file of the authors' data is neither on this computer nor able to be downloaded."""


@functools.cache
def registry() -> dict[str, str]:
    """Return the SHA-256 hash of each known file."""
    lines = Path(__file__).with_name("registry.txt").read_text("ascii").splitlines()
    return dict(line.split() for line in lines)


def address(name: str) -> str:
    """Return where a file of the registry is published."""
    prefix = next(prefix for prefix in _SOURCES if name.startswith(prefix))
    return _GITHUB + _SOURCES[prefix] + name.removeprefix(prefix)


def fetch(name: str) -> Path:
    """Return the path of a file of the registry, with its hash checked."""
    import pooch  # late: the connectomes that install with the package do not need it

    expected = registry()[name]
    if folder := os.environ.get("TVB_RHYTHMS_DATA"):
        own = Path(folder).expanduser() / name
        if own.is_file():
            if pooch.file_hash(own) != expected:
                raise ValueError(
                    f"{own} is not the published file: its SHA-256 hash differs. "
                    f"Remove it, or replace it with {address(name)}"
                )
            return own
    cached = cache_folder() / "data" / name
    with suppress(OSError):
        if pooch.file_hash(cached) == expected:
            return cached
    if os.environ.get("TVB_RHYTHMS_OFFLINE", "") not in ("", "0"):
        raise _unavailable(name, "TVB_RHYTHMS_OFFLINE forbids downloads", "Unset that")
    try:
        return _download(name, cached)
    except DataUnavailable:
        raise
    except OSError as error:
        warnings.warn(
            f"{cached} cannot be written ({error}), so each process downloads it again. "
            "Set TVB_RHYTHMS_CACHE to a folder that you can write to.",
            RuntimeWarning,
            stacklevel=2,
        )
        return _download(name, Path(_temporary_folder().name, name))


@functools.cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="tvb-rhythms-")


def _download(name: str, path: Path) -> Path:
    """Download a file unless it is there already, trying again after a fault that may pass."""
    import pooch
    from requests import RequestException

    path.parent.mkdir(parents=True, exist_ok=True)
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        try:
            pooch.retrieve(
                address(name), registry()[name], path.name, path.parent, downloader=downloader
            )
            return path
        except (RequestException, ValueError) as error:  # pooch's ValueError is for a wrong hash
            fault = error
            if getattr(getattr(error, "response", None), "status_code", None) in _NO_SUCH_FILE:
                break
    raise _unavailable(name, f"its download failed ({fault})", "Try again online") from fault


def _unavailable(name: str, cause: str, remedy: str) -> DataUnavailable:
    return DataUnavailable(
        f"{name} is not on this computer, and {cause}. {remedy}, or save {address(name)} "
        f"as {name} in a folder and set TVB_RHYTHMS_DATA to that folder."
    )
