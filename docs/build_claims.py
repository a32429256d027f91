"""Write docs/claims.md from the JSON files of ``tvb-rhythms reproduce all --out FOLDER``.

Run ``python docs/build_claims.py FOLDER``.
"""

import itertools
import json
import re
import sys
from pathlib import Path

from tvb_ext_rhythms.reproduce._claim import HOLDS, VERDICTS
from tvb_ext_rhythms.reproduce._papers import PAPERS

OPENING = """\
# The papers' claims

Each verdict is computed from a measurement. A range spans seeds, subjects or conditions, and all of
it must pass. The choice of claims and their limits are ours, so the counts are no score of a paper.

`tvb-rhythms reproduce all` measures them, and writes a page with the figures and protocols.
`python docs/build_claims.py results` then rewrites this page. The run below had
[the authors' data](../connectomes/README.md#the-authors-data) and Brian2; without them, some claims
are tried on tvb-data and others are not checked.
"""


def escape(text):
    return re.sub(r"([|<*])", r"\\\1", text)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def with_note(text, note):
    return "<br>".join(filter(None, [escape(text), note and f"*{escape(note)}*"]))


def claim_rows(claims):
    for section, group in itertools.groupby(claims, lambda claim: claim["section"]):
        yield [f"**{escape(section)}**", "", "", "", ""]
        for claim in group:
            yield [
                with_note(claim["statement"], claim["reason"] or claim["note"]),
                escape(claim["paper"]),
                with_note(claim["result"], claim["measure"]),
                escape(claim["test"]),
                HOLDS if claim["verdict"] == HOLDS else f"**{claim['verdict']}**",
            ]


def overview_row(report):
    link = f"[{report['name']}](#{report['name']})"
    return [link, report["title"], *(str(report["counts"][verdict]) for verdict in VERDICTS)]


def chapter(report):
    source = f"{report['citation']} [doi:{report['doi']}](https://doi.org/{report['doi']})"
    claims = table(["Claim", "Paper", "Ours", "Holds if", "Verdict"], claim_rows(report["claims"]))
    return f"## {report['name']}\n\n{source}\n\n{escape(report['summary'])}\n\n{claims}"


if __name__ == "__main__":
    reports = [json.loads(Path(sys.argv[1], f"{name}.json").read_text("utf-8")) for name in PAPERS]
    if any(report["quick"] for report in reports):
        sys.exit("These are the results of a quick run. Run reproduce again without --quick.")
    columns = ["Paper", "Topic", *map(str.capitalize, VERDICTS)]
    parts = [OPENING, table(columns, map(overview_row, reports)), *map(chapter, reports)]
    Path(__file__).with_name("claims.md").write_text("\n".join(parts), encoding="utf-8")
