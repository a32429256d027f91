"""TimeSeries to and from MNE's Raw, Epochs and Evoked."""

import json
import warnings
from typing import Any, Literal

import mne
import numpy as np
from mne.defaults import DEFAULTS
from mne.io.constants import FIFF
from numpy.typing import NDArray
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeries, TimeSeriesEEG, TimeSeriesMEG, TimeSeriesSEEG

from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.channels import FIFF_UNITS, TAGS, pick_channels, saved_tags, unit_of
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME, montage_for
from tvb_ext_rhythms.io._annotations import annotate_stimuli, warn_of_annotations
from tvb_ext_rhythms.io._arrays import as_time_series

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_TO_SI = {
    prefix + unit: (unit, factor)
    for unit in ("V", "T", "T/m")
    for prefix, factor in _PREFIXES.items()
} | {"fT/cm": ("T/m", 1e-13)}
_CHANNEL_TYPES = {TimeSeriesEEG: "eeg", TimeSeriesMEG: "mag", TimeSeriesSEEG: "seeg"}


def to_mne(
    ts: TimeSeries,
    kind: Literal["raw", "epochs", "evoked"] | None = None,
    *,
    variable: str | int | None = None,
    unit: str | None = None,
    channel_type: str | None = None,
    montage: Any = "auto",
) -> Any:
    """Convert a TimeSeries to an MNE object, in SI units and seconds.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. Modes are summed, and channels that hold NaN are marked as bad.
    kind : 'raw' | 'epochs' | 'evoked' | None
        None gives Epochs for epochs, an Evoked for a series that came from one, and otherwise a
        Raw. 'evoked' averages the trials.
    variable : str | int | None
        The variable's name or position. None is the first.
    unit : str, optional
        The unit of the samples, such as "mV", in place of ``ts.tags["unit"]``. Volts and teslas
        lose their prefix; values in any other unit stay as they are.
    channel_type : str, optional
        An MNE channel type. The default is "eeg", "mag" or "seeg" for TVB's sensor series, and
        "misc" for all others, which MNE's functions skip unless given ``picks="misc"``. The
        channels of `head.MEG` keep their own types and geometry.
    montage : 'auto' | str | DigMontage | None
        The positions of EEG channels. 'auto' keeps those that came from MNE, and otherwise looks
        the names up in the 10-05 system.

    Returns
    -------
    mne.io.RawArray | mne.EpochsArray | mne.EvokedArray
        It holds a copy of the data. A Raw's ``first_samp`` carries the series' start time, and its
        annotations are the run's stimuli and triggers. EEG
        that was recorded against the average has MNE's projector for that, marked as applied.
    """
    _series.check_series(ts)
    tags = dict(ts.tags or {})
    epochs = _series.is_epochs(ts)
    default = "epochs" if epochs else "evoked" if "n_averaged" in tags else "raw"
    chosen = check_option("kind", kind or default, ("raw", "epochs", "evoked"))
    by_class = next((name for cls, name in _CHANNEL_TYPES.items() if isinstance(ts, cls)), "misc")
    labels, rate = _series.channel_labels(ts), _series.sample_rate(ts)
    helmet = meg_sensors.description_of(ts, labels) if channel_type is None else None
    channel_type = channel_type or tags.pop("channel_type", by_class)
    check_option("channel_type", channel_type, mne.io.get_channel_type_constants())
    if helmet is None:
        info = mne.create_info(labels, rate, channel_type)
    else:
        info = meg_sensors.info_of(helmet, rate, labels)
        channel_type = info.get_channel_types()[0]
    if helmet and (unit or tags.get("unit")) == meg_sensors.MIXED_UNITS:
        factor = 1.0
    else:
        tags["unit"], factor = _si_unit(unit or tags.get("unit", ""), channel_type)
    data = factor * _trials(ts, variable)
    if chosen == "raw" and len(data) > 1:
        raise ValueError(f"A Raw cannot hold {len(data)} trials. Use kind='epochs' or 'evoked'.")

    info["description"] = TAGS + json.dumps({k: str(v) for k, v in tags.items() if v != ""})
    broken = ~np.isfinite(data).all(axis=(0, 2))
    info["bads"] = [info.ch_names[position] for position in np.flatnonzero(broken)]
    if channel_type == "misc":
        for channel in info["chs"]:
            channel["unit"] = FIFF_UNITS.get(tags["unit"], FIFF.FIFF_UNIT_NONE)
    if channel_type == "eeg":
        automatic = isinstance(montage, str) and montage == "auto"
        positions = montage_for(info.ch_names, vars(ts).get("sensors")) if automatic else montage
        missing = "ignore" if automatic else "raise"
        info.set_montage(positions, match_case=automatic, on_missing=missing, verbose=False)

    n_averaged = len(data) * int(tags.get("n_averaged", 1))
    result = _instance(chosen, data, info, _series.times(ts)[0] / 1000, n_averaged)
    if chosen == default == "raw":
        annotate_stimuli(result, tags)
    if channel_type == "eeg" and tags.get("reference") == "average":
        _mark_average_reference(result, data[:, ~broken])
    return result


