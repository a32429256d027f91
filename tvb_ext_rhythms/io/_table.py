"""Finding a square matrix and its labels among the lines of a text file."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.regions import check_labels, listed
from tvb_ext_rhythms.io._cells import (
    SPACE,
    Row,
    find_separator,
    is_missing,
    is_number,
    numbers,
    split_rows,
)
from tvb_ext_rhythms.io._content import (
    STREAMLINE_HINT,
    Matrix,
    check_regions,
    clean_labels,
    text_lines,
)

_WHOLE = re.compile(r"[0-9]{1,9}")


def read_table(content: bytes, decimal: str | None = None) -> Matrix:
    """Return the matrix in a text file, whatever surrounds and separates its numbers."""
    lines = text_lines(content)
    separator = find_separator(lines)
    rows = split_rows(_with_blank_rows_written(lines, separator), separator)
    if len(rows) > 2 and rows[0].cells[:2] == rows[1].cells[:2] == ["data", "data"]:
        # DSI Studio's connectogram: totals come before the labels, on both axes.
        rows = [Row(row.line, row.cells[1:] or [""], row.width - 1) for row in rows[1:]]
    if separator != SPACE:
        rows = _with_gaps_written(rows)
    counts = _value_counts(rows)
    if not any(counts):
        raise ValueError("No matrix was found: no line ends in numbers. Put labels on the left.")
    n, end, full = _extent(rows, counts)
    numbered = full and _has_row_numbers(rows[:end], n)
    n -= numbered
    check_regions(n)
    if n < 2 or end < n:
        raise _not_square(counts, n)
    above, body = rows[: end - n], rows[end - n : end]
    leads = _lead_widths(body, counts[end - n : end], n, full, separator)
    row_labels = _row_labels(body, leads, separator)
    if full and not row_labels and above and _numbers_regions(above[-1], body):
        header: list[str] | None = above[-1].cells
    else:
        header = _header(above, n, min(leads), row_labels, separator, counts)
    cells = [Row(r.line, r.cells[k:], r.width - k) for r, k in zip(body, leads, strict=True)]
    values = numbers(cells, separator, decimal)
    square = _padded(values, cells) if full else _triangle(values, cells)
    if not (header or row_labels):
        _check_corner(square)
    elif not row_labels:
        _check_column_order(square)
    return _labelled(square, _names(row_labels), _names(header))


def _with_blank_rows_written(lines: list[tuple[int, str]], separator: str) -> list[tuple[int, str]]:
    """Write NaN in the blank cells of a square in which a row and its column are all blank.

    At the edge of a table they may be padding, unless a header names them.
    """
    blank = [not line.strip(f" {separator}") for _, line in lines]
    widths = {line.count(separator) + 1 for _, line in lines}
    if not any(blank) or widths not in ({len(lines)}, {len(lines) - 1}):
        return lines
    check_regions(n := widths.pop())
    rows = [[cell.strip() for cell in line.split(separator)] for _, line in lines]
    gaps = np.array([[not cell for cell in row] for row in rows[-n:]])
    is_bounded = all(rows[0]) if len(rows) > n else not (blank[0] or blank[-1])
    if not is_bounded or (gaps != gaps.T).any():
        return lines
    return lines[:-n] + [
        (number, separator.join(cell or "nan" for cell in row))
        for (number, _), row in zip(lines[-n:], rows[-n:], strict=True)
    ]


def _with_gaps_written(rows: list[Row]) -> list[Row]:
    """Write NaN in the blank cells of a table that has the same labels above and on the left.

    Its extent is then known, even if a whole row and column are blank.
    """
    for i, header in enumerate(rows[:10]):
        n = len(header.cells) - 1
        body = rows[i + 1 : i + 1 + n]
        labelled = n > 1 and [row.cells[0] for row in body] == header.cells[1:]
        # Any symmetric matrix has the same numbers above and on the left.
        names = header.cells[1:]
        are_names = len(set(names)) == n and (_counts_up(names) or not any(map(is_number, names)))
        is_data = is_number(header.cells[0]) or not are_names
        if labelled and not is_data and all(len(row.cells) <= n + 1 <= row.width for row in body):
            padded = ([*row.cells, *[""] * n][: n + 1] for row in body)
            rows[i + 1 : i + 1 + n] = (
                Row(row.line, [cell or "nan" for cell in cells], n + 1)
                for row, cells in zip(body, padded, strict=True)
            )
            break
    return rows


def _value_counts(rows: list[Row]) -> list[int]:
    """Return how many values each row ends in. Among labels, "NA" is one more label."""
    counts = [row.n_values for row in rows]
    labelled = sum(0 < count < len(row.cells) for row, count in zip(rows, counts, strict=True))
    return [
        min(count, len(row.cells) - (row.cells[0] == "NA" and 2 * labelled > len(rows)))
        for row, count in zip(rows, counts, strict=True)
    ]


def _extent(rows: list[Row], counts: list[int]) -> tuple[int, int, bool]:
    """Return the values in a row, the row after the last, and whether the rows are full."""
    tally = Counter(count for count in counts if count)
    widest = max(tally)
    end = max(i for i, count in enumerate(counts) if count) + 1
    steps = list(range(1, widest + 1))
    if widest > 2 and counts[max(end - widest, 0) : end] in (steps, steps[::-1]):
        return widest, end, False
    n = max(tally, key=lambda count: (tally[count] * count, count))
    # A note under the matrix may end in a number, but it is mostly words.
    while counts[end - 1] < min(n - 1, len(rows[end - 1].cells)) and _is_prose(rows[end - 1]):
        end -= 1
    return n, end, True


def _is_prose(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) <= len(row.cells)


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _has_row_numbers(rows: list[Row], width: int) -> bool:
    """Say whether the first of `width` numbers in each row is the number of its region."""
    n = width - 1
    if n < 2 or len(rows) < n or any(len(row.cells) < width for row in rows[-n:]):
        return False
    column = [row.cells[-width] for row in rows[-n:]]
    if len(set(column)) < n or not all(map(_WHOLE.fullmatch, column)):
        return False
    if len(rows) == n:
        return _counts_up(column)
    above = rows[-width]
    if above.cells[-n:] == column:
        return len(above.cells) == n or not is_number(above.cells[-width])
    return _counts_up(column) and (above.n_values < width or not above.cells[0])


def _not_square(counts: list[int], n: int) -> ValueError:
    shape = (sum(2 * count > n for count in counts), n)
    hint = STREAMLINE_HINT if 1 in shape else "Is a row or a column missing, or one too many?"
    if shape[0] == n + 1 > 2:
        hint += " A cell that is not a bare number counts as a label."
    if n == 3 and shape[0] > 4:
        hint = "If this is a list of edges, turn it into a matrix."
    return ValueError(f"Expected a square matrix, got shape {shape}. {hint}")


def _lead_widths(
    body: list[Row], counts: list[int], n: int, full: bool, separator: str
) -> list[int]:
    """Return how many cells of each row come before its values."""
    words = [len(row.cells) - count for row, count in zip(body, counts, strict=True)]
    if not full:
        return words
    if separator == SPACE and min(words) > 0 and set(counts) == {n}:
        return words  # labels of several words
    lead = max(Counter(len(row.cells) - n for row in body).most_common(1)[0][0], 0)
    for row, n_words in zip(body, words, strict=True):
        if n_words > lead and len(row.cells) == lead + n:
            for cell in row.cells[lead:]:
                if not (is_number(cell.replace(" ", "")) or is_missing(cell)):
                    raise ValueError(f"Line {row.line}: {cell[:40]!r} is not a number.")
        elif n_words > lead or not len(row.cells) <= lead + n <= row.width:
            if _is_prose(row) and row is body[0]:
                raise _not_square(counts, n)
            quote = " Put labels with spaces in quotes." if separator == SPACE and n_words else ""
            raise ValueError(
                f"Line {row.line} has {len(row.cells)} cells where others have {lead + n}.{quote}"
            )
    return [lead] * n


def _row_labels(body: list[Row], leads: list[int], separator: str) -> list[str] | None:
    cells = [[cell for cell in row.cells[:k] if cell] for row, k in zip(body, leads, strict=True)]
    if not any(cells):
        return None
    for row, own in zip(body, cells, strict=True):
        if not own:
            raise ValueError(f"Line {row.line} has no label, but other rows have one.")
    if separator != SPACE:
        return [own[-1] for own in cells]
    numbered = min(map(len, cells)) > 1 and _counts_up([own[0] for own in cells])
    return [" ".join(own[numbered:]) for own in cells]


def _numbers_regions(row: Row, body: list[Row]) -> bool:
    """Say whether a row is an atlas's numbers: only then has what follows an even diagonal."""
    distinct = len(set(row.cells)) == len(row.cells) == len(body) > 7
    if not (distinct and all(map(_WHOLE.fullmatch, row.cells))):
        return False
    return len({tuple(other.cells[i : i + 1]) for i, other in enumerate(body)}) == 1


