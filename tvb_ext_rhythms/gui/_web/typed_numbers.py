"""Reading the numbers that a user has typed, with messages that say what to type instead."""

import json
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.core.neotraits import forms

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_DECIMAL_COMMA = re.compile(r"\[?\s*[-+]?\d*,\d+(e[-+]?\d+)?\s*\]?", re.IGNORECASE)


def read_number(text: str) -> float:
    """Return a finite number that is written with a decimal point."""
    if not (_NUMBER.fullmatch(text.strip()) and math.isfinite(float(text))):
        raise _unreadable(text, "a number, such as 0.5")
    return float(text)


def read_whole_number(text: str) -> int:
    """Return a number that is written with digits alone."""
    if not re.fullmatch(r"[-+]?\d+", text.strip(), re.ASCII):
        raise ValueError(f"Enter a whole number, not {text.strip()!r}.")
    return int(text)


def read_json(text: str, wanted: str) -> Any:
    """Return a number, or whatever else is written in JSON."""
    if _NUMBER.fullmatch(text.strip()):  # JSON has no .5
        return read_number(text)
    try:
        return json.loads(text)
    except ValueError:
        raise _unreadable(text, wanted) from None


def read_array(text: str, dtype: Any = float) -> NDArray[Any]:
    """Return a number or a list of them as an array."""
    wanted = "a number or a list, such as 0.5 or [0.5, 1]"
    given = read_json(text, wanted)
    try:
        values = np.atleast_1d(given)
    except ValueError:  # rows of different lengths
        raise _unreadable(text, wanted) from None
    kinds = "iufb" if np.dtype(dtype).kind == "b" else "iuf"
    if values.dtype.kind not in kinds or not np.isfinite(values).all():
        raise _unreadable(text, wanted)
    return values.astype(dtype)


def typed_text(field: Any) -> str:
    """Return what was submitted for a field, which may be nothing only if it is optional."""
    text = str(field.unvalidated_data or "").strip()
    if field.required and not text:
        raise _unreadable(text, "a number")
    return text


def read_numbers_strictly() -> None:
    """Make TVB's fields read like this. They would take nan, and fail on a lone number or text."""
    stock_array = forms.ArrayField._from_post

    def reading(read: Any) -> Any:
        def from_post(field: Any) -> None:
            field.data = None
            if text := typed_text(field):
                field.data = read(text)

        return from_post

    def array(field: Any) -> None:
        dtype = field.trait_attribute.dtype
        is_numeric = np.dtype(dtype).kind in "iufb"
        (reading(lambda text: read_array(text, dtype)) if is_numeric else stock_array)(field)

    def all_values(field: Any) -> Any:  # TVB shows the first 100, and would then submit those
        values = field.unvalidated_data if field.data is None else field.data
        return json.dumps(values.tolist()) if isinstance(values, np.ndarray) else values

    forms.FloatField._from_post = reading(read_number)
    forms.IntField._from_post = reading(read_whole_number)
    forms.ArrayField._from_post = array
    forms.ArrayField.value = property(all_values)


def _unreadable(text: str, wanted: str) -> ValueError:
    if not (text := text.strip()):
        return ValueError(f"This cannot be empty. Enter {wanted}.")
    if _DECIMAL_COMMA.fullmatch(text):
        return ValueError(f"Write decimals with a point, and no commas in a number: got {text!r}.")
    shown = text if len(text) < 60 else f"{text[:50]}..."
    return ValueError(f"Enter {wanted}, not {shown!r}.")
