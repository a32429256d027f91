"""Operations on the weights of a connectome."""

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._utils.checks import check_number, check_option, check_seed
from tvb_ext_rhythms._utils.normalisations import DIVISORS, METHODS, TRANSFORMS
from tvb_ext_rhythms.connectome._build import copy


def normalise(connectivity: Connectivity, method: str, *, scale: float = 1.0) -> Connectivity:
    """Return a new Connectivity with its weights normalised by a named method.

    Row i holds the inputs to region i, and column j the outputs of region j. The diagonal
    counts, signs are kept, and a row or column of zeros stays zero.

    Parameters
    ----------
    connectivity : Connectivity
    method : str
        What is 1 afterwards, in absolute value:

        - 'max', 'min': the largest weight (TVB's 'tract' mode), the smallest that is not 0.
        - 'row_sum', 'column_sum': the sum of each row, of each column.
        - 'row_max', 'column_max': the largest weight of each row, of each column.
        - 'max_row_sum', 'mean_row_sum': the largest row sum (TVB's 'region' mode), the mean one.
        - 'spectral_radius': the largest eigenvalue.
        - 'binary': every weight that is not 0.

        Or 'log', for log(1 + w).
    scale : float
        Multiplies the result.

    Returns
    -------
    Connectivity
    """
    check_option("method", method, METHODS)
    scale = check_number("scale", scale, above=0)
    weights = copy(connectivity).weights
    if method in TRANSFORMS:
        return copy(connectivity, weights=scale * TRANSFORMS[method](weights))
    divisor = DIVISORS[method](weights)
    if not (weights.any() and np.any(divisor)):
        raise ValueError(f"The weights cannot be normalised: their {method} is 0.")
    return copy(connectivity, weights=scale * (weights / np.where(divisor > 0, divisor, 1)))


def drop_self_connections(connectivity: Connectivity) -> Connectivity:
    """Return a new Connectivity with zeros on the diagonal of its weights.

    Parameters
    ----------
    connectivity : Connectivity

    Returns
    -------
    Connectivity
    """
    weights = copy(connectivity).weights
    np.fill_diagonal(weights, 0)
    return copy(connectivity, weights=weights)


def threshold(connectivity: Connectivity, minimum: float) -> Connectivity:
    """Return a new Connectivity without its weak connections.

    Parameters
    ----------
    connectivity : Connectivity
    minimum : float
        Weights below this in absolute value become 0. Tract lengths stay as they are.

    Returns
    -------
    Connectivity
    """
    minimum = check_number("minimum", minimum, at_least=0)
    weights = copy(connectivity).weights
    return copy(connectivity, weights=np.where(np.abs(weights) < minimum, 0, weights))


def shuffle(
    connectivity: Connectivity,
    method: str = "tracts",
    *,
    seed: int | np.random.Generator | None = None,
) -> Connectivity:
    """Return a new Connectivity with its connections shuffled, as a null model.

    The set of weights and the diagonal are kept, and a symmetric connectome stays symmetric.

    Parameters
    ----------
    connectivity : Connectivity
    method : 'tracts' | 'weights'
        'tracts' moves each pair's connections, with their lengths, to another pair of regions.
        'weights' keeps which regions are connected and the lengths, and shuffles only the weights.
    seed : int or Generator, optional
        The seed used is kept in ``tags["shuffle_seed"]``.

    Returns
    -------
    Connectivity
    """
    check_option("method", method, ("tracts", "weights"))
    source, seed = copy(connectivity), check_seed(seed)
    pairs = ~np.eye(source.number_of_regions, dtype=bool)
    matrices = {"weights": source.weights}
    if method == "weights":
        pairs &= source.weights != 0
    else:
        matrices["lengths"] = source.tract_lengths
        if source.speed.size > 1:
            matrices["speed"] = source.speed
    both_ways = method == "tracts" or source.undirected
    rows, columns = np.nonzero(np.triu(pairs) if both_ways else pairs)
    order = np.random.default_rng(seed).permutation(len(rows))
    for matrix in matrices.values():
        matrix[rows, columns] = matrix[rows, columns][order]
        if both_ways:
            matrix[columns, rows] = matrix[columns, rows][order]
    result = copy(source, **matrices)
    result.tag("shuffle_seed", seed)
    return result
