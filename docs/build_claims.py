"""Write docs/claims.md from the JSON files of ``tvb-rhythms reproduce all --out FOLDER``.

Run ``python docs/build_claims.py FOLDER``.
"""

import json
import sys
from pathlib import Path

from tvb_ext_rhythms.cli import PAPERS

OPENING = """\
# The papers' claims

Each claim is measured, and its verdict computed from the numbers. Those that do not hold are listed
like the others. A range spans seeds or subjects, and all of it must pass.

This table comes from `tvb-rhythms reproduce all`, with the authors' data and eight of
Cabrera-Álvarez's ten subjects. That command also writes a page with the figures, the protocols and
a note on each failure. `python docs/build_claims.py results` then rewrites this page.

| Claim | Paper | Ours | Holds if | Verdict |
|---|---|---|---|---|
"""


def row(*cells):
    return (
        "| " + " | ".join(cell.replace("|", r"\|").replace("<", r"\<") for cell in cells) + " |\n"
    )


def rows(report):
    counts = ", ".join(f"{verdict}: {n}" for verdict, n in report["counts"].items() if n)
    link = f"[doi:{report['doi']}](https://doi.org/{report['doi']})"
    yield row(f"**{report['name']}: {report['title']}**, {link}", "", "", "", f"**{counts}**")
    for claim in report["claims"]:
        ours = claim["reason"] or claim["result"] + f" ({claim['measure']})" * bool(
            claim["measure"]
        )
        verdict = claim["verdict"] if claim["verdict"] == "holds" else f"**{claim['verdict']}**"
        yield row(claim["statement"], claim["paper"], ours, claim["test"], verdict)


if __name__ == "__main__":
    reports = [json.loads(Path(sys.argv[1], f"{name}.json").read_text("utf-8")) for name in PAPERS]
    text = OPENING + "".join(line for report in reports for line in rows(report))
    Path(__file__).with_name("claims.md").write_text(text, encoding="utf-8")
