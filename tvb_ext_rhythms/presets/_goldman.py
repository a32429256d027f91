"""The AdEx whole brain of Goldman et al. (2023)."""

from typing import Any

from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils.checks import RegionValues, check_option
from tvb_ext_rhythms.models.adex import AdExMeanField
from tvb_ext_rhythms.presets._assemble import (
    Monitors,
    Seed,
    assemble,
    common_arguments,
    global_coupling,
    own_connectivity,
    white_noise,
    with_parameters,
)
from tvb_ext_rhythms.presets._start import InitialConditions
from tvb_ext_rhythms.presets.scaling import Normalise, scaled
from tvb_ext_rhythms.stimuli.waveforms import Waveform

# Near the rates (kHz) at which the awake network rests, with no adaptation.
_STARTS = {"awake": {"E": 0.0053, "I": 0.0157, "W_e": 0.0}}


@common_arguments
def goldman_2023(
    connectivity: Connectivity | str | None = None,
    *,
    normalise: Normalise = None,
    g: float | Waveform = 0.25,
    speed: float = 4.0,
    dt: float = 0.1,
    noise: RegionValues = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return a network of `AdExMeanField` regions that is awake, or asleep with ``b_e=60``.

    It records E (kHz) and integrates by Heun's method, as the authors did. It starts silent, as
    theirs did, and takes 2000 ms to settle; with less noise than theirs, start it with
    ``initial_conditions="awake"``. The authors' own network is ``goldman_2023("ql68", g=0.3)``.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        Or the name of a dataset; "tvb68_goldman" by default. Its weights are used as they are.
    normalise : 'paper' | None
        'paper' makes each column sum to 1, which the default `g` suits.
    g : float
        Global coupling, the paper's S. The model's own ``g``, its share of inhibitory cells, is
        set on ``sim.model``.
    {common}
    """
    connectivity = own_connectivity(connectivity, "tvb68_goldman", speed)
    connectivity = scaled("goldman_2023", connectivity, normalise)
    model = with_parameters(AdExMeanField(), model_parameters, connectivity)
    if isinstance(initial_conditions, str):
        initial_conditions = _STARTS[check_option("start", initial_conditions, _STARTS)]
    return assemble(
        "goldman_2023",
        model,
        connectivity,
        gain=global_coupling(g),
        scheme="heun",
        dt=dt,
        noise=white_noise([float(name == "ou") for name in model.variables], noise, connectivity),
        seed=seed,
        stimulus=stimulus,
        monitors=monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
    )
