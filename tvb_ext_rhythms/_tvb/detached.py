"""A copy of a Simulator's settings, for theory that must neither run nor change it."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.integrators import Identity, IdentityStochastic
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._system.channels import sending_channels
from tvb_ext_rhythms._system.dynamics import STRENGTH, VARIABLE, Dynamics, named, stimulated
from tvb_ext_rhythms._system.network import Edges
from tvb_ext_rhythms._system.system import Array, Stimulus, System
from tvb_ext_rhythms._tvb.parts import COUPLING, is_stock, network_of, stimulated_rows
from tvb_ext_rhythms._tvb.reader import read_noise, read_stimulus, read_system
from tvb_ext_rhythms._tvb.rehearsal import copied
from tvb_ext_rhythms._tvb.schedules import at_time, schedules
from tvb_ext_rhythms._tvb.shapes import shape_coupling, shape_parameters
from tvb_ext_rhythms._tvb.support import has_own_dfun
from tvb_ext_rhythms._tvb.tracer import Tracer
from tvb_ext_rhythms._tvb.validation import check_connectivity, check_simulator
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
        twin = copied(sim)
        self.is_scheduled = any(schedules(sim))
        for part in _PARTS[:4]:
            vars(twin)[part] = copied(at_time(getattr(sim, part), time, sim.integrator.dt))
        if hasattr(sim.integrator, "noise"):
            noise = vars(twin.integrator)["noise"] = copied(sim.integrator.noise)
            noise.random_stream = copy.deepcopy(noise.random_stream)
        if not is_stock(sim.model):
            shape_parameters(twin, noise_too=True)
        self._read({name: getattr(twin, name) for name in _PARTS}, read_stimulus(sim))

    def __getstate__(self) -> dict[str, Any]:
        if not is_stock(self._sim.model):
            return vars(self._sim)
        model = copied(self._sim.model)
        vars(model).pop("observe", None)  # which TVB makes by `exec`, so that it cannot be pickled
        return vars(self._sim) | {"model": model}

    def __setstate__(self, parts: dict[str, Any]) -> None:
        if is_stock(parts["model"]):
            parts["model"]._build_observer()
        self._read(parts, stimulus=None)

    def _read(self, parts: dict[str, Any], stimulus: Stimulus | None) -> None:
        self._sim = sim = SimpleNamespace(**{**parts, "monitors": []})
        by_mode = np.array(sim.current_state, dtype=float).swapaxes(1, 2)
        self.state: Array = by_mode.reshape(-1, sim.number_of_nodes)
        self._tracer = Tracer()
        edges = Edges.of(network_of(sim.connectivity), sim.integrator.dt)
        self.system: System = read_system(sim, self._tracer, edges, stimulus)
        self._adopt(self.system.dynamics, dict(self.system.parameters))

    def _adopt(self, dynamics: Dynamics, parameters: dict[Any, Array]) -> None:
        if is_stock(model := self._sim.model):
            dynamics = stimulated(dynamics, stimulated_rows(model))
        if len(dynamics.sent) > 1:
            dynamics = sending_channels(dynamics)
            parameters[STRENGTH] = self.system.network.weights.sum(axis=1, keepdims=True)
        self.system = self.system._replace(dynamics=dynamics, parameters=parameters)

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
        owner = self._owners()[name]
        if owner is sim.model and is_stock(owner):
            value = np.reshape(value, owner.spatial_param_reshape if np.size(value) > 1 else 1)
        setattr(owner, name.rpartition(".")[2], value)
        sim.model.update_derived_parameters()
        if name.startswith(COUPLING):
            shape_coupling(sim)
        self._adopt(*self._tracer(sim))
        noise = read_noise(sim) if name.startswith("noise.") else self.system.noise
        self.system = self.system._replace(noise=noise)

    def signals(self, state: Array) -> dict[str, Any]:
        """Return every variable and derived signal, for a state of (variable, region)."""
        if is_stock(self._sim.model):
            dynamics, signals = self.system.dynamics, dict(self.system.dynamics.signals)
            given = {**self.system.parameters, **named(VARIABLE, state[..., None])}
            return dict(zip(signals, dynamics.formula(signals.values())(given), strict=True))
        x = self._sim.model._state(state[..., None])
        return {**x._asdict(), **self._sim.model.derived(x)}

    def _owners(self) -> dict[str, Any]:
        sim = self._sim
        names = _arrays(sim.model) if is_stock(sim.model) else sim.model.parameter_names
        owners = dict.fromkeys(names, sim.model)
        owners |= {COUPLING + name: sim.coupling for name in _arrays(sim.coupling)}
        if isinstance(noise := getattr(sim.integrator, "noise", None), ShotNoise):
            owners |= dict.fromkeys(["noise.amplitude", "noise.rate"], noise)
        return owners


def _arrays(part: Any) -> list[str]:
    values = {name: getattr(part, name) for name in type(part).declarative_attrs}
    return [k for k, v in values.items() if isinstance(v, np.ndarray) and v.dtype == np.float64]


def _check_supported(sim: Simulator) -> None:
    if not isinstance(sim, Simulator):
        raise TypeError(f"sim must be a TVB Simulator, such as a preset's result, got {sim!r}.")
    model, integrator = sim.model, sim.integrator
    if not is_stock(model) and has_own_dfun(model):
        raise TypeError(
            f"Linear theory comes from a RhythmModel's `equations`, and {type(model).__name__} "
            "has a dfun of its own. Write it in `equations` alone."
        )
    if sim.history is None:
        sim.configure()
    if is_stock(model):
        check_connectivity(sim.connectivity)
    else:
        check_simulator(sim)
    noise = getattr(integrator, "noise", None)
    obstacles = {
        "a surface": sim.surface is not None,
        "clamped variables": integrator.clamped_state_variable_values is not None,
        "the Identity integrator": isinstance(integrator, Identity | IdentityStochastic),
        "variables that are not integrated": model.has_nonint_vars,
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
