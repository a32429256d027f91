"""Form fields made from traits."""

import inspect
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from markupsafe import Markup
from tvb.basic.neotraits.api import Attr, Float, Int, NArray
from tvb.core.neotraits import forms

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import finite_array, per_region
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.gui._web.typed_numbers import read_json, typed_text

NO_DRIVERS = "none"


class Note(forms.Field):
    """Text among the fields of a form."""

    def __init__(self, *paragraphs: str) -> None:
        super().__init__("rhythms_note")
        self._paragraphs = paragraphs

    def __str__(self) -> str:
        paragraphs = Markup().join(Markup("<p>{}</p>").format(text) for text in self._paragraphs)
        return Markup('<div class="rhythms-note">{}</div>').format(paragraphs)


class Menu(Attr):
    """A trait with a label for each value. `formerly` is its value where a project lacks it."""

    def __init__(self, labels: dict[str, str], *, formerly: str = "", **details: Any) -> None:
        choices = tuple(labels)
        super().__init__(str, choices[0], choices=choices, required=not formerly, **details)
        self.labels, self._formerly = list(labels.values()), formerly

    def __set__(self, instance: Any, value: str | None) -> None:
        super().__set__(instance, self._formerly if value is None else value)


class Numbers(forms.TraitField):
    """A number, a list of them or, given a `connectivity`, numbers by region label."""

    template = forms.ArrayField.template
    connectivity: Any = None

    def _from_post(self) -> None:
        self.data = None
        if not (text := typed_text(self)):
            return
        wanted = "a number or a list, such as 0.5 or [0.5, 1]"
        if self.connectivity:
            wanted += ', or values by label, such as {"Thal*": 0.5}'
        given = read_json(text, wanted)
        try:
            self.data = np.atleast_1d(finite_array("The value", self._by_region(given)))
        except TypeError as error:
            raise ValueError(str(error)) from None

    def _by_region(self, given: Any) -> Any:
        if not self.connectivity:
            return given
        labels = self.connectivity.region_labels.tolist()
        if not isinstance(given, dict):
            per_region("The list", given, labels)
            return given
        by_label = {
            label: value
            for pattern, value in given.items()
            for label in find_regions(self.connectivity, [pattern])
        }
        return per_region("The value", by_label, labels, others=self.trait_attribute.default)

    @property
    def value(self) -> str | None:
        values = self.unvalidated_data if self.data is None else self.data
        if not isinstance(values, np.ndarray):
            return values
        if values.size == 1:
            return json.dumps(values.item())
        labels = self.connectivity.region_labels if self.connectivity else ()
        if len(labels) == values.size:
            values = values.ravel()
            changed = values != self.trait_attribute.default
            if changed.mean() < 0.5 and len(set(labels)) == len(labels):
                return json.dumps(dict(zip(labels[changed], values[changed], strict=True)))
        return json.dumps(values.tolist())


class Checked:
    """For the form of an operation: its mistakes are shown beside their fields, before a launch."""

    def check(self, settings: Any) -> None:
        """Raise a `Mistake`, or a ValueError that names a field, if `settings` cannot work."""

    @property
    def fields(self) -> list[Any]:
        fields = list(super().fields)  # type: ignore[misc]
        if fields and "rhythms-checked" not in fields[0].label_classes:
            fields[0].label_classes.append("rhythms-checked")  # for mistakes.js
        return fields


def find_regions(connectivity: Any, patterns: Iterable[str]) -> list[str]:
    """Return the labels that are given, or that match where there are wildcards."""
    labels = connectivity.region_labels.tolist()
    found = {
        label
        for pattern in patterns
        for label in ([pattern] if pattern in labels else connectome.find(connectivity, pattern))
    }
    return [label for label in labels if label in found]


def named_drivers(connectivity: Any, text: str | None) -> list[str]:
    """Return the labels that were typed as the driver regions."""
    if not (text or "").strip():
        raise Mistake("drivers", f"Name the driver regions, or enter '{NO_DRIVERS}'.")
    patterns = [part.strip() for part in str(text).split(",") if part.strip()]
    if [pattern.lower() for pattern in patterns] == [NO_DRIVERS]:
        return []
    try:
        return find_regions(connectivity, patterns)
    except ValueError as error:
        raise Mistake("drivers", str(error)) from error


def field_for(trait: Any) -> Any:
    """Return the form field that suits a trait, with its unit in the label."""
    if isinstance(trait, Menu):
        menu = forms.DynamicSelectField(
            trait, choices=trait.choices, display_none_choice=False, ui_values=trait.labels
        )
        menu.data = trait.default
        return menu
    if trait.choices:
        return forms.DynamicSelectField(trait, choices=trait.choices)
    kinds = {NArray: Numbers, Float: forms.FloatField, Int: forms.IntField}
    field = next((f for kind, f in kinds.items() if isinstance(trait, kind)), forms.StrField)(trait)
    if unit := getattr(trait, "unit", ""):
        field.label = f"{field.label} ({unit})"
    return field


def add_fields(form: Any, cls: Any, *, beyond: Any) -> None:
    """Give a form a field for each trait of `cls` that the class `beyond` lacks."""
    for name in cls.declarative_attrs:
        if name not in beyond.declarative_attrs:
            setattr(form, name, field_for(getattr(cls, name)))


def summary(cls: Any) -> str:
    """Return the first paragraph of a traited class's docstring."""
    return inspect.cleandoc(cls.__doc_old__).split("\n\n")[0].replace("`", "")