def _header(
    above: list[Row],
    n: int,
    lead: int,
    row_labels: list[str] | None,
    separator: str,
    counts: list[int],
) -> list[str] | None:
    """Return the labels of the columns from the rows above the matrix; the rest are titles."""
    header = None
    for row in reversed(above):
        names = row.cells[-n:]
        fits = n <= len(row.cells) <= n + lead and all(names)
        if all(map(is_missing, names)):
            continue
        if row.n_values > max(n / 2, 1) and not _is_prose(row):
            if not (fits and (_counts_up(names) or names == row_labels)):
                raise _not_square(counts, n)
        elif row_labels and " ".join(row.cells).endswith(" ".join(row_labels)):
            names, fits = row_labels, True
        if not fits:
            n_names = sum(map(bool, row.cells))
            if not header and n_names >= max(0.75 * n, 16 if separator == SPACE else 3):
                raise ValueError(
                    f"Line {row.line} has {n_names} labels for {n} columns. "
                    "If it is a title, begin it with #."
                )
        elif header is None or _counts_up(header):
            header = names
    return header


def _padded(values: list[NDArray[np.float64]], rows: list[Row]) -> NDArray[np.float64]:
    square = np.full((len(rows), len(rows)), np.nan)
    for i, row in enumerate(values):
        square[i, : len(row)] = row
    return square


