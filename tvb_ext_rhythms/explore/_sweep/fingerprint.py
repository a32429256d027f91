"""What makes a function this function: its code and every setting that it can reach.

The user's own code is followed through defaults, closures, partials, globals, helpers, classes and
modules. Installed libraries are known by name, and this package by the stable names of `_compat`.
Objects count by content, never by address, so an unchanged function has the same fingerprint in
every process.
"""

import contextlib
import copyreg
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import re
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from tvb_ext_rhythms import _compat
from tvb_ext_rhythms.explore._sweep import bytecode

CODE = "the code of "
_ENTRY = "the function"
_ALWAYS_LIBRARIES = {"tvb_ext_rhythms", "tvb", "mne", "numpy", "scipy", "xarray"}
# TVB gives each object a random identifier, which its title repeats.
_TVB_IDENTITY = {"gid", "title", "create_date", "log"}
_LONGEST_TEXT = 60


class Fingerprint:
    """The parts of a function, each under a name that a user would recognise.

    With `as_in_0_1` it is the fingerprint that version 0.1 would have taken.

    Attributes
    ----------
    parts : dict
        Name -> the value as text if that is short, or else a digest of it.
    modules : set of str
        The user's modules that the function reaches.
    libraries : set of str
        The installed packages that it names.
    imports_own_modules : bool
        Whether it imports one of the user's modules as it runs.
    """

    def __init__(self, function: Callable[..., Any], as_in_0_1: bool = False) -> None:
        self._whole, self._as_in_0_1 = function, as_in_0_1
        self.parts: dict[str, str] = {}
        self.modules: set[str] = set()
        self.libraries: set[str] = set()
        self.imports_own_modules = False
        # Holding each object keeps its id from being reused.
        self._seen: dict[int, tuple[Any, str]] = {}
        self._labels: set[str] = set()
        self._opened: set[tuple[ModuleType, CodeType]] = set()

        arguments: tuple[Any, ...] = ()
        keywords: dict[str, Any] = {}
        while type(function) is functools.partial:
            arguments, keywords = function.args + arguments, function.keywords | keywords
            function = function.func
        self._entry = function.__func__ if isinstance(function, MethodType) else function
        self.parts[_ENTRY] = self._text(function)
        for position, value in enumerate(arguments, start=1):
            self._note(f"the fixed argument {position}", value)
        for name in sorted(keywords):
            self._note(f"the fixed setting {name}", keywords[name])

    def changes_since(self, stored: Sequence[Mapping[str, str]]) -> list[str]:
        """Say how the function differs from the nearest of some stored `parts`, if it does."""
        if self.parts in stored:
            return []
        views = self.parts, Fingerprint(self._whole, as_in_0_1=True).parts
        return min((differences(then, now) for then in stored for now in views), key=len)

    def _note(self, name: str, value: Any) -> None:
        """Add a part, and one for each item of a dict, so that a change to it can be named."""
        self.parts[name] = self._text(value)
        if type(value) is dict and len(value) <= 100:
            for key, item in value.items():
                self.parts[f"{self._text(key)} of {name}"] = self._text(item)

    def _text(self, value: Any) -> str:
        if isinstance(value, np.generic) and value.dtype in (np.float64, np.int64, np.bool_):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str):
            return _shorten(repr(value))
        if isinstance(value, enum.Enum):
            return f"{self._text(type(value))}({self._text(value.value)})"
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, _shorten(self._describe(value))
        return self._seen[id(value)][1]

    def _describe(self, value: Any) -> str:
        kind = type(value)
        if kind in (list, tuple):
            items = ", ".join(map(self._text, value))
            return f"[{items}]" if kind is list else f"({items})"
        if kind in (set, frozenset):
            return f"{{{', '.join(sorted(map(self._text, value)))}}}"
        if kind in (dict, MappingProxyType):
            items = ", ".join(f"{self._text(k)}: {self._text(v)}" for k, v in value.items())
            return f"{{{items}}}"
        if kind in (bytes, bytearray):
            return _digest(value)
        if kind in (np.ndarray, np.memmap):
            content = (
                self._text(value.tolist()) if value.dtype.hasobject else _digest(value.tobytes())
            )
            return _digest(f"{value.dtype} {value.shape} {content}".encode())
        if kind is CodeType:
            return _digest(self._text(bytecode.operations(value)).encode())
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        return _digest(self._text([kind, _content(value, self._as_in_0_1)]).encode())

    def _label(self, value: Any) -> str:
        """Name a function, class or module before it is opened, as it may refer to itself."""
        name = _ENTRY if value is self._entry else value.__name__
        label, count = name, 1
        while label in self._labels:
            count += 1
            label = f"{name} ({count})"
        self._labels.add(label)
        self._seen[id(value)] = value, label
        return label

    def _is_own(self, module: str | None) -> bool:
        """Say whether a module is the user's, and keep it among `modules` or `libraries`."""
        if module is None or not _is_library(module):
            self.modules.add(module or "__main__")
            return True
        self.libraries.add(module.partition(".")[0])
        return False

    def _function(self, function: FunctionType) -> str:
        # A decorator copies __module__ from what it wraps, but the globals tell whose code this is.
        module, code = function.__globals__.get("__name__"), function.__code__
        beside_entry = function.__globals__ is getattr(self._entry, "__globals__", None)
        follow_globals = self._is_own(module) or beside_entry
        own_name = self._is_own(function.__module__)
        if not (follow_globals or own_name or "<" in function.__qualname__):
            return _compat.stored_name(function, self._as_in_0_1)

        label = self._label(function)
        self.parts[CODE + label] = self._text(code)
        positional = reversed(code.co_varnames[: code.co_argcount])
        used = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        used |= function.__kwdefaults__ or {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                used[name] = cell.cell_contents
        used |= {f"attribute {name}": value for name, value in vars(function).items()}
        if follow_globals:
            scope = function.__globals__
            used |= {name: scope[name] for name in bytecode.global_names(code) if name in scope}
            used |= dict(self._imported(function))
        for name, value in used.items():
            self._note_variable(f"{name} in {label}", name, value, code)
        return label

    def _imported(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """Yield what a function imports from the user's modules as it runs."""
        for name, taken, variable in bytecode.imports(function.__code__):
            with contextlib.suppress(ImportError):  # it may exist on the workers only
                module = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
                if self._is_own(module):
                    __import__(module, fromlist=taken)
                    self.imports_own_modules = True
                    for each in taken:
                        yield f"{module}.{each}", getattr(sys.modules[module], each, None)
                    if not taken:  # "import a.b" binds a, and "import a.b as c" binds a.b
                        package = module.partition(".")[0]
                        yield variable, sys.modules[package if variable == package else module]

    def _note_variable(self, label: str, name: str, value: Any, code: CodeType) -> None:
        """Note a variable. Of a module that `code` only takes attributes from, those count."""
        if not (isinstance(value, ModuleType) and name in bytecode.only_dotted(code)):
            self._note(label, value)
            return
        self.parts[label] = value.__name__
        if self._is_own(value.__name__) and (value, code) not in self._opened:
            self._opened.add((value, code))
            for each in sorted(bytecode.all_names(code) & vars(value).keys()):
                self._note_variable(f"{value.__name__}.{each}", each, vars(value)[each], code)

    def _module(self, module: ModuleType) -> str:
        if self._is_own(module.__name__):
            for name, value in sorted(vars(module).items()):
                if not name.startswith("__"):
                    self._note(f"{module.__name__}.{name}", value)
        return module.__name__

    def _class(self, cls: type) -> str:
        if not self._is_own(cls.__module__):
            return _compat.stored_name(cls, self._as_in_0_1)
        label = self._label(cls)
        self.parts[f"the bases of {label}"] = self._text(cls.__bases__)
        for name, value in sorted(vars(cls).items()):
            is_bookkeeping = name.startswith(("__", "_abc_")) and not inspect.isfunction(value)
            if not is_bookkeeping:
                self._note(f"{label}.{name}", value)
        return label


def _content(value: Any, as_in_0_1: bool) -> Any:
    """Return what an object holds, leaving out caches and identifiers."""
    kind = type(value)
    package = str(kind.__module__).partition(".")[0]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, functools.partial):
        return [value.func, value.args, sorted(value.keywords.items())]
    if package in ("builtins", "functools", "numba") and hasattr(value, "__wrapped__"):
        return value.__wrapped__
    if package == "xarray" and hasattr(value, "to_dict"):
        return value.to_dict(data="array")
    if package == "pandas" and hasattr(value, "axes"):
        return [value.to_numpy(), [axis.to_numpy() for axis in value.axes]]
    if any(base.__name__ == "HasTraits" for base in kind.__mro__) and hasattr(value, "gid"):
        return sorted(_compat.counted_state(value, _traits(value), as_in_0_1).items())
    try:
        reducer = copyreg.dispatch_table.get(kind)
        recipe: Any = reducer(value) if reducer else _compat.plain_recipe(value)
    except Exception:  # a lock, an open file or the like: all that it shows is its repr
        return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))
    if isinstance(recipe, str):
        return recipe
    maker, arguments, *rest = recipe
    state, items = rest[0] if rest else None, rest[1:3]
    if isinstance(state, dict) and all(isinstance(name, str) for name in state):
        uncached = {
            name: item
            for name, item in state.items()
            if not isinstance(getattr(kind, name, None), functools.cached_property)
        }
        state = sorted(_compat.counted_state(value, uncached, as_in_0_1).items())
    return [maker, arguments, state or None, [list(some) for some in items if some is not None]]


