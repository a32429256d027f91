"""What a point returned, as text and bytes, and the Dataset that many such outcomes make.

Results take this form whether they come from this process, a worker or a store, which is why all
three give the same Dataset. Nothing is pickled, so opening a store runs no code.
"""

import functools
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms.explore._sweep.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

FAILURE = "failure"
NOT_COMPUTED = "not computed"


class Outcome(NamedTuple):
    """The result of one point."""

    layout: str = "{}"  # JSON: name -> dtype, shape, dims, coords and attrs
    data: bytes = b""  # the values of all outputs, end to end
    failure: str = ""


def encode(result: Any, axes: Collection[str]) -> Outcome:
    """Return what the function gave as an outcome, refusing what cannot go into the Dataset."""
    if not isinstance(result, Mapping) or not result:
        got = "an empty one" if isinstance(result, Mapping) else type(result).__name__
        raise TypeError(
            "The function must return a dict of numbers or labelled arrays, such as "
            f"{{'peak': 10.2}}, got {got}."
        )
    layout, arrays = {}, []
    for name, value in result.items():
        array = _array(name, value)
        labels = _labels(name, value, array.ndim)
        for used in (name, *labels["dims"], *labels["coords"]):
            if used in axes or used == FAILURE:
                owner = "the record of failed points" if used == FAILURE else "an axis of the grid"
                raise ValueError(
                    f"The output {name!r} uses the name {used!r}, which belongs to {owner}. "
                    "Rename one of the two."
                )
        layout[name] = {"dtype": array.dtype.str, "shape": array.shape, **labels}
        arrays.append(array)
    if clash := {dim for output in layout.values() for dim in output["dims"]} & set(layout):
        raise ValueError(f"{min(clash)!r} names both an output and a dimension. Rename the output.")
    floats = [array for array in arrays if array.dtype.kind in "fc" and array.size]
    diverged = floats and not any(np.isfinite(array).any() for array in floats)
    return Outcome(
        json.dumps(layout),
        b"".join(array.tobytes() for array in arrays),
        "diverged: no output is finite" if diverged else "",
    )


def _array(name: str, value: Any) -> NDArray[Any]:
    if not isinstance(name, str):
        raise TypeError(f"The names of the function's outputs must be strings, got {name!r}.")
    array = np.asarray(np.nan if value is None else value)
    if array.dtype == object and all(isinstance(item, str) for item in array.flat):
        array = array.astype(str)
    if array.dtype.kind not in "biufcU":
        raise TypeError(
            f"The output {name!r} must be a number, a string or an array of them, got "
            f"{type(value).__name__}. Return the numbers that you need from it."
        )
    return array


def _labels(name: str, value: Any, ndim: int) -> dict[str, Any]:
    if not hasattr(value, "coords"):
        return {"dims": [f"{name}_dim_{axis}" for axis in range(ndim)], "coords": {}, "attrs": {}}
    coords = {
        key: [coord.dims, _array(key, coord.values).tolist(), _attributes(coord)]
        for key, coord in value.coords.items()
        if coord.ndim
    }
    return {"dims": value.dims, "coords": coords, "attrs": _attributes(value)}


def _attributes(array: "xr.DataArray") -> dict[str, Any]:
    values = {str(key): np.asarray(v) for key, v in array.attrs.items() if _is_plain(v)}
    return {key: value.tolist() for key, value in values.items()}


def _is_plain(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(item, str | int | float | np.integer | np.floating) for item in items)


