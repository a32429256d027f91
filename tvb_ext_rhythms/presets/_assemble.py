"""What all presets share: checking their common arguments and configuring the Simulator."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator import integrators
from tvb.simulator.coupling import Linear
from tvb.simulator.monitors import Monitor, SubSample
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import connectome, datasets
from tvb_ext_rhythms._tvb.sharing import own_copy
from tvb_ext_rhythms._tvb.validation import check_connectivity
from tvb_ext_rhythms._utils.checks import (
    RegionValues,
    as_mapping,
    check_number,
    check_seed,
    per_region,
    region_indices,
    suggestion,
    whole_steps,
)
from tvb_ext_rhythms._utils.limits import check_dt
from tvb_ext_rhythms.engine.simulator import FastSimulator
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.coupling import LinearCoupling
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.white import WhiteNoise
from tvb_ext_rhythms.presets._start import InitialConditions, initial_state
from tvb_ext_rhythms.presets.scaling import check_scale
from tvb_ext_rhythms.stimuli.schedule import holds_waveform, region_by_region, schedule_of
from tvb_ext_rhythms.stimuli.waveforms import Waveform

M = TypeVar("M", bound=RhythmModel)
F = TypeVar("F", bound=Callable[..., Simulator])
Monitors: TypeAlias = Monitor | Sequence[Monitor] | None
Seed = int | np.random.Generator | None

_SCHEMES = {
    "euler": (integrators.EulerDeterministic, integrators.EulerStochastic),
    "heun": (integrators.HeunDeterministic, integrators.HeunStochastic),
}
_COMMON_ARGUMENTS = (
    *("connectivity", "normalise", "g", "speed", "dt"),
    *("noise", "seed", "stimulus", "monitors", "initial_conditions"),
)
_COMMON_DOC = """speed : float
        Conduction speed (mm/ms).
    dt : float
        The integration step (ms).
    noise : float | array | dict
        A factor on the paper's noise amplitude, for all regions or for each; 0 is none.
    seed : int | Generator | None
        Of the noise. `None` picks a fresh one, which the results record.
    stimulus : Stimulus | None
        Or any TVB pattern.
    monitors : Monitor | list of Monitor | None
        By default, the signal that the paper analyses, at 1 kHz.
    initial_conditions : dict | array | None
        The state at and before time 0: ``{variable: value}``, where a value is given like a
        parameter; another Simulator's ``current_state``; or TVB's (time, variable, region, mode).
    compiled : bool
        `False` gives TVB's own Simulator.
    **model_parameters
        Any of the model's: a number, one per region, or ``{label: value}`` for some regions.
        Any of these numbers, and `g`, may be a waveform, which it then follows within a run.

    Returns
    -------
    Simulator
        Configured, on its own copies of the connectivity and the monitors."""


def common_arguments(preset: F) -> F:
    """Fill "{common}" in a preset's docstring with the arguments that all presets take."""
    common = inspect.cleandoc(_COMMON_DOC)
    preset.__doc__ = inspect.cleandoc(preset.__doc__ or "").replace("{common}", common)
    return preset


def own_connectivity(given: Connectivity | str | None, default: str, speed: float) -> Connectivity:
    """Return a configured copy of a connectivity, or of one named in `datasets`, at `speed`."""
    if given is None or isinstance(given, str):
        given = datasets.connectome(default if given is None else given)
    elif not isinstance(given, Connectivity):
        raise TypeError(
            f"connectivity must be a TVB Connectivity or a dataset's name, got "
            f"{type(given).__name__}. Use io.read_connectivity or connectome.from_arrays."
        )
    check_connectivity(given)
    return connectome.copy(given, speed=check_number("speed", speed, above=0))


def with_parameters(
    model: M, parameters: Mapping[str, Any], connectivity: Connectivity, own: Sequence[str] = ()
) -> M:
    """Set a model's parameters, given by label or not. `own` names the preset's other arguments."""
    labels = list(connectivity.region_labels)
    traits = (*type(model).declarative_attrs, "polarisation_time_constant")
    for name, value in parameters.items():
        if name not in traits:
            known = [*traits, *own, *_COMMON_ARGUMENTS]
            raise TypeError(
                f"Neither this preset nor {type(model).__name__} has a parameter {name!r}. "
                f"{suggestion(name, known)}"
            )
        if (by_label := as_mapping(value)) is not None:
            value = in_regions(name, by_label, labels, others=getattr(model, name))
        setattr(model, name, value)
    return model


