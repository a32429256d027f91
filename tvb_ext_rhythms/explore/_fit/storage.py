"""The file of a fit: JSON, in which each value that JSON lacks is an object with one key."""

import json
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.files import PathLike, writing
from tvb_ext_rhythms._utils.regions import parts

FORMAT, VERSION = "tvb-ext-rhythms fit", 1

T = TypeVar("T")


def write(contents: dict[str, Any], path: PathLike, overwrite: bool) -> Path:
    """Write a fit's fields."""
    document = {"format": FORMAT, "version": VERSION, "fit": encoded(contents)}
    with writing(path, overwrite) as draft:
        draft.write_text(json.dumps(document, allow_nan=False), "ascii")
    return Path(path).expanduser()


def read(path: PathLike, make: Callable[[dict[str, Any]], T]) -> T:
    """Return what `make` makes of the fields in a file."""
    source = Path(path).expanduser()
    try:
        document = json.loads(source.read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{source} is not a file that Fit.save wrote, or it is cut short.")
    if document.get("version") != VERSION:
        raise ValueError(
            f"{source} has format version {document.get('version')!r}, and this tvb-ext-rhythms "
            f"reads {VERSION}. Upgrade tvb-ext-rhythms."
        )
    try:
        return make(_decoded(document["fit"]))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{source} is damaged ({error!r}). Save the fit again.") from error


def encoded(value: Any) -> Any:
    """Return a value as JSON's own types, or raise TypeError."""
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | int() | float() | str():
            return value
        case list():
            return [encoded(item) for item in value]
        case tuple():
            return {"tuple": encoded(list(value))}
        case dict():
            return {"dict": [encoded(list(item)) for item in value.items()]}
        case np.ndarray():
            return {"array": [value.dtype.str, list(value.shape), encoded(value.ravel().tolist())]}
        case xr.Variable():
            return encoded((value.dims, value.values, value.attrs))
        case xr.DataArray():
            coords = dict(value.coords.variables)
            return {
                "DataArray": encoded([value.values, coords, value.dims, value.name, value.attrs])
            }
        case xr.Dataset():
            return {"Dataset": encoded([dict(value.data_vars), None, value.attrs])}
        case Connectivity():
            return {"Connectivity": encoded(parts(value))}
    raise TypeError(f"A fit's file cannot hold a {type(value).__name__}.")


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    return _DECODERS[kind](_decoded(content))


def _connectivity(arrays: dict[str, Any]) -> Connectivity:
    with warnings.catch_warnings(action="ignore"):  # its owner has heard them
        return connectome.from_arrays(**arrays)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "array": lambda given: np.array(given[2], given[0]).reshape(given[1]),
    "DataArray": lambda given: xr.DataArray(*given),
    "Dataset": lambda given: xr.Dataset(*given),
    "Connectivity": _connectivity,
}
