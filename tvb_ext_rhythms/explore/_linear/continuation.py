"""Following a fixed point along one parameter, round its folds, by pseudo-arclength steps."""

import functools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import (
    Regions,
    check_count,
    check_number,
    region_indices,
    suggestion,
)
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.explore._linear.eigenvalues import hertz, leading_eigenvalues
from tvb_ext_rhythms.explore._linear.equations import Equations
from tvb_ext_rhythms.explore._linear.jacobian import Array
from tvb_ext_rhythms.explore._linear.newton import ROUNDING, TOLERANCE, find, newton, respond

_SHORTEST_STEP = 1e-9
_STRAIGHT_ENOUGH = 0.95  # the cosine of the turn that one step may take
_MOST_POINTS_PER_STEP = 100
_REAL = 1e-7  # rad/ms


@picklable
@dataclass(frozen=True)
class Bifurcation:
    """A point of a branch at which an eigenvalue crosses the imaginary axis.

    Attributes
    ----------
    kind : 'fold' | 'hopf' | 'branch point'
        At a fold the branch turns back. At a Hopf point an oscillation starts or stops growing.
        At a branch point another branch crosses, which is not followed.
    value : float
        The parameter there.
    frequency : float
        Of the oscillation at a Hopf point (Hz), and 0 otherwise.
    state : DataArray, shape (n_variables, n_regions)
    """

    kind: str
    value: float
    frequency: float
    state: xr.DataArray = field(repr=False, compare=False)


@picklable
@dataclass(frozen=True, repr=False)
class Branch:
    """A curve of fixed points, as `follow_fixed_point` returns it.

    Attributes
    ----------
    parameter : str
    points : Dataset
        Along "point", with the parameter as the coordinate "value": the ``state``, and unless
        they were skipped, the leading ``eigenvalues`` (per ms) and whether the point is ``stable``.
    bifurcations : list of Bifurcation
        In the order in which they were met.
    end : str
        Why the branch ends where it does.
    """

    parameter: str
    points: xr.Dataset
    bifurcations: list[Bifurcation]
    end: str

    @property
    def folds(self) -> list[Bifurcation]:
        """The points at which the branch turns back."""
        return [each for each in self.bifurcations if each.kind == "fold"]

    @property
    def hopfs(self) -> list[Bifurcation]:
        """The Hopf points."""
        return [each for each in self.bifurcations if each.kind == "hopf"]

    def __repr__(self) -> str:
        found = [
            f"Hopf at {b.value:.5g} ({b.frequency:.2f} Hz)"
            if b.kind == "hopf"
            else f"{b.kind} at {b.value:.5g}"
            for b in self.bifurcations
        ]
        return f"<Branch along {self.parameter} | {', '.join(found) or 'none found'} | {self.end}>"


def follow_fixed_point(
    sim: Simulator,
    parameter: str,
    start: float,
    stop: float,
    *,
    regions: Regions | None = None,
    guess: Any = None,
    n_eigenvalues: int = 6,
    max_folds: int = 4,
    step: float = 0.04,
    time: float | None = None,
) -> Branch:
    """Follow a fixed point as a parameter goes from `start` to `stop`, and find its bifurcations.

    The Simulator is neither run nor changed.

    Parameters
    ----------
    sim : Simulator
    parameter : str
        One of the model's; one of the coupling's, as in "coupling.a"; "noise.amplitude" or
        "noise.rate" of shot noise; "speed"; or "stimulus", the level of a constant one.
    start, stop : float
        The branch begins at `start`, and ends where it leaves this interval.
    regions : labels | positions | mask | None
        The regions in which the parameter changes. None is all.
    guess, time
        As in `linearize`, for the fixed point at `start`.
    n_eigenvalues : int
        How many leading eigenvalues to watch, conjugates included. Only their crossings are found.
        0 finds the folds alone, which is many times faster on a network.
    max_folds : int
        Stop at this fold. A network's branch can fold once or more for every region.
    step : float
        The longest step, as a share of the interval and of each variable's `range`. Crossings
        that undo each other within one step are missed.

    Returns
    -------
    Branch
    """
    count = check_count("n_eigenvalues", n_eigenvalues, at_least=0)
    max_folds, step = check_count("max_folds", max_folds), check_number("step", step, above=0)
    if check_number("start", start) == check_number("stop", stop):
        raise ValueError(f"start and stop must differ, got {start:g} for both.")
    equations = Equations(sim, time)
    curve = _Curve(equations, _setter(equations, parameter, regions), start, stop, count)
    points = [curve.first(guess)]
    found: list[Bifurcation] = []
    steps = curve.walk(points[0], min(step, 0.5))
    for point in progress_bar("Following", steps, unit=" points"):
        before = points[-1]
        stops = [point]
        if before.tangent[-1] * point.tangent[-1] < 0:
            stops.insert(0, curve.where(before, point, lambda p: p.tangent[-1]))
        last = len(stops) > 1 and sum(b.kind == "fold" for b in found) + 1 == max_folds
        found += _bifurcations(curve, before, point, stops[:-1], last)
        points += stops[:1] if last else stops
        if last:
            curve.end = f"stopped at fold {max_folds}"
            break
    return Branch(parameter, _dataset(points, parameter, count), found, curve.end)


