"""The report's section on what predictors with no model in them score."""

import numpy as np
import xarray as xr

from tvb_ext_rhythms import analysis, datasets
from tvb_ext_rhythms.explore.baselines import fc_baselines
from tvb_ext_rhythms.reproduce._cabrera_2023 import figures, group, protocols
from tvb_ext_rhythms.reproduce._report import Report

MODEL = "Model"


def scores(subject: int, r: xr.DataArray, duration: float) -> dict[str, float]:
    """Return the model's best r, of those given along g, and the subject's baselines."""
    brain = protocols.subject_brain(subject, "pTh")
    found = fc_baselines(brain.target, brain.connectivity, "plv")
    plv = analysis.plv(brain.run(float(r.idxmax()), duration), regions=brain.cortex)
    epochs = datasets.cabrera_meg_plv(subject, per_epoch=True)
    halves = (epochs[part].mean("epoch") for part in np.array_split(np.arange(len(epochs)), 2))
    return {
        MODEL: float(r.max()),
        "Model beyond distance": analysis.compare_fc(
            plv, brain.target, distance=brain.connectivity
        ),
        **{name.capitalize(): found[name] for name in ("structure", "distance", "leakage")},
        "Ceiling": analysis.compare_fc(*halves, regions=brain.cortex),
    }


def baselines(report: Report, results: xr.Dataset | None, duration: float) -> None:
    """Add the controls for r, which the paper does not have."""
    section = report.section(
        "What r is without a model",
        "This section is ours, not the paper's. The model is pTh with high noise, at each "
        "subject's best g before the bifurcation; beyond distance is its partial correlation, "
        "from one further run. Structure is the weights. Distance is exp(-distance / width). "
        "Leakage is the PLV of independent, equal sources that are mixed by such a kernel, as "
        "source reconstruction mixes them. Like g, each width is chosen on the matrix that it is "
        "scored on. The ceiling is one half of the MEG's epochs against the other.",
    )
    if results is None:
        section.text(group.NO_DATA)
        return
    before = results.r.sel(condition="pTh high", g=(results.g > 0) & (results.g < protocols.SPLIT))
    subjects = results.subject.values.tolist()
    rows = [scores(subject, before.sel(subject=subject), duration) for subject in subjects]
    axes = {"subject": subjects, "predictor": list(rows[0])}
    table = xr.DataArray([list(row.values()) for row in rows], axes)
    means = table.mean("subject")
    wins = sum(row[MODEL] > row["Distance"] for row in rows)
    section.text(
        f"The model's mean r is {float(means.loc[MODEL]):.2f}, and that of distance alone "
        f"{float(means.loc['Distance']):.2f}. The model beats distance in {wins} of "
        f"{len(rows)} subjects."
    )
    section.figure(figures.predictors(table), "Each subject's r with the MEG, and their mean.")
    section.table(
        ("Subject", *rows[0]),
        [
            *((subject, *row.values()) for subject, row in zip(subjects, rows, strict=True)),
            ("Mean", *means.values.tolist()),
        ],
        "r with the MEG.",
    )
