"""The thalamus-driven Jansen-Rit network of Cabrera-Álvarez and colleagues (2023)."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils.checks import (
    Regions,
    RegionValues,
    check_number,
    per_region,
    region_indices,
)
from tvb_ext_rhythms._utils.region_names import is_thalamus
from tvb_ext_rhythms.models.jansen_rit import ThalamicJansenRit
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
from tvb_ext_rhythms.presets.scaling import Normalise, scaled
from tvb_ext_rhythms.stimuli.waveforms import Waveform


@common_arguments
def cabrera_2023(
    connectivity: Connectivity | str | None = None,
    *,
    drivers: Regions | None = None,
    p_driver: float | Waveform | None = None,
    eta_driver: float = 0.022,
    eta: float = 2.2e-8,
    normalise: Normalise = None,
    g: float | Waveform = 0.4,
    speed: float = 15.0,
    dt: float = 1.0,
    noise: RegionValues = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return resting `ThalamicJansenRit` columns, phase-locked by a few noisy drivers.

    It records y0 and integrates by Heun's method, as the authors did.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        Or the name of a dataset; "tvb96" by default. Its weights are used as they are.
    drivers : labels | positions | boolean mask | None
        By default the regions whose labels name the thalamus. ``[]`` is no driver.
    p_driver : float | None
        The drivers' mean input (1/ms). By default that of the others, `p`.
    eta_driver, eta : float
        The noise on the input of the drivers and of the others (1/ms): the standard deviation
        that the authors drew twice in each step of 1 ms. It means the same at any dt.
    normalise : 'paper' | None
        'paper' divides the weights by the largest.
    g : float
        Global coupling. The default suits "tvb96"; the paper's connectomes need about 4.
    {common}
    """
    network = scaled("cabrera_2023", own_connectivity(connectivity, "tvb96", speed), normalise)
    labels = list(network.region_labels)
    own = ["drivers", "p_driver", "eta_driver", "eta"]
    model = with_parameters(ThalamicJansenRit(), model_parameters, network, own)
    driven = _drivers(drivers, labels)
    if p_driver is not None:
        level = p_driver if isinstance(p_driver, Waveform) else check_number("p_driver", p_driver)
        model.p = in_regions("p", dict.fromkeys(driven.tolist(), level), labels, model.p)

    etas = np.full(len(labels), check_number("eta", eta, at_least=0))
    etas[driven] = check_number("eta_driver", eta_driver, at_least=0)
    gain = per_region("A", model.A, labels) * per_region("a", model.a, labels)
    nsig = np.zeros((model.nvar, len(labels), 1))
    # A half for TVB's sqrt(2 nsig), and a half for the mean of the authors' two draws in 1 ms.
    nsig[model.state_variables.index("y4"), :, 0] = (gain * etas) ** 2 / 4
    return assemble(
        "cabrera_2023",
        model,
        network,
        gain=global_coupling(g),
        scheme="heun",
        dt=dt,
        noise=white_noise(nsig, noise, network),
        seed=seed,
        stimulus=stimulus,
        monitors=monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
    )


def _drivers(drivers: Regions | None, labels: list[str]) -> NDArray[np.intp]:
    if drivers is not None:
        return region_indices("drivers", drivers, labels)
    thalamus = np.flatnonzero([is_thalamus(label) for label in labels])
    if len(thalamus) == 0:
        warnings.warn(
            "No region's label names the thalamus, so nothing drives the network. "
            "Name the drivers with drivers=[...], or pass drivers=[] for none.",
            stacklevel=3,
        )
    return thalamus
