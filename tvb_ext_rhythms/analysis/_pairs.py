"""Compiled sums over all pairs of channels.

The analytic signals arrive as real and imaginary parts of shape (n_times, n_channels), scaled to
about 1. The innermost loops run along channels, where they vectorise without reordering any sum,
and time is taken in blocks that stay in the cache.
"""

import numpy as np

from tvb_ext_rhythms._jit import compiled
from tvb_ext_rhythms.analysis._signal import Array

_BLOCK = 64
# A lagged part this small is the rounding error of two signals that are exactly in phase.
_NO_LAG = 1e-12


@compiled
def lag_sums(real: Array, imag: Array, weighted: bool) -> tuple[Array, Array]:
    """Return, for j < i, the signed and absolute sums of Im(z_i z_j*) or of its sign."""
    n_times, n = real.shape
    signed, absolute = np.zeros((n, n)), np.zeros((n, n))
    for start in range(0, n_times, _BLOCK):
        for i in range(n):
            for t in range(start, min(start + _BLOCK, n_times)):
                x, y = real[t, i], imag[t, i]
                for j in range(i):
                    lag = y * real[t, j] - x * imag[t, j]
                    term = lag if weighted else np.copysign(1.0, lag)
                    term = term if abs(lag) > _NO_LAG else 0.0
                    signed[i, j] += term
                    absolute[i, j] += abs(term)
    return signed, absolute


@compiled
def orthogonal_sums(
    real: Array, imag: Array, cos: Array, sin: Array, envelope: Array
) -> tuple[Array, Array, Array]:
    """Return the sums of o, o² and o × envelope_j, where o is the part of z_i orthogonal to z_j."""
    n_times, n = real.shape
    sums, squares, products = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    for start in range(0, n_times, _BLOCK):
        for i in range(n):
            for t in range(start, min(start + _BLOCK, n_times)):
                x, y = real[t, i], imag[t, i]
                for j in range(n):
                    part = abs(y * cos[t, j] - x * sin[t, j])
                    part = part if part > _NO_LAG else 0.0
                    sums[i, j] += part
                    squares[i, j] += part * part
                    products[i, j] += part * envelope[t, j]
    return sums, squares, products


@compiled
def unit_phasors(real: Array, imag: Array) -> Array:
    """Return the cosine of each phase stacked on its sine, in either layout; 0 has neither."""
    n_rows, n_columns = real.shape
    result = np.empty((2, n_rows, n_columns))
    for row in range(n_rows):
        x, y, cos, sin = real[row], imag[row], result[0, row], result[1, row]
        for k in range(n_columns):
            square = x[k] * x[k] + y[k] * y[k]
            scale = 1 / np.sqrt(square) if square > 0 else 0.0
            cos[k] = x[k] * scale
            sin[k] = y[k] * scale
    return result
