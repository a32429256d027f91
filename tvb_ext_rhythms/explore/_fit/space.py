"""The parameters of a fit, as coordinates that each run from 0 to 1."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import xarray as xr
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import RegionValues, check_number, per_region
from tvb_ext_rhythms.explore._fit.leakage import distances
from tvb_ext_rhythms.explore._fit.search import check_bounds

Array = NDArray[np.float64]

_LOG_RATIO = 10  # positive bounds that are further apart are searched on a logarithmic scale
_N_ANCHORS = 6
_OWN_SHARE = 0.05  # of the prior's variance, which even the closest neighbours do not share


@picklable
@dataclass(frozen=True, eq=False)
class Regional:
    """The bounds of a parameter that `fit` gives one value in each region.

    Parameters
    ----------
    low, high : float
        Every region's value stays within them.
    map : array | dict | DataArray | None
        A value for each region, such as a myelin index. The parameter then is a linear function of
        it, and only its values at the map's two extremes are fitted.
    smoothness : float
        Without a map, the distance (mm) over which the prior expects regions to be alike: its
        correlation is ``exp(-distance / smoothness)``. With 0, or no centres, they are independent.
    spread : float
        The prior's standard deviation about the regions' mean, as a share of the range.
    """

    low: float
    high: float
    _: KW_ONLY
    map: RegionValues | None = None
    smoothness: float = 30.0
    spread: float = 0.25

    def __post_init__(self) -> None:
        check_number("high", self.high, above=check_number("low", self.low))
        check_number("smoothness", self.smoothness, at_least=0)
        check_number("spread", self.spread, above=0)


@picklable
class Axis(NamedTuple):
    """One parameter. Its shares of the range, regional or not, are `basis` @ coordinates."""

    name: str
    low: float
    high: float
    is_regional: bool
    basis: Array
    precision: Array | None  # of its prior

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high > _LOG_RATIO * self.low

    def value(self, share: Array) -> Any:
        """Return what the builder is given for some shares of the range."""
        low, high = self.low, self.high
        values = low * (high / low) ** share if self.is_log else low + (high - low) * share
        values = np.clip(values, low, high)
        return values if self.is_regional else float(values[0])

    def share(self, values: Array) -> Array:
        """Return where values lie in the range."""
        scale: Any = np.log if self.is_log else np.asarray
        return np.asarray((scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low)))


@picklable
class Space(NamedTuple):
    """All parameters, whose coordinates follow each other in one vector."""

    axes: tuple[Axis, ...]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, bounds: Mapping[str, Any], connectivity: Any, coarse: bool = False) -> "Space":
        """Return the space. A `coarse` one interpolates regional values between a few regions."""
        labels, apart = (
            [str(label) for label in connectivity.region_labels],
            distances(connectivity),
        )
        axes = []
        for name, limits in limits_of(bounds).items():
            given, precision = bounds[name], None
            if not isinstance(given, Regional):
                basis = np.ones((1, 1))
            elif given.map is not None:
                basis = _following(name, given.map, labels)
            elif coarse:
                basis = _interpolating(apart)
            else:
                basis, precision = np.eye(len(labels)), _precision(given, apart)
            axes.append(Axis(name, *limits, isinstance(given, Regional), basis, precision))
        return cls(tuple(axes), tuple(labels))

    @property
    def sizes(self) -> list[int]:
        """How many coordinates each parameter has."""
        return [axis.basis.shape[1] for axis in self.axes]

    @property
    def has_prior(self) -> bool:
        return any(axis.precision is not None for axis in self.axes)

    def precision(self) -> Array:
        """Return the precision of the prior on all coordinates."""
        blocks = (
            np.zeros((size, size)) if axis.precision is None else axis.precision
            for axis, size in zip(self.axes, self.sizes, strict=True)
        )
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def tied(self) -> Array:
        """Return the matrix that expands fewer coordinates, with all regions alike, to all."""
        blocks = (
            np.eye(size) if axis.precision is None else np.ones((size, 1))
            for axis, size in zip(self.axes, self.sizes, strict=True)
        )
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def shares(self, coordinates: Any) -> list[Array]:
        """Return each parameter's shares of its range, or any other image under its basis."""
        parts = np.split(np.asarray(coordinates), np.cumsum(self.sizes)[:-1])
        return [axis.basis @ part for axis, part in zip(self.axes, parts, strict=True)]

    def arguments(self, shares: list[Array]) -> dict[str, Any]:
        """Return the builder's arguments."""
        return {axis.name: axis.value(share) for axis, share in zip(self.axes, shares, strict=True)}

    def labelled(self, shares: list[Array]) -> dict[str, Any]:
        """Return the same, with regional values as DataArrays."""
        regions = {"region": list(self.labels)}
        return {
            name: xr.DataArray(value, regions, name=name) if np.ndim(value) else value
            for name, value in self.arguments(shares).items()
        }

    def coordinates(self, parameters: Mapping[str, Any]) -> Array:
        """Return the coordinates nearest to a user's values, and mid-range for those left out."""
        if unknown := set(parameters) - {axis.name for axis in self.axes}:
            raise ValueError(f"start has {sorted(unknown)}, which bounds has not.")
        parts = []
        for axis in self.axes:
            name, middle = f"start[{axis.name!r}]", axis.value(np.full(len(axis.basis), 0.5))
            given = parameters.get(axis.name, middle)
            if axis.is_regional:
                values = per_region(name, given, self.labels, others=middle)
            else:
                values = np.array([check_number(name, given)])
            if values.min() < axis.low or values.max() > axis.high:
                raise ValueError(f"{name} lies outside its bounds, {axis.low:g} to {axis.high:g}.")
            parts.append(np.linalg.lstsq(axis.basis, axis.share(values), rcond=None)[0])
        return np.asarray(np.concatenate(parts).clip(0, 1))


def limits_of(bounds: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Return each parameter's checked (low, high)."""
    if isinstance(bounds, Mapping):
        bounds = {k: (v.low, v.high) if isinstance(v, Regional) else v for k, v in bounds.items()}
    return check_bounds(bounds)


def _following(name: str, given: RegionValues, labels: list[str]) -> Array:
    values = per_region(f"The map of {name}", given, labels, others=np.nan)
    if np.isnan(values).any():
        raise ValueError(
            f"The map of {name} has no value for {labels[np.isnan(values).argmax()]!r}."
        )
    if not np.ptp(values):
        raise ValueError(f"The map of {name} is the same everywhere. Fit it as (low, high).")
    rise = (values - values.min()) / np.ptp(values)
    return np.column_stack([1 - rise, rise])


def _precision(given: Regional, apart: Array) -> Array:
    """Return the precision of a Gaussian process whose mean is free."""
    alike = np.eye(len(apart))
    if given.smoothness and apart.any():
        alike = _OWN_SHARE * alike + (1 - _OWN_SHARE) * np.exp(-apart / given.smoothness)
    precision = np.linalg.inv(given.spread**2 * alike)
    sums = precision.sum(axis=1)
    return np.asarray(precision - np.outer(sums, sums) / sums.sum())


def _interpolating(apart: Array) -> Array:
    """Return weights that blend the values of a few regions, as far from each other as can be."""
    if len(apart) <= _N_ANCHORS or not apart.any():
        return np.eye(len(apart))
    anchors = [int(apart.sum(axis=1).argmax())]
    while len(anchors) < _N_ANCHORS:
        anchors.append(int(apart[anchors].min(axis=0).argmax()))
    weights = 1 / (apart[:, anchors] + 1e-6 * apart.max()) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
