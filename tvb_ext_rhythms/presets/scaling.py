"""The scale of each paper's weights: bringing a connectome to it, and noticing one that is not."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome

Normalise: TypeAlias = Literal["paper"] | None
PACEMAKER = "subcortical"
PACING = 4.0  # the coupling of Merlet's pacemaker to each cortical population
MEAN_WEIGHT = -0.345  # of Lefebvre's network
WRONG_SCALE = "The connectome is not at the scale"


def _mean_row_sum(network: Connectivity, model: Any = None) -> float:
    return float(np.abs(network.weights).sum(axis=1).mean())


def _signed_row_sum(network: Connectivity, model: Any = None) -> float:
    return float(network.weights.sum(axis=1).mean())


def _paced_row_sum(network: Connectivity, model: Any = None) -> float:
    """Return the largest row sum. Drivers may send `PACING` times what the others do."""
    drivers: NDArray[np.bool_] = network.region_labels == PACEMAKER
    if model is not None:
        drivers = drivers | (model.pulse_height.ravel() != 0)
    weights = np.abs(network.weights)
    return float(max((weights @ ~drivers).max(), (weights @ drivers).max() / PACING))


def _as_griffiths(network: Connectivity) -> Connectivity:
    between = connectome.drop_self_connections(network)
    return connectome.normalise(between, "mean_row_sum", scale=13 / 68 * len(network.weights))


def _as_merlet(network: Connectivity) -> Connectivity:
    return connectome.copy(network, weights=network.weights / (PACING * _paced_row_sum(network)))


def _as_lefebvre(network: Connectivity) -> Connectivity:
    mean = network.weights.mean()
    if abs(mean) < 1e-9 * np.abs(network.weights).mean():
        raise ValueError(f"The weights cannot be scaled to a mean of {MEAN_WEIGHT}: theirs is 0.")
    return connectome.copy(network, weights=network.weights * (MEAN_WEIGHT / mean))


@dataclass(frozen=True)
class _Scale:
    """How strongly a paper's regions drive each other.

    Attributes
    ----------
    g : float
        The global coupling that goes with normalised weights.
    summed_input : float
        The coupling's gain times `row_sum`, in the paper.
    tolerated : (float, float)
        The least and the most, as multiples of that, which still give the paper's behaviour.
    per_region : bool
        Whether the gain is g over the number of regions.
    """

    g: float
    summed_input: float
    tolerated: tuple[float, float]
    normalise: Callable[[Connectivity], Connectivity]
    row_sum: Callable[[Connectivity, Any], float] = _mean_row_sum
    per_region: bool = False


_SCALES = {
    "griffiths_2020": _Scale(0.9, 0.9 * 13 / 68, (0.2, 3), _as_griffiths, per_region=True),
    "cabrera_2023": _Scale(0.4, 9, (0.1, 2), lambda c: connectome.normalise(c, "max")),
    "goldman_2023": _Scale(0.25, 0.3, (0.3, 2), lambda c: connectome.normalise(c, "column_sum")),
    "merlet_2013": _Scale(PACING, 1, (0.1, 2), _as_merlet, _paced_row_sum),
    "lefebvre_2015": _Scale(
        10, 10 * MEAN_WEIGHT, (0.2, 5), _as_lefebvre, _signed_row_sum, per_region=True
    ),
}
_MOST_FOR_GAMMA = 1.6  # an active CTWC peaks at 24 Hz at 1.5 times the paper's input, at 12 at 2


def scaled(
    preset: str, network: Connectivity, normalise: Normalise, *, given: bool = True
) -> Connectivity:
    """Return a `given` network at the paper's scale if asked to, and any other as it is."""
    check_normalise(normalise)
    if normalise is None or not given or not network.weights.any():
        return network
    return _SCALES[preset].normalise(network)


def check_normalise(normalise: Normalise) -> None:
    """Refuse any method but the paper's."""
    if normalise is not None and (not isinstance(normalise, str) or normalise != "paper"):
        raise ValueError(
            f"normalise must be 'paper' or None, got {normalise!r}. For another method, give the "
            "preset connectome.normalise(connectivity, method)."
        )


def check_scale(preset: str, sim: Any, *, in_gui: bool = False) -> None:
    """Warn if the weights put the summed input far from the paper's.

    A g that makes up for the weights is fine. So is any g on weights at the paper's scale, since
    the papers themselves vary it widely.
    """
    scale, network, model = _SCALES[preset], sim.connectivity, sim.model
    divisor = len(network.weights) if scale.per_region else 1
    gain, row_sum = float(np.mean(sim.coupling.a)), scale.row_sum(network, model)
    if not (gain and row_sum):
        return
    ratio = gain * row_sum / scale.summed_input
    at_usual_g = scale.g / divisor * row_sum / scale.summed_input
    least, most = scale.tolerated
    if preset == "griffiths_2020" and np.median(model.I_o) >= 1:
        most = _MOST_FOR_GAMMA
    too_strong, too_weak = min(ratio, at_usual_g) > most, max(ratio, at_usual_g) < least
    if not (too_strong or too_weak):
        return
    normalised = _is_normalised(scale, network)
    if too_weak and normalised:
        return

    if in_gui:
        remedy = f"Set the coupling's a to {gain / ratio:.3g}."
    elif normalised:
        remedy = f"Pass g={divisor * gain / ratio:.3g}."
    else:
        remedy = (
            f'Pass normalise="paper" and leave g at its default, or keep the weights and pass '
            f"g={divisor * gain / ratio:.3g}."
        )
    size = f"is {ratio:.3g} times" if ratio > 0 else "has the opposite sign to"
    warnings.warn(
        f"{WRONG_SCALE} of {preset}: the summed input to a region {size} the paper's, so the "
        f"results will not be like the paper's. {remedy}",
        stacklevel=2 if in_gui else 4,
    )


def _is_normalised(scale: _Scale, network: Connectivity) -> bool:
    """Say whether normalising would change little, as when it fixes only the largest weight."""
    try:
        after = scale.normalise(network)
    except ValueError:
        return False
    return math.isclose(scale.row_sum(after, None), scale.row_sum(network, None), rel_tol=1 / 3)
