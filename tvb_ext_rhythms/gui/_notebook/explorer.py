"""Sliders over a preset in Jupyter, with its traces, spectrum and connectivity."""

import html
import inspect
import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms import analysis, plots, presets, simulate
from tvb_ext_rhythms._papers import PAPERS, Limits
from tvb_ext_rhythms._utils.checks import check_number, check_option
from tvb_ext_rhythms._utils.style import style

_SETTLING = 2000.0  # ms, which the slowest of the models needs
_N_TRACES = 5
_BAND = (0.5, 60.0)  # Hz


class Explorer:
    """Sliders for a preset, with live traces, spectrum and functional connectivity, in Jupyter.

    Each move of a slider simulates again from the start with the same seed, so what is shown
    depends on the sliders alone. It needs ipywidgets, and not tvb-framework.

    Parameters
    ----------
    preset : str
        The name of one of `presets`. A menu switches to the others, with their defaults.
    sliders : dict | None
        ``{argument: (lowest, highest, step)}`` for any of the preset's numeric arguments and model
        parameters, in place of the usual sliders.
    duration : float
        How long to record (ms), after 2000 ms to settle.
    **arguments
        For the preset, such as a connectivity or a stimulus. A number also sets its slider.

    Attributes
    ----------
    sliders : dict of str to ipywidgets.FloatSlider
    result : TimeSeries | None
        What is shown; `None` after a run that failed.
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
        self._duration = check_number("duration", duration, at_least=2000)
        self._menu = widgets.Dropdown(
            options=list(PAPERS),
            value=check_option("preset", preset, PAPERS),
            description="Preset",
        )
        self._controls = widgets.Box(layout={"flex_flow": "row wrap"})
        self._picture = widgets.Image(format="png", layout={"max_width": "990px"})
        self._caption = widgets.HTML()
        self.widget = widgets.VBox([self._menu, self._controls, self._picture, self._caption])
        self._figure = _new_figure()
        self.result: Any = None
        self._start(sliders, arguments)
        self._show(*self._run())  # a mistake in the call is raised here, not shown in the caption
        self._menu.observe(self._switch, "value")

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments with which the preset gives what is shown."""
        values = {name: float(f"{slider.value:.12g}") for name, slider in self.sliders.items()}
        return {**self._fixed, **values}

    def __repr__(self) -> str:
        return f"<Explorer | {self._call()}>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return {**self.widget._repr_mimebundle_(**options), "text/plain": repr(self)}

    @property
    def _preset(self) -> Callable[..., Any]:
        return getattr(presets, self._menu.value)

    def _start(self, limits: Mapping[str, Limits] | None, arguments: Mapping[str, Any]) -> None:
        self._fixed = {"seed": 0, **arguments}
        model = self._preset(**self._fixed).model
        if limits is None:  # a slider cannot stand for values by region
            usual = PAPERS[self._menu.value].sliders.items()
            limits = {n: span for n, span in usual if np.isscalar(arguments.get(n, 0))}
        self.sliders = {name: self._slider(name, span, model) for name, span in limits.items()}
        self._controls.children = list(self.sliders.values())

    def _slider(self, name: str, limits: Limits, model: Any) -> Any:
        named = inspect.signature(self._preset).parameters
        check_option("slider", name, [*named, *model.parameter_names])
        if np.shape(limits) != (3,) or not (limits[0] < limits[1] and limits[2] > 0):
            raise ValueError(f"The slider {name} needs (lowest, highest, step), got {limits!r}.")
        trait = None if name in named else getattr(type(model), name)
        default = named[name].default if trait is None else getattr(model, name).flat[0]
        value = self._fixed.get(name, default)
        value = limits[0] if value is None else check_number(name, value)
        unit = getattr(trait, "unit", "")
        decimals = len(np.format_float_positional(limits[2], 12).partition(".")[2])
        slider = _ipywidgets().FloatSlider(
            value,
            min=min(limits[0], value),
            max=max(limits[1], value),
            step=limits[2],
            description=f"{name} ({unit})" if unit else name,
            tooltip=getattr(trait, "doc", None),
            readout_format=f".{decimals}f",
            continuous_update=False,
            style={"description_width": "7em"},
        )
        slider.observe(self._update, "value")
        return slider

    def _switch(self, _change: Any) -> None:
        self._start(None, {})
        self._update(_change)

    def _update(self, _change: Any) -> None:
        try:
            self._show(*self._run())
        except (ValueError, FloatingPointError) as error:
            self.result = None
            self._picture.layout.visibility = "hidden"
            self._caption.value = f"<b>{html.escape(str(error))}</b>"

    def _run(self) -> tuple[Any, list[str]]:
        from tvb.simulator.monitors import SubSample  # after the presets have started TVB quietly

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            sim = self._preset(**{"monitors": SubSample(period=1.0), **self.arguments})
            result = simulate(sim, self._duration, _SETTLING, progress=False)
        return result, list(dict.fromkeys(str(warning.message) for warning in caught))

    def _show(self, series: Any, remarks: list[str]) -> None:
        finding = _draw(series, self._figure)
        picture = io.BytesIO()
        self._figure.savefig(picture, format="png", pil_kwargs={"compress_level": 1})
        self.result = series
        self._picture.value = picture.getvalue()
        self._picture.layout.visibility = "visible"
        lines = [html.escape(line) for line in (finding, *remarks)]
        self._caption.value = "<br>".join([*lines, f"<code>{html.escape(self._call())}</code>"])

    def _call(self) -> str:
        shown = (
            f"{name}={value!r}" if np.isscalar(value) else f"{name}=..."
            for name, value in self.arguments.items()
        )
        return f"presets.{self._menu.value}({', '.join(shown)})"


