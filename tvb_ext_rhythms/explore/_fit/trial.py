"""One simulation of the general fit, and its comparison with all goals."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms.explore._fit.aim import Aim, Array
from tvb_ext_rhythms.explore._fit.leakage import leaked
from tvb_ext_rhythms.explore._fit.search import first_series
from tvb_ext_rhythms.explore._fit.space import Space
from tvb_ext_rhythms.explore._fit.targets import quarter_spectra

_FAILED = -1e100  # below any score


@picklable
@dataclass(frozen=True, eq=False)
class Trial:
    """The function that a fit sweeps.

    The searches by theory and by simulation share a store, and so this function. The length of a
    point tells which of their `spaces` it is in; spaces of one length are the same.
    """

    build: Callable[..., Any]
    spaces: tuple[Space, ...]
    aims: tuple[Aim, ...]
    weights: Array
    mixing: Array | None
    duration: float
    discard: float

    def __call__(self, values: tuple[float, ...], noise_seed: int, final: bool) -> dict[str, Any]:
        if final:
            return self._in_full(self._series(values, noise_seed))
        # Wide bounds hold candidates that diverge or fall silent. They lose, without a fuss.
        try:
            with warnings.catch_warnings(action="ignore"):
                ts = self._series(values, noise_seed)
                return {"r": self.score([aim.observe(ts) for aim in self.aims]), "message": ""}
        except (ArithmeticError, ValueError) as error:
            return {"r": _FAILED, "message": f"{type(error).__name__}: {error}"}

    def score(self, observed: Sequence[Array]) -> float:
        """Return the weighted mean of the goals' scores on the data that the search sees."""
        scores = [aim.score(seen) for aim, seen in zip(self.aims, observed, strict=True)]
        return float(self.weights @ scores)

    def residuals(self, observed: Sequence[Array]) -> Array:
        """Return all goals' residuals in one row."""
        return np.concatenate(
            [
                np.sqrt(weight) * np.asarray(aim.residuals(seen))
                for aim, weight, seen in zip(self.aims, self.weights, observed, strict=True)
            ]
        )

    def observations(self, runs: xr.Dataset) -> list[Array]:
        """Return what each goal observed in one or more final runs."""
        return [runs[f"observed_{k}"].values for k in range(len(self.aims))]

    def _series(self, values: tuple[float, ...], seed: int) -> Any:
        space = next(space for space in self.spaces if sum(space.sizes) == len(values))
        sim = self.build(**space.arguments(space.shares(values)), seed=seed)
        ts = first_series(sim, self.duration, self.discard)
        return ts if self.mixing is None else leaked(ts, self.mixing)

    def _in_full(self, ts: Any) -> dict[str, Any]:
        result: dict[str, Any] = {
            f"observed_{k}": aim.observe(ts) for k, aim in enumerate(self.aims)
        }
        if any(aim.band for aim in self.aims):
            result["hz"], result["quarters"] = quarter_spectra(ts)
        return result
