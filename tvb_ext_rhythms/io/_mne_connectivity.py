"""The matrices in a file that mne-connectivity saved, which lists them pair by pair."""

from typing import Any

import numpy as np

from tvb_ext_rhythms.io._content import Arrays, Refused, check_regions, check_size

# Measures whose value depends on which of a pair comes first.
_DIRECTED = ("imcoh", "dpli", "psi", "phase-slope", "gc", "var")


def is_connectivity(attributes: Any) -> bool:
    """Say whether an HDF5 dataset with these attributes is mne-connectivity's."""
    return "data_structure" in attributes and "node_names" in attributes


def read_pairs(values: Any, attributes: Any, frequencies: Any) -> Arrays:
    """Return a matrix for each frequency, with NaN for the pairs that were not computed."""
    names = np.atleast_1d(attributes["node_names"]).astype(str)
    check_regions(n := len(names))
    indices, kind = attributes["indices"], str(attributes["data_structure"])
    if isinstance(indices, str):
        pairs = np.triu_indices(n) if indices == "symmetric" else np.indices((n, n)).reshape(2, -1)
    else:
        pairs = indices
    if kind.startswith("Epoch") and len(values) == 1:
        values, kind = values[0], kind.removeprefix("Epoch")
    bands = [f"{frequency:g} Hz" for frequency in frequencies] or ["connectivity"]
    if kind.startswith("Epoch") or np.ndim(pairs) != 2 or values.size != len(pairs[0]) * len(bands):
        raise Refused(
            f"This {kind} of mne-connectivity has several epochs, times or channels to a seed. "
            "Read it with mne_connectivity.read_connectivity, and average or pick one."
        )
    check_size(8 * n * n * len(bands))
    matrices = np.full((len(bands), n, n), np.nan, np.result_type(values, float))
    matrices[:, pairs[0], pairs[1]] = values.reshape(-1, len(bands)).T
    upper = np.triu(np.ones((n, n), bool), 1)
    if isinstance(indices, str) and indices != "symmetric" and not matrices[:, upper].any():
        matrices[:, upper] = np.nan  # only the lower triangle is computed
    if not str(attributes["method"]).lower().startswith(_DIRECTED):
        matrices = np.where(np.isnan(matrices), matrices.transpose(0, 2, 1), matrices)
    arrays = Arrays(zip(bands, matrices, strict=True))
    arrays.is_whole = True
    if names.tolist() != [str(i) for i in range(n)]:
        arrays["labels"] = names
    return arrays
