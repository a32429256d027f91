"""What the general fit needs of a goal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.explore._fit.observer import NotCovered

Array = NDArray[Any]


class Aim:
    """A target, and how a model is held to it. What is *observed* is shaped like the target.

    Attributes
    ----------
    name, metric : str
    target : DataArray
        What the search sees.
    held_out : DataArray | None
        What the result is scored on, if that is something else.
    band : (float, float) | None
        Where the model should have a spectral peak.
    """

    name: str
    metric: str
    target: xr.DataArray
    held_out: xr.DataArray | None = None
    band: tuple[float, float] | None = None

    @property
    def scored(self) -> xr.DataArray:
        """What the result is scored on."""
        return self.target if self.held_out is None else self.held_out

    @property
    def size(self) -> int:
        """About how many independent numbers the target holds."""
        return int(self.target.size)

    def observe(self, ts: TimeSeries) -> Array:
        """Return the target's counterpart in a simulation."""
        raise NotImplementedError

    def score(self, observed: Array, final: bool = False) -> float:
        """Return the score on the target, or the `final` one on `scored`."""
        raise NotImplementedError

    def residuals(self, observed: Array) -> Array | None:
        """Return differences from the target whose squares add up to about 1 - score."""
        return None

    def present(self, observed: Array) -> xr.DataArray:
        """Return an observation as it is shown beside the target."""
        return self.target.copy(data=observed)

    def baselines(self, connectivity: Any, regional: bool) -> dict[str, float]:
        """Return the final scores of predictors with no model."""
        return {}

    def doubts(self, runs: Array) -> list[str]:
        """Return what else makes the fit hollow, given what each fresh run observed."""
        return []

    def frequencies(self, nyquist: float) -> Array:
        """Return the frequencies (Hz) at which linear theory has to give cross-spectra."""
        raise NotCovered(f"it has no formula for the goal {self.name!r}")

    def predict(
        self, frequencies: Array, cross: Array, channels: list[str]
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return what would be observed, and what turns slopes by that into slopes by `cross`."""
        raise NotImplementedError

    def slopes(self, observed: Array) -> Array:
        """Return the slopes of the score by what is observed."""
        raise NotImplementedError


@picklable
class FunctionAim(Aim):
    """A user's own score."""

    name, metric = "function", "score"

    def __init__(
        self, function: Callable[[TimeSeries], float], baselines: dict[str, float]
    ) -> None:
        self.function, self.given = function, baselines
        self.target = xr.DataArray(np.nan, name="score")

    def observe(self, ts: TimeSeries) -> Array:
        score = self.function(ts)
        if isinstance(score, xr.DataArray):
            score = score.values
        return np.array(check_number("The result of a goal's function", score))

    def score(self, observed: Array, final: bool = False) -> float:
        return float(observed)

    def baselines(self, connectivity: Any, regional: bool) -> dict[str, float]:
        return dict(self.given)
