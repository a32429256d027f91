"""One call that runs a function over a grid, on any number of workers, and can be resumed."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import loky
import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.checks import check_count, suggestion
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms._utils.progress import in_worker, progress_bar
from tvb_ext_rhythms.explore._sweep.cluster import DaskWorkers
from tvb_ext_rhythms.explore._sweep.executors import LocalWorkers, run_here, run_on
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint
from tvb_ext_rhythms.explore._sweep.grid import Grid
from tvb_ext_rhythms.explore._sweep.job import Batch, Job
from tvb_ext_rhythms.explore._sweep.outcomes import FAILURE
from tvb_ext_rhythms.explore._sweep.results import NOT_COMPUTED, Results
from tvb_ext_rhythms.explore._sweep.seeds import independent_axes
from tvb_ext_rhythms.explore._sweep.store import Store


def sweep(
    function: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    *,
    repeats: int | None = None,
    independent: str | Iterable[str] | None = None,
    retry: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Call a function at every point of a grid, in parallel, and gather what it returns.

    Parameters
    ----------
    function : callable
        Called as ``function(**point)``. It returns a dict of numbers, strings, arrays or
        DataArrays. It may be defined in a notebook; fix its other arguments with
        `functools.partial`.
    grid : dict
        Name -> values: numbers, strings, None or tuples of them. Every combination is a point,
        up to 50 million of them.
    store : path-like, optional
        A file in which points are saved as they finish. With the same file, a later call
        computes only the points that it lacks, also on a larger grid.
    workers : int, optional
        The number of processes; by default one for each core. 1 computes in this process.
    client : distributed.Client, optional
        Compute on this Dask cluster instead.
    repeats : int, optional
        Add a last axis ``seed``, from 0 to ``repeats - 1``, which the function receives. All
        points with the same seed share their noise. That suits paired conditions, but it makes
        subjects look alike and a test over them significant by mistake: see `independent`.
    independent : list of str, optional
        Axes whose values each get noise of their own, such as ``["subject"]``. The function then
        receives a ``seed`` made from those values and the repeat, which the coordinate
        ``run_seed`` records. Along the other axes, points still share their noise.
    retry : bool
        Compute again the points that the store holds as failed.
    progress : bool
        Show a bar with the time left, once the sweep has run for two seconds.

    Returns
    -------
    xarray.Dataset
        One variable for each output, over the grid's axes and then its own. The variable
        ``failure`` holds the message of each point that raised, returned nothing finite or killed
        its worker, and "" elsewhere. Outputs that a point did not give are NaN.

    Raises
    ------
    ValueError
        If the store was made by other code or with other fixed settings, or if the outputs of
        the whole grid would not fit in memory.

    Warns
    -----
    RuntimeWarning
        If any point failed, or if damaged points of the store are computed again.

    See Also
    --------
    load_sweep : Read a store without its function.

    Examples
    --------
    >>> def area(width, height):
    ...     return {"area": width * height}
    >>> sweep(area, {"width": [1, 2], "height": [10, 20]}, workers=1)["area"].values.tolist()
    [[10, 20], [20, 40]]
    """
    points = Grid(_with_seeds(grid, repeats))
    job = Job(function, points, independent_axes(independent, points.axes))
    _check_arguments(job)
    n_workers = _count_workers(workers, client, job.grid.size)
    here = client is None and n_workers == 1
    results = Results(job.grid, job.independent)
    with ExitStack() as stack:
        if store is not None:
            saved = stack.enter_context(closing(Store(store, create=True)))
            saved.claim(job.fingerprint, job.grid, job.independent)
            results.add(filter(lambda each: not (retry and each[1].failure), saved.read(job.grid)))
        if missing := results.missing():
            if store is not None:
                saved.warn_of_upgrades(job.fingerprint)
                saved.begin(job.grid)
                if here:
                    stack.callback(lambda: saved.accept(Fingerprint(function)))
            batches = run_here(job, missing) if here else _send(job, missing, n_workers, client)
            stack.enter_context(closing(batches))
            bar = stack.enter_context(
                progress_bar(
                    "Sweep",
                    show=progress,
                    keep=True,
                    warm_up=n_workers,
                    unit="point",
                    total=job.grid.size,
                    initial=job.grid.size - len(missing),
                )
            )
            for batch in filter(None, batches):
                results.add(batch)  # first, so that the store takes nothing that is refused
                if store is not None:
                    saved.save([(job.grid.key(index), outcome) for index, outcome in batch])
                bar.update(len(batch))
    return _finish(results)


