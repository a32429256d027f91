"""The score of a candidate by linear theory, and its slopes by every parameter at once.

The slopes by the coefficients of the linear equations are exact (`CrossSpectra.slopes`). A builder
is any Python function, so how a parameter moves those coefficients is found by building once more
with that parameter nudged. With the state and the network's input held, regions do not affect each
other, so one build nudges a regional parameter in all of them. The shift of the fixed point, which
links them again, is a linear solve.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.series import channel_labels
from tvb_ext_rhythms.explore._fit.aim import Aim
from tvb_ext_rhythms.explore._fit.cross_spectra import Coefficients, CrossSpectra
from tvb_ext_rhythms.explore._fit.leakage import leaked
from tvb_ext_rhythms.explore._fit.observer import NotCovered, Observer, recorded_signal
from tvb_ext_rhythms.explore._fit.search import first_series
from tvb_ext_rhythms.explore._fit.space import Space
from tvb_ext_rhythms.explore._linear.eigenvalues import leading_eigenvalues
from tvb_ext_rhythms.explore._linear.equations import Equations
from tvb_ext_rhythms.explore._linear.jacobian import Jacobian, Response
from tvb_ext_rhythms.explore._linear.newton import find, newton, same

Array = NDArray[Any]

_NUDGE = 1e-7  # of a parameter's or a variable's range
_STRIDE = 1e-4  # of a coordinate's range, for the slopes of residuals
_NEWTON_STEPS = 12
_SLOWEST_DECAY = 1e-4  # per ms


class Theory:
    """What stays the same for all candidates of a fit.

    Parameters
    ----------
    build : callable
        From the parameters to a Simulator.
    space, aims, weights
    mixing : array | None
        Source leakage.
    """

    def __init__(
        self,
        build: Callable[..., Any],
        space: Space,
        aims: Sequence[Aim],
        weights: Array,
        mixing: Array | None,
    ) -> None:
        self.build, self.space, self.aims, self.weights = build, space, aims, weights
        self.mixing = mixing
        sim = self.simulator(space.shares(np.full(sum(space.sizes), 0.5)))
        grids = [aim.frequencies(500 / sim.monitors[0].period).round(9) for aim in aims]
        self.frequencies = np.unique(np.concatenate(grids))
        self.places = [np.searchsorted(self.frequencies, grid) for grid in grids]
        Observer.of(sim, self.frequencies, mixing)
        try:
            equations = Equations(sim)
        except (TypeError, ValueError) as error:
            raise NotCovered(str(error).rstrip(".")) from error
        system = equations.system
        if len(system.dynamics.sent) > 1:
            raise NotCovered("its gradients are for regions that send one signal")
        terms = system.stimulus.terms if system.stimulus else ()
        obstacles = {
            "the stimulus changes with time": not all(term.steady for term in terms),
            "a parameter follows a waveform": equations.settings.is_scheduled,
            "the Simulator has no noise": system.noise is None,
            "the coupling is not linear along each tract": not equations.has_linear_edges,
        }
        for obstacle, present in obstacles.items():
            if present:
                raise NotCovered(obstacle)
        ts = first_series(sim, 4 * max(monitor.period for monitor in sim.monitors), 0)
        self.channels = channel_labels(ts if mixing is None else leaked(ts, mixing))

    def simulator(self, shares: list[Array]) -> Any:
        """Return the Simulator for each parameter's shares of its range."""
        return self.build(**self.space.arguments(shares), seed=0)


class Change(NamedTuple):
    """What one parameter changes, per range, with the state and the network's input held."""

    table: Array  # of coefficients
    rates: Array
    sent: Array
    gathered: Array  # what arrives, if all regions send what they did
    observer: Observer | None  # after a nudge of `step`, if it differs
    step: Array


