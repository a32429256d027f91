"""Running code that was written for real arrays on stand-ins, without changing it.

Its functions are made anew from the same bytecode, in a scope where whatever needs real numbers has
a twin: `numpy.array` and `numpy.zeros`, `math`, numexpr, and all that Numba has compiled.
"""

import builtins
import copy
import dis
import functools
import inspect
import math
import operator
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.special

from tvb_ext_rhythms._graph.arrays import Space, Symbolic, has_stand_ins
from tvb_ext_rhythms._graph.kernels import generalized, vectorized
from tvb_ext_rhythms._graph.tracing import NotTraceable

_LEFT_ALONE = {"numpy", "scipy", "numba", "numexpr", *sys.stdlib_module_names}
_ARCS = {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")}
_NUMPYS_NAMES = {**_ARCS, "pow": "power", "fabs": "absolute"}
_FILLS: dict[Any, float] = {np.zeros: 0.0, np.ones: 1.0, np.empty: np.nan}
_CONTAINERS = (list, dict, set, deque)
_CONVERSIONS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)


class Twins:
    """Gives the twin of any value that traced code reads."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        """Return the twin of a value, which for most is the value itself."""
        if isinstance(value, int | float | str | Symbolic | Twin | None):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, self._made(value)
        return self._known[id(value)][1]

    def with_parameters(self, owner: Any, parameters: Mapping[str, Callable[[], Any]]) -> Any:
        """Return the twin of an object, some of whose attributes are made when they are read."""
        self._known.setdefault(id(owner), (owner, Twin(self, owner, parameters)))
        return self(owner)

    def written(self) -> dict[tuple[int, Any], Any]:
        """Return all that the code has stored on objects or in containers, as it is now."""
        found: dict[tuple[int, Any], Any] = {}
        for key, (value, twin) in list(self._known.items()):
            if isinstance(twin, Twin):
                found |= {(key, name): item for name, item in twin._changes().items()}
            elif isinstance(value, _CONTAINERS) and not _same_items(self._copied(value), twin):
                found[key, None] = twin
        return found

    def _made(self, value: Any) -> Any:
        space, package = self.space, str(getattr(value, "__module__", "")).partition(".")[0]
        if isinstance(value, np.ndarray):
            view = value.view()
            view.flags.writeable = False
            return view
        if isinstance(value, _CONTAINERS):
            return self._copied(value)
        if isinstance(value, tuple):
            return tuple(map(self, value)) if type(value) is tuple else value
        if isinstance(value, Iterator):
            raise NotTraceable("the equations take their values from an iterator")
        if isinstance(value, np.random.RandomState | np.random.Generator) or (
            isinstance(value, ModuleType) and value.__name__ in ("random", "numpy.random")
        ):
            raise NotTraceable("the equations draw random numbers")
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if hasattr(value, "gufunc_builder"):
            kernel = self(value.gufunc_builder.py_func)
            return functools.partial(generalized, space, kernel, value.signature)
        if type(value).__name__ == "DUFunc":
            return functools.partial(vectorized, space, self(value._dispatcher.py_func))
        if isinstance(value, np.vectorize):
            return functools.partial(vectorized, space, self(value.pyfunc))
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self(value.py_func)
        if package == "numexpr" and value.__name__ == "evaluate":
            return _evaluate
        if package == "math" and callable(value):
            return functools.partial(_of_math, value)
        if any(value is function for function in (*_FILLS, np.full)):
            return functools.partial(_filled, space, value)
        if any(value is function for function in _CONVERSIONS):
            return functools.partial(_converted, space, value)
        if isinstance(value, FunctionType) and package not in _LEFT_ALONE:
            return self._deferred(value)
        is_users = package not in _LEFT_ALONE and not isinstance(value, np.ufunc)
        if isinstance(value, ModuleType) or (is_users and hasattr(value, "__dict__")):
            return Twin(self, value, {})
        return value

    def _copied(self, container: Any) -> Any:
        """Return a container of the same kind that holds the twins of its items."""
        twin = copy.copy(container)
        if not isinstance(container, set):
            for key in container if isinstance(container, dict) else range(len(container)):
                twin[key] = self(container[key])
        return twin

    def _deferred(self, function: FunctionType) -> Any:
        """Return a function that makes the twin at its first call, since it may call itself."""
        rebuilt = functools.cache(lambda: self._rebuilt(function))
        return functools.wraps(function)(lambda *args, **kwargs: rebuilt()(*args, **kwargs))

    def _rebuilt(self, function: FunctionType) -> FunctionType:
        code, scope = function.__code__, function.__globals__
        names = {name: self(scope[name]) for name in _globals_read(code) if name in scope}
        cells = tuple(
            cell if name == "__class__" else CellType(self(cell.cell_contents))
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        )
        names = {"__builtins__": builtins, "super": _super, **names}
        defaults = tuple(map(self, function.__defaults__ or ()))
        twin = FunctionType(code, names, function.__name__, defaults, cells)
        twin.__kwdefaults__ = {k: self(v) for k, v in (function.__kwdefaults__ or {}).items()}
        return twin


class Twin:
    """An object, class or module whose attributes are twins. What is stored on it stays here."""

    def __init__(self, twins: Twins, real: Any, made: Mapping[str, Callable[[], Any]]) -> None:
        vars(self).update(_Twin__twins=twins, _Twin__real=real, _Twin__made=made)
        vars(self).update(_Twin__read={}, _Twin__stored={})

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self.__real)

    def __getattr__(self, name: str) -> Any:
        real = self.__real
        if name in self.__stored:
            return self.__stored[name]
        if name in self.__made:
            if name not in self.__read:
                value = self.__made[name]()
                self.__read[name] = value, value.nodes.copy()
            return self.__read[name][0]
        if isinstance(real, type | ModuleType) or name in vars(real):
            return self.__twins(getattr(real, name))
        return self._inherited(name, type(real).__mro__)

    def __setattr__(self, name: str, value: Any) -> None:
        self.__stored[name] = value

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        call = self.__real if isinstance(self.__real, type) else self.__getattr__("__call__")
        return call(*args, **kwargs)

    def __instancecheck__(self, instance: Any) -> bool:
        return isinstance(instance, self.__real)

    def _inherited(self, name: str, classes: tuple[type, ...]) -> Any:
        found = next((vars(cls)[name] for cls in classes if name in vars(cls)), None)
        if isinstance(found, FunctionType):
            return MethodType(self.__twins(found), self)
        if isinstance(found, property):
            return self.__twins(found.fget)(self)
        return self.__twins(getattr(self.__real, name))

    def _changes(self) -> dict[str, Any]:
        edited = {k: v for k, (v, nodes) in self.__read.items() if (v.nodes != nodes).any()}
        return edited | dict(self.__stored)


class _Parent:
    """What `super` gives for a Twin."""

    def __init__(self, cls: Any, twin: Any) -> None:
        classes = twin.__class__.__mro__
        self._classes = classes[classes.index(vars(cls).get("_Twin__real", cls)) + 1 :]
        self._twin = twin

    def __getattr__(self, name: str) -> Any:
        return self._twin._inherited(name, self._classes)


def _super(*arguments: Any) -> _Parent:
    if not arguments:
        caller = sys._getframe(1)
        arguments = caller.f_locals["__class__"], caller.f_locals[caller.f_code.co_varnames[0]]
    return _Parent(*arguments)


@functools.lru_cache(maxsize=256)
def _globals_read(code: CodeType) -> frozenset[str]:
    names = set()
    operations = Counter(instruction.opname for _, instruction in _instructions(code))
    if operations["PUSH_EXC_INFO"] > operations["WITH_EXCEPT_START"]:
        raise NotTraceable(f"{code.co_name} has a `try`, which may hide what cannot be traced")
    for inner, instruction in _instructions(code):
        is_outer = instruction.opname == "STORE_DEREF" and instruction.argval in code.co_freevars
        if instruction.opname == "STORE_GLOBAL" or is_outer:
            raise NotTraceable(f"{inner.co_name} keeps {instruction.argval} from call to call")
        if _may_draw(inner, instruction):
            raise NotTraceable("the equations draw random numbers")
        if instruction.opname == "LOAD_GLOBAL":
            names.add(instruction.argval)
    return frozenset(names)


def _may_draw(code: CodeType, instruction: dis.Instruction) -> bool:
    """Notice SciPy's distributions and imports within a function, neither of which has a twin."""
    if instruction.opname == "IMPORT_NAME":
        return any("random" in name.split(".") for name in code.co_names)
    return instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and instruction.argval == "rvs"


