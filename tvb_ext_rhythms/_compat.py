"""The names that stored files hold, and where to find what they stand for.

Pickles and the stores of sweeps name our classes and functions. They use a *stable name*, which
does not change when code moves: the public name if there is one (``explore.Fit``), and otherwise
``private.`` and a key of `PRIVATE`. Version 0.1 used module paths, which `PATHS_OF_0_1` translates.

To move or rename a private class, edit its row of `PRIVATE`. To give a class an attribute that
is no setting, name that in `VIEWS`. The tests in tests/releases fail if either is forgotten.
"""

import functools
import sys
from collections import namedtuple
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeVar

PACKAGE = "tvb_ext_rhythms"
PICKLE_VERSION = 1
_PRIVATE = "private."

# The private classes and functions that stored files name -> where each is now. Keys stay.
PRIVATE = {
    # In a Simulator
    "Afferent": "_tvb.call.Afferent",
    "Connections": "_system.network.Edges",
    "DoubleHistory": "_tvb.history.SentHistory",
    "Drive": "_tvb.stimulus.Drive",
    "LinearCoupling": "models.coupling.LinearCoupling",
    "PolarisingTerm": "stimuli.pattern._PolarisingTerm",
    "Scheduled": "stimuli.schedule.Scheduled",
    "Ring": "_tvb.history.Ring",
    "AddedNoise": "head._background.AddedNoise",
    "CapEEG": "head.cap.CapEEG",
    "fitted_eeg": "explore._fit.eeg.fitted_eeg",
    "NoiseSpectra": "head._background.Spectra",
    "Term": "stimuli.pattern._Term",
    "UnusedEdges": "_compat.Edges",
    "Wiring": "_tvb.wiring.Wiring",
    "WaveformDelayed": "stimuli.combined.Delayed",
    "WaveformProduct": "stimuli.combined.Product",
    "WaveformSum": "stimuli.combined.Sum",
    # In a head, or a stimulus made with one
    "Atlas": "head._atlas.Atlas",
    "Call": "_compat.Call",
    "CoilExcess": "head._tms._Excess",
    "Cortex": "head._conductors.Cortex",
    "GivenField": "head._stimulation._GivenField",
    "Hemispheres": "head._mne_models.Hemispheres",
    "LeadTable": "head._conductors.Table",
    "MegTable": "head._from_forward.MegTable",
    "Mesh": "head._mesh.Mesh",
    "MontageField": "head._stimulation._MontageField",
    "Shells": "head._conductors.Shells",
    "Tissues": "head._tissues.Tissues",
    "VolumeAtlas": "head._atlas.VolumeAtlas",
    "Voxels": "head._volume.Voxels",
    "fsaverage_head": "head._fsaverage._shared",
    "fsaverage_voxels": "head._tissues._fsaverage_voxels",
    # In a result, or the store of a fit
    "Detached": "_tvb.detached.Detached",
    "DFCAim": "explore._fit.fc_aims.DFCAim",
    "Equations": "explore._linear.equations.Equations",
    "Experiment": "explore._fit.search.Experiment",
    "FCAim": "explore._fit.fc_aims.FCAim",
    "FCGoal": "explore._fit.targets.FCGoal",
    "FitAxis": "explore._fit.space.Axis",
    "FitSpace": "explore._fit.space.Space",
    "FitTrial": "explore._fit.trial.Trial",
    "FunctionAim": "explore._fit.aim.FunctionAim",
    "Jacobian": "explore._linear.jacobian.Jacobian",
    "JacobianPath": "explore._linear.jacobian.Path",
    "Leaky": "explore._fit.leakage.Leaky",
    "Recipe": "explore._fit.recipe.Recipe",
    "Section": "reproduce._report.Section",
    "SpectrumAim": "explore._fit.spectrum_aim.SpectrumAim",
    "SpectrumGoal": "explore._fit.targets.SpectrumGoal",
}

# A path that version 0.1 stored -> its stable name. What is not here has not moved since.
PATHS_OF_0_1 = {
    "datasets._fetch.DataUnavailable": "datasets.DataUnavailable",
    "engine._edges.Edges": "private.UnusedEdges",
    "engine._history.Ring": "private.Ring",
    "explore._calibrate.calibrate_gain": "explore.calibrate_gain",
    "explore._continuation.Bifurcation": "explore.Bifurcation",
    "explore._continuation.Branch": "explore.Branch",
    "explore._continuation.follow_fixed_point": "explore.follow_fixed_point",
    "explore._equations.Equations": "private.Equations",
    "explore._fit.fit_fc": "explore.fit_fc",
    "explore._fit.fit_spectrum": "explore.fit_spectrum",
    "explore._goals.FCGoal": "private.FCGoal",
    "explore._goals.SpectrumGoal": "private.SpectrumGoal",
    "explore._jacobian.Jacobian": "private.Jacobian",
    "explore._jacobian.Path": "private.JacobianPath",
    "explore._linearize.Linearization": "explore.Linearization",
    "explore._linearize.fixed_points": "explore.fixed_points",
    "explore._linearize.linearize": "explore.linearize",
    "explore._search.Experiment": "private.Experiment",
    "explore._search.Fit": "explore.Fit",
    "explore._spiking.SpikingRun": "explore.SpikingRun",
    "explore._spiking.simulate_spiking": "explore.simulate_spiking",
    "explore._sweep.load_sweep": "explore.load_sweep",
    "explore._sweep.sweep": "explore.sweep",
    "explore._trials.run_trials": "explore.run_trials",
    "gui._explorer.Explorer": "gui.Explorer",
    "head._head.regional_means": "head.regional_means",
    "models._connections.Connections": "private.Connections",
    "models._connections._DoubleHistory": "private.DoubleHistory",
    "models._wiring.Afferent": "private.Afferent",
    "models._wiring.Wiring": "private.Wiring",
    "plots._head.cortex_map": "plots.cortex_map",
    "plots._head.eeg_traces": "plots.eeg_traces",
    "plots._head.scalp_map": "plots.scalp_map",
    "models.inputs.Inputs": "models.Inputs",
    "stimuli._drive.Drive": "private.Drive",
}

