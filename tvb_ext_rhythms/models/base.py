"""The base of every model here: equations written once, for TVB's loop and the compiled one."""

import abc
import copy
import functools
from collections import namedtuple
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import List

from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms._utils.checks import SET_BY_TVB, check_option, suggestion
from tvb_ext_rhythms._utils.display import html_table
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable
from tvb_ext_rhythms.stimuli.schedule import schedule_of

_MEMBRANE = "polarisation_time_constant"


class RhythmModel(WiredModel):
    """Base class of models whose equations are written once, in plain NumPy.

    A subclass declares `variables` and its `Parameter` traits, and writes `equations` and
    `output`. It then runs in TVB's Simulator and in `FastSimulator`, with any stimulus.

    The compiled engine records what these methods do to their arguments, so they use arithmetic,
    NumPy's and SciPy's element-wise functions, and `numpy.where` in place of an ``if`` on the
    state. An ``if`` on a parameter or an option is fine.

    Attributes
    ----------
    variables : dict of str to Variable
        The state variables, in order.
    coupled_variables : tuple of str
        Those whose past is kept, for `output` and `Inputs.delayed`. All, if empty.
    recorded_variables : tuple of str
        The default `variables_of_interest`. The first variable, if empty.
    stimulated_variable : str
        The variable to whose derivative TVB's own waveforms are added. The first, if empty.
    stimulus_unit : str
        The unit of `Inputs.stimulus`, through which this package's waveforms enter.
    derived_units : dict of str to str
        The units of the signals in `derived`.
    polarisation_time_constant : float
        Of the low-pass (ms) between a field and `Inputs.polarisation`. It is also a keyword.
    """

    variables: Mapping[str, Variable] = {}
    coupled_variables: tuple[str, ...] = ()
    recorded_variables: tuple[str, ...] = ()
    stimulated_variable: str = ""
    stimulus_unit: str = ""
    derived_units: Mapping[str, str] = {}
    polarisation_time_constant: float = 10.0

    variables_of_interest = List(
        of=str, label="Variables watched by monitors", doc="State variables or derived signals."
    )

    state_variables: tuple[str, ...]
    state_variable_range: Mapping[str, NDArray[np.float64]] = {}
    _configuring = False

    def __init__(self, **parameters: Any) -> None:
        if _MEMBRANE in parameters:  # no trait, since old projects lack it
            self.polarisation_time_constant = parameters.pop(_MEMBRANE)
        for name in parameters:
            if name not in type(self).declarative_attrs:
                raise TypeError(self._no_such_parameter(name))
        super().__init__(**parameters)
        self._lay_out()

    @abc.abstractmethod
    def equations(self, x: Any, inputs: Inputs) -> Sequence[Value]:
        """Return the derivative (per ms) of each variable.

        Parameters
        ----------
        x : named tuple
            The state: ``x.u``, or ``u, v = x``.
        inputs : Inputs
        """

    @abc.abstractmethod
    def output(self, x: Any) -> Value:
        """Return what a region sends to the others, from the `coupled_variables` in `x`.

        A tuple sends several signals. Each is summed and passes the coupling by itself, and
        `Inputs.network` is then a tuple too.
        """

    def derived(self, x: Any) -> Mapping[str, Value]:
        """Return, by name, any signals other than state variables that monitors may record."""
        return {}

    def review(self, sim: Any, results: Sequence[Any]) -> None:
        """Warn of anything in the final state or the TimeSeries, before `simulate` returns."""

    def initial(self, dt: float, history_shape: Sequence[int], rng: Any = None) -> NDArray[Any]:
        """Return a constant history at each variable's `start`, where TVB would draw at random."""
        start = np.array([variable.start for variable in self.variables.values()], dtype=float)
        return np.broadcast_to(start[:, None, None], tuple(history_shape)).copy()

    def configure(self) -> None:
        """Check the model and derive what TVB needs from it."""
        self._lay_out()
        x = self._state(self.initial(0.0, (1, self.nvar, 1, 1))[0])
        self._configuring = True
        try:
            super().configure()
        finally:
            self._configuring = False
        self._check_sizes_agree()
        signals = [*self.state_variables, *self.derived(x)]
        for name in self.variables_of_interest:
            check_option("variable of interest", name, signals)

    @property
    def parameter_names(self) -> list[str]:
        """The names of the numeric parameters."""
        return list(_parameter_names(cast(Any, type(self))))

    def __setattr__(self, name: str, value: Any) -> None:
        known = hasattr(type(self), name) or name in vars(self) or name in SET_BY_TVB
        if not (known or name.startswith("_") or self._configuring):
            raise AttributeError(self._no_such_parameter(name))
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: Any) -> Any:
        twin = super().__deepcopy__(memo)  # which takes the traits alone, and shares their arrays
        for name, value in vars(self).items():
            if name == _MEMBRANE or schedule_of(value):
                setattr(twin, name, copy.deepcopy(value, memo))
        return twin

    def _repr_html_(self) -> str:
        rows = []
        for name in self.parameter_names:
            low, high = getattr(self, name).min(), getattr(self, name).max()
            shown = f"{low:g}" if low == high else f"{low:g} to {high:g} by region"
            if schedule := schedule_of(getattr(self, name)):
                shown = repr(schedule)
            rows.append((name, shown, getattr(type(self), name).doc))
        return html_table(type(self).__name__, rows)

    def __repr__(self) -> str:
        changed = [
            f"{name}={value.item():g}" if value.size == 1 else f"{name} per region"
            for name in self.parameter_names
            if np.any((value := getattr(self, name)) != getattr(type(self), name).default)
            and not schedule_of(value)
        ]
        changed += [f"{name} in time" for name, value in vars(self).items() if schedule_of(value)]
        changed += [f"{name}={value}" for name, value in vars(self).items() if name == _MEMBRANE]
        return f"<{type(self).__name__} | {', '.join(changed) or 'default parameters'}>"

    def _lay_out(self) -> None:
        """Set TVB's description of the state from `variables`, which may depend on an option."""
        variables = self.variables
        if not variables:
            raise TypeError(f"{type(self).__name__} must declare its state in `variables`.")
        names = tuple(variables)
        if names != self.state_variables:
            self.stvar = np.array([names.index(self.stimulated_variable or names[0])])
        self.state_variables = names
        self._count_variables()
        self.cvar = np.array([names.index(name) for name in self.coupled_variables or names])
        self.variables_of_interest = (
            self.variables_of_interest or self.recorded_variables or names[:1]
        )
        self.state_variable_boundaries = {
            name: np.array(variable.bounds, dtype=float)
            for name, variable in variables.items()
            if np.isfinite(variable.bounds).any()
        } or None
        self.state_variable_range = {
            name: np.array(variable.range, dtype=float) for name, variable in variables.items()
        }

    def _check_sizes_agree(self) -> None:
        sizes = {getattr(self, name).size: name for name in self.spatial_parameter_names}
        if len(sizes) > 1:
            listed = " but ".join(f"{name} has {size} values" for size, name in sizes.items())
            raise ValueError(f"{listed}. Give each parameter one value, or one per region.")

    def _state(self, values: Iterable[Value]) -> Any:
        return _named_tuple(self.state_variables)(*values)

    def _sent(self, coupled: Iterable[Value]) -> tuple[Value, ...]:
        sent = self.output(_named_tuple(self.coupled_variables or self.state_variables)(*coupled))
        return tuple(sent) if isinstance(sent, tuple | list) else (sent,)

    def _derivatives(self, x: Any, inputs: Inputs) -> Sequence[Value]:
        derivatives = self.equations(x, inputs)
        if not isinstance(derivatives, tuple | list) or len(derivatives) != self.nvar:
            raise ValueError(
                f"{type(self).__name__}.equations must return a tuple with one derivative for "
                f"each of {self.state_variables}."
            )
        return derivatives

    def _observed(self, x: Any) -> list[Value]:
        signals = {**x._asdict(), **self.derived(x)}
        return [signals[name] for name in self.variables_of_interest]

    def _unit(self, signal: str) -> str:
        variable = self.variables.get(signal)
        return variable.unit if variable else self.derived_units.get(signal, "")

    def _no_such_parameter(self, name: str) -> str:
        known = [trait for trait in type(self).declarative_attrs if trait != "gid"]
        return f"{type(self).__name__} has no parameter {name!r}. {suggestion(name, known)}"


@functools.cache
def _named_tuple(names: tuple[str, ...]) -> Any:
    return namedtuple("State", names)


@functools.cache
def _parameter_names(model: Any) -> tuple[str, ...]:
    return tuple(n for n in model.declarative_attrs if isinstance(getattr(model, n), Parameter))
