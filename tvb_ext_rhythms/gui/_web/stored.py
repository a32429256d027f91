"""The one place where a result in a TVB project becomes what a script would have got."""

import copy
import functools
import json
import re
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tvb.core.entities.model.model_burst import BurstConfiguration
from tvb.core.entities.storage import dao
from tvb.core.neocom import h5
from tvb.core.neotraits.h5 import H5File
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.text import squared
from tvb_ext_rhythms.gui._web.papers import PAPERS

_TAGS = "rhythms_tags"  # an attribute of a series' file, which TVB passes over
_VERSION = 1
_AT_ONCE = 2**24  # numbers, which take 128 MB
_ALL = slice(None)


def keep_tags(file: Any, series: TimeSeries) -> None:
    """Add to a series' open file what TVB drops: its unit, stimuli, and its sensors' geometry."""
    sensors = vars(series).get("sensors")
    kept = {"version": _VERSION, "series": series.tags, "sensors": getattr(sensors, "tags", {})}
    file.store_metadata_param(_TAGS, json.dumps(kept, default=str))


def origin(index: Any) -> str:
    """Return "run (model)" for a result of a simulation or of its analysis, and otherwise ""."""
    index = source_of(index) or index
    gid = index.fk_parent_burst
    bursts = dao.get_generic_entity(BurstConfiguration, gid, "gid") if gid else []
    if not bursts:
        return ""
    name, model = bursts[0].name, _model_name(index)
    point = json.loads(dao.get_operation_by_id(index.fk_from_operation).range_values or "{}")
    details = [model] if model not in name else []
    details += [
        f"{parameter.rsplit('.', 1)[-1]} {value:g}"
        for parameter, value in point.items()
        if isinstance(value, int | float)
    ]
    return f"{name} ({', '.join(details)})" if details else str(name)


def plain_title(text: str) -> str:
    """Return text without the characters that would break TVB's data tree."""
    return re.sub(r'[\\"<>\n\r]', "_", text)


def source_of(index: Any) -> Any:
    """Return the index of the series that an analysis was made from, or None."""
    gid = getattr(index, "fk_source_gid", None)
    return gid and dao.get_datatype_by_gid(gid)


def settings_of(index: Any) -> Any:
    """Return what the form said that made a datatype, or None if that is no longer known."""
    operation = dao.get_operation_by_id(index.fk_from_operation)
    folder = Path(h5.path_for_stored_index(index)).parent
    if not any(folder.glob(f"*_{operation.view_model_gid}.h5")):
        return None
    return h5.load_view_model(operation.view_model_gid, str(folder))


