"""Labels and units as they are written in messages and on axes."""

from collections.abc import Iterable


def listing(labels: Iterable[object], most: int = 8) -> str:
    """Return the first few labels, quoted, and the number of the others."""
    names = [repr(str(label)) for label in labels]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def squared(unit: str) -> str:
    """Return the square of a unit, in brackets if it has several parts."""
    return f"{unit}²" if unit.replace(".", "").isalpha() else f"({unit})²"
