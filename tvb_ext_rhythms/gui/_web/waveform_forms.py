"""Our waveforms on TVB's stimulus pages."""

import inspect
import math
import re
from typing import Any

from tvb.adapters.forms.equation_forms import EquationForm
from tvb.basic.neotraits.api import Float
from tvb.core.neotraits.forms import FloatField, Form
from tvb.datatypes import equations

from tvb_ext_rhythms.gui._web.fields import Note, summary
from tvb_ext_rhythms.gui._web.mistakes import refusing_mistakes
from tvb_ext_rhythms.gui._web.patching import extend_enum, extend_table
from tvb_ext_rhythms.gui._web.registry import WAVEFORMS, register_with_library
from tvb_ext_rhythms.gui._web.stimulation import Polarisation

_UNITS = {
    **dict.fromkeys(("onset", "duration", "ramp", "width", "train_interval"), "ms"),
    **dict.fromkeys(("frequency", "burst_frequency", "low", "high"), "Hz"),
    "phase": "radians",
}


def offer_waveforms(module: Any) -> None:
    """Add the waveforms to TVB's temporal equations."""
    register_with_library()
    equations.Polarisation = Polarisation  # TVB finds an equation by its bare name
    forms = {w: type(f"{w.__name__}Form", (_WaveformForm,), {"waveform": w}) for w in WAVEFORMS}
    extend_table(module, "get_equation_to_form_dict", forms)
    extend_enum(module, "TemporalEquationsEnum", WAVEFORMS)


class _WaveformForm(EquationForm):
    """A field per setting. An endless duration is an empty field, as a browser has no infinity."""

    waveform: Any

    def __init__(self) -> None:
        Form.__init__(self)
        self.equation = Note(summary(self.waveform), "The regions' weights are its amplitude.")
        for name, default in self.waveform.defaults.items():
            endless = default == math.inf
            trait = Float(
                label=f"{name} ({_UNITS[name]})" if name in _UNITS else name,
                doc=_help(self.waveform, name),
                default=None if endless else float(default),
                required=not endless,
            )
            setattr(self, name, FloatField(trait, name=name))

    def get_traited_equation(self) -> Any:
        return self.waveform

    def fill_from_trait(self, trait: Any) -> None:
        for name, value in trait.parameters.items():
            getattr(self, name).data = None if value == math.inf else value

    def fill_trait(self, datatype: Any) -> None:
        with refusing_mistakes(self):
            for name, default in self.waveform.defaults.items():
                value = getattr(self, name).data
                datatype.parameters[name] = default if value is None else value
            datatype.check()


def _help(waveform: Any, name: str) -> str:
    """Return what the docstring of the waveform, or of its nearest base, says of a setting."""
    for cls in waveform.__mro__[:-1]:
        entries = re.findall(
            r"^(\w[\w, ]*) : .*\n +(.+)", inspect.cleandoc(cls.__doc_old__ or ""), re.M
        )
        for names, text in entries:
            if name in names.split(", ") and not text.startswith("As in"):
                return text.replace("`", "")
    return ""
