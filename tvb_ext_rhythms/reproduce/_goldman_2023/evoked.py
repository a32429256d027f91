"""The claims about responses to stimulation (Figure 7), each beside its no-stimulus control."""

from typing import Any

import xarray as xr
from scipy import stats

from tvb_ext_rhythms.reproduce._claim import Claim, format_number
from tvb_ext_rhythms.reproduce._goldman_2023 import figures
from tvb_ext_rhythms.reproduce._goldman_2023.protocols import (
    AMPLITUDE,
    DROWSY,
    SHAM,
    SLEEP,
    WAKE,
    Network,
)
from tvb_ext_rhythms.reproduce._report import Report

_BESIDE_SHAM = "With the stimulus, and in brackets without."
_ONE_SET = "The quick run has one set of trials only."


def _drop(values: xr.DataArray) -> xr.DataArray:
    return values.sel(b_e=WAKE) - values.sel(b_e=SLEEP)


def _beside_sham(values: xr.DataArray, amplitude: float = AMPLITUDE) -> list[str]:
    """Return "stimulated (sham)" along the one dimension other than amplitude."""
    pairs = zip(*(values.sel(amplitude=size).values for size in (amplitude, SHAM)), strict=True)
    return [f"{format_number(value)} ({format_number(sham)})" for value, sham in pairs]


def _wake_advantage(statement: str, paper: str, sets: xr.Dataset | None, name: str) -> Claim:
    """Test a measure that has one value for a whole set of trials, and so no error bar."""
    if sets is None:
        return Claim.not_checked(statement, paper, _ONE_SET)
    with_it, without = (
        format_number(_drop(sets[name]).sel(amplitude=size).mean().item())
        for size in (AMPLITUDE, SHAM)
    )
    effect = sets[name].sel(amplitude=AMPLITUDE) - sets[name].sel(amplitude=SHAM)
    return Claim(
        statement,
        paper,
        _drop(effect).values,
        above=0,
        measure=f"wake minus sleep, each less its sham, in {sets.sizes['repeat']} sets of trials",
        note=f"Wake minus sleep over all sets: {with_it}, and {without} without a stimulus.",
    )


def summary(table: xr.Dataset) -> str:
    mean = table["coded"].mean("trial")
    with_it, without = (
        "from {:.2f} to {:.2f}".format(*mean.sel(amplitude=size, b_e=[WAKE, SLEEP]).values)
        for size in (AMPLITUDE, SHAM)
    )
    return (
        "One parameter, the adaptation b, takes the brain from wake (0 pA) to sleep (60 pA). The "
        f"perturbational complexity index (PCI), as the authors computed it, then goes {with_it}. "
        f"On the same trials without any stimulus it goes {without}."
    )


def spread(report: Report, network: Network, table: xr.Dataset, sets: xr.Dataset | None) -> None:
    connectivity = network.connectivity()
    section = report.section(
        "The response to a pulse (Figure 7A-C)",
        f"A 50 ms pulse of {AMPLITUDE:g} kHz/ms, the paper's “0.1 Hz”, is added to dE/dt in "
        f"{connectivity.region_labels[network.target]}, as in the authors' code. There are "
        f"{table.sizes['trial']} trials with random onsets, and each runs again with the same "
        "noise and no pulse.",
    )
    section.figure(figures.evoked(table), "Mean over trials, with its SD shaded.")
    section.figure(
        figures.latencies(table, connectivity),
        "When each region's mean first passes Casali's threshold. Hollow regions never do. This "
        "is one set of trials, and the count varies widely between sets: the claim needs several.",
    )
    section.claim(_wake_advantage("More regions respond in wake.", "Figure 7B, C", sets, "spread"))


