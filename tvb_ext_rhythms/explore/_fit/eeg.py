"""From a person's EEG to a Simulator with their alpha frequency, map and background."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import welch
from threadpoolctl import threadpool_limits
from tvb.datatypes.connectivity import Connectivity
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import head
from tvb_ext_rhythms._tvb.sharing import own_copy
from tvb_ext_rhythms._utils.bands import BANDS
from tvb_ext_rhythms._utils.checks import check_number, check_seed, per_region
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.engine import simulate
from tvb_ext_rhythms.explore._fit import hollow
from tvb_ext_rhythms.explore._fit.eeg_recording import SEGMENT, Array, alpha_peak, read_recording
from tvb_ext_rhythms.explore._fit.eeg_theory import Solution, Theory
from tvb_ext_rhythms.explore._fit.recipe import Recipe
from tvb_ext_rhythms.explore._fit.result import Fit
from tvb_ext_rhythms.head.cap import Cap, CapEEG
from tvb_ext_rhythms.presets.resting import BANDWIDTHS, FREQUENCIES, cortex_of, resting_alpha

_REPEATS = 3
_DURATION, _DISCARD, _PERIOD = 100_000.0, 3000.0, 4.0  # ms, of the runs that are scored
# EEG cannot tell millivolts from dipole moment, so the regions' swings are set: their RMS is that
# of a lone population in merlet_2013, unless they would then leave the range of linear theory.
_USUAL_SPREAD, _LARGEST_SPREAD = 0.28, 0.8  # mV
_FACTORS, _SHORT = (1, 2, 4, 8, 16), 16_000.0  # by which they may be shrunk, and the runs' ms
_MOST_DISTORTION = 0.1  # of log power, RMS
_LEAST_SHARE = 0.5
_QUIETER = 4.0


def fit_eeg(
    raw: Any,
    connectivity: Connectivity | str | None = None,
    *,
    seed: int | np.random.Generator | None = None,
    progress: bool = True,
) -> Fit:
    """Fit `presets.resting_alpha` to a person's EEG: its alpha frequency, map and background.

    The fit is by linear theory, to each channel's log spectrum at 2-40 Hz. It is first made on one
    half of the recording, and simulations of that are scored on the other half. The parameters
    that it returns are then fitted to the whole.

    Parameters
    ----------
    raw : mne.io.Raw
        At least 20 s of EEG with an alpha peak, at any rate and in any reference. Channels need
        names of the 10-05 system or positions. Those marked as bad, flat or very noisy are left
        out, as are eye and heart channels, bad annotations, gaps and gross artefacts. It is not
        changed.
    connectivity : Connectivity | str | None
        As in `presets.resting_alpha`.
    seed : int | Generator | None
        Of the runs that are scored. The parameters do not depend on it.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Fit
        Its ``simulator(stimulus=None, seed=None)`` records the fitted channels in volts at 1 kHz,
        against their average unless they are bipolar. ``score`` is R² of log power over channels
        and frequencies, and ``other_scores`` has the correlation of the maps of log alpha power.
        ``intervals`` has those of "frequency" and "bandwidth".

    Notes
    -----
    Many maps of "drive" and "own_noise" give the same EEG, so they do not locate its sources. The
    response of the fitted model to stimulation has not been tested against a stimulated person.
    Its size is proportional to "moment_density", which an EEG does not pin down.
    """
    seed, cortex = check_seed(seed), cortex_of(connectivity)
    cap, frequencies, power = recording = read_recording(raw)
    # The segment in the middle overlaps both halves.
    halves = power[: len(power) // 2], power[len(power) // 2 + 1 :]
    first, held_out = (half.mean(axis=0) for half in halves)
    peak = alpha_peak(recording)
    shown = connectivity if connectivity is None or isinstance(connectivity, str) else cortex

    def as_model(solution: Solution) -> tuple[dict[str, Any], Recipe]:
        parameters, noises = _parameters(solution, cortex.region_labels.tolist(), cap, frequencies)
        build = Recipe("private.fitted_eeg", {"connectivity": shown, **noises})
        return _kept_linear(parameters, build, frequencies), build

    with (
        threadpool_limits(1),  # NumPy's and SciPy's threads would fight over the cores
        progress_bar("Fit", show=progress, total=2 + _REPEATS, unit="step") as bar,
    ):
        theory = Theory(cortex, cap, frequencies, peak)
        trial = theory.fit(first, len(halves[0]))
        bar.update()
        parameters, build = as_model(trial)
        seeds, runs = np.random.default_rng(seed).choice(2**32, _REPEATS, False).tolist(), []
        for each in seeds:
            runs.append(_spectra(build, parameters, each, _DURATION, frequencies))
            bar.update()
        whole = theory.fit(power.mean(axis=0), len(power))
        parameters, build = as_model(whole)
        ends = theory.intervals(whole, power).tolist()
        bar.update()

    def map_r(spectra: Array) -> float:
        maps = [np.log(_in_alpha(each, frequencies)) for each in (spectra, held_out)]
        return float(np.corrcoef(maps)[0, 1])

    scores = xr.DataArray(
        [_r_squared(run, held_out) for run in runs], {"seed": seeds}, name="score"
    )
    baselines = {k: _r_squared(v, held_out) for k, v in _predictors(first, frequencies).items()}
    alpha_map = float(np.mean([map_r(run) for run in runs]))
    bounds = {"frequency": FREQUENCIES, "bandwidth": BANDWIDTHS}
    return Fit(
        parameters=parameters,
        scores=scores,
        search_score=_r_squared(trial.power, first),
        metric="R²",
        bounds=bounds,
        target=_labelled(held_out, cap.channels, frequencies),
        model=_labelled(np.mean(runs, axis=0), cap.channels, frequencies),
        history=xr.Dataset(),
        seed=seed,
        baselines=baselines,
        intervals={name: (low, high) for name, (low, high) in zip(bounds, ends, strict=True)},
        hollow=(*hollow.unbeaten(float(scores.mean()), baselines), *_weak_rhythm(whole)),
        held_out=True,
        method="theory",
        other_scores={
            "alpha map r": alpha_map,
            "alpha map r before the fit": map_r(theory.unfitted(first)),
            "alpha map r ceiling": map_r(first),
        },
        build=build,
    )


def fitted_eeg(
    *,
    cap: list[Any],
    sensor_noise: xr.DataArray,
    moment_density: float,
    period: float = 1.0,
    monitors: Any = None,
    **arguments: Any,
) -> Simulator:
    """Return `resting_alpha` with a person's channels. Other sensors get the person's scale."""
    if monitors is None:
        own = {"sensor_noise": sensor_noise, "background": arguments["background"]}
        noises = own if np.any(arguments.get("noise", 1)) else {}
        monitors = CapEEG(Cap(*cap), period=period, **noises)
    chosen = list(monitors) if isinstance(monitors, list | tuple) else [monitors]
    for place, monitor in enumerate(chosen):
        if isinstance(monitor, CapEEG | head.ScalpEEG | head.MEG) and monitor._follows_model:
            chosen[place] = own_copy(monitor)
            chosen[place].moment_density = moment_density
    # The regions get the same from a quieter pacemaker with stronger links. At its usual swing, its
    # sigmoid would put the peak up to 1.5% below that of linear theory, which was fitted.
    regions = cortex_of(arguments["connectivity"]).region_labels.tolist()
    for name in ("drive", "own_noise"):
        arguments[name] = _QUIETER * per_region(name, arguments[name], regions)
    arguments["noise"] = check_number("noise", arguments.get("noise", 1), at_least=0) / _QUIETER
    return resting_alpha(monitors=chosen, **arguments)


def _parameters(
    solution: Solution, regions: list[str], cap: Cap, frequencies: Array
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what a Fit shows as its parameters, and the other arguments of `fitted_eeg`."""
    spread = solution.spread
    density = max(np.sqrt(np.mean(spread**2)) / _USUAL_SPREAD, spread.max() / _LARGEST_SPREAD)
    parameters = {
        "frequency": solution.frequency,
        "bandwidth": solution.bandwidth,
        "drive": xr.DataArray(solution.drive / density, {"region": regions}, name="drive"),
        "own_noise": xr.DataArray(solution.own_noise / density, {"region": regions}, name="noise"),
        "moment_density": float(density),
    }
    # Outside the fitted band, power goes on as 1/f for an octave below it and as 1/f² above it.
    wider = np.r_[frequencies[0] / 2, frequencies, 100 * frequencies[-1]]

    def extended(power: Array, dimension: str, labels: list[str]) -> xr.DataArray:
        values = np.column_stack([2 * power[:, 0], power, 1e-4 * power[:, -1]])
        return xr.DataArray(values, {dimension: labels, "frequency": wider})

    return parameters, {
        "cap": list(cap),
        "background": extended(solution.background, "region", regions),
        "sensor_noise": extended(solution.sensor_noise, "channel", cap.channels),
    }


