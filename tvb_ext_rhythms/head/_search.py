"""Finding the currents that best drive chosen regions."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tvb_ext_rhythms._utils.checks import (
    Regions,
    as_mapping,
    check_number,
    per_region,
    region_indices,
)
from tvb_ext_rhythms.head._atlas import Atlas, Network
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._montage import Montage, Size, check_size
from tvb_ext_rhythms.head.choice import chosen_head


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

    This is a linear programme, so the answer is the best there is within the limits. In five
    tissues it takes one solution of the head, or with `max_elsewhere` one for each candidate. There
    pads are chosen as if each carried an even current, and then weakened if they break a limit.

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
        The default is `fsaverage()`, or `default_head()` for TVB's Regional Map.

    Returns
    -------
    Montage
        With only the electrodes that carry current.
    """
    each = check_number("max_current", max_current, above=0)
    total = check_number("max_total", max_total, above=0)
    limit = None if max_elsewhere is None else check_number("max_elsewhere", max_elsewhere, above=0)
    network = list(connectivity) if isinstance(connectivity, Iterator) else connectivity
    head = chosen_head(head, _named(targets) if network is None else network)
    sizes = dict.fromkeys(head._channels(electrodes), check_size(size))
    contacts = head._contacts(sizes)  # refuses pads that overlap
    atlas, labels, places = head._match(network)
    weights = _weights(targets, labels)
    if deep := [labels[index] for index in np.flatnonzero((weights != 0) & (places < 0))]:
        raise ValueError(f"targets: {deep[0]!r} is not on the cortex, so it has no field.")

    # Each row of `sums` weights the regions: first the targets, then any others that are limited.
    limited = (weights == 0) & (places >= 0) & (limit is not None)
    sums = np.vstack([weights, np.eye(len(labels))[limited]])
    if head._tissues is None:
        fields = head._mean_fields(1e-3 * contacts, network)[1] @ sums.T
    else:
        by_vertex = sparse.csr_array(sums) @ _means_of_regions(head, atlas)[places]
        fields = head._tissues.sensitivities(by_vertex, sizes)
    currents = _best_currents(fields[:, 0], fields[:, 1:] / (limit or 1), each, total)

    names, used = list(sizes), np.flatnonzero(np.abs(currents) > 1e-9 * np.abs(currents).max())
    order = used[np.argsort(-currents[used], kind="stable")]
    montage = Montage({names[index]: currents[index] for index in order}, size)
    if head._tissues is not None and size is not None and limit is not None:
        # Equipotential pads shunt one another's current, so their fields do not quite add.
        worst = np.abs(head.regional_field(montage, network).values[limited]).max(initial=limit)
        montage = Montage({name: mA * limit / worst for name, mA in montage.items()}, size)
    return montage


def _best_currents(drive: Floats, elsewhere: Floats, each: float, total: float) -> Floats:
    """Return the currents that maximise `drive`, and keep each column of `elsewhere` within 1."""
    # The unknowns are the current that enters at each electrode, then the current that leaves.
    n, drive = len(drive), drive - drive.mean()
    others = np.vstack([elsewhere, -elsewhere]).T
    rows, limits = [np.repeat([1.0, 0.0], n), *others, *-others], [total] + [1.0] * 2 * len(others)
    costs = np.append(-drive, drive) / (np.abs(drive).max() or 1)
    best = linprog(costs, rows, limits, np.repeat([[1.0, -1.0]], n, axis=1), [0], bounds=(0, each))
    if not best.success or best.fun > -1e-12:
        raise ValueError(
            "No currents at these electrodes drive the targets within the limits. "
            "Offer more electrodes, or raise max_elsewhere."
        )
    return best.x[:n] - best.x[n:]


def _means_of_regions(head: Head, atlas: Atlas) -> sparse.csr_array:
    """Return the matrix that takes values by vertex to the atlas's area-weighted means."""
    areas, used = head._cortex.areas, np.flatnonzero(atlas.groups >= 0)
    shares = areas[used] / atlas.total(areas)[atlas.groups[used]]
    shape = len(atlas.labels), len(areas)
    return sparse.csr_array((shares, (atlas.groups[used], used)), shape=shape)


def _named(targets: Regions | Mapping[str, float]) -> list[str] | None:
    """Return the targets that are given by label, which can tell the head."""
    given = np.ravel(np.array(list(as_mapping(targets) or ()) or targets, dtype=object))
    return [str(target) for target in given if isinstance(target, str)] or None


def _weights(targets: Regions | Mapping[str, float], labels: list[str]) -> np.ndarray:
    if (by_label := as_mapping(targets)) is not None:
        weights = per_region("targets", by_label, labels)
    else:
        weights = np.zeros(len(labels))
        weights[region_indices("targets", targets, labels)] = 1  # type: ignore[arg-type]
    if not weights.any():
        raise ValueError("targets must name at least one region, with a weight other than 0.")
    return weights / np.abs(weights).sum()