@dataclass(eq=False)
class _Point:
    """A fixed point. Its place and tangent are the scaled state, then the share of the interval."""

    curve: "_Curve"
    place: Array
    tangent: Array

    @property
    def value(self) -> float:
        return self.curve.value(self.place)

    @property
    def state(self) -> xr.DataArray:
        return self.curve.equations.labelled(self.curve.visit(self.place))

    @functools.cached_property
    def eigenvalues(self) -> Array:
        """The leading ones, padded with NaN."""
        roots = np.full(self.curve.count, np.nan, dtype=complex)
        if len(roots):
            jacobian = self.curve.equations.jacobian(self.curve.visit(self.place))
            known = leading_eigenvalues(jacobian, len(roots))
            roots[: len(known)] = known
        return roots


@dataclass
class _Curve:
    equations: Equations
    assign: Callable[[float], None]
    start: float
    stop: float
    count: int
    end: str = ""

    def value(self, place: Array) -> float:
        """Return the parameter at a place, kept within the interval, beyond which may be limits."""
        return float(np.interp(place[-1], [0, 1], [self.start, self.stop]))

    def visit(self, place: Array) -> Array:
        """Set the parameter to that of a place, and return the state there."""
        self.assign(self.value(place))
        return place[:-1].reshape(self.equations.shape) * self.equations.scale

    def first(self, guess: Any) -> _Point:
        """Return the fixed point at `start`, facing `stop`."""
        self.assign(self.stop)  # so that a value beyond a parameter's limits fails at once
        self.assign(self.start)
        place = self._place(find(self.equations, guess), 0.0)
        if (point := self._point(place, np.append(0 * place[:-1], 1))) is None:
            raise RuntimeError("The slopes are not finite at start. Begin at another value.")
        return point

    def walk(self, point: _Point, longest: float) -> Iterator[_Point]:
        """Yield the following points, and note in `end` why there are no more."""
        length, trouble = longest / 4, "the branch is too long"
        for _ in range(round(_MOST_POINTS_PER_STEP / longest)):
            following = self._advanced(point, length / abs(point.tangent).max())
            turn = -1 if following is None else following.tangent @ point.tangent
            if following is not None and turn > _STRAIGHT_ENOUGH:
                yield (point := following)
                if point.place[-1] in (0, 1):
                    self.end = f"{'reached' if point.place[-1] else 'came back to'} {point.value:g}"
                    return
                length = min(longest, length * (2 if turn > 0.99 else 1))
            elif (length := length / 2) < _SHORTEST_STEP:
                trouble = "the branch meets a bound or has a kink"
                break
        self.end = f"stopped at {point.value:g}, where {trouble}"
        warnings.warn(f"Following the fixed point {self.end}.", RuntimeWarning, stacklevel=4)

    def where(self, before: _Point, after: _Point, measure: Callable[[_Point], float]) -> _Point:
        """Return the point between two neighbours at which `measure` changes sign."""
        length = float((after.place - before.place) @ before.tangent)
        known = {0.0: before, 1.0: after}

        def at(share: float) -> _Point:
            if share not in known:
                chord = before.place + share * (after.place - before.place)
                # Exactly on a branch point there is no one solution, and the chord is near enough.
                point = self._corrected(chord, before.tangent, length)
                known[share] = point or _Point(self, chord, before.tangent)
            return known[share]

        return at(brentq(lambda share: measure(at(share)), 0.0, 1.0, xtol=1e-6))

    def _advanced(self, point: _Point, length: float) -> _Point | None:
        place = point.place + length * point.tangent
        if 0 < place[-1] < 1:
            return self._corrected(place, point.tangent, length)
        edge = float(place[-1] >= 1)
        place = point.place + (edge - point.place[-1]) / point.tangent[-1] * point.tangent
        place[-1] = edge
        if (state := newton(self.equations, self.visit(place), 8)) is None:
            return None
        reached = self._place(state, edge)
        near = np.linalg.norm(reached - place) < length / 3
        return self._point(reached, point.tangent) if near else None

    def _corrected(self, predicted: Array, normal: Array, length: float) -> _Point | None:
        """Return the fixed point in the plane through `predicted`, unless it is far from there."""
        place, size = predicted, np.inf
        for _ in range(8):
            if (steps := self._steps(place)) is None:
                return None
            newton_step, along = steps
            change = newton_step - along * (normal @ newton_step) / (normal @ along)
            place = place + change
            if not (
                np.linalg.norm(place - predicted) < length / 3 + TOLERANCE and 0 <= place[-1] <= 1
            ):
                return None
            before, size = size, abs(change).max()
            if size < TOLERANCE or before / 2 < size < ROUNDING:
                state, (low, high) = self.visit(place), self.equations.bounds
                slack = TOLERANCE * self.equations.scale
                inside = ((low - slack <= state) & (state <= high + slack)).all()
                return self._point(place, normal) if inside else None
        return None

    def _steps(self, place: Array) -> tuple[Array, Array] | None:
        """Return Newton's step at this parameter, and the direction in which the branch runs."""
        nudged = place.copy()
        nudged[-1] += (shift := ROUNDING if place[-1] < 0.5 else -ROUNDING)
        moved = self.equations.rates(self.visit(nudged))
        state = self.visit(place)
        if (response := respond(self.equations, state)) is None:
            return None
        rates = self.equations.rates(state)
        along = self._place(response.to((moved - rates) / shift), 1.0)
        return (self._place(response.to(rates), 0.0), along) if np.isfinite(along).all() else None

    def _point(self, place: Array, forwards: Array) -> _Point | None:
        if (steps := self._steps(place)) is None:
            return None
        along = steps[1]
        return _Point(self, place, along / np.copysign(np.linalg.norm(along), along @ forwards))

    def _place(self, state: Array, share: float) -> Array:
        return np.append(state / self.equations.scale, share)