State = dict[str, Any]


class View(NamedTuple):
    """Which attributes of a class, and of its subclasses, count in the fingerprint of a sweep.

    By default all do, but of a monitor or a stimulus only the traits. A store that version 0.1
    began is compared with each object as that version would have seen it.

    Attributes
    ----------
    working : tuple of str
        Caches and working state, which do not count now.
    settings : tuple of str
        Attributes that count now although the default leaves them out.
    added : tuple of str
        What version 0.1 did not have. List nothing here that can change a result.
    as_in_0_1 : callable
        For any other difference: it takes the object and its attributes, and returns 0.1's.
    """

    working: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    as_in_0_1: Callable[[Any, State], State] = lambda value, state: state


def _sensors_of_0_1(monitor: Any, state: State) -> State:
    """Leave out the noises while there are none, and give the one default scale that there was."""
    if not (monitor.background or monitor.sensor_noise or monitor._spectra):
        noises = ("background", "background_exponent", "sensor_noise")
        state = {name: item for name, item in state.items() if name not in noises}
    return state | {"moment_density": 0.1} if monitor._follows_model else state


def _wiring_of_0_1(wiring: Any, state: State) -> State:
    configured = dict(list(state["_configured"].items())[:8])  # the rest came later
    left_by_a_run = {"_sent": None, "_pending": None, "_drive": (None, None)}
    return left_by_a_run | state | {"connections": wiring.edges, "_configured": configured}


def parts_in_equations_of_0_1(state: State) -> State:
    """Return the parts of the Simulator that the equations in a pickled Linearization came from."""
    import numpy as np

    weights = np.zeros(state["lengths"].shape)
    weights[state["_edges"]] = state["_weights"]
    noise = {} if state["noise"] is None else {"noise": state["noise"]}
    return {
        "model": state["model"],
        "coupling": state["coupling"],
        "integrator": state["scheme"](dt=state["dt"], **noise),
        "connectivity": SimpleNamespace(
            region_labels=np.array(state["labels"]),
            weights=weights,
            tract_lengths=state["lengths"],
            speed=state["speed"],
        ),
        "current_state": state["present"].T[..., None],
        "number_of_nodes": len(weights),
        "surface": None,
    }


_WIRED = ("_rhythms_wiring", "_loop_compute_node_coupling", "_loop_update_stimulus")
_WIRED_SINCE = ("_configure_monitors", "_prepare_stimulus", "_loop_monitor_output", "run")
_NOTES_ON_HISTORY = ("_seen", "_unsent", "_handed_out", "_monitors")
_HISTORY = View(
    working=_NOTES_ON_HISTORY, added=(*_NOTES_ON_HISTORY, "_sent", "_polarisation", "_loops")
)

# By the present name of the class, which is ours or TVB's.
VIEWS = {
    "Simulator": View(
        working=(*_WIRED, *_WIRED_SINCE, "_compiled", "_warned"), added=(*_WIRED_SINCE, "_compiled")
    ),
    "Wiring": View(added=("edges", "_history", "_stream"), as_in_0_1=_wiring_of_0_1),
    "BlockMonitor": View(working=("_n_configurations",), added=("_n_configurations",)),
    "Ring": _HISTORY,
    "BaseHistory": _HISTORY,
    "Head": View(working=("_sums",), added=("_meg",)),  # nothing in 0.1 could read the MEG
    "Sampled": View(working=("_median_frequency",)),
    "SensorMonitor": View(
        settings=("_head", "_spectra", "_follows_model"), as_in_0_1=_sensors_of_0_1
    ),
    "CapEEG": View(settings=("_cap",)),
    "ScalpEEG": View(settings=("_chooses_head",)),
    "_MontageField": View(settings=("chooses_head",)),
}

# Simulators that version 0.1.0 pickled hold some. Nothing reads them, but they count in the
# fingerprint of a sweep, so they are kept as they were.
Edges = namedtuple("Edges", "level_starts teams offsets weights sent kept sums")


