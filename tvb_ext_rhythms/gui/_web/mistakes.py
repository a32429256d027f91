"""Refusing what was typed, with a message beside its field.

The answer to the browser is a 422 with the messages by field, which mistakes.js puts in place. No
page is drawn again, so a form keeps all its values.
"""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn

from tvb.basic.neotraits.ex import TraitError
from tvb.core.adapters.exceptions import LaunchException

from tvb_ext_rhythms.gui._web.wording import without_code

REFUSED = 422
#: How the package, and TVB's traits, say that a setting cannot be right.
BAD_SETTINGS = (
    *(ValueError, TypeError, ArithmeticError, MemoryError, RuntimeError, OSError),
    *(TraitError, LaunchException),
)


class Mistake(ValueError):
    """A wrong value in the field of this name, or with "" in the form as a whole."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@contextlib.contextmanager
def about(field: str) -> Iterator[None]:
    """Make any error that is raised within a mistake in this field."""
    try:
        yield
    except Mistake:
        raise
    except BAD_SETTINGS as error:
        raise Mistake(field, str(error)) from error


@contextlib.contextmanager
def refusing_mistakes(form: Any) -> Iterator[None]:
    """Refuse the request if a field could not be read, or if the code within finds a mistake."""
    refuse_unreadable(form)
    with refusing_among(field.name for field in form.fields):
        yield


@contextlib.contextmanager
def refusing_among(names: Iterable[str]) -> Iterator[None]:
    """Put an error raised within beside that one of these fields which it names."""
    try:
        yield
    except BAD_SETTINGS as error:
        field = error.field if isinstance(error, Mistake) else named_in(str(error), names)
        refuse({field: str(error)})


def refuse_unreadable(form: Any) -> None:
    """Refuse the request if any field of a submitted form could not be read."""
    if messages := {field.name: str(field.errors[0]) for field in form.fields if field.errors}:
        refuse(messages)


def refuse(messages: Mapping[str, str]) -> NoReturn:
    """End the request with a message for each of these fields."""
    import cherrypy  # operations have no use for it

    body = json.dumps({field: without_code(text) for field, text in messages.items()})
    cherrypy.request.error_page = {REFUSED: lambda **details: body}
    raise cherrypy.HTTPError(REFUSED)


def named_in(message: str, names: Iterable[str]) -> str:
    """Return the name that comes first in a message. A lone letter may be a word, as "a" is."""
    found = {}
    for name in names:
        word = re.escape(name)
        pattern = rf"\b{word}\b" if len(name) > 1 else rf"(^|'s ){word} (must|has)\b"
        if match := re.search(pattern, message):
            found[match.start()] = name
    return found[min(found)] if found else ""
