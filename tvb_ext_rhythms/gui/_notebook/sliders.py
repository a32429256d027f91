"""A preset's sliders, each of which opens at the value that the preset would use."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from tvb_ext_rhythms import models, presets
from tvb_ext_rhythms._papers import PAPERS, Limits
from tvb_ext_rhythms._utils.checks import check_number, check_option
from tvb_ext_rhythms.gui._notebook import roles

USUAL: dict[str, Mapping[str, Limits]] = {
    **{name: paper.sliders for name, paper in PAPERS.items()},
    "resting_alpha": {"frequency": (6, 14, 0.25), "bandwidth": (0.3, 3, 0.1), "noise": (0, 3, 0.1)},
}


def make_sliders(
    preset: str, arguments: Mapping[str, Any], limits: Mapping[str, Limits] | None
) -> dict[str, Any]:
    """Return a FloatSlider for each name in `limits`, or the preset's usual ones for `None`."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if limits is None:  # a slider cannot stand for a waveform, or for values by region
        limits = {n: span for n, span in USUAL[preset].items() if np.isscalar(given.get(n, 0))}
    sim = _built(preset, given)
    named = inspect.signature(getattr(presets, preset)).parameters
    sliders = {}
    for name, span in limits.items():
        check_option("slider", name, [*named, *sim.model.parameter_names])
        if np.shape(span) != (3,) or not (span[0] < span[1] and span[2] > 0):
            raise ValueError(f"The slider {name} needs (lowest, highest, step), got {span!r}.")
        trait = None if name in named else getattr(type(sim.model), name)
        if name in given:
            value = given[name]
        elif trait is not None:
            value = _model_default(name, sim.model)
        elif (value := named[name].default) is None:
            value = _worked_out(name, preset, given, sim)
        sliders[name] = _slider(name, check_number(name, value), span, trait)
    return sliders


def value_of(slider: Any) -> float:
    """Return a slider's value without rounding dust, and as an int if it counts in whole steps."""
    value = float(f"{slider.value:.12g}")
    return int(value) if value.is_integer() and float(slider.step).is_integer() else value


def _built(preset: str, arguments: Mapping[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run gives them again
        return getattr(presets, preset)(**arguments)


def _model_default(name: str, model: Any) -> Any:
    values = getattr(model, name)
    # Values that differ by region are what the preset has made of the model's own default.
    return (getattr(type(model)(), name) if np.ptp(values) else values).flat[0]


def _worked_out(name: str, preset: str, given: Mapping[str, Any], sim: Any) -> Any:
    """Return the value that a preset takes for an argument whose default is `None`."""
    weights = sim.connectivity.weights
    match name:
        case "g" if preset == "merlet_2013":
            return sim.coupling.a.item()
        case "g":  # resting_alpha has multiplied it into the links of the cortex
            at_one = _built(preset, {**given, "g": 1}).connectivity.weights
            return np.abs(weights[:-1, :-1]).sum() / (np.abs(at_one[:-1, :-1]).sum() or 1)
        case "p_driver":
            p = np.broadcast_to(sim.model.p.ravel(), len(weights))
            return p[[*roles.drivers(preset, given, sim), 0][0]]
        case "pacemaker_weight":
            return weights[:, -1].max()
        case "wbar":
            return weights.mean()
        case "N" | "c" | "r" | "tau":
            return inspect.signature(models.ShotNoiseUnit.random_network).parameters[name].default
        case "network_seed":
            return given["seed"]
    raise ValueError(
        f"{preset} has no single default for {name}, so its slider needs a value to open at. "
        f"Give the Explorer {name}= as well."
    )


def _slider(name: str, value: float, span: Limits, trait: Any) -> Any:
    from ipywidgets import FloatSlider

    lowest, highest, step = span
    unit = getattr(trait, "unit", "")
    decimals = len(np.format_float_positional(step, 12).partition(".")[2])
    return FloatSlider(
        value,
        min=min(lowest, value),
        max=max(highest, value),
        step=step,
        description=f"{name} ({unit})" if unit else name,
        tooltip=getattr(trait, "doc", None),
        readout_format=f".{decimals}f" if round(value, decimals) == value else ".4g",
        continuous_update=False,
        style={"description_width": "7em"},
    )
