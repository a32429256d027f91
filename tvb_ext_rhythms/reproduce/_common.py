"""What the protocols of several papers share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tvb_ext_rhythms import explore


def sweep(function: Callable[..., Any], grid: Mapping[str, Any], **options: Any) -> xr.Dataset:
    """Run `explore.sweep` and stop if a point failed, so that no claim rests on the others alone.

    It stays in this process unless `workers` is given: most points take less time than starting a
    worker does.
    """
    results = explore.sweep(function, grid, **{"workers": 1, **options})
    if failures := set(results["failure"].values.ravel()) - {""}:
        raise RuntimeError(f"A run of the reproduction failed: {min(failures)}")
    return results.drop_vars("failure")


def pairs(matrix: Any) -> NDArray[Any]:
    """Return each pair's value once: those above the diagonal."""
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]
