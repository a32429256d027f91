"""Our noise in the cockpit."""

from typing import Any

from tvb.adapters.forms.noise_forms import NoiseForm
from tvb.basic.neotraits.api import Range
from tvb.core.entities.transient.range_parameter import RangeParameter

from tvb_ext_rhythms.gui._web.fields import Note, field_for, refusing_mistakes, summary
from tvb_ext_rhythms.gui._web.patching import around, extend_enum
from tvb_ext_rhythms.gui.view_models import NOISES, ShotNoiseViewModel, WhiteNoiseViewModel


def offer_noise(module: Any) -> None:
    """Add our noise to TVB's menu."""
    extend_enum(module, "NoiseTypesEnum", NOISES)


def add_noise_forms(module: Any) -> None:
    """Give TVB a form for each kind."""
    forms = {form.view_model: form for form in (_WhiteNoiseForm, _ShotNoiseForm)}
    around(module, "get_form_for_noise")(lambda stock, kind: forms.get(kind) or stock(kind))


class _NoiseForm(NoiseForm):
    view_model: Any
    shown: tuple[str, ...]
    nsig_means: str
    swept: dict[str, Range] = {}

    def __init__(self) -> None:
        super().__init__()
        del self.ntau, self.noise_seed
        self.note = Note(summary(self.view_model.linked_has_traits), self.nsig_means)
        for name in (*self.shown, "nsig", "noise_seed"):
            setattr(self, name, field_for(getattr(self.view_model, name)))
        self.nsig.label = "nsig"

    def fill_trait(self, datatype: Any) -> None:
        with refusing_mistakes(self):
            super().fill_trait(datatype)

    def get_range_parameters(self, prefix: str) -> list[RangeParameter]:
        # Not nsig: a sweep would put one value on every variable, in units that differ.
        return [
            RangeParameter(f"{prefix}.{name}", float, domain, is_array=True)
            for name, domain in self.swept.items()
        ]


class _WhiteNoiseForm(_NoiseForm):
    view_model = WhiteNoiseViewModel
    shown = ()
    nsig_means = "nsig is half the variance gained per ms: one value, or an entry per variable."


class _ShotNoiseForm(_NoiseForm):
    view_model = ShotNoiseViewModel
    shown = ("amplitude", "rate")
    nsig_means = "The rate is in Hz. nsig is a factor on the jumps."
    swept = {
        "amplitude": Range(lo=0.0, hi=0.15, step=0.01),
        "rate": Range(lo=0.0, hi=5000.0, step=500.0),
    }
