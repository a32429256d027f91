"""Tables for Jupyter. TVB's own show identifiers and docstrings, and do not escape labels."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(title: str, rows: Iterable[Sequence[object]]) -> str:
    """Return a titled table whose cells are plain text."""
    body = "".join(
        "<tr>"
        + "".join(f'<td style="text-align: left">{escape(str(cell))}</td>' for cell in row)
        + "</tr>"
        for row in rows
    )
    return f"<b>{escape(title)}</b><table>{body}</table>"
