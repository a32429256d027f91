"""The files of a TVB connectivity, zipped or in a folder."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.regions import check_labels, listed
from tvb_ext_rhythms.io._binary import read_arrays
from tvb_ext_rhythms.io._content import Matrix, Source, reading
from tvb_ext_rhythms.io._lists import read_centres, read_values
from tvb_ext_rhythms.io._region_table import read_regions
from tvb_ext_rhythms.io._table import read_table
from tvb_ext_rhythms.io._variables import read_variables

# For each part: its file's name, its other spellings, and what TVB also takes as part of a name.
_MEMBERS = {
    "weights": ("weights", "weight", "weight"),
    "lengths": ("tract_lengths", "(tract[ _-]?)?lengths?|tracts?", "tract|length"),
    "centres": ("centres", "centre|centers?|positions?", "centre|center|position"),
    "orientations": ("average_orientations", "orientations?", "orientation"),
    "areas": ("areas", "area", "area"),
    "cortical": ("cortical", "cortical", "(?<!sub)cortical"),
    "hemispheres": ("hemispheres", "hemisphere", "hemisphere"),
}
_DATA_FILE = re.compile(r"(.*[/\\])?([^./\\]+)(\.(txt|csv|tsv|dat|npy|mat))?(\.bz2|\.gz)?")


class Archive:
    """Files by name, each read when it is needed."""

    def __init__(self, names: list[str], read: Callable[[str], bytes]) -> None:
        self._names, self._read = sorted(names), read
        self._stems = [(n, m[2]) for n in self._names if (m := _DATA_FILE.fullmatch(n.lower()))]

    def source(self, role: str | None, variable: str | None, decimal: str | None) -> Source:
        """Return the weights or lengths, with all that lies beside them."""
        wanted = check_option("variable", variable or role or "weights", ("weights", "lengths"))
        self.member(wanted)
        members = {part: name for part in _MEMBERS if (name := self._find(part))}
        found: dict[str, Any] = {}
        labels = None
        for part, name in members.items():
            with reading(name):
                content = self._read(name)
                if part != wanted and not content.strip():
                    continue
                if part in ("weights", "lengths"):
                    found[part] = _matrix(content, part, decimal)
                elif part == "centres":
                    labels, found[part] = read_centres(content, decimal)
                else:
                    found[part] = read_values(content, decimal)
        if "lengths" in members and "lengths" not in found and "centres" in found:
            # To TVB an empty file means straight lines.
            centres = found["centres"]
            found["lengths"] = Matrix(np.linalg.norm(centres[:, None] - centres, axis=-1))
        matrix = found[wanted]
        if labels is not None:
            with reading(members["centres"]):
                check_labels(labels, len(matrix.values), "regions")
                if matrix.labels not in (None, labels):
                    raise ValueError(f"Its labels differ from those in {members[wanted]}.")
            matrix.labels = labels
        per_region = {part: found[part] for part in found if part not in ("weights", "lengths")}
        doubts = self._disagreements(members, matrix.labels)
        return Source(matrix, found.get("lengths"), per_region, is_tvb=True, doubts=doubts)

    def member(self, part: str) -> bytes:
        """Return the content of the file that holds a part."""
        if (name := self._find(part)) is None:
            raise ValueError(
                f"There is no {_MEMBERS[part][0]}.txt, as a TVB connectivity would have, among "
                f"{listed(self._names) or 'no files'}. Give the file itself."
            )
        return self._read(name)

    def labels(self) -> list[str]:
        """Return the labels, which TVB keeps with the centres."""
        return read_centres(self.member("centres"), None)[0] or []

    def _spelt(self, pattern: str) -> list[str]:
        return [name for name, stem in self._stems if re.fullmatch(pattern, stem)]

    def _find(self, part: str) -> str | None:
        exact, _, loose = _MEMBERS[part]
        others = "|".join(stem for stem, *_ in _MEMBERS.values())
        matches = self._spelt(exact) or self._spelt(f"(?!({others})$).*({loose}).*")
        if len(matches) > 1:
            raise ValueError(f"Several files could be the {part}: {listed(matches)}. Keep one.")
        return matches[0] if matches else None

    def _disagreements(self, members: dict[str, str], labels: list[str] | None) -> list[str]:
        found = [
            f"{name} and {other} differ, and only the first is used. Remove the wrong one."
            for part, name in members.items()
            for other in self._spelt(_MEMBERS[part][1])
            if other != name and self._read(other) != self._read(name)
        ]
        if len({re.sub(r"[^/\\]*$", "", name) for name in members.values()}) > 1:
            found.append(
                f"The parts come from different folders: {listed(members.values())}. "
                "Do they belong together?"
            )
        for name in self._spelt("((region|roi)_?)?(labels|names)") if labels else ():
            try:
                others = [region.name for region in read_regions(self._read(name))]
            except ValueError:
                continue  # TVB reads no such file, so it may hold anything
            shared = set(others) & set(labels or ())
            if [x for x in others if x in shared] != [x for x in labels or () if x in shared]:
                found.append(
                    f"{name} lists the regions in another order than the one used, which is that "
                    f"of {members.get('centres', 'the matrix')}. Which is that of the matrices?"
                )
        return found


def _matrix(content: bytes, role: str, decimal: str | None) -> Matrix:
    if (arrays := read_arrays(content)) is None:
        return read_table(content, decimal)
    return read_variables(arrays, role, None).matrix
