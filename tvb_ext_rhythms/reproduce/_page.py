"""The HTML of reports. Every piece of text is escaped here, and nowhere else."""

import base64
import numbers
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from tvb_ext_rhythms.reproduce._claim import FAILS, HOLDS, NOT_CHECKED, Claim, format_number

if TYPE_CHECKING:
    from tvb_ext_rhythms.reproduce._report import Report

_CLASSES = {HOLDS: "holds", FAILS: "fails", NOT_CHECKED: "unchecked"}
_PLURALS = {HOLDS: "hold", FAILS: "do not hold", NOT_CHECKED: "not checked"}
_CLAIM_COLUMNS = ("Claim", "Paper", "Ours", "Holds if", "Verdict")
_PIXELS_PER_INCH = 100


def page(reports: Sequence["Report"]) -> str:
    """Return a whole document that loads nothing from elsewhere."""
    several = len(reports) > 1
    title = "Published claims, reproduced" if several else reports[0].title
    style = files("tvb_ext_rhythms.reproduce").joinpath("_page.css").read_text(encoding="utf-8")
    body = (_overview(title, reports) if several else "") + "".join(map(_article, reports))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body><main>{body}</main></body></html>\n"
    )


def framed(document: str, title: str) -> str:
    """Return a document within a frame, which keeps its style out of a notebook's."""
    # Without the base, a link within the frame would load the notebook itself into it.
    document = document.replace("<head>", '<head><base href="about:srcdoc">', 1)
    return (
        f'<iframe title="{escape(title)}" srcdoc="{escape(document)}" '
        'style="width: 100%; height: 80vh; border: 0"></iframe>'
    )


def paragraphs(text: str) -> str:
    return "".join(f"<p>{escape(part)}</p>\n" for part in text.split("\n\n") if part.strip())


def image(png: bytes, inches: float, caption: str) -> str:
    return (
        f'<figure><img alt="{escape(caption)}" width="{round(inches * _PIXELS_PER_INCH)}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>\n"
    )


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]], caption: str) -> str:
    lines = []
    for row in rows:
        if len(row) != len(columns):
            raise ValueError(f"A row has {len(row)} cells for {len(columns)} columns: {row!r}.")
        lines.append(_row(_cell(value) for value in row))
    return _table("numbers", columns, lines, caption)


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(_count(verdict, count) for verdict, count in counts.items())


def _count(verdict: str, count: int) -> str:
    return f"{count} {verdict if count == 1 else _PLURALS[verdict]}"


def _cell(value: Any) -> str:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return "–" if np.isnan(float(value)) else format_number(float(value))
    return "–" if value is None else escape(str(value))


def _row(cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>\n"


def _table(kind: str, columns: Sequence[str], rows: Iterable[str], caption: str = "") -> str:
    head = "".join(f'<th scope="col">{escape(str(column))}</th>' for column in columns)
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return (
        f'<div class="scroll"><table class="{kind}">{title}<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{''.join(rows)}</tbody></table></div>\n"
    )


def _badge(verdict: str, text: str) -> str:
    return f'<span class="badge {_CLASSES[verdict]}">{text}</span>'


def _badges(counts: Mapping[str, int]) -> str:
    return " ".join(_badge(verdict, _count(verdict, n)) for verdict, n in counts.items() if n)


def _small(text: str) -> str:
    return f"<small>{escape(text)}</small>" if text else ""


def _claim_row(claim: Claim) -> str:
    """Return a row whose cells know their columns, which a narrow screen shows beside them."""
    cells = (
        escape(claim.statement) + _small(claim.reason or claim.note),
        escape(claim.paper),
        f"<b>{escape(claim.result or '–')}</b>{_small(claim.measure)}",
        escape(claim.test or "–"),
        _badge(claim.verdict, claim.verdict),
    )
    named = zip(_CLAIM_COLUMNS, cells, strict=True)
    return "<tr>" + "".join(f'<td data-name="{n}">{cell}</td>' for n, cell in named) + "</tr>\n"


def _overview(title: str, reports: Sequence["Report"]) -> str:
    rows = (
        _row([f'<a href="#{r.name}">{escape(r.title)}</a>{_small(r.citation)}', _badges(r.counts)])
        for r in reports
    )
    overview = _table("overview", ["Paper", "Claims"], rows)
    return f"<article><h1>{escape(title)}</h1>{overview}</article>"


def _article(report: "Report") -> str:
    claims, sections = [], []
    for number, section in enumerate(report.sections, 1):
        anchor, title = f"{report.name}-{number}", f"{number}. {escape(section.title)}"
        blocks = "".join(section.blocks)
        sections.append(f'<section id="{anchor}"><h2>{title}</h2>\n{blocks}</section>')
        if section.claims:
            claims.append(f'<tr><th colspan="5"><a href="#{anchor}">{title}</a></th></tr>')
            claims.extend(map(_claim_row, section.claims))
    link = f' <a href="https://doi.org/{quote(report.doi)}">doi:{escape(report.doi)}</a>'
    quick = (
        '<p class="notice">This is the quick run: it is smaller, so its numbers are noisier.</p>'
    )
    versions = ", ".join(f"{name} {number}" for name, number in report.versions.items())
    kicker = "Reproduction" if claims else "tvb-ext-rhythms"
    computed = "Every verdict is computed from the numbers of this run. " if claims else ""
    return (
        f'<article id="{report.name}"><header><p class="kicker">{kicker}</p>'
        f"<h1>{escape(report.title)}</h1>"
        f'<p class="citation">{escape(report.citation)}{link if report.doi else ""}</p>'
        f"<p>{_badges(report.counts)}</p></header>\n"
        f"{quick if report.quick else ''}{paragraphs(report.summary)}"
        f"{_table('claims', _CLAIM_COLUMNS, claims) if claims else ''}{''.join(sections)}"
        f"<footer>{computed}{escape(versions)}.</footer></article>\n"
    )