def in_regions(name: str, values: Mapping[Any, Any], labels: list[str], others: Any) -> Any:
    """Return a parameter with these numbers or waveforms in some regions, else `others`."""
    if not (holds_waveform(list(values.values())) or schedule_of(others)):
        return per_region(name, values, labels, others=others)
    result = region_by_region(others, len(labels))
    for region, value in zip(
        region_indices(name, list(values), labels), values.values(), strict=True
    ):
        result[region] = value
    return result


def global_coupling(g: Any, divisor: int = 1) -> Any:
    """Return the gain of the coupling: a number, or a waveform that it follows."""
    if isinstance(g, Waveform):
        return g if divisor == 1 else g / divisor
    return check_number("g", g) / divisor


def check_flag(name: str, value: Any) -> bool:
    """Return a flag, refusing text such as "no", which Python takes for true."""
    if isinstance(value, str | bytes):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def white_noise(nsig: ArrayLike, noise: RegionValues, network: Connectivity) -> WhiteNoise | None:
    """Return the paper's noise with its amplitude scaled by `noise`, or `None` for 0.

    `nsig` is one value, one for each variable, or of shape (variable, region, 1).
    """
    if as_mapping(noise) is not None or np.asarray(noise).size > 1:
        factors = per_region("noise", noise, list(network.region_labels), others=1.0)
        check_number("noise", factors.min(), at_least=0)
        by_variable = nsig if np.ndim(nsig) == 3 else np.reshape(nsig, (-1, 1, 1))
        return WhiteNoise(nsig=np.multiply(by_variable, factors[:, None] ** 2))
    factor = check_number("noise", noise, at_least=0)
    return WhiteNoise(nsig=np.multiply(nsig, factor**2)) if factor else None


def assemble(
    preset: str,
    model: RhythmModel,
    connectivity: Connectivity,
    *,
    gain: float | Waveform,
    scheme: Literal["euler", "heun"],
    dt: float,
    noise: CounterNoise | None,
    seed: Seed,
    stimulus: SpatioTemporalPattern | None,
    monitors: Monitors,
    compiled: bool,
    initial_conditions: InitialConditions = None,
    any_scale: bool = False,
) -> Simulator:
    """Return the configured Simulator, with `gain` on a Linear coupling.

    `any_scale` is for weights that the preset's own arguments have set.
    """
    dt, seed = check_dt(dt), check_seed(seed)
    if stimulus is not None and not isinstance(stimulus, SpatioTemporalPattern):
        raise TypeError(
            f"stimulus must be a Stimulus or a TVB pattern, got {type(stimulus).__name__}. "
            "Aim a waveform at regions with stimuli.Stimulus(waveform, regions, amplitude)."
        )
    deterministic, stochastic = _SCHEMES[scheme]
    if noise is not None:
        noise.noise_seed = seed
    sim = (FastSimulator if check_flag("compiled", compiled) else Simulator)(
        model=model,
        connectivity=connectivity,
        conduction_speed=connectivity.speed.item(),
        coupling=LinearCoupling(a=gain)
        if isinstance(gain, Waveform)
        else Linear(a=np.array([gain])),
        integrator=deterministic(dt=dt) if noise is None else stochastic(dt=dt, noise=noise),
        stimulus=stimulus,
        monitors=_monitors(monitors, dt),
        initial_conditions=initial_state(
            initial_conditions, model, list(connectivity.region_labels)
        ),
    )
    sim.tags.update(preset=preset, seed=str(seed))
    sim.configure()
    if not any_scale:
        check_scale(preset, sim)
    return sim


def default_period(dt: float) -> float:
    """Return the period (ms) at which presets record: 1 ms, or every step if that is longer."""
    if check_dt(dt) < 1:
        whole_steps("The default sampling period", 1.0, dt)
    return max(1.0, dt)


def _monitors(given: Monitors, dt: float) -> list[Monitor]:
    if given is None:
        return [SubSample(period=default_period(dt))]
    monitors = list(given) if isinstance(given, list | tuple) else [given]
    if not monitors or not all(isinstance(monitor, Monitor) for monitor in monitors):
        raise TypeError(f"monitors must be a TVB Monitor or a list of them, got {given!r}.")
    return [own_copy(monitor) for monitor in monitors]
