"""Our noise in the cockpit."""

import contextlib
from typing import Any

from tvb.adapters.forms.noise_forms import NoiseForm
from tvb.basic.neotraits.api import Range
from tvb.core.entities.transient.range_parameter import RangeParameter
from tvb.core.neocom import h5

from tvb_ext_rhythms.gui._web.cockpit import noises_of, session
from tvb_ext_rhythms.gui._web.fields import Note, field_for, summary
from tvb_ext_rhythms.gui._web.paper_noise import nsig_of
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around, extend_enum
from tvb_ext_rhythms.gui._web.setup import Choice
from tvb_ext_rhythms.gui.view_models import (
    NOISES,
    PaperNoiseViewModel,
    ShotNoiseViewModel,
    WhiteNoiseViewModel,
)


def offer_noise(module: Any) -> None:
    """Add our noise to TVB's menu, where a kind that is chosen again is as it was left."""
    extend_enum(module, "NoiseTypesEnum", NOISES)

    @around(module.IntegratorStochasticForm, "fill_trait")
    def choose_noise(stock: Any, form: Any, integrator: Any) -> None:
        noises, previous, kind = noises_of(integrator), integrator.noise, form.noise.data.value
        integrator.dt = form.dt.data
        integrator.noise = noises[kind] if kind in noises else _new_noise(kind, previous)


def _new_noise(kind: Any, previous: Any) -> Any:
    """Return a noise to start from: the paper's, or white noise like the one before."""
    configuration, noise = session().simulator, kind()
    model, choice = configuration.model, Choice.of(configuration)
    if choice.paper and type(usual := getattr(choice.defaults().integrator, "noise", None)) is kind:
        noise = usual
    connectivity = h5.load_from_gid(choice.connectivity)
    if kind is WhiteNoiseViewModel and isinstance(previous, PaperNoiseViewModel):
        with contextlib.suppress(ValueError):  # it was left unfinished
            noise.nsig = nsig_of(previous, model, connectivity)
    if kind is PaperNoiseViewModel and (drivers := _noisy_drivers(previous)):
        noise.drivers = ", ".join(drivers)
    noise.noise_seed = previous.noise_seed
    return noise


def _noisy_drivers(noise: Any) -> list[str]:
    """Return the regions that a noise's nsig makes drivers of the cockpit's model."""
    configuration = session().simulator
    paper = PAPERS.get(type(configuration.model))
    if not (paper and paper.noisy_drivers):
        return []
    return paper.drivers_of(None, noise, h5.load_from_gid(configuration.connectivity))


def add_noise_forms(module: Any) -> None:
    """Give TVB a form for each kind."""
    forms = {form.view_model: form for form in (_PaperNoiseForm, _WhiteNoiseForm, _ShotNoiseForm)}
    around(module, "get_form_for_noise")(lambda stock, kind: forms.get(kind) or stock(kind))


class _NoiseForm(NoiseForm):
    view_model: Any
    shown: tuple[str, ...]
    explanation: tuple[str, ...]
    # Not nsig: a sweep would put one value on every variable, in units that differ.
    swept: dict[str, Range] = {}

    def __init__(self) -> None:
        super().__init__()
        del self.ntau, self.noise_seed
        self.note = Note(*self.explanation)
        for name in (*self.shown, "noise_seed"):
            setattr(self, name, field_for(getattr(self.view_model, name)))
        if "nsig" in self.shown:
            self.nsig.label = "nsig"

    def get_range_parameters(self, prefix: str) -> list[RangeParameter]:
        is_array = self.view_model is ShotNoiseViewModel
        return [
            RangeParameter(f"{prefix}.{name}", float, domain, is_array)
            for name, domain in self.swept.items()
            if name in self.shown
        ]


class _PaperNoiseForm(_NoiseForm):
    view_model = PaperNoiseViewModel
    explanation: tuple[str, ...] = (
        "White noise where the paper puts it, as strong as there for the parameters above. "
        "To enter nsig yourself, go back and choose White noise, which starts as a copy of this.",
    )
    swept = {
        "strength": Range(lo=0.0, hi=3.0, step=0.5),
        "eta_driver": Range(lo=0.0, hi=0.05, step=0.01),
    }

    def __init__(self) -> None:
        paper = PAPERS.get(type(getattr(session().simulator, "model", None)))
        self.shown = ("strength",)
        if paper and paper.noisy_drivers:
            self.shown = ("drivers", "eta_driver", "eta", "strength")
            self.explanation += (
                "The drivers, such as the thalamus, get strong noise. Without any, the network "
                "stays at rest.",
            )
        super().__init__()


class _WhiteNoiseForm(_NoiseForm):
    view_model = WhiteNoiseViewModel
    shown = ("nsig",)
    explanation = (
        "Gaussian noise. nsig is half the variance gained per ms: one value, one per variable, or "
        "for each variable a list with one per region.",
    )

    def fill_from_trait(self, trait: Any) -> None:
        super().fill_from_trait(trait)
        if drivers := _noisy_drivers(trait):
            found = f"The nsig that this page opened with made drivers of {', '.join(drivers)}."
            self.note = Note(*self.explanation, found)


class _ShotNoiseForm(_NoiseForm):
    view_model = ShotNoiseViewModel
    shown = ("amplitude", "rate", "nsig")
    explanation = (
        summary(ShotNoiseViewModel.linked_has_traits),
        "The rate is in Hz. nsig is a factor on the jumps.",
    )
    swept = {
        "amplitude": Range(lo=0.0, hi=0.15, step=0.01),
        "rate": Range(lo=0.0, hi=5000.0, step=500.0),
    }