def _kept_linear(parameters: dict[str, Any], build: Recipe, frequencies: Array) -> dict[str, Any]:
    """Halve the regions' swings, at the same EEG, until the sigmoids hardly change its spectra."""

    def shrunk(factor: float) -> dict[str, Any]:
        smaller = {name: parameters[name] / factor for name in ("drive", "own_noise")}
        return parameters | smaller | {"moment_density": parameters["moment_density"] * factor}

    linear = _spectra(build, shrunk(_FACTORS[-1]), 0, _SHORT, frequencies)
    for factor in _FACTORS[:-1]:
        spectra = _spectra(build, shrunk(factor), 0, _SHORT, frequencies)
        if np.sqrt(np.mean(np.log(spectra / linear) ** 2)) < _MOST_DISTORTION:
            return shrunk(factor)
    return shrunk(_FACTORS[-1])


def _spectra(
    build: Recipe, parameters: dict[str, Any], seed: int, duration: float, frequencies: Array
) -> Array:
    sim = build(**parameters, seed=seed, period=_PERIOD)
    data = simulate(sim, duration, _DISCARD, progress=False).data[:, 0, :, 0].T
    rate = 1000 / _PERIOD
    places = np.round(frequencies * SEGMENT).astype(int)
    return np.array([welch(row, rate, nperseg=round(SEGMENT * rate))[1][places] for row in data])