def load_sweep(store: PathLike) -> xr.Dataset:
    """Read what a sweep has saved, also while it runs or after it was interrupted.

    Parameters
    ----------
    store : path-like
        The file that was given to `sweep`.

    Returns
    -------
    xarray.Dataset
        As from `sweep`, over every value that was ever swept in this store. ``failure`` is
        "not computed" at the points that are still missing.

    Warns
    -----
    RuntimeWarning
        If any point failed, is missing or was damaged.
    """
    with closing(Store(store, create=False)) as saved:
        results = Results(saved.grid(), saved.independent())
        results.add(saved.read(results.grid))
    return _finish(results)


def _count_workers(workers: int | None, client: Any, n_points: int) -> int:
    """Check `workers` and `client`, and return the number of local processes to use."""
    if client is not None and not hasattr(client, "get_executor"):
        raise TypeError(
            f"client must be a distributed.Client, got {type(client).__name__}. "
            "For a cluster, pass Client(cluster)."
        )
    if workers is None:
        return 1 if in_worker.get() else int(loky.cpu_count())
    if client is not None:
        raise ValueError("Give workers or client, not both: a cluster has its own workers.")
    count, limit = check_count("workers", workers), max(64, 4 * (os.cpu_count() or 1))
    if min(count, n_points) > limit:
        raise ValueError(
            f"workers is {count:,}, and the limit on this computer is {limit}. Each is a process: "
            "leave it out to get one for each core, or pass client= to use a cluster."
        )
    return count


def _with_seeds(grid: Mapping[str, Any], repeats: int | None) -> Mapping[str, Any]:
    if repeats is None or not isinstance(grid, Mapping):
        return grid
    if "seed" in grid:
        raise ValueError("repeats adds the axis 'seed', which the grid has already. Give one.")
    return {**grid, "seed": range(check_count("repeats", repeats))}


def _check_arguments(job: Job) -> None:
    function, grid, first = job.function, job.grid, job.arguments(0)
    if not callable(function):
        raise TypeError(f"function must be callable, got {type(function).__name__}.")
    if FAILURE in grid.axes:
        raise ValueError(f"The name {FAILURE!r} belongs to the record of failed points. Rename it.")
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    if job.independent and "seed" in fixed:
        raise ValueError(
            "independent gives the function its seeds, but partial has fixed one. Put that in the "
            f"grid instead: {{'seed': [{fixed['seed']!r}]}}."
        )
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # compiled functions have none
        return
    known = signature.parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for name in first.keys() - known.keys():
            hint = "Add it, and pass it on." if name == "seed" else suggestion(name, known)
            raise TypeError(f"The function has no argument {name!r}. {hint}")
    try:
        signature.bind(**first)
    except TypeError as error:
        raise TypeError(
            f"The function cannot be called with {grid.label(0)}: {error}. Add it to the grid, "
            "or fix it with functools.partial."
        ) from None


def _send(
    job: Job, indices: list[int], n_workers: int, client: Any
) -> Generator[Batch, None, None]:
    packed, imports = job.pack()
    if client is not None:
        return run_on(DaskWorkers(packed, client), indices)
    return run_on(LocalWorkers(packed, n_workers, len(indices), reuse=not imports), indices)


def _finish(results: Results) -> xr.Dataset:
    """Return the Dataset, with a warning that names the points that failed or are missing."""
    missing = results.failures == NOT_COMPUTED
    failed = (results.failures != "") & ~missing
    remarks = []
    for mask, what in ((failed, "failed"), (missing, "are not computed yet")):
        if mask.any():
            first = int(np.argmax(mask))
            reason = f" ({results.failures[first]})" if mask is failed else ""
            remarks.append(
                f"{mask.sum()} of {mask.size} points {what}, the first at "
                f"{results.grid.label(first)}{reason}."
            )
    if remarks:
        message = f"{' '.join(remarks)} The variable {FAILURE!r} lists them all."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return results.dataset()
