"""Tables with a row for each region: lists of names, look-up tables and tables of centres."""

import re
from collections import Counter
from typing import NamedTuple

from tvb_ext_rhythms.io._cells import SPACE, is_number, split, split_rows
from tvb_ext_rhythms.io._content import clean_labels, text_lines

Cells = list[str]

_OF_REGION = r"((region|roi|label|node|area|parcel|struct|dn)[ _.-]?)?"
# Patterns for headings. Of several for one column, the likeliest is first.
_NAME = (
    rf"{_OF_REGION}names?",
    rf"{_OF_REGION}labels?",
    r"(region|roi|node|area|parcel|structure)s?",
)
_INDEX = (rf"{_OF_REGION}(id|index|idx|number|no\.?)",)
_AXIS = r"(.*[ _.-]|mni|pos|coord)?{}([ _.(-].*)?"

_ID = re.compile(r"[0-9]{1,9}(\.0+)?")
_COLOUR = re.compile(r"#[0-9a-fA-F]{6,8}")
_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_NO_SIDE = re.compile(r"|-|[bmc]|n/?a|nan|none|both|bilateral|mid(line|dle)?|cent(ral|re|er)")
_BACKGROUND = re.compile(
    r"(.*[ _.+-])?(unknown|background|\?\?\?|none|clear label|medial[ _.-]?wall"
    r"|corpus[ _-]?callosum)([ _.-][lr]h?)?",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""b?'([^'\n]*)'|"([^"\n]*)\"""")
_AROUND_QUOTES = re.compile(r"\s*([\w.]+\s*(=|<-))?\s*(c|(np\.)?array)?[][(){},;.\s]*")


class Region(NamedTuple):
    """A row of a table, with whatever it says beside the name."""

    name: str
    number: int | None = None
    side: str = ""  # "L" or "R"
    centre: Cells | None = None


def is_background(name: str) -> bool:
    """Say whether a name stands for what an atlas leaves unlabelled."""
    return bool(_BACKGROUND.fullmatch(name))


def read_regions(content: bytes) -> list[Region]:
    """Return the rows of a text file in their order, refusing names that are plainly not names."""
    lines = text_lines(content)
    if not lines:
        raise ValueError("There are no labels.")
    if names := _quoted_names("\n".join(line for _, line in lines)):
        return [Region(name) for name in clean_labels(names)]
    heading, rows = _delimited(lines) or _spaced(lines)
    regions = regions_in(heading, rows)
    for name, *_ in regions:
        unbalanced = any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}"))
        if (
            unbalanced
            or not name.isprintable()
            or _run_of_numbers(name.split())
            or name[:2] == "- "
        ):
            raise ValueError(
                f"{name[:60]!r} does not look like a name. Give one name a line, or a table with "
                "the same separator throughout and a column headed 'name'."
            )
    return regions


def read_placed_regions(content: bytes) -> list[Region]:
    """Return the rows of a table whose columns x, y and z can be told, and otherwise none."""
    lines = text_lines(content)
    heading, rows = _delimited(lines) or (_spaced(lines) if len(lines) > 1 else ([], []))
    columns = _columns(heading, rows)
    if not (axes := _coordinates(heading, columns)):
        return []
    if any(cell and not is_number(cell) for row in rows for cell in row):
        return sorted(read_regions(content), key=lambda region: region.number or 0)
    if not heading:
        return []
    names = (
        columns[0] if 0 not in axes and all(map(_ID.fullmatch, columns[0])) else [""] * len(rows)
    )
    centres = zip(*(columns[i] for i in axes), strict=True)
    return [Region(name, centre=list(at)) for name, at in zip(names, centres, strict=True)]


def regions_in(heading: Cells, rows: list[Cells]) -> list[Region]:
    """Return the regions in rows of cells. The heading may be empty."""
    if not rows:
        raise ValueError("There are no labels under the heading.")
    columns = _columns(heading, rows)
    width = len(columns)
    axes = _coordinates(heading, columns)
    indices = [i for i in (0, *_headed(heading, _INDEX)) if i not in axes and width > 1]
    ids = next((columns[i] for i in indices if all(map(_ID.fullmatch, columns[i]))), None)
    ids = ids or (columns[1] if width == 2 and not heading and _are_ranks(columns[1]) else None)
    sides = next((column for column in columns if _are_sides(column) and width > 1), None)
    letters = [_SIDES.get(cell.lower(), "") for cell in sides or [""] * len(rows)]
    others = [c for c in columns if c is not ids and c is not sides and any(c)]
    headed = [columns[i] for i in _headed(heading, _NAME) if not all(map(is_number, columns[i]))]
    names = headed[0] if headed else _column_of_names(others, ids, letters)
    if "" in names:
        raise ValueError(f"Label {names.index('') + 1} is blank.")
    return [
        Region(
            name,
            int(float(ids[k])) if ids else None,
            letters[k],
            [columns[i][k] for i in axes] or None,
        )
        for k, name in enumerate(clean_labels(names))
    ]


