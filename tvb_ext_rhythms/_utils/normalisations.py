"""The named ways to normalise a matrix of weights."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

DIVISORS: dict[str, Callable[[NDArray[np.float64]], Any]] = {
    "max": lambda w: np.abs(w).max(),
    "min": lambda w: np.abs(w).min(where=w != 0, initial=np.inf),
    "row_sum": lambda w: np.abs(w).sum(axis=1, keepdims=True),
    "column_sum": lambda w: np.abs(w).sum(axis=0, keepdims=True),
    "row_max": lambda w: np.abs(w).max(axis=1, keepdims=True),
    "column_max": lambda w: np.abs(w).max(axis=0, keepdims=True),
    "max_row_sum": lambda w: np.abs(w).sum(axis=1).max(),
    "mean_row_sum": lambda w: np.abs(w).sum(axis=1).mean(),
    "spectral_radius": lambda w: np.abs(np.linalg.eigvals(w)).max(),
}
TRANSFORMS: dict[str, Callable[[NDArray[np.float64]], Any]] = {
    "log": lambda w: np.sign(w) * np.log1p(np.abs(w)),
    "binary": np.sign,
}
METHODS = (*DIVISORS, *TRANSFORMS)
