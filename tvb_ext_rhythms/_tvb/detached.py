"""A copy of a Simulator's settings, for theory that must neither run nor change it."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.integrators import Identity
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.system import Array, Stimulus, System
from tvb_ext_rhythms._tvb.parts import COUPLING, network_of
from tvb_ext_rhythms._tvb.reader import read_noise, read_stimulus, read_system
from tvb_ext_rhythms._tvb.schedules import at_time, schedules
from tvb_ext_rhythms._tvb.shapes import shape_parameters
from tvb_ext_rhythms._tvb.support import has_own_dfun
from tvb_ext_rhythms._tvb.tracer import Tracer
from tvb_ext_rhythms._tvb.validation import check_simulator
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.shot import ShotNoise
from tvb_ext_rhythms.noise.white import WhiteNoise

_PARTS = (
    *("model", "coupling", "integrator", "connectivity"),
    *("current_state", "number_of_nodes", "surface"),
)


@picklable
class Detached:
    """A Simulator's System and present state, with parameters that can be set.

    Those that follow waveforms are fixed at their values at `time` (ms).

    Attributes
    ----------
    system : System
    state : array, shape (n_variables, n_regions)
    is_scheduled : bool
        Whether there were any such.
    """

    def __init__(self, sim: Simulator, time: float = 0.0) -> None:
        _check_supported(sim)
        twin = _copied(sim)
        self.is_scheduled = any(schedules(sim))
        for part in _PARTS[:4]:
            vars(twin)[part] = _copied(at_time(getattr(sim, part), time, sim.integrator.dt))
        if hasattr(sim.integrator, "noise"):
            noise = vars(twin.integrator)["noise"] = _copied(sim.integrator.noise)
            noise.random_stream = copy.deepcopy(noise.random_stream)
        shape_parameters(twin, noise_too=True)
        self._read({name: getattr(twin, name) for name in _PARTS}, read_stimulus(sim))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._sim)

    def __setstate__(self, parts: dict[str, Any]) -> None:
        self._read(parts, stimulus=None)

    def _read(self, parts: dict[str, Any], stimulus: Stimulus | None) -> None:
        self._sim = sim = SimpleNamespace(**{**parts, "monitors": []})
        self.state: Array = np.array(sim.current_state[..., 0], dtype=float)
        self._tracer = Tracer()
        edges = Edges.of(network_of(sim.connectivity), sim.integrator.dt)
        self.system: System = read_system(sim, self._tracer, edges, stimulus)

    @property
    def parameter_names(self) -> list[str]:
        """The model's parameters, then the coupling's, then those of any shot noise."""
        return list(self._owners())

    @property
    def untraced(self) -> str:
        """Why the System lacks the model's derived signals, if it does."""
        return self._tracer.untraced

    @property
    def read_as_numbers(self) -> frozenset[Any]:
        """The parameters whose values the traced code has taken out of the graph."""
        return self._tracer.read_as_numbers

    def get(self, name: str) -> Array:
        """Return a parameter as a column."""
        return np.reshape(getattr(self._owners()[name], name.rpartition(".")[2]), (-1, 1))

    def set(self, name: str, value: Array) -> None:
        """Give a parameter a value, or one per region, and renew the `system`."""
        sim = self._sim
        setattr(self._owners()[name], name.rpartition(".")[2], value)
        sim.model.update_derived_parameters()
        if name.startswith(COUPLING):
            shape_parameters(sim)
        dynamics, parameters = self._tracer(sim)
        noise = read_noise(sim) if name.startswith("noise.") else self.system.noise
        self.system = self.system._replace(dynamics=dynamics, parameters=parameters, noise=noise)

    def signals(self, state: Array) -> dict[str, Any]:
        """Return every variable and derived signal, for a state of (variable, region)."""
        x = self._sim.model._state(state[..., None])
        return {**x._asdict(), **self._sim.model.derived(x)}

    def _owners(self) -> dict[str, Any]:
        sim = self._sim
        owners = dict.fromkeys(sim.model.parameter_names, sim.model)
        for name in type(sim.coupling).declarative_attrs:
            if isinstance(getattr(sim.coupling, name), np.ndarray):
                owners[COUPLING + name] = sim.coupling
        if isinstance(noise := getattr(sim.integrator, "noise", None), ShotNoise):
            owners |= dict.fromkeys(["noise.amplitude", "noise.rate"], noise)
        return owners


def _copied(part: Any) -> Any:
    """Return a copy with arrays of its own. TVB's copies keep the traits and lose all else."""
    twin = object.__new__(type(part))
    vars(twin).update(
        {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in vars(part).items()}
    )
    return twin


def _check_supported(sim: Simulator) -> None:
    if not isinstance(sim, Simulator):
        raise TypeError(f"sim must be a TVB Simulator, such as a preset's result, got {sim!r}.")
    model, integrator = sim.model, sim.integrator
    if has_own_dfun(model):
        raise TypeError(
            f"Linear theory comes from a RhythmModel's `equations`, and {type(model).__name__} "
            "has a dfun of its own. Write it as a subclass of models.RhythmModel."
        )
    if sim.history is None:
        sim.configure()
    check_simulator(sim)
    noise = getattr(integrator, "noise", None)
    obstacles = {
        "a surface": sim.surface is not None,
        "clamped variables": integrator.clamped_state_variable_values is not None,
        "the Identity integrator": isinstance(integrator, Identity),
        f"the coupling {type(sim.coupling).__name__}, which is more than its pre and post": (
            type(sim.coupling).__call__ not in (Coupling.__call__, SparseCoupling.__call__)
        ),
        f"the noise {type(noise).__name__}, whose mean and spectrum it does not know": (
            isinstance(noise, CounterNoise) and not isinstance(noise, WhiteNoise | ShotNoise)
        ),
    }
    for obstacle, present in obstacles.items():
        if present:
            raise ValueError(f"Linear theory does not cover {obstacle}.")
