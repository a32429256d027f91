"""A view as a file: its figure, its table, or its recording."""

import csv
import io
import itertools
import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvb_ext_rhythms import io as recordings
from tvb_ext_rhythms.gui._web.viewer.view import Rows

FIGURES = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
_LARGEST_FIF = 2e9  # bytes, beyond which MNE writes several files
# What a spreadsheet would take for a formula, or would rewrite as a date or another number.
_NOT_TEXT = re.compile(r"\s*[=+\-@]|(?!(0|[1-9]\d{0,9})$)\d[\d\s.,:/eE%+-]*$")


@dataclass(frozen=True)
class File:
    name: str
    media_type: str
    content: Iterable[bytes]


def offered(view: Any) -> dict[str, str]:
    """Return the labels of a view's downloads, by their names."""
    return {kind: kind.upper() for kind in (*FIGURES, "csv")} | view.extras


def make(view: Any, kind: str, decimal_comma: bool = False) -> File:
    """Return one of the `offered` downloads. Long tables are written as they are sent."""
    name = _file_name(view.run or "result", view.tab)
    if kind in FIGURES:
        return File(f"{name}.{kind}", FIGURES[kind], [picture(view, kind, dpi=300)])
    if kind in ("fif", "edf"):
        name = _file_name(view.run or "result", "raw") + f".{kind}"
        return File(name, "application/octet-stream", [_recording(view, name)])
    rows, ending = (view.rows(), ".csv") if kind == "csv" else (view.all_rows(), "_all.csv")
    return File(name + ending, "text/csv", table(rows, decimal_comma))


def picture(view: Any, kind: str, dpi: int) -> bytes:
    view.figure().savefig(content := io.BytesIO(), format=kind, dpi=dpi)
    return content.getvalue()


def table(rows: Rows, decimal_comma: bool = False) -> Iterator[bytes]:
    """Yield CSV in pieces, with the mark at its start by which Excel knows UTF-8."""
    yield "\ufeff".encode()
    remaining = iter(rows)
    while batch := list(itertools.islice(remaining, 200)):
        writer = csv.writer(text := io.StringIO(), delimiter=";" if decimal_comma else ",")
        writer.writerows([_cell(value, decimal_comma) for value in row] for row in batch)
        yield text.getvalue().encode()


def _cell(value: Any, decimal_comma: bool) -> str:
    if isinstance(value, str):
        # A spreadsheet that expects the other separator would start a new cell there.
        value = re.sub(r"([,;\t\r\n])(?=[\s\"]*[=+@-])", r"\1'", value)
        return f"'{value}" if _NOT_TEXT.match(value) else value
    if math.isnan(value):
        return ""
    return repr(value).replace(".", ",") if decimal_comma else repr(value)


def _file_name(*parts: str) -> str:
    return "_".join(
        re.sub(r"[^A-Za-z0-9_]+", "-", part).strip("-")[:100] or "run" for part in parts
    )


def _recording(view: Any, name: str) -> bytes:
    """Return all channels over the view's span."""
    source = view.source
    count, period = len(source.times[view.span]), source.header.sample_period
    if 4 * count * len(source.labels) > _LARGEST_FIF:
        raise ValueError("That is too much for one file. Download it in shorter spans.")
    series = source.read(view.variable, span=view.span)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if "edf" not in view.extras:
            recordings.to_mne(series).save(path, verbose="error")
            return path.read_bytes()
        try:
            recordings.save_eeg(series, path)
        except ValueError as error:
            if not str(error).startswith("EDF would"):
                raise
            raise ValueError(
                f"EDF holds whole seconds at a whole number of Hz, and this is "
                f"{count * period / 1000:g} s at {1000 / period:g} Hz. Choose another span, or FIF."
            ) from error
        return path.read_bytes()
