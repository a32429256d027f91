"""Positions on MNE's head for EEG sensors, whose own frame TVB does not record."""

import functools
import warnings
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.electrode_names import electrode_key

HEAD_FRAME = "MNE head"
TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
_FEWEST_LANDMARKS = 8


def montage_for(labels: list[str], sensors: Any) -> Any:
    """Return a montage for the channels, or None if no position is known.

    Names of the 10-05 system get its positions. The other sensors follow by the affine map that
    takes the named ones there, which undoes any scale, rotation or mirroring of their frame.
    """
    own = np.full((len(labels), 3), np.nan)
    if sensors is not None and np.shape(vars(sensors).get("locations")) == own.shape:
        own = sensors.locations
    located = np.isfinite(own).all(axis=1) & own.any(axis=1)
    template, fiducials = _template()
    if located.any() and sensors.tags.get("frame") == HEAD_FRAME:
        positions, fiducials = np.where(located[:, None], own / 1000, np.nan), {}
    else:
        positions = np.array([template.get(electrode_key(name), [np.nan] * 3) for name in labels])
        named = np.isfinite(positions).all(axis=1)
        homogeneous = np.column_stack([own, np.ones(len(own))])
        if (landmarks := named & located).sum() >= _FEWEST_LANDMARKS:
            affine, _, rank, _ = np.linalg.lstsq(homogeneous[landmarks], positions[landmarks], 1e-6)
            if rank == 4:
                positions[located & ~named] = homogeneous[located & ~named] @ affine
        if unknown := [
            label for label, at in zip(labels, positions, strict=True) if np.isnan(at[0])
        ]:
            warnings.warn(
                f"No position is known for {len(unknown)} of {len(labels)} channels, such as "
                f"{unknown[0]!r}. Pass a montage, or montage=None to do without.",
                stacklevel=3,
            )
    known = {label: at for label, at in zip(labels, positions, strict=True) if not np.isnan(at[0])}
    return mne.channels.make_dig_montage(known, coord_frame="head", **fiducials) if known else None


def ten_five() -> Any:
    """Return MNE's 10-05 montage in the frame of fsaverage."""
    # Before 1.13, MNE has these positions only from another head in the same frame, Colin27.
    fitted = "fsaverage_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("fsaverage_1005" if fitted else "standard_1005")


@functools.cache
def _template() -> tuple[dict[str, NDArray[np.float64]], dict[str, NDArray[np.float64]]]:
    """Return the 10-05 positions by lower-case name, and the fiducials, in the head frame (m)."""
    montage = ten_five()
    montage.apply_trans(mne.channels.compute_native_head_t(montage), verbose=False)
    found = montage.get_positions()
    return (
        {label.lower(): position for label, position in found["ch_pos"].items()},
        {point: found[point] for point in ("nasion", "lpa", "rpa")},
    )