def _instructions(code: CodeType) -> Iterator[tuple[CodeType, dis.Instruction]]:
    yield from ((code, instruction) for instruction in dis.get_instructions(code))
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _instructions(constant)


def _same_items(a: Any, b: Any) -> bool:
    if isinstance(a, set):
        return bool(a == b)
    a, b = (each.values() if isinstance(each, dict) else each for each in (a, b))
    return len(a) == len(b) and all(map(operator.is_, a, b))


def _evaluate(
    expression: str, local_dict: Any = None, global_dict: Any = None, out: Any = None
) -> Any:
    """Evaluate one of numexpr's expressions, which are Python with NumPy's functions."""
    caller = sys._getframe(1)
    scope = {**vars(np), **(caller.f_globals if global_dict is None else global_dict)}
    result = eval(expression.strip(), scope, caller.f_locals if local_dict is None else local_dict)
    if out is not None:
        out[...] = result
    return result


def _of_math(function: Any, *arguments: Any) -> Any:
    if not has_stand_ins(arguments):
        return function(*arguments)
    name = _NUMPYS_NAMES.get(function.__name__, function.__name__)
    twin = getattr(np, name, None) or getattr(scipy.special, name, None)
    if function is math.remainder or not isinstance(twin, np.ufunc):  # NumPy's is another
        raise NotTraceable(f"math.{function.__name__} has no twin in NumPy")
    return twin(*arguments)


def _filled(space: Space, function: Any, shape: Any, *args: Any, **kwargs: Any) -> Any:
    if function is np.full and has_stand_ins(args[:1]):
        return space.full(shape, args[0])
    plain = function(shape, *args, **kwargs)
    if plain.dtype != np.float64:
        return plain
    return space.full(shape, _FILLS[function]) if function in _FILLS else space.lift(plain)


def _converted(space: Space, function: Any, value: Any, dtype: Any = None, **options: Any) -> Any:
    if not has_stand_ins(value):
        return function(value, dtype, **options)
    array = space.lift(value)
    return array if function is not np.array and np.dtype(dtype) == float else array.astype(dtype)
