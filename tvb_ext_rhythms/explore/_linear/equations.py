"""A Simulator's equations for states that do not change in time, with their derivatives."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from tvb.simulator.coupling import Coupling, SparseCoupling
from tvb.simulator.integrators import Identity
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.explore._linear.dual import slope_of, value_of, varied
from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian, Path
from tvb_ext_rhythms.models._validation import check_simulator
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.shot import ShotNoise
from tvb_ext_rhythms.noise.white import WhiteNoise
from tvb_ext_rhythms.stimuli.waveforms import Constant


class Equations:
    """A copy of a Simulator's settings. States have shape (region, variable).

    Whatever comes and goes is switched off: of a stimulus only endless constants remain, and of
    noise only its mean.

    Parameters
    ----------
    sim : Simulator
    time : float | None
        What the model's equations are told the time is (ms). `None` is 0, with a warning if
        that matters.
    """

    def __init__(self, sim: Simulator, time: float | None = None) -> None:
        _check_supported(sim)
        if time is not None:
            check_number("time", time)
        self.model, self.coupling = _copied(sim.model), _copied(sim.coupling)
        self.noise = _copied(getattr(sim.integrator, "noise", None))
        self.scheme, self.dt, self.time = type(sim.integrator), sim.integrator.dt, time or 0.0
        self.labels = [str(label) for label in sim.connectivity.region_labels]
        self.names = list(self.model.state_variables)
        self.shape = (len(self.labels), len(self.names))
        self.lengths, self.speed = sim.connectivity.tract_lengths.copy(), sim.connectivity.speed
        self.present = sim.current_state[..., 0].T.copy()
        self.stimulus, self.patterns = _steady_stimulus(sim)
        variables = self.model.variables.values()
        self.ranges = np.array([variable.range for variable in variables], dtype=float).T
        self.bounds = np.array([variable.bounds for variable in variables], dtype=float).T
        self.scale = self.ranges[1] - self.ranges[0]
        self._edges = np.nonzero(sim.connectivity.weights)
        self._weights = sim.connectivity.weights[self._edges]
        if time is None:
            self._warn_if_forced()

    def labelled(self, values: Array, names: Sequence[str] | None = None) -> xr.DataArray:
        """Return a state as a DataArray of (variable, region), the order that TVB has."""
        coordinates = {"variable": list(names or self.names), "region": self.labels}
        return xr.DataArray(values.T.copy(), coordinates, name="state")

    def rates(self, state: Array, time: float | None = None) -> Array:
        """Return the derivative (per ms) of a state that has been the same for ever."""
        x = self.model._state(state.T[..., None])
        with np.errstate(all="ignore"):
            network = self.coupling.post(self._summed(self._on_edges(self._sent(x))))
            inputs = self._inputs(network[0], lambda name, delay: getattr(x, name), time)
            rates = self._columns(self.model._derivatives(x, inputs))
        return (
            rates + self.noise_cumulants(state)[0] if isinstance(self.noise, ShotNoise) else rates
        )

    def jacobian(self, state: Array) -> Jacobian:
        """Return the linear equations of deviations from a state."""
        return self.slopes(state)[0]

    def slopes(self, state: Array) -> tuple[Jacobian, Array]:
        """Return the linear equations, and the slope of each derivative by the stimulus."""
        try:
            with np.errstate(all="ignore"):
                return self._slopes(state)
        except (TypeError, AttributeError) as error:
            # The same code runs on arrays, so it is the numbers with slopes that it cannot take.
            raise TypeError(
                f"{type(self.model).__name__} with {type(self.coupling).__name__} coupling cannot "
                f"be differentiated, because {error}. Write the equations with arithmetic and "
                "element-wise functions."
            ) from error

    def signal(self, state: Array, name: str) -> Array:
        """Return the slopes of a variable or derived signal by each variable."""
        x = self._varied(state)
        with np.errstate(all="ignore"):
            return self._gradient({**x._asdict(), **self.model.derived(x)}[name])

    def signals(self, state: Array) -> dict[str, Array]:
        """Return each region's value of every variable and derived signal."""
        x = self.model._state(state.T[..., None])
        signals = {**x._asdict(), **self.model.derived(x)}
        return dict(zip(signals, self._columns(list(signals.values())).T, strict=True))

    def noise_cumulants(self, state: Array) -> tuple[Array, Array]:
        """Return the mean and the variance that the noise adds to each variable per ms."""
        if self.noise is None:
            return np.zeros(self.shape), np.zeros(self.shape)
        x = state.T[..., None]
        factor = np.broadcast_to(self.noise.gfun(x), x.shape)[..., 0].T
        if isinstance(self.noise, ShotNoise):
            mean, variance = self.noise.cumulants(len(state))
            return factor * mean[:, None], factor**2 * variance[:, None]
        return np.zeros(self.shape), factor**2

    def _warn_if_forced(self) -> None:
        at_first = self.rates(self.present)
        for time in np.geomspace(1.1, 1e5, 24):
            if not np.array_equal(self.rates(self.present, time), at_first, equal_nan=True):
                warnings.warn(
                    f"The equations of {type(self.model).__name__} change with time, and linear "
                    "theory freezes them at time 0. Choose the moment with time=, or switch off "
                    "what varies.",
                    stacklevel=4,
                )
                return

    def _slopes(self, state: Array) -> tuple[Jacobian, Array]:
        x = self._varied(state)
        sent = self._sent(x)
        on_edges = self._on_edges(value_of(sent), wrap=varied)
        network = self.coupling.post(varied(self._summed(value_of(on_edges)), "sum"))
        gain = self._columns([np.reshape(slope_of(network, "sum"), (-1, 1))])
        pasts: list[tuple[str, Array]] = []

        def delayed(name: str, delay: Value) -> Value:
            pasts.append((name, self._columns([delay])[:, 0]))
            return varied(getattr(x, name).value, ("past", len(pasts) - 1))

        inputs = self._inputs(varied(value_of(network)[0], "network"), delayed, wrap=varied)
        rates = self.model._derivatives(x, inputs)

        def by(name: Hashable) -> Array:
            return self._columns([slope_of(rate, name) for rate in rates])

        source, target = self._gradient(sent), by("network") * gain
        loops = [
            Path(self._gradient(getattr(x, name)), by(("past", k)), delays)
            for k, (name, delays) in enumerate(pasts)
        ]
        # A coupling such as Difference also reads what the receiving region sends at present.
        own = self._summed(slope_of(on_edges, "target"))[0]
        if own.any():
            loops.append(Path(source, target * own, np.zeros(len(state))))
        weights = np.zeros(self.lengths.shape)
        weights[self._edges] = self._weights * np.ravel(slope_of(on_edges, "source"))
        local = np.stack([by(name) for name in range(len(self.names))], axis=-1)
        network_path = Path(source, target, self.lengths / self.speed)
        return Jacobian(local, tuple(loops), network_path, weights), by("stimulus")

    def _varied(self, state: Array) -> Any:
        return self.model._state(varied(column, k) for k, column in enumerate(state.T[..., None]))

    def _sent(self, x: Any) -> Value:
        return self.model._sent([x[row] for row in self.model.cvar])

    def _on_edges(self, sent: Value, wrap: Callable[..., Any] = lambda value, name: value) -> Value:
        """Return the coupling's `pre` on every connection, in the shape that TVB gives it."""
        targets, sources = self._columns([sent])[None, self._edges].swapaxes(0, 1)
        return self.coupling.pre(wrap(targets, "target"), wrap(sources, "source"))

    def _summed(self, on_edges: Any) -> Array:
        sums = np.bincount(self._edges[0], self._weights * np.ravel(on_edges), self.shape[0])
        return sums.astype(float)[None, :, None]

    def _inputs(
        self,
        network: Value,
        delayed: Callable[[str, Value], Value],
        time: float | None = None,
        wrap: Callable[..., Any] = lambda value, name: value,
    ) -> Inputs:
        stimulus = wrap(self.stimulus.reshape(-1, 1), "stimulus")
        return Inputs(network, stimulus, self.time if time is None else time, delayed)

    def _gradient(self, signal: Value) -> Array:
        return self._columns([slope_of(signal, k) for k in range(len(self.names))])

    def _columns(self, values: Sequence[Value]) -> Array:
        table = np.empty((self.shape[0], len(values)))
        for position, value in enumerate(values):
            table[:, position] = np.ravel(value)
        return table


def _copied(part: Any) -> Any:
    """Return a copy with arrays of its own. TVB's copies keep the traits and lose all else."""
    if part is None:
        return None
    twin = object.__new__(type(part))
    vars(twin).update(
        {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in vars(part).items()}
    )
    return twin


def _steady_stimulus(sim: Simulator) -> tuple[Array, Array]:
    """Return the sum of the endless constants, and where each of the other waveforms is aimed."""
    if (drive := sim._rhythms_wiring.drive()) is None:
        return np.zeros(sim.number_of_nodes), np.ones((1, sim.number_of_nodes))
    endless = np.array(
        [type(w) is Constant and w.parameters["duration"] == np.inf for w in drive.waveforms]
    )
    steady = drive.weights[endless].sum(axis=0)
    return steady, steady[None] if endless.all() else drive.weights[~endless]


def _check_supported(sim: Simulator) -> None:
    if not isinstance(sim, Simulator):
        raise TypeError(f"sim must be a TVB Simulator, such as a preset's result, got {sim!r}.")
    model, integrator = sim.model, sim.integrator
    if not isinstance(model, RhythmModel) or type(model).dfun is not RhythmModel.dfun:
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
