"""The compiled loops of the analyses.

Signals arrive with shape (n_times, n_channels), and analytic ones as real and imaginary parts
scaled to about 1. The innermost loops run along channels, where they vectorise without reordering
any sum. Sums over pairs take time in blocks that stay in the cache.
"""

import numpy as np

from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms._utils.signal import Array

UNROLL = 4
_BLOCK = 32
# A lagged part this small is the rounding error of two signals that are exactly in phase.
NO_LAG = 1e-12
_TINY = np.float32(1e-18)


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
                    term = term if abs(lag) > NO_LAG else 0.0
                    signed[i, j] += term
                    absolute[i, j] += abs(term)
    return signed, absolute


@compiled
def orthogonal_sums(
    real: Array, imag: Array, cos: Array, sin: Array, envelope: Array
) -> tuple[Array, Array, Array]:
    """Return the sums of o, o² and o × envelope_j, where o is the part of z_i orthogonal to z_j.

    The number of samples must be a multiple of `UNROLL`; rows of zeros add nothing.
    """
    n_times, n = real.shape
    sums, squares, products = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    x, y = np.empty(UNROLL), np.empty(UNROLL)
    for start in range(0, n_times, _BLOCK):
        for i in range(n):
            for t in range(start, min(start + _BLOCK, n_times), UNROLL):
                for k in range(UNROLL):
                    x[k], y[k] = real[t + k, i], imag[t + k, i]
                for j in range(n):
                    total, square, product = sums[i, j], squares[i, j], products[i, j]
                    for k in range(UNROLL):
                        part = abs(y[k] * cos[t + k, j] - x[k] * sin[t + k, j])
                        total += part
                        square += part * part
                        product += part * envelope[t + k, j]
                    sums[i, j], squares[i, j], products[i, j] = total, square, product
    return sums, squares, products


@compiled
def unit_phasors(real: Array, imag: Array) -> Array:
    """Return the cosine of each phase stacked on its sine, in either layout; 0 has neither."""
    n_rows, n_columns = real.shape
    result = np.empty((2, n_rows, n_columns), real.dtype)
    for row in range(n_rows):
        x, y, cos, sin = real[row], imag[row], result[0, row], result[1, row]
        for k in range(n_columns):
            size = max(np.sqrt(x[k] * x[k] + y[k] * y[k]), _TINY)
            cos[k] = x[k] / size
            sin[k] = y[k] / size
    return result


@compiled
def filter_in_place(sections: Array, near: Array, far: Array, data: Array, backwards: bool) -> None:
    """Run second-order sections over the data, carrying their memory in `near` and `far`."""
    n_times, n = data.shape
    for count in range(n_times):
        t = n_times - 1 - count if backwards else count
        for k in range(len(sections)):
            b0, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2]
            a1, a2 = sections[k, 4], sections[k, 5]
            for j in range(n):
                x = data[t, j]
                y = b0 * x + near[k, j]
                near[k, j] = b1 * x - a1 * y + far[k, j]
                far[k, j] = b2 * x - a2 * y
                data[t, j] = y
