"""The delayed network under shot noise of Lefebvre and colleagues (2015)."""

from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.monitors import GlobalAverage
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import RegionValues, check_number, check_seed, per_region
from tvb_ext_rhythms.models.shot_noise import ShotNoiseMeanField, ShotNoiseUnit
from tvb_ext_rhythms.noise.shot import ShotNoise
from tvb_ext_rhythms.presets._assemble import (
    Monitors,
    Seed,
    assemble,
    check_flag,
    common_arguments,
    default_period,
    global_coupling,
    own_connectivity,
    with_parameters,
)
from tvb_ext_rhythms.presets._start import InitialConditions
from tvb_ext_rhythms.presets.scaling import MEAN_WEIGHT, Normalise, scaled
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Waveform

_OWN = ("mean_field", "S", "rate", "S_change", "S_waveform", "N", "c", "r", "wbar", "tau")


@common_arguments
def lefebvre_2015(
    connectivity: Connectivity | str | None = None,
    *,
    mean_field: bool = False,
    S: RegionValues = 0.0,
    rate: RegionValues = 30.0,
    S_change: RegionValues | None = None,
    S_waveform: Waveform | None = None,
    N: int | None = None,
    c: float | None = None,
    r: float | None = None,
    wbar: float | None = None,
    tau: float | None = None,
    network_seed: Seed = None,
    normalise: Normalise = None,
    g: float | Waveform = 10.0,
    speed: float = 3.0,
    dt: float = 0.1,
    noise: RegionValues = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return 100 `ShotNoiseUnit`, or their mean field, whose 9 Hz rhythm bends with the input.

    It records the mean over units and integrates by Heun's method. The mean input is
    ``S * rate`` (mV): 0.05 slows the rhythm, 1.5 speeds it up, and 3.5 ends it.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        Or the name of a dataset. By default `ShotNoiseUnit.random_network`, or for the mean field
        one region connected to itself. Its weights are used as they are, and a rhythm needs
        negative ones.
    mean_field : bool
        Whether the model is `ShotNoiseMeanField`.
    S : float | array | dict
        The jump per input spike (mV), which `noise` multiplies. 0 is the resting rhythm.
    rate : float | array | dict
        The paper's lambda: spikes per time constant 1 / alpha, so 30 is 1500 Hz.
    S_change, S_waveform : float | array | dict, Waveform
        Given both, the jump at time t is ``S + S_change * S_waveform(t)``.
    N, c, r : int, float, float
        The size, density and excitatory reach of the random network: 100, 0.8 and 4 by default.
    wbar : float
        The weight of the mean field's connection to itself: -0.345 by default.
    tau : float
        The delay of either: 30 ms by default, at any `speed`.
    network_seed : int | Generator | None
        Of the random network. By default `seed`; fix it to vary the noise alone.
    normalise : 'paper' | None
        'paper' scales a given connectivity to a mean weight of -0.345. That turns the signs of
        one that excites on the whole.
    g : float
        The paper's g0 f0 (mV), which is divided by the number of regions.
    {common}
    """
    seed, mean_field = check_seed(seed), check_flag("mean_field", mean_field)
    network_seed = seed if network_seed is None else check_seed(network_seed)
    layout = {"N": N, "c": c, "r": r, "wbar": wbar, "tau": tau}
    network = _network(connectivity, mean_field, layout, speed, network_seed)
    network = scaled("lefebvre_2015", network, normalise, given=connectivity is not None)
    labels = list(network.region_labels)
    model = ShotNoiseMeanField() if mean_field else ShotNoiseUnit()
    with_parameters(model, model_parameters, network, _OWN)

    if (S_change is None) != (S_waveform is None):
        raise TypeError("S_change and S_waveform go together: give both, or neither.")
    factor = _values("noise", noise, labels, others=1.0)
    check_number("noise", np.min(factor), at_least=0)
    courses = {name: w for name, w in {"S": S, "rate": rate}.items() if isinstance(w, Waveform)}
    if "S" in courses and S_waveform is not None:
        raise TypeError("S is a waveform already. Leave out S_change and S_waveform.")
    S, rate = (0.0 if isinstance(value, Waveform) else value for value in (S, rate))
    size = factor * _values("S", S, labels)
    change = factor * _values("S_change", 0.0 if S_change is None else S_change, labels)
    rates = _values("rate", rate, labels, others=30.0)
    check_number("rate", rates.min(), at_least=0)
    shots = None
    if isinstance(model, ShotNoiseMeanField):
        model.S = [each * courses["S"] for each in np.ravel(factor)] if "S" in courses else size
        model.rate = courses.get("rate", rates)
        if S_waveform is not None:
            if stimulus is not None:
                raise ValueError(
                    "The mean field takes S_waveform as its one stimulus. Leave out either "
                    "stimulus or S_waveform, or simulate the network, which takes both."
                )
            model.stimulus_entry = "amplitude"
            stimulus = Stimulus(S_waveform, amplitude=change)
    elif np.any(factor):
        shots = ShotNoise(
            amplitude=size,
            rate=1000 * rates * model.alpha.ravel(),
            amplitude_change=factor if "S" in courses else change,
            amplitude_waveform=courses.get("S", S_waveform),
        )
        if "rate" in courses:
            shots.rate_change, shots.rate_waveform = 1000 * model.alpha.ravel(), courses["rate"]
    if monitors is None and connectivity is None and not mean_field:
        monitors = GlobalAverage(period=default_period(dt))
    sim = assemble(
        "lefebvre_2015",
        model,
        network,
        gain=global_coupling(g, len(labels)),
        scheme="heun",
        dt=dt,
        noise=shots,
        seed=seed,
        stimulus=stimulus,
        monitors=monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
        any_scale=connectivity is None,
    )
    if connectivity is None and not mean_field:
        sim.tags["network_seed"] = str(network_seed)
    return sim


def _network(
    given: Connectivity | str | None,
    mean_field: bool,
    layout: dict[str, Any],
    speed: float,
    seed: int,
) -> Connectivity:
    chosen = {name: value for name, value in layout.items() if value is not None}
    if given is not None:
        _refuse(chosen, layout, "when a connectivity is given")
        return own_connectivity(given, "", speed)
    if not mean_field:
        _refuse(chosen, ["wbar"], "on the network, whose mean weight follows from N, c and r")
        return ShotNoiseUnit.random_network(**chosen, speed=speed, seed=seed)
    _refuse(chosen, ["N", "c", "r"], "on the mean field, which knows only the mean weight wbar")
    weight = check_number("wbar", chosen.get("wbar", MEAN_WEIGHT))
    delay = check_number("tau", chosen.get("tau", 30.0), at_least=0)
    length = delay * check_number("speed", speed, above=0)
    return connectome.from_arrays([[weight]], length, ["population"], speed=speed)


def _refuse(chosen: dict[str, Any], idle: Any, where: str) -> None:
    for name in idle:
        if name in chosen:
            raise TypeError(f"{name} has no effect {where}. Leave it out.")


def _values(name: str, given: RegionValues, labels: list[str], others: float = 0.0) -> Any:
    """Return one value per region, or a single one if they are all the same."""
    values = per_region(name, given, labels, others)
    return values[:1] if np.ptp(values) == 0 else values
