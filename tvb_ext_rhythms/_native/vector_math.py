"""Elementary functions made of arithmetic and bit operations, so that they run in vector lanes.

The C library's versions take one number at a time. These are accurate to a few units in the last
place, and pass NaN on.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tvb_ext_rhythms._utils.random_stream import standard_normal

# Adding this leaves the nearest whole number in the low bits of a float.
_ROUNDER = 1.5 * 2.0**52
_HALF_ROUNDER = _ROUNDER + 1022  # which leaves there the exponent of half that power of two
_EXPONENT_SHIFT = np.uint64(52)
_SIGN_SHIFT = np.uint64(63)
# Constants in parts, of which the first are short enough for exact products.
_LN2 = (0.693147180369123816490, 1.90821492927058770002e-10)
_PI = (3.141592651605606, 1.9841871583270443e-09, 1.034036596358821e-18)
# Taylor series: of 2 exp(x), and in x² of 2 artanh(x) / x, arctan(x) / x and sin(x) / x.
_TWICE_EXP = tuple(2 / math.factorial(k) for k in range(16))
_TWICE_ARTANH = tuple(2 / (2 * k + 1) for k in range(12))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(24))
_SINC = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(13))
# tanh(x / 2) is x O(x²) / E(x²) to 1e-18 for |x| < ln(2) / 2. The coefficients interpolate it at
# x = cos(kπ / 22) ln(2) / 2 for k = 1, 3, 5 and 7.
_ODD_PART = (504.1634235478581, 14.002918056442244, 0.033317139025984495)
_EVEN_PART = (1008.3268470957162, 112.03307337085802, 1.0)
# exp(x²) erfc(x) is their ratio from 0 to 26.5, to 4e-16 (1 + x² / 4) of itself. They are a
# reweighted least-squares fit in 90 digits, and all positive, so that nothing cancels.
_ERFCX_ABOVE = (
    *(2675.031988867069, 5317.231905791319, 5226.459169003477, 3226.2746624117785),
    *(1352.8836829682898, 393.0958849982138, 77.38824330561012, 9.498114615127562),
    0.5641895836580937,
)
_ERFCX_BELOW = (
    *(2675.031988867069, 8335.68227334318, 11957.237400894674, 10395.190213458107),
    *(6058.386508139552, 2466.006816098839, 705.1618315483047, 137.66708878941617),
    *(16.834969847654406, 1.0),
)
_ERFC_REACH = 26.5  # beyond which it is below 1e-306


def polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    """Evaluate by Horner's scheme, at one multiply-add a term."""
    *lower, highest = coefficients
    total = x if highest == 1 else highest * x
    for coefficient in lower[:0:-1]:
        total = (total + coefficient) * x
    return total + lower[0]


@functools.cache
def _economised(taylor: tuple[float, ...], reach: tuple[float, float], degree: int) -> list[float]:
    """Return a shorter series that is nearly the best of its degree over an interval."""
    series = np.polynomial.Polynomial(taylor)
    dropped = series.convert(domain=reach, kind=np.polynomial.Chebyshev)
    dropped.coef[: degree + 1] = 0
    return list((series - dropped.convert(kind=np.polynomial.Polynomial)).coef[: degree + 1])


def exp(x: Any) -> Any:
    """Return e**x. Below -708 it stays at about 3e-308, which keeps clear of slow subnormals."""
    x = x.within(-708, 710)
    rounded = x * (1 / math.log(2)) + _HALF_ROUNDER
    power = rounded - _HALF_ROUNDER
    rest = x - power * _LN2[0] - power * _LN2[1]
    # Twice the series times half the power of two, which exists even where the result overflows.
    series = polynomial(rest, _economised(_TWICE_EXP, (-0.3466, 0.3466), 10))
    half_scale = rounded.view(np.uint64) << _EXPONENT_SHIFT
    return series * half_scale.view(np.float64)


def _decay(x: Any) -> tuple[Any, Any, Any]:
    """Return e**-x, for x from -710 to 708, as the parts of ``scale (even - odd) / (even + odd)``.

    A function that divides anyway thereby needs only two short series.
    """
    rounded = x * (-1 / math.log(2)) + (_HALF_ROUNDER + 1)
    power = rounded - (_HALF_ROUNDER + 1)
    rest = x + power * _LN2[0] + power * _LN2[1]
    even, odd = (polynomial(rest * rest, part) for part in (_EVEN_PART, _ODD_PART))
    scale = rounded.view(np.uint64) << _EXPONENT_SHIFT
    return scale.view(np.float64), even, rest * odd


def expit(x: Any) -> Any:
    """Return 1 / (1 + e**-x), or 0 where that is below 1e-305."""
    scale, even, odd = _decay(x.within(-710, 708))
    rising = even + odd
    return rising / (rising + (even - odd) * scale)


def tanh(x: Any) -> Any:
    """Return the hyperbolic tangent."""
    scale, even, odd = _decay(2 * x.within(-20, 20))
    less, more = 1 - scale, 1 + scale
    return ((less * even + more * odd) / (more * even + less * odd)).within(-1, 1)


