"""The cockpit's page of parameters for each of our models, made from its traits."""

import json
from typing import Any

import numpy as np
from tvb.adapters.forms.model_forms import ModelForm
from tvb.basic.neotraits.api import Attr, List
from tvb.core.neocom import h5
from tvb.core.neotraits.forms import MultiSelectField, StrField
from tvb.simulator.coupling import Linear

import _tvb_ext_rhythms_hook as hook
from tvb_ext_rhythms.gui._web.fields import Note, add_fields, find_regions, refusing_mistakes
from tvb_ext_rhythms.gui._web.papers import PAPERS, Paper
from tvb_ext_rhythms.gui._web.patching import Verbatim, extend_enum, extend_table
from tvb_ext_rhythms.gui._web.registry import register_with_library
from tvb_ext_rhythms.gui._web.setup import plain_nsig
from tvb_ext_rhythms.models import Parameter, RhythmModel

_NO_DRIVERS = "none"
_DRIVERS = Attr(
    str,
    required=False,
    label="Driver regions",
    doc=f"Labels with commas between, where * is any text, or '{_NO_DRIVERS}'.",
)


def offer_models(module: Any) -> None:
    """Add the models to TVB's menu."""
    register_with_library()
    forms = {m: type(f"{m.__name__}Form", (_ModelForm,), {"paper": p}) for m, p in PAPERS.items()}
    extend_table(module, "get_model_to_form_dict", forms)
    extend_enum(module, "ModelsEnum", {model: paper.label for model, paper in PAPERS.items()})


class _ModelForm(ModelForm):
    paper: Paper

    def __init__(self, are_voi_disabled: bool = False) -> None:
        super().__init__(are_voi_disabled)
        self.note = Note()
        if self.paper.driven:
            self.drivers = StrField(_DRIVERS, name="drivers")
        add_fields(self, self.paper.model, beyond=RhythmModel)
        self.variables_of_interest = _signals_field(self.paper.model)

    def get_params_configurable_in_phase_plane(self) -> list[Any]:
        return [f for f in self.trait_fields if isinstance(f.trait_attribute, Parameter)]

    def fill_from_trait(self, trait: RhythmModel) -> None:
        super().fill_from_trait(trait)
        self._join_the_cockpit()
        self.variables_of_interest.data = trait.variables_of_interest
        drivers = self._present_drivers()
        if self.paper.driven:
            self.drivers.data = ", ".join(drivers)
        self.note = self._note(trait, drivers)

    def fill_from_post(self, form_data: dict[str, Any]) -> None:
        self._join_the_cockpit()
        super().fill_from_post(form_data)

    def fill_trait(self, datatype: RhythmModel) -> None:
        with refusing_mistakes(self):
            _check_extension_is_whole()
            model = self.paper.model()
            super().fill_trait(model)
            model.variables_of_interest = _recorded_first(model, self.variables_of_interest.data)
            model.configure()
            self._follow_with_noise(datatype, model)
        self._configuration.model = model

    def _join_the_cockpit(self) -> None:
        from tvb.interfaces.web.entities.context_simulator import SimulatorContext

        self._configuration = SimulatorContext().simulator
        self._connectivity = h5.load_from_gid(self._configuration.connectivity)
        self._noise = getattr(self._configuration.integrator, "noise", None)
        for field in self.get_params_configurable_in_phase_plane():
            field.connectivity = self._connectivity

    def _present_drivers(self) -> list[str]:
        return self.paper.drivers_of(self._configuration.model, self._noise, self._connectivity)

    def _chosen_drivers(self) -> list[str]:
        if not self.paper.driven:
            return []
        text = (self.drivers.data or "").strip()
        if not text and self.paper.needs_drivers and not self.are_voi_disabled:
            raise ValueError(
                "Name the driver regions, without which the network stays at rest. "
                f"If that is what you want, enter '{_NO_DRIVERS}'."
            )
        if text.lower() in ("", _NO_DRIVERS):
            return []
        return find_regions(self._connectivity, [part.strip() for part in text.split(",")])

    def _follow_with_noise(self, old: RhythmModel, new: RhythmModel) -> None:
        """Apply what the preset makes of a change to the drivers, the options or the gains."""
        had, has = self._present_drivers(), self._chosen_drivers()
        before = self.paper.simulator(self._connectivity, old, had)
        after = self.paper.simulator(self._connectivity, new, has)
        if had != has and hasattr(new, "pulse_height"):
            new.pulse_height = after.model.pulse_height
        if self._noise is not None and hasattr(after.integrator, "noise"):
            nsig = plain_nsig(after.integrator.noise)
            if not np.array_equal(nsig, plain_nsig(before.integrator.noise)):
                self._noise.nsig = nsig

    def _note(self, model: RhythmModel, drivers: list[str]) -> Note:
        coupling, speed = self._configuration.coupling, self._configuration.conduction_speed
        earlier: dict[str, Any] = {"[name=conduction_speed]": speed}
        if type(coupling) is Linear:
            earlier["form[action$=set_coupling_params] [name=a]"] = json.dumps(coupling.a.tolist())
        unit = model.stimulus_unit or "the units of its state"
        paragraphs = [f"{self.paper.expect} Stimuli are in {unit}.", self._advice(coupling, speed)]
        if self.paper.needs_drivers and not drivers:
            paragraphs.append("No region is a driver yet: name some below, such as the thalamus.")
        return Note(*paragraphs, earlier=earlier)

    def _advice(self, coupling: Any, speed: float) -> str:
        if not self.paper.suits(self._connectivity):
            return (
                "This connectivity will not give that rhythm: its weights' sum lacks the sign "
                f"that the model needs. Go back and choose '{self.paper.label}', which Project > "
                "Data structure > Upload > Rhythms connectivity adds to a project."
            )
        usual = self.paper.simulator(self._connectivity)
        wanted = (
            f"a Linear coupling with a = {usual.coupling.a.item():.4g} and a conduction speed of "
            f"{usual.conduction_speed:g} mm/ms"
        )
        as_usual = (
            type(coupling) is Linear
            and np.array_equal(coupling.a, usual.coupling.a)
            and not coupling.b.any()
            and speed == usual.conduction_speed
        )
        if as_usual:
            return f"The earlier pages now have {wanted}, which suit this connectivity."
        return (
            f"Your coupling or speed is kept. For the paper's rhythm, go back and choose {wanted}."
        )


def _signals_field(model: Any) -> MultiSelectField:
    """Offer whatever the model can record with any of its options."""
    traits = [getattr(model, name) for name in model.declarative_attrs]
    variants = [{t.field_name: choice} for t in traits for choice in t.choices or ()]
    instances = [model(**options) for options in [{}, *variants]]
    names = dict.fromkeys(name for m in instances for name in (*m.variables, *m.derived_units))
    stock = model.variables_of_interest
    choices = tuple(map(Verbatim, names))
    return MultiSelectField(
        List(of=str, choices=choices, label=stock.label, doc=stock.doc), name=stock.field_name
    )


def _recorded_first(model: RhythmModel, chosen: list[str]) -> tuple[str, ...]:
    """Keep the paper's signal first, where viewers and analyses look by default."""
    return tuple(sorted(map(str.__str__, chosen), key=lambda n: n not in model.recorded_variables))


def _check_extension_is_whole() -> None:
    missing = [m for m in hook.EXTENSIONS if m.startswith("tvb.") and m not in hook.extended]
    if missing:
        raise ValueError(
            f"tvb-ext-rhythms could not extend {missing[0]} in this version of TVB, so its models "
            "cannot run here. TVB's log says why. Use tvb-framework 2.10."
        )
