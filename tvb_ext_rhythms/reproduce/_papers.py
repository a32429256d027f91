"""Running a paper's reproduction by its name."""

import importlib
import inspect
from typing import TYPE_CHECKING, Any

from tvb_ext_rhythms import _papers
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.files import PathLike

if TYPE_CHECKING:
    from tvb_ext_rhythms.reproduce._report import Report

PAPERS = tuple(_papers.PAPERS)


def run(
    paper: str,
    *,
    quick: bool = False,
    full: bool = False,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
) -> "Report":
    """Run a paper's experiments and judge each of its claims by the numbers.

    Parameters
    ----------
    paper : str
        One of `PAPERS`.
    quick : bool
        Use fewer seeds and coarser grids.
    full : bool
        Use the whole of a grid that is reduced by default. This is work for a cluster.
    workers, client, store
        For the paper's main grid, as in `explore.sweep`.

    Returns
    -------
    Report
        Which shows itself in Jupyter; `Report.write` saves it as HTML and JSON.
    """
    check_option("paper", paper, PAPERS)
    if quick and full:
        raise ValueError("A run cannot be both quick and full. Choose one.")
    experiments = importlib.import_module(f"tvb_ext_rhythms.reproduce._{paper}").run
    options = {"full": full or None, "workers": workers, "client": client, "store": store}
    given = {name: value for name, value in options.items() if value is not None}
    if unused := given.keys() - inspect.signature(experiments).parameters.keys():
        raise ValueError(
            f"{paper} has no large grid: its default run is the whole. Leave out {min(unused)}."
        )
    report: Report = experiments(quick, **given)
    return report
