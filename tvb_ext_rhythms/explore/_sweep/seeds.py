"""The seeds of a sweep whose axes are independent: each value along them has noise of its own."""

import hashlib
import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms.explore._sweep.grid import Grid, token

RUN_SEED = "run_seed"


def independent_axes(names: str | Iterable[str] | None, axes: Collection[str]) -> tuple[str, ...]:
    """Check the argument ``independent``, and return its names in a fixed order."""
    if names is None:
        return ()
    if not isinstance(names, Iterable):
        raise TypeError(f"independent must list axes of the grid, like ['subject'], got {names!r}.")
    listed = [names] if isinstance(names, str) else names
    chosen = {str(check_option("independent", name, list(axes))) for name in listed} - {"seed"}
    if chosen and RUN_SEED in axes:
        raise ValueError(f"The name {RUN_SEED!r} belongs to the record of the seeds. Rename it.")
    return tuple(sorted(chosen))


def run_seed(point: Mapping[str, Any], independent: tuple[str, ...]) -> int:
    """Return a point's seed. It comes from values, never from positions, which a new grid moves.

    Stores hold results of these seeds, so this recipe must never change.
    """
    values = [[name, point[name]] for name in independent] + [point.get("seed", 0)]
    return int.from_bytes(hashlib.sha256(token(values).encode()).digest()[:4])


def run_seeds(grid: Grid, independent: tuple[str, ...]) -> xr.Variable:
    """Return the seeds of a grid, over the axes along which they differ."""
    axes = {name: values for name, values in grid.axes.items() if name in (*independent, "seed")}
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    seeds = np.fromiter((run_seed(point, independent) for point in points), np.int64)
    return xr.Variable(list(axes), seeds.reshape([len(values) for values in axes.values()]))
