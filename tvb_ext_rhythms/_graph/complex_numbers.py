"""Complex arithmetic on pairs of real stand-ins, as in formulas for the roots of a cubic."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from tvb_ext_rhythms._graph.tracing import NotTraceable


class Complex(NDArrayOperatorsMixin):
    """A stand-in for complex values. Roots and powers are the principal ones."""

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    @staticmethod
    def apply(ufunc: np.ufunc, *inputs: Any) -> Any:
        """Return the result of a function of which some argument is complex."""
        if ufunc not in _RULES:
            raise NotTraceable(f"numpy.{ufunc.__name__} is used on complex numbers")
        parts = [(z.real, z.imag) if isinstance(z, complex | Complex) else (z, 0.0) for z in inputs]
        result = _RULES[ufunc](*[part for pair in parts for part in pair])
        return Complex(*result) if isinstance(result, tuple) else result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise NotTraceable("complex numbers are changed in place, or used across regions")
        return self.apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in (np.real, np.imag):
            raise NotTraceable(f"numpy.{function.__name__} is used on complex numbers")
        return getattr(self, function.__name__)


def _is_zero(part: Any) -> bool:
    return isinstance(part, float) and part == 0


def _polar(radius: Any, angle: Any) -> tuple[Any, Any]:
    return radius * np.cos(angle), radius * np.sin(angle)


def _power(a: Any, b: Any, exponent: Any, imaginary: Any = 0.0) -> tuple[Any, Any]:
    if not _is_zero(imaginary):
        raise NotTraceable("an exponent is complex")
    return _polar(np.exp(np.log(a * a + b * b) * (exponent / 2)), np.arctan2(b, a) * exponent)


def _root(a: Any, b: Any) -> tuple[Any, Any]:
    if not _is_zero(b):
        return _power(a, b, 0.5)
    root = np.sqrt(np.abs(a))
    return np.where(a < 0, 0.0, root), np.where(a < 0, root, 0.0)


def _quotient(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    size = c * c + d * d
    return (a * c + b * d) / size, (b * c - a * d) / size


_RULES: dict[Any, Any] = {
    np.add: lambda a, b, c, d: (a + c, b + d),
    np.subtract: lambda a, b, c, d: (a - c, b - d),
    np.multiply: lambda a, b, c, d: (a * c - b * d, a * d + b * c),
    np.divide: _quotient,
    np.negative: lambda a, b: (-a, -b),
    np.conjugate: lambda a, b: (a, -b),
    np.absolute: lambda a, b: np.sqrt(a * a + b * b),
    np.exp: lambda a, b: _polar(np.exp(a), b),
    np.sqrt: _root,
    np.power: _power,
}
