"""Goldman and colleagues (2023): wake, slow-wave sleep and perturbational complexity."""

from typing import Any

from tvb_ext_rhythms import datasets
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._goldman_2023 import evoked, protocols, spontaneous
from tvb_ext_rhythms.reproduce._report import Report


def run(
    quick: bool = False,
    *,
    full: bool = False,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
) -> Report:
    """Reproduce Figures 1 and 3 to 7 of Goldman et al. 2023.

    Parameters
    ----------
    quick : bool
        Use fewer seeds, trials and amplitudes, and leave out the spiking network.
    full : bool
        Sweep 16 values of each of Figure 6's five parameters: a million runs, for a cluster.
    workers, client, store
        For that sweep, as in `explore.sweep`. The report shows one slice, and the store keeps all.
    """
    report = Report(
        "goldman_2023",
        "Wake, slow-wave sleep and perturbational complexity",
        "Goldman JS, Kusch L, Aquilue D, Yalçınkaya BH, Depannemaecker D, Ancourt K, Nghiem TE, "
        "Jirsa V, Destexhe A (2023). A comprehensive neural simulation of slow-wave sleep and "
        "highly responsive wakefulness dynamics. Frontiers in Computational Neuroscience 16: "
        "1058957.",
        "10.3389/fncom.2022.1058957",
        quick=quick,
    )
    network = _network(report)
    spontaneous.one_region(report, quick)

    n_seeds = 2 if quick else 6
    states = protocols.states(network, n_seeds)
    spontaneous.whole_brain(report, network, states)
    spontaneous.synchrony(report, states)
    spontaneous.distance(report, network, states, protocols.states(network.shuffled(), n_seeds))

    size = "quick" if quick else "full" if full else "reduced"
    if quick and client is None:
        workers = workers or 1
    grid = protocols.grid(network, size, workers=workers, client=client, store=store)
    spontaneous.grid(report, grid)

    amplitudes, n_trials = ([protocols.AMPLITUDE], 20) if quick else ([1e-5, 1e-4, 1e-3], 40)
    responses = protocols.responses(network, amplitudes, n_trials)
    replicates = None if quick else protocols.replicates(network, 5, n_trials)
    evoked.spread(report, network, responses, replicates)
    evoked.complexity(report, responses, replicates)
    evoked.other_definitions(report, responses, replicates)
    report.summary = evoked.summary(responses)
    return report


def _network(report: Report) -> protocols.Network:
    section = report.section(
        "The network",
        "The parameters are those of the authors' code. The mean field is of first order, which "
        "their second order is in effect, through a slip of units.",
    )
    try:
        protocols.QL.connectivity()
    except datasets.DataUnavailable:
        section.text("The connectome is tvb-data's, with 68 regions, at S = 0.25.")
        section.claim(
            Claim.not_checked(
                "The results hold on the authors' connectome.",
                "subject QL (Figure 2)",
                "It is not available here, so every other claim was tested on tvb-data's.",
            )
        )
        return protocols.TVB68
    section.text(
        "The connectome is the authors' (subject QL), at S = 0.3. Their file lists labels and "
        "centres in another order than its matrices; that is put right here, which changes every "
        "distance, and shows that the region they stimulated is not the right premotor cortex."
    )
    return protocols.QL
