"""What a file or folder holds of a connectome, found from its content and not from its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.regions import check_labels, listed
from tvb_ext_rhythms.io._binary import Arrays, read_arrays, read_npz
from tvb_ext_rhythms.io._content import (
    STREAMLINE_HINT,
    check_regions,
    clean_labels,
    file_bytes,
    member_bytes,
    open_zip,
    reading,
    text_lines,
)
from tvb_ext_rhythms.io._lists import read_centres, read_values
from tvb_ext_rhythms.io._table import Matrix, read_table

# The names of variables that say what they hold.
_VARIABLES = {
    "weights": r"w|sc|weights?|connectivity|connectome|counts?|number of tracts r2r",
    "lengths": r"len|((tract|fib(er|re)|mean)[ _]?)?lengths?|dist(ances?)?|mean length\(mm\) r2r",
    "labels": r"((region|roi|node|area)_?)?(labels?|names?)|regions|rois",
}
# The files of a TVB archive: the exact name, then what TVB also takes as a part of the name.
_MEMBERS = {
    "weights": ("weights", "weight"),
    "lengths": ("tract_lengths", "tract|length"),
    "centres": ("centres", "centre|center|position"),
    "orientations": ("average_orientations", "orientation"),
    "areas": ("areas", "area"),
    "cortical": ("cortical", "(?<!sub)cortical"),
    "hemispheres": ("hemispheres", "hemisphere"),
}


@dataclass
class Source:
    """A matrix, with whatever its file holds beside it."""

    matrix: Matrix
    lengths: Matrix | None = None
    per_region: dict[str, Any] = field(default_factory=dict)
    is_tvb: bool = False


def read_source(path: Path, role: str | None, variable: str | None, decimal: str | None) -> Source:
    """Read a file or folder. `role` is "weights" or "lengths" if that is what is wanted."""
    if path.is_dir():
        names = [file.name for file in path.iterdir() if file.is_file()]
        return _archive(names, lambda name: file_bytes(path / name), role, variable, decimal)
    content = file_bytes(path)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _single(content, role, variable, decimal)
    with open_zip(content) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise ValueError("This is an Excel or other workbook. Save the sheet as CSV.")
        if names and all(name.endswith(".npy") for name in names):
            return _variables(read_npz(archive), role, variable)
        return _archive(names, lambda name: member_bytes(archive, name), role, variable, decimal)


def _single(content: bytes, role: str | None, variable: str | None, decimal: str | None) -> Source:
    if (arrays := read_arrays(content)) is not None:
        return _variables(arrays, role, variable)
    if variable is not None:
        raise ValueError(f"A text file has no variables, so variable={variable!r} does not apply.")
    return Source(read_table(content, decimal))


def _archive(
    names: list[str],
    read: Callable[[str], bytes],
    role: str | None,
    variable: str | None,
    decimal: str | None,
) -> Source:
    """Read the files of a TVB connectivity, zipped or in a folder."""
    names = sorted(name for name in names if not PurePosixPath(name).name.startswith("."))
    members = {part: name for part in _MEMBERS if (name := _member(names, part))}
    wanted = check_option("variable", variable or role or "weights", ("weights", "lengths"))
    if wanted not in members:
        raise ValueError(
            f"There is no {_MEMBERS[wanted][0]}.txt, as a TVB connectivity would have, among "
            f"{listed(names) or 'no files'}. Give the file of the matrix itself."
        )
    found: dict[str, Any] = {}
    labels = None
    for part, name in members.items():
        with reading(name):
            content = read(name)
            if part != wanted and not content.strip():
                continue
            if part in ("weights", "lengths"):
                found[part] = _single(content, part, None, decimal).matrix
            elif part == "centres":
                labels, found[part] = read_centres(content, decimal)
            else:
                found[part] = read_values(content, decimal)
    if "lengths" in members and "lengths" not in found and "centres" in found:
        # To TVB an empty file means straight lines.
        centres = found["centres"]
        found["lengths"] = Matrix(np.linalg.norm(centres[:, None] - centres, axis=-1))
    matrix = found[wanted]
    if labels is not None:
        with reading(members["centres"]):
            check_labels(labels, len(matrix.values), "regions")
            if matrix.labels not in (None, labels):
                raise ValueError(f"Its labels differ from those in {members[wanted]}.")
        matrix.labels = labels
    per_region = {part: found[part] for part in found if part not in ("weights", "lengths")}
    return Source(matrix, found.get("lengths"), per_region, is_tvb=True)


def _member(names: list[str], part: str) -> str | None:
    exact, loose = _MEMBERS[part]
    stems = {name: re.split(r"[/\\]", name)[-1].lower() for name in names}
    data = re.compile(r"([^.]*)(\.(txt|csv|tsv|dat|npy|mat))?(\.bz2|\.gz)?")
    stems = {name: match[1] for name, stem in stems.items() if (match := data.fullmatch(stem))}
    others = {stem for stem, _ in _MEMBERS.values()}
    matches = [name for name, stem in stems.items() if stem == exact] or [
        name for name, stem in stems.items() if re.search(loose, stem) and stem not in others
    ]
    if len(matches) > 1:
        raise ValueError(f"Several files could be the {part}: {listed(matches)}. Keep one.")
    return matches[0] if matches else None


def _variables(arrays: Arrays, role: str | None, variable: str | None) -> Source:
    """Pick a matrix among the variables of a binary file."""
    squares = [name for name, array in arrays.items() if _is_square(array)]
    if variable is not None:
        check_option("variable", variable, arrays)
        chosen = [variable] if variable in squares else []
    else:
        chosen = squares if len(squares) == 1 or role is None else _named(squares, role)
    if len(chosen) != 1:
        raise _no_single_matrix({variable: arrays[variable]} if variable else arrays, squares, role)
    name = chosen[0]
    if variable is None and role == "weights" and _named(chosen, "lengths"):
        raise ValueError(f"Its only matrix, {name!r}, is named like lengths, not weights.")
    n = len(np.squeeze(arrays[name]))
    check_regions(n)
    labels = _labels(arrays, n)
    source = Source(Matrix(_floats(arrays[name]), labels))
    if role == "weights":
        lengths = [other for other in _named(squares, "lengths") if other != name]
        if len(lengths) == 1:
            source.lengths = Matrix(_floats(arrays[lengths[0]]))
        for part in ("centres", "orientations", "areas", "cortical", "hemispheres"):
            if arrays.get(part) is not None and _is_real(arrays[part]) and arrays[part].size:
                source.per_region[part] = np.squeeze(arrays[part])
        source.is_tvb = {"weights", "tract_lengths", "region_labels"} <= set(arrays)
    return source


def _floats(array: Any) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):  # NaN and inf are refused later, by place
        return np.squeeze(array).astype(float)


def _is_real(array: Any) -> bool:
    return array.dtype.kind in "biuf"


def _is_square(array: Any) -> bool:
    shape = np.squeeze(array).shape
    return len(shape) == 2 and shape[0] == shape[1] > 1 and _is_real(array)


def _named(names: list[str], role: str) -> list[str]:
    return [name for name in names if re.fullmatch(_VARIABLES[role], name.split(".")[-1].lower())]


def _no_single_matrix(arrays: Arrays, squares: list[str], role: str | None) -> ValueError:
    if len(squares) > 1 and len(arrays) > 1:
        how = "lengths=io.read_matrix(path, variable=...)" if role == "lengths" else "variable="
        return ValueError(f"It holds several matrices: {listed(squares)}. Pick one with {how}.")
    contents = [
        f"{name}: pickled objects, which are never read"
        if array is None
        else f"{name}: {array.dtype} of shape {array.shape}"
        for name, array in list(arrays.items())[:12]
    ]
    message = f"Expected a square matrix of real numbers, got {'; '.join(contents) or 'nothing'}."
    if len(arrays) == 1 and np.squeeze(next(iter(arrays.values()))).ndim == 1:
        message += f" {STREAMLINE_HINT}"
    return ValueError(message)


def _labels(arrays: Arrays, n: int) -> list[str] | None:
    """Return the labels among the variables: those so named, or else the only list of n names."""
    named = _named(list(arrays), "labels")
    lists = {name: _strings(arrays[name], name in named) for name in arrays}
    fitting = {name: labels for name, labels in lists.items() if len(labels) == n}
    for name in named:
        if name in fitting:
            return check_labels(clean_labels(fitting[name]), n, "regions")
    for name in named:
        if arrays[name] is None:
            raise ValueError(f"{name!r} is pickled, which is never read. Save it with dtype=str.")
        if len(lists[name]) > 1:
            raise ValueError(f"{name!r} has {len(lists[name])} labels for {n} regions.")
    distinct = [labels for labels in fitting.values() if len(set(labels)) == n]
    return clean_labels(distinct[0]) if len(distinct) == 1 else None


def _strings(array: Any, named: bool) -> list[str]:
    if array is None:
        return []
    # DSI Studio joins the names with line breaks, and stores them as bytes or as characters.
    if named and array.dtype.kind in "iuf" and array.dtype.itemsize == 1 and 10 in array:
        return [line.strip() for _, line in text_lines(array.tobytes().rstrip(b"\0"))]
    if array.dtype.kind not in "SUO":
        return []
    items = [i.decode(errors="replace") if isinstance(i, bytes) else i for i in array.flat]
    if not all(isinstance(item, str) for item in items):
        return []
    return [line.strip() for item in items for line in item.rstrip("\0").splitlines() if line]
