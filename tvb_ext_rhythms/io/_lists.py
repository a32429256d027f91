"""Text files with one line per region: centres and plain values."""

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
from tvb_ext_rhythms.io._region_table import distinct, read_placed_regions


def read_centres(
    content: bytes, decimal: str | None
) -> tuple[list[str] | None, NDArray[np.float64]]:
    """Return the labels and positions in a table with columns x, y and z, or in TVB's layout."""
    rows, separator = _rows(content)
    regions = read_placed_regions(content)
    if placed := [Row(k, region.centre, 3) for k, region in enumerate(regions, 1) if region.centre]:
        names = [region.name for region in distinct(regions)]
        positions = np.array(numbers(placed, separator, decimal))
        return names if len(set(names)) > 1 else None, positions  # for no name BrainNet writes "-"
    return _label_x_y_z(rows, separator, decimal)


def _label_x_y_z(
    rows: list[Row], separator: str, decimal: str | None
) -> tuple[list[str] | None, NDArray[np.float64]]:
    for row in rows:
        if row.cells[-1] == "None" and len(row.cells) > 4:  # as in tvb-data's 66 regions
            row.cells.pop()
    if len(rows) > 1 and rows[0].cells == ["", "0", "1", "2"]:  # pandas numbers its columns
        rows = rows[1:]
    rows = _below_titles(rows)
    for row in rows:
        if row.n_values < 3:
            raise ValueError(f"Line {row.line} is not a label followed by x, y and z.")
    extra = min(min(row.n_values, len(row.cells) - 1) for row in rows) - 3
    if extra > 0 and len({row.cells[0] for row in rows}) == len(rows):
        rows = [Row(row.line, row.cells[:-extra], row.width) for row in rows]  # TVB ignores them
    numbered = all(len(row.cells) > 4 and row.cells[0].isdecimal() for row in rows)
    rows = sorted(rows, key=lambda row: int(row.cells[0])) if numbered else rows
    labels = [" ".join(row.cells[numbered:-3]) for row in rows]
    if all(map(is_number, labels)) and any(label[0] in "-−" for label in labels):
        raise ValueError("There are more than three numbers in a line. Head the columns x, y, z.")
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
