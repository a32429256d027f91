"""Finding the gain at which a stimulus has a measured effect."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_count, check_number
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.analysis import band_power
from tvb_ext_rhythms.engine import simulate

_DOUBLINGS = 8


def calibrate_gain(
    make_simulator: Callable[[float, int], Simulator],
    change: float,
    regions: Regions,
    band: Band = "alpha",
    *,
    guess: float = 1.0,
    duration: float = 10_000,
    discard: float = 2_500,
    repeats: int = 20,
) -> float:
    """Find the stimulus gain that changes band power by a measured percentage.

    Power is averaged over `regions` and seeds, and compared with that at gain 0 under the same
    noise, which removes most of the scatter between trials.

    Parameters
    ----------
    make_simulator : callable
        ``make_simulator(gain, seed)`` returns a new Simulator with one monitor.
    change : float
        The change to reach (%): 14 is a rise of 14%, and -20 a fall.
    regions : labels | positions | mask
        The regions or channels where it was measured.
    band : str | (float, float)
        A name in `analysis.BANDS`, or edges in Hz.
    guess : float
        Where to start. It is doubled, up to eight times, until the change is passed.
    duration, discard : float
        Of each trial (ms), as in `simulate`.
    repeats : int
        The trials at each gain, with seeds from 0.

    Returns
    -------
    float
        The gain, to 0.5% for these seeds.
    """
    target = check_number("change", change, above=-100)
    low, high = 0.0, check_number("guess", guess, above=0)
    seeds = range(check_count("repeats", repeats))
    if target == 0:
        return 0.0
    bar = progress_bar("Calibrating", unit=" trials")

    def trial(gain: float, seed: int) -> float:
        ts = simulate(make_simulator(gain, seed), duration, discard, progress=False)
        _series.check_series(ts)
        bar.update()
        return float(band_power(ts, band, regions=regions).mean())

    @functools.cache
    def power(gain: float) -> float:
        return float(np.mean([trial(gain, seed) for seed in seeds]))

    def reached(gain: float) -> float:
        return 100 * (power(gain) / power(0.0) - 1) / target

    with bar:
        if not power(0.0) > 0:
            raise ValueError("There is no power in the band at gain 0, so no change is defined.")
        for _ in range(_DOUBLINGS + 1):
            if reached(high) >= 1:
                # Power grows about as the gain squared, which makes this nearly a straight line.
                root = brentq(
                    lambda x: reached(x**0.5) - 1, low**2, high**2, xtol=1e-300, rtol=5e-3
                )
                return float(root**0.5)
            low, high = high, 2 * high
    best = max((guess * 2**k for k in range(_DOUBLINGS + 1)), key=reached)
    raise ValueError(
        f"No gain from {guess:g} to {low:g} changes the power by {target:+g}%; the nearest was "
        f"{target * reached(best):+.3g}% at {best:g}. Check that make_simulator uses the gain, "
        "or try another guess."
    )