def _r_squared(predicted: Array, measured: Array) -> float:
    return float(1 - np.mean(np.log(predicted / measured) ** 2) / np.log(measured).var())


def _in_alpha(power: Array, frequencies: Array) -> Array:
    low, high = BANDS["alpha"]
    return power[:, (frequencies >= low) & (frequencies <= high)].sum(axis=1)


def _predictors(power: Array, frequencies: Array) -> dict[str, Array]:
    """Return what one half of a recording says of the other, with no model."""
    logs, design = np.log(power), np.vander(np.log(frequencies), 2)
    return {
        "1/f": np.exp(design @ np.linalg.lstsq(design, logs.T, rcond=None)[0]).T,
        "mean spectrum": np.exp(np.tile(logs.mean(axis=0), (len(logs), 1))),
        hollow.CEILING: power,
    }


def _weak_rhythm(solution: Solution) -> list[str]:
    share = (solution.rhythm.sum(axis=0) / solution.power.sum(axis=0)).max()
    if share >= _LEAST_SHARE:
        return []
    return [
        f"Even at the alpha peak, the fitted background supplies {1 - share:.0%} of the power, and "
        "no stimulus changes it."
    ]


def _labelled(power: Array, channels: list[str], frequencies: Array) -> xr.DataArray:
    axis = ("frequency", frequencies, {"long_name": "Frequency", "units": "Hz"})
    attributes = {"long_name": "Power density", "units": "V²/Hz", "scale": "log"}
    return xr.DataArray(power, [("channel", channels), axis], name="psd", attrs=attributes)
