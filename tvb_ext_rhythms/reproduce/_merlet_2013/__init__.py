"""Merlet and colleagues (2013): from alternating current at the scalp to changes in the EEG."""

from typing import Any

from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.reproduce._merlet_2013 import own_pipeline, protocols, sections
from tvb_ext_rhythms.reproduce._merlet_2013.sections import GAINS
from tvb_ext_rhythms.reproduce._report import Report


def run(
    quick: bool = False,
    *,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
) -> Report:
    """Reproduce Figures 1 and 4 to 8 of Merlet et al. 2013.

    All are made in the default head, and those at 10 Hz also in the paper's five tissues.

    Parameters
    ----------
    quick : bool
        Try fewer frequencies and gains, each with the same 20 trials.
    workers, client, store
        As in `explore.sweep`. A quick run uses this process unless told otherwise. The store
        keeps the default head's trials.
    """
    frequencies = [8, 10, 12] if quick else list(range(4, 17))
    gains = GAINS if quick else [1, 2, 4, 6, 7, 8, 10, 12, 14, 16, 18, 20]
    conditions = {(gain, f) for gain in GAINS for f in frequencies} | {(gain, 10) for gain in gains}
    if quick and workers is None and client is None:
        workers = 1
    table = protocols.effects(sorted(conditions), store, workers=workers, client=client)
    at_10_hz = table.sel(frequency=10)
    own_gains = own_pipeline.GAINS if quick else [1, *range(2, 21, 2)]
    own = protocols.effects(
        [(gain, 10) for gain in own_gains], five_tissues=True, workers=workers, client=client
    ).sel(frequency=10)
    report = Report(
        "merlet_2013",
        "From alternating current at the scalp to changes in the EEG",
        "Merlet I, Birot G, Salvador R, Molaee-Ardekani B, Mekonnen A, Soria-Frish A, Ruffini G, "
        "Miranda PC, Wendling F (2013). From oscillatory transcranial current stimulation to scalp "
        "EEG changes: a biophysical and physiological modeling study. PLoS ONE 8(2): e57330.",
        "10.1371/journal.pone.0057330",
        f"{sections.summary(at_10_hz)} {own_pipeline.summary(own)}",
        quick,
    )
    sections.rhythm(report)
    sections.field(report)
    sections.rest(report)
    sections.stimulation(report, at_10_hz)
    sections.tuning(report, table.sel(gain=GAINS))
    own_pipeline.field(report)
    own_pipeline.stimulation(report, own, at_10_hz)
    return report