def _bifurcations(
    curve: _Curve, before: _Point, after: _Point, folds: list[_Point], last: bool
) -> list[Bifurcation]:
    """Return the folds and other crossings between two points, up to the fold if it is the last."""
    events = [(point, "fold", 0.0) for point in folds]
    ends = np.array([before.eigenvalues, after.eigenvalues])
    for rank in np.flatnonzero(ends[0].real * ends[1].real < 0).tolist():
        if (ends[:, rank].imag < -_REAL).all() or (
            folds and (abs(ends[:, rank].imag) < _REAL).all()
        ):
            continue  # the second of a pair, or the fold's own eigenvalue
        point = curve.where(before, after, functools.partial(_real_part, rank))
        root = point.eigenvalues[rank]
        if root.imag > _REAL:
            events.append((point, "hopf", float(hertz(root))))
        elif abs(root.imag) < _REAL and not folds:
            events.append((point, "branch point", 0.0))
    events.sort(key=lambda event: event[0].place @ before.tangent)
    if last:
        events = events[: [kind for _, kind, _ in events].index("fold") + 1]
    return [Bifurcation(kind, point.value, hz, point.state) for point, kind, hz in events]


def _real_part(rank: int, point: _Point) -> float:
    return float(point.eigenvalues[rank].real)


def _dataset(points: list[_Point], parameter: str, count: int) -> xr.Dataset:
    values = ("point", [point.value for point in points], {"long_name": parameter})
    dataset = xr.Dataset(
        {"state": xr.concat([p.state for p in points], "point")}, {"value": values}
    )
    if count:
        roots = np.array([point.eigenvalues for point in points])
        dataset["eigenvalues"] = (("point", "rank"), roots, {"units": "1/ms"})
        dataset["stable"] = ("point", roots[:, 0].real < 0)
    return dataset


def _setter(
    equations: Equations, parameter: str, regions: Regions | None
) -> Callable[[float], None]:
    """Return the function that gives the parameter a value in the chosen regions."""
    settings = equations.settings
    known = ["speed", "stimulus", *settings.parameter_names]
    if parameter not in known:
        hint = (
            "A preset's g sets 'coupling.a'." if parameter == "g" else suggestion(parameter, known)
        )
        raise ValueError(f"There is no parameter {parameter!r} to follow. {hint}")
    is_setting = parameter in settings.parameter_names
    chosen = np.ones((len(equations.labels), 1), dtype=bool)
    if regions is not None:
        if parameter == "speed" and not is_setting:
            raise ValueError("The speed belongs to no region. Leave out regions=.")
        chosen[:] = False
        chosen[region_indices("regions", regions, equations.labels)] = True
    others = settings.get(parameter) if is_setting else getattr(equations, parameter).reshape(-1, 1)

    def assign(value: float) -> None:
        values = np.array([value]) if regions is None else np.where(chosen, value, others)
        if is_setting:
            settings.set(parameter, values)
        else:
            check_number(parameter, value, above=0 if parameter == "speed" else None)
            setattr(equations, parameter, values)

    return assign
