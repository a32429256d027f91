"""One figure and one page of what the package does, from data that installs with it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from tvb_ext_rhythms._utils.files import check_new, writing
from tvb_ext_rhythms.reproduce._demo import mechanisms, stimulation
from tvb_ext_rhythms.reproduce._demo.panel import CONTROL, SEED, TEXT, Panel
from tvb_ext_rhythms.reproduce._report import Report, write_page

_STIMULATION = (stimulation.field, stimulation.eeg)
_MECHANISMS = (
    *(mechanisms.thalamic_drive, mechanisms.noisy_thalamus, mechanisms.adaptation),
    *(mechanisms.resonance, mechanisms.shot_noise),
)


def demo(folder: Path, overwrite: bool, say: Callable[[str], Any]) -> list[Path]:
    """Write demo.html and demo.png, telling each finding as it comes; return their paths."""
    page, picture = (check_new(folder / name, overwrite) for name in ("demo.html", "demo.png"))
    say("Running the demo. The first time, solving the head and compiling take about a minute.")
    upper, lower = _run(_STIMULATION, say), _run(_MECHANISMS, say)
    headline = _headline(upper, lower)
    with writing(picture, overwrite) as path:
        headline.savefig(path, dpi=140)

    report = Report(
        "demo",
        "Brain rhythms, and what stimulation does to them",
        summary=f"Everything on this page has just been computed, with seed {SEED}. Each of the "
        "five mechanisms comes from a paper, whose claims the command tvb-rhythms reproduce tests.",
    )
    report.section("At a glance").figure(
        headline,
        "Above, a current goes from two pads to the cortex, and from there to the EEG. Below are "
        "five mechanisms of brain rhythms, each in orange beside its control in grey.",
    )
    for panel in (*upper, *lower):
        figure = Figure(figsize=(6, 3.6), layout="constrained")
        panel.draw(figure)
        heading = f"{panel.heading} ({panel.source})" if panel in lower else panel.heading
        report.section(heading, panel.finding).figure(figure, panel.caption)
    return [write_page([report], page, overwrite), picture]


def _run(
    experiments: Sequence[Callable[[], list[Panel]]], say: Callable[[str], Any]
) -> list[Panel]:
    panels = []
    for experiment in experiments:
        for panel in experiment():
            say(f"{panel.heading}: {panel.finding}")
            panels.append(panel)
    return panels


def _headline(upper: list[Panel], lower: list[Panel]) -> Figure:
    figure = Figure(figsize=(13.6, 8.6), layout=ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.07))
    rows: Any = figure.subfigures(2, height_ratios=(1.12, 1), hspace=0.05)
    headings = (
        "Stimulate a whole brain, and predict its EEG",
        "Five published mechanisms of brain rhythms, each beside its control in grey",
    )
    widths = (1.45, 2.3, 1.1), None
    for row, heading, panels, ratios in zip(rows, headings, (upper, lower), widths, strict=True):
        row.suptitle(heading, x=0.008, ha="left", size=TEXT + 6, weight="bold")
        cells = row.subfigures(1, len(panels), width_ratios=ratios, wspace=0.03)
        for cell, panel in zip(cells, panels, strict=True):
            # The title's blank last line is the room for the source.
            title = cell.suptitle(f"{panel.title}\n", size=TEXT + 1.5, weight="bold")
            below = {"xycoords": title, "ha": "center", "va": "bottom"}
            panel.draw(cell)
            source = cell.axes[0].annotate(panel.source, (0.5, 0), size=TEXT, c=CONTROL, **below)
            source.set_in_layout(False)
    return figure
