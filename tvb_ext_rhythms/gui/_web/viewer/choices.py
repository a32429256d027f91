"""What the viewer's address asks for, and the form that shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tvb_ext_rhythms.gui._web.typed_numbers import read_number


@dataclass
class Field:
    """One input of the form. `kind` is "menu", "number" or "ticks"."""

    kind: str
    name: str
    label: str
    value: Any
    options: Mapping[str, str] = field(default_factory=dict)
    hint: str = ""
    error: str = ""


class Choices:
    """Answers a view's questions from a query, and keeps a field for each.

    So the form holds just what the figure depends on. A wrong answer is noted at its field and the
    default stands in, which lets the view ask the rest.
    """

    def __init__(self, query: Mapping[str, Any]) -> None:
        self.query = {
            name: [str(each) for each in (value if isinstance(value, list) else [value])]
            for name, value in query.items()
        }
        self.fields: dict[str, Field] = {}

    @property
    def are_valid(self) -> bool:
        return not any(each.error for each in self.fields.values())

    def text(self, name: str) -> str:
        return self.query.get(name, [""])[-1].strip()

    def menu(self, name: str, label: str, options: Mapping[str, str]) -> str:
        """Return the key of the chosen option, or of the first. A single one needs no field."""
        chosen = self.text(name) if self.text(name) in options else next(iter(options))
        if len(options) > 1:
            self.fields[name] = Field("menu", name, label, chosen, options)
        return chosen

    def position(self, name: str, label: str, names: Sequence[str]) -> int:
        return int(self.menu(name, label, {str(k): text for k, text in enumerate(names)}))

    def number(self, name: str, label: str, default: float) -> float:
        text = self.text(name)
        self.fields[name] = Field("number", name, label, text, hint=f"{default:.10g}")
        try:
            return read_number(text) if text else float(default)
        except ValueError as error:
            self.refuse(name, str(error))
            return float(default)

    def ticks(self, name: str, label: str, options: Mapping[int, str], hint: str) -> list[int]:
        """Return the keys of the ticked options. `hint` says what it means to tick none."""
        wanted = set(self.query.get(name, ()))
        chosen = [key for key in options if str(key) in wanted]
        if len(options) > 1:
            ticked_first = dict.fromkeys([*chosen, *options])
            named = {str(key): options[key] for key in ticked_first}
            self.fields[name] = Field("ticks", name, label, wanted, named, hint)
        return chosen

    def refuse(self, name: str, message: str) -> None:
        self.fields[name].error = self.fields[name].error or message
