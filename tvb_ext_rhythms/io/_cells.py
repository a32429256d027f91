"""Splitting lines of text into cells, and reading numbers however they are spelt."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms.io._content import MAX_REGIONS, STREAMLINE_HINT, check_regions

SPACE = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACE, ":")
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "-nan", "null"}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_NUMBER = re.compile(r"[+\-−]?[.,]?[0-9][0-9.,'’\u00a0\u202f]*([eE][+\-−]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9eE+\-.]*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_GROUPED = {  # by decimal mark
    ".": re.compile(r"[+-]?([1-9][0-9]{0,2}([,' ][0-9]{3})+|[0-9]*)(\.[0-9]*)?([eE][+-]?[0-9]+)?"),
    ",": re.compile(r"[+-]?([1-9][0-9]{0,2}([.' ][0-9]{3})+|[0-9]*)(,[0-9]*)?([eE][+-]?[0-9]+)?"),
}
_TYPOGRAPHY = str.maketrans("−’\u00a0\u202f", "-'  ")


@dataclass
class Row:
    """The cells of one line, without the blank ones at its end."""

    line: int
    cells: list[str]
    width: int  # with the blank ones

    @property
    def n_values(self) -> int:
        """How many cells at the end are numbers or gaps."""
        first = len(self.cells)
        if is_number(self.cells[-1]) and _PLAIN.fullmatch("".join(self.cells[2:])):
            first = min(first, 2)
        while first and (is_number(self.cells[first - 1]) or is_missing(self.cells[first - 1])):
            first -= 1
        return len(self.cells) - first


def is_number(cell: str) -> bool:
    """Say whether a cell looks like a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell) or _INFINITE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Say whether a cell is blank, or says that there is no value."""
    return cell.lower() in _MISSING


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes and padding."""
    if separator == SPACE:
        return [(quoted or word).strip() for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"A quotation mark is not closed ({error}).") from None
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[tuple[int, str]]) -> str:
    """Return the separator that yields the most numbers and the least text."""
    sample = [line[:2000] for _, line in lines[:: len(lines) // 20 + 1]]

    def score(separator: str) -> int:
        rows = [split(line, separator) for line in sample]
        cells = [cell for row in rows for cell in row if cell]
        return 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) - min(
            len(cells), len(rows) * 4
        )

    present = [mark for mark in _SEPARATORS if mark == SPACE or any(mark in s for s in sample)]
    return max(present, key=score)


def split_rows(lines: Sequence[tuple[int, str]], separator: str) -> list[Row]:
    """Return the rows that are not blank, without any blank columns on their left."""
    rows, n_cells = [], 0
    for number, line in lines:
        if separator == SPACE:
            too_wide = len(line.split(None, 2 * MAX_REGIONS)) > 2 * MAX_REGIONS
        else:
            too_wide = line.count(separator) > 2 * MAX_REGIONS
        if too_wide:
            _refuse_wide(line, separator, len(lines))
        cells = split(line, separator)
        width = len(cells)
        if (n_cells := n_cells + width) > (MAX_REGIONS + 10) ** 2:
            check_regions(max(width, len(lines)))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, width))
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:], row.width - margin) for row in rows]


def _refuse_wide(line: str, separator: str, n_lines: int) -> None:
    width = line.strip().count(separator) + 1
    hint = STREAMLINE_HINT if n_lines == 1 else f"The limit is {MAX_REGIONS} regions."
    raise ValueError(f"Expected a square matrix, got shape ({n_lines}, {width}). {hint}")


def numbers(
    rows: Sequence[Row], separator: str, decimal: str | None = None
) -> list[NDArray[np.float64]]:
    """Return the values of rows that hold only numbers and gaps; a gap is NaN."""
    if decimal is None:
        decimal = _find_decimal(rows, separator)
    return [_row_values(row, decimal) for row in rows]


def _find_decimal(rows: Sequence[Row], separator: str) -> str:
    """Return the decimal mark by the first number that fits only one; refuse to guess."""
    # Where semicolons separate, a point often marks thousands.
    if separator != ";" and not any("," in "".join(row.cells) for row in rows):
        return "."
    doubtful = None
    for row in rows:
        for cell in row.cells:
            if "," in cell or "." in cell:
                spelt = cell.translate(_TYPOGRAPHY)
                marks = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(spelt)]
                if len(marks) == 1:
                    return marks[0]
                if marks and doubtful is None:
                    doubtful = f"Line {row.line}: {cell!r}"
    if doubtful:
        raise ValueError(
            f"{doubtful} is ambiguous: its mark may be a decimal one or separate thousands. "
            "Say which is the decimal mark with decimal='.' or decimal=','."
        )
    return "."


def _row_values(row: Row, decimal: str) -> NDArray[np.float64]:
    if decimal == "." and _PLAIN.fullmatch("".join(row.cells)):
        try:
            return np.array(row.cells, dtype=float)
        except ValueError:
            pass  # a gap or a slip, which the loop below finds
    return np.array([_value(cell, decimal, row.line) for cell in row.cells])


def _value(cell: str, decimal: str, line: int) -> float:
    if is_missing(cell):
        return np.nan
    if _INFINITE.fullmatch(cell):
        return float(cell)
    spelt = cell.translate(_TYPOGRAPHY)
    if not (_GROUPED[decimal].fullmatch(spelt) and is_number(spelt.replace(" ", ""))):
        raise ValueError(
            f"Line {line}: {cell[:40]!r} is not a number with {decimal!r} as decimal mark."
        )
    return float(re.sub(f"[^0-9eE+{decimal}-]", "", spelt).replace(decimal, "."))
