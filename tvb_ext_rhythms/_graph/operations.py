"""The one table of operations: what each computes, and its slope by each argument."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

Slope = Callable[..., Any]


class Operation(NamedTuple):
    """An element-wise function.

    Attributes
    ----------
    function : callable
    slopes : tuple of callable
        The slope by each argument, from the result and the arguments. Empty for a function of
        steps, whose slope is 0 between them.
    jumps : bool
        Whether the last bit of an argument can change the result by much.
    """

    function: Callable[..., Any]
    slopes: tuple[Slope, ...] = ()
    jumps: bool = False


def chain(outer: Any, inner: Any) -> Any:
    """Multiply two slopes. In a sigmoid whose exponential overflows, 0 times infinity is 0."""
    product = outer * inner
    if not np.isnan(product).any():
        return product
    return np.where((outer == 0) | (inner == 0), 0.0, product)


def _round_to_single(value: Any) -> Any:
    return np.asarray(value).astype(np.float32).astype(float)


def _bell(x: Any) -> Any:
    return 2 / math.sqrt(math.pi) * np.exp(-x * x)


COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_STEPS = ("sign", "floor", "ceil", "rint", "trunc", "heaviside", "floor_divide", *COMPARISONS)
_PRODUCT = (lambda r, a, b: b, lambda r, a, b: a)
_SLOPES: dict[Any, tuple[Slope, ...]] = {
    np.add: (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    np.subtract: (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    np.multiply: _PRODUCT,
    np.divide: (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    np.power: (lambda r, a, b: b * a ** (b - (b != 0)), lambda r, a, b: r * np.log(a)),
    np.maximum: (lambda r, a, b: a >= b, lambda r, a, b: a < b),
    np.minimum: (lambda r, a, b: a <= b, lambda r, a, b: a > b),
    np.positive: (lambda r, a: 1.0,),
    np.negative: (lambda r, a: -1.0,),
    np.absolute: (lambda r, a: np.sign(a),),
    np.reciprocal: (lambda r, a: -r * r,),
    np.square: (lambda r, a: 2 * a,),
    np.sqrt: (lambda r, a: 0.5 / r,),
    np.exp: (lambda r, a: r,),
    np.log: (lambda r, a: 1 / a,),
    np.sin: (lambda r, a: np.cos(a),),
    np.cos: (lambda r, a: -np.sin(a),),
    np.tanh: (lambda r, a: 1 - r * r,),
    np.arctan2: (lambda r, a, b: b / (a * a + b * b), lambda r, a, b: -a / (a * a + b * b)),
    scipy.special.expit: (lambda r, a: r * scipy.special.expit(-a),),
    scipy.special.erf: (lambda r, a: _bell(a),),
    scipy.special.erfc: (lambda r, a: -_bell(a),),
    chain: _PRODUCT,
}

#: By name. A node of any other function carries that function, and is differentiated numerically.
OPERATIONS: dict[str, Operation] = {
    **{function.__name__: Operation(function, slopes) for function, slopes in _SLOPES.items()},
    **{name: Operation(getattr(np, name), jumps=True) for name in _STEPS},
    **{
        name: Operation(getattr(np, name))
        for name in ("bitwise_and", "bitwise_or", "bitwise_xor", "invert")
    },
    "remainder": Operation(
        np.remainder, (lambda r, a, b: 1.0, lambda r, a, b: -np.floor_divide(a, b)), jumps=True
    ),
    "fmod": Operation(np.fmod, (lambda r, a, b: 1.0, lambda r, a, b: -np.trunc(a / b)), jumps=True),
    "round_to_single": Operation(_round_to_single, (lambda r, a: 1.0,)),
    "where": Operation(np.where),  # whose slope is chosen as its value is
}
