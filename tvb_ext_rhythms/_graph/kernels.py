"""Tracing the functions that Numba applies to one region at a time, with their ``if``s.

Such a function is run once for each way through its branches, and `numpy.where` joins the results.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tvb_ext_rhythms._graph.arrays import ELSEWHERE, Space, Symbolic
from tvb_ext_rhythms._graph.tracing import NotTraceable, Traced

_MOST_WAYS = 256
_MOST_BRANCHES_IN_A_ROW = 32


def vectorized(space: Space, kernel: Callable[..., Any], *arguments: Any) -> Symbolic:
    """Return what a function of single numbers gives on arrays."""

    def of_numbers(*values: Traced) -> Traced:
        numbers = [space.of([value], (), None) for value in values]
        return space.results(_all_ways(space, lambda: kernel(*numbers)), (), None)[0]

    return space.apply(of_numbers, *arguments)


def generalized(space: Space, kernel: Callable[..., Any], layout: str, *arguments: Any) -> Symbolic:
    """Return what a gufunc with one result gives, from its `layout` such as "(n),()->(n)"."""
    *inputs, output = (re.findall(r"\w+", axes) for axes in re.findall(r"\((.*?)\)", layout))
    if len(arguments) != len(inputs) or layout.partition("->")[2].count("(") != 1:
        raise NotTraceable(f"the gufunc {kernel.__name__} does not return exactly one array")
    arrays = [space.lift(argument).nodes for argument in arguments]
    splits = [array.ndim - len(axes) for array, axes in zip(arrays, inputs, strict=True)]
    loop = np.broadcast_shapes(*(a.shape[:k] for a, k in zip(arrays, splits, strict=True)))
    sizes: dict[str, int] = {}
    is_traced = np.ones(loop, bool)
    for position, (array, split) in enumerate(zip(arrays, splits, strict=True)):
        sizes.update(zip(inputs[position], array.shape[split:], strict=True))
        is_traced &= (array != ELSEWHERE).all(axis=tuple(range(split, array.ndim)))
        arrays[position] = np.broadcast_to(array, loop + array.shape[split:])
    shape = tuple(sizes[axis] for axis in output)

    def at(place: tuple[int, ...]) -> Symbolic:
        written = space.full(shape or (1,), np.nan)
        kernel(*(Symbolic(space, array[place]) for array in arrays), written)
        return written

    result = np.full(loop + shape, ELSEWHERE, np.intp)
    for place in map(tuple, np.argwhere(is_traced)):
        result[place] = _all_ways(space, at, place).nodes.reshape(shape)
    return Symbolic(space, result)


def _all_ways(space: Space, function: Callable[..., Any], *arguments: Any) -> Symbolic:
    n_ways, outer = 0, space.decide

    def follow(given: dict[int, bool]) -> Symbolic:
        """Return the result wherever these conditions have these answers."""
        nonlocal n_ways
        answers, n_ways = dict(given), n_ways + 1

        def decide(condition: Traced) -> bool:
            if n_ways > _MOST_WAYS or len(answers) > _MOST_BRANCHES_IN_A_ROW:
                raise NotTraceable("too many branches or loops depend on the state")
            return answers.setdefault(condition.index, True)

        space.decide = decide
        result = space.lift(function(*arguments))
        while len(answers) > len(given):
            index, _ = answers.popitem()
            otherwise = follow(answers | {index: False})
            result = space.apply(_either, Symbolic(space, np.array(index)), result, otherwise)
        return result

    try:
        return follow({})
    finally:
        space.decide = outer


def _either(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if if_true.index == if_false.index else np.where(condition, if_true, if_false)
