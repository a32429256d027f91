"""What a point returned, as text and bytes.

Results take this form whether they come from this process, a worker or a store, which is why all
three give the same Dataset. Nothing is pickled, so opening a store runs no code.
"""

import json
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

FAILURE = "failure"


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
    if np.ma.is_masked(value):  # asarray would uncover what lies beneath the mask
        value = np.ma.filled(value * 1.0, np.nan)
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
