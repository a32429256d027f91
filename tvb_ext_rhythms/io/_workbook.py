"""Excel workbooks, whose sheets are read as the text that they would be saved as."""

import csv
import warnings
from io import BytesIO, StringIO

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.regions import listed
from tvb_ext_rhythms.io._content import MAX_REGIONS, Source, check_regions, parsing, reading
from tvb_ext_rhythms.io._table import read_table
from tvb_ext_rhythms.io._variables import named, pick


class Workbook:
    """The sheets of an .xlsx file that are not empty."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        self._sheets: dict[str, bytes] = {}
        self._numeric: list[str] = []
        with parsing("Excel"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter
            book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                text, n_numbers, n_texts, n_rows = StringIO(), 0, 0, 0
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in sheet.iter_rows(values_only=True):
                    if cells := [cell for cell in row if cell is not None]:
                        if max(n_rows := n_rows + 1, len(cells)) > MAX_REGIONS + 10:
                            check_regions(max(n_rows, len(cells)))
                        n_numbers += sum(isinstance(cell, int | float) for cell in cells)
                        n_texts += sum(isinstance(cell, str) for cell in cells)
                    writer.writerow(row[: 2 * MAX_REGIONS] if cells else ())
                if n_rows:
                    self._sheets[sheet.title] = text.getvalue().encode()
                if n_numbers > n_texts:
                    self._numeric.append(sheet.title)
        if not self._sheets:
            raise ValueError("The workbook is empty.")

    def source(self, role: str | None, variable: str | None, decimal: str | None) -> Source:
        """Return the matrix on a sheet, with any lengths on a sheet so named."""
        aside = named(self._sheets, "labels") + named(self._sheets, "centres")
        matrices = [x for x in self._numeric if x not in aside] or list(self._sheets)
        name = check_option("sheet", variable or pick(matrices, role), self._sheets)
        with reading(f"Sheet {name!r}"):
            source = Source(read_table(self._sheets[name], decimal))
        lengths = [other for other in named(self._sheets, "lengths") if other != name]
        if role == "weights" and len(lengths) == 1:
            with reading(f"Sheet {lengths[0]!r}"):
                source.lengths = read_table(self._sheets[lengths[0]], decimal)
        return source

    def text_for(self, role: str, n: int) -> bytes:
        """Return the sheet that holds the labels or the centres of `n` regions."""
        long_enough = [name for name, text in self._sheets.items() if text.count(b"\n") >= n]
        chosen = named(self._sheets, role) or long_enough or list(self._sheets)
        if len(chosen) > 1:
            raise ValueError(f"Of the sheets {listed(chosen)}, name the right one {role!r}.")
        return self._sheets[chosen[0]]
