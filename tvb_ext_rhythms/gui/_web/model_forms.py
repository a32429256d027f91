"""The cockpit's page of parameters for each of our models, made from its traits."""

from typing import Any

import numpy as np
from tvb.adapters.forms.model_forms import ModelForm
from tvb.basic.neotraits.api import Attr, List
from tvb.core.neocom import h5
from tvb.core.neotraits.forms import MultiSelectField, StrField
from tvb.simulator.coupling import Linear

import _tvb_ext_rhythms_hook as hook
from tvb_ext_rhythms.gui._web.cockpit import session
from tvb_ext_rhythms.gui._web.fields import NO_DRIVERS, Note, add_fields, named_drivers
from tvb_ext_rhythms.gui._web.mistakes import Mistake, refusing_mistakes
from tvb_ext_rhythms.gui._web.papers import PAPERS, Paper
from tvb_ext_rhythms.gui._web.patching import Verbatim, extend_enum, extend_table
from tvb_ext_rhythms.gui._web.registry import register_with_library
from tvb_ext_rhythms.models import Parameter, RhythmModel, WendlingTCS

_DRIVERS = Attr(
    str,
    required=False,
    label="Driver regions",
    doc=f"The regions that get the trapezoid. Labels with commas between, where * is any text, "
    f"or '{NO_DRIVERS}'.",
)


def offer_models(module: Any) -> None:
    """Add the models to TVB's menu."""
    register_with_library()
    forms = {model: _form_class(paper) for model, paper in PAPERS.items()}
    extend_table(module, "get_model_to_form_dict", forms)
    extend_enum(module, "ModelsEnum", {model: paper.label for model, paper in PAPERS.items()})


def _form_class(paper: Paper) -> type:
    base = _PacedModelForm if paper.model is WendlingTCS else _ModelForm
    return type(f"{paper.model.__name__}Form", (base,), {"paper": paper})


class _ModelForm(ModelForm):
    paper: Paper

    def __init__(self, are_voi_disabled: bool = False) -> None:
        super().__init__(are_voi_disabled)
        self.note = Note()
        self._add_parameters()
        self.variables_of_interest = _signals_field(self.paper.model)

    def get_params_configurable_in_phase_plane(self) -> list[Any]:
        return [f for f in self.trait_fields if isinstance(f.trait_attribute, Parameter)]

    def fill_from_trait(self, trait: RhythmModel) -> None:
        super().fill_from_trait(trait)
        self._join_the_cockpit()
        self.variables_of_interest.data = trait.variables_of_interest
        unit = trait.stimulus_unit or "the units of its state"
        self.note = Note(f"{self.paper.expect} Stimuli are in {unit}.", self._advice())

    def fill_from_post(self, form_data: dict[str, Any]) -> None:
        self._join_the_cockpit()
        super().fill_from_post(form_data)

    def fill_trait(self, datatype: RhythmModel) -> None:
        with refusing_mistakes(self):
            _check_extension_is_whole()
            self._configuration.model = self._model_after(datatype)

    def _model_after(self, previous: Any) -> RhythmModel:
        model = self.paper.model()  # a new one, since options decide which variables it has
        super().fill_trait(model)
        model.variables_of_interest = _recorded_first(model, self.variables_of_interest.data)
        model.configure()
        return model

    def _add_parameters(self) -> None:
        add_fields(self, self.paper.model, beyond=RhythmModel)

    def _join_the_cockpit(self) -> None:
        self._configuration = session().simulator
        self._connectivity = h5.load_from_gid(self._configuration.connectivity)
        for field in self.get_params_configurable_in_phase_plane():
            field.connectivity = self._connectivity

    def _advice(self) -> str:
        coupling, speed = self._configuration.coupling, self._configuration.conduction_speed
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


class _PacedModelForm(_ModelForm):
    """Shows the model's pulse_height as the preset takes it: the drivers, and their one height."""

    def fill_from_trait(self, trait: Any) -> None:
        super().fill_from_trait(trait)
        heights = self._by_region(trait.pulse_height)
        drivers = self._connectivity.region_labels[heights != 0]
        everywhere = len(drivers) == len(heights) > 1
        self.drivers.data = "*" if everywhere else ", ".join(drivers) or NO_DRIVERS
        self.pulse_height.data = self._shown(heights)

    def _model_after(self, previous: Any) -> RhythmModel:
        drivers = named_drivers(self._connectivity, self.drivers.data)
        driven = np.isin(self._connectivity.region_labels, drivers)
        typed = self.pulse_height.data
        heights = typed * driven if typed.size == 1 else typed.ravel()
        was_shown = np.array_equal(typed, self._shown(self._by_region(previous.pulse_height)))
        if not drivers and was_shown:
            heights = np.zeros(len(driven))
        elif np.any((heights != 0) != driven) or (typed.any() and not drivers):
            raise Mistake(
                "pulse_height",
                "The driver regions, and no others, get the trapezoid. Name them above, and give "
                f"one height other than 0, such as {self.paper.default('pulse_height')}, or a "
                "height for each of them.",
            )
        self.pulse_height.data = heights
        return super()._model_after(previous)

    def _add_parameters(self) -> None:
        self.drivers = StrField(_DRIVERS, name="drivers")
        super()._add_parameters()

    def _by_region(self, values: Any) -> Any:
        return np.broadcast_to(values.ravel(), self._connectivity.region_labels.shape)

    def _shown(self, heights: Any) -> Any:
        levels = np.unique(heights[heights != 0])
        if levels.size == 0:
            return np.array([self.paper.default("pulse_height")])
        return levels if levels.size == 1 else heights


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
