"""The report's sections on the whole brain."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tvb_ext_rhythms import analysis, datasets, plots
from tvb_ext_rhythms._utils.style import panels
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._griffiths_2020 import protocols
from tvb_ext_rhythms.reproduce._griffiths_2020.protocols import STATES, V1, over
from tvb_ext_rhythms.reproduce._report import Report, Section

_SETS = ["paper_table", "gamma_cycle"]
_BANDS = list(analysis.BANDS)
_CONNECTOMES = {
    "hcp68": "the authors' HCP connectome",
    "hcp83": "all 83 rows of the authors' HCP connectome",
    "tvb68": "the 68-region connectome of tvb-data, as the authors' is not available",
}
_SHORT_TRACTS = (
    " The tract lengths are the authors' too. Many are shorter than the straight line between "
    "their regions, so delays hardly grow with distance."
)


def regimes(report: Report, n_seeds: int) -> None:
    """Add the two states of the network, at the authors' coupling and at the printed one."""
    name, couplings = _available("hcp68"), [0.9, 5.0]
    result = over(protocols.network_rhythm, n_seeds, g=couplings, state=list(STATES), name=name)
    section = report.section(
        "The whole brain",
        f"68 regions with paper_table run for 10 s on {_CONNECTOMES[name]}. The paper prints "
        "g = 5; the authors' focal-drive notebook uses 0.9. Both are divided by the number of "
        "regions, as in their code." + _SHORT_TRACTS * (name == "hcp68"),
    )
    figure, axes = panels(1, 2, sharey=True)
    for g, ax in zip(couplings, axes, strict=True):
        plots.spectra(
            {state: result.power.loc[g, state, 0] for state in STATES}, band=(2, 60), ax=ax
        )
        ax.set_title(f"g = {g:g}")
        ax.label_outer()
        section.claim(
            Claim(
                f"The active network peaks at about 30 Hz (paper_table, g = {g:g}).",
                "30 Hz",
                result.peak.loc[g, "active"],
                between=(27, 38),
                unit="Hz",
                measure="median over regions",
            )
        )
    section.figure(figure, "The mean spectrum and the 10th to 90th percentile of regions.")


def focal_drive(report: Report, n_seeds: int) -> None:
    """Add Figure 3: drive to the left primary visual cortex alone."""
    name = _available("hcp68")
    result = over(protocols.focal_drive, n_seeds, parameter_set=_SETS, name=name)
    section = report.section(
        "Focal drive",
        f"Only left V1 ({V1}) gets I_o = 1.5. Power in alpha (7-12 Hz) and gamma (30-45 Hz) is "
        "compared with that of the idle network under the same noise.",
    )
    section.figure(
        _focal_figure(result.mean("seed", keep_attrs=True), name),
        "The spectrum of V1, and the change of power in every region (the paper's Figure 3).",
    )
    v1, table = result.sel(region=V1), result.sel(parameter_set="paper_table")
    before, after = table.gamma_share.mean("seed").values
    notes = {"paper_table": f"Gamma's share of the power goes from {before:.1%} to {after:.0%}."}
    section.claim(
        Claim(
            "Drive suppresses alpha in V1 (paper_table).",
            "suppression",
            v1.alpha_ratio.loc["paper_table"],
            below=0.5,
            measure="alpha power, driven / idle",
        ),
        Claim(
            "Alpha elsewhere is spared (paper_table).",
            "a focal change",
            table.alpha_ratio.drop_sel(region=V1).median("region"),
            between=(0.95, 1.05),
            measure="median alpha power, driven / idle",
        ),
        *(
            Claim(
                f"Drive raises gamma in V1 ({parameter_set}).",
                "enhancement",
                v1.gamma_ratio.loc[parameter_set],
                above=1,
                measure="gamma power, driven / idle",
                note=notes.get(parameter_set, ""),
            )
            for parameter_set in _SETS
        ),
    )


def envelope_connectivity(report: Report, n_seeds: int) -> None:
    """Add Figures 4 and 5: envelope correlation by state and band, against MEG."""
    name = _available("hcp83")
    g = 5 if name == "hcp83" else 4
    settings: dict[str, dict[str, Any]] = {
        "gamma_cycle": {"name": name, "g": g, "I_o": [0.0, 0.5, 1.0, 1.5]},
        "paper_table": {"name": _available("hcp68"), "I_o": list(STATES.values())},
    }
    aec = {
        key: over(protocols.envelope_fc, n_seeds, parameter_set=key, **options).aec
        for key, options in settings.items()
    }
    section = report.section(
        "Envelope connectivity",
        "Amplitude envelopes are correlated (AEC) in two 30 s windows, without orthogonalisation. "
        f"gamma_cycle runs with g = {g} on {_CONNECTOMES[name]}, and its 68 cortical regions are "
        "scored; paper_table runs on 68 regions with g = 0.9. The paper's main text gives "
        "no correlation with MEG. The settings for gamma_cycle come from a scan of ours, so its "
        "match is a favourable case.",
    )
    mean = aec["gamma_cycle"].mean("seed", keep_attrs=True)
    section.figure(
        _matrices(
            {
                band: {f"I_o = {x:g}": mean.loc[x, band] for x in mean.I_o.values}
                for band in ("alpha", "gamma")
            }
        ),
        "AEC of gamma_cycle as the drive grows (the paper's Figure 4), averaged over seeds. Rows "
        "and columns are the 68 regions, the right hemisphere first.",
    )
    _structure_claims(section, aec["gamma_cycle"].sel(band="gamma"))
    _meg_claims(section, aec)


