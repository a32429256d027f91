"""The parts of a Connectivity, and matrices whose rows and columns carry regions' labels."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils.checks import suggestion

# Arguments of from_arrays, with the attribute of a Connectivity that holds each.
ATTRIBUTES = {
    "weights": "weights",
    "lengths": "tract_lengths",
    "labels": "region_labels",
    "speed": "speed",
    "centres": "centres",
    "cortical": "cortical",
    "hemispheres": "hemispheres",
    "areas": "areas",
    "orientations": "orientations",
}


def parts(connectivity: Connectivity) -> dict[str, Any]:
    """Return the arguments of `from_arrays` that a Connectivity holds, without copying them."""
    if not isinstance(connectivity, Connectivity):
        raise TypeError(
            f"Expected a TVB Connectivity, got {type(connectivity).__name__}. Get one from "
            "datasets.connectome, io.read_connectivity or connectome.from_arrays."
        )
    # Required traits raise until they are set, and TVB's reader leaves empty arrays.
    stored = {name: vars(connectivity).get(trait) for name, trait in ATTRIBUTES.items()}
    found = {name: array for name, array in stored.items() if array is not None and array.size}
    if "weights" not in found:
        raise ValueError("The connectivity has no weights.")
    if "lengths" not in found and "centres" in found:  # as TVB's configure does
        found["lengths"] = np.linalg.norm(found["centres"][:, None] - found["centres"], axis=-1)
    return found


def check_labels(labels: Iterable[str] | None, n: int, what: str, hint: str = "") -> list[str]:
    """Return `n` distinct labels; positions stand in for `None`."""
    if labels is None:
        return [str(position) for position in range(n)]
    if isinstance(labels, str):
        raise TypeError(f"labels must be a list of names, got the one string {labels!r}.")
    names = [str(label) for label in np.asarray(list(labels)).tolist()]
    if len(names) != n:
        raise ValueError(f"There are {len(names)} labels for {n} {what}.{hint}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Labels must be distinct, but these are repeated: {listed(repeated)}.")
    return names


def listed(labels: Iterable[str]) -> str:
    """Return labels for a message, up to a dozen."""
    names = [repr(str(label)) for label in labels]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def labels_of(matrix: Any, axis: int = 0) -> list[str] | None:
    dims = getattr(matrix, "dims", ())
    if len(dims) != 2 or dims[axis] not in matrix.coords:
        return None
    return [str(label) for label in matrix[dims[axis]].values]


def in_order(name: str, matrix: Any, labels: list[str]) -> Any:
    """Return a labelled matrix as an array in the order of `labels`, and any other unchanged."""
    if (rows := labels_of(matrix)) is None:
        return matrix
    indices = []
    for own in (rows, labels_of(matrix, axis=1) or rows):
        position = {label: i for i, label in enumerate(check_labels(own, len(own), "regions"))}
        if missing := [label for label in labels if label not in position]:
            raise ValueError(
                f"{name} lacks the regions {listed(missing)}. {suggestion(missing[0], own)}"
            )
        if extra := sorted(set(own) - set(labels)):
            raise ValueError(f"{name} has regions that are not expected: {listed(extra)}.")
        indices.append([position[label] for label in labels])
    return matrix.values[np.ix_(*indices)]
