"""Reading the files of the upload form into a connectivity that all of TVB's pages can show."""

import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome, io
from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.head.choice import head_for

FILES = ("weights", "lengths", "labels", "centres", "waytotal")
_AUTOMATIC = "automatic"
# For each argument of `io.read_connectivity`: what projects store -> what the menu shows.
MENUS = {
    "normalise": {
        _AUTOMATIC: "None: keep the weights",
        "max": "The largest weight is 1",
        "row_sum": "Each region's inputs sum to 1",
        "column_sum": "Each region's outputs sum to 1",
        "max_row_sum": "The largest sum of inputs is 1",
        "mean_row_sum": "The mean sum of inputs is 1",
        "row_max": "Each region's largest input is 1",
        "column_max": "Each region's largest output is 1",
        "min": "The smallest weight is 1",
        "spectral_radius": "The largest eigenvalue is 1",
        "log": "log(1 + weight)",
        "binary": "Every connection is 1",
    },
    "triangle": {
        _AUTOMATIC: "Find out, or ask",
        "mirror": "Mirror the other half",
        "keep": "Keep it empty",
    },
    "rows": {
        _AUTOMATIC: "Targets, but in FSL's file sources",
        "targets": "Targets",
        "sources": "Sources",
    },
    "decimal": {_AUTOMATIC: "Find out, or ask", ".": "Point", ",": "Comma"},
}
_RING = 60.0  # mm, which fits in TVB's 3D view


def read(settings: Any) -> Connectivity:
    """Return the connectome of a form, or raise a `Mistake` for the field of the file at fault."""
    files = {name: getattr(settings, name) or None for name in FILES}
    if files["weights"] is None:
        raise Mistake("weights", "Choose the file of weights.")
    chosen = {name: getattr(settings, name) for name in MENUS}
    options = {name: value for name, value in chosen.items() if value != _AUTOMATIC}
    options |= {name: path for name, path in files.items() if name != "weights"}
    try:
        variable = (settings.variable or "").strip() or None
        brain = io.read_connectivity(files["weights"], variable=variable, **options)
    except ValueError as error:
        raise _mistake(str(error), {k: path for k, path in files.items() if path}) from error
    return _with_sides(_placed(_respelt(brain, "labels" if files["labels"] else "weights")))


def own_name(path: str) -> str:
    """Return the name that a file had before TVB put the time of its upload in front."""
    return re.sub(r"^\.tmp[^_]*_0_", "", Path(path).name)


def has_no_positions(brain: Connectivity) -> bool:
    """Say whether the centres lie in one plane, as those of our stand-in ring do."""
    return bool(np.linalg.matrix_rank(brain.centres - brain.centres.mean(axis=0), 1e-6) == 2)


def _mistake(message: str, files: dict[str, str]) -> Mistake:
    field = next((name for name, path in files.items() if message.startswith(path)), None)
    if field is None:
        field = "waytotal" if message.startswith("waytotal") else "normalise"
    for path in files.values():
        message = message.replace(path, own_name(path))
    return Mistake(field, message)


def _respelt(brain: Connectivity, field: str) -> Connectivity:
    """Spell the labels in ASCII, which TVB can read back, and without what its pages would run."""
    labels = brain.region_labels.tolist()
    plain = [
        re.sub(
            r"""[<>"'\\]""",
            "_",
            re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label)),
        )
        for label in labels
    ]
    changed = {
        old: new for old, new in zip(labels, plain, strict=True) if old != new or not new.isascii()
    }
    if unfit := [old for old, new in changed.items() if not new.isascii() or plain.count(new) > 1]:
        raise Mistake(
            field,
            f"TVB cannot store the labels {listing(unfit)}. Write them in Latin letters, and so "
            "that they differ by more than accents or quotes.",
        )
    if not changed:
        return brain
    examples = ", ".join(f"{old!r} as {new!r}" for old, new in list(changed.items())[:3])
    warnings.warn(
        f"TVB cannot show accents, quotes, < or >, so {len(changed)} labels are respelt: "
        f"{examples}.",
        stacklevel=2,
    )
    return connectome.copy(brain, labels=plain)


def _placed(brain: Connectivity) -> Connectivity:
    """Give regions without centres those of the head. TVB's viewer cannot draw them otherwise."""
    try:
        centres = head_for(brain).centres(brain).values
    except (ValueError, OSError) as error:
        has_centres = bool(brain.centres.any())
        warnings.warn(_off_the_head(brain, error, has_centres), stacklevel=2)
        if not has_centres:
            angles = 2 * np.pi * (np.arange(len(brain.weights)) + 0.5) / len(brain.weights)
            across, along = -np.sin(angles), np.cos(angles)
            brain.centres = _RING * np.column_stack([across, 0.8 * along, 0.6 * along])
        return brain
    if brain.centres.any():
        return brain
    if (unknown := np.isnan(centres[:, 0])).any():
        warnings.warn(
            f"The head has no place for {listing(brain.region_labels[unknown])}. They are "
            "simulated like the others, and drawn in the middle of the brain.",
            stacklevel=2,
        )
        centres[unknown] = centres[~unknown].mean(axis=0)
    return connectome.copy(brain, centres=centres)  # which checks them against the lengths


def _off_the_head(brain: Connectivity, error: Exception, has_centres: bool) -> str:
    if isinstance(error, OSError):
        cause = f"The atlas of these labels could not be fetched. {error}"
    else:
        cause = (
            f"The labels ({listing(brain.region_labels, 3)}) do not tell which atlas this is. "
            "Simulations work, but EEG, MEG, tES and TMS need you to choose their Atlas, and "
            "there are no maps of the cortex."
        )
    return cause + " Without centres, TVB draws the regions on a ring." * (not has_centres)


def _with_sides(brain: Connectivity) -> Connectivity:
    """Say which regions are on the right, without which TVB's viewer fails."""
    if brain.hemispheres is None:
        sides = np.array([region_names.side(label) for label in brain.region_labels])
        brain.hemispheres = sides > 0
    return brain
