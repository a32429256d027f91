"""The points of a sweep: their order, their arguments and the keys under which they are stored."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Grid:
    """The product of named axes. Points are numbered with the last axis running fastest."""

    def __init__(self, axes: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(axes, Mapping):
            raise TypeError(f"grid must be a dict of name -> values, got {type(axes).__name__}.")
        if not axes:
            raise ValueError("grid is empty. Give at least one name with its values.")
        self.axes = {name: _axis(name, values) for name, values in axes.items()}
        self.shape = tuple(len(values) for values in self.axes.values())
        self.size = math.prod(self.shape)

    def point(self, index: int) -> dict[str, Any]:
        """Return the arguments of one point."""
        positions = self._positions(index)
        return {name: values[positions[name]] for name, values in self.axes.items()}

    def label(self, index: int) -> str:
        """Return a point as its arguments would be typed."""
        return ", ".join(f"{name}={value!r}" for name, value in self.point(index).items())

    def keys(self) -> Iterator[str]:
        """Yield a key for each point that depends neither on the other points nor on axis order."""
        names = list(self.axes)
        order = [names.index(name) for name in sorted(names)]
        tokens = [[token(value) for value in values] for values in self.axes.values()]
        for point in itertools.product(*tokens):
            yield ",".join([point[axis] for axis in order])

    def coordinates(self) -> dict[str, NDArray[Any]]:
        """Return each axis as an array."""
        return {name: _coordinate(values) for name, values in self.axes.items()}

    def _positions(self, index: int) -> dict[str, int]:
        positions = {}
        for name, values in reversed(self.axes.items()):
            index, positions[name] = divmod(index, len(values))
        return positions


def token(value: Any) -> str:
    """Return a value as text. 1 and 1.0 are one point, so that a grid of ints can be refined."""
    if isinstance(value, tuple):
        return f"[{','.join(map(token, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value)


def _axis(name: str, values: Any) -> list[Any]:
    if not isinstance(name, str):
        raise TypeError(f"The names in grid must be strings, got {name!r}.")
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise TypeError(
            f"grid[{name!r}] must be a list of values, got {values!r}. "
            "Fix a setting with functools.partial, or give a list of one."
        )
    axis = [_plain(name, value) for value in values]
    if not axis:
        raise ValueError(f"grid[{name!r}] has no values.")
    seen = set()
    for value in axis:
        if value in seen:
            raise ValueError(
                f"grid[{name!r}] has {value!r} twice. To repeat points with other noise, "
                "pass repeats=."
            )
        seen.add(value)
    return axis


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_plain(name, item) for item in value)
    if value is not None and not isinstance(value, int | float | str):
        raise TypeError(
            f"grid[{name!r}] may hold numbers, strings, None and tuples of them, got "
            f"{type(value).__name__}. Sweep over names, and look each object up in the function."
        )
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"grid[{name!r}] has a NaN.")
    return value


def _coordinate(values: list[Any]) -> NDArray[Any]:
    if any(all(isinstance(value, kind) for value in values) for kind in (int | float, str)):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
