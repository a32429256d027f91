"""The cortex paced by one subcortical population of Merlet and colleagues (2013)."""

from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import (
    Regions,
    RegionValues,
    check_number,
    per_region,
    region_indices,
)
from tvb_ext_rhythms._utils.regions import parts
from tvb_ext_rhythms.models.wendling import WendlingTCS
from tvb_ext_rhythms.presets._assemble import (
    Monitors,
    Seed,
    assemble,
    common_arguments,
    global_coupling,
    in_regions,
    own_connectivity,
    white_noise,
    with_parameters,
)
from tvb_ext_rhythms.presets._start import InitialConditions
from tvb_ext_rhythms.presets.scaling import PACEMAKER, PACING, Normalise, scaled
from tvb_ext_rhythms.stimuli.waveforms import Waveform

_SIGMA = 0.015  # of the white noise on each population's input, per square root of a ms


@common_arguments
def merlet_2013(
    connectivity: Connectivity | str | None = None,
    *,
    drivers: Regions | None = None,
    pulse_height: float | Waveform = 0.009,
    pacemaker_weight: float | None = None,
    normalise: Normalise = None,
    g: float | Waveform | None = None,
    speed: float = 4.0,
    dt: float = 0.5,
    noise: RegionValues = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return `WendlingTCS` populations whose alpha spindles a subcortical pacemaker aligns.

    It records v_P and integrates by Heun's method. Stimulate it with `head.tes` and see it at the
    scalp with `head.ScalpEEG`.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        By default the default head's 74 regions with no links among them, as in the paper. A
        connectome, or a dataset's name, adds such links, with its weights as they are.
    drivers : labels | positions | boolean mask | None
        The regions that get the trapezoid input. By default one named "subcortical", which is
        added after the others and drives each cortical region without delay. If they are given,
        no region or link is added; ``[]`` is no pacemaker.
    pulse_height : float
        The height of the drivers' trapezoid (1/ms).
    pacemaker_weight : float | None
        The weight of the added pacemaker's links. By default four times the largest sum of
        weights onto one region, so that a connectome in any units keeps the alpha rhythm; 1 if
        there are no links.
    normalise : 'paper' | None
        'paper' scales the largest row sum to 1/4, so that the pacemaker's weight is 1 and `g` is 4,
        as in the paper. The default `g` gives the same run without it.
    g : float | None
        Global coupling, on the pacemaker's links and the connectome's alike. By default
        4 / `pacemaker_weight`, which is 4 for the paper's network.
    {common}
    """
    network = own_connectivity(connectivity, "tvb76", speed)
    if connectivity is None:
        network = connectome.drop(network, ["rCC", "lCC"])
        network = connectome.copy(network, weights=0 * network.weights, lengths=0)
    network = scaled("merlet_2013", network, normalise)
    if drivers is None and PACEMAKER not in network.region_labels:
        network = with_pacemaker(network, pacemaker_weight)
    elif pacemaker_weight is not None:
        raise ValueError(
            "pacemaker_weight is for the pacemaker that this preset adds, and here it adds none. "
            "Change the drivers' weights in the connectivity."
        )
    labels = list(network.region_labels)
    driven = region_indices("drivers", PACEMAKER if drivers is None else drivers, labels)
    if not isinstance(pulse_height, Waveform):
        pulse_height = check_number("pulse_height", pulse_height)
    heights = in_regions("pulse_height", dict.fromkeys(driven.tolist(), pulse_height), labels, 0.0)
    own = ["drivers", "pacemaker_weight"]
    model = with_parameters(WendlingTCS(pulse_height=heights), model_parameters, network, own)

    nsig = input_noise(model, labels)
    return assemble(
        "merlet_2013",
        model,
        network,
        gain=_default_g(network) if g is None else global_coupling(g),
        scheme="heun",
        dt=dt,
        noise=white_noise(nsig, noise, network),
        seed=seed,
        stimulus=stimulus,
        monitors=monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
    )


def input_noise(model: WendlingTCS, labels: list[str]) -> Any:
    """Return TVB's nsig for the paper's noise on each population's input."""
    nsig = np.zeros((model.nvar, len(labels), 1))
    k_P = per_region("A, a1 or a2", model.k_P, labels)
    nsig[model.state_variables.index("z_X"), :, 0] = (k_P * _SIGMA) ** 2 / 2
    return nsig


def _default_g(network: Connectivity) -> float:
    if PACEMAKER not in network.region_labels:
        return PACING / _usual_weight(network)
    links = network.weights[:, network.region_labels == PACEMAKER]
    return PACING / float(links.max() or _usual_weight(network))


def _usual_weight(network: Connectivity) -> float:
    return float(PACING * np.abs(network.weights).sum(axis=1).max() or 1)


def with_pacemaker(network: Connectivity, weight: float | None) -> Connectivity:
    if weight is None:
        weight = _usual_weight(network)
    old = parts(network)
    cortical = old.setdefault("cortical", np.ones(network.number_of_regions, dtype=bool))
    added = {
        **{"labels": PACEMAKER, "cortical": False, "hemispheres": False, "areas": 0},
        **{"centres": old["centres"].mean(axis=0), "orientations": np.zeros(3)},
    }
    new = {name: np.concatenate([old[name], [added[name]]]) for name in added if name in old}
    weights, lengths = np.pad(old["weights"], (0, 1)), np.pad(old["lengths"], (0, 1))
    weights[:-1, -1] = check_number("pacemaker_weight", weight, above=0) * cortical
    return connectome.copy(network, weights=weights, lengths=lengths, **new)
