"""The report's sections on the group of subjects."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms import datasets
from tvb_ext_rhythms.reproduce._cabrera_2023 import figures, protocols, statistics
from tvb_ext_rhythms.reproduce._cabrera_2023.protocols import CEREBELLAR, SPLIT, THALAMIC
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._report import Report, Section

NO_DATA = "The authors' connectomes and MEG are not available."
_SIDES = ("before", "after")
_TABLE_1 = {
    "All regions": (0.827, 0.231, 0.00119, 1.165),
    "Thalamus": (0.851, 0.111, 0.00125, 1.141),
    "Cerebellum": (0.883, 0.224, 0.00132, 1.110),
}
_LAST_DIGITS = (1e-3, 1e-3, 1e-5, 1e-3)


class _Judge:
    """Adds claims to a section, as not checked where there are too few subjects."""

    def __init__(self, section: Section, n_subjects: int) -> None:
        self.section, self.n_subjects = section, n_subjects

    def __call__(
        self, statement: str, paper: str, ours: Callable[[], ArrayLike], needs: int = 1, **test: Any
    ) -> None:
        if self.n_subjects >= needs:
            claim = Claim(statement, paper, ours(), **test)
        else:
            too_few = f"The test needs {needs} subjects, and there are {self.n_subjects}."
            claim = Claim.not_checked(statement, paper, too_few if self.n_subjects else NO_DATA)
        self.section.claim(claim)

    def p(self, statement: str, paper: str, ours: Callable[[], ArrayLike], **test: Any) -> None:
        self(statement, paper, ours, statistics.FEWEST_SUBJECTS, **test)


def _start(report: Report, title: str, text: str, results: xr.Dataset | None) -> _Judge:
    return _Judge(report.section(title, text), 0 if results is None else results.sizes["subject"])


def best(results: Any, side: str, measure: str = "r") -> xr.DataArray:
    """Return each subject's best value by condition, before or after the bifurcation."""
    g = results.g
    values = results[measure].sel(g=(g > 0) & (g < SPLIT) if side == "before" else g > SPLIT)
    return (values.max if measure == "r" else values.min)("g", skipna=False).T


def _effects(results: Any, side: str, measure: str = "r") -> dict[str, statistics.Effect]:
    values = best(results, side, measure)
    table = [[values.loc[f"{v} {noise}"] for noise in ("low", "high")] for v in THALAMIC]
    return statistics.anova(np.moveaxis(np.array(table), -1, 0), ("structure", "noise"))


def _gains_from_noise(results: Any, measure: str = "r") -> dict[str, statistics.Difference]:
    values = best(results, "before", measure)
    return statistics.wilcoxon(
        {f"{v}: high − low": values.loc[f"{v} high"] - values.loc[f"{v} low"] for v in THALAMIC}
    )


def _between(results: Any, variants: tuple[str, ...]) -> dict[str, statistics.Difference]:
    values, pairs = best(results, "before"), itertools.combinations(variants, 2)
    return statistics.wilcoxon(
        {f"{b} − {a}": values.loc[f"{b} high"] - values.loc[f"{a} high"] for a, b in pairs}
    )


def _p_of_gain(difference: statistics.Difference) -> float:
    """Return p for a claim of a rise, which no fall can support."""
    return 1.0 if difference.mean < 0 else difference.p


def _anova_table(section: Section, effects: dict[str, statistics.Effect], measure: str) -> None:
    section.table(
        ("Effect", "F", "Degrees of freedom", "Epsilon", "p"),
        [(name, e.F, "{}, {}".format(*e.degrees), e.epsilon, e.p) for name, e in effects.items()],
        f"Repeated-measures ANOVA of the {measure}, with Greenhouse and Geisser's correction.",
    )


def _tests(section: Section, results: Any, measure: str, name: str) -> None:
    if results.sizes["subject"] >= statistics.FEWEST_SUBJECTS:
        effects = {
            f"{effect.capitalize()}, {side} the bifurcation": line
            for side in _SIDES
            for effect, line in _effects(results, side, measure).items()
        }
        _anova_table(section, effects, name)
        differences = _gains_from_noise(results, measure)
        if measure == "r":
            differences |= _between(results, THALAMIC)
        _wilcoxon_table(section, differences, name)
        section.text("woTh has no driver, so its two levels of noise differ only by chance.")


def _wilcoxon_table(section: Section, tests: dict[str, statistics.Difference], name: str) -> None:
    section.table(
        ("Comparison", "Mean difference", "W", "p"),
        [(comparison, *test) for comparison, test in tests.items()],
        f"Wilcoxon's tests of the {name} before the bifurcation, with the false discovery rate "
        "controlled in each family of three.",
    )


def _mean_r(results: Any, *conditions: str) -> xr.DataArray:
    return best(results, "before").loc[list(conditions)].mean("subject", skipna=False)


