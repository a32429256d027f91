"""A description of all that programs may rely on, in plain values that JSON can hold."""

import argparse
import dataclasses
import importlib
import inspect
from unittest import mock

import numpy as np

import tvb_ext_rhythms
from tvb_ext_rhythms import cli

_PROTOCOLS = {
    *("__call__", "__iter__", "__len__", "__getitem__", "__neg__"),
    *("__add__", "__radd__", "__sub__", "__mul__", "__rmul__"),
}


def public_objects():
    """Return each public function, class and constant by its name within the package."""
    found = {}
    for name in [*tvb_ext_rhythms.__all__, "engine"]:
        value = getattr(tvb_ext_rhythms, name, None)
        if value is None or inspect.ismodule(value):
            module = importlib.import_module(f"tvb_ext_rhythms.{name}")
            found |= {f"{name}.{each}": getattr(module, each) for each in module.__all__}
        else:
            found[name] = value
    return found


def describe(value):
    if not callable(value):
        return {"value": _plain(value)}
    description = {"module": value.__module__, "arguments": _arguments(value)}
    if inspect.isclass(value):
        description |= {
            "bases": [base.__name__ for base in value.__mro__[1:] if _is_public(base)],
            "members": _members(value),
            "traits": {
                name: _plain(getattr(value, name).default)
                for name in sorted(getattr(value, "declarative_attrs", ()))
                if name != "gid" and _is_ours(getattr(value, name).owner)
            },
            "settings": _plain(getattr(value, "defaults", {})),  # of a waveform
        }
    return description


def _is_ours(cls):
    return cls.__module__.startswith("tvb_ext_rhythms")


def _is_public(cls):
    return not cls.__name__.startswith("_") and cls.__module__.startswith(("tvb", "builtins"))


def _members(cls):
    """Return the arguments of each method that we define, and None for any other attribute."""
    names = {name for base in cls.__mro__ if _is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    names -= {*getattr(cls, "declarative_attrs", ())}
    return {
        name: _arguments(member) if inspect.isroutine(member) and callable(member) else None
        for name in sorted(names)
        if not name.startswith("_") or name in _PROTOCOLS
        for member in [getattr(cls, name, None)]
    }


def _arguments(function):
    """Return [name, kind] or [name, kind, default] for each argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's are not known
        return []
    return [
        [each.name, each.kind.name.lower()]
        + ([] if each.default is each.empty else [_plain(each.default)])
        for each in parameters
    ]


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__name__", type(value).__name__)


def commands():
    """Return the flags and positional arguments of each command. The program itself is ""."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = InterruptedError
        try:
            cli.main([])
        except InterruptedError:
            parser = parse.call_args.args[0]
    (choice,) = (each for each in parser._actions if each.nargs == argparse.PARSER)
    return {
        command: {
            name: {
                "nargs": action.nargs,
                "default": _plain(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
            for action in each._actions
            for name in action.option_strings or [action.dest]
            if action is not choice
        }
        for command, each in {"": parser, **choice.choices}.items()
    }
