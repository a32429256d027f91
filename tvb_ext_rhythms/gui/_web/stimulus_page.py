"""TVB's Stimulus pages: they save only what they accept, and keep the unit of the weights."""

import math
from typing import Any

from jinja2.utils import htmlsafe_json_dumps
from tvb.adapters.creators import stimulus_creator as stock_creator
from tvb.adapters.datatypes.h5.patterns_h5 import StimuliRegionH5
from tvb.adapters.forms.equation_forms import get_form_for_equation
from tvb.core.entities.storage import dao
from tvb.core.services.algorithm_service import AlgorithmService
from tvb.interfaces.web.controllers import common

from tvb_ext_rhythms import stimuli
from tvb_ext_rhythms.gui._web.fields import Note
from tvb_ext_rhythms.gui._web.menus import name_entries
from tvb_ext_rhythms.gui._web.mistakes import named_in, refuse
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.stimulation import Polarisation, polarises
from tvb_ext_rhythms.gui._web.typed_numbers import read_number
from tvb_ext_rhythms.gui.creators import TESMontage, TMSCoil


def extend_region_page(module: Any) -> None:
    """Extend the page of region stimuli, and the menus that lead to it and from it."""
    controller, key = module.RegionStimulusController, stock_creator.KEY_REGION_STIMULUS
    _hold_what_is_typed(controller, key, "get_equation_chart")
    _save_only_what_is_accepted(controller, key, "regionStimSelectorForm")
    _keep_polarisation()
    _offer_pads_and_coil(module.SpatioTemporalController)
    name_entries(AlgorithmService)


def extend_surface_page(module: Any) -> None:
    """Extend the page of surface stimuli, which offers our waveforms too."""
    controller, key = module.SurfaceStimulusController, stock_creator.KEY_SURFACE_STIMULUS
    _hold_what_is_typed(controller, key, "get_temporal_equation_chart")
    _save_only_what_is_accepted(controller, key, "surfaceStimulusSelectForm")


def _hold_what_is_typed(controller: Any, key: str, chart: str) -> None:
    """Fields arrive one by one, so the session keeps even a refused one, as the page does."""

    @around(controller, "set_temporal_param")
    def type_in(stock: Any, self: Any, **typed: str) -> None:
        waveform = common.get_from_session(key).temporal
        form = get_form_for_equation(type(waveform))()
        for name in typed.keys() & waveform.parameters.keys():
            field = getattr(form, name)
            field.fill_from_post(typed)
            value = math.inf if field.data is None else field.data  # an empty duration
            waveform.parameters[name] = typed[name] if field.errors else value
        if mistakes := _mistakes(waveform):
            refuse(mistakes)

    @around(controller, chart)
    def draw(stock: Any, self: Any, **limits: Any) -> Any:
        stimulus = common.get_from_session(key)
        return "" if stimulus and _mistakes(stimulus.temporal) else stock(self, **limits)


def _save_only_what_is_accepted(controller: Any, key: str, top_of_page: str) -> None:
    @around(controller, "do_step")
    def do_step(stock: Any, self: Any, step: Any, *args: Any, **kwargs: Any) -> Any:
        stimulus = common.get_from_session(key)
        mistakes = _mistakes(stimulus.temporal) if stimulus else {}
        if polarises(stimulus) and not isinstance(stimulus.temporal, stimuli.Waveform):
            mistakes["temporal"] = (
                "A polarisation needs one of the waveforms marked tDCS, tACS, tRNS or TMS."
            )
        page = self.step_1() if mistakes else stock(self, step, *args, **kwargs)
        html = [page[top_of_page]]
        if polarises(stimulus):
            html.append(Note("The regions' weights are a polarisation, in mV."))
        if mistakes:
            shown = htmlsafe_json_dumps(mistakes)
            html.append(f"<script>$(() => rhythms.showMistakes({shown}))</script>")
        page[top_of_page] = "".join(map(str, html))
        return page


def _mistakes(waveform: Any) -> dict[str, str]:
    """Return what is wrong with the settings of a waveform, ours or TVB's, by field."""
    mistakes = {}
    for name, value in waveform.parameters.items():
        try:
            if isinstance(value, str):
                read_number(value)
        except ValueError as error:
            mistakes[name] = str(error) if value.strip() else "This cannot be empty."
    if isinstance(waveform, stimuli.Waveform) and not mistakes:
        try:
            waveform.check()
        except (ValueError, TypeError) as error:
            mistakes[named_in(str(error), waveform.parameters)] = str(error)
    return mistakes


def _keep_polarisation() -> None:
    """Let a polarisation stay one when it is saved again with another waveform."""

    @around(stock_creator.RegionStimulusCreator, "launch")
    def launch(stock: Any, adapter: Any, settings: Any) -> Any:
        index = stock(adapter, settings)
        if polarises(settings):
            index.spatial_equation = Polarisation.__name__
            with StimuliRegionH5(adapter.path_for(StimuliRegionH5, index.gid)) as file:
                file.spatial.store(settings.spatial)
        return index


def _offer_pads_and_coil(section: Any) -> None:
    """Add them to the Stimulus menu. TVB can list them by itself only among the analyses."""

    @around(section, "__init__")
    def start(stock: Any, self: Any) -> None:
        stock(self)
        for adapter in (TESMontage, TMSCoil):
            if stored := dao.get_algorithm_by_module(adapter.__module__, adapter.__name__):
                entry = {"title": stored.displayname, "description": stored.description}
                link = self.get_url_adapter(stored.fk_category, stored.id)
                self.submenu_list.append({**entry, "link": link, "subsection": "regionstim"})
