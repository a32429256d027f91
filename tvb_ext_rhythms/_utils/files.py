"""Writing files so that an interruption leaves nothing half-written and nothing is lost."""

import errno
import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

PathLike = str | os.PathLike[str]

# An unfinished file lies in a folder whose name says which computer and process is writing it.
_DRAFT = re.compile(r"unfinished-([0-9a-f]{8})-([0-9]{1,9})-\w+\.tvb-rhythms")
_LONGEST_WRITE = 24 * 3600  # s


def check_new(path: PathLike, overwrite: bool) -> Path:
    """Return `path` with `~` expanded, refusing an existing file unless `overwrite` is set."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    if os.path.lexists(target) and not overwrite:
        raise _exists(target)
    return target


@contextmanager
def writing(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` only if the block succeeds.

    Without `overwrite`, only one of several writers to the same name succeeds. What a killed
    writer leaves is removed by the next write to the same folder.
    """
    target = check_new(path, overwrite)
    with _naming_failures(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(target.parent)
        # Not tempfile's folders, whose files would inherit private permissions on Windows.
        owner = f"{_computer()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        folder = target.with_name(f"unfinished-{owner}.tvb-rhythms")
        folder.mkdir()
        try:
            draft = folder / target.name  # many writers take the format from the name
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())  # a network drive may report a full disk only now
            _publish(draft, target, overwrite)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing_stream(path: PathLike, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """Like `writing`, but yield an open file, of which on Linux even a kill leaves nothing."""
    target = check_new(path, overwrite)
    if (descriptor := _nameless_file(target.parent)) is None:
        with writing(target, overwrite) as draft, draft.open("w+b") as file:
            yield file
        return
    with _naming_failures(target), os.fdopen(descriptor, "w+b") as file:
        yield file
        file.flush()
        os.fsync(descriptor)
        with writing(target, overwrite) as draft:
            try:
                # With a descriptor, Python calls linkat, which alone follows the link in /proc.
                os.link(f"/proc/self/fd/{descriptor}", draft, src_dir_fd=descriptor)
            except OSError:  # a sandbox may forbid it
                shutil.copyfile(f"/proc/self/fd/{descriptor}", draft)


def cache_folder() -> Path:
    """Return the folder for downloads and computed heads: `TVB_RHYTHMS_CACHE`, or the system's."""
    import pooch

    return Path(
        os.environ.get("TVB_RHYTHMS_CACHE") or pooch.os_cache("tvb-ext-rhythms")
    ).expanduser()


def _exists(target: Path) -> FileExistsError:
    return FileExistsError(
        f"{target} exists already. Choose another name, or pass overwrite=True "
        "(--overwrite on the command line)."
    )


@contextmanager
def _naming_failures(target: Path) -> Iterator[None]:
    """Say which file could not be written, in place of a draft's name or none at all."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space, or save to another disk"
        elif error.errno in (errno.EACCES, errno.EROFS):
            remedy = "Save to a folder that you may write to"
        else:
            raise
        cause = os.strerror(error.errno)
        raise OSError(error.errno, f"{cause}, so {target} was not written. {remedy}.") from error


def _nameless_file(folder: Path) -> int | None:
    """Open a file that can be given a name later, if the system and the drive have such files."""
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _publish(draft: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            # Unlike a rename, either of these fails if another writer has taken the name.
            with suppress(OSError):
                return os.link(draft, target)
            target.touch(exist_ok=False)  # FAT and some network drives have no links
        except FileExistsError:
            raise _exists(target) from None
    draft.replace(target)


def _computer() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _remove_abandoned_drafts(folder: Path) -> None:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if (owner := _DRAFT.fullmatch(entry.name)) is None:
                continue
            import psutil

            ended = owner[1] == _computer() and not psutil.pid_exists(int(owner[2]))
            if ended or time.time() - entry.stat().st_mtime > _LONGEST_WRITE:
                shutil.rmtree(entry, ignore_errors=True)
