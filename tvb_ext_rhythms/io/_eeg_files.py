"""Saving EEG in the formats that EEG software reads."""

import errno
import warnings
from pathlib import Path
from typing import Any

import mne
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils.files import PathLike, check_new, writing
from tvb_ext_rhythms._utils.series import check_series, is_epochs
from tvb_ext_rhythms.io._mne import to_mne


def save_eeg(
    ts: TimeSeries, path: PathLike, overwrite: bool = False, *, variable: str | int | None = None
) -> None:
    """Write EEG as FIF or EDF, according to the file's ending, with its stimuli as annotations.

    Parameters
    ----------
    ts : TimeSeries
        In volts or a part of one, as `head.ScalpEEG` records it: continuous, or epochs.
    path : path-like
        Ending in ".fif" or ".edf". MNE prefers "_eeg.fif" or "_raw.fif", and "-epo.fif" for epochs.
        FIF keeps the electrodes' positions, the start time and the tags. EDF keeps the names alone,
        in 16 bits, and counts time from the first sample. It holds no epochs, and needs a whole
        number of seconds at a whole number of Hz.
    overwrite : bool
        Replace a file that exists.
    variable : str | int | None
        The variable's name or position. None is the first.
    """
    target = check_new(path, overwrite)
    if target.suffix not in (".fif", ".edf"):
        raise ValueError(f"path must end in '.fif' or '.edf', got {target.name!r}.")
    check_series(ts)
    # A single trial is also a continuous recording, and the file's name says which is meant.
    epochs = is_epochs(ts) and (ts.data.shape[3] > 1 or target.name.endswith("epo.fif"))
    if epochs and target.suffix == ".edf":
        raise ValueError("EDF holds no epochs. Save them as '-epo.fif'.")
    eeg = to_mne(ts, "epochs" if epochs else "raw", variable=variable)
    if set(eeg.get_channel_types()) != {"eeg"}:
        raise TypeError(
            f"save_eeg takes EEG, got a {type(ts).__name__}. Record with head.ScalpEEG, or keep "
            "other signals with io.save."
        )
    if epochs:
        _warn_if_moved(eeg)
    with writing(target, overwrite) as partial:
        if target.suffix == ".edf":
            _check_edf(eeg)
            _write_edf(_from_time_0(eeg), partial)
        elif ts.data[:, 0].size * 4 > 2e9:  # MNE would split it over several files
            raise ValueError("The EEG is too large for one FIF file. Use io.to_mne(ts).save(path).")
        else:
            eeg.save(partial, verbose="error")


def _warn_if_moved(epochs: Any) -> None:
    rate, start = epochs.info["sfreq"], epochs.times[0]
    if abs(shift := round(start * rate) / rate - start) * rate > 1e-6:
        warnings.warn(
            f"FIF holds only times that are whole samples, so it moves these epochs by "
            f"{1000 * shift:+.3g} ms. To keep their times, use io.save.",
            stacklevel=3,
        )


def _from_time_0(raw: Any) -> Any:
    """Return the Raw on EDF's clock, to which older versions of MNE do not move annotations."""
    marks, moved = raw.annotations, mne.io.RawArray(raw.get_data(), raw.info, verbose=False)
    onsets = (marks.onset - raw.first_time).clip(0)
    return moved.set_annotations(mne.Annotations(onsets, marks.duration, marks.description))


def _write_edf(raw: Any, path: Path) -> None:
    """Write EDF through NumPy, which on a full disk gives no cause, or no error at all."""
    try:
        mne.export.export_raw(path, raw, physical_range="channelwise", verbose="warning")
    except OSError as error:
        raise OSError(error.errno or errno.ENOSPC, str(error)) from error
    with path.open("rb") as file:
        header = file.read(256)
        n_records, n_signals = int(header[236:244]), int(header[252:256])
        file.seek(256 + 216 * n_signals)
        per_record = sum(int(file.read(8)) for _ in range(n_signals))
    if path.stat().st_size < 256 * (1 + n_signals) + 2 * n_records * per_record:
        raise OSError(errno.ENOSPC, "The file ends early")


def _check_edf(raw: Any) -> None:
    rate = raw.info["sfreq"]
    if not rate.is_integer() or raw.n_times % rate:
        raise ValueError(
            f"EDF would pad or retime {raw.n_times / rate:g} s at {rate:g} Hz. Record whole "
            "seconds at a whole number of Hz, or save as '.fif'."
        )