def distinct(regions: list[Region]) -> list[Region]:
    """Tell repeated names apart by their side, or by a count if they only name the background."""
    names = [region.name for region in regions if not is_background(region.name)]
    add_side, seen, result = len(set(names)) < len(names), Counter[str](), []
    for region in regions:
        name = f"{region.name}_{region.side}" if add_side and region.side else region.name
        seen[name] += 1
        repeated = seen[name] > 1 and is_background(region.name)
        result.append(region._replace(name=f"{name}_{seen[name]}" if repeated else name))
    return result


def _columns(heading: Cells, rows: list[Cells]) -> list[Cells]:
    width = max(map(len, [heading, *rows]))
    return [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]


def _quoted_names(text: str) -> list[str]:
    """Return the names in a list as Python, MATLAB or R spell it."""
    around = _QUOTED.sub("", text)
    is_csv = "'" not in text.lstrip()[:2] and not any(mark in around for mark in "[({")
    if is_csv or "\\" in text or not _AROUND_QUOTES.fullmatch(around):
        return []
    return [single or double for single, double in _QUOTED.findall(text)]


def _delimited(lines: list[tuple[int, str]]) -> tuple[Cells, list[Cells]] | None:
    """Return the heading and rows if one mark separates all cells, and otherwise None."""
    for mark in "\t;,|":
        if 2 * sum(mark in line for _, line in lines) <= len(lines):
            continue
        rows = [row.cells for row in split_rows(lines, mark)]
        if len(rows) <= 1:
            return [], [[cell] for row in rows for cell in row if cell]
        numbered = _mostly([bool(re.match(r"[0-9]+\b", row[0])) for row in rows[1:]])
        starts = [row[0] for row in rows[1:] if not is_number(row[0])]
        if numbered and any(re.match(r"[0-9]+[ \t,;|]", start) for start in starts):
            return None
        heading, rows = _below_heading(rows, [any(map(is_number, row)) for row in rows])
        if len(heading) + 1 == min(map(len, rows), default=0):
            heading = ["", *heading]  # R gives its rows' names no heading
        if _headed(heading, _NAME):
            return heading, rows
        words = [re.split(r"[\s,;|]+", cell) for row in rows for cell in row]
        ragged = mark == "\t" and numbered and len({(len(r), "" in r) for r in rows}) > 1
        if not (ragged or any(_run_of_numbers(w) or _are_numbers(w[:2], 2) for w in words)):
            return heading, rows
    return None


def _spaced(lines: list[tuple[int, str]]) -> tuple[Cells, list[Cells]]:
    """Return the heading and rows of lines in which any gap may separate cells, or words."""
    rows = [cells for _, line in lines if (cells := split(_with_spaces(line), SPACE))]
    if len(rows) == 1:
        return [], [[word] for word in rows[0]]
    is_data = [is_number(row[0]) or bool(_run_of_numbers(row)) for row in rows]
    if _mostly(is_data[1:]) or _headed(rows[0], _INDEX):
        heading, rows = _below_heading(rows, is_data)
        is_known = _headed(heading, (*_NAME, _AXIS.format("x"), "r"))
        if is_known and all(len(row) == len(heading) for row in rows):
            return heading, rows
    else:
        is_heading = [bool(_headed([" ".join(row)], _NAME)) for row in rows[:5]]
        rows = rows[is_heading.index(True) + 1 if any(is_heading) else 0 :]
    lead = min((min(_n_leading(row), len(row) - 1) for row in rows), default=0)
    words = _without_trailing_numbers([row[lead:] for row in rows]) if rows else []
    if lead == 0 and {len(row) for row in rows} == {2} and {len(name) for name in words} == {1}:
        return [], rows  # a name and its number
    texts = _as_cells(words, coloured=all(map(_run_of_numbers, rows)))
    return [], [[*row[:lead], *cells] for row, cells in zip(rows, texts, strict=True)]


def _as_cells(words: list[Cells], coloured: bool) -> list[Cells]:
    """Join the words of each row into one name, unless they are plainly columns."""
    columns = [list(column) for column in zip(*words, strict=False)]
    if len(set(map(len, words))) == 1 and not any(map(_are_sides, columns)):
        if coloured and len(columns) == 2 and _are_abbreviated(columns[0]):
            return [[name] for name in columns[1]]  # MRtrix's layout
        # A name like ctx-lh-cuneus is whole, and at most its abbreviation comes before it.
        if any(map(_are_joined, columns[: 1 + _are_abbreviated(columns[0])])):
            return words
    return [[" ".join(name)] for name in words]


def _with_spaces(line: str) -> str:
    """Replace the marks that set off a leading or closing number or a colour; drop a comment."""
    line = re.sub(r"^\s*([0-9]+)(\.\s|\s*[:=),;|](?!\s*[0-9.]+(\s|$)))", r"\1 ", line[:1000])
    line = re.sub(r"\s#\s.*|[:=](?=\s*[0-9]+,?\s*$)", " ", line)
    return re.sub(r"([,;|\s]{1,99}[0-9]+){3,9}\s*$", lambda m: re.sub("[,;|]", " ", m[0]), line)


