"""The viewer's page in TVB, and the way to it from a result's details."""

import base64
import re
import threading
import warnings
from collections.abc import Mapping
from importlib import resources
from typing import Any
from urllib.parse import urlencode

import cherrypy
import jinja2
import numpy as np
from markupsafe import Markup
from tvb.adapters.datatypes.db.connectivity import ConnectivityIndex
from tvb.adapters.datatypes.db.graph import CorrelationCoefficientsIndex
from tvb.adapters.datatypes.db.mapped_value import DatatypeMeasureIndex
from tvb.adapters.datatypes.db.time_series import TimeSeriesIndex, TimeSeriesVolumeIndex
from tvb.core.entities.model.model_operation import Operation
from tvb.core.entities.storage import dao
from tvb.interfaces.web.controllers import common, decorators

from tvb_ext_rhythms.gui._web import stored
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.viewer.choices import Choices
from tvb_ext_rhythms.gui._web.wording import without_code

_TEMPLATE = "rhythms_viewer"
_NOT_OF_THE_FIGURE = ("view", "download", "decimal_comma")
_DRAWING = threading.Lock()  # neither Matplotlib nor the filters of warnings suit several threads


def offer_viewer(module: Any) -> None:
    """Add /project/view/<gid> to TVB's pages, and lead there from results and from our upload."""
    _add_page(module.ProjectController)
    _add_button(module.ProjectController)
    _show_uploads(module.ProjectController)


def _add_page(controller: Any) -> None:
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    ours = jinja2.DictLoader({f"{_TEMPLATE}.html": source})
    decorators.env.loader = jinja2.ChoiceLoader([decorators.env.loader, ours])

    @cherrypy.expose
    @decorators.handle_error(redirect=True)
    @decorators.check_user
    @decorators.context_selected
    def view(self: Any, gid: str, **query: Any) -> Any:
        if not can_show(index := dao.get_datatype_by_gid(gid)):
            common.set_error_message("There is no such result. It may have been removed.")
            self.redirect(f"/project/editstructure/{common.get_current_project().id}")
        answer = respond(index, query)
        if isinstance(answer, dict):
            page = self.fill_default_attributes(
                {"mainContent": _TEMPLATE, "title": "Result"}, "data"
            )
            return decorators.env.get_template("base_template.html").render(**page, viewer=answer)
        cherrypy.response.headers["Content-Type"] = answer.media_type
        cherrypy.response.headers["Content-Disposition"] = f'attachment; filename="{answer.name}"'
        cherrypy.response.stream = True
        return answer.content

    controller.view = view


def _add_button(controller: Any) -> None:
    @around(controller, "get_datatype_details")
    def details(stock: Any, self: Any, entity_gid: str, *args: Any, **kwargs: Any) -> Any:
        html = stock(self, entity_gid, *args, **kwargs)
        if not can_show(index := dao.get_datatype_by_gid(entity_gid)):
            return html
        address = self.build_path(f"/project/view/{index.gid}")
        link = Markup('<a class="action action-confirm" href="{}">View and download</a>')
        item = f"<li>{link.format(address)}</li>"
        # First in the toolbar of the tab that the dialog opens on, and among TVB's viewers.
        for tab in "02":
            start = rf'<section id="overlayTabContent_{tab}"(?:(?!</section>).)*?<ul>'
            html = re.sub(start, rf"\g<0>{item}", html, count=1, flags=re.DOTALL)
        return html


def _show_uploads(controller: Any) -> None:
    """Follow our upload with its connectome and warnings. TVB would say only that it has begun."""

    @around(controller, "launchloader")
    def upload(stock: Any, self: Any, project_id: str, algorithm_id: str, **data: Any) -> Any:
        ours = dao.get_algorithm_by_module("tvb_ext_rhythms.gui.uploaders", "Connectome")
        if algorithm_id != str(ours.id):
            return stock(self, project_id, algorithm_id, **data)
        before = {each.id for each in dao.get_generic_entity(Operation, ours.id, "fk_from_algo")}
        try:
            return stock(self, project_id, algorithm_id, **data)
        except cherrypy.HTTPRedirect:
            for each in dao.get_generic_entity(Operation, ours.id, "fk_from_algo"):
                if each.id not in before and str(each.fk_launched_in) == project_id:
                    for index in dao.get_results_for_operation(each.id):
                        common.set_important_message("The connectome is now in the project.")
                        self.redirect(f"/project/view/{index.gid}")
            raise


def can_show(index: Any) -> bool:
    if isinstance(index, CorrelationCoefficientsIndex):
        return not index.invalid and can_show(stored.source_of(index))
    if isinstance(index, TimeSeriesIndex):
        is_volume = isinstance(index, TimeSeriesVolumeIndex)
        return (
            not (index.invalid or is_volume) and index.data_ndim == 4 and index.data_length_1d > 0
        )
    return isinstance(index, DatatypeMeasureIndex | ConnectivityIndex) and not index.invalid


def open_view(index: Any, choices: Choices) -> tuple[Any, dict[str, Any]]:
    """Return the view that is asked for, and the classes of all that the result has, by name."""
    # Imported on first use, so that TVB starts without Matplotlib and MNE.
    from tvb_ext_rhythms.gui._web.viewer import matrix_views, series_views

    if isinstance(index, TimeSeriesIndex):
        views = series_views.views_of(result := stored.StoredSeries(index))
    elif isinstance(result := index, CorrelationCoefficientsIndex):
        views = {"matrix": matrix_views.Matrix}
    elif isinstance(index, ConnectivityIndex):
        views = {"weights": matrix_views.Weights, "lengths": matrix_views.Lengths}
    else:
        views = {"numbers": matrix_views.Numbers}
    return views.get(choices.text("view"), next(iter(views.values())))(result, choices), views


def respond(index: Any, query: Mapping[str, Any]) -> Any:
    """Return the file that a query asks for, or else what the page shows."""
    from tvb_ext_rhythms.gui._web.viewer import downloads

    choices = Choices(query)
    page: dict[str, Any] = {"fields": [], "tabs": [], "downloads": {}, "errors": []}
    with _DRAWING, warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        try:
            view, views = open_view(index, choices)
            page |= _around_the_figure(view, views, choices)
            if choices.are_valid:
                page["downloads"] = downloads.offered(view)
                if (kind := choices.text("download")) in page["downloads"]:
                    return downloads.make(view, kind, bool(choices.text("decimal_comma")))
                page["picture"] = base64.b64encode(downloads.picture(view, "png", 140)).decode()
        except (ValueError, OSError, MemoryError) as error:
            page["errors"] = [without_code(str(error))]
            page["downloads"] = {
                kind: label
                for kind, label in page["downloads"].items()
                if kind not in downloads.FIGURES
            }
    earlier = dao.get_operation_by_id(index.fk_from_operation).additional_info or ""
    now = (without_code(str(each.message)) for each in caught)
    page["warnings"] = list(dict.fromkeys([*earlier.splitlines(), *now]))
    return page


def _around_the_figure(view: Any, views: Mapping[str, Any], choices: Choices) -> dict[str, Any]:
    kept = [
        (name, value)
        for name, values in choices.query.items()
        for value in values
        if value and name not in _NOT_OF_THE_FIGURE
    ]
    current = next(name for name, kind in views.items() if type(view) is kind)
    return {
        "view": view,
        "name": current,
        "fields": list(choices.fields.values()),
        "kept": kept,
        "tabs": [
            (kind.tab, f"?{urlencode([('view', name), *kept])}", name == current)
            for name, kind in views.items()
        ],
    }
