"""The requests of TVB's cockpit: each page is checked, and those on screen are kept true.

The configuration in the user's session is the one home of every setting, and a page is a view of
it. A page is stored on Next and, by cockpit.js, on Previous. If that changes what an earlier page
shows, the answer brings that page anew.
"""

import uuid
from collections.abc import Callable
from typing import Any

import cherrypy
import numpy as np
from tvb.adapters.forms.simulator_fragments import SimulatorFinalFragment
from tvb.core.neotraits import forms
from tvb.interfaces.web.controllers import common, decorators

from tvb_ext_rhythms.gui._web import page_checks, run_messages, sweeps
from tvb_ext_rhythms.gui._web.cockpit import keep_monitors, session
from tvb_ext_rhythms.gui._web.fields import Note
from tvb_ext_rhythms.gui._web.mistakes import refuse, refuse_unreadable, refusing_among
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.setup import watch_all_variables

_PAGES = (
    *("set_connectivity", "set_coupling_params", "set_surface", "set_cortex", "set_stimulus"),
    *("set_model", "set_model_params", "set_integrator", "set_integrator_params"),
    *("set_noise_params", "set_noise_equation_params", "set_monitors", "set_monitor_params"),
    *("set_monitor_equation", "setup_pse", "set_pse_params"),
)
_LAUNCHES = ("launch_simulation", "launch_pse")
_NEW_STARTS = (
    *("reset_simulator_configuration", "load_burst_read_only"),
    *("copy_simulator_configuration", "branch_simulator_configuration"),
)
_REVISION = "X-Rhythms-Revision"  # a header, and a key of the session
_GOING_BACK = "X-Rhythms-Going-Back"


def extend_wizard(module: Any) -> None:
    """Extend TVB's simulator controller."""
    controller = module.SimulatorController
    for name in (*_PAGES, *_LAUNCHES):
        around(controller, name)(_step(module, name))
    for name in _NEW_STARTS:
        around(controller, name)(_new_start)
    around(forms.Form, "fill_from_post")(_read_form)
    around(SimulatorFinalFragment, "fill_from_trait")(_show_last_page)
    keep_monitors(module.MonitorsWizardHandler)
    sweeps.sweep_what_is_named(module.SimulatorService)
    controller.run_messages = decorators.expose_json(run_messages.by_simulation)


def _step(module: Any, name: str) -> Callable[..., Any]:
    def step(stock: Any, controller: Any, /, *path: str, **data: Any) -> Any:
        if not common.get_logged_user():
            return stock(controller, *path, **data)
        if cherrypy.request.method != "POST":
            cherrypy.response.headers[_REVISION] = common.get_from_session(_REVISION) or ""
            return stock(controller, *path, **data)
        _take_turn()
        cherrypy.request.rhythms_is_strict = True
        open_page = session().last_loaded_fragment_url
        try:
            with refusing_among(data):
                answer = _submit(name, stock, controller, path, data)
        except Exception:
            session().add_last_loaded_form_url_to_session(open_page)
            raise
        return _changed_pages(module, controller, name) + answer

    return step


def _submit(name: str, stock: Any, controller: Any, path: tuple[str, ...], data: Any) -> Any:
    configuration = session().simulator
    signals = tuple(configuration.model.variables_of_interest)
    if name in ("setup_pse", "launch_simulation"):
        configuration.simulation_length = page_checks.read_last_page(data)
    if name == "launch_simulation":
        page_checks.check_launch(configuration, _parent_state(controller, *path))
    elif name == "launch_pse":
        sweeps.check_sweep(configuration, controller.range_parameters, data)
    elif name == "set_monitor_params":
        for monitor in configuration.monitors:  # in a branch, TVB cannot read None as all
            if monitor.variables_of_interest is None:
                monitor.variables_of_interest = np.arange(len(signals))

    answer = stock(controller, *path, **data)

    if tuple(configuration.model.variables_of_interest) != signals:
        watch_all_variables(configuration)
    # Going back is never refused for a clash with an earlier page, since that is where to mend it.
    if name in page_checks.BY_PAGE and _GOING_BACK not in cherrypy.request.headers:
        page_checks.BY_PAGE[name](configuration, *path)
    return answer


def _parent_state(controller: Any, launch_mode: str) -> Any:
    from tvb.adapters.datatypes.db.simulation_history import SimulationHistoryIndex

    if launch_mode != controller.burst_service.LAUNCH_BRANCH:
        return None
    find = controller.simulator_service.get_simulation_state_index
    return find(session().burst_config, SimulationHistoryIndex)[0].gid


def _read_form(stock: Any, form: Any, data: dict[str, Any]) -> Any:
    """Stop at a field that cannot be read, where TVB's cockpit would go on with None."""
    if not getattr(cherrypy.request, "rhythms_is_strict", False):
        return stock(form, data)
    for field in form.fields:
        if isinstance(field, forms.FloatField | forms.IntField | forms.ArrayField):
            field.required |= field.trait_attribute.default is not None  # the speed is "optional"
    stock(form, data)
    for field in form.fields:
        is_choice = isinstance(field, forms.MultiSelectField | forms.TraitDataTypeSelectField)
        if field.name not in data and not is_choice:  # it is not one to type in
            field.errors.clear()
    return refuse_unreadable(form)


def _changed_pages(module: Any, controller: Any, submitted: str) -> str:
    """Draw again those of the pages up to a submitted one which its submission can change."""
    cherrypy.request.method, pages = "GET", []
    try:
        if submitted in ("set_connectivity", "set_model"):  # the speed
            rules = module.SimulatorFragmentRenderingRules(
                controller.prepare_first_fragment(),
                module.SimulatorWizzardURLs.SET_CONNECTIVITY_URL,
            )
            template = decorators.env.get_template("simulator_fragment.html")
            pages.append(template.render(**rules.to_dict()))
        # TVB draws a page in answer to the address of the one before it.
        if submitted == "set_model":  # the coupling
            pages.append(controller.set_connectivity())
        if submitted == "set_model_params" and type(session().simulator.model) in PAPERS:
            pages.append(controller.set_model())  # the regions that a pattern has matched
    finally:
        cherrypy.request.method = "POST"
    return f'<template class="rhythms-changed">{"".join(pages)}</template>' if pages else ""


def _take_turn() -> None:
    """Refuse a page that another tab of the browser has outdated. They share the session."""
    seen = cherrypy.request.headers.get(_REVISION)
    if seen and seen != common.get_from_session(_REVISION):
        refuse({"": "These settings have been changed in another tab. Reload this page."})
    _revise()


def _new_start(stock: Any, *args: Any, **kwargs: Any) -> Any:
    answer = stock(*args, **kwargs)
    _revise()
    return answer


def _revise() -> None:
    revision = cherrypy.response.headers[_REVISION] = uuid.uuid4().hex
    common.add2session(_REVISION, revision)


def _show_last_page(stock: Any, form: Any, configuration: Any) -> None:
    stock(form, configuration)
    *_, is_branch = session().get_common_params()
    if remarks := page_checks.unseen_settings(configuration, is_branch):
        form.note = Note(*remarks)
