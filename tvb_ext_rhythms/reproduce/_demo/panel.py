"""What an experiment hands to the demo, and the look that its panels share."""

from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from tvb_ext_rhythms._utils.style import ORANGE, style

SEED = 0
CONTROL, TREATED = "#6b7280", ORANGE
TEXT = 11.5  # points, which can still be read at the width of a README


class Panel(NamedTuple):
    """One experiment's result.

    Attributes
    ----------
    title : str
        What is shown, in plain words. The figure breaks its line at the newline.
    source : str
        The paper or the setting, which the figure puts below the title.
    finding : str
        The numbers of this run, as a sentence.
    caption : str
        How it was computed, and how to read it.
    draw : callable
        Draws it into an empty Figure or SubFigure.
    """

    title: str
    source: str
    finding: str
    caption: str
    draw: Callable[[Any], None]

    @property
    def heading(self) -> str:
        """The title on one line."""
        return self.title.replace("\n", " ")


def legible(ax: Axes, **settings: Any) -> Axes:
    """Set an axes' labels and limits, in type that suits a slide."""
    style(ax).set(**settings)
    ax.tick_params(labelsize=TEXT - 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(TEXT)
    return ax


def label(ax: Axes, x: float, y: float, text: str, color: str, **options: Any) -> None:
    """Name a curve in its own colour, at a place given as a share of the axes."""
    ax.text(x, y, text, color=color, size=TEXT, transform=ax.transAxes, **options)
