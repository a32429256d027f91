"""Saving a TimeSeries as netCDF, which xarray, MATLAB and R read too."""

import json
import warnings
import zlib
from functools import partial
from typing import Any

import h5netcdf
import h5py
import numpy as np
from tvb.basic.neotraits.api import HasTraits
from tvb.datatypes import connectivity, sensors, time_series
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.files import PathLike, writing_stream
from tvb_ext_rhythms.io._content import Refused, existing, parsing, reading
from tvb_ext_rhythms.io._hdf5_output import write_hdf5
from tvb_ext_rhythms.stimuli.sampled import Sampled

_FORMAT = "tvb-ext-rhythms time series"
_VERSION = 1
# A file names one of these classes, and nothing else is ever built from it.
_CLASSES = {
    cls.__name__: cls
    for cls in (
        time_series.TimeSeries,
        time_series.TimeSeriesRegion,
        time_series.TimeSeriesEEG,
        time_series.TimeSeriesMEG,
        time_series.TimeSeriesSEEG,
        connectivity.Connectivity,
        sensors.Sensors,
        sensors.SensorsEEG,
        sensors.SensorsMEG,
        sensors.SensorsInternal,
    )
}
_DERIVED = ("gid", "delays", "idelays", "sensors_type")


def save(ts: TimeSeries, path: PathLike, overwrite: bool = False) -> None:
    """Write a TimeSeries to a netCDF file, with its labels, tags, and connectivity or sensors.

    What a closed loop `delivered` is kept too.

    ``xarray.open_dataset(path)["data"]`` gives the samples, labelled and with time in ms.

    Parameters
    ----------
    ts : TimeSeries
        Of regions, sensors or plain channels, continuous or epochs.
    path : path-like
        The file to write, by custom ending in ".nc".
    overwrite : bool
        Replace a file that exists.

    Raises
    ------
    OSError
        If the disk is full or the name is taken. No file is then written or changed.

    See Also
    --------
    load
    """
    _series.check_series(ts)
    last_axis = "trial" if _series.is_epochs(ts) else "mode"
    coordinates: dict[str, Any] = {
        "time": _series.times(ts),
        "variable": _series.variable_names(ts),
        _series.channel_dimension(ts): _series.channel_labels(ts),
        last_axis: np.arange(ts.data.shape[3]),
    }
    if ts.data.size == 0:
        raise ValueError(f"There is nothing to save: the data have shape {ts.data.shape}.")
    arrays: dict[str, Any] = {}
    entry = _described(ts, "", arrays)
    if hasattr(ts, "delivered"):
        entry["delivered"] = _described_waveforms(ts.delivered, "delivered", arrays)
    description = json.dumps(entry, default=_plain)
    with writing_stream(path, overwrite) as stream:
        write_hdf5(partial(_write_file, description, coordinates, arrays, ts.tags), stream)


def load(path: PathLike) -> TimeSeries:
    """Read a TimeSeries that `save` wrote.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    TimeSeries
        Of the class that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, of another kind, or of a newer version of the format.
    """
    found = existing(path)
    with reading(found):
        if not (found.is_file() and h5py.is_hdf5(found)):
            raise ValueError("This is not a netCDF file that io.save wrote.")
        with parsing("netCDF"), h5py.File(found, locking=False) as file:
            if file.attrs.get("format") != _FORMAT.encode():
                raise Refused("io.save did not write this file. Try xarray.open_dataset.")
            if (version := int(np.ravel(file.attrs["format_version"])[0])) > _VERSION:
                raise Refused(
                    f"Its format is version {version}, newer than the {_VERSION} that this "
                    "release reads. Upgrade tvb-ext-rhythms."
                )
            ts = _built(json.loads(file.attrs["tvb_object"]), file)
            _series.check_series(ts)
            _series.sample_period(ts)
    return ts


