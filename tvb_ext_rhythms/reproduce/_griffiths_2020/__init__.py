"""Griffiths, McIntosh and Lefebvre (2020): alpha, gamma and their connectivity."""

from tvb_ext_rhythms.reproduce._griffiths_2020 import network, node
from tvb_ext_rhythms.reproduce._report import Report


def run(quick: bool = False) -> Report:
    """Run the paper's experiments and judge its claims.

    Parameters
    ----------
    quick : bool
        Use one noise seed in place of five. The protocols stay the same.
    """
    report = Report(
        "griffiths_2020",
        "Corticothalamic alpha and gamma",
        "Griffiths JD, McIntosh AR, Lefebvre J (2020). A connectome-based, corticothalamic model "
        "of state- and stimulation-dependent modulation of rhythmic neural activity and "
        "connectivity. Frontiers in Computational Neuroscience 14: 575143.",
        "10.3389/fncom.2020.575143",
        "A loop between cortex and thalamus makes alpha at rest; a tonic drive I_o to the thalamus "
        "silences the loop and leaves the cortex's own gamma. No single set of parameters gives "
        "all of the paper's results, so each claim names its set: paper_table is the paper's "
        "Table 1, gamma_cycle comes from the authors' phase-plane notebook, and alpha_10hz is "
        "ours, Table 1 with that notebook's thalamic rates. Rates, noise and coupling are scaled "
        "as in the authors' code. Where a range is shown, it spans the seeds or subjects, and "
        "all of them must pass.",
        quick,
    )
    n_seeds = 1 if quick else 5
    for add_section in (
        node.transition,
        network.regimes,
        network.focal_drive,
        network.envelope_connectivity,
        node.arnold_tongues,
        node.meg_spectra,
    ):
        add_section(report, n_seeds)
    return report
