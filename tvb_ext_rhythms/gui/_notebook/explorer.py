"""Sliders over a preset in Jupyter, with its traces, spectrum and connectivity."""

import html
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from tvb_ext_rhythms import presets, simulate
from tvb_ext_rhythms._papers import Limits
from tvb_ext_rhythms._tvb.review import SILENT
from tvb_ext_rhythms._utils.checks import check_number, check_option, check_seed
from tvb_ext_rhythms._utils.series import channel_labels
from tvb_ext_rhythms.gui._notebook import roles
from tvb_ext_rhythms.gui._notebook.picture import Picture
from tvb_ext_rhythms.gui._notebook.script import Call
from tvb_ext_rhythms.gui._notebook.sliders import USUAL, make_sliders, value_of

_SETTLING = 2000.0  # ms, which the slowest of the models needs
# These describe the user's experiment. All other arguments are settings of one model.
_SHARED = ("connectivity", "normalise", "stimulus", "monitors", "seed")
_REFUSALS = (ValueError, TypeError, FloatingPointError, MemoryError)  # only shown, not raised
_DIMMED = "tvb-rhythms-busy"
_BUSY = (
    f'<style>.{_DIMMED} {{opacity: 0.3}}</style><i class="fa fa-spinner fa-spin"></i> Simulating…'
)


class Explorer:
    """Sliders for a preset, with live traces, spectrum and functional connectivity, in Jupyter.

    Each move of a slider simulates again from the start with the same seed, so what is shown
    depends on the sliders alone. The script that gives the same result stands below the picture.
    It needs ipywidgets, and not tvb-framework.

    Parameters
    ----------
    preset : str
        The name of one of `presets`. A menu switches to the others. They get the same
        connectivity, normalise, stimulus, monitors and seed, and otherwise their defaults.
    sliders : dict | None
        ``{argument: (lowest, highest, step)}`` for any of the preset's numeric arguments and model
        parameters, in place of the usual sliders.
    duration : float
        How long to record (ms), after 2000 ms to settle.
    **arguments
        For the preset, such as a connectivity or a stimulus. A number also sets its slider.

    Attributes
    ----------
    result : TimeSeries | None
        What is shown; `None` after a run that failed or was stopped. With several monitors it is
        a tuple, of which the first is shown.
    widget : ipywidgets.VBox
        All of it, to put in a layout of your own.
    """

    def __init__(
        self,
        preset: str = "griffiths_2020",
        sliders: Mapping[str, Limits] | None = None,
        duration: float = 4000.0,
        **arguments: Any,
    ) -> None:
        widgets = _ipywidgets()
        self._first = check_option("preset", preset, USUAL)
        self._duration = check_number("duration", duration, at_least=2000)
        self._given = {"seed": 0, **arguments}
        # Drawn once, or each run would draw its own from None or a Generator.
        self._given["seed"] = check_seed(self._given["seed"])
        if arguments.get("network_seed") is not None:
            self._given["network_seed"] = check_seed(arguments["network_seed"])

        self._menu = widgets.Dropdown(options=list(USUAL), value=preset, description="Preset")
        self._status = widgets.HTML()
        self._controls = widgets.Box(layout={"flex_flow": "row wrap"})
        self._image = widgets.Image(format="png", layout={"max_width": "1035px", "width": "100%"})
        self._caption = widgets.HTML()
        self._output = widgets.VBox([self._image, self._caption])
        top = widgets.HBox([self._menu, self._status])
        self.widget = widgets.VBox([top, self._controls, self._output])
        self._picture = Picture()
        self._sliders_of: dict[str, dict[str, Any]] = {}
        self.result: Any = None
        # A mistake in the call is raised here, not shown in the caption.
        self._offer_sliders(sliders)
        self._run()
        self._menu.observe(self._update, "value")

    @property
    def sliders(self) -> dict[str, Any]:
        """The sliders of the chosen preset, by the name of their argument."""
        return self._sliders_of.get(self._menu.value, {})

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments with which the preset gives what is shown."""
        return self._call().arguments

    def __repr__(self) -> str:
        return f"<Explorer | {self._call()}>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return {**self.widget._repr_mimebundle_(**options), "text/plain": repr(self)}

    def _call(self) -> Call:
        preset = self._menu.value
        given = {k: v for k, v in self._given.items() if preset == self._first or k in _SHARED}
        given |= {name: value_of(slider) for name, slider in self.sliders.items()}
        records_the_mean = preset == "lefebvre_2015" and given.get("monitors") is None
        return Call(preset, given, max(1.0, given.get("dt", 0)) if records_the_mean else None)

    def _offer_sliders(self, limits: Mapping[str, Limits] | None = None) -> None:
        """Show the chosen preset's sliders, as they were left if it has been shown before."""
        if (preset := self._menu.value) not in self._sliders_of:
            self._controls.children = []
            self._sliders_of[preset] = make_sliders(preset, self._call().given, limits)
            for slider in self.sliders.values():
                slider.observe(self._update, "value")
        self._controls.children = list(self.sliders.values())

    def _update(self, _change: Any) -> None:
        with suppress(*_REFUSALS), self._busy():
            self._offer_sliders()
            self._run()

    @contextmanager
    def _busy(self) -> Iterator[None]:
        """Show that a run is under way, and leave nothing of the last one if it does not end."""
        try:
            self.result, self._status.value = None, _BUSY
            self._output.add_class(_DIMMED)
            yield
        except BaseException as error:
            stopped = isinstance(error, KeyboardInterrupt)
            message = "Stopped. Move a slider to simulate again." if stopped else str(error)
            self.result, self._image.layout.display = None, "none"
            self._caption.value = f"<b>{html.escape(message)}</b>"
            raise
        finally:
            self._status.value = ""
            self._output.remove_class(_DIMMED)

    def _run(self) -> None:
        call = self._call()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            sim = getattr(presets, call.preset)(**call.arguments)
            result = simulate(sim, self._duration, _SETTLING, progress=False)
            remarks = list(dict.fromkeys(str(warning.message) for warning in caught))
            series = result[0] if isinstance(result, tuple) else result
            marked = roles.stimulated(sim), roles.drivers(call.preset, call.given, sim)
        if channel_labels(series) != list(sim.connectivity.region_labels):  # sensors, or a mean
            marked = np.empty(0, np.intp), np.empty(0, np.intp)
        silent = any(remark.startswith(SILENT) for remark in remarks)
        findings = self._picture.draw(series, *marked, silent)
        if call.preset != self._first and _is_in_the_models_unit(sim.stimulus):
            unit = sim.model.stimulus_unit or "its own units"
            remarks.append(f"This model takes the stimulus in {unit}, so check its amplitude.")

        lines = "<br>".join(map(html.escape, [*findings, *remarks]))
        script = html.escape(call.script(self._duration, _SETTLING))
        self._image.value, self._image.layout.display = self._picture.png(), None
        self._caption.value = (
            f'<div style="line-height: 1.5">{lines}<pre style="margin-top: 1em; overflow-x: auto">'
            f"{script}</pre></div>"
        )
        self.result = result


def _is_in_the_models_unit(stimulus: Any) -> bool:
    terms = getattr(stimulus, "terms", None)
    return stimulus is not None if terms is None else not all(term.polarises for term in terms)


def _ipywidgets() -> Any:
    try:
        import ipywidgets
    except ImportError:
        raise ImportError(
            "The Explorer needs ipywidgets: pip install 'tvb-ext-rhythms[notebook]'."
        ) from None
    return ipywidgets