def _below_heading(rows: list[Cells], is_data: list[bool]) -> tuple[Cells, list[Cells]]:
    """Return the heading, and the rows without it and without titles and notes."""
    numbered = [is_number(row[0]) and len(row) > 1 for row in rows]
    top = next(
        (i + 1 for i, row in enumerate(rows[:5]) if not is_data[i] and _headed(row, _NAME)), 0
    )
    for kept in (numbered, is_data):
        if _mostly(kept[max(top, 1) :]):
            first = kept.index(True, top)
            body = [row for row, keep in zip(rows[top:], kept[top:], strict=True) if keep]
            return rows[(top or first) - 1] if first else [], body
    return rows[top - 1] if top else [], rows[top:]


def _without_trailing_numbers(rows: list[Cells]) -> list[Cells]:
    """Cut off colours, coordinates and codes, but not the number in a name like "Area 1"."""
    rows = [row[: _run_of_numbers(row) or None] for row in rows]
    counts = [min(_n_leading(row[::-1]), len(row) - 1) for row in rows]
    usual = max(sorted(Counter(counts).items()), key=lambda item: item[1])[0]
    n_cut = usual if usual >= 3 else min(counts)

    def cut(n: int) -> list[Cells]:
        return [row[: len(row) - min(n, count)] for row, count in zip(rows, counts, strict=True)]

    names = [" ".join(name) for name in cut(n_cut)]
    names = [name for name in names if not is_background(name)]
    needs_number = len(set(names)) < len(names) and n_cut not in (0, 3, 4)  # 3 or 4 are a colour
    return cut(n_cut - needs_number)


def _column_of_names(columns: list[Cells], ids: Cells | None, sides: Cells) -> Cells:
    """Return the one column that can be the names, in a table where none is headed so."""
    texts = [c for c in columns if not all(is_number(x) or _COLOUR.fullmatch(x) for x in c if x)]
    if len(texts or columns) == 1:
        return (texts or columns)[0]

    def tells_apart(column: Cells) -> bool:
        keys = ids or range(len(column))
        by_id = {
            k: (x, s) for k, x, s in zip(keys, column, sides, strict=True) if not is_background(x)
        }
        return all(column) and len(set(by_id.values())) == len(by_id)

    fitting = list(filter(tells_apart, texts))
    if len(fitting) == 2 and _are_abbreviated(fitting[0]) and _are_joined(fitting[1]):
        return fitting[1]  # MRtrix and AAL give a short name first
    if len(fitting) == 1 and (ids or fitting[0] is texts[0]):
        return fitting[0]
    if not texts:
        raise ValueError("There are only numbers, and no names.")
    raise ValueError(
        f"In a row such as {[column[0] for column in texts]}, several columns could be the "
        "labels. Head the right one 'name', or put each whole label in quotes."
    )


def _coordinates(heading: Cells, columns: list[Cells]) -> list[int]:
    """Return the positions of the columns x, y and z, if they are headed so or come first."""
    for patterns in ([_AXIS.format(axis) for axis in "xyz"], "ras"):
        found = [_headed(heading, (pattern,)) for pattern in patterns]
        if all(len(positions) == 1 for positions in found):
            return [position for (position,) in found]
    numeric = [all(map(is_number, column)) for column in columns]
    # Five are BrainNet's x, y, z, colour and size.
    is_headed = len(list(filter(None, heading))) >= len(columns) - 1
    return [0, 1, 2] if not is_headed and [*numeric, False].index(False) in (3, 5) else []


def _headed(heading: Cells, patterns: tuple[str, ...]) -> list[int]:
    return [i for p in patterns for i, cell in enumerate(heading) if re.fullmatch(p, cell.lower())]


def _mostly(truths: list[bool]) -> bool:
    return 2 * sum(truths) > len(truths)


def _n_leading(words: Cells) -> int:
    return next((i for i, word in enumerate(words) if not is_number(word)), len(words))


def _are_numbers(words: Cells, count: int) -> bool:
    return len(words) == count == _n_leading(words)


def _run_of_numbers(words: Cells) -> int:
    """Return where the last run of three numbers ends, or 0 if there is none."""
    return next((i for i in range(len(words), 2, -1) if _are_numbers(words[i - 3 : i], 3)), 0)


def _are_ranks(column: Cells) -> bool:
    return any(set(column) == {str(first + i) for i in range(len(column))} for first in (0, 1))


def _are_sides(column: Cells) -> bool:
    cells = [cell.lower() for cell in column]
    stated = [cell in _SIDES for cell in cells]
    return _mostly(stated) and all(cell in _SIDES or _NO_SIDE.fullmatch(cell) for cell in cells)


def _are_joined(column: Cells) -> bool:
    return _mostly([bool(re.search(r"\w[_.-]\w", x)) and not is_number(x) for x in column])


def _are_abbreviated(column: Cells) -> bool:
    return _mostly([sum(map(str.isupper, x)) > sum(map(str.islower, x)) for x in column])