def _peak_comes_before(judge: _Judge, results: Any, variant: str, paper: str) -> None:
    def share() -> float:
        before, after = (best(results, side).loc[f"{variant} high"] for side in _SIDES)
        return float((before > after).where((before + after).notnull()).mean(skipna=False))

    coarse = results is not None and results.sizes["g"] < len(protocols.FULL.couplings)
    judge(
        f"In most subjects {variant} fits best before the bifurcation.",
        paper,
        share,
        above=0.5,
        measure="share of subjects",
        note="The paper takes the best of 52 values of g after it; our fewer favour the claim."
        * coarse,
    )


def thalamus(report: Report, results: xr.Dataset | None) -> None:
    """Add Figure 2: three versions of the thalamus at two levels of its noise."""
    judge = _start(
        report,
        "The thalamus and its noise",
        "The thalamus is absent (woTh), one region on each side (Th) or 30 nuclei (pTh). Its noise "
        "is as low as the cortex's (2.2e-8) or high (0.022). Each subject's best r is taken over "
        f"0 < g < {SPLIT}, before the bifurcation, and over g > {SPLIT}, after it.",
        results,
    )
    mean = "mean over subjects of the best r before the bifurcation"
    judge(
        "A resting cortex that nothing drives does not resemble MEG.",
        "r close to 0",
        lambda: _mean_r(results, "woTh low", "Th low", "pTh low", "woTh high"),
        between=(-0.1, 0.1),
        measure=mean,
    )
    for variant, paper in (("Th", 0.33), ("pTh", 0.45)):
        judge(
            f"High noise in {variant} gives r of about {paper}.",
            f"r ≈ {paper}",
            lambda variant=variant: _mean_r(results, f"{variant} high"),  # type: ignore[misc]
            between=(paper - 0.05, paper + 0.05),
            measure=mean,
        )
    judge.p(
        "Before the bifurcation, structure, noise and their interaction all matter.",
        "F = 192, 178 and 172; p < 0.0001",
        lambda: [effect.p for effect in _effects(results, "before").values()],
        below=0.05,
        measure="p of the three effects",
    )
    judge.p(
        "High noise raises r with Th and with pTh.",
        "W = 0, p = 0.005",
        lambda: [_p_of_gain(_gains_from_noise(results)[f"{v}: high − low"]) for v in THALAMIC[1:]],
        below=0.05,
        measure="Wilcoxon's p, corrected",
    )
    judge.p(
        "With high noise, 30 nuclei fit better than two regions.",
        "0.45 against 0.33",
        lambda: _p_of_gain(_between(results, THALAMIC)["pTh − Th"]),
        below=0.05,
        measure="Wilcoxon's p, corrected",
    )
    judge.p(
        "After the bifurcation, neither structure nor its interaction with noise matters.",
        "p = 0.29 and 0.21",
        lambda: [_effects(results, "after")[name].p for name in ("structure", "interaction")],
        above=0.05,
        measure="p of the two effects",
        note="A p above 0.05 is no evidence that an effect is absent. The split is at g = 7 for "
        "everyone, so at g = 8 some subjects are still below their own threshold.",
    )
    judge.p(
        "After the bifurcation, noise has a weak effect.",
        "p = 0.038",
        lambda: _effects(results, "after")["noise"].p,
        below=0.05,
        measure="p",
    )
    _peak_comes_before(judge, results, "pTh", "8 of 10")
    if results is not None:
        rows = {f"{noise} noise": [f"{v} {noise}" for v in THALAMIC] for noise in ("low", "high")}
        judge.section.figure(
            figures.across_coupling(results.r, rows, "r with MEG"),
            "Means over subjects, and their range. The grey part is before the bifurcation.",
        )
        judge.section.figure(
            figures.by_subject({side: best(results, side) for side in _SIDES}),
            "Each subject's best r in every condition, the cerebellar ones included.",
        )
        _tests(judge.section, results, "r", "best r")


def dynamic_fc(report: Report, results: xr.Dataset | None) -> None:
    """Add how connectivity changes over time."""
    judge = _start(
        report,
        "Dynamic connectivity",
        "dFC correlates the PLV matrices of 4 s windows with each other. KSD is the "
        "Kolmogorov-Smirnov distance of its values from the MEG's. The authors' MEG dFC is not "
        "published, so we compute one from their PLV per epoch; our KSD is not the paper's.",
        results,
    )

    def mean_dfc(condition: str) -> xr.DataArray:
        assert results is not None
        return results.mean_dfc.sel(condition=condition, g=4)

    measure = "each subject's mean dFC at g = 4"
    judge(
        "Without a thalamus, connectivity changes at random.",
        "dFC near 0",
        lambda: mean_dfc("woTh high"),
        between=(-0.1, 0.1),
        measure=measure,
    )
    judge(
        "With two noisy thalamic regions, connectivity is nearly static.",
        "dFC near 1",
        lambda: mean_dfc("Th high"),
        above=0.9,
        measure=measure,
    )
    judge.section.claim(
        Claim.not_checked(
            "High noise in pTh brings dFC close to the MEG's.",
            "a minimum of KSD; W = 0, p = 0.003",
            "The authors' MEG dFC is not published. The section shows KSD from a substitute.",
        )
    )
    if results is not None:
        conditions = {"high noise": [f"{variant} high" for variant in THALAMIC]}
        for name, label in (("mean_dfc", "Mean dFC"), ("ksd", "KSD from the substitute")):
            judge.section.figure(
                figures.across_coupling(results[name], conditions, label),
                f"{label}: means over subjects, and their range.",
            )
        _tests(judge.section, results, "ksd", "lowest KSD from the substitute")