class StoredSeries:
    """A time series on disk, of which only the samples that are asked for are read.

    Attributes
    ----------
    header : TimeSeries
        With its labels, tags and connectivity or sensors, but no samples.
    times : array
        Of all samples (ms).
    monitor : str
        The class that recorded it, as far as its title tells.
    """

    def __init__(self, index: Any) -> None:
        self.index = index
        self.header = header = h5.REGISTRY.get_datatype_for_index(index)()
        header.gid = uuid.UUID(index.gid)
        with h5.h5_file_for_index(index) as file:
            for name in ("title", "start_time", "sample_period", "sample_period_unit"):
                setattr(header, name, getattr(file, name).load())
            header.labels_ordering = tuple(file.labels_ordering.load())
            header.labels_dimensions = file.labels_dimensions.load()
            self.shape = shape = file.data.shape
            time = file.storage_manager.get_data("time", ignore_errors=True)
        for name in ("connectivity", "sensors"):
            if gid := getattr(index, f"fk_{name}_gid", None):
                setattr(header, name, h5.load_from_gid(gid))
        time = np.ravel(() if time is None else time)
        if len(time) == shape[0] > 1:
            # TVB stores the period that a monitor was asked for, and samples at whole steps.
            header.sample_period = float(f"{np.diff(time).mean():.12g}")
        vars(header).update(data=np.broadcast_to(0.0, shape), time=time)
        self.times = _series.times(header)
        self.labels = _series.channel_labels(header)
        self.variables = _series.variable_names(header)
        self.monitor = header.title.removeprefix("Regions").strip()
        self.is_epochs = _series.is_epochs(header)
        header.sample_period, header.sample_period_unit = _series.sample_period(header), "ms"
        vars(header).update(data=np.empty((0, *shape[1:])), time=None)
        self._restore_tags()

    @functools.cached_property
    def settings(self) -> Any:
        return settings_of(self.index)

    def unit(self, variable: int) -> str:
        """Return a variable's unit, or "". A series is tagged only with one that all share."""
        if "unit" in self.header.tags:
            return str(self.header.tags["unit"])
        model: Any = getattr(self.settings, "model", None)
        is_regional = self.header.title.startswith("Regions") and "Bold" not in self.monitor
        unit = (
            model._unit(self.variables[variable]) if is_regional and type(model) in PAPERS else ""
        )
        return squared(unit) if unit and self.monitor == "BandPower" else unit

    def read(
        self, variable: int | None = None, channels: Sequence[int] | None = None, span: slice = _ALL
    ) -> TimeSeries:
        """Return one variable or all, in the given channels or all, over a span of samples."""
        variables = _ALL if variable is None else slice(variable, variable + 1)
        chosen = np.arange(len(self.labels)) if channels is None else np.asarray(channels)
        first, stop, _ = span.indices(self.shape[0])
        names = self.variables[variables]
        data = np.empty((stop - first, len(names), len(chosen), self.shape[3]))
        # HDF5 is far quicker at a range of channels than at a list of them.
        around = slice(chosen.min(), chosen.max() + 1)
        step = max(1, _AT_ONCE // 8 // int(np.prod(self.shape[1:])))
        with h5.h5_file_for_index(self.index) as file:
            for start in range(first, stop, step):
                block = file.data[start : min(start + step, stop), variables, around]
                data[start - first :][:step] = block[:, :, chosen - around.start]
        series, axes = copy.copy(self.header), self.header.labels_ordering
        vars(series).update(data=data, time=self.times[span], tags=dict(self.header.tags))
        series.start_time = float(self.times[first])
        series.labels_dimensions = {axes[1]: names, axes[2]: [self.labels[k] for k in chosen]}
        return series

    def by_channels(
        self, variable: int, channels: Sequence[int], span: slice
    ) -> Iterator[TimeSeries]:
        """Yield what `read` gives, for as many channels at a time as are light on memory."""
        count = max(1, _AT_ONCE // (len(self.times[span]) * self.shape[3]))
        for first in range(0, len(channels), count):
            yield self.read(variable, channels[first : first + count], span)

    def _restore_tags(self) -> None:
        text = H5File.get_metadata_param(h5.path_for_stored_index(self.index), _TAGS)
        if text is None:
            if self.monitor == "Scalp EEG":  # release 0.1 kept no tags
                self.header.tags["unit"] = "V"
                for monitor in getattr(self.settings, "monitors", ()):
                    if hasattr(monitor, "electrodes"):
                        self.header.tags["reference"] = monitor.reference
            return
        kept = json.loads(text)
        if kept["version"] > _VERSION:
            raise ValueError("A newer release stored this result. Upgrade tvb-ext-rhythms.")
        self.header.tags.update(kept["series"])
        if (sensors := vars(self.header).get("sensors")) is not None:
            sensors.tags.update(kept["sensors"])


def _model_name(index: Any) -> str:
    """Return the name of the model that made a series, from the names of the files beside it."""
    folder = Path(h5.path_for_stored_index(index)).parent
    titles = {model.__name__: paper.name for model, paper in PAPERS.items()}
    for configuration in folder.glob("SimulatorAdapterModel_*.h5"):
        gid = uuid.UUID(H5File.get_metadata_param(str(configuration), "model"))
        for model in folder.glob(f"*_{gid.hex}.h5"):
            name = model.name.rsplit("_", 1)[0]
            return titles.get(name, name)
    return ""
