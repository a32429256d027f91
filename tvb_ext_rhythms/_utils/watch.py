"""Noticing, within microseconds, that any of many objects has changed."""

import contextlib
import enum
import functools
import itertools
import logging
import numbers
import operator
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_OURS = {"tvb_ext_rhythms", "tvb"}
_LIBRARIES = {*_OURS, "numpy", "scipy", "numba", *sys.stdlib_module_names}
_UNCHANGING = (
    *(str, bytes, numbers.Number, type(None), range, slice, enum.Enum, PurePath),
    *(np.generic, np.ufunc, np.dtype, logging.Logger),
)
_MOST_OBJECTS = 2000
_GREATEST_DEPTH = 40
_SMALL = 256


class Watch:
    """Objects, and all that they lead to, as they were when `start` was called.

    The user's code is followed into its classes, closures and globals, since equations may read
    any of them. Libraries' code is taken to stay as it is.

    Attributes
    ----------
    complete : bool
        False if it met more than it can follow, so that a change might pass unnoticed.
    """

    def __init__(self) -> None:
        self.complete = True
        self._dicts: list[dict[str, Any]] = []
        self._keys: list[str] = []
        self._sized: list[Any] = []
        self._views: list[Iterable[Any]] = []
        self._cells: list[Any] = []
        self._slots: list[tuple[Any, str, None]] = []
        self._arrays: list[Any] = []
        self._buffers: list[memoryview] = []
        self._seen: dict[int, Any] = {}
        self._depth = 0

    def attributes(self, owner: Any, names: Iterable[str], follow: bool = True) -> None:
        """Watch which objects these attributes are, and unless told not to, those objects too."""
        scope = owner if isinstance(owner, dict) else vars(owner)
        for name in names:
            self._dicts.append(scope)
            self._keys.append(name)
            if follow:
                self.follow(scope.get(name))

    def items(self, container: Iterable[Any]) -> None:
        """Watch which objects a container holds."""
        self._views.append(container)

    def instance(self, owner: Any, but: Iterable[str] = ()) -> None:
        """Watch an object's class and all its attributes, but for some."""
        self._sized.append(vars(owner))
        self.attributes(owner, vars(owner).keys() - {"gid", "title", "log", *but})
        self.follow(type(owner))
        if is_library(type(owner)):
            self._views.append(vars(type(owner)).values())

    def follow(self, value: Any) -> None:
        """Watch the contents of an object."""
        if isinstance(value, _UNCHANGING) or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if len(self._seen) > _MOST_OBJECTS or self._depth > _GREATEST_DEPTH:
            self.complete = False
            return
        self._depth += 1
        if isinstance(value, np.ndarray):
            self._array(value)
        elif isinstance(value, dict | list | tuple | set | frozenset | deque):
            self._container(value)
        elif isinstance(value, FunctionType):
            self._function(value)
        elif isinstance(value, type):
            self._class(value)
        elif (inner := _wrapped(value)) is not None:
            self._container(inner)
        elif not isinstance(value, ModuleType):
            self._object(value)
        self._depth -= 1

    def start(self) -> "Watch":
        """Note how everything is now."""
        self._objects, self._contents = self._look()
        self._bytes = list(map(bytearray, self._buffers))
        return self

    def changed(self) -> bool:
        """Say whether anything has been replaced, or changed in place."""
        objects, contents = self._look()
        return (
            contents != self._contents
            or self._bytes != self._buffers
            or any(map(operator.is_not, objects, self._objects))
        )

    def _look(self) -> tuple[list[Any], list[Any]]:
        objects = [
            *map(dict.get, self._dicts, self._keys),
            *itertools.chain.from_iterable(self._views),
            *[cell.cell_contents for cell in self._cells],
            *itertools.starmap(getattr, self._slots),
        ]
        sizes = map(len, self._sized)
        return objects, [len(objects), *sizes, *map(np.ndarray.tobytes, self._arrays)]

    def _array(self, array: Any) -> None:
        in_order = array if array.flags.c_contiguous else array.T
        if array.size > _SMALL and in_order.flags.c_contiguous and array.dtype == np.float64:
            self._buffers.append(memoryview(in_order).cast("B"))  # compared without a copy
        else:
            self._arrays.append(array)

    def _container(self, container: Any) -> None:
        items = container.values() if isinstance(container, dict) else container
        if len(items) > _MOST_OBJECTS:
            self.complete = False
            return
        if not isinstance(container, tuple | frozenset):
            self._views.append(items)
        for item in items:
            self.follow(item)

    def _object(self, value: Any) -> None:
        kind = type(value)
        if hasattr(kind, "on_steps"):  # a waveform, which holds nothing but settings
            self.instance(value)
        elif _package(kind.__module__) in _OURS:
            # Its settings, and not the working state that a run keeps on it.
            names = getattr(kind, "declarative_attrs", getattr(kind, "__dataclass_fields__", ()))
            if names:
                self.attributes(value, set(names) - {"gid", "connectivity"})
        elif hasattr(value, "__dict__"):
            self.instance(value)
        elif slots := getattr(kind, "__slots__", None):
            for name in [slots] if isinstance(slots, str) else slots:
                self._slots.append((value, name, None))
                self.follow(getattr(value, name, None))
            self.follow(kind)
        elif not (callable(value) or hasattr(kind, "__get__")):
            self.complete = False

    def _class(self, cls: type) -> None:
        for base in itertools.filterfalse(is_library, cls.__mro__):
            self._views.append(vars(base).values())
            for name, value in vars(base).items():
                if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_")):
                    self.follow(value)

    def _function(self, function: FunctionType) -> None:
        names, scope = set(_names(function.__code__)), function.__globals__
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not assigned yet
                self.follow(cell.cell_contents)
                self._module(cell.cell_contents, names, visited=set())
                self._cells.append(cell)
        if _package(function.__globals__.get("__name__")) in _LIBRARIES:
            return
        self._container((function.__defaults__, function.__kwdefaults__))
        self._scope(scope, names, visited=set())
        for name in names & sys.modules.keys():  # what it may import as it runs
            self._module(sys.modules[name], names, visited=set())

    def _scope(self, scope: dict[str, Any], names: set[str], visited: set[int]) -> None:
        """Watch those of some globals that code names, and likewise in the user's modules there."""
        self.attributes(scope, used := names & scope.keys())
        for name in used:
            self._module(scope[name], names, visited)

    def _module(self, module: Any, names: set[str], visited: set[int]) -> None:
        is_users = isinstance(module, ModuleType) and _package(module.__name__) not in _LIBRARIES
        if is_users and id(module) not in visited:
            visited.add(id(module))
            self._scope(vars(module), names, visited)


def is_library(cls: type) -> bool:
    """Say whether a class is TVB's, ours or another library's, and not the user's."""
    return _package(cls.__module__) in _LIBRARIES


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


def _wrapped(value: Any) -> tuple[Any, ...] | None:
    """Return what a method, a property or the like stands for."""
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property | functools.cached_property):
        return (getattr(value, "fget", None) or getattr(value, "func", None),)
    inner = getattr(value, "__dict__", {}).get("__wrapped__")
    if isinstance(value, staticmethod | classmethod):
        inner = value.__func__
    return None if inner is None else (inner,)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
