"""A System's equations for states that do not change in time, with their derivatives."""

import functools
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import parts_in_equations_of_0_1, picklable
from tvb_ext_rhythms._graph.derivatives import derivatives
from tvb_ext_rhythms._graph.nodes import Formula, leaves
from tvb_ext_rhythms._graph.tracing import Graph, NotTraceable
from tvb_ext_rhythms._system import dynamics as names
from tvb_ext_rhythms._system.dynamics import Dynamics, named
from tvb_ext_rhythms._system.system import System
from tvb_ext_rhythms._tvb.detached import Detached
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian, Path
from tvb_ext_rhythms.stimuli.closed_loop import closed_loops

_SOURCE, _TARGET, _RECEIVED = ((name, 0) for name in (names.SOURCE, names.TARGET, names.RECEIVED))


@picklable
class Equations:
    """A Simulator's System at rest. States have shape (region, variable).

    Whatever comes and goes is switched off: of a stimulus only endless constants remain, and of
    noise only its mean.

    Parameters
    ----------
    sim : Simulator
    time : float | None
        What the model's equations are told the time is (ms). `None` is 0, with a warning if
        that matters.

    Attributes
    ----------
    settings : Detached
        The copy from which the System is read, whose parameters can be set.
    """

    polarisation = np.zeros(1)  # these two for a pickle of version 0.1
    polarises: bool | None = False
    _held: Array | None = None

    def __init__(self, sim: Simulator, time: float | None = None) -> None:
        self.time = 0.0 if time is None else check_number("time", time)
        try:
            self.settings = Detached(sim, self.time)
        except NotTraceable as error:
            what = f"{type(sim.model).__name__} with {type(sim.coupling).__name__} coupling"
            raise _not_differentiable(what, error) from error
        system = self.system
        if closed_loops(getattr(sim.stimulus, "waveforms", [])):
            warnings.warn(
                "Linear theory leaves out the stimulus's closed loop, which may change both the "
                "stability and the spectrum. Simulate to see its effect.",
                stacklevel=3,
            )
        self.labels = [str(label) for label in system.network.labels]
        self.names = [variable.name for variable in system.variables]
        self.shape = (len(self.labels), len(self.names))
        self.speed, self.present = system.network.speed, self.settings.state.T.copy()
        self.stimulus, self.polarisation, self.patterns, self.polarises = _at_rest(system)
        self.ranges = np.array([variable.range for variable in system.variables], dtype=float).T
        self.bounds = np.array([variable.bounds for variable in system.variables], dtype=float).T
        self.scale = self.ranges[1] - self.ranges[0]
        self._edges = np.nonzero(system.network.weights)
        self._weights = system.network.weights[self._edges]
        self._formulas: tuple[Dynamics | None, dict[Any, Formula]] = None, {}
        if time is None:
            self._warn_if_forced()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_formulas"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _formulas=(None, {}))
        if "settings" not in state:
            self.settings = Detached.__new__(Detached)
            self.settings.__setstate__(parts_in_equations_of_0_1(state))

    @property
    def system(self) -> System:
        """The System, with the parameters as they have been set."""
        return self.settings.system

    def labelled(self, values: Array, names: Sequence[str] | None = None) -> xr.DataArray:
        """Return a state as a DataArray of (variable, region), the order that TVB has."""
        coordinates = {"variable": list(names or self.names), "region": self.labels}
        return xr.DataArray(values.T.copy(), coordinates, name="state")

    def rates(self, state: Array, time: float | None = None) -> Array:
        """Return the derivative (per ms) of a state that has been the same for ever."""
        given = self._inputs(state, time)
        rates = self._columns(self._formula(self.system.dynamics.rates)(given))
        return rates + self.noise_cumulants(state)[0]

    def rates_by_parameter(self, state: Array, name: str) -> Array:
        """Return the slope of `rates` by a parameter of the model or the coupling.

        The parameter changes alike in all regions, so what they send to each other changes too.
        """
        dynamics, given = self.system.dynamics, self._inputs(state)
        if name in self.settings.read_as_numbers:
            raise TypeError(
                f"{self.system.name} cannot be differentiated by {name}, because it reads that "
                "parameter's numbers one by one. Use it in arithmetic and element-wise functions."
            )
        sent = self._slopes(dynamics.sent, [name], given)[:, 0, 0]
        own, by_source, by_target = self._formula(dynamics.on_edge[:1], name, _SOURCE, _TARGET)(
            given
        )
        targets, sources = sent[np.array(self._edges)][..., None]
        received = self._summed(own + by_source * sources + by_target * targets)
        slopes = self._slopes(dynamics.rates, [name, _RECEIVED], given)
        total = slopes[..., 0] + slopes[..., 1] * received
        for sent, by_received in self._further_channels([name], given):
            total += by_received * self._summed(sent[self._edges[1]])
        return total

    def sent(self, state: Array) -> Array:
        """Return what each region sends."""
        formula = self._formula(self.system.dynamics.sent)
        return self._columns(formula(self._state_inputs(state)))[:, 0]

    def gathered(self, sent: Array) -> Array:
        """Return the sum that reaches each region over its edges, before the coupling's `post`."""
        given = {**self.system.parameters, **self._ends(sent[:, None])}
        return self._summed(*self._formula(self.system.dynamics.on_edge)(given))[:, 0]

    def gathering(self, state: Array) -> Array:
        """Return the slopes of `gathered`, with a column for what each region sends."""
        on_edge = self._formula(self.system.dynamics.on_edge, _SOURCE, _TARGET)
        by_source, by_target = on_edge(self._inputs(state))
        slopes = np.diag(self._summed(by_target)[:, 0])
        slopes[self._edges] += self._weights * np.ravel(by_source)
        return slopes

    @property
    def has_linear_edges(self) -> bool:
        """Whether the slopes of `gathered` are the same whatever the regions send."""
        slopes = self._formula(self.system.dynamics.on_edge, _SOURCE, _TARGET)
        return slopes.names.isdisjoint([_SOURCE, _TARGET])

    def receiving(self, gathered: Array) -> "Equations":
        """Return these equations with what reaches each region held, whatever the others send."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _held=gathered[:, None])
        return twin

    def jacobian(self, state: Array) -> Jacobian:
        """Return the linear equations of deviations from a state."""
        return self.slopes(state)[0]

    def slopes(self, state: Array) -> tuple[Jacobian, Array]:
        """Return the linear equations, and the slope of each derivative by the stimulus."""
        dynamics, given, n = self.system.dynamics, self._inputs(state), len(self.names)
        pasts = list(named(names.DELAYED, dynamics.delays))
        by = [*self._variables, _RECEIVED, names.STIMULUS, *pasts]
        slopes = self._slopes(dynamics.rates, by, given)
        source, target = self._slopes(dynamics.sent, self._variables, given)[:, 0], slopes[..., n]
        delays = self._columns(self._formula(tuple(length for _, length in dynamics.delays))(given))
        loops = [
            Path(
                np.eye(n)[[dynamics.coupled[row]] * len(state)],
                slopes[..., n + 2 + k],
                delays[:, k],
            )
            for k, (row, _) in enumerate(dynamics.delays)
        ]
        by_source, by_target = self._formula(dynamics.on_edge[:1], _SOURCE, _TARGET)(given)
        # A coupling such as Difference also reads what the receiving region sends at present.
        if (own := self._summed(by_target)).any():
            loops.append(Path(source, target * own, np.zeros(len(state))))
        lengths = self.system.network.lengths
        weights = np.zeros(lengths.shape)
        weights[self._edges] = self._weights * np.ravel(by_source)
        network = Path(source, target, lengths / self.speed)
        further = self._further_channels(self._variables, given)
        more = tuple(Path(*ends, network.delays) for ends in further)
        jacobian = Jacobian(slopes[..., :n].copy(), tuple(loops), network, weights, more=more)
        return jacobian, slopes[..., n + 1]

    def by_polarisation(self, state: Array) -> Array:
        """Return the slopes (region, variable, 2) by the polarisation, and by its own slope."""
        by = [names.POLARISATION, names.POLARISATION_SLOPE]
        return self._slopes(self.system.dynamics.rates, by, self._inputs(state))

    def signal(self, state: Array, name: str) -> Array:
        """Return the slopes of a variable or derived signal by each variable."""
        if (node := dict(self.system.dynamics.signals).get(name)) is None:
            raise _not_differentiable(f"The signal {name!r}", self.settings.untraced)
        return self._slopes((node,), self._variables, self._state_inputs(state))[:, 0]

    def signals(self, state: Array) -> dict[str, Array]:
        """Return each region's value of every variable and derived signal."""
        signals = self.settings.signals(state.T)
        return dict(zip(signals, self._columns(list(signals.values())).T, strict=True))

    def noise_cumulants(self, state: Array) -> tuple[Array, Array]:
        """Return the mean and the variance that the noise adds to each variable per ms."""
        if self.system.noise is None:
            return np.zeros(self.shape), np.zeros(self.shape)
        mean, variance = self.system.noise.cumulants(state.T)
        return mean.T, variance.T

    @functools.cached_property
    def _variables(self) -> list[Hashable]:
        return list(named(names.VARIABLE, self.names))

    def _further_channels(self, by: Sequence[Hashable], given: Any) -> list[tuple[Array, Array]]:
        """Return, after the first channel, the slopes of what is sent and by what is received.

        Where there are several, edges pass each on as it is.
        """
        dynamics = self.system.dynamics
        return [
            (
                self._slopes((node,), by, given)[:, 0],
                self._slopes(dynamics.rates, [(names.RECEIVED, k)], given)[..., 0],
            )
            for k, node in enumerate(dynamics.sent[1:], 1)
        ]

    def _warn_if_forced(self) -> None:
        dynamics = self.system.dynamics
        forced = self.settings.is_scheduled
        if not forced and names.TIME in leaves(dynamics.nodes, dynamics.rates):
            at_first, times = self.rates(self.present), np.geomspace(1.1, 1e5, 24)
            later = (self.rates(self.present, time) for time in times)
            forced = not all(np.array_equal(rates, at_first, equal_nan=True) for rates in later)
        if forced:
            warnings.warn(
                f"The equations of {self.system.name} change with time, and linear theory freezes "
                "them at time 0. Choose the moment with time=, or switch off what varies.",
                stacklevel=4,
            )

    def _state_inputs(self, state: Array) -> dict[Any, Any]:
        return {**self.system.parameters, **named(names.VARIABLE, state.T[..., None])}

    def _inputs(self, state: Array, time: float | None = None) -> dict[Any, Any]:
        """Return the value of every leaf of the graph, for a state that has been so for ever."""
        dynamics, given = self.system.dynamics, self._state_inputs(state)
        sent = self._columns(self._formula(dynamics.sent)(given))
        given |= self._ends(sent[:, :1])
        held = self._held
        given[_RECEIVED] = (
            self._summed(*self._formula(dynamics.on_edge[:1])(given)) if held is None else held
        )
        given[names.STIMULUS] = self.stimulus.reshape(-1, 1)
        given[names.POLARISATION] = self.polarisation.reshape(-1, 1)
        given[names.POLARISATION_SLOPE] = np.float64(0)
        for k in range(1, sent.shape[1]):
            given[names.RECEIVED, k] = self._summed(sent[self._edges[1], k])
        given[names.TIME] = np.float64(self.time if time is None else time)
        pasts = (state[:, dynamics.coupled[row], None] for row, _ in dynamics.delays)
        return given | named(names.DELAYED, pasts)

    def _ends(self, sent: Array) -> dict[Any, Any]:
        return {_TARGET: sent[self._edges[0]], _SOURCE: sent[self._edges[1]]}

    def _formula(self, results: tuple[int, ...], *by: Hashable) -> Formula:
        """Return results of the graph, or else their slopes by each of some leaves in turn."""
        dynamics = self.system.dynamics
        if self._formulas[0] is not dynamics:
            self._formulas = dynamics, _formulas_of(dynamics)
        known = self._formulas[1]
        if (results, by) not in known:
            graph = Graph()
            values = graph.replay(dynamics.nodes, results)
            if by:
                values = [slope for name in by for slope in derivatives(values, name)]
            known[results, by] = Formula(graph.nodes, [value.index for value in values])
        return known[results, by]

    def _slopes(self, results: tuple[int, ...], by: Sequence[Hashable], given: Any) -> Array:
        """Return slopes of shape (region, result, leaf)."""
        table = self._columns(self._formula(results, *by)(given))
        return table.reshape(len(table), len(by), len(results)).swapaxes(1, 2)

    def _summed(self, on_edges: Any) -> Array:
        sums = np.bincount(self._edges[0], self._weights * np.ravel(on_edges), self.shape[0])
        return sums.astype(float)[:, None]

    def _columns(self, values: Sequence[Any]) -> Array:
        table = np.empty((self.shape[0], len(values)))
        for position, value in enumerate(values):
            table[:, position] = np.ravel(value)
        return table


