"""The matrices of connectomes and analyses, and the single numbers of analyses."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from tvb.core.neocom import h5
from tvb.core.neotraits.view_model import DataTypeGidAttr, ViewModel

from tvb_ext_rhythms import plots
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.signal import labelled
from tvb_ext_rhythms._utils.style import BLUE, literal
from tvb_ext_rhythms.gui._web import stored
from tvb_ext_rhythms.gui._web.viewer.choices import Choices
from tvb_ext_rhythms.gui._web.viewer.view import Rows, View


class _AnalysisView(View):
    def __init__(self, index: Any) -> None:
        super().__init__()
        self.index, self.run = index, stored.origin(index)
        self.settings = stored.settings_of(index)
        self.is_ours = type(self.settings).__module__.startswith("tvb_ext_rhythms")
        if self.is_ours:
            self.notes.append(_in_words(self.settings))


def _in_words(settings: Any) -> str:
    """Return the fields of an analysis's form with their values."""
    kind, parts = type(settings), []
    for name in sorted(set(kind.declarative_attrs) - set(ViewModel.declarative_attrs)):
        trait, value = getattr(kind, name), getattr(settings, name)
        if value is not None and not isinstance(trait, DataTypeGidAttr):
            text = (
                value
                if isinstance(value, str)
                else " to ".join(f"{v:.10g}" for v in np.ravel(value))
            )
            parts.append(f"{trait.label}: {text}.")
    return " ".join(parts)


class _Square(View):
    """A matrix of regions or channels, of which some may be ticked."""

    size = (8.5, 7.5)
    measure: str

    def ask_for_rows(self, choices: Choices, dim: str, labels: list[str]) -> None:
        offered = dict(enumerate(labels))
        self.dim = dim
        self.chosen = choices.ticks("channel", f"{dim.capitalize()}s", offered, "all") or [*offered]
        self.labels = [labels[k] for k in self.chosen]

    def whole(self) -> Any:
        raise NotImplementedError

    @functools.cached_property
    def numbers(self) -> xr.DataArray:
        axes = {self.dim: self.labels, f"other_{self.dim}": self.labels}
        values = self.whole()[np.ix_(self.chosen, self.chosen)]
        return labelled(values, axes, "matrix", self.measure, "1")

    def draw(self, ax: Axes) -> None:
        plots.matrix(self.numbers, ax=ax)
        self.notes.append("The figure leaves the diagonal blank.")
        if len(ax.get_yticks()) < len(self.chosen):
            self.notes.append("Not all labels fit. Tick some to see only those; the CSV has all.")

    def rows(self) -> Rows:
        cells = zip(self.labels, self.numbers.values.tolist(), strict=True)
        return [[self.measure, *self.labels], *([label, *row] for label, row in cells)]


class Matrix(_AnalysisView, _Square):
    tab = "Matrix"

    def __init__(self, index: Any, choices: Choices) -> None:
        super().__init__(index)
        source = stored.StoredSeries(stored.source_of(index))
        self.variable = choices.position("variable", "Variable", source.variables)
        self.ask_for_rows(choices, _series.channel_dimension(source.header), source.labels)
        self.measure = "Correlation"
        if self.is_ours:
            name = type(self.settings).__name__.removesuffix("Settings")
            self.measure = f"{name} at {self.settings.low:g}–{self.settings.high:g} Hz"
        elif source.shape[3] > 1:
            self.notes.append("This is the first mode or trial.")
        self.heading = f"{self.measure} of {source.variables[self.variable]}"

    def whole(self) -> Any:
        with h5.h5_file_for_index(self.index) as file:
            return file.array_data[:, :, self.variable, 0]


class Weights(_Square):
    tab = "Weights"
    measure = "Weight"

    def __init__(self, index: Any, choices: Choices) -> None:
        super().__init__()
        self.brain = brain = h5.load_from_index(index)
        self.ask_for_rows(choices, "region", brain.region_labels.tolist())
        links = np.count_nonzero(brain.weights) - np.count_nonzero(np.diag(brain.weights))
        if np.array_equal(brain.weights, brain.weights.T):
            counted = f"{links // 2} connected pairs, symmetric"
        else:
            counted = f"{links} connections, directed"
        self.run, self.heading = index.subject, f"{len(brain.weights)} regions, {counted}"
        self.notes.append("Each row holds the inputs to its region.")

    def whole(self) -> Any:
        return self.brain.weights


class Lengths(Weights):
    tab = "Tract lengths"
    measure = "Tract length (mm)"

    def whole(self) -> Any:
        return self.brain.tract_lengths


class Numbers(_AnalysisView):
    tab = "Numbers"

    def __init__(self, index: Any, choices: Choices) -> None:
        super().__init__(index)
        self.numbers: dict[str, float] = json.loads(index.metrics)
        self.size = (9, 1.7 + 0.5 * len(self.numbers))
        values = (f"{name} = {value:.4g}" for name, value in self.numbers.items())
        self.heading = ", ".join(values) if self.is_ours else "Measures"

    def draw(self, ax: Axes) -> None:
        values = list(self.numbers.values())
        ax.bar_label(ax.barh(range(len(values)), values, 0.5, color=BLUE), fmt="%.4g", padding=4)
        ax.set_yticks(range(len(values)), [literal(name) for name in self.numbers])
        ax.invert_yaxis()
        ax.margins(0.15, 0.3)
        if self.is_ours:
            ax.set(
                xlabel="Perturbational complexity (no unit)", xlim=(0, max(1, 1.15 * max(values)))
            )

    def rows(self) -> Rows:
        return [["measure", "value"], *map(list, self.numbers.items())]
