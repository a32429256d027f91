"""A stimulus's closed loops as a System's, and the record of what they delivered."""

import contextlib
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from tvb.simulator.monitors import Projection

import tvb_ext_rhythms
from tvb_ext_rhythms._system.system import Array, Loop
from tvb_ext_rhythms._utils.bands import band_edges
from tvb_ext_rhythms._utils.checks import region_indices, suggestion
from tvb_ext_rhythms.stimuli.closed_loop import ClosedLoop, Triggered
from tvb_ext_rhythms.stimuli.sampled import Sampled

_LOG = "_rhythms_delivered"


def read_loop(waveform: ClosedLoop, sim: Any) -> Loop:
    """Return a closed loop on the Simulator's regions and steps."""
    dt = sim.integrator.dt
    if sim.surface is not None:
        raise ValueError(f"{type(waveform).__name__} listens to regions, not to a surface.")
    if waveform.band is not None:
        band_edges(waveform.band, rate=1000 / dt)
    signal, lead = _source(waveform.source, sim)
    end = waveform.onset + waveform.duration
    loop = Loop(
        rule="follow",
        signal=signal,
        lead=lead,
        band=waveform.band,
        latency=_steps(waveform.latency, dt),
        active=(_steps(waveform.onset, dt), end if end == math.inf else _steps(end, dt)),
    )
    if not isinstance(waveform, Triggered):
        return loop._replace(phase=waveform.lag)
    return loop._replace(
        rule="crossing" if waveform.phase is None else "phase",
        phase=waveform.phase or 0.0,
        threshold=waveform.threshold or 0.0,
        falling=waveform.direction == "down",
        refractory=_steps(waveform.refractory, dt),
        played=waveform.played(dt),
    )


def note_delivered(sim: Any, outputs: Array) -> None:
    """Keep rows of `Controller.outputs`, one for each step, if a result will need them."""
    if (log := vars(sim).get(_LOG)) is not None:
        log.append(outputs.copy())


class Delivered:
    """What the closed loops deliver during one call of `simulate`."""

    def __init__(self, sim: Any) -> None:
        self._sim, self._start = sim, sim.current_step
        self._log: list[Array] = []

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        vars(self._sim)[_LOG] = self._log
        try:
            yield
        finally:
            del vars(self._sim)[_LOG]

    def attach(self, series: Any) -> None:
        """Give a result the trigger times (ms) as a tag, and the waveforms as `delivered`."""
        if not self._log:
            return
        dt = self._sim.integrator.dt
        self._log[:] = [np.concatenate(self._log)]
        values, fired = np.split(self._log[0].T, 2)
        series.delivered = tuple(Sampled(row, 1000 / dt, self._start * dt) for row in values)
        times = (self._start + np.flatnonzero(fired.any(axis=0))) * dt
        series.tags["triggers"] = json.dumps(times.round(9).tolist())


def _steps(time: float, dt: float) -> int:
    return math.ceil(time / dt - 1e-6)


def _source(source: Any, sim: Any) -> tuple[int, Array]:
    """Return which recorded variable a source is made of, and each region's weight in it."""
    labels = sim.connectivity.region_labels.tolist()
    if isinstance(source, str) and source not in labels:
        return _channel(source, sim, labels)
    regions = region_indices("source", source, labels)
    if not len(regions):
        raise ValueError("source must name at least one region, or a channel.")
    return 0, np.bincount(regions, minlength=len(labels)) / len(regions)


def _channel(name: str, sim: Any, labels: list[str]) -> tuple[int, Array]:
    """Return a channel as one of the Simulator's monitors records it, or else `ScalpEEG` would."""
    known = list(labels)
    for monitor in sim.monitors:
        channels, gain = _channels(monitor)
        known += channels
        if name.casefold() in (folded := [channel.casefold() for channel in channels]):
            return int(monitor.voi[0]), gain[folded.index(name.casefold())]
    eeg = tvb_ext_rhythms.head.ScalpEEG
    try:
        (electrode,) = eeg([name], reference="average").electrodes.split(", ")
    except ValueError:
        raise ValueError(
            f"source: no region, channel or electrode is named {name!r}. {suggestion(name, known)}"
        ) from None
    (monitor := eeg(period=sim.integrator.dt)).config_for_sim(sim)
    if electrode not in (channels := _channels(monitor)[0]):
        (monitor := eeg([*channels, electrode], period=sim.integrator.dt)).config_for_sim(sim)
    channels, gain = _channels(monitor)
    return 0, gain[channels.index(electrode)]


def _channels(monitor: Any) -> tuple[list[str], Any]:
    if isinstance(monitor, Projection):
        gain = monitor.gain
        if hasattr(monitor, "_ref_vec"):
            gain = gain - monitor._ref_vec @ gain[monitor._ref_vec_mask]
        return monitor.sensors.labels.tolist(), gain
    return list(getattr(monitor, "_labels", ())), getattr(monitor, "_gain", None)
