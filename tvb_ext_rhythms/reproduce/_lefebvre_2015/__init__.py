"""Lefebvre and colleagues (2015): the statistics of an input bend a rhythm's frequency."""

from typing import Any

from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.reproduce._common import sweep
from tvb_ext_rhythms.reproduce._lefebvre_2015 import protocols, steady, varying
from tvb_ext_rhythms.reproduce._report import Report


def run(
    quick: bool = False,
    *,
    full: bool = False,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
) -> Report:
    """Run the experiments of the paper's Figures 1 to 6, and judge its claims.

    Parameters
    ----------
    quick : bool
        Use one random network in place of five, and a coarser plane of rates and amplitudes.
    full : bool
        Use twenty random networks.
    workers, client, store
        For the network's runs at each mean input, as in `explore.sweep`.
    """
    seeds = list(range(1 if quick else 20 if full else 5))
    report = Report(
        "lefebvre_2015",
        "Shot noise bends an alpha rhythm",
        "Lefebvre J, Hutt A, Knebel JF, Whittingstall K, Murray MM (2015). Stimulus statistics "
        "shape oscillations in nonlinear recurrent neural networks. Journal of Neuroscience "
        "35(7): 2895-2903.",
        "10.1523/JNEUROSCI.3609-14.2015",
        "A hundred units inhibit each other after 30 ms and so make an alpha rhythm. Each gets its "
        "own Poisson train of spikes of size S. The rate λ counts spikes per time constant of "
        "20 ms, as the paper's formula for the variance requires, and the mean input is μ = S λ. "
        f"The signal is the mean over units. Random networks tried: {len(seeds)}; a claim holds "
        "only if it does on each.",
        quick,
    )
    grid: dict[str, Any] = {"mu": steady.MEANS, "seed": seeds}
    network = sweep(protocols.rhythm, grid, store=store, workers=workers, client=client)
    steady.rest(report, network)
    steady.response(report)
    steady.frequency_shift(report, network)
    steady.explanation(report, network)
    varying.pulses(report, seeds)
    varying.sliding(report, seeds)
    varying.rasters(report)
    steady.plane(report, quick)
    return report
