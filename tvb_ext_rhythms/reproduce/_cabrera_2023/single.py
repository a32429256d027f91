"""The report's sections on one brain: the first subject, or the 96 regions of tvb-data."""

import functools
from typing import Any

import numpy as np
import scipy.stats
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms.reproduce._cabrera_2023 import figures, protocols
from tvb_ext_rhythms.reproduce._cabrera_2023.group import NO_DATA
from tvb_ext_rhythms.reproduce._cabrera_2023.protocols import HIGH, LOW, SCENARIOS, Brain, Plan
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._common import sweep
from tvb_ext_rhythms.reproduce._report import Report

_COLUMNS = {
    "r": "r",
    "mean_plv": "Mean PLV",
    "peak": "Peak (Hz)",
    "snr": "SNR",
    "relative_power": "Relative power",
    "mean_dfc": "Mean dFC",
}


def _about_r(brain: Brain, statement: str, paper: str, ours: ArrayLike, **test: Any) -> Claim:
    """Return a claim about the fit to MEG, which a fit to the weights cannot settle."""
    if brain.subject is None:
        return Claim.not_checked(statement, paper, NO_DATA)
    return Claim(statement, paper, ours, **test)


def samples(report: Report, brain: Brain) -> None:
    """Add Figure 4: what lies behind the scores."""
    before, after = (0.4, 4) if brain.subject is None else (4, 36)
    runs = {
        f"Low noise, g = {before}": brain.run(before, eta_driver=LOW),
        f"High noise, g = {before}": brain.run(before),
        f"High noise, g = {after}": brain.run(after),
    }
    section = report.section("What the network does", f"Single runs of 60 s on {brain.name}.")
    section.figure(
        figures.samples(brain, runs),
        "Alpha PLV of the cortical regions (top), and its dFC (bottom).",
    )
    quiet, driven, everywhere = (
        protocols.phase_measures(brain, ts, dynamic=False)
        for ts in (*list(runs.values())[:2], brain.run(before, eta=1e-3, eta_driver=1e-3))
    )
    section.claim(
        Claim(
            "Noise in the thalamus locks the phases of a resting cortex.",
            "functional disconnection with low noise",
            driven["mean_plv"] - quiet["mean_plv"],
            above=0.1,
            measure="mean PLV, high − low noise",
        ),
        _about_r(
            brain,
            "Equal noise in every region does not bring the network closer to MEG.",
            "no gain in r",
            everywhere["r"],
            between=(-0.1, 0.1),
            measure="r with eta = 0.001 everywhere",
        ),
    )


def _over(function: Any, repeats: int, **grid: Any) -> xr.Dataset:
    return sweep(function, grid, repeats=repeats).mean("seed", keep_attrs=True, skipna=False)


def scenarios(report: Report, brain: Brain, plan: Plan) -> None:
    """Add Figures 5 to 7: the thalamus's own rhythm against its noise."""
    g, highest = (0.4, 1.5) if brain.subject is None else (2, 15)
    section = report.section(
        "Thalamic alpha and its balance with noise",
        f"On {brain.name} at g = {g}, the thalamus's mean input p takes it from rest through a "
        "slow cycle to alpha, and its noise eta blurs that rhythm. SNR is its peak-to-peak "
        "amplitude over eta; relative power is the cortex's over the thalamus's.",
    )

    def scenario(name: str, seed: int) -> dict[str, Any]:
        return protocols.drive(brain, g, *SCENARIOS[name], seed)

    long = _over(scenario, plan.scenario_repeats, name=list(SCENARIOS))
    section.claim(*_claims(brain, long))
    section.claim(*(_loss_of_r(brain, g, seconds, plan.test_repeats) for seconds in (10, 60)))
    section.figure(
        figures.scenarios(brain, g, long.spectrum),
        "A driver's time course and the cortex's spectrum in each scenario.",
    )
    section.table(
        ("Scenario", "p (1/ms)", "eta (1/ms)", *_COLUMNS.values()),
        [
            (name, *drive, *(float(long[column].loc[name]) for column in _COLUMNS))
            for name, drive in SCENARIOS.items()
        ],
        f"Runs of 60 s; seeds averaged: {plan.scenario_repeats}.",
    )

    n_couplings, n_values = plan.map_shape
    couplings = np.linspace(highest / 15, highest, n_couplings)
    drive = functools.partial(protocols.drive, brain, duration=10_000)
    over_p = _over(drive, plan.repeats, g=couplings, p=np.linspace(0.09, 0.2, n_values), eta=[HIGH])
    over_eta = _over(drive, plan.repeats, g=couplings, p=[0.15], eta=np.logspace(-4, 2, n_values))
    section.figure(
        figures.maps(over_p.squeeze("eta"), over_eta.squeeze("p")),
        "Runs of 10 s, over p at eta = 0.022 (top) and over eta at p = 0.15 (bottom). In runs this "
        "short, r is lower and varies more.",
    )


