"""Turning a monitor's samples into a TimeSeries that says how it was made."""

import functools
import json
from importlib import metadata
from typing import Any

import numba
import numpy as np
import scipy
from numpy.typing import NDArray
from tvb.basic.neotraits.api import HasTraits
from tvb.datatypes.time_series import TimeSeries, TimeSeriesRegion
from tvb.simulator.monitors import AfferentCoupling, Bold, Projection, SpatialAverage

import tvb_ext_rhythms
from tvb_ext_rhythms._tvb.closed_loop import Delivered
from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms._tvb.recorders import reducer_of, steps_per_sample
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms.monitors.base import BlockMonitor
from tvb_ext_rhythms.stimuli.combined import Combination
from tvb_ext_rhythms.stimuli.events import recorded_events, waveforms_of
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.sampled import Sampled
from tvb_ext_rhythms.stimuli.schedule import schedule_of

_NOT_SETTINGS = {"gid", "random_stream", "connectivity", "surface", "state_variable_range"}


def time_series(
    sim: Any,
    monitor: Any,
    times: NDArray[np.float64],
    samples: NDArray[np.float64],
    delivered: Delivered,
) -> TimeSeries:
    """Return the samples as the kind of TimeSeries that the monitor makes, with true rate."""
    if isinstance(monitor, SpatialAverage):  # TVB would label its averages as regions
        series = TimeSeries(title="SpatialAverage")
    else:
        series = monitor.create_time_series(sim.connectivity, sim.surface)
    # The traits would copy the arrays, and a long recording should not be held twice.
    vars(series).update(data=samples, time=times)
    series.start_time = float(times[0]) if len(times) else 0.0
    period = steps_per_sample(monitor) * sim.integrator.dt
    if reducer_of(monitor) is None and len(times) > 1:
        period = np.diff(times).mean()
    series.sample_period = float(f"{period:.12g}")
    names = _variable_names(sim, monitor, samples.shape[1])
    series.labels_dimensions = {series.labels_ordering[1]: names}
    if isinstance(series, TimeSeriesRegion) or isinstance(monitor, Projection):
        series.labels_dimensions[series.labels_ordering[2]] = _series.channel_labels(series)
    series.tags.update(_provenance(sim))
    delivered.attach(series)
    if isinstance(monitor, Bold):
        series.tags[_series.BOLD_START_UP] = str(monitor.hrf_length)
    if isinstance(sim.model, WiredModel) and not isinstance(monitor, Projection | Bold):
        units = {sim.model._unit(name) for name in names}
        if len(units) == 1 and "" not in units:
            series.tags["unit"] = units.pop()
    series = monitor.finish(series) if isinstance(monitor, BlockMonitor) else series
    if (waveforms := waveforms_of(sim.stimulus)) and len(times) and not _series.is_epochs(series):
        series.tags["stimuli"] = json.dumps(recorded_events(waveforms, times[0], times[-1]))
    return series


def _variable_names(sim: Any, monitor: Any, n_variables: int) -> list[str]:
    if monitor.voi is None or len(monitor.voi) != n_variables:
        return [str(position) for position in range(n_variables)]
    if isinstance(monitor, AfferentCoupling):
        return ["coupling" if n_variables == 1 else f"coupling {row}" for row in monitor.voi]
    return [sim.model.variables_of_interest[row] for row in monitor.voi]


def _provenance(sim: Any) -> dict[str, str]:
    settings = {
        **{part: _described(getattr(sim, part)) for part in ("model", "coupling", "integrator")},
        "speed": _described(sim.connectivity.speed),
        "stimulus": _described(sim.stimulus),
        "engine": type(sim).__name__,
    }
    if any(term.polarises for term in getattr(sim.stimulus, "terms", ())):
        settings["polarisation_time_constant"] = float(sim.model.polarisation_time_constant)
    if sim.initial_conditions is not None:
        settings["initial_state"] = _described(sim.initial_conditions[-1])
    tags = {**sim.tags, "parameters": json.dumps(settings), "versions": _versions()}
    if hasattr(sim.integrator, "noise"):
        tags["seed"] = str(sim.integrator.noise.noise_seed)
    return tags


def _described(value: Any) -> Any:
    """Return a setting in terms that JSON can hold."""
    if isinstance(value, Stimulus | Combination | Sampled) or schedule_of(value):
        return repr(value)
    if isinstance(value, HasTraits):
        names = [name for name in type(value).declarative_attrs if name not in _NOT_SETTINGS]
        traits = {name: _described(getattr(value, name, None)) for name in names}
        return {"class": type(value).__name__} | {k: v for k, v in traits.items() if v is not None}
    if isinstance(value, np.ndarray | np.generic):
        return np.squeeze(value).tolist()
    if isinstance(value, dict):
        return {str(key): _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


@functools.cache
def _versions() -> str:
    others = {"tvb-library": metadata.version("tvb-library")}
    others |= {module.__name__: module.__version__ for module in (np, scipy, numba)}
    return json.dumps({"tvb-ext-rhythms": tvb_ext_rhythms.__version__, **others})
