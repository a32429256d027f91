"""Results whose axes hold tuples, None or mixed values, for which netCDF has no type.

In memory such an axis keeps its values, so that ``result.sel(band=(8, 12))`` works. xarray has no
hook to convert them when it writes, so the two classes below do that, and differ in nothing else.
"""

from typing import Any

import numpy as np
import xarray as xr


def savable(dataset: xr.Dataset) -> xr.Dataset:
    """Return `dataset` in a form whose `to_netcdf` works."""
    return Dataset(dataset.data_vars, dataset.coords) if _as_text(dataset) else dataset


def _as_text(labelled: xr.Dataset | xr.DataArray) -> dict[Any, Any]:
    """Return the coordinates that netCDF cannot hold, with each value as it would be printed."""
    return {
        name: (coord.dims, np.reshape(list(map(str, coord.values.flat)), coord.shape), coord.attrs)
        for name, coord in labelled.coords.items()
        if coord.dtype == object and not all(isinstance(item, str) for item in coord.values.flat)
    }


class DataArray(xr.DataArray):
    """A DataArray that saves such an axis as text."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        return xr.DataArray(self).assign_coords(_as_text(self)).to_netcdf(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:  # a pickle opens without this package
        return xr.DataArray, (self.variable, xr.DataArray(self).coords, None, self.name)


class Dataset(xr.Dataset):
    """A Dataset that saves such an axis as text."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        return DataArray(item) if isinstance(item, xr.DataArray) and _as_text(item) else item

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        return xr.Dataset.to_netcdf(self.assign_coords(_as_text(self)), *args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        plain = xr.Dataset({k: self.variables[k] for k in self.data_vars}, self.coords)
        return xr.Dataset, (dict(plain.data_vars), plain.coords, self.attrs)
