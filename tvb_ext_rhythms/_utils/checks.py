"""Checks of users' arguments, with messages that name the cause and the remedy."""

import difflib
import importlib
import math
import numbers
import secrets
from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvb_ext_rhythms._utils.electrode_names import are_sites, lookalikes

T = TypeVar("T")

Regions = str | int | Sequence[str] | Sequence[int] | NDArray[Any]
RegionValues = ArrayLike | Mapping[str, float]

# Attributes that TVB puts on any of its objects, which are therefore no slip of a user's.
SET_BY_TVB = frozenset({"title", "tags", "log", "create_date", "generic_attributes"})


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest known names, or lists some of them."""
    names = [str(candidate) for candidate in known]
    same = [candidate for candidate in names if candidate.lower() == str(name).lower()]
    # Among electrodes a similar name is another place on the head.
    similar = lookalikes if are_sites(names) else difflib.get_close_matches
    if nearest := same or similar(str(name), names):
        return f"Did you mean {' or '.join(map(repr, nearest))}?"
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"Choose from {', '.join(map(repr, names[:12]))}{more}."


def check_option(name: str, value: T, allowed: Iterable[T]) -> T:
    """Return `value` if it is one of `allowed`."""
    options = list(allowed)
    if value not in options:
        raise ValueError(f"Unknown {name} {value!r}. {suggestion(value, options)}")
    return value


def check_number(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    """Return `value` as a finite float within the given limit."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}.")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be above {above:g}, got {number:g}.")
    if at_least is not None and number < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {number:g}.")
    return number


def check_count(name: str, value: Any, *, at_least: int = 1) -> int:
    """Return `value` as an int of `at_least` or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {value}.")
    return int(value)


def check_seed(seed: int | np.random.Generator | None) -> int:
    """Return the seed to use and to record: `None` gives a fresh one, and 0 is ordinary."""
    if seed is None:
        return secrets.randbits(32)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    number = check_count("seed", seed, at_least=0)
    if number >= 2**32:
        raise ValueError(f"seed must be below 2**32, as TVB requires, got {number}.")
    return number


def whole_steps(name: str, time: float, dt: float) -> int:
    """Return `time` (ms) as a number of steps, refusing a time that is off the grid."""
    steps = round(time / dt)
    if not math.isclose(time, steps * dt, rel_tol=1e-12, abs_tol=1e-6 * dt):
        raise ValueError(
            f"{name} {time:.12g} ms is not a multiple of dt {dt:.12g} ms. "
            f"Use {max(steps, 1) * dt:.12g} ms, or another dt."
        )
    return steps


def region_indices(name: str, regions: Regions, labels: Iterable[str]) -> NDArray[np.intp]:
    """Return the positions of regions given as labels, positions or a boolean mask."""
    known = [str(label) for label in labels]
    if isinstance(regions, np.ndarray) and regions.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {regions.shape}.")
    chosen: list[Any] = list(np.atleast_1d(np.asarray(regions, dtype=object)))
    if chosen and all(isinstance(region, bool | np.bool_) for region in chosen):
        if len(chosen) != len(known):
            raise ValueError(f"{name} is a mask of {len(chosen)} for {len(known)} regions.")
        return np.flatnonzero(chosen)
    positions = np.array([_position(name, region, known) for region in chosen], dtype=np.intp)
    if len(positions) == len(known) > 2 and positions.max() <= 1 and not isinstance(chosen[0], str):
        raise ValueError(
            f"{name} holds a 0 or 1 for each region, and numbers mean positions. "
            "For a mask, give True and False: mask.astype(bool)."
        )
    return positions


def _position(name: str, region: Any, labels: list[str]) -> int:
    if isinstance(region, str):
        region = str(region)
        if region not in labels:
            raise ValueError(f"{name}: no region is named {region!r}. {suggestion(region, labels)}")
        if labels.count(region) > 1:
            raise ValueError(f"{name}: several regions are named {region!r}. Give a position.")
        return labels.index(region)
    if isinstance(region, bool) or not isinstance(region, numbers.Integral):
        raise TypeError(f"{name} must be labels, positions or a boolean mask, got {region!r}.")
    if not 0 <= int(region) < len(labels):
        raise ValueError(f"{name}: position {region} is outside 0 to {len(labels) - 1}.")
    return int(region)


def finite_array(name: str, values: Any) -> NDArray[np.float64]:
    """Return `values` as a new array of finite floats."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a number or an array of numbers, got {values!r}."
        ) from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array[~np.isfinite(array)].flat[0]}.")
    return array


def per_region(
    name: str, values: RegionValues, labels: Sequence[str], others: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Return one value per region from a number, an array, or values by label.

    Values by label are a mapping, or a DataArray or Series with labels as its index. Regions
    that they leave out get `others`.
    """
    by_label = as_mapping(values)
    if by_label is not None:
        result = np.broadcast_to(np.ravel(others), len(labels)).astype(float)
        result[region_indices(name, list(by_label), labels)] = finite_array(
            name, list(by_label.values())
        )
        return result
    array = finite_array(name, values)
    if array.size not in (1, len(labels)) or array.squeeze().ndim > 1:
        raise ValueError(
            f"{name} has shape {array.shape} but the connectivity has {len(labels)} regions. "
            "Give one value, or one per region."
        )
    return np.broadcast_to(array.ravel(), len(labels)).copy()


def as_mapping(values: Any) -> Mapping[str, float] | None:
    """Return values that carry region labels as a mapping, and `None` for any others."""
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "to_series") and values.ndim == 1:
        values = values.to_series()
    if hasattr(values, "to_dict") and values.ndim == 1 and isinstance(values.index[0], str):
        return dict(values.to_dict())
    return None


def require(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say what needed it and how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {module}, which the extra '{extra}' installs. "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