def _instance(kind: str, data: NDArray[np.float64], info: Any, start: float, nave: int) -> Any:
    rate = info["sfreq"]
    if kind == "raw":
        return mne.io.RawArray(data[0], info, first_samp=round(start * rate), verbose=False)
    # MNE rounds tmin to whole samples, but TVB's averaging monitors stamp half samples.
    tmin = round(start * rate) / rate
    if kind == "epochs":
        result = mne.EpochsArray(data, info, tmin=tmin, verbose=False)
    else:
        result = mne.EvokedArray(data.mean(axis=0), info, tmin, nave=nave, verbose=False)
    if abs(result.times[0] - start) * rate > 1e-6:
        result.shift_time(start, relative=False)
    return result


def _mark_average_reference(instance: Any, good: NDArray[np.float64]) -> None:
    """Add the projector that MNE's inverse asks for, unless channels were dropped since."""
    if good.shape[1] > 1 and abs(good.mean(axis=1)).max() <= 1e-5 * abs(good).max():
        instance.set_eeg_reference(projection=True, verbose="error")
        instance.info["projs"][-1]["active"] = True


def from_mne(instance: Any, picks: Any = None) -> TimeSeries:
    """Convert an MNE Raw, Epochs or Evoked to a TimeSeries, which every analysis takes.

    Parameters
    ----------
    instance : Raw | Epochs | Evoked
        It is not changed. Projectors that are not yet applied stay so.
    picks : str | list | slice | None
        Channel types, names or positions, as in MNE. They must share one unit. None is the good
        data channels, or the good "misc" channels if there are none.

    Returns
    -------
    TimeSeries
        In MNE's SI units, named in ``tags["unit"]``, with times in ms. EEG gives a TimeSeriesEEG
        whose sensors are in MNE's head frame (mm), and MEG a TimeSeriesMEG that keeps its geometry.
        The trials of Epochs lie along the last axis.
    """
    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError(f"Expected an MNE Raw, Epochs or Evoked, got {type(instance).__name__}.")
    info = instance.info
    chosen = pick_channels(info, picks)
    labels = [info.ch_names[position] for position in chosen]
    with mne.use_log_level("warning"):
        # Before MNE 1.8, Epochs warn unless told whether to copy.
        copy = {"copy": True} if isinstance(instance, mne.BaseEpochs) else {}
        data = instance.get_data(picks=chosen, **copy)
    start = instance.times[0]
    if isinstance(instance, mne.io.BaseRaw):
        start += instance.first_time
    warn_of_annotations(instance)
    ts = as_time_series(data.T, info["sfreq"], labels, 1000 * start)

    types = set(info.get_channel_types(chosen))
    if types == {"eeg"}:
        ts = _as_eeg(ts, labels, np.array([info["chs"][i]["loc"][:3] for i in chosen]))
    elif types <= {"mag", "grad"} and all(np.isfinite(info["chs"][i]["loc"]).all() for i in chosen):
        sensors = meg_sensors.as_tvb_sensors(meg_sensors.describe(info, labels))
        ts = _with_sensors(ts, TimeSeriesMEG, sensors)
    ts.tags.update(saved_tags(info))
    ts.tags.pop("n_averaged", None)
    if unit := unit_of(info, chosen[0]):
        ts.tag("unit", unit)
    if len(types) == 1:
        ts.tag("channel_type", types.pop())
    if isinstance(instance, mne.Evoked):
        ts.tag("n_averaged", str(round(instance.nave)))
    return ts


def _si_unit(unit: str, channel_type: str) -> tuple[str, float]:
    """Return the unit that MNE will hold, and the factor that leads to it."""
    name, factor = _TO_SI.get(unit, (unit, 1.0))
    needed = DEFAULTS["si_units"].get(channel_type)
    if needed not in FIFF_UNITS or name == needed:
        return name, factor
    if unit:
        raise ValueError(
            f"MNE's {channel_type} channels are in {needed}, but the series is in {unit}. Pass "
            "channel_type='misc', or unit= to say what one unit of it stands for."
        )
    warnings.warn(
        f"The series has no unit, so its values are taken to be in {needed}. Say what they are "
        f"with unit=, such as 'µ{needed}'.",
        stacklevel=3,
    )
    return needed, 1.0


def _trials(ts: TimeSeries, variable: str | int | None) -> NDArray[np.float64]:
    """Return one variable as (trial, channel, time)."""
    position = _series.variable_position(variable, _series.variable_names(ts))
    data = np.ascontiguousarray(ts.data[:, position].T, dtype=float)
    return data if _series.is_epochs(ts) else data.sum(axis=0, keepdims=True)


def _as_eeg(ts: TimeSeries, labels: list[str], metres: NDArray[np.float64]) -> TimeSeriesEEG:
    sensors = SensorsEEG(labels=np.array(labels), locations=1000 * metres)
    sensors.tag("frame", HEAD_FRAME)
    sensors.configure()
    return _with_sensors(ts, TimeSeriesEEG, sensors)


def _with_sensors(ts: TimeSeries, kind: Any, sensors: Any) -> Any:
    shared = ("data", "time", "start_time", "sample_period", "labels_ordering", "labels_dimensions")
    series = kind(sensors=sensors, **{name: getattr(ts, name) for name in shared})
    series.configure()
    return series
