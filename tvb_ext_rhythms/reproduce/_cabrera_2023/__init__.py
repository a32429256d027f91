"""Cabrera-Álvarez and colleagues (2023): a noisy thalamus and resting connectivity."""

from typing import Any

from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.reproduce._cabrera_2023 import baselines, group, protocols, single
from tvb_ext_rhythms.reproduce._report import Report


def run(
    quick: bool = False,
    *,
    full: bool = False,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
) -> Report:
    """Run the paper's experiments on the subjects that are available, and judge its claims.

    Parameters
    ----------
    quick : bool
        Run the subjects for 20 s at two values of g, in place of 60 s at seven.
    full : bool
        Use the paper's 60 values of g and three repetitions: 1,620 runs per subject.
    workers, client, store
        For the runs of the subjects, as in `explore.sweep`.
    """
    plan = protocols.QUICK if quick else protocols.FULL if full else protocols.DEFAULT
    subjects = protocols.available_subjects()
    report = Report(
        "cabrera_2023",
        "A noisy thalamus and resting connectivity",
        "Cabrera-Álvarez J, Doorn N, Maestú F, Susi G (2023). Modeling the role of the thalamus in "
        "resting-state functional connectivity: Nature or structure. PLoS Computational Biology "
        "19(8): e1011007.",
        "10.1371/journal.pcbi.1011007",
        "Every region is a Jansen-Rit column at rest, and only the thalamus gets strong noise. "
        "What it sends to the cortex locks the alpha phases of the regions that share it. "
        "The connectomes have no thalamus (woTh), one region a side (Th) or 30 nuclei (pTh); "
        "woCer, Cer and pCer drive the cerebellum likewise. g is the global coupling; in the "
        "scenarios, p and eta are the thalamus's mean input and its noise. "
        + _scope(subjects, plan),
        quick,
    )
    results = None
    if subjects:
        results = protocols.fit_subjects(
            subjects, plan, workers=workers, client=client, store=store
        )
    group.thalamus(report, results)
    baselines.baselines(report, results, plan.duration)
    group.dynamic_fc(report, results)
    group.cerebellum(report, results)
    group.thresholds(report, subjects)
    group.network_features(report)
    brain = protocols.subject_brain(subjects[0], "pTh") if subjects else protocols.tvb96_brain()
    single.samples(report, brain)
    single.scenarios(report, brain, plan)
    return report


def _scope(subjects: list[int], plan: protocols.Plan) -> str:
    if not subjects:
        return (
            "The authors' connectomes and MEG are not available here, so the claims about them are "
            "not checked. The others are tried on the 96 regions of tvb-data, where r is the "
            "correlation of the phase-locking value (PLV) with the structural weights."
        )
    couplings = "0 to 59" if plan is protocols.FULL else ", ".join(map(str, plan.couplings))
    return (
        "r is the correlation of the simulated phase-locking value (PLV) with the subject's MEG, "
        f"over the pairs of 84 cortical regions. Of the paper's ten subjects, {len(subjects)} are "
        f"here ({', '.join(map(str, subjects))}). Runs last {plan.duration / 1000:g} s, of which "
        f"the first 4 s are dropped, at g = {couplings}, with {plan.repeats} of the paper's 3 "
        "repetitions. The paper runs 60 s at every g from 0 to 59."
    )
