"""Keeping TVB's history, which it sizes by the longest of all delays, in step with the job."""

from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.limits import LONGEST_DELAY, MOST_HISTORY_STEPS, check_dt, check_memory

# A history of up to this many bytes is left as TVB sizes it, which is how stored runs have it.
_SMALL = 64e6


def forget_absent_edges(sim: Any) -> None:
    """Drop the delays of pairs with no weight, if keeping a past for them would be costly."""
    network = sim.connectivity
    longest = network.delays.max()
    if longest > LONGEST_DELAY or _bytes(sim, longest) > _SMALL:
        needed = np.where(network.weights == 0, 0.0, network.delays)
        if longest > min(2 * needed.max(), LONGEST_DELAY):
            network.delays = needed


def check_tracts(sim: Any, delays: Any = None) -> None:
    """Refuse delays between regions that need too long a past. By default every pair counts."""
    network = sim.connectivity
    if delays is None:
        delays = network.tract_lengths / network.speed
    pair = np.unravel_index(np.argmax(delays), delays.shape)
    length, speed = network.tract_lengths[pair], np.broadcast_to(network.speed, delays.shape)[pair]
    _check_delay(
        sim,
        float(delays[pair]),
        f"A tract length of {length:g} mm at a speed of {speed:g} mm/ms",
        "Lengths are in mm, and speed is in mm/ms, which is m/s.",
    )


def check_own_delay(sim: Any, delay: float) -> None:
    """Refuse a delay within a region that needs too long a past."""
    model = sim.model
    names = (name for name in model.parameter_names if getattr(model, name).max() == delay)
    cause = f"{next(names, 'A parameter')} of {type(model).__name__}"
    _check_delay(sim, delay, cause, "Times are in ms.")


def _check_delay(sim: Any, delay: float, cause: str, units: str) -> None:
    """Refuse a `delay` (ms) that is too long in itself, or for the step and the memory."""
    dt = check_dt(sim.integrator.dt)
    if delay > LONGEST_DELAY:
        raise ValueError(
            f"{cause} gives a delay of {delay:,.6g} ms, and the limit is {LONGEST_DELAY:,.0f} ms. "
            f"{units}"
        )
    what, remedy = f"a history of {delay / dt:,.0f} steps of dt {dt:g} ms", "Use a longer dt."
    if delay / dt > MOST_HISTORY_STEPS and _bytes(sim, delay) > _SMALL:
        raise ValueError(
            f"{cause} needs {what}, and the limit is {MOST_HISTORY_STEPS:,}. {remedy} {units}"
        )
    check_memory(f"{cause} needs {what}, which", _bytes(sim, delay), f"{remedy} {units}")


def _bytes(sim: Any, delay: float) -> float:
    """Return the most memory that is held while a history is filled."""
    model = sim.model
    per_node = model.number_of_modes * (8 * model.nvar + 12 * len(model.cvar))
    return float(delay / sim.integrator.dt * len(sim.connectivity.weights) * per_node)
