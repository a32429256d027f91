"""Finding the states at which nothing changes."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvb_ext_rhythms._utils.checks import check_option, finite_array, per_region
from tvb_ext_rhythms.explore._linear.equations import Equations
from tvb_ext_rhythms.explore._linear.jacobian import Array, Response

# As a share of each variable's range. Convergence is quadratic, so the error left is far smaller.
TOLERANCE = 1e-8
# Steps may stop shrinking at this size, in equations that take differences of their own.
ROUNDING = 1e-5
_SAME = 1e-4
_SHORTEST_DAMPING = 2.0**-12


def newton(equations: Equations, state: Array, most_steps: int = 40) -> Array | None:
    """Return the fixed point that Newton's method reaches, stable or not, or `None`.

    A step is shortened until the next one would be smaller, which does not depend on the units.
    """
    damping = 1.0
    for _ in range(most_steps):
        response = respond(equations, state)
        if response is None:
            return None
        step = response.to(equations.rates(state))
        if (size := distance(equations, step)) < TOLERANCE:
            return np.clip(state + step, *equations.bounds)
        damping = min(1.0, 4 * damping)
        while damping >= _SHORTEST_DAMPING:
            trial = np.clip(state + damping * step, *equations.bounds)
            if distance(equations, response.to(equations.rates(trial))) < (1 - damping / 4) * size:
                break
            if size < ROUNDING:
                return state
            damping /= 2
        else:
            return None
        state = trial
    return None


def settle(equations: Equations, state: Array, held: ArrayLike = False) -> Array:
    """Return where ever longer implicit steps of the undelayed equations lead.

    Short steps follow the flow past the places where Newton's method stalls. The variables in the
    mask `held` keep their values.
    """
    rate = 1.0  # per ms: one over the length of the step
    for _ in range(300):
        inertia = np.where(held, 1e12, rate)
        if (response := respond(equations, state, inertia)) is None:
            break
        step = response.to(equations.rates(state))
        trial = np.clip(state + step, *equations.bounds)
        size = distance(equations, step)
        miss = distance(equations, response.to(equations.rates(trial) - inertia * step))
        if not miss <= 0.5 * size + ROUNDING:
            rate *= 3
            continue
        state, rate = trial, rate / 2 if miss <= 0.2 * size + ROUNDING else rate
        if rate < 1e-6:
            break
    return state


def find(equations: Equations, guess: Any = None) -> Array:
    """Return the fixed point near a guess, or without one, that which the flow leads to."""
    others: Iterator[Array]
    if guess is None:
        start = settle(equations, equations.present)
        others = itertools.chain([equations.present], itertools.islice(_starts(equations), 16))
    else:
        start = _guessed(equations, guess)
        others = (settle(equations, state) for state in [start])
    for state in itertools.chain([start], others):
        if (found := newton(equations, state)) is not None:
            return found
    raise RuntimeError(
        "No fixed point was found within the variables' bounds. There may be none; or give "
        "guess= a state nearer to it, such as the mean of a short simulation."
    )


def find_all(equations: Equations, n_starts: int) -> list[Array]:
    """Return the distinct fixed points that are reached from many starts."""
    found: list[Array] = []

    def keep(state: Array | None) -> None:
        if state is not None and not any(same(equations, state, known) for known in found):
            found.append(state)

    keep(newton(equations, settle(equations, equations.present)))
    for start in itertools.islice(_starts(equations), n_starts):
        keep(newton(equations, start))
    # A saddle lies between two other fixed points, often much nearer to one of them.
    for one, other in list(itertools.islice(itertools.combinations(found, 2), n_starts // 4)):
        for share in (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97):
            keep(newton(equations, one + share * (other - one)))
    return found


def same(equations: Equations, one: Array, other: Array) -> bool:
    """Say whether two fixed points differ by no more than rounding."""
    return distance(equations, one - other) < _SAME


def distance(equations: Equations, change: Array) -> float:
    """Return the largest change of any variable, as a share of its range."""
    return float(np.abs(change / equations.scale).max())


def respond(equations: Equations, state: Array, rate: Any = 0.0) -> Response | None:
    """Return the response at a state for implicit steps, or `None` if its slopes are not finite."""
    jacobian = equations.jacobian(state)
    if not all(np.isfinite(array).all() for array in jacobian.arrays()):
        return None
    return Response(jacobian, rate, [1.0] * len(jacobian.paths))


def _guessed(equations: Equations, guess: Any) -> Array:
    """Return a guess as a state, in which any variables that it leaves out have settled."""
    names = equations.names
    if isinstance(guess, xr.DataArray) and "variable" in guess.coords:
        guess = {str(row["variable"].item()): row for row in guess.transpose("variable", ...)}
    elif not isinstance(guess, Mapping):
        rows = np.atleast_1d(finite_array("guess", guess))
        if len(rows) != len(names):
            raise ValueError(
                f"guess has shape {rows.shape}, but needs a row for each of {names}. "
                f"Or give some by name, as in {{{names[0]!r}: 0.1}}."
            )
        guess = dict(zip(names, rows, strict=True))
    state = equations.present.copy()
    for name, values in guess.items():
        column = names.index(check_option("state variable", name, names))
        state[:, column] = per_region(
            f"The guess of {name}", values, equations.labels, state[:, column]
        )
    state = np.clip(state, *equations.bounds)
    held = np.isin(names, list(guess))
    return state if held.all() else settle(equations, state, held)


def _starts(equations: Equations) -> Iterator[Array]:
    """Yield states that are alike in all regions, over the ranges and ever nearer to the start."""
    random = np.random.default_rng(0)
    origin = np.array([variable.start for variable in equations.system.variables])
    for share in itertools.cycle([1, 0.3, 1, 0.1]):
        point = origin + share * (random.uniform(*equations.ranges) - origin)
        yield np.broadcast_to(np.clip(point, *equations.bounds), equations.shape)