@functools.lru_cache(maxsize=8)
def _formulas_of(dynamics: Dynamics) -> dict[Any, Formula]:
    """Return the formulas found so far, which all candidates of a fit share."""
    return {}


def _at_rest(system: System) -> tuple[Array, Array, Array, bool | None]:
    """Return the stimulus and the polarisation that endless constants give.

    Then where each of the other terms is aimed, and whether those polarise: `None` if only some do.
    """
    n_regions = system.edges.n_regions
    if system.stimulus is None:
        return np.zeros(n_regions), np.zeros(n_regions), np.ones((1, n_regions)), False
    weights, terms = system.stimulus.weights, system.stimulus.terms
    endless, polarises = np.array([(term.steady, term.polarises) for term in terms]).T
    resting = np.array(system.stimulus.resting)
    stimulus, polarisation = ((resting * route) @ weights for route in (~polarises, polarises))
    if endless.all():
        is_field = bool(polarises.all())
        return stimulus, polarisation, (polarisation if is_field else stimulus)[None], is_field
    routes = set(polarises[~endless].tolist())
    return stimulus, polarisation, weights[~endless], routes.pop() if len(routes) == 1 else None


def _not_differentiable(what: str, reason: object) -> TypeError:
    return TypeError(
        f"{what} cannot be differentiated, because {reason}. Write the equations with arithmetic "
        "and element-wise functions."
    )
