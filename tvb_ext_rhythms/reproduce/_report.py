"""What a reproduction found: sections of text, figures and tables, and the claims."""

import io
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.files import PathLike, check_new, writing
from tvb_ext_rhythms.reproduce import _page
from tvb_ext_rhythms.reproduce._claim import VERDICTS, Claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_PACKAGES = ("tvb-ext-rhythms", "tvb-library", "numpy", "scipy", "numba")


@picklable
@dataclass(repr=False)
class Section:
    """One experiment of a report. Content appears in the order in which it is added."""

    title: str
    claims: list[Claim] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)

    def text(self, text: str) -> None:
        """Add plain text; a blank line starts a new paragraph."""
        self.blocks.append(_page.paragraphs(text))

    def figure(self, figure: "Figure", caption: str) -> None:
        """Add a Matplotlib figure, as it looks now."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
        self.blocks.append(_page.image(image.getvalue(), figure.get_figwidth(), caption))

    def table(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = ""
    ) -> None:
        """Add a table. Floats are shown to three significant digits."""
        self.blocks.append(_page.table(columns, rows, caption))

    def claim(self, *claims: Claim) -> None:
        """Add claims, which the page lists at its top with a link to this section."""
        self.claims.extend(claims)

    def __repr__(self) -> str:
        return f"<Section {self.title!r} | {len(self.claims)} claims>"


@picklable
@dataclass(repr=False)
class Report:
    """The reproduction of one paper. A notebook shows it as its page; `print` lists its claims.

    Parameters
    ----------
    name : str
        The paper's short name, such as "griffiths_2020", which also names the files.
    title, citation, doi : str
        The heading, the paper's reference, and its DOI without a prefix.
    summary : str
        A few plain sentences that open the page.
    quick : bool
        Whether this is the reduced run, which the page then says.
    """

    name: str
    title: str
    citation: str = ""
    doi: str = ""
    summary: str = ""
    quick: bool = False
    sections: list[Section] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=lambda: {p: version(p) for p in _PACKAGES})

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w-]*", self.name):
            raise ValueError(f"name must be letters, digits, '_' and '-', got {self.name!r}.")

    def section(self, title: str, text: str = "") -> Section:
        """Start a section and return it."""
        self.sections.append(Section(title))
        self.sections[-1].text(text)
        return self.sections[-1]

    @property
    def claims(self) -> list[Claim]:
        """The claims of all sections, in order."""
        return [claim for section in self.sections for claim in section.claims]

    @property
    def counts(self) -> dict[str, int]:
        """How many claims have each verdict."""
        verdicts = [claim.verdict for claim in self.claims]
        return {verdict: verdicts.count(verdict) for verdict in VERDICTS}

    def to_dict(self) -> dict[str, Any]:
        """Return the claims table as plain values, which is what the JSON file holds."""
        return {
            "format_version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in ("name", "title", "citation", "doi", "quick")},
            "summary": self.summary,
            "versions": self.versions,
            "counts": self.counts,
            "claims": [
                {"section": section.title, **claim.to_dict()}
                for section in self.sections
                for claim in section.claims
            ],
        }

    def write(self, folder: PathLike, overwrite: bool = False) -> tuple[Path, Path]:
        """Write ``<name>.html`` and ``<name>.json`` into `folder`, and return their paths."""
        page, table = (
            check_new(Path(folder) / f"{self.name}.{ending}", overwrite)
            for ending in ("html", "json")
        )
        text = json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False)
        return write_page([self], page, overwrite), _write(text + "\n", table, overwrite)

    def __repr__(self) -> str:
        return f"<Report {self.name} | {_page.tally(self.counts)}>"

    def __str__(self) -> str:
        lines = [f"{self.title}: {_page.tally(self.counts)}"]
        for claim in self.claims:
            detail = claim.reason or f"Paper: {claim.paper}; ours: {claim.result}."
            lines.append(f"  {claim.verdict:<14}{claim.statement} {detail}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return _page.framed(_page.page([self]), self.title)


def write_page(reports: Iterable[Report], path: PathLike, overwrite: bool = False) -> Path:
    """Write one or several reports as one HTML page that needs no other file, and return its path.

    Parameters
    ----------
    reports : iterable of Report
        Several are preceded by an overview of their verdicts.
    path : path-like
        The file to write.
    overwrite : bool
        Whether to replace an existing file.
    """
    chosen = list(reports)
    if not chosen:
        raise ValueError("reports is empty. Give at least one Report.")
    return _write(_page.page(chosen), path, overwrite)


def _write(text: str, path: PathLike, overwrite: bool) -> Path:
    with writing(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8")
    return Path(path).expanduser()
