"""The lines of Python that repeat what the Explorer shows."""

import ast
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_LONGEST_LITERAL = 200
_WIDTH = 96


class Call(NamedTuple):
    """A preset and its arguments. With a `period` (ms), it records every region that often."""

    preset: str
    given: Mapping[str, Any]
    period: float | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """All that the preset is called with."""
        from tvb.simulator.monitors import SubSample  # after the presets have started TVB quietly

        recording = {} if self.period is None else {"monitors": SubSample(period=self.period)}
        return {**self.given, **recording}

    def script(self, duration: float, discard: float) -> str:
        """Return a script that ends with the result in `ts`."""
        lines = ["from tvb_ext_rhythms import presets, simulate"]
        if self.period is not None:  # second, since the first starts TVB without its warnings
            lines.append("from tvb.simulator.monitors import SubSample")
        lines += [
            f"# your_{name} is what you gave the Explorer as {name}."
            for name, value in self.given.items()
            if _source(value) is None
        ]
        lines.append(f"sim = presets.{self.preset}(")
        for keyword in self._keywords():
            if len(lines[-1]) + len(keyword) > _WIDTH:
                lines[-1:] = [lines[-1].rstrip(), "    "]
            lines[-1] += f"{keyword}, "
        lines[-1] = lines[-1].removesuffix(", ") + ")"
        return "\n".join([*lines, f"ts = simulate(sim, {duration:.12g}, discard={discard:.12g})"])

    def __str__(self) -> str:
        return f"presets.{self.preset}({', '.join(self._keywords())})"

    def _keywords(self) -> list[str]:
        sources = {name: _source(value) or f"your_{name}" for name, value in self.given.items()}
        if self.period is not None:
            sources["monitors"] = f"SubSample(period={self.period!r})"
        return [f"{name}={source}" for name, source in sources.items()]


def _source(value: Any) -> str | None:
    """Return a short literal, or else the name that the notebook has for this very object."""
    if len(literal := repr(_plain(value))) <= _LONGEST_LITERAL:
        try:
            ast.literal_eval(literal)
        except (ValueError, SyntaxError):
            pass
        else:
            return literal
    variables = vars(sys.modules["__main__"]).items()
    return next((name for name, each in variables if each is value and name[0] != "_"), None)


def _plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays as Python's, whose text can be read back."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