def _triangle(values: list[NDArray[np.float64]], rows: list[Row]) -> NDArray[np.float64]:
    """Return rows that grow or shrink by one as a square with gaps."""
    if len(values[0]) == 1:
        square = _padded(values, rows)
    else:
        square = _padded([row[::-1] for row in values[::-1]], rows)[::-1, ::-1]
    blanks_written = all(row.width == len(rows) for row in rows)
    if not blanks_written and set(np.diag(square)) not in ({0}, {1}):
        raise ValueError(
            "The rows form a triangle, and it is ambiguous whether that includes the diagonal. "
            "Save the full square, with zeros in the other triangle."
        )
    return square


def _check_corner(square: NDArray[np.float64]) -> None:
    steps = np.arange(len(square))
    counted = np.array_equal(square[0], steps) and np.array_equal(square[:, 0], steps)
    # Small examples and distances along a line begin like this by chance.
    if counted and len(square) >= 8 and not np.array_equal(square[1, 1:], steps[:-1]):
        raise ValueError(
            "The first row and column count 0, 1, 2, ..., so it is ambiguous whether they are "
            "values or the numbers of the regions. If they are numbers, empty the first cell."
        )


def _check_column_order(square: NDArray[np.float64]) -> None:
    """Refuse columns in another order than the unlabelled rows, if the diagonal shows it."""
    diagonal = np.diag(square)
    for own in (square == 0, square == 1):
        once_each = (own.sum(axis=0) == 1).all() and (own.sum(axis=1) == 1).all()
        if once_each and len(square) > 3 and len(set(diagonal)) > max(2, len(square) / 2):
            raise ValueError(
                "Each row has a single 0 or 1, but not on the diagonal, so the columns seem to be "
                "in another order than the rows. Label the rows too."
            )


def _names(cells: list[str] | None) -> list[str] | None:
    """Return labels, unless they only count the regions."""
    if cells is None or _counts_up(cells):
        return None
    if cells[-1].lower() in ("total", "sum", "grand total"):
        raise ValueError(f"The last label is {cells[-1]!r}. Remove the totals from the matrix.")
    return check_labels(clean_labels(cells), len(cells), "regions")


def _labelled(
    square: NDArray[np.float64], rows: list[str] | None, columns: list[str] | None
) -> Matrix:
    if rows is None or columns is None:
        return Matrix(square, rows or columns)
    position = {label: i for i, label in enumerate(columns)}
    if unmatched := [label for label in rows if label not in position]:
        raise ValueError(
            f"The labels of rows and columns differ. Only rows: {listed(unmatched)}. "
            f"Only columns: {listed(sorted(set(columns) - set(rows)))}."
        )
    return Matrix(square[:, [position[label] for label in rows]], rows)
