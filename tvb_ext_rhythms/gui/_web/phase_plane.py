"""Our models on TVB's phase plane page."""

import inspect
from typing import Any

import numpy as np
from markupsafe import Markup

from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around


def adapt_page(controller: Any) -> None:
    """Show each model's equations, and keep the plane where they are defined."""

    @around(controller, "configure_matjax_doc")
    def describe(stock: Any) -> list[dict[str, str]]:
        ours = {paper.label.replace(" ", "_"): model for model, paper in PAPERS.items()}
        entries = stock()
        for entry in entries:
            if model := ours.get(entry["name"]):  # TVB shows the docstring of dfun
                entry["inline_description"] = _equations(model)
        return entries

    @around(controller, "phase_space_d3")
    def make_plane(stock: Any, model: Any, *args: Any) -> Any:
        plane = stock(model, *args)
        if type(model) in PAPERS and model.nvar > 1:
            around(plane, "update_axis")(lambda update, **axes: update(**_bounded(model, axes)))
        return plane


def _equations(model: Any) -> str:
    title, *paragraphs = inspect.cleandoc(model.__doc_old__).split("\n\n")
    equations = "\n".join(inspect.cleandoc(f"\n{p}") for p in paragraphs if p.startswith("    "))
    page = Markup('<p>{}</p><pre style="font-size: 0.8em; white-space: pre-wrap">{}</pre>')
    return page.format(title.replace("`", ""), equations)


def _bounded(model: Any, axes: dict[str, Any]) -> dict[str, Any]:
    """Cut off the margin by which the page would reach negative rates, and then draw nothing."""
    ranges = {
        f"{axis}_range": np.clip(axes[f"{axis}_range"], *model.variables[axes[f"sv{axis}"]].bounds)
        for axis in "xy"
    }
    return axes | ranges
