"""Source leakage: each reconstructed source also holds some of its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number, finite_array
from tvb_ext_rhythms._utils.regions import in_order
from tvb_ext_rhythms._utils.series import channel_labels
from tvb_ext_rhythms.explore._fit.targets import with_data

Array = NDArray[np.float64]


def distances(connectivity: Any) -> Array:
    """Return the straight lines (mm) between the regions' centres, all 0 if it has none."""
    return np.asarray(np.linalg.norm(connectivity.centres[:, None] - connectivity.centres, axis=-1))


def mixing(connectivity: Any, leakage: Any) -> Array:
    """Return the matrix (seen, true) for a width in mm, or a user's own matrix in order."""
    labels = [str(label) for label in connectivity.region_labels]
    if np.ndim(leakage) == 0:
        width = check_number("leakage", leakage, above=0)
        if not (apart := distances(connectivity)).any():
            raise ValueError(
                "Leakage falls with the distance between regions, but the connectome has no "
                "centres. Give it some with Head.place, or pass leakage a matrix."
            )
        return np.exp(-apart / width)
    matrix = finite_array("leakage", in_order("leakage", leakage, labels))
    if matrix.shape != (len(labels),) * 2:
        raise ValueError(
            f"leakage must be a width in mm or a square matrix of the {len(labels)} regions, got "
            f"shape {matrix.shape}."
        )
    return matrix


def leaked(ts: TimeSeries, matrix: Array) -> TimeSeries:
    """Return a series of regions as a source reconstruction would show it."""
    if (count := len(channel_labels(ts))) != len(matrix):
        raise TypeError(
            f"Leakage mixes the {len(matrix)} regions, but the monitor records {count} channels. "
            "Sensors need no leakage: their lead field is the mixing."
        )
    return with_data(ts, np.moveaxis(np.tensordot(ts.data, matrix, (2, 1)), -1, 2))


@picklable
@dataclass(frozen=True, eq=False)
class Leaky:
    """A measure that sees each series through a mixing matrix."""

    measure: Callable[[TimeSeries], Any]
    matrix: Array

    def __call__(self, ts: TimeSeries) -> Any:
        return self.measure(leaked(ts, self.matrix))
