"""The corticothalamic network of Griffiths, McIntosh and Lefebvre (2020)."""

from typing import Any

from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils.checks import RegionValues
from tvb_ext_rhythms.models.ctwc import CTWC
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

# The authors' uniform noise of strength D has the variance of TVB's with nsig = D / 30.
_NOISE_STRENGTH = {"paper_table": 1e-4, "alpha_10hz": 1e-4, "gamma_cycle": 1e-5}


@common_arguments
def griffiths_2020(
    connectivity: Connectivity | str | None = None,
    *,
    parameter_set: str = "paper_table",
    normalise: Normalise = None,
    g: float | Waveform = 0.9,
    speed: float = 4.0,
    dt: float = 1.0,
    noise: RegionValues = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return a network of `CTWC` regions that idles in alpha, or shows gamma with ``I_o=1.5``.

    It records u_e and integrates by Euler's method, as the authors did.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        Or the name of a dataset; "tvb68" by default. Its weights are used as they are.
    parameter_set : 'paper_table' | 'alpha_10hz' | 'gamma_cycle'
        See `CTWC.from_parameter_set`. Each brings its own noise strength.
    normalise : 'paper' | None
        'paper' drops self-connections and scales the weights to a mean of 0.19, which is a mean
        row sum of 13 on 68 regions. The default `g` suits that.
    g : float
        Global coupling, which is divided by the number of regions.
    {common}
    """
    network = scaled("griffiths_2020", own_connectivity(connectivity, "tvb68", speed), normalise)
    model = CTWC.from_parameter_set(parameter_set)
    return assemble(
        "griffiths_2020",
        with_parameters(model, model_parameters, network, own=["parameter_set"]),
        network,
        gain=global_coupling(g, network.number_of_regions),
        scheme="euler",
        dt=dt,
        noise=white_noise(_NOISE_STRENGTH[parameter_set] / 30, noise, network),
        seed=seed,
        stimulus=stimulus,
        monitors=monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
    )
