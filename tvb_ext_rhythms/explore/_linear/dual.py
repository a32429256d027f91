"""Exact derivatives of element-wise NumPy code, by carrying slopes along with each value."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# For each argument, the slope of a function, from the result r and the arguments.
_SLOPES: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    "subtract": (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    "multiply": (lambda r, a, b: b, lambda r, a, b: a),
    "divide": (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    "power": (lambda r, a, b: b * a ** (b - (b != 0) * 1.0), lambda r, a, b: r * np.log(a)),
    "maximum": (lambda r, a, b: (a >= b) * 1.0, lambda r, a, b: (a < b) * 1.0),
    "minimum": (lambda r, a, b: (a <= b) * 1.0, lambda r, a, b: (a > b) * 1.0),
    "negative": (lambda r, a: -1.0,),
    "absolute": (lambda r, a: np.sign(a),),
    "square": (lambda r, a: 2 * a,),
    "sqrt": (lambda r, a: 0.5 / r,),
    "exp": (lambda r, a: r,),
    "log": (lambda r, a: 1 / a,),
    "sin": (lambda r, a: np.cos(a),),
    "cos": (lambda r, a: -np.sin(a),),
    "tanh": (lambda r, a: 1 - r * r,),
    "expit": (lambda r, a: r / (1 + np.exp(a)),),
    "erf": (lambda r, a: 2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "erfc": (lambda r, a: -2 / math.sqrt(math.pi) * np.exp(-a * a),),
}
_FLAT = {"sign", "floor", "ceil", "rint", "trunc", "heaviside", "floor_divide"}
# Element-wise functions that are not ufuncs, with the position of the argument that they map.
_MAPPINGS = {np.interp: 0, np.sinc: 0, np.polyval: 1}
_STEP = 1e-6  # relative, for central differences of the functions that are not listed above


class NotDifferentiable(TypeError):
    """The code does not treat each region by itself. The message completes "because ..."."""


class Dual(NDArrayOperatorsMixin):
    """An array with its slopes, each under the name of the input that it is taken by."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Any, slopes: dict[Hashable, Any]) -> None:
        self.value = value
        self.slopes = slopes

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value."""
        return np.shape(self.value)

    def astype(self, dtype: Any) -> "Dual":
        """Return the value as it is, since a slope means nothing after rounding."""
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `x += y` arrives with out=x; rebinding x to the result has the same effect.
        if method != "__call__" or options.keys() - {"out"}:
            raise NotDifferentiable(
                f"numpy.{ufunc.__name__} is used across regions or with options"
            )
        return _applied(ufunc, inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            condition, *choices = args
            chosen = value_of(condition)
            names = {name for choice in choices for name in getattr(choice, "slopes", ())}
            return Dual(
                np.where(chosen, *map(value_of, choices)),
                {name: np.where(chosen, *(slope_of(c, name) for c in choices)) for name in names},
            )
        if function is np.clip and len(args) == 3 and not kwargs:
            value, low, high = args
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        if function in (np.zeros_like, np.ones_like):
            return function(self.value)
        if function in _MAPPINGS and args[_MAPPINGS[function]] is self:
            return _applied(lambda *values: function(*values, **kwargs), args)
        raise NotDifferentiable(f"numpy.{function.__name__} is not an element-wise function")

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotDifferentiable("the state is turned into a plain array")

    def __bool__(self) -> NoReturn:
        raise NotDifferentiable("an `if`, `min` or `max` depends on the state (use numpy.where)")


def varied(value: Any, name: Hashable) -> Dual:
    """Return `value` as the input `name`, by which slopes are taken."""
    return Dual(value, {name: 1.0})


def value_of(result: Any) -> Any:
    """Return the value of a result, whether or not it depends on any input."""
    return result.value if isinstance(result, Dual) else result


def slope_of(result: Any, name: Hashable) -> Any:
    """Return the slope of a result by the input `name`."""
    return result.slopes.get(name, 0.0) if isinstance(result, Dual) else 0.0


def _applied(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    values = [value_of(argument) for argument in arguments]
    result = function(*values)
    if function.__name__ in _FLAT or np.result_type(result).kind != "f":
        return result
    rules = _SLOPES.get(function.__name__)
    slopes: dict[Hashable, Any] = {}
    for position, argument in enumerate(arguments):
        if isinstance(argument, Dual):
            outer = (
                rules[position](result, *values)
                if rules
                else _central_difference(function, values, position)
            )
            for name, inner in argument.slopes.items():
                slopes[name] = slopes.get(name, 0.0) + _product(outer, inner)
    return Dual(result, slopes)


def _product(outer: Any, inner: Any) -> Any:
    """Multiply slopes. In a sigmoid whose exponential overflows, 0 times infinity is 0."""
    product = outer * inner
    if isinstance(outer, float) or not np.isnan(product).any():
        return product
    return np.where((outer == 0) | (inner == 0), 0.0, product)


def _central_difference(function: Callable[..., Any], values: list[Any], position: int) -> Any:
    centre = values[position]
    step = _STEP * np.maximum(np.abs(centre), 1e-2)
    above, below = (
        function(*values[:position], moved, *values[position + 1 :])
        for moved in (centre + step, centre - step)
    )
    return (above - below) / (2 * step)
