"""Finding the currents that best drive chosen regions."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.optimize import linprog

from tvb_ext_rhythms._utils.checks import (
    Regions,
    as_mapping,
    check_number,
    per_region,
    region_indices,
)
from tvb_ext_rhythms.head._atlas import Network
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._montage import Montage, Size, check_size


def find_montage(
    targets: Regions | Mapping[str, float],
    connectivity: Network | None = None,
    *,
    electrodes: Iterable[str] | None = None,
    size: Size = None,
    max_current: float = 1.0,
    max_total: float = 2.0,
    max_elsewhere: float | None = None,
    head: Head | None = None,
) -> Montage:
    """Find the currents that give the largest mean inward field in chosen regions.

    This is a linear programme, so the answer is the best there is within the limits.

    Parameters
    ----------
    targets : labels, positions or a mask; or a dict
        The regions to drive. A dict gives each a weight; a negative one asks for an outward
        field, which under tACS is the opposite phase.
    connectivity : Connectivity or list of str, optional
        The network that `targets` belong to. The default is the head's own regions.
    electrodes : list of str, optional
        The candidates. The default is the 10-20 system.
    size : (float, float), optional
        Width and height (mm) of pads, which must not overlap at any two candidates.
    max_current : float
        The limit at each electrode (mA).
    max_total : float
        The limit on the summed current of the anodes (mA).
    max_elsewhere : float, optional
        A limit on the size of the mean field in every other region (V/m), for a focal montage.
    head : Head, optional
        The default is `default_head()`.

    Returns
    -------
    Montage
        With only the electrodes that carry current.
    """
    each = check_number("max_current", max_current, above=0)
    total = check_number("max_total", max_total, above=0)
    head, size = check_head(head), check_size(size)
    names = head._channels(electrodes)
    labels, fields = head._mean_fields(
        1e-3 * head._contacts(dict.fromkeys(names, size)), connectivity
    )
    weights = _weights(targets, labels)
    if deep := [labels[index] for index in np.flatnonzero((weights != 0) & ~fields.any(axis=0))]:
        raise ValueError(f"targets: {deep[0]!r} is not on the cortex, so it has no field.")

    # The unknowns are the current that enters at each electrode, then the current that leaves.
    n = len(names)
    signed = np.vstack([fields, -fields]) / np.abs(fields).max()
    rows, limits = [np.repeat([1.0, 0.0], n)], [total]
    if max_elsewhere is not None:
        limit = check_number("max_elsewhere", max_elsewhere, above=0)
        others = np.vstack([fields, -fields])[:, weights == 0].T / limit
        rows, limits = [*rows, *others, *-others], limits + [1.0] * (2 * len(others))
    balance = np.repeat([[1.0, -1.0]], n, axis=1)
    best = linprog(-signed @ weights, rows, limits, balance, [0], bounds=(0, each))
    if not best.success or best.fun > -1e-12:
        raise ValueError(
            "No currents at these electrodes drive the targets within the limits. "
            "Offer more electrodes, or raise max_elsewhere."
        )
    currents = best.x[:n] - best.x[n:]
    used = np.flatnonzero(np.abs(currents) > 1e-9 * np.abs(currents).max())
    order = used[np.argsort(-currents[used], kind="stable")]
    return Montage({names[index]: currents[index] for index in order}, size)


def _weights(targets: Regions | Mapping[str, float], labels: list[str]) -> np.ndarray:
    if (by_label := as_mapping(targets)) is not None:
        weights = per_region("targets", by_label, labels)
    else:
        weights = np.zeros(len(labels))
        weights[region_indices("targets", targets, labels)] = 1  # type: ignore[arg-type]
    if not weights.any():
        raise ValueError("targets must name at least one region, with a weight other than 0.")
    return weights / np.abs(weights).sum()
