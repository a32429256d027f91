"""The paper's own pipeline, and what it changes from the results in the default head."""

import numpy as np
import xarray as xr

from tvb_ext_rhythms import head
from tvb_ext_rhythms.reproduce._merlet_2013 import figures, protocols, sections
from tvb_ext_rhythms.reproduce._report import Report

# The default gain, and that of the paper's gains which comes nearest to its rise at POz.
GAINS = [1, 4]
_NAME = "Five tissues, "
_SHOWN = ["P7", "P8", "O1", "O2", "POz", "Fp1", "Fp2"]


def summary(own: xr.Dataset) -> str:
    poz, p7, fp1 = (
        float(own["change"].sel(gain=GAINS[1], channel=name)) for name in ("POz", "P7", "Fp1")
    )
    verdict = "hold" if sections.both_hold(own).any() else "do not hold"
    return (
        f"In the paper's own pipeline, with five tissues on fsaverage, they {verdict} together: "
        f"Λ = {GAINS[1]} changes POz by {poz:+.0f}%, P7 by {p7:+.0f}% and Fp1 by {fp1:+.0f}%."
    )


def field(report: Report) -> None:
    section = report.section(
        "The field in five tissues (Figures 2 and 4)",
        "As in the paper, the pads are equipotential, and the current flows through scalp, skull, "
        "fluid, grey and white matter to the border of the last two. The anatomy is fsaverage "
        "where theirs was Colin27, and the 68 Desikan-Killiany regions include the two insulae.",
    )
    heads = {
        "Default head, three shells": head.default_head(),
        "fsaverage, three shells": head.fsaverage(tissues=3),
        "fsaverage, five tissues": head.fsaverage(),
    }
    maps = {name: protocols.fields(one) for name, one in heads.items()}
    _, shells, tissues = maps.values()
    normal, regional = (
        np.corrcoef(a, b)[0, 1] for a, b in zip(shells[1:], tissues[1:], strict=True)
    )
    section.figure(
        figures.field(tissues, row_height=2.1),
        "The field's magnitude, its normal part, and that part's mean by region. With three shells "
        f"on the same cortex, the last two correlate at {normal:.2f} and {regional:.2f}.",
    )
    section.table(
        [
            "V/m",
            "Magnitude, 99th percentile",
            "Normal part, 99th percentile",
            "Largest regional mean",
        ],
        [
            [
                name,
                *(
                    np.percentile(abs(part), q)
                    for part, q in zip(parts, (99, 99, 100), strict=True)
                ),
            ]
            for name, parts in maps.items()
        ],
    )


def stimulation(report: Report, own: xr.Dataset, default: xr.Dataset) -> None:
    section = report.section(
        "tACS at 10 Hz in five tissues (Figure 6)",
        "The same trials as before, driven by this field, with the EEG from three shells around "
        f"the same cortex. Of the paper's gains, Λ = {GAINS[1]} comes nearest to its rise at POz.",
    )
    section.figure(
        figures.topography(own.sel(gain=GAINS), sections.LEVEL),
        "The change at each electrode; orange is significant.",
    )
    runs = [("Default head", default, sections.GAINS), ("Five tissues", own, GAINS)]
    section.table(
        ["Change in alpha power (%)", *_SHOWN],
        [
            [f"{name}, Λ = {gain}", *table["change"].sel(gain=gain, channel=_SHOWN).values]
            for name, table, gains in runs
            for gain in gains
        ],
    )
    for gain in GAINS:
        sections.topography_claims(section, own.sel(gain=gain), f"{_NAME}Λ = {gain}", gain > 1)
    section.claim(sections.one_gain_claim(own, "In five tissues, one gain"))
