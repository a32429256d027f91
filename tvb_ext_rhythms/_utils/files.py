"""Writing files so that an interruption leaves nothing half-written and nothing is lost."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_new(path: PathLike, overwrite: bool) -> Path:
    """Return `path` with `~` expanded, refusing an existing file unless `overwrite` is set."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise FileExistsError(
            f"{target} exists already. Choose another name, or pass overwrite=True "
            "(--overwrite on the command line)."
        )
    return target


@contextmanager
def writing(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` only if the block succeeds."""
    target = check_new(path, overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps its ending, from which many writers take the format.
    partial = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def cache_folder() -> Path:
    """Return the folder for downloads and computed heads: `TVB_RHYTHMS_CACHE`, or the system's."""
    import pooch

    return Path(
        os.environ.get("TVB_RHYTHMS_CACHE") or pooch.os_cache("tvb-ext-rhythms")
    ).expanduser()
