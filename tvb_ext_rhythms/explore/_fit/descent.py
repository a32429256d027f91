"""The search by linear theory: L-BFGS-B from the best of a few starts, among stable points."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.stats import qmc

from tvb_ext_rhythms.explore._fit.observer import NotCovered
from tvb_ext_rhythms.explore._fit.theory import Candidate, Theory

Array = NDArray[np.float64]

_STARTS_PER_PARAMETER, _MOST_STARTS = 6, 48
_N_DESCENTS, _BRIEF_DESCENT = 3, 10  # from the best starts, of which the best end goes on
_MOST_CHECKS = 12  # of starts, for stability
_SMALL = 4  # regions, whose stability is cheap enough to check at every start
_FIRST_STEP = 0.05
_TOLERANCE = 2e-5  # in the logarithm of what the score leaves unexplained
_STEPS_AT_THE_EDGE = 20
_UNSTABLE = "The fixed point is unstable."


class Descent:
    """A search, which scores up to `evaluations` candidates in its last descent.

    Attributes
    ----------
    starts : array, shape (n_starts, n_coordinates)
    visited : list of (coordinates, score, message)
    at_edge : bool
        Whether the best point was held back by a loss of stability.
    """

    def __init__(
        self, theory: Theory, start: Array | None, evaluations: int, seed: int, bar: Any
    ) -> None:
        self._theory, self._budget, self._bar = theory, evaluations, bar
        self._tied, self._given = theory.space.tied(), start
        # The cost is minus the logarithm of the posterior, over half the number of observations.
        self._prior = 2 * theory.space.precision() / sum(aim.size for aim in theory.aims)
        size = self._tied.shape[1]
        count = min(_STARTS_PER_PARAMETER * size, _MOST_STARTS, evaluations)
        self.starts = qmc.LatinHypercube(size, seed=seed).random(count) @ self._tied.T
        self.visited: list[tuple[Array, float, str]] = []
        self.at_edge = False

    def best(self) -> Candidate | None:
        """Return the best stable candidate, or `None` if no start is stable."""
        space = self._theory.space
        if self._given is None:
            brief = min(_BRIEF_DESCENT, self._budget)
            ends = [self._descended(each, self._tied, brief)[0] for each in self._stable_starts()]
            first = max(ends, key=lambda end: end.score, default=None)
        else:
            first = self._scored(self._given)
        if first is None or not first.is_stable:
            return None
        if any(axis.is_regional for axis in space.axes):
            self._check_that_regions_are_apart(first)
        last, self.at_edge = self._descended(first, np.eye(len(self._tied)), self._budget)
        return last

    def _stable_starts(self) -> list[Candidate]:
        # Only their states are kept, since the candidates of a large network are large.
        scored = [(c.score, c.coordinates, c.state) for c in map(self._scored, self.starts) if c]
        scored.sort(key=lambda each: -each[0])
        if len(self._theory.space.labels) > _SMALL:
            scored = scored[:_MOST_CHECKS]
        candidates = (Candidate(self._theory, point, state) for _, point, state in scored)
        return list(itertools.islice((each for each in candidates if each.decays), _N_DESCENTS))

    def _descended(self, start: Candidate, basis: Array, budget: int) -> tuple[Candidate, bool]:
        """Return where a descent ends, and whether that is at the edge of stability."""
        path, blocked = self._path(start, basis, False, budget)
        if (end := Candidate(self._theory, *path[-1])).is_stable:
            return end, blocked
        # Checking every step would be slow, so only now is the path retraced to the edge.
        stable, unstable = 0, len(path) - 1
        while unstable - stable > 1:
            middle = (stable + unstable) // 2
            if Candidate(self._theory, *path[middle]).is_stable:
                stable = middle
            else:
                unstable = middle
        last = Candidate(self._theory, *path[stable])
        path, _ = self._path(last, basis, True, _STEPS_AT_THE_EDGE)
        return Candidate(self._theory, *path[-1]), True

    def _path(
        self, start: Candidate, basis: Array, careful: bool, budget: int
    ) -> tuple[list[tuple[Array, Array]], bool]:
        """Return ever better points with their states, and whether the last steps met a failure."""
        path, (highest, slopes) = [(start.coordinates, start.state)], self._cost(start)
        lowest, failures = highest, [False]
        # A region's own value matters as much less than a global one as there are regions.
        sizes, counts = self._theory.space.sizes, basis.sum(axis=0)
        scales = np.sqrt(basis.T @ np.repeat(1 / np.array(sizes), sizes))
        # L-BFGS-B's first step is as long as the gradient.
        scales *= np.sqrt(max(abs(slopes @ basis / scales**2).max(), 1e-9) / _FIRST_STEP)

        def cost(scaled: Array) -> tuple[float, Array]:
            nonlocal lowest
            candidate = self._scored(basis @ (scaled / scales).clip(0, 1), path[-1][1], careful)
            failures.append(candidate is None)
            if candidate is None:
                return highest + 0.1, np.zeros(len(scaled))
            value, slopes = self._cost(candidate)
            if value < lowest:
                lowest = value
                path.append((candidate.coordinates, candidate.state))
            return value, slopes @ basis / scales

        minimize(
            cost,
            start.coordinates @ basis / counts * scales,
            method="L-BFGS-B",
            jac=True,
            bounds=[(0, scale) for scale in scales],
            options={"maxfun": budget, "maxcor": 30, "ftol": _TOLERANCE, "gtol": 1e-9},
        )
        return path, any(failures[-10:])

    def _cost(self, candidate: Candidate) -> tuple[float, Array]:
        left, pull = max(1 - candidate.score, 1e-12), self._prior @ candidate.coordinates
        return np.log(left) + pull @ candidate.coordinates / 2, pull - candidate.slopes() / left

    def _scored(
        self, coordinates: Array, guess: Array | None = None, careful: bool = False
    ) -> Candidate | None:
        self._bar.update()
        try:
            candidate = Candidate(self._theory, coordinates, guess)
            if careful and not candidate.is_stable:
                raise ArithmeticError(_UNSTABLE)
        except (ArithmeticError, ValueError) as error:
            self.visited.append((coordinates, np.nan, f"{type(error).__name__}: {error}"))
            return None
        self.visited.append((coordinates, candidate.score, ""))
        return candidate

    def _check_that_regions_are_apart(self, candidate: Candidate) -> None:
        """Compare the slopes with one finite step, which shows a builder that mixes regions."""
        slopes, point = candidate.slopes(), candidate.coordinates
        step = 1e-6 * np.random.default_rng(0).random(len(point)) * np.where(point > 0.5, -1, 1)
        try:
            rise = Candidate(self._theory, point + step, candidate.state).score - candidate.score
        except ArithmeticError:
            return
        if abs(rise - slopes @ step) > 0.02 * np.linalg.norm(slopes * step) + 1e-9:
            raise NotCovered(
                "a region's value of a regional parameter changes the settings of other regions"
            )
