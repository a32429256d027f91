"""Warnings of runs that finish, but whose numbers mean nothing.

Sweeps pass through here many thousand times, so recordings are only skimmed.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator import monitors as stock

from tvb_ext_rhythms._tvb.short_pulses import short_pulse
from tvb_ext_rhythms._tvb.step_length import is_too_long, longest_step
from tvb_ext_rhythms.monitors.anti_aliased import AntiAliased
from tvb_ext_rhythms.monitors.stimulus_locked import StimulusLocked

SILENT = "The brain has fallen silent"

# These record each node's variables in their own units. Their subclasses may not.
_PLAIN_MONITORS = (
    *(stock.Raw, stock.RawVoi, stock.SubSample, stock.TemporalAverage),
    *(AntiAliased, StimulusLocked),
)
_SKIM = 10.0  # ms between the samples that are looked at
_MARGIN = 10.0  # widths of a variable's range by which it may leave that range
_ABSURD = 1e9  # for a variable whose range is not known
_NO_RANGE = (-1.0, 1.0)  # what a Variable has by default
_SETTLING = 2000.0  # ms in which a model that starts in silence has woken
_LEAST_SILENCE = 1000.0  # ms: longer than a Down state
_LEAST_SAMPLES = 20


def review_run(sim: Any, results: Sequence[Any]) -> None:
    """Warn of whatever makes the run that has just given `results` meaningless."""
    messages = [_long_step(sim), _negative_weights(sim), _out_of_range(sim, results)]
    messages.append(short_pulse(sim))
    messages += [_drowned(monitor, ts) for monitor, ts in _by_monitor(sim, results)]
    for message in filter(None, messages):
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def late_peaks(sim: Any, results: Sequence[Any], signal: str) -> NDArray[np.float64] | None:
    """Return each node's highest `signal` late in the run, or `None` if too little is recorded."""
    for ts, row in _recordings(sim, results, signal):
        length = len(ts.data) * ts.sample_period
        if length >= _LEAST_SILENCE and ts.data.shape[3] == 1:
            n_late = int(max(length / 2, 2 * _LEAST_SILENCE) / ts.sample_period) or 1
            return _skimmed(ts, ts.data[-n_late:, row]).max(axis=(0, 2))
    return None


def may_be_silent(sim: Any) -> bool:
    """Say whether a run has had time to wake, and has noise that could pass for activity."""
    return hasattr(sim.integrator, "noise") and sim.current_step * sim.integrator.dt >= _SETTLING


def warn_if_silent(sim: Any, quiet: NDArray[np.bool_], sign: str, remedy: str) -> None:
    """Warn, from a model's `review`, if most nodes are `quiet`."""
    if quiet.mean() > 0.5:
        warnings.warn(
            f"{SILENT}: {sign} in {quiet.sum()} of {quiet.size} regions. What is left there is "
            f"filtered noise, which a spectrum shows as slow waves. {remedy}",
            RuntimeWarning,
            stacklevel=4,
        )


def _long_step(sim: Any) -> str | None:
    dt, longest = sim.integrator.dt, longest_step(sim)
    if not is_too_long(dt, longest):
        return None
    return (
        f"dt {dt:g} ms is too long for {type(sim.model).__name__} with these parameters and "
        f"{type(sim.integrator).__name__}: frequencies and amplitudes depend on the step. "
        f"Use a dt of {longest:.2g} ms or less."
    )


def _negative_weights(sim: Any) -> str | None:
    weights, labels = sim.connectivity.weights, sim.connectivity.region_labels
    if not getattr(sim.model, "_tracts_excite", False) or weights.min() >= 0:
        return None
    target, source = np.unravel_index(weights.argmin(), weights.shape)
    return (
        f"{(weights < 0).sum()} of the weights are negative, down to {weights.min():.3g} from "
        f"{str(labels[source])!r} to {str(labels[target])!r}. These tracts will inhibit, though "
        f"in {type(sim.model).__name__} all excite. If the weights are logarithms or "
        "correlations, clip them: connectome.copy(c, weights=c.weights.clip(0))."
    )


def _out_of_range(sim: Any, results: Sequence[Any]) -> str | None:
    model = sim.model
    for name, final in zip(model.state_variables, sim.current_state, strict=False):
        low, high = _tolerated(model, name)
        recorded = [_skimmed(ts, ts.data[:, row]) for ts, row in _recordings(sim, results, name)]
        for values in (final[None], *recorded):
            if values.size and (values.min() < low or values.max() > high):
                worst = np.unravel_index(np.abs(values).argmax(), values.shape)
                node = worst[1] if sim.surface is None else sim.surface.region_mapping[worst[1]]
                return (
                    f"{name} reaches {values[worst]:.3g} in region "
                    f"{str(sim.connectivity.region_labels[node])!r}, far outside the range in "
                    f"which {type(model).__name__} means anything. Check the scale of the weights, "
                    "the unit of the stimulus, the noise and dt."
                )
    return None


def _tolerated(model: Any, name: str) -> tuple[float, float]:
    # The ranges of TVB's models say only where a run starts.
    variable = getattr(model, "variables", {}).get(name)
    if variable is None or tuple(variable.range) == _NO_RANGE:
        return -_ABSURD, _ABSURD
    low, high = variable.range
    margin = getattr(model, "_margins", {}).get(name, _MARGIN) * (high - low)
    return low - margin, high + margin


def _drowned(monitor: Any, ts: Any) -> str | None:
    noise = getattr(monitor, "obsnoise", None)
    if noise is None or len(ts.data) < _LEAST_SAMPLES:
        return None
    variance = noise.dt**2 / noise.ntau if noise.ntau > 0 else noise.dt
    if str(getattr(monitor, "reference", None) or "average").lower() != "average":
        variance *= 2  # the reference electrode brings its own
    recorded = ts.data[:: max(1, len(ts.data) // 200)].var(axis=0).max(axis=0)
    recorded = recorded[np.isfinite(recorded)]
    if not recorded.size or np.median(recorded) > 2 * variance:
        return None
    return (
        f"The {type(monitor).__name__} monitor records more sensor noise than signal. TVB adds "
        f"noise with a standard deviation of {variance**0.5:.2g}, whatever its nsig is. "
        "Give the monitor obsnoise=None."
    )


def _by_monitor(sim: Any, results: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    recording = [m for m in sim.monitors if not isinstance(m, stock.ProgressLogger)]
    if len(recording) == len(results):  # a user's monitor may have given nothing
        yield from zip(recording, results, strict=True)


def _recordings(sim: Any, results: Sequence[Any], signal: str) -> Iterator[tuple[Any, int]]:
    """Yield each series that holds `signal` itself for every node, with its row."""
    for monitor, ts in _by_monitor(sim, results):
        if type(monitor) in _PLAIN_MONITORS:
            names = list(ts.labels_dimensions[ts.labels_ordering[1]])
            if signal in names:
                yield ts, names.index(signal)


def _skimmed(ts: Any, values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[:: max(1, int(_SKIM / ts.sample_period))]