def _described(item: HasTraits, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Return what an object holds, with its arrays of numbers moved to `arrays`."""
    if _CLASSES.get(type(item).__name__) is not type(item):
        raise TypeError(
            f"A {type(item).__name__} cannot be saved. Wrap its data with io.as_time_series."
        )
    entry: dict[str, Any] = {"class": type(item).__name__, "tags": item.tags}
    entry.update(values={}, labels={}, arrays={}, objects={})
    for name, value in vars(item).items():
        if name not in type(item).declarative_attrs or name in _DERIVED or value is None:
            continue
        if name.startswith("region_mapping"):
            warnings.warn(f"The {name} of the series is not saved.", stacklevel=3)
        elif isinstance(value, HasTraits):
            entry["objects"][name] = _described(value, f"{name}_", arrays)
        elif not isinstance(value, np.ndarray):
            entry["values"][name] = value
        elif value.dtype.kind == "U":
            entry["labels"][name] = value
        elif value.size:
            arrays[prefix + name] = value
            where = "data" if name == "data" else f"tvb/{prefix}{name}"
            entry["arrays"][name] = {"path": where, "dtype": value.dtype.str, "crc": _crc(value)}
    return entry


def _described_waveforms(item: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return the settings of `Sampled` waveforms in nested tuples, and move their values."""
    if isinstance(item, tuple | list):
        return [_described_waveforms(each, f"{name}_{k}", arrays) for k, each in enumerate(item)]
    values = arrays[f"{name}_values"] = item.values
    stored = {"path": f"tvb/{name}_values", "dtype": values.dtype.str, "crc": _crc(values)}
    return {"values": stored, "sample_rate": item.sample_rate, "onset": item.onset}


def _built_waveforms(entry: Any, file: h5py.File) -> Any:
    if isinstance(entry, list):
        return tuple(_built_waveforms(each, file) for each in entry)
    return Sampled(_read(file, **entry["values"]), entry["sample_rate"], entry["onset"])


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _write_file(
    description: str,
    coordinates: dict[str, Any],
    arrays: dict[str, Any],
    tags: dict[str, Any],
    stream: Any,
) -> None:
    with h5netcdf.File(stream, "w") as file:
        # Bytes are stored in place, under HDF5's checksum, which strings are not.
        file.attrs.update(
            format=np.bytes_(_FORMAT), format_version=_VERSION, tvb_object=np.bytes_(description)
        )
        for name, values in coordinates.items():
            file.dimensions[name] = len(values)
            if isinstance(values, list):
                file.create_variable(name, (name,), h5py.string_dtype())[:] = values
            else:
                file.create_variable(name, (name,), data=values)
        file["time"].attrs.update(long_name="Time", units="ms")
        data = _write(file, "data", arrays.pop("data"), tuple(coordinates))
        if "unit" in tags:
            data.attrs["units"] = str(tags["unit"])
        group = file.create_group("tvb")
        for name, array in arrays.items():
            axes = tuple(f"{name}_{axis}" for axis in range(array.ndim))
            group.dimensions.update(dict(zip(axes, array.shape, strict=True)))
            _write(group, name, array, axes)


def _write(group: Any, name: str, array: Any, axes: tuple[str, ...]) -> Any:
    values = array.astype("i1") if array.dtype == bool else array  # netCDF has no booleans
    return group.create_variable(name, axes, data=values)


def _crc(array: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def _built(entry: dict[str, Any], file: h5py.File) -> Any:
    traits = {k: tuple(v) if isinstance(v, list) else v for k, v in entry["values"].items()}
    traits.update({name: np.array(labels, str) for name, labels in entry["labels"].items()})
    traits.update({name: _built(inner, file) for name, inner in entry["objects"].items()})
    traits.update({name: _read(file, **stored) for name, stored in entry["arrays"].items()})
    cls = _CLASSES[entry["class"]]
    if issubclass(cls, TimeSeries):
        traits.setdefault("labels_dimensions", {})  # TVB's default is shared by every series
    item = cls(**traits)
    item.tags.update(entry["tags"])
    if "delivered" in entry:
        item.delivered = _built_waveforms(entry["delivered"], file)
    if isinstance(item, connectivity.Connectivity) and "number_of_regions" in traits:
        item.configure()
    return item


def _read(file: h5py.File, path: str, dtype: str, crc: int) -> Any:
    dataset = file[path]
    if dataset.nbytes > file.id.get_filesize() or dataset.external or dataset.is_virtual:
        raise ValueError(f"{path} is not all in the file")
    array = np.asarray(dataset[()]).astype(dtype, copy=False)
    if _crc(array) != crc:
        raise ValueError(f"the values of {path} are not those that were saved")
    return array