def _new_figure() -> Figure:
    # Drawing takes longer than simulating, hence a fixed layout, few ticks and no formulas.
    figure = Figure(figsize=(11, 3.2), dpi=90)
    for place in ((0.13, 0.16, 0.24, 0.8), (0.51, 0.16, 0.18, 0.8), (0.72, 0.16, 0.2, 0.8)):
        figure.add_axes(place)
    return figure


def _emptied(ax: Axes) -> Axes:
    """Remove what was plotted. `Axes.clear` would drop the ticks too, which are slow to make."""
    for artist in [*ax.lines, *ax.collections, *ax.images, *ax.texts, *ax.patches]:
        artist.remove()
    ax.relim()
    ax.set(autoscale_on=True, visible=True)
    return style(ax)


def _draw(series: Any, figure: Figure) -> str:
    """Fill the three panels, and return a line on the spectrum."""
    traces, spectrum, matrix = map(_emptied, figure.axes)
    n_channels, end = series.data.shape[2], series.time[-1]
    shown = np.linspace(0, n_channels - 1, min(n_channels, _N_TRACES)).astype(int)
    plots.traces(series, shown, window=(max(end - 2000, series.time[0]), end), ax=traces)
    signal = series.data[:, 0]
    moving = np.ptp(signal, axis=(0, 2)) > 1e-9 * np.abs(signal).max()
    if not moving.any():
        spectrum.set_visible(False)
        matrix.set_visible(False)
        return "The network is at rest: there is no rhythm."
    power = analysis.psd(series, regions=moving).sel(frequency=slice(*_BAND))
    plots.spectra(power, ax=spectrum)
    spectrum.minorticks_off()
    spectrum.yaxis.set_major_formatter("{x:.0e}")
    if moving.sum() > 1:
        correlation = analysis.pearson_fc(series, regions=moving)
        plots.matrix(
            correlation, labels=False, limits=(-1, 1), colorbar=not matrix.child_axes, ax=matrix
        )
    else:
        matrix.set_visible(False)
    mean = power.mean(power.dims[:1])
    return f"The mean spectrum is highest at {mean.idxmax().item():g} Hz."


def _ipywidgets() -> Any:
    try:
        import ipywidgets
    except ImportError:
        raise ImportError(
            "The Explorer needs ipywidgets: pip install 'tvb-ext-rhythms[notebook]'."
        ) from None
    return ipywidgets
