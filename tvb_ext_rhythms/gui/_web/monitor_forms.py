"""Our monitors in the cockpit."""

from typing import Any

from tvb.adapters.forms.monitor_forms import MonitorForm
from tvb.simulator.monitors import Monitor

from tvb_ext_rhythms.gui._web.fields import Note, add_fields, refusing_mistakes, summary
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import Verbatim, around, extend_table
from tvb_ext_rhythms.gui.view_models import MONITORS


def offer_monitors(module: Any) -> None:
    """Add our monitors to TVB's list, and let TVB's own sample our models at 1 kHz."""

    @around(module.MonitorForm, "fill_from_trait")
    def show(stock: Any, form: Any, monitor: Any) -> None:
        stock(form, monitor)
        configuration = form.session_stored_simulator
        ours = configuration is not None and type(configuration.model) in PAPERS
        if ours and form.period.data == Monitor.period.default:
            form.period.data = max(1.0, configuration.integrator.dt)

    forms = {
        twin: type(f"{twin.__name__}Form", (_MonitorForm,), {"monitor": twin.linked_has_traits})
        for twin in MONITORS
    }
    extend_table(module, "get_monitor_to_form_dict", forms)
    extend_table(
        module, "get_ui_name_to_monitor_dict", {Verbatim(v): k for k, v in MONITORS.items()}
    )


class _MonitorForm(MonitorForm):
    monitor: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.note = Note(summary(self.monitor))
        super().__init__(*args, **kwargs)
        add_fields(self, self.monitor, beyond=Monitor)

    def fill_trait(self, datatype: Any) -> None:
        with refusing_mistakes(self):
            super().fill_trait(datatype)
