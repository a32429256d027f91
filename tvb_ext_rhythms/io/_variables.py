"""Picking a matrix, and what belongs to it, among the named arrays of a file."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.regions import listed
from tvb_ext_rhythms.io._content import (
    STREAMLINE_HINT,
    Arrays,
    Matrix,
    Source,
    check_regions,
    clean_labels,
    text_lines,
)

# The names of variables that say what they hold.
_ROLES = {
    "weights": r"w|sc|weights?|connectivity|connectome|counts?|number of tracts r2r"
    r"|number_of_fib(er|re)s",
    "lengths": r"len|((tract|fib(er|re)|mean)[ _]?)?lengths?(_mean)?|dist(ances?)?"
    r"|mean length\(mm\) r2r|\w+_meanlength_connectivity",
    "labels": r"((region|roi|node|area|dn)[ _]?)?(labels?|names?)|regions|rois",
    "centres": r"cent(re|er|roid)s?|coord(inate)?s?|coor|positions?|xyz",
}
_GENERAL = re.compile(r"(region|roi|node|area|label|name|tract|fiber|fibre|length|mean)s?")
_PER_REGION = ("centres", "orientations", "areas", "cortical", "hemispheres")


def named(names: Iterable[str], role: str) -> list[str]:
    """Return the names that say that their variable holds the weights, lengths, and so on."""
    return [name for name in names if re.fullmatch(_ROLES[role], name.split(".")[-1].lower())]


def pick(names: list[str], role: str | None) -> str:
    """Return the only one of several matrices that is named for a role."""
    chosen = names if len(names) == 1 or role is None else named(names, role)
    if len(chosen) != 1:
        how = "lengths=io.read_matrix(path, variable=...)" if role == "lengths" else "variable="
        raise ValueError(f"It holds several matrices: {listed(names)}. Pick one with {how}.")
    if role == "weights" and named(chosen, "lengths"):
        raise ValueError(f"Its only matrix, {chosen[0]!r}, is named like lengths, not weights.")
    return chosen[0]


def read_variables(arrays: Arrays, role: str | None, variable: str | None) -> Source:
    """Return a matrix among the arrays, with the labels, lengths and centres that belong to it."""
    sizes = {name: len(np.squeeze(array)) for name, array in arrays.items() if _is_square(array)}
    if variable is not None and check_option("variable", variable, arrays) not in sizes:
        raise _no_matrix({variable: arrays[variable]})
    if not sizes:
        raise _no_matrix(arrays)
    name = variable or pick(list(sizes), role)
    check_regions(n := sizes[name])
    lists = lists_of_names(arrays)

    def matrix(name: str) -> Matrix:
        return Matrix(_floats(arrays[name]), _labels(name, lists, sizes))

    def fits(size: int) -> bool:  # what fits no matrix at all is kept, to be refused
        return size == n or size not in sizes.values()

    source = Source(matrix(name), is_whole=arrays.is_whole)
    for other in named(arrays, "labels") if source.matrix.labels is None else ():
        if arrays[other] is None:
            source.unusable_labels = f"{other!r} is pickled, which is never read"
        elif other in lists and fits(count := len(lists[other])) and count != n:
            source.unusable_labels = f"{other!r} has {count} labels for {n} regions"
    if role == "weights":
        lengths = [x for x in named(sizes, "lengths") if x != name and sizes[x] == n]
        rivals = [other for other in sizes if other not in lengths and sizes[other] == n]
        if len(lengths := _nearest(name, lengths, rivals)) == 1:
            source.lengths = matrix(lengths[0])
        for part in _PER_REGION:
            array = arrays.get(part)
            if (
                array is not None
                and _is_real(array)
                and array.size > 1
                and fits(len(np.squeeze(array)))
            ):
                source.per_region[part] = np.squeeze(array)
        source.is_tvb = {"weights", "tract_lengths", "region_labels"} <= set(arrays)
    return source


def lists_of_names(arrays: Arrays) -> dict[str, list[str]]:
    """Return the variables that are lists of text."""
    lists = {name: _strings(array, bool(named([name], "labels"))) for name, array in arrays.items()}
    return {name: names for name, names in lists.items() if len(names) > 1}


def _labels(name: str, lists: dict[str, list[str]], sizes: dict[str, int]) -> list[str] | None:
    """Return the labels of a matrix: those so named, or else the only list of distinct names."""
    n = sizes[name]
    rivals = [other for other in sizes if sizes[other] == n]
    fitting = [other for other, names in lists.items() if len(names) == n]
    unique = [other for other in fitting if len(set(lists[other])) == n]
    so_named = named(fitting, "labels")
    alike = [other for other in unique if re.search("label|name", other.lower())]
    found = _nearest(name, list(dict.fromkeys(so_named + alike)) or unique, rivals)
    found = named(found, "labels") or found
    choices = list(dict.fromkeys(tuple(lists[other]) for other in found))
    if len({frozenset(choice) for choice in choices}) < len(choices):
        raise ValueError(f"{listed(found)} list the same labels in different orders. Keep one.")
    if len(choices) == 1 or named(found, "labels"):
        return clean_labels(list(next((c for c in choices if len(set(c)) == n), choices[0])))
    return None


def _nearest(matrix: str, candidates: list[str], matrices: list[str]) -> list[str]:
    """Return the variables named most like a matrix, without those named more like another.

    That is how one file tells several atlases or subjects apart.
    """

    def kinship(a: str, b: str) -> int:
        words = [set(re.findall(r"[^\W\d_]+|\d+", name.lower())) for name in (a, b)]
        return sum(not _GENERAL.fullmatch(word) for word in words[0] & words[1])

    own = {
        name: kinship(name, matrix)
        for name in candidates
        if all(kinship(name, matrix) >= kinship(name, other) for other in matrices)
    }
    return [name for name in own if own[name] == max(own.values())]


def _floats(array: Any) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):  # NaN and inf are dealt with later
        return np.squeeze(array).astype(float)


def _is_real(array: Any) -> bool:
    return array.dtype.kind in "biuf"


def _is_square(array: Any) -> bool:
    shape = np.squeeze(array).shape
    return len(shape) == 2 and shape[0] == shape[1] > 1 and _is_real(array)


def _no_matrix(arrays: dict[str, Any]) -> ValueError:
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


def _strings(array: Any, is_named: bool) -> list[str]:
    if array is None or np.squeeze(array).ndim > 1:
        return []
    # DSI Studio joins the names with line breaks, and stores them as bytes or as characters.
    if is_named and array.dtype.kind in "iuf" and array.dtype.itemsize == 1 and 10 in array:
        return [line.strip() for _, line in text_lines(array.tobytes().rstrip(b"\0"))]
    if array.dtype.kind not in "SUO":
        return []
    items = [i.decode(errors="replace") if isinstance(i, bytes) else i for i in array.flat]
    if not all(isinstance(item, str) for item in items):
        return []
    return [line.strip() for item in items for line in item.rstrip("\0").splitlines() if line]