class Candidate:
    """The model at one point of the space. ArithmeticError means that it cannot be scored.

    Parameters
    ----------
    theory : Theory
    coordinates : array
    guess : array | None
        A state near the fixed point. Without one it is that to which the flow leads.
    """

    def __init__(self, theory: Theory, coordinates: Array, guess: Array | None = None) -> None:
        self._theory, self.coordinates = theory, coordinates
        sim = theory.simulator(theory.space.shares(coordinates))
        equations = self._equations = Equations(sim)
        self._signal, self._dt = recorded_signal(sim), _step_of(equations)
        state = _settled(equations) if guess is None else newton(equations, guess, _NEWTON_STEPS)
        if state is None:
            raise ArithmeticError("The fixed point was lost.")
        self.state = state
        self._jacobian = equations.jacobian(self.state)
        if not self._jacobian.loops and _growth_within_regions(self._jacobian) > -_SLOWEST_DECAY:
            raise ArithmeticError("The fixed point is unstable.")
        self._coefficients = self._linearised(equations, self.state)
        self._cross = CrossSpectra(self._coefficients, theory.frequencies, self._dt)
        self._observer = Observer.of(sim, theory.frequencies, theory.mixing)
        self.observed, self._backs = self._predicted(self._observer(self._cross.values))
        scores = [aim.score(seen) for aim, seen in zip(theory.aims, self.observed, strict=True)]
        self.score = float(theory.weights @ scores)
        if not np.isfinite(self.score):
            raise ArithmeticError("The score is not finite.")

    @functools.cached_property
    def decays(self) -> bool:
        """Whether all small deviations die away. On a large network this is slow to tell."""
        jacobian = self._jacobian
        if self._dt:
            jacobian = jacobian.stepped(self._dt, self._equations.system.scheme.order or 0)
        try:
            return bool(leading_eigenvalues(jacobian, 1)[0].real < -_SLOWEST_DECAY / 2)
        except RuntimeError:
            return False

    @functools.cached_property
    def is_stable(self) -> bool:
        """Whether a simulation would come to this fixed point, and stay."""
        try:
            return self.decays and same(self._equations, _settled(self._equations), self.state)
        except ArithmeticError:
            return False

    def slopes(self) -> Array:
        """Return the slope of the score by each coordinate."""
        theory, cross = self._theory, self._cross.values
        seen = self._observer(cross)
        by_seen = np.zeros_like(seen)
        for k, (aim, weight) in enumerate(zip(theory.aims, theory.weights, strict=True)):
            by_values = weight * self._backs[k](aim.slopes(self.observed[k]))
            for place, matrix in zip(theory.places[k], by_values, strict=True):
                by_seen[place] += matrix
        by_table = self._cross.slopes(self._observer.slopes(by_seen)).table()
        by_shift = np.einsum("krc,rc->rk", self._by_shift, by_table)
        slopes = []
        for axis, change in zip(theory.space.axes, self._changes, strict=True):
            direct = (change.table * by_table).sum(axis=1)
            for share in self._spread(axis.basis).T:
                slopes.append(share @ direct + np.sum(by_shift * self._shift(change, share)))
            if change.observer is not None:
                slopes[-1] += np.vdot(by_seen, change.observer(cross) - seen).real / change.step[0]
        return np.array(slopes)

    def residual_slopes(self, residuals: Callable[[list[Array]], Array]) -> Array:
        """Return the slopes of a function of what is observed, a column for each coordinate."""
        theory, table, columns = self._theory, self._coefficients.table(), []
        here = residuals(self.observed)
        for axis, change in zip(theory.space.axes, self._changes, strict=True):
            for share in self._spread(axis.basis).T:
                moved = share[:, None] * change.table
                moved += np.einsum("krc,rk->rc", self._by_shift, self._shift(change, share))
                coefficients = self._coefficients.like(table + _STRIDE * moved)
                cross = CrossSpectra(coefficients, theory.frequencies, self._dt).values
                seen = self._observer(cross)
                if change.observer is not None:
                    seen += _STRIDE * (change.observer(cross) - seen) / change.step[0]
                columns.append((residuals(self._predicted(seen)[0]) - here) / _STRIDE)
        return np.transpose(columns)

    def _predicted(self, seen: Array) -> tuple[list[Array], list[Callable[[Array], Array]]]:
        theory = self._theory
        if not np.isfinite(seen).all():
            raise ArithmeticError("The spectrum is not finite.")
        results = [
            aim.predict(theory.frequencies[places], seen[places], theory.channels)
            for aim, places in zip(theory.aims, theory.places, strict=True)
        ]
        return [result[0] for result in results], [result[1] for result in results]

    def _linearised(self, equations: Equations, state: Array) -> Coefficients:
        jacobian, (n_regions, n) = equations.jacobian(state), state.shape
        stepped, held = jacobian, np.eye(n)
        if self._dt:
            stepped = jacobian.stepped(self._dt, equations.system.scheme.order or 0)
            held = np.asarray(stepped.held)
        noise = held * np.sqrt(equations.noise_cumulants(state)[1])[:, None]

        def by_loop(arrays: list[Array], *shape: int) -> Array:
            return np.reshape(arrays, (len(arrays), n_regions, *shape)).swapaxes(0, 1)

        # Delays are not rounded to whole steps, which would leave them no slope.
        return Coefficients(
            local=stepped.local,
            outputs=np.stack([equations.signal(state, self._signal), jacobian.network.source], 1),
            inputs=np.concatenate([noise, stepped.network.target[..., None]], axis=-1),
            loop_sources=by_loop([loop.source for loop in stepped.loops], n),
            loop_targets=by_loop([loop.target for loop in stepped.loops], n),
            loop_delays=by_loop([loop.delays for loop in jacobian.loops]),
            weights=jacobian.weights,
            delays=jacobian.network.delays,
        )

    @functools.cached_property
    def _changes(self) -> list[Change]:
        theory, state, changes = self._theory, self.state, []
        shares, sent = theory.space.shares(self.coordinates), self._equations.sent(state)
        gathered = self._equations.gathered(sent)

        def parts(equations: Equations) -> list[Array]:
            held = equations.receiving(gathered)
            table = self._linearised(held, state).table()
            return [table, held.rates(state), held.sent(state), held.gathered(sent)]

        before = parts(self._equations)
        for k, axis in enumerate(theory.space.axes):
            step = np.where(shares[k] > 0.5, -_NUDGE, _NUDGE)
            sim = theory.simulator([*shares[:k], shares[k] + step, *shares[k + 1 :]])
            observer = Observer.of(sim, theory.frequencies, theory.mixing)
            if (differs := not observer.equals(self._observer)) and axis.is_regional:
                raise NotCovered(f"the regional parameter {axis.name} changes the monitor")
            table, rates, sends, gathers = (
                ((new - old).T / step).T
                for new, old in zip(parts(Equations(sim)), before, strict=True)
            )
            changes.append(
                Change(table, rates, sends, gathers, observer if differs else None, step)
            )
        return changes

    @functools.cached_property
    def _by_shift(self) -> Array:
        """The slopes of the table by each variable, and last by the network's input."""
        equations, state, table = self._equations, self.state, self._coefficients.table()
        gathered = equations.gathered(equations.sent(state))
        held, slopes = equations.receiving(gathered), []
        for step in np.diag(_NUDGE * equations.scale):
            slopes.append((self._linearised(held, state + step).table() - table) / step.sum())
        size = _NUDGE * (abs(gathered).max() or 1)
        moved = self._linearised(equations.receiving(gathered + size), state)
        return np.array([*slopes, (moved.table() - table) / size])

    @functools.cached_property
    def _at_rest(self) -> tuple[Response, Array]:
        response = Response(self._jacobian, 0.0, [1.0] * len(self._jacobian.paths))
        return response, self._equations.gathering(self.state)

    def _shift(self, change: Change, share: Array) -> Array:
        """Return how the fixed point and the network's input follow a parameter in some regions."""
        (response, gathering), (source, target, _) = self._at_rest, self._jacobian.network
        arriving = gathering @ (share * change.sent) + share * change.gathered
        moved = response.to(share[:, None] * change.rates + arriving[:, None] * target)
        return np.column_stack([moved, arriving + gathering @ (source * moved).sum(axis=1)])

    def _spread(self, basis: Array) -> Array:
        return np.broadcast_to(basis, (len(self.state), basis.shape[1]))


def _step_of(equations: Equations) -> float:
    """Return dt, or 0 for SciPy's adaptive schemes, which follow the equations."""
    scheme = equations.system.scheme
    return scheme.dt if scheme.order else 0.0


def _settled(equations: Equations) -> Array:
    try:
        return find(equations)
    except RuntimeError as error:
        raise ArithmeticError("No fixed point was found.") from error


def _growth_within_regions(jacobian: Jacobian) -> float:
    return float(np.linalg.eigvals(jacobian.local).real.max())