def complexity(report: Report, table: xr.Dataset, sets: xr.Dataset | None) -> None:
    section = report.section(
        "PCI as the authors computed it (Figure 7D-F)",
        "Their code thresholds single trials at a level that ongoing activity passes, and its "
        "matrix holds 270 ms of shuffled baseline before the response. So it needs a control that "
        "the paper lacks: the same trials without the stimulus.",
    )
    coded = table["coded"]
    section.figure(figures.pci(coded), "PCI of single trials at each amplitude.")
    mean, stimulated = coded.mean("trial"), coded.drop_sel(amplitude=SHAM)
    section.table(
        ["Amplitude (kHz/ms)", *_states(table), "Trials with a runaway"],
        [
            [
                f"{size:g}",
                *_beside_sham(mean, size),
                int(table["runaway"].sel(amplitude=size).sum()),
            ]
            for size in stimulated.amplitude.values
        ],
        f"Mean PCI. {_BESIDE_SHAM}",
    )

    def p_across_states(size: float) -> float:
        return stats.kruskal(*coded.sel(amplitude=size).transpose("b_e", ...).values).pvalue

    def beside(values: Any) -> str:
        return f"Without a stimulus: {format_number(float(values))}."

    drop, sd = _drop(mean), coded.std("trial")
    wider = sd.sel(b_e=SLEEP) / sd.sel(b_e=WAKE)
    section.claim(
        Claim(
            "PCI depends on adaptation.",
            "p < 0.05 (Figure 7D-F)",
            [p_across_states(size) for size in stimulated.amplitude],
            below=0.05,
            measure="p of Kruskal-Wallis at each amplitude",
            note=beside(p_across_states(SHAM)),
        ),
        Claim(
            "PCI is lower in sleep than in wake.",
            "0.313 − 0.210 (the authors' output)",
            drop.sel(amplitude=AMPLITUDE).item(),
            above=0,
            measure="mean in wake minus mean in sleep",
            note=beside(drop.sel(amplitude=SHAM)),
        ),
        Claim(
            "That drop reflects the response to the stimulus.",
            "Figure 7D-F",
            100 * (drop.sel(amplitude=SHAM) / drop.drop_sel(amplitude=SHAM)).values,
            below=50,
            unit="%",
            measure="the drop without any stimulus, as a share of the drop at each amplitude",
        ),
        Claim(
            "PCI varies more between trials in sleep.",
            "Figure 7D-F",
            wider.drop_sel(amplitude=SHAM).values,
            above=1,
            measure="SD in sleep over SD in wake",
            note=beside(wider.sel(amplitude=SHAM)),
        ),
        _enhancement(sets),
    )


def _enhancement(sets: xr.Dataset | None) -> Claim:
    claim = f"PCI is enhanced at b = {DROWSY} pA.", "0.371 − 0.313 (the authors' output)"
    if sets is None:
        return Claim.not_checked(*claim, _ONE_SET)
    rise = sets["coded"].sel(b_e=DROWSY) - sets["coded"].sel(b_e=WAKE)
    with_it, without = (
        format_number(rise.sel(amplitude=a).mean().item()) for a in (AMPLITUDE, SHAM)
    )
    return Claim(
        *claim,
        rise.sel(amplitude=AMPLITUDE).values,
        above=0,
        measure=f"mean PCI there minus that in wake, in {sets.sizes['repeat']} sets of trials",
        note=f"Over all sets: {with_it}, and {without} without a stimulus.",
    )


def other_definitions(report: Report, table: xr.Dataset, sets: xr.Dataset | None) -> None:
    section = report.section(
        "Other definitions of PCI",
        "Casali's PCI and PCIst are the measures used on people. Both work on the trial average, "
        "so ongoing activity counts for less.",
    )
    averaged = {"Casali's PCI": "casali", "PCIst": "pcist", "Regions that respond": "spread"}
    rows = {
        "Goldman's, response only (mean)": table["post"].mean("trial"),
        "Goldman's, as written (median)": table["written"]
        .sel(amplitude=[SHAM, AMPLITUDE])
        .median("trial"),
        **{label: table[name] for label, name in averaged.items()},
    }
    section.table(
        ["Measure", *_states(table)],
        [[label, *_beside_sham(values)] for label, values in rows.items()],
        f"At {AMPLITUDE:g} kHz/ms. {_BESIDE_SHAM}",
    )
    if sets is not None:
        section.table(
            ["Measure", "State", *(f"Set {number}" for number in sets["repeat"].values)],
            [
                [label, state, *_beside_sham(sets[name].sel(b_e=b_e))]
                for label, name in {**averaged, "Trials with a runaway": "runaway"}.items()
                for state, b_e in (("Wake", WAKE), ("Sleep", SLEEP))
            ],
            f"Further, independent sets of trials. {_BESIDE_SHAM}",
        )
    paper = "implied by the comparison with human data"
    section.claim(
        _wake_advantage("The stimulus raises Casali's PCI more in wake.", paper, sets, "casali"),
        _wake_advantage("The stimulus raises PCIst more in wake.", paper, sets, "pcist"),
    )


def _states(table: xr.Dataset) -> list[str]:
    return [f"b = {b_e} pA" for b_e in table.b_e.values]
