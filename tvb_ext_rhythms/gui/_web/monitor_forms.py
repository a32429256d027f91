"""Our monitors in the cockpit."""

import warnings
from typing import Any

from tvb.adapters.forms.monitor_forms import MonitorForm
from tvb.core.entities.file.simulator.view_model import MonitorViewModel
from tvb.core.neocom import h5
from tvb.simulator.monitors import Monitor

from tvb_ext_rhythms import head, monitors
from tvb_ext_rhythms._utils.checks import check_number, whole_steps
from tvb_ext_rhythms.gui._web.fields import Note, add_fields, summary
from tvb_ext_rhythms.gui._web.heads import head_with
from tvb_ext_rhythms.gui._web.mistakes import Mistake, about, refusing_mistakes
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import Verbatim, around, extend_table
from tvb_ext_rhythms.gui._web.stimulation import check_pulses, check_stimulus
from tvb_ext_rhythms.gui.view_models import MONITORS
from tvb_ext_rhythms.monitors.stimulus_locked import window_samples


def offer_monitors(module: Any) -> None:
    """Add our monitors to TVB's list, and let TVB's own sample our models at 1 kHz."""

    @around(module.MonitorForm, "fill_from_trait")
    def show(stock: Any, form: Any, monitor: Any) -> None:
        stock(form, monitor)
        configuration = form.session_stored_simulator
        ours = configuration is not None and type(configuration.model) in PAPERS
        if ours and form.period.data == Monitor.period.default:
            form.period.data = max(1.0, configuration.integrator.dt)

    forms = {t: type(f"{t.__name__}Form", (_MonitorForm,), {"twin": t}) for t in MONITORS}
    extend_table(module, "get_monitor_to_form_dict", forms)
    extend_table(
        module, "get_ui_name_to_monitor_dict", {Verbatim(v): k for k, v in MONITORS.items()}
    )


class _MonitorForm(MonitorForm):
    """A field per trait. What a field alone can get wrong is refused beside it."""

    twin: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.note = Note(summary(self.twin.linked_has_traits))
        super().__init__(*args, **kwargs)
        add_fields(self, self.twin, beyond=MonitorViewModel)

    def fill_trait(self, datatype: Any) -> None:
        with refusing_mistakes(self), warnings.catch_warnings(action="ignore"):  # the run warns
            super().fill_trait(datatype)
            _check(datatype, self.session_stored_simulator)


def _check(monitor: Any, configuration: Any) -> None:
    dt = configuration.integrator.dt
    whole_steps("period", check_number("period", monitor.period, at_least=dt / 2), dt)
    if isinstance(monitor, monitors.BandPower | monitors.Synchrony):
        _check_band(monitor, dt)
    if isinstance(monitor, monitors.StimulusLocked):
        _check_epochs(monitor, configuration)
    if isinstance(monitor, head.ScalpEEG | head.MEG):
        _check_sensors(monitor, configuration)


def _check_band(monitor: Any, dt: float) -> None:
    with about("low"):
        check_number("The lower edge", monitor.low, above=0)
    with about("high"):
        check_number("The upper edge", monitor.high, above=monitor.low)
        if monitor.high >= 500 / dt:
            raise ValueError(f"With a dt of {dt:g} ms, the band must end below {500 / dt:g} Hz.")


def _check_epochs(monitor: Any, configuration: Any) -> None:
    with about("window"):
        if monitor.window.shape != (2,):
            raise ValueError("Give the start and the end, such as [-400, 300].")
        window_samples(monitor.window, monitor.period)
    if monitor.onsets is None:
        check_stimulus(configuration)
        check_pulses(configuration.stimulus and h5.load_from_gid(configuration.stimulus).temporal)
    elif monitor.onsets.ndim > 1:
        raise Mistake("onsets", "Give one list of times, such as [1000, 2000].")


def _check_sensors(monitor: Any, configuration: Any) -> None:
    chosen = head_with(monitor.atlas, h5.load_from_gid(configuration.connectivity))
    if monitor.background and monitor.background_exponent is None:
        raise Mistake("background_exponent", "A background needs this, such as 1.5.")
    with about("background_exponent"):
        check_number("The exponent", monitor.background_exponent or 0, at_least=0)
    if isinstance(monitor, head.MEG):
        if monitor.channel_type == "grad" and monitor.sensors.startswith("ctf"):
            raise Mistake("channel_type", "CTF's systems have only axial gradiometers. Choose All.")
        return
    with about("electrodes"):
        head.ScalpEEG(monitor.electrodes, head=chosen)
    if monitor.reference != "average":
        with about("reference"):
            head.ScalpEEG([monitor.reference], head=chosen)
