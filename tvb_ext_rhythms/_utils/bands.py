"""The named frequency bands."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from tvb_ext_rhythms._utils.checks import check_number, suggestion

Band = str | tuple[float, float]

#: The edges (Hz) of the bands that can be given by name.
BANDS: Mapping[str, tuple[float, float]] = MappingProxyType(
    {
        "delta": (0.5, 4.0),
        "theta": (4.0, 8.0),
        "alpha": (8.0, 12.0),
        "beta": (12.0, 30.0),
        "gamma": (30.0, 45.0),
    }
)


def band_edges(band: Band, rate: float, name: str = "band") -> tuple[float, float]:
    """Return the edges (Hz) of a band that a series sampled at `rate` (Hz) can hold."""
    if isinstance(band, str):
        if band not in BANDS:
            raise ValueError(
                f"{name} must be a band's name or a (low, high) pair in Hz, got {band!r}. "
                + suggestion(band, BANDS)
            )
        low, high = BANDS[band]
    elif np.shape(band) == (2,):
        low, high = (check_number(name, edge, at_least=0) for edge in band)
    else:
        raise TypeError(f"{name} must be a band's name or a (low, high) pair in Hz, got {band!r}.")
    if low >= high:
        raise ValueError(f"{name} must run from low to high, got ({low:g}, {high:g}) Hz.")
    if high > rate / 2 * (1 + 1e-9):
        raise ValueError(
            f"{name} {low:g}-{high:g} Hz reaches above the Nyquist frequency, {rate / 2:g} Hz for "
            f"a series sampled at {rate:g} Hz. Lower the band or sample faster."
        )
    return low, high