class Results:
    """The outcomes of a grid's points, kept compactly until they are all in."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.failures = np.empty(grid.size, dtype=object)
        self.failures.fill(NOT_COMPUTED)
        self._indices: dict[str, list[int]] = defaultdict(list)
        self._data: dict[str, bytearray] = defaultdict(bytearray)

    def add(self, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        """Take the outcomes of some points, each given with its number."""
        for index, (layout, data, failure) in outcomes:
            self.failures[index] = failure
            self._indices[layout].append(index)
            self._data[layout] += data

    def missing(self) -> list[int]:
        """Return the numbers of the points that have no outcome."""
        return np.flatnonzero(self.failures == NOT_COMPUTED).tolist()

    def dataset(self) -> "xr.Dataset":
        """Return all outputs over the grid, with NaN where a point has no value."""
        import xarray as xr

        pieces: dict[str, list[_Piece]] = defaultdict(list)
        # In the order of the grid, so that nothing depends on which worker finished first.
        for text, indices in sorted(self._indices.items(), key=lambda item: min(item[1])):
            layout = json.loads(text)
            fields = [
                (f"f{i}", v["dtype"], tuple(v["shape"])) for i, v in enumerate(layout.values())
            ]
            rows = np.ndarray(len(indices), np.dtype(fields), self._data[text])
            for i, (name, output) in enumerate(layout.items()):
                pieces[name].append(_Piece(output, indices, rows[f"f{i}"]))
        outputs = [self._join(name, parts) for name, parts in pieces.items()]
        failures = xr.DataArray(
            self.failures.reshape(self.grid.shape), dims=list(self.grid.axes), name=FAILURE
        )
        merged = xr.merge(
            [*outputs, failures], join="outer", compat="no_conflicts", combine_attrs="override"
        )
        return xr.Dataset(merged.data_vars, coords=self.grid.coordinates())

    def _join(self, name: str, pieces: list["_Piece"]) -> "xr.DataArray":
        import xarray as xr

        first = pieces[0].output
        for piece in pieces:
            is_text = piece.values.dtype.kind == "U"
            if piece.output["dims"] != first["dims"] or is_text != ("U" in first["dtype"]):
                raise ValueError(
                    f"The output {name!r} differs in its dimensions or type between "
                    f"{self.grid.label(min(pieces[0].indices))} and "
                    f"{self.grid.label(min(piece.indices))}. Return one kind at every point."
                )
        coords, shape, places = _common_axes(pieces)
        dtype = np.result_type(*{piece.values.dtype for piece in pieces})
        values = np.zeros((self.grid.size, *shape), dtype)
        if dtype.kind != "U" and sum(piece.values.size for piece in pieces) < values.size:
            values = np.full(values.shape, np.nan, dtype if dtype.kind in "fc" else float)
        for piece, place in zip(pieces, places, strict=True):
            values[np.ix_(piece.indices, *place)] = piece.values
        return xr.DataArray(
            values.reshape(*self.grid.shape, *shape),
            dims=[*self.grid.axes, *first["dims"]],
            coords={key: tuple(coord) for key, coord in coords.items()},
            attrs=_shared([piece.output["attrs"] for piece in pieces]),
            name=name,
        )


class _Piece(NamedTuple):
    """One output at the points where it has the same layout."""

    output: dict[str, Any]
    indices: list[int]
    values: NDArray[Any]


def _shared(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the items on which all mappings agree."""
    return functools.reduce(
        lambda a, b: {k: v for k, v in a.items() if json.dumps(b.get(k)) == json.dumps(v)}, mappings
    )


def _common_axes(pieces: list[_Piece]) -> tuple[dict[str, Any], list[int], list[list[Any]]]:
    """Return the coordinates and shape that hold every piece, and each piece's place in them."""
    outputs = [piece.output for piece in pieces]
    coords = _shared([output["coords"] for output in outputs])
    shape, places = [], [[] for _ in pieces]  # type: list[int], list[list[Any]]
    for axis, dim in enumerate(outputs[0]["dims"]):
        if dim in coords or any(dim not in output["coords"] for output in outputs):
            positions = [np.arange(output["shape"][axis]) for output in outputs]
            shape.append(max(map(len, positions)))
        else:
            labels = [output["coords"][dim][1] for output in outputs]
            union = sorted({label for some in labels for label in some})
            positions = [np.searchsorted(union, some) for some in labels]
            shape.append(len(union))
            coords = {key: coord for key, coord in coords.items() if dim not in coord[0]}
            coords[dim] = [[dim], union, outputs[0]["coords"][dim][2]]
        for place, position in zip(places, positions, strict=True):
            place.append(position)
    return coords, shape, places
