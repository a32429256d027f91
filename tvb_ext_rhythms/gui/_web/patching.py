"""Ways to add to TVB's closed menus and to step into its methods."""

import functools
from collections.abc import Callable, Mapping
from typing import Any


class Verbatim(str):
    """A label that TVB's forms cannot put in title case, which would make u_e into U_E."""

    def title(self) -> str:
        return self

    def __str__(self) -> str:
        return self


def extend_enum(module: Any, name: str, labels: Mapping[Any, str]) -> None:
    """Replace one of TVB's enums of (class, label) by one with more members."""
    stock = getattr(module, name)
    members = {member.name: (member.value, str(member)) for member in stock}
    members |= {f"RHYTHMS_{cls.__name__}": (cls, Verbatim(text)) for cls, text in labels.items()}
    setattr(module, name, stock.__base__(name, members, module=module.__name__))


def extend_table(module: Any, name: str, entries: Mapping[Any, Any]) -> None:
    """Add entries to what one of TVB's functions returns."""
    around(module, name)(lambda stock, *args, **kwargs: {**stock(*args, **kwargs), **entries})


def around(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a function or method by the decorated one, which is given the original first."""
    stock = getattr(owner, name)

    def install(replacement: Callable[..., Any]) -> None:
        @functools.wraps(stock)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            return replacement(stock, *args, **kwargs)

        setattr(owner, name, wrapper)

    return install
