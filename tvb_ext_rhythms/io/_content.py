"""A file's bytes and lines, within limits and in any encoding, and what readers make of them."""

import bz2
import codecs
import gzip
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.files import PathLike

MAX_REGIONS = 3000
MAX_BYTES = 256 * 2**20  # holds MAX_REGIONS² numbers written in full
_MAX_LINES = 10 * MAX_REGIONS
_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)')  # but not Excel's #DIV/0!
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
STREAMLINE_HINT = (
    "A list like this may hold one weight per streamline, as the weights.csv of MRtrix's tcksift2 "
    "does: the matrix is the output of tck2connectome, usually connectome.csv."
)


@dataclass
class Matrix:
    """A square matrix as a file holds it. Gaps are NaN."""

    values: NDArray[np.float64]
    labels: list[str] | None = None


@dataclass
class Source:
    """A matrix, with whatever its file holds beside it."""

    matrix: Matrix
    lengths: Matrix | None = None
    per_region: dict[str, Any] = field(default_factory=dict)
    is_tvb: bool = False
    is_whole: bool = False  # by its format, so that an empty triangle is no missing half
    unusable_labels: str = ""  # why, if the file has labels that cannot be used
    doubts: list[str] = field(default_factory=list)


class Arrays(dict[str, Any]):
    """A file's arrays by name. None stands for one that only unpickling could read."""

    is_whole = False  # as in Source


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Put the name of the file in front of whatever is wrong with its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn the many errors that libraries raise on a damaged file into one."""
    try:
        yield
    except Refused:
        raise
    except Exception as error:
        raise ValueError(
            f"This {kind} file is damaged or incomplete ({error}). Copy or export it again."
        ) from error


class Refused(ValueError):
    """A refusal of our own, which `parsing` lets through."""


def check_size(n_bytes: int) -> None:
    """Refuse content beyond the limit."""
    if n_bytes > MAX_BYTES:
        raise Refused(
            f"The content is too large: the limit is {MAX_BYTES // 2**20} MB unpacked, which "
            f"holds {MAX_REGIONS} regions. Save the matrix of regions in a file of its own."
        )


def check_regions(n: int) -> None:
    """Refuse a matrix beyond the limit."""
    if n > MAX_REGIONS:
        raise Refused(
            f"The matrix is too large: {n} regions, where the limit is {MAX_REGIONS}. "
            "Load it yourself and use connectome.from_arrays."
        )


def existing(path: PathLike) -> Path:
    """Return `path` with `~` expanded, if something is there."""
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"There is no file {found.absolute()}.")
    return found


def file_bytes(path: Path) -> bytes:
    """Return the content of a file, unpacked if it is gzip or bzip2."""
    if not path.is_file():
        raise ValueError("This is not a file.")
    check_size(path.stat().st_size)
    return _unpacked(path.read_bytes())


def open_zip(content: bytes) -> zipfile.ZipFile:
    """Open a zip archive whose members, all told, are within the limit."""
    with parsing("zip"):
        archive = zipfile.ZipFile(BytesIO(content))
    # Room for both weights and lengths at the limit.
    check_size(sum(member.file_size for member in archive.infolist()) // 2)
    return archive


def member_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return the content of a member of a zip archive, unpacked if it is gzip or bzip2."""
    member = archive.getinfo(name)
    check_size(member.file_size)
    # With other methods zipfile unpacks everything before it looks at the size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("The zip is packed by an unusual method. Unpack it and read the folder.")
    with parsing("zip"), archive.open(member) as stream:
        content = stream.read(member.file_size + 1)
    return _unpacked(content)


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        stream: gzip.GzipFile | bz2.BZ2File = gzip.GzipFile(fileobj=BytesIO(content))
    elif re.match(rb"BZh[1-9]", content):
        stream = bz2.BZ2File(BytesIO(content))
    else:
        return content
    with parsing("compressed"), stream:
        content = stream.read(MAX_BYTES + 1)
    check_size(len(content))
    return content


def encoding(content: bytes) -> str | None:
    """Return the encoding of text, or `None` for binary content."""
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    start = content[:2048]
    if b"\0" not in start:
        return "utf-8"
    for name, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 4 > 4 * start[letters::2].count(0):
            return name
    return None


def text_lines(content: bytes) -> list[tuple[int, str]]:
    """Return the lines that are neither blank nor comments, each with its number.

    Bytes of a legacy code page become U+FFFD: they matter only if they are in a label.
    """
    if (name := encoding(content)) is None:
        raise ValueError("This is not a text file.")
    text = content.decode(name, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii() or "\x1a" in text:
        text = _INVISIBLE.sub("", text)
    if (n_lines := text.count("\n")) > _MAX_LINES:
        raise ValueError(
            f"With {n_lines} lines the file is too large: the limit is {MAX_REGIONS} regions. "
            + STREAMLINE_HINT
        )
    numbered = enumerate(text.split("\n"), start=1)
    return [
        (number, line) for number, line in numbered if line.strip() and not _COMMENT.match(line)
    ]


def clean_labels(labels: list[str]) -> list[str]:
    """Spell labels that look alike the same way, and refuse those in an unknown code page."""
    for label in labels:
        if "\ufffd" in label:
            raise ValueError(f"The label {label!r} is in an unknown encoding. Save it as UTF-8.")
    return [" ".join(unicodedata.normalize("NFC", label).split()) for label in labels]
