"""The Dataset that the outcomes of a grid's points make together."""

import functools
import itertools
import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import psutil
import xarray as xr
from numpy.typing import NDArray

from tvb_ext_rhythms.explore._sweep import netcdf
from tvb_ext_rhythms.explore._sweep.grid import Grid
from tvb_ext_rhythms.explore._sweep.outcomes import FAILURE, Outcome
from tvb_ext_rhythms.explore._sweep.seeds import RUN_SEED, run_seeds

NOT_COMPUTED = "not computed"


class _Piece(NamedTuple):
    """One output at the points where it has the same layout."""

    output: dict[str, Any]
    indices: list[int]
    values: NDArray[Any]
    places: dict[str, NDArray[np.intp]]  # where it lies along each dimension of the Dataset


class Results:
    """The outcomes of a grid's points, kept compactly until they are all in."""

    def __init__(self, grid: Grid, independent: tuple[str, ...]) -> None:
        self.grid = grid
        self._independent = independent
        self.failures = np.empty(grid.size, dtype=object)
        self.failures.fill(NOT_COMPUTED)
        self._indices: dict[str, list[int]] = defaultdict(list)
        self._data: dict[str, bytearray] = defaultdict(bytearray)
        # Each output's dimensions and whether it is text, and the first point that gave it.
        self._kinds: dict[str, tuple[tuple[list[str], bool], int]] = {}
        self._label_names: set[str] = {RUN_SEED} if independent else set()
        self._memory = psutil.virtual_memory().total

    def add(self, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        """Take the outcomes of some points, each given with its number."""
        for index, (layout, data, failure) in outcomes:
            if layout not in self._indices:
                self._check_size(len(data))
                self._check_layout(index, json.loads(layout))
            self.failures[index] = failure
            self._indices[layout].append(index)
            self._data[layout] += data

    def _check_size(self, n_bytes: int) -> None:
        if (total := n_bytes * self.grid.size) > self._memory:
            raise ValueError(
                f"The outputs of the grid's {self.grid.size:,} points would take {total / 1e9:,.0f}"
                f" GB, and this computer has {self._memory / 1e9:,.0f} GB. Return summaries and "
                "not whole time series, or sweep the grid in parts."
            )

    def _check_layout(self, index: int, layout: dict[str, Any]) -> None:
        """Refuse what cannot join the other points now, and not once all are computed."""
        for name, output in layout.items():
            kind = output["dims"], "U" in output["dtype"]
            first_kind, first = self._kinds.setdefault(name, (kind, index))
            if kind != first_kind:
                points = " and ".join(map(self.grid.label, sorted([first, index])))
                raise ValueError(
                    f"The output {name!r} differs in its dimensions or type between {points}. "
                    "Return one kind at every point."
                )
            self._label_names.update(output["dims"], output["coords"])
        if clash := self._label_names & self._kinds.keys():
            raise ValueError(
                f"{min(clash)!r} names both an output and a dimension or its labels. "
                "Rename the output."
            )

    def missing(self) -> list[int]:
        """Return the numbers of the points that have no outcome."""
        return np.flatnonzero(self.failures == NOT_COMPUTED).tolist()

    def dataset(self) -> xr.Dataset:
        """Return all outputs over the grid, with NaN where a point has no value."""
        outputs = self._pieces()
        pieces = list(itertools.chain.from_iterable(outputs.values()))
        sizes: dict[str, int] = {}
        coords: dict[str, Any] = {}
        for dim in dict.fromkeys(dim for piece in pieces for dim in piece.output["dims"]):
            sizes[dim], labels = _align(dim, [p for p in pieces if dim in p.output["dims"]])
            coords |= labels
        for name in dict.fromkeys(name for piece in pieces for name in piece.output["coords"]):
            if name not in sizes:
                having = [piece for piece in pieces if name in piece.output["coords"]]
                coords |= _further_labels(name, having, sizes)
        if self._independent:
            coords[RUN_SEED] = run_seeds(self.grid, self._independent)
        variables = {name: self._join(parts, sizes) for name, parts in outputs.items()}
        variables[FAILURE] = list(self.grid.axes), self.failures.reshape(self.grid.shape)
        return netcdf.savable(xr.Dataset(variables, coords | self.grid.coordinates()))

    def _pieces(self) -> dict[str, list[_Piece]]:
        pieces: dict[str, list[_Piece]] = defaultdict(list)
        # In the order of the grid, so that nothing depends on which worker finished first.
        for text, indices in sorted(self._indices.items(), key=lambda item: min(item[1])):
            layout = json.loads(text)
            fields = [
                (f"f{i}", v["dtype"], tuple(v["shape"])) for i, v in enumerate(layout.values())
            ]
            rows = np.ndarray(len(indices), np.dtype(fields), self._data[text])
            for i, (name, output) in enumerate(layout.items()):
                pieces[name].append(_Piece(output, indices, rows[f"f{i}"], {}))
        return pieces

    def _join(self, pieces: list[_Piece], sizes: dict[str, int]) -> tuple[Any, ...]:
        dims = pieces[0].output["dims"]
        shape = [sizes[dim] for dim in dims]
        dtype = np.result_type(*{piece.values.dtype for piece in pieces})
        values = np.zeros((self.grid.size, *shape), dtype)
        if dtype.kind != "U" and sum(piece.values.size for piece in pieces) < values.size:
            values = np.full(values.shape, np.nan, dtype if dtype.kind in "fc" else float)
        for piece in pieces:
            places = np.array(piece.indices), *(piece.places[dim] for dim in dims)
            values[np.ix_(*places)] = piece.values
        attrs = _shared([piece.output["attrs"] for piece in pieces])
        return [*self.grid.axes, *dims], values.reshape(*self.grid.shape, *shape), attrs


def _align(dim: str, pieces: list[_Piece]) -> tuple[int, dict[str, Any]]:
    """Give each piece its places along `dim`; return its size, and its labels as a coordinate."""
    lengths = [piece.output["shape"][piece.output["dims"].index(dim)] for piece in pieces]
    for piece, length in zip(pieces, lengths, strict=True):
        piece.places[dim] = np.arange(length)
    labelled = [piece for piece in pieces if dim in piece.output["coords"]]
    if not labelled:
        return max(lengths), {}
    labels = [piece.output["coords"][dim][1] for piece in labelled]
    attrs = _shared([c[2] for piece in labelled if (c := piece.output["coords"][dim])[2]] or [{}])
    # JSON reads every NaN as one object, so lists that hold it are equal.
    if all(some == labels[0] for some in labels) and set(lengths) <= {0, len(labels[0])}:
        return max(lengths), {dim: ([dim], labels[0], attrs)}
    if sum(map(len, labels)) < sum(lengths):
        warnings.warn(
            f"The dimension {dim!r} has labels in only some outputs or at only some points. They "
            "are left out, and values are aligned by position. Label it everywhere.",
            RuntimeWarning,
            stacklevel=5,
        )
        return max(lengths), {}
    keys = [_distinct(some) for some in labels]
    union = sorted(set(itertools.chain.from_iterable(keys)))
    positions = {key: position for position, key in enumerate(union)}
    for piece, some in zip(labelled, keys, strict=True):
        piece.places[dim] = np.array([positions[key] for key in some], dtype=np.intp)
    return len(union), {dim: ([dim], [label for _, label, _ in union], attrs)}


def _distinct(labels: list[Any]) -> list[tuple[int, Any, int]]:
    """Return keys that tell repeats of a label apart, and sort as numbers, NaN and then text."""
    seen: Counter[Any] = Counter()
    keys = []
    for label in labels:
        seen[label] += 1
        keys.append((2 if isinstance(label, str) else int(label != label), label, seen[label]))
    return keys


def _further_labels(name: str, pieces: list[_Piece], sizes: dict[str, int]) -> dict[str, Any]:
    """Return a coordinate such as each region's side, or nothing if the pieces disagree on it."""
    dims = pieces[0].output["coords"][name][0]
    found: dict[tuple[int, ...], Any] = {}
    for piece in pieces:
        own_dims, values, _ = piece.output["coords"][name]
        if own_dims != dims:
            return {}
        cells = itertools.product(*(piece.places[dim].tolist() for dim in dims))
        for cell, value in zip(cells, np.array(values, dtype=object).flat, strict=True):
            if [found.setdefault(cell, value)] != [value]:  # as lists, so that NaN equals NaN
                return {}
    shape = tuple(sizes[dim] for dim in dims)
    absent = "" if any(isinstance(value, str) for value in found.values()) else np.nan
    joined = np.reshape([found.get(cell, absent) for cell in np.ndindex(shape)], shape)
    return {name: (dims, joined, _shared([piece.output["coords"][name][2] for piece in pieces]))}


def _shared(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the attributes on which all mappings agree. netCDF takes True only as 1."""
    same = functools.reduce(
        lambda a, b: {k: v for k, v in a.items() if [b.get(k)] == [v]}, mappings
    )
    return {k: (np.asarray(v) * 1).tolist() if _is_bool(v) else v for k, v in same.items()}


def _is_bool(value: Any) -> bool:
    return np.asarray(value).dtype == bool
