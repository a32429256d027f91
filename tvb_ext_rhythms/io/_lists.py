"""Text files with one line per region: labels, look-up tables, centres and plain values."""

import re

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms.io._cells import (
    SPACE,
    Row,
    find_separator,
    is_number,
    numbers,
    split,
    split_rows,
)
from tvb_ext_rhythms.io._content import clean_labels, text_lines

# Headings of a column of names, the likeliest first.
_HEADINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"((region|roi|label|node|area|parcel)[ _.-]?)?(name)s?",
        r"((region|roi|node|area|parcel)[ _.-]?)?(label)s?",
        r"(region|roi|node|area|parcel|structure)s?",
    )
]
_BACKGROUND = {"unknown", "background", "???", "none"}
_ID = re.compile(r"[0-9]{1,9}")


def read_labels(content: bytes) -> list[str]:
    """Return the names in a list, a table with a column of names, or a look-up table."""
    lines = text_lines(content)
    if not lines:
        raise ValueError("There are no labels.")
    marks = [m for m in "\t;,|" if 2 * sum(m in line for _, line in lines) > len(lines)]
    separator = marks[0] if marks else SPACE
    rows = [row.cells for row in split_rows(lines, separator)]
    if len(rows) <= 1:
        return clean_labels([cell for row in rows for cell in row if cell])
    column, rows = _under_heading(rows, separator)
    if not rows:
        raise ValueError("There are no labels under the heading.")
    numbered = all(len(row) > 1 and _ID.fullmatch(row[0]) for row in rows)
    if separator == SPACE:
        names = _spaced_names([row[numbered:] for row in rows])
    else:
        names = _column(rows, column, separator)
    return clean_labels(_by_id([int(row[0]) for row in rows], names) if numbered else names)


def _under_heading(rows: list[list[str]], separator: str) -> tuple[int | None, list[list[str]]]:
    """Return the column that is headed as names, and the rows below the heading."""
    for i, row in enumerate(rows[:5]):
        whole = len(rows) > i + 1 and _ID.fullmatch(rows[i + 1][0])
        cells = [" ".join(row)] if separator == SPACE and not whole else row
        if any(map(is_number, row)):
            continue
        for heading in _HEADINGS:
            for column, cell in enumerate(cells):
                if heading.fullmatch(cell):
                    return column, rows[i + 1 :]
    return None, rows


def _spaced_names(rows: list[list[str]]) -> list[str]:
    """Return names from which any columns of numbers on the right are removed."""
    n_numbers = min(min(Row(0, row, 0).n_values, len(row) - 1) for row in rows)
    words = [row[: len(row) - n_numbers] for row in rows]
    if n_numbers == 4 and all(len(row) == 2 for row in words):
        return [name for _, name in words]  # MRtrix's table: short name, name, colour
    names = [" ".join(row) for row in words]
    if n_numbers == 1 and len(set(names)) < len(names):
        return [" ".join(row) for row in rows]  # "Area 1", "Area 2"
    return names


def _column(rows: list[list[str]], column: int | None, separator: str) -> list[str]:
    width = max(map(len, rows))
    columns = [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]
    if column is None:
        texts = [cells for cells in columns if not all(map(is_number, cells))] or columns
        if len(texts) > 1:
            raise ValueError(
                f"Split at {separator!r}, several columns could be the labels. "
                "Head the right one 'name', or put labels that contain that mark in quotes."
            )
        names = texts[0]
    else:
        names = columns[column] if column < width else [""]
    if "" in names:
        raise ValueError(f"Label {names.index('') + 1} is blank.")
    return names


def _by_id(ids: list[int], names: list[str]) -> list[str]:
    """Order names by their numbers, as tractography orders the rows of its matrix."""
    pairs = sorted(zip(ids, names, strict=True))
    if len(set(ids)) < len(ids):
        twice = next(i for i in ids if ids.count(i) > 1)
        raise ValueError(f"Several labels have the number {twice}. Keep one line per region.")
    if ids != sorted(ids) and pairs[-1][0] - pairs[0][0] >= len(ids):
        raise ValueError(
            "The numbers of the labels have gaps and are out of order, so the order of the "
            "regions is ambiguous. List the names alone, in the order of the matrix."
        )
    return [name for i, name in pairs if i > 0 or name.lower() not in _BACKGROUND]


def read_centres(
    content: bytes, decimal: str | None
) -> tuple[list[str] | None, NDArray[np.float64]]:
    """Return the labels and positions in TVB's centres.txt, whose lines are `label x y z`."""
    rows, separator = _rows(content)
    for row in rows:
        if row.cells[-1] == "None" and len(row.cells) > 4:  # as in tvb-data's 66 regions
            row.cells.pop()
    rows = _below_titles(rows)
    for row in rows:
        if row.n_values < 3:
            raise ValueError(f"Line {row.line} is not a label followed by x, y and z.")
    extra = min(min(row.n_values, len(row.cells) - 1) for row in rows) - 3
    if extra > 0 and len({row.cells[0] for row in rows}) == len(rows):
        rows = [Row(row.line, row.cells[:-extra], row.width) for row in rows]  # TVB ignores them
    labels = [" ".join(row.cells[:-3]) for row in rows]
    if any(labels) and not all(labels):
        raise ValueError(f"Line {rows[labels.index('')].line} lacks a label or a coordinate.")
    positions = numbers([Row(row.line, row.cells[-3:], 3) for row in rows], separator, decimal)
    return clean_labels(labels) if any(labels) else None, np.array(positions)


def read_values(content: bytes, decimal: str | None) -> NDArray[np.float64]:
    """Return the numbers of a text file, without axes of length 1."""
    rows, separator = _rows(content, one_column=True)
    values = numbers(_below_titles(rows), separator, decimal)
    if len({len(row) for row in values}) > 1:
        raise ValueError("The lines do not all have the same number of values.")
    return np.squeeze(values)


def _rows(content: bytes, one_column: bool = False) -> tuple[list[Row], str]:
    lines = text_lines(content)
    separator = find_separator(lines)
    if one_column and separator == "," and len(lines) > 1:
        # One comma in a line is a decimal comma: no file of these has two columns.
        separator = "," if len(split(lines[-1][1], ",")) > 2 else SPACE
    return split_rows(lines, separator), separator


def _below_titles(rows: list[Row]) -> list[Row]:
    for i, row in enumerate(rows):
        if row.n_values and row.n_values >= min(rows[-1].n_values, 3):
            return rows[i:]
    raise ValueError("There are no numbers.")
