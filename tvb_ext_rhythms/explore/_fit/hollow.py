"""Reasons why a good score may say little about the model. Each check gives a list of sentences."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks

from tvb_ext_rhythms._utils.bands import BANDS

Array = NDArray[np.float64]

CEILING = "ceiling"
_LOWEST_PEAK = 0.1  # in the natural logarithm of power
_LARGE_SHARE = 1 / 3


def unbeaten(score: float, baselines: dict[str, float]) -> list[str]:
    """Say which predictors with no model in them do as well."""
    rivals = [f"{k} ({v:.3f})" for k, v in baselines.items() if k != CEILING and v >= score]
    if not rivals:
        return []
    return [f"The score of {score:.3f} does not beat {' or '.join(rivals)}, with no model in it."]


def without_peak(frequencies: Array, runs: Array, band: tuple[float, float]) -> list[str]:
    """Say so if spectra of shape (run, frequency) have no peak in a band, beyond their scatter."""
    power = convolve1d(runs / runs.max(), [0.25, 0.5, 0.25], mode="nearest")
    logs = np.log(np.maximum(power, 1e-30))
    error = np.median(logs.std(axis=0, ddof=1)) / np.sqrt(len(runs)) if len(runs) > 1 else 0
    peaks = frequencies[find_peaks(logs.mean(axis=0), prominence=_LOWEST_PEAK + 5 * error)[0]]
    if ((peaks >= band[0]) & (peaks <= band[1])).any():
        return []
    return [f"The model has no spectral peak at {band[0]:g}-{band[1]:g} Hz, where it was fitted."]


def carried(what: str, frequencies: Array, part: Array, whole: Array) -> list[str]:
    """Say so if a fitted addition supplies much of a band's power. Frequency is the last axis."""
    shares = {}
    for low, high in [*BANDS.values(), (frequencies[0], frequencies[-1])]:
        if (inside := (frequencies >= low) & (frequencies <= high)).sum() > 1:
            edges = frequencies[inside][[0, -1]]
            total = max(whole[..., inside].sum(), np.finfo(float).tiny)
            shares[tuple(edges)] = min(part[..., inside].sum() / total, 1)
    (low, high), share = max(shares.items(), key=lambda item: item[1])
    if share < _LARGE_SHARE:
        return []
    return [
        f"The fitted {what} supplies {share:.0%} of the power at {low:.3g}-{high:.3g} Hz, and is "
        "no part of the simulation."
    ]
