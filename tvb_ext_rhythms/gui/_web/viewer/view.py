"""What the viewer needs of each way to look at a result."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.style import literal, panels

Rows = Iterable[list[Any]]


class View:
    """A figure with its table. A subclass asks its questions when it is made, and computes later.

    Attributes
    ----------
    run, heading : str
        Where the numbers come from, and what they are.
    notes : list of str
        What else a reader of the figure should know. Drawing may add to them.
    extras : dict
        The labels of further downloads, by the names that `downloads.make` knows.
    """

    tab: str
    size = (9.0, 5.0)
    run = heading = ""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.extras: dict[str, str] = {}

    def draw(self, ax: Axes) -> None:
        raise NotImplementedError

    def rows(self) -> Rows:
        """Return the numbers of the figure, under a row of headings that state their units."""
        raise NotImplementedError

    def figure(self) -> Figure:
        figure, ax = panels(size=self.size)
        self.draw(ax)
        figure.suptitle(literal(f"{self.run}\n{self.heading}".strip()), size=10)
        return figure


def headed(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "1") else name