def arctan2(y: Any, x: Any) -> Any:
    """Return the angle of the point (x, y), from that of its image in the first half quadrant."""
    across, up = np.abs(x), np.abs(y)
    steep = up > across
    slope = np.where(steep, across, up) / np.where(steep, up, across)
    slope = np.where(up == across, np.where(up == 0, 0.0, 1.0), slope)  # 0 / 0, or infinities
    far = slope > math.tan(math.pi / 8)
    rest = np.where(far, (slope - 1) / (slope + 1), slope)
    angle = rest * polynomial(rest * rest, _economised(_ARCTAN, (0, 0.1716), 10))
    angle = angle + np.where(far, math.pi / 4, 0.0)
    angle = np.where(steep, math.pi / 2 - angle, angle)
    angle = np.where(_with_sign(x.graph.value(1.0), x) < 0, math.pi - angle, angle)
    return _with_sign(angle, y)


def _with_sign(size: Any, signed: Any) -> Any:
    sign = signed.view(np.uint64) & (np.uint64(1) << _SIGN_SHIFT)
    return (size.view(np.uint64) | sign).view(np.float64)


def log(x: Any) -> Any:
    """Return the natural logarithm."""
    tiny = x < 2.0**-1022
    result = _log_of_normal(np.where(tiny, x * 2.0**54, x), degree=7)
    result = np.where(x < np.inf, np.where(tiny, result - 54 * math.log(2), result), x)
    return np.where(x <= 0, np.where(x < 0, np.nan, -np.inf), result)


def _log_of_normal(x: Any, degree: int, factor: float = 1) -> Any:
    """Split off a power of two, and take 2 artanh((m - 1) / (m + 1)) of the mantissa near 1."""
    bits = x.view(np.uint64)
    one, root_half = np.array([1.0, math.sqrt(0.5)]).view(np.uint64)
    biased = (bits + (one - root_half)) >> _EXPONENT_SHIFT
    mantissa = (bits + one - (biased << _EXPONENT_SHIFT)).view(np.float64)
    power = (biased + np.float64(_ROUNDER).view(np.uint64)).view(np.float64) - (_ROUNDER + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    series = [factor * term for term in _economised(_TWICE_ARTANH, (0, 0.02944), degree)]
    return power * (factor * math.log(2)) + s * polynomial(s * s, series)


def _sine(x: Any, quarter_turns: int) -> Any:
    rounded = x * (1 / math.pi) + quarter_turns / 2 + _ROUNDER
    half_turns = rounded - _ROUNDER - quarter_turns / 2
    rest = x - half_turns * _PI[0] - half_turns * _PI[1] - half_turns * _PI[2]
    unsigned = _sine_within_quarter_turn(rest, degree=8)
    return (unsigned.view(np.uint64) ^ (rounded.view(np.uint64) << _SIGN_SHIFT)).view(np.float64)


def _sine_within_quarter_turn(x: Any, degree: int, unit: float = 1) -> Any:
    series = _economised(_SINC, (0, 2.4675), degree)
    return x * polynomial(x * x, [term * unit ** (2 * k + 1) for k, term in enumerate(series)])


def _standard_normal(keys: Any) -> Any:
    """Return the noise stream's numbers to 1e-8 of each, beyond what a float32 history keeps."""
    return standard_normal(
        keys,
        minus_two_log=functools.partial(_log_of_normal, degree=3, factor=-2),
        sin_pi=functools.partial(_sine_within_quarter_turn, degree=4, unit=math.pi),
    )


def erfc(x: Any) -> Any:
    """Return the complementary error function, relatively accurate far into its tail."""
    size = np.abs(x).within(high=_ERFC_REACH)
    scale, even, odd = _decay(size * size)
    above, below = (polynomial(size, series) for series in (_ERFCX_ABOVE, _ERFCX_BELOW))
    tail = above * (even - odd) / (below * (even + odd)) * np.where(size == _ERFC_REACH, 0.0, scale)
    return np.where(x < 0, 2 - tail, tail)


# By the name of the NumPy or SciPy function that each stands for.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": exp,
    "log": log,
    "sin": functools.partial(_sine, quarter_turns=0),
    "cos": functools.partial(_sine, quarter_turns=1),
    "tanh": tanh,
    "arctan2": arctan2,
    "arctan": lambda x: arctan2(x, x.graph.value(1.0)),
    "erfc": erfc,
    "standard_normal": _standard_normal,
    "ndtr": lambda x: erfc(x * -math.sqrt(0.5)) * 0.5,
    "expit": expit,
    "exprel": lambda x: np.where(x == 0, 1.0, np.expm1(x) / x),
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "positive": lambda x: x,
    "maximum": lambda a, b: np.where((a > b) | (a != a), a, b),
    "minimum": lambda a, b: np.where((a < b) | (a != a), a, b),
    "sign": lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, x)),
    "heaviside": lambda x, h: np.where(x == 0, h, np.where(x > 0, 1.0, np.where(x < 0, 0.0, x))),
    "remainder": lambda a, b: _floored(np.fmod(a, b), b),
}


def _floored(truncated: Any, divisor: Any) -> Any:
    return np.where(truncated * divisor < 0, truncated + divisor, truncated)
