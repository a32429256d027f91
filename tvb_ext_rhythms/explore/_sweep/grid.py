"""The points of a sweep: their order, their arguments and the keys under which they are stored."""

import functools
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Set, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 50_000_000
_MAX_FROM_ITERATOR = 5_000_000


class Grid:
    """The product of named axes. Points are numbered with the last axis running fastest."""

    def __init__(self, axes: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(axes, Mapping):
            raise TypeError(f"grid must be a dict of name -> values, got {type(axes).__name__}.")
        if not axes:
            raise ValueError("grid is empty. Give at least one name with its values.")
        sized = {name: _sized(name, values) for name, values in axes.items()}
        _check_size({name: _length(values) for name, values in sized.items()})
        self.axes = {name: _axis(name, values) for name, values in sized.items()}
        self.shape = tuple(len(values) for values in self.axes.values())
        self.size = math.prod(self.shape)

    def point(self, index: int) -> dict[str, Any]:
        """Return the arguments of one point."""
        positions = self._positions(index)
        return {name: values[positions[name]] for name, values in self.axes.items()}

    def label(self, index: int) -> str:
        """Return a point as its arguments would be typed."""
        return ", ".join(f"{name}={value!r}" for name, value in self.point(index).items())

    def key(self, index: int) -> str:
        """Return text for a point that depends neither on the other points nor on axis order."""
        return ",".join(
            [tokens[index // stride % len(tokens)] for tokens, _, stride in self._key_parts]
        )

    def index(self, key: str) -> int | None:
        """Return the number of the point with this key, or None if it is not on this grid."""
        tokens = key.split(",")
        if len(tokens) != len(self.axes):  # a tuple or a string holds a comma
            tokens = [token(value) for value in json.loads(f"[{key}]")]
        index = 0
        for text, (_, positions, stride) in zip(tokens, self._key_parts, strict=True):
            if text not in positions:
                return None
            index += positions[text] * stride
        return index

    @functools.cached_property
    def _key_parts(self) -> list[tuple[list[str], dict[str, int], int]]:
        """For each axis, by name: its tokens, their positions, and its step in the numbering."""
        parts, stride = {}, self.size
        for name, values in self.axes.items():
            tokens, stride = [token(value) for value in values], stride // len(values)
            parts[name] = tokens, {text: i for i, text in enumerate(tokens)}, stride
        return [parts[name] for name in sorted(parts)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.axes,)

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
    if isinstance(value, tuple | list):
        return f"[{','.join(map(token, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value)


def _sized(name: str, values: Any) -> Any:
    """Return an axis in a form whose length is known. A long one is not copied."""
    if not isinstance(name, str):
        raise TypeError(f"The names in grid must be strings, got {name!r}.")
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        values = values if values.ndim else values.item()
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise TypeError(
            f"grid[{name!r}] must be a list of values, got {values!r}. "
            "Fix a setting with functools.partial, or give a list of one."
        )
    if not isinstance(values, Sized):
        values = list(itertools.islice(values, _MAX_FROM_ITERATOR + 1))
        if len(values) > _MAX_FROM_ITERATOR:
            raise ValueError(
                f"grid[{name!r}] has not ended after {_MAX_FROM_ITERATOR:,} values, the limit for "
                "an iterator. Give a list or a range."
            )
    if not _length(values):
        raise ValueError(f"grid[{name!r}] has no values.")
    return values


def _length(values: Sized) -> int:
    if isinstance(values, range):  # len() overflows on a very long one
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def _check_size(lengths: dict[str, int]) -> None:
    if (size := math.prod(lengths.values())) > MAX_POINTS:
        factors = " times ".join(f"{n:,} of {name!r}" for name, n in lengths.items())
        raise ValueError(
            f"grid has {size:,} points ({factors}), and the limit is {MAX_POINTS:,}. "
            "Use fewer values or repeats, or sweep the grid in parts."
        )


def plain_values(name: str, values: Iterable[Any]) -> list[Any]:
    """Return the values of an axis as Python's numbers, strings, None and tuples."""
    return [_plain(name, value) for value in values]


def _axis(name: str, values: Any) -> list[Any]:
    axis = plain_values(name, values.tolist() if isinstance(values, np.ndarray) else values)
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
