"""Refusing to run when a setting has changed that only `configure` reads."""

import zlib
from typing import Any

import numpy as np
from tvb.basic.neotraits.api import HasTraits
from tvb.datatypes.equations import Equation
from tvb.simulator.monitors import ProgressLogger

from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._tvb.parts import network_of
from tvb_ext_rhythms._utils.watch import is_library
from tvb_ext_rhythms.monitors.base import BlockMonitor

# What a monitor reads at each sample, and what a run changes on it.
_LIVE = {"gid", "obsnoise", "title", "tags", "log", "_stock", "_interim_stock", "_state"}
# What shows that a monitor was configured again: our own count, or what TVB's derive.
_SIGNS = (
    *("_n_configurations", "istep", "voi", "_istep", "_period_in_steps", "_ref_vec"),
    *("spatial_mean", "hemodynamic_response_function"),
)
_NOTES = "_monitors"
_AGAIN = "Call its configure(), which starts again from time 0."


def fixed_settings(sim: Any) -> dict[str, Any]:
    """Return what takes effect only when the Simulator is configured, in a form to compare."""
    connectivity, model = sim.connectivity, sim.model
    return {
        "The model": model,
        "The model's set of variables": (tuple(model.variables), tuple(model.cvar)),
        "The model's variables_of_interest": tuple(model.variables_of_interest),
        "The integrator": sim.integrator,
        "dt": sim.integrator.dt,
        **{
            f"The connectivity's {name}": _checksum(getattr(connectivity, name))
            for name in ("weights", "tract_lengths", "speed")
        },
        "The noise's ntau": getattr(getattr(sim.integrator, "noise", None), "ntau", None),
        "initial_conditions": _comparable(sim.initial_conditions),
        "The surface": sim.surface,
        "conduction_speed": sim.conduction_speed,
    }


def check_unchanged(sim: Any, configured: dict[str, Any], edges: Edges) -> None:
    """Refuse to run a Simulator that is no longer the one that was configured."""
    dt = sim.integrator.dt
    if sim.model is not configured["The model"]:
        _refuse("The model")
    present = fixed_settings(sim)
    for name in [name for name, value in configured.items() if present[name] != value]:
        if name != "conduction_speed":
            _refuse(name)
        if np.any(sim.connectivity.speed != sim.conduction_speed):
            raise RuntimeError(
                "conduction_speed has changed, but TVB takes the delays from connectivity.speed. "
                "Set that, and call the Simulator's configure()."
            )
    # A transposed matrix has the same bytes, and so the same checksum.
    for name in edges.outdated(network_of(sim.connectivity), dt):
        _refuse(f"The connectivity's {name}")
    if hasattr(sim.integrator, "noise") and sim.integrator.noise.dt != dt:
        _refuse("The noise, which may be shared with another Simulator,")
    for monitor in sim.monitors:
        # A user's monitor need not note its dt.
        notes_dt = type(monitor).__module__.startswith("tvb") or monitor.dt is not None
        foreign = getattr(monitor, "_owner", sim.gid) != sim.gid
        if foreign or (notes_dt and monitor.dt != dt and not isinstance(monitor, ProgressLogger)):
            _refuse(f"The monitor {type(monitor).__name__}")


def note_monitors(sim: Any) -> None:
    """Note the monitors' settings, on the history, which lasts until the next `configure`."""
    vars(sim.history)[_NOTES] = [(m, _settings(m), _derived(m)) for m in sim.monitors]


def check_monitors(sim: Any) -> None:
    """Refuse a monitor with a new setting, unless what it derives from its settings is new too.

    That is so after its own `config_for_sim`, which is how TVB's users change one within a run.
    """
    notes = {id(monitor): rest for monitor, *rest in vars(sim.history).get(_NOTES, ())}
    renewed = []
    for monitor in filter(_is_users, sim.monitors):
        settings = _settings(monitor)
        before, derived = notes.get(id(monitor), (None, None))
        if settings != before:
            then, derived = derived, _derived(monitor)
            for name in [
                name for name in settings if before and settings[name] != before.get(name)
            ]:
                # The running counts of a user's monitor are no sign, where we know of better ones.
                signs = _SIGNS if _is_librarys(monitor, name) else derived
                if all(derived.get(sign) == then.get(sign) for sign in signs):
                    _refuse(f"The {name} of the monitor {type(monitor).__name__}")
        renewed.append((monitor, settings, derived))
    vars(sim.history)[_NOTES] = renewed


def _is_users(monitor: Any) -> bool:
    return not hasattr(monitor, "after_step")  # as the one has that counts TVB's steps


def _is_librarys(monitor: Any, setting: str) -> bool:
    known = filter(is_library, type(monitor).__mro__)
    return isinstance(monitor, BlockMonitor) or any(hasattr(base, setting) for base in known)


def _refuse(what: str) -> None:
    raise RuntimeError(f"{what} has changed since the Simulator was configured. {_AGAIN}")


def _settings(monitor: Any) -> dict[str, Any]:
    """Return the traits that a monitor reads when it is configured, and only then."""
    kind = type(monitor)
    read_early, read_late = set(), set()
    for base in kind.__mro__:
        if is_library(base):
            read_early |= set(getattr(base, "declarative_attrs", ()))
            continue
        for name, method in vars(base).items():
            used = getattr(getattr(method, "__code__", None), "co_names", ())
            if "config" in name:
                read_early |= set(used)
            elif name in ("record", "sample", "reduce"):
                read_late |= set(used)
    names = (set(kind.declarative_attrs) & read_early) - read_late - _LIVE
    settings = {name: _comparable(getattr(monitor, name, None)) for name in sorted(names)}
    # Our sensor monitors keep a setting that is a spectrum beside its trait.
    spectra = vars(monitor).get("_spectra") or {}
    return settings | {name: _comparable(np.asarray(values)) for name, values in spectra.items()}


def _derived(monitor: Any) -> dict[str, Any]:
    skipped = {*type(monitor).declarative_attrs, *_LIVE}
    return {
        name: _comparable(value)
        for name, value in vars(monitor).items()
        if name not in skipped
        and type(value) is not bool
        and isinstance(value, np.ndarray | int | float)
    }


def _comparable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, _checksum(np.ascontiguousarray(value))
    if isinstance(value, Equation):
        return type(value).__name__, dict(value.parameters)
    return value.gid if isinstance(value, HasTraits) else repr(value)


def _checksum(array: Any) -> int:
    return zlib.crc32(np.ravel(array, "K").view(np.uint8).data)