def _traits(value: Any) -> dict[str, Any]:
    """Return what a TVB object holds, whether or not its defaults have been read yet."""
    kind = type(value)
    bases = {base.__name__ for base in kind.__mro__}
    # A Simulator leaves its working state on these and sets it afresh for each run. A
    # Projection's gain, though, may be the user's.
    is_reset = bases & {"Monitor", "SpatioTemporalPattern"} and "Projection" not in bases
    content = {} if is_reset and _is_library(kind.__module__) else dict(vars(value))
    for name in kind.declarative_attrs:
        content[name] = vars(value).get(name, getattr(kind, name).default)
    return {name: item for name, item in content.items() if name not in _TVB_IDENTITY}


def _digest(data: bytes) -> str:
    return "#" + hashlib.sha256(data).hexdigest()[:32]


def _shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else _digest(text.encode(errors="backslashreplace"))


@functools.cache
def _library_folders() -> list[Path]:
    paths = sysconfig.get_paths()
    folders = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in folders]


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    if package in _ALWAYS_LIBRARIES or package in sys.builtin_module_names:
        return True
    if package == "__main__":
        return False
    loaded = sys.modules.get(module) or sys.modules.get(package)
    if loaded is not None:
        file = getattr(loaded, "__file__", None) or next(
            iter(getattr(loaded, "__path__", ())), None
        )
    else:
        spec = importlib.util.find_spec(package)
        file = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    return _is_installed(file) if file else package in sys.stdlib_module_names


@functools.cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    in_library = any(path.is_relative_to(folder) for folder in _library_folders())
    return in_library or "site-packages" in path.parts or file == "frozen"


def differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Say how two fingerprints differ, with the most telling differences first."""
    shown, changed = [], []
    for name in [name for name in now if name in before and before[name] != now[name]]:
        if "#" in before[name] + now[name]:
            changed.append(f"{name} has changed")
        else:
            shown.append(f"{name} was {before[name]} and is now {now[name]}")
    added = [f"{name} is new" for name in now if name not in before]
    return shown + changed + added + [f"{name} is gone" for name in before if name not in now]
