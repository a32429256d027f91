"""A paper's claim, with the number that decides it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvb_ext_rhythms._compat import picklable

HOLDS, FAILS, NOT_CHECKED = VERDICTS = ("holds", "does not hold", "not checked")


@picklable
@dataclass(frozen=True)
class Claim:
    """One statement of a paper, our measurement of it, and the test that gives the verdict.

    Parameters
    ----------
    statement : str
        What the paper says, as a short sentence.
    paper : str
        The paper's value or wording, with its unit and figure.
    ours : float | array | None
        Our measurement. Of several values (seeds, subjects) every one must pass.
    between : (float, float) | None
        The claim holds within these limits, both included.
    above, below : float | None
        The claim holds strictly above or below this limit.
    unit : str
        The unit of `ours` and of the limits.
    measure : str
        What `ours` is, where the statement does not make that plain.
    note : str
        What a reader should know to weigh the verdict. For an unchecked claim, the reason.

    Examples
    --------
    >>> Claim("It idles in alpha.", "10 Hz", 7.8, between=(9, 11), unit="Hz").verdict
    'does not hold'
    """

    statement: str
    paper: str
    ours: ArrayLike | None
    _: KW_ONLY
    between: tuple[float, float] | None = None
    above: float | None = None
    below: float | None = None
    unit: str = ""
    measure: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        if self.ours is None:
            if not self.note:
                raise ValueError(f"Give the reason why {self.statement!r} was not checked.")
            return
        values = np.asarray(self.ours, dtype=float)
        if not values.size:
            raise ValueError(f"{self.statement!r} has no values. Use Claim.not_checked.")
        if not self.test:
            raise ValueError(f"{self.statement!r} needs a test: between, above or below.")
        plain = values.item() if values.size == 1 else tuple(values.ravel().tolist())
        object.__setattr__(self, "ours", plain)

    @classmethod
    def not_checked(cls, statement: str, paper: str, reason: str) -> "Claim":
        """Return a claim that could not be measured, with the reason."""
        return cls(statement, paper, None, note=reason)

    @property
    def verdict(self) -> str:
        """'holds', 'does not hold', or 'not checked' if there is no finite measurement."""
        values = np.asarray(self.ours, dtype=float)
        if not np.isfinite(values).all():
            return NOT_CHECKED
        passes = (
            (self.between is None or self.between[0] <= values.min())
            and (self.between is None or values.max() <= self.between[1])
            and (self.above is None or values.min() > self.above)
            and (self.below is None or values.max() < self.below)
        )
        return HOLDS if passes else FAILS

    @property
    def reason(self) -> str:
        """Why the claim was not checked; empty if it was."""
        if self.verdict != NOT_CHECKED:
            return ""
        return self.note if self.ours is None else "The measurement gave no finite number."

    @property
    def test(self) -> str:
        """The condition under which the claim holds, in words."""
        parts = []
        if self.between is not None:
            parts.append(" to ".join(map(format_number, self.between)))
        if self.above is not None:
            parts.append(f"above {format_number(self.above)}")
        if self.below is not None:
            parts.append(f"below {format_number(self.below)}")
        return f"{' and '.join(parts)} {self.unit}".strip() if parts else ""

    @property
    def result(self) -> str:
        """Our measurement in words: a value, or the range of several."""
        if self.verdict == NOT_CHECKED:
            return ""
        values = np.asarray(self.ours, dtype=float)
        ends = dict.fromkeys(self._format(end) for end in (values.min(), values.max()))
        return f"{' to '.join(ends)} {self.unit}".strip()

    def _format(self, value: float) -> str:
        """Show more digits where rounding onto a limit would seem to contradict the verdict."""
        limits = [end for end in (*(self.between or ()), self.above, self.below) if end is not None]
        close = format_number(value) in map(format_number, limits)
        return format_number(value, 6 if close else 3)

    def to_dict(self) -> dict[str, Any]:
        """Return the claim as plain values for JSON."""
        return {
            "statement": self.statement,
            "paper": self.paper,
            "ours": None if self.verdict == NOT_CHECKED else np.asarray(self.ours).tolist(),
            "unit": self.unit,
            "measure": self.measure,
            "result": self.result,
            "test": self.test,
            "between": None if self.between is None else [_limit(end) for end in self.between],
            "above": _limit(self.above),
            "below": _limit(self.below),
            "verdict": self.verdict,
            "reason": self.reason,
            "note": "" if self.ours is None else self.note,
        }


def format_number(value: float, digits: int = 3) -> str:
    """Return significant digits, with no exponent between 0.0001 and a million."""
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:z.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _limit(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
