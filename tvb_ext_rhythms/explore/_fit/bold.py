"""Fits to BOLD, which the defaults for EEG would make meaningless."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from tvb.simulator.monitors import Bold

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.explore._fit.search import first_series


def checked_discard(
    sim: Any, duration: float, discard: float, measures: Iterable[Callable[[Any], Any]]
) -> float:
    """Return the time (ms) to discard, which for BOLD covers the haemodynamic start-up.

    A search silences warnings, so BOLD is first measured once here, where a window of too few
    samples is reported before the wait.
    """
    discard = check_number("discard", discard, at_least=0)
    if not isinstance(monitor := sim.monitors[0], Bold):
        return discard
    if discard < monitor.hrf_length:
        enough = math.ceil(monitor.hrf_length / sim.integrator.dt - 1e-6) * sim.integrator.dt
        warnings.warn(
            f"discard={discard:g} would leave BOLD's haemodynamic start-up in the fit, so each run "
            f"discards {enough:g} ms. Pass discard={enough:g} or more.",
            stacklevel=3,
        )
        discard = enough
    with contextlib.suppress(ArithmeticError, ValueError):  # this one candidate may fail
        with warnings.catch_warnings(action="ignore"):
            ts = first_series(sim, duration, discard)
        for measure in measures:
            measure(ts)
    return discard
