"""One of our own builders with its settings, as data that a file can hold."""

import functools
import re
from dataclasses import dataclass
from typing import Any

from tvb_ext_rhythms._compat import PACKAGE, find, picklable, stored_name
from tvb_ext_rhythms.explore._fit.storage import encoded

# A file may name these alone, so that opening it can start nothing but a Simulator.
_BUILDERS = re.compile(r"presets\.[a-z]\w*|private\.fitted_\w+")


@picklable
@dataclass(frozen=True, eq=False)
class Recipe:
    """A builder, by its stable name in `_compat`, with some of its keyword arguments fixed."""

    name: str
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        if not _BUILDERS.fullmatch(self.name):
            raise ValueError(f"{self.name!r} is not a preset.")

    def __call__(self, **arguments: Any) -> Any:
        return find(self.name)(**self.settings | arguments)


def recipe_for(build: Any) -> Recipe | None:
    """Return a builder as a Recipe, or `None` if it is a user's code or holds some."""
    if isinstance(build, Recipe):
        return build
    settings: dict[str, Any] = {}
    if isinstance(build, functools.partial) and len(build.args) <= 1:
        settings = dict(zip(["connectivity"], build.args, strict=False)) | build.keywords
        build = build.func
    try:
        encoded(settings)
        return Recipe(stored_name(build).removeprefix(f"{PACKAGE}."), settings)
    except (AttributeError, TypeError, ValueError):
        return None