def cerebellum(report: Report, results: xr.Dataset | None) -> None:
    """Add Figure 3: the control, in which the cerebellum gets the noise."""
    judge = _start(
        report,
        "The cerebellum as a control",
        "The noise goes to the cerebellum, which is absent (woCer), merged into two regions (Cer) "
        "or in 18 lobules (pCer). The thalamus stays, in 30 nuclei, with low noise.",
        results,
    )
    conditions = [f"{variant} high" for variant in CEREBELLAR]

    def effect() -> dict[str, statistics.Effect]:
        return statistics.anova(best(results, "before").loc[conditions].T, ["Structure"])

    judge(
        "Without a cerebellum to drive it, the cortex does not resemble MEG.",
        "r close to 0",
        lambda: _mean_r(results, "woCer high"),
        between=(-0.1, 0.1),
        measure="mean over subjects of the best r before the bifurcation",
    )
    judge.p(
        "The cerebellum's structure matters before the bifurcation.",
        "F = 148, p < 0.0001",
        lambda: effect()["Structure"].p,
        below=0.05,
        measure="p",
    )
    judge(
        "A noisy cerebellum fits about as well as a noisy thalamus.",
        "similar r",
        lambda: _mean_r(results, "pTh high", "pCer high").diff("condition"),
        between=(-0.1, 0.1),
        measure="mean best r, pCer − pTh",
    )
    _peak_comes_before(judge, results, "pCer", "a global maximum")
    if results is not None:
        rows = {"cerebellum": conditions, "thalamus": [f"{v} high" for v in THALAMIC]}
        judge.section.figure(
            figures.across_coupling(results.r, rows, "r with MEG"),
            "High noise in either structure: means over subjects, and their range.",
        )
        if judge.n_subjects >= statistics.FEWEST_SUBJECTS:
            _anova_table(judge.section, effect(), "best r")
            _wilcoxon_table(judge.section, _between(results, CEREBELLAR), "best r")


def thresholds(report: Report, subjects: list[int]) -> None:
    """Add the coupling at which the network begins to oscillate."""
    section = report.section(
        "The bifurcation",
        "Above a threshold of g the resting state is gone and the network oscillates. We find it "
        "by following that state, without noise. It ends in a fold, so the amplitude jumps; the "
        "paper calls this a Hopf bifurcation.",
    )
    judge = _Judge(section, len(subjects))
    found = {
        variant: np.array(
            [protocols.threshold(protocols.subject_brain(s, variant)) for s in subjects]
        )
        for variant in ("pTh", "Cer")
    }
    judge(
        "The network begins to oscillate near g = 7.",
        "g = 7",
        lambda: found["pTh"].mean(),
        between=(6, 8),
        measure="mean threshold with pTh",
    )
    judge(
        "Merging the cerebellum moves the bifurcation to a higher g.",
        "a higher g",
        lambda: found["Cer"] / found["pTh"],
        above=1,
        measure="each subject's threshold, Cer / pCer",
        note="A merged tract becomes the largest weight, and all weights are divided by that.",
    )
    if subjects:
        brains = [protocols.subject_brain(subjects[0], variant) for variant in found]
        section.figure(figures.bifurcations(brains, np.arange(31)), "The range of y0, high noise.")
        rows = [(variant, *values, values.mean()) for variant, values in found.items()]
        section.table(("Subject", *map(str, subjects), "Mean"), rows, "The threshold of g.")
    else:
        diagram = figures.bifurcations([protocols.tvb96_brain()], np.linspace(0, 3, 31))
        section.figure(diagram, "The range of y0, with high noise.")


def network_features(report: Report) -> None:
    """Add Table 1."""
    section = report.section(
        "Thalamus and cerebellum in the network",
        "Graph measures of the subjects' average connectome, computed by NetworkX.",
    )
    statement = "The thalamus and the cerebellum have the network features of Table 1."
    try:
        ours = protocols.network_features()
    except datasets.DataUnavailable:
        section.claim(Claim.not_checked(statement, "12 values", NO_DATA))
        return
    paper = np.array([_TABLE_1[group] for group in ours.group.values])
    largest = np.max(np.abs(ours.values - paper) / _LAST_DIGITS)
    measure = "largest difference, in units of the last printed digit"
    section.claim(Claim(statement, "12 values", largest, between=(0, 0.5), measure=measure))
    section.table(
        ("Regions", "Degree", "Strength", "Betweenness", "Path length"),
        [
            (group, *(f"{a:.4g} ({b:g})" for a, b in zip(own, printed, strict=True)))
            for group, own, printed in zip(ours.group.values, ours.values, paper, strict=True)
        ],
        "Ours, with the paper's in brackets.",
    )
