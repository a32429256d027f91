"""Checking the form of an analysis or an upload before it is submitted. mistakes.js asks."""

from pathlib import Path
from typing import Any

from tvb.core.adapters.abcadapter import ABCAdapter
from tvb.core.neotraits.forms import TraitUploadField
from tvb.interfaces.web.controllers import common
from tvb.interfaces.web.controllers.decorators import expose_json

from tvb_ext_rhythms.gui._web.mistakes import refusing_mistakes


def offer_form_check(flow: Any) -> None:
    """Add the address /flow/check_form/<algorithm>."""
    flow.FlowController.check_form = expose_json(_check_form)


def _check_form(controller: Any, algorithm_id: str, /, **data: Any) -> None:
    service = controller.algorithm_service
    adapter = ABCAdapter.build_adapter(service.get_algorithm_by_identifier(int(algorithm_id)))
    project, user = common.get_current_project(), common.get_logged_user()
    form = service.fill_adapter_form(adapter, data, project.id, user)
    try:
        with refusing_mistakes(form):
            settings = form.get_view_model()()
            form.fill_trait(settings)
            form.check(settings)
    finally:
        for field in form.fields:  # TVB has saved each file, and will be sent it again
            if isinstance(field, TraitUploadField) and field.data:
                Path(field.data).unlink(missing_ok=True)