def find(name: str) -> Any:
    """Return the class or function with a stable name."""
    path = PRIVATE[name.removeprefix(_PRIVATE)] if name.startswith(_PRIVATE) else name
    module, _, attribute = f"{PACKAGE}.{path}".rpartition(".")
    return getattr(import_module(module), attribute)


def stored_name(value: Any, as_in_0_1: bool = False) -> str:
    """Return the full name that a store gives a class or function, ours or another library's."""
    module, (owner, dot, member) = value.__module__, value.__qualname__.partition(".")
    if not _is_ours(value):
        return f"{module}.{value.__qualname__}"
    name = _stable_name(module, owner)
    if as_in_0_1:
        name = _key_of(name, PATHS_OF_0_1) or _path(module, owner)
    return f"{PACKAGE}.{name or _PRIVATE + owner}{dot}{member}"


def counted_state(value: Any, state: State, as_in_0_1: bool = False) -> State:
    """Return what counts in a fingerprint, given the attributes that count by default."""
    for base in type(value).__mro__:
        if base.__name__ in VIEWS and base.__module__.partition(".")[0] in (PACKAGE, "tvb"):
            view = VIEWS[base.__name__]
            left_out = view.added if as_in_0_1 else view.working
            state = {name: item for name, item in state.items() if name not in left_out}
            if as_in_0_1:
                state = view.as_in_0_1(value, state)
            else:
                state |= {name: getattr(value, name, None) for name in view.settings}
    return state


@functools.cache
def _stable_name(module: str, name: str) -> str | None:
    if key := _key_of(_path(module, name), PRIVATE):
        return _PRIVATE + key
    package, value = import_module(PACKAGE), getattr(sys.modules[module], name, None)
    exported = [getattr(package, each) for each in package.__all__ if each.islower()]
    for home in [package, *(each for each in exported if isinstance(each, ModuleType))]:
        if name in home.__all__ and getattr(home, name) is value:
            return _path(home.__name__, name)
    return None


def _listed_name(value: Any) -> str:
    if (name := _stable_name(value.__module__, value.__qualname__)) is None:
        raise TypeError(f"To be pickled, {value.__qualname__} needs a row in _compat.PRIVATE.")
    return name


def _is_ours(value: Any) -> bool:
    return str(value.__module__).partition(".")[0] == PACKAGE


def _path(module: str, name: str) -> str:
    return f"{module}.{name}".removeprefix(f"{PACKAGE}.")


def _key_of(item: str | None, table: dict[str, str]) -> str | None:
    return next((key for key in table if table[key] == item), None)


Class = TypeVar("Class", bound=type)


def picklable(cls: Class) -> Class:
    """Make the instances of a class pickle under its stable name, and not its module's path.

    If the class has a `__reduce__` that names one of our functions, that function's name is used.
    """
    plain: Any = cls.__reduce_ex__

    def reduce(self: Any, protocol: int) -> Any:
        recipe = plain(self, max(protocol, 2))
        if not _is_ours(type(self)):  # a user's subclass
            return recipe
        maker, arguments, *contents = recipe
        if not _is_ours(maker):  # Python's or NumPy's way to call __new__ with the class
            maker, *arguments = arguments
        return unpickle, (_listed_name(maker), PICKLE_VERSION, *arguments), *contents

    vars(reduce)["plain"] = getattr(plain, "plain", plain)
    cls.__reduce_ex__ = reduce  # type: ignore[assignment]
    return cls


@picklable
class Call:
    """One of our functions with all its arguments: a `partial` that pickles by the stable name."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.name, self.arguments = _listed_name(function), arguments

    def __call__(self) -> Any:
        return find(self.name)(*self.arguments)


def plain_recipe(value: Any) -> Any:
    """Return how an object would be pickled if its class were not `picklable`."""
    plain = getattr(value.__reduce_ex__, "plain", None)
    return plain(value, 4) if plain else value.__reduce_ex__(4)


def unpickle(name: str, version: int, *arguments: Any) -> Any:
    """Make the object that a pickle then fills. Only pickles call this."""
    if version > PICKLE_VERSION:
        raise ValueError(
            f"This pickle has format version {version}, and this tvb-ext-rhythms reads up to "
            f"{PICKLE_VERSION}. Upgrade tvb-ext-rhythms."
        )
    try:
        maker = find(name)
    except (KeyError, AttributeError):
        raise ValueError(
            f"This pickle holds a {name.rpartition('.')[2]}, which this tvb-ext-rhythms does not "
            "know. Upgrade tvb-ext-rhythms."
        ) from None
    return maker.__new__(maker, *arguments) if isinstance(maker, type) else maker(*arguments)


unpickle.__module__ = PACKAGE


def names_of_0_1(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` that gives a module the names which it had in version 0.1."""

    def look_up(name: str) -> Any:
        if (path := _path(module, name)) not in PATHS_OF_0_1:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return find(PATHS_OF_0_1[path])

    return look_up


class OldModules:
    """An import finder that stands in for the modules which 0.1's pickles name and are gone."""

    _NAMES = frozenset(f"{PACKAGE}.{path}".rpartition(".")[0] for path in PATHS_OF_0_1)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = names_of_0_1(module.__name__)