def _loss_of_r(brain: Brain, g: float, seconds: int, n_seeds: int) -> Claim:
    """Test over seeds, since r under hypersynchrony varies as much as it falls."""
    statement, paper = f"Hypersynchrony lowers r (runs of {seconds} s).", "a fall in runs of 10 s"
    if brain.subject is None:
        return Claim.not_checked(statement, paper, NO_DATA)

    def r(name: str, seed: int) -> float:
        p, eta = SCENARIOS[name]
        ts = brain.run(g, 1000 * seconds, seed, p_driver=p, eta_driver=eta)
        return protocols.phase_measures(brain, ts, dynamic=False)["r"]

    locked, balanced = (
        [r(name, s) for s in range(n_seeds)] for name in ("Hypersynchrony", "Balanced")
    )
    return Claim(
        statement,
        paper,
        scipy.stats.ttest_ind(locked, balanced, equal_var=False, alternative="less").pvalue,
        below=0.05,
        measure=f"p of Welch's one-sided t-test over {n_seeds} seeds",
        note=f"Mean r is {np.mean(locked):.2f} at eta = 0.022 and {np.mean(balanced):.2f} at 0.09.",
    )


def _claims(brain: Brain, long: xr.Dataset) -> list[Claim]:
    driven, slow, locked, balanced, noisy = (long.sel(name=name) for name in SCENARIOS)
    peak: dict[str, Any] = {"unit": "Hz", "measure": "peak of the cortical spectrum in 2-40 Hz"}
    return [
        Claim("Noise alone gives the cortex no alpha peak.", "1/f", driven.peak, below=8, **peak),
        Claim("At p = 0.12 the cortex follows a slow cycle.", "slow", slow.peak, below=4, **peak),
        Claim(
            "At p = 0.15 thalamic alpha reaches the cortex, with eta = 0.022 and 0.09.",
            "alpha",
            [locked.peak, balanced.peak],
            between=(8, 12),
            **peak,
        ),
        Claim(
            "With little noise, that alpha hypersynchronises the cortex.",
            "mean PLV ≈ 0.7",
            locked.mean_plv,
            between=(0.6, 0.8),
        ),
        Claim(
            "Hypersynchrony comes with an SNR of about 6.",
            "SNR ≈ 6",
            locked.snr,
            between=(5, 7),
            note=f"The slow cycle has an SNR of {float(slow.snr):.1f}.",
        ),
        Claim(
            "eta = 0.09 ends the hypersynchrony.",
            "eta of 0.05 to 0.15",
            balanced.mean_plv,
            below=0.6,
            measure="mean PLV",
        ),
        Claim("Still more noise replaces the alpha peak.", "1/f", noisy.peak, below=8, **peak),
        _about_r(
            brain,
            "That noise does not lower r.",
            "no fall",
            noisy.r - balanced.r,
            above=-0.05,
            measure="r at eta = 0.5 less r at 0.09",
        ),
    ]
