"""The names and centres of a matrix's regions, from whatever holds them."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import finite_array
from tvb_ext_rhythms._utils.regions import listed, names_in
from tvb_ext_rhythms.io._archive import Archive
from tvb_ext_rhythms.io._cells import is_number
from tvb_ext_rhythms.io._content import clean_labels, existing
from tvb_ext_rhythms.io._lists import read_centres
from tvb_ext_rhythms.io._region_table import (
    Region,
    distinct,
    is_background,
    read_regions,
    regions_in,
)
from tvb_ext_rhythms.io._sources import open_file
from tvb_ext_rhythms.io._variables import lists_of_names, named
from tvb_ext_rhythms.io._workbook import Workbook


def given_regions(labels: Any, n: int) -> list[Region]:
    """Return the rows of the argument `labels`, which is meant for a matrix of `n` regions."""
    if not isinstance(labels, str | os.PathLike):
        if _is_table(labels):
            return _in_frame(labels)
        return [Region(name) for name in names_in(labels)]
    content = open_file(existing(labels))
    if isinstance(content, Workbook):
        content = content.text_for("labels", n)
    if isinstance(content, bytes):
        return read_regions(content)
    if isinstance(content, Archive):
        return [Region(name) for name in content.labels()]
    lists = lists_of_names(content)
    fitting = {name: names for name, names in lists.items() if len(names) == n} or lists
    chosen = {tuple(fitting[name]) for name in named(list(fitting), "labels") or fitting}
    if len(chosen) != 1:
        raise ValueError(
            f"Expected one list of {n} names, but the file holds {listed(fitting) or 'none'}"
            f"{' that can be read without unpickling' * any(a is None for a in content.values())}. "
            "Load the names yourself, and pass them as a list."
        )
    return [Region(name) for name in clean_labels(list(chosen.pop()))]


def given_centres(
    centres: Any, n: int, decimal: str | None
) -> tuple[list[str] | None, NDArray[np.float64]]:
    """Return the names, if there are any, and the positions in the argument `centres`."""
    if isinstance(centres, str | os.PathLike):
        content = open_file(existing(centres))
        if isinstance(content, Workbook):
            content = content.text_for("centres", n)
        if isinstance(content, Archive):
            content = content.member("centres")
        if isinstance(content, bytes):
            return read_centres(content, decimal)
        fitting = [name for name, array in content.items() if np.shape(array) in ((n, 3), (3, n))]
        if len(chosen := named(fitting, "centres") or fitting) != 1:
            raise ValueError(f"Expected one array of shape ({n}, 3) among {listed(content)}.")
        array = content[chosen[0]]
        return None, finite_array("centres", array if array.shape == (n, 3) else array.T)
    if hasattr(centres, "to_pandas"):
        centres = centres.to_pandas()
    if hasattr(centres, "columns"):
        is_named = centres.index.inferred_type == "string"
        is_headed = centres.columns.inferred_type == "string"
        return read_centres(
            centres.to_csv(sep="\t", index=is_named, header=is_headed).encode(), "."
        )
    if isinstance(centres, dict):
        return names_in(list(centres)), finite_array("centres", list(centres.values()))
    return None, finite_array("centres", centres)


def look_up(regions: list[Region], numbers: list[str]) -> list[str]:
    """Return the names for a matrix that is labelled with numbers, if the table has them all."""
    known = {str(region.number): region for region in reversed(regions) if region.number}
    if not set(numbers) <= set(known):
        return []
    return [region.name for region in distinct([known[number] for number in numbers])]


def fitted(regions: list[Region], n: int) -> list[Region]:
    """Return the rows of a table that name the `n` regions of a matrix, in order."""
    if regions and regions[0].number is not None:
        regions = _in_order(_without_aliases(regions))
    # Some matrices have a row for the background or the medial walls, and some have not.
    rows = [region for region in regions if not is_background(region.name)]
    after_first = regions[1:] if regions and is_background(regions[0].name) else regions
    return distinct(next((c for c in (regions, rows, after_first) if len(c) == n), regions))


def _is_table(labels: Any) -> bool:
    """Say whether `labels` is a DataFrame of several columns, other than a labelled matrix."""
    if not hasattr(labels, "columns") or min(labels.shape[0], labels.shape[1] - 1) < 1:
        return False
    return not all(is_number(cell) for cell in labels.iloc[0].map(str))


def _in_frame(frame: Any) -> list[Region]:
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return regions_in(list(map(str, frame.columns)), [list(map(str, row)) for row in rows])


def _without_aliases(regions: list[Region]) -> dict[Any, Region]:
    """Return the first row with each number; MRtrix lists a region under each name it has had."""
    first: dict[Any, Region] = {}
    unlike = {}
    for region in regions:
        known = first.setdefault(region.number, region)
        alike = region.name.startswith(known.name) or known.name.startswith(region.name)
        if not alike or region.side != known.side:
            unlike[region.number] = (known.name, region.name)
    if unlike and 2 * len(unlike) >= len(first):
        number, names = next(iter(unlike.items()))
        raise ValueError(
            f"Several labels have the number {number}: {listed(names)}. Keep one line per region."
        )
    return first


def _in_order(by_number: dict[Any, Region]) -> list[Region]:
    """Order rows by their numbers, as tractography orders the rows of its matrix."""
    zero = by_number.get(0)
    # Number 0 is outside the atlas, unless the rows are only counted from 0.
    outside = zero and is_background(zero.name) and "wall" not in zero.name.lower()
    numbers = [number for number in by_number if number or not outside]
    if numbers != sorted(numbers) and max(numbers) - min(numbers) >= len(numbers):
        raise ValueError(
            "The numbers of the labels have gaps and are out of order, so the order of the "
            "regions is ambiguous. List the names alone, in the order of the matrix."
        )
    return [by_number[number] for number in sorted(numbers)]