def _structure_claims(section: Section, gamma: xr.DataArray) -> None:
    pairs = gamma.where(gamma.region != gamma.other_region)
    same_side = gamma.region.str[0] == gamma.other_region.str[0]
    idle, active = (pairs.sel(I_o=drive) for drive in STATES.values())
    matrix = ["region", "other_region"]
    section.claim(
        Claim(
            "Gamma AEC is stronger in the active state (gamma_cycle).",
            "weaker when idle",
            (active - idle).mean(matrix),
            above=0,
            measure="mean AEC, active − idle",
        ),
        Claim(
            "Active gamma AEC is stronger within hemispheres (gamma_cycle).",
            "two blocks",
            active.where(same_side).mean(matrix) - active.where(~same_side).mean(matrix),
            above=0,
            measure="mean AEC, within − between",
        ),
    )


def _meg_claims(section: Section, aec: dict[str, xr.DataArray]) -> None:
    statements = {
        key: f"Active gamma AEC is more like MEG than idle AEC is ({key})." for key in aec
    }
    paper = "closer resemblance"
    try:
        meg = {band: datasets.hcp_meg_aec(band).assign_attrs(long_name="AEC") for band in _BANDS}
    except datasets.DataUnavailable as error:
        section.text(f"The comparison with MEG was not run. {error}")
        reason = "The MEG matrices are not available."
        section.claim(*(Claim.not_checked(text, paper, reason) for text in statements.values()))
        return
    active = aec["gamma_cycle"].sel(I_o=STATES["active"]).mean("seed", keep_attrs=True)
    section.figure(
        _matrices({"MEG": meg, "gamma_cycle, active": {band: active.loc[band] for band in _BANDS}}),
        "Group MEG and the active model in each band (the paper's Figure 5).",
    )
    centres = datasets.connectome("tvb68").centres
    closeness = meg["gamma"].copy(data=-np.linalg.norm(centres[:, None] - centres, axis=-1))
    baseline = {band: analysis.compare_fc(closeness, matrix) for band, matrix in meg.items()}
    rows = []
    for key, matrices in aec.items():
        scores = protocols.match_with_meg(matrices.sel(I_o=list(STATES.values())))
        for state, drive in STATES.items():
            rows.append(
                [f"{key}, {state}", *(f"{r:z.2f}" for r in scores.loc[drive].mean("seed").values)]
            )
        idle, driven = scores.sel(band="gamma")
        section.claim(
            Claim(
                statements[key],
                paper,
                driven - idle,
                above=0.1,
                measure="r with MEG, active − idle",
                note="Unstructured matrices reach an r of several hundredths, hence the margin. "
                f"The active model reaches {float(driven.mean()):z.2f}; closeness of the regions, "
                f"with no model, reaches {baseline['gamma']:.2f}.",
            )
        )
    section.table(
        ["Pearson r with MEG", *_BANDS],
        [*rows, ["No model: closeness of the centres", *(f"{r:.2f}" for r in baseline.values())]],
        "Means over seeds. The last row is what geometry alone achieves.",
    )


def _available(name: str) -> str:
    """Return `name` if that connectome can be had, and otherwise the one that is installed."""
    try:
        datasets.connectome(name)
    except datasets.DataUnavailable:
        return "tvb68"
    return name


def _focal_figure(result: xr.Dataset, name: str) -> Figure:
    figure, axes = panels(2, 3, size=(11, 5.4))
    connectivity = datasets.connectome(name)
    for parameter_set, (left, *maps) in zip(_SETS, axes, strict=True):
        case = result.sel(parameter_set=parameter_set)
        plots.spectra({"idle": case.power[0], "driven": case.power[1]}, band=(2, 60), ax=left)
        left.set_title(f"{parameter_set}: V1", size=11)
        for (band, limit), ax in zip({"alpha": 40, "gamma": 6}.items(), maps, strict=True):
            plots.brain_map(
                10 * np.log10(case[f"{band}_ratio"]),
                connectivity,
                views=("left", "top"),
                label="Change of power (dB)",
                limits=(-limit, limit),
                ax=ax,
            )
            ax.set_title(band, size=11)
    return figure


def _matrices(rows: dict[str, dict[str, xr.DataArray]]) -> Figure:
    """Draw rows of AEC matrices, each row on one colour scale."""
    n_columns = len(next(iter(rows.values())))
    figure, axes = panels(len(rows), n_columns, size=(11, 0.4 + 10 * len(rows) / n_columns))
    for (name, row), row_axes in zip(rows.items(), axes, strict=True):
        pairs = [matrix.values[~np.eye(len(matrix), dtype=bool)] for matrix in row.values()]
        limits = (0, float(np.percentile(pairs, 99.5)))
        for (title, matrix), ax in zip(row.items(), row_axes, strict=True):
            plots.matrix(matrix, labels=False, limits=limits, colorbar=ax is row_axes[-1], ax=ax)
            ax.set_title(title, size=11)
        row_axes[0].set_ylabel(name, size=11)
    return figure
