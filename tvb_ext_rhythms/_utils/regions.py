"""The parts of a Connectivity, and matrices whose rows and columns carry regions' labels."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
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
    names = names_in(labels)
    if len(names) != n:
        raise ValueError(f"There are {len(names)} labels for {n} {what}.{hint}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Labels must be distinct, but these are repeated: {listed(repeated)}.")
    return names


def names_in(labels: Any) -> list[str]:
    """Return the names in a list, array, one-column table or dict, and refuse anything else."""
    if isinstance(labels, str | bytes):
        raise TypeError(f"labels must be a list of names, got the one string {labels!r}.")
    if isinstance(labels, set | frozenset) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a list of names in order, got a {type(labels).__name__}.")
    if isinstance(labels, Mapping):
        labels = _names_by_number(labels)
    elif _is_column_of_numbers_by_name(labels):
        labels = _names_in_index(labels)
    elif hasattr(labels, "columns"):
        labels = _names_in_frame(labels)
    items = list(labels)
    if len(items) == 1 and np.ndim(items[0]) == 1:  # one row, as MATLAB's cells often are
        items = list(items[0])
    names = [_name(item, position) for position, item in enumerate(items)]
    is_padded = len(set(map(len, names))) == 1  # like MATLAB's arrays of characters
    return [name.rstrip() for name in names] if is_padded else names


def _names_in_index(column: Any) -> Any:
    by_name = dict(zip(column.index, np.ravel(column), strict=True))
    return _names_by_number(by_name) if len(by_name) == len(column) else column.index


def _is_column_of_numbers_by_name(labels: Any) -> bool:
    return (
        hasattr(labels, "iloc")
        and labels.size == len(labels)
        and labels.index.inferred_type == "string"
        and np.asarray(labels).dtype.kind in "iuf"
    )


def _names_by_number(labels: Mapping[Any, Any]) -> list[Any]:
    keys, values = list(labels), list(labels.values())
    if all(str(key).isdecimal() for key in keys):
        numbers, names = [int(key) for key in keys], values
    elif all(isinstance(value, Integral) for value in values):
        numbers, names = values, keys
    else:
        return keys
    if numbers != sorted(numbers) and sorted(numbers) != list(
        range(min(numbers), max(numbers) + 1)
    ):
        raise ValueError(
            "The numbers in labels have gaps and are out of order, so the order of the regions "
            "is ambiguous. Pass a list of the names."
        )
    return [names[position] for position in np.argsort(numbers, kind="stable")]


def _names_in_frame(frame: Any) -> Any:
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    if len(frame) and any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        raise TypeError(f"labels is a table. Pass one of its columns: {listed(frame.columns)}.")
    return frame.columns


def _name(item: Any, position: int) -> str:
    if isinstance(item, str):
        return str(item)
    while np.ndim(item) > 0 and len(item) == 1:  # MATLAB's cells nest
        item = item[0]
    if hasattr(item, "item") and np.ndim(item) == 0:
        item = item.item()
    if isinstance(item, bytes):
        return item.decode()
    if hasattr(item, "hemi"):  # an mne.Label
        return str(item.name)
    is_collection = isinstance(item, Iterable) and not isinstance(item, str)
    if (
        is_collection
        or item is None
        or (not isinstance(item, str) and str(item) in ("nan", "<NA>"))
    ):
        raise TypeError(f"labels must be names, but label {position + 1} is {item!r:.60}.")
    return str(item)


def listed(labels: Iterable[str]) -> str:
    """Return labels for a message, up to a dozen."""
    names = [repr(str(label)) for label in labels]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def labels_of(matrix: Any, axis: int = 0) -> list[str] | None:
    dims = getattr(matrix, "dims", ())
    if len(dims) != 2 or dims[axis] not in matrix.coords:
        return None
    return [str(label) for label in matrix[dims[axis]].values]


def frame_labels(matrix: Any) -> list[str] | None:
    """Return the names of a DataFrame's rows, if its columns have the same names."""
    if not _is_frame(matrix) or matrix.index.inferred_type != "string":
        return None
    return list(matrix.index) if _are_same(matrix.index, matrix.columns) else None


def matched(values: Any, labels: list[str]) -> Any:
    """Put each axis of a DataFrame or DataArray in the order of `labels`, if it has those names."""
    if _is_frame(values):
        axes = list(values.axes)
    elif hasattr(values, "dims"):
        axes = [values.get_index(dimension) for dimension in values.dims]
    else:
        return values
    array = np.asarray(values)
    for axis, names in enumerate(axes):
        if _are_same(names, labels):
            array = array.take(names.get_indexer(labels), axis)
    return array


def _is_frame(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 2


def _are_same(names: Any, others: Any) -> bool:
    return len(names) == len(others) == len(set(names)) and set(names) == set(others)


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
