"""The paper's experiments as plain measurements, each for one setting and seed.

Independent single nodes are run side by side, as the regions of a network without edges.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, connectome, datasets, presets, simulate
from tvb_ext_rhythms.reproduce._common import sweep
from tvb_ext_rhythms.stimuli import Sine, Stimulus

Results = dict[str, xr.DataArray | float]

STATES = {"idle": 0.0, "active": 1.5}
V1 = "l_pericalcarine"
DRIVES = np.arange(61) / 40
STIMULUS_FREQUENCIES = np.arange(6, 95, 4)
STIMULUS_AMPLITUDES = np.arange(1, 11) / 5
THALAMIC_RATES = np.r_[10:40:5, 40:101:10] / 1000

_SEGMENT = 2048
_WHOLE_BAND = (2, 95)


def over(function: Callable[..., Results], n_seeds: int, **axes: Any) -> xr.Dataset:
    """Sweep a measurement over seeds and over the `axes` that are lists; others are fixed."""
    grid = {name: values for name, values in axes.items() if isinstance(values, list)}
    fixed = {name: value for name, value in axes.items() if name not in grid}
    return sweep(partial(function, **fixed), grid, repeats=n_seeds)


def single_nodes(n_nodes: int, duration: float, **settings: Any) -> TimeSeries:
    """Run unconnected nodes for a second, then record `duration` ms."""
    nodes = connectome.from_arrays(np.zeros((n_nodes, n_nodes)))
    sim = presets.griffiths_2020(nodes, **settings)
    return simulate(sim, duration, discard=1000, progress=False)


def node_rhythms(drives: Iterable[float] = DRIVES, **settings: Any) -> Results:
    """Measure a single node's rhythm for 20 s at each thalamic drive."""
    values = np.array(list(drives))
    ts = single_nodes(len(values), 20_000, I_o=values, **settings)
    power = analysis.psd(ts, segment=_SEGMENT).sel(frequency=slice(*_WHOLE_BAND))
    axis = ("I_o", values, {"long_name": "Thalamic drive I_o"})
    power = power.rename(region="I_o").assign_coords(I_o=axis)
    size = xr.DataArray(ts.data[:, 0, :, 0].std(axis=0), {"I_o": axis})
    return {"power": power, "peak": power.idxmax("frequency"), "sd": size}


def transition(peak: xr.DataArray) -> xr.DataArray:
    """Return the lowest drive from which the peak stays above 20 Hz."""
    last_slow = peak.I_o.where(peak <= 20).max("I_o").fillna(-np.inf)
    return peak.I_o.where(peak.I_o > last_slow).min("I_o")


def tongue_column(frequency: float, state: str, **settings: Any) -> Results:
    """Stimulate a single node at one frequency and each amplitude, and watch it for 2 s."""
    stimulus = Stimulus(Sine(frequency=frequency), amplitude=STIMULUS_AMPLITUDES)
    ts = single_nodes(
        len(STIMULUS_AMPLITUDES), 2000, I_o=STATES[state], stimulus=stimulus, **settings
    )
    result = analysis.entrainment(ts, frequency, band=(5, 95)).rename(region="M")
    result = result.assign_coords(M=("M", STIMULUS_AMPLITUDES, {"long_name": "Amplitude M"}))
    return {name: result[name] for name in ("entrained", "peak_frequency", "peak_power")}


def network(name: str, duration: float, **settings: Any) -> TimeSeries:
    """Run a connectome for 2 s, then record `duration` ms."""
    sim = presets.griffiths_2020(name, **settings)
    return simulate(sim, duration, discard=2000, progress=False)


def network_rhythm(name: str, state: str, **settings: Any) -> Results:
    """Measure a network's spectra and their median peak for 10 s."""
    ts = network(name, 10_000, I_o=STATES[state], **settings)
    power = analysis.psd(ts, segment=_SEGMENT).sel(frequency=slice(*_WHOLE_BAND))
    return {"power": power, "peak": float(power.idxmax("frequency").median())}


def focal_drive(name: str, **settings: Any) -> Results:
    """Compare a network whose left V1 alone is active with the idle one, under the same noise."""
    runs = [network(name, 10_000, I_o={V1: drive}, **settings) for drive in STATES.values()]

    def measure(function: Callable[..., xr.DataArray], **options: Any) -> xr.DataArray:
        results = [function(ts, segment=_SEGMENT, **options) for ts in runs]
        return xr.concat(results, xr.DataArray(list(STATES), dims="state"))

    alpha, gamma = (measure(analysis.band_power, band=band) for band in [(7, 12), "gamma"])
    share = measure(analysis.band_power, band="gamma", relative_to=_WHOLE_BAND)
    power = measure(analysis.psd, regions=V1).sel(region=V1, frequency=slice(*_WHOLE_BAND))
    return {
        "alpha_ratio": alpha.sel(state="active", drop=True) / alpha.sel(state="idle", drop=True),
        "gamma_ratio": gamma.sel(state="active", drop=True) / gamma.sel(state="idle", drop=True),
        "gamma_share": share.sel(region=V1, drop=True),
        "power": power.drop_vars("region"),
    }


def envelope_fc(name: str, **settings: Any) -> Results:
    """Measure the AEC of the cortical regions in each band, from 70 s."""
    ts = network(name, 70_000, **settings)
    cortex = datasets.connectome("tvb68").region_labels
    matrices = [analysis.aec(ts, band, regions=cortex) for band in analysis.BANDS]
    result = xr.concat(matrices, xr.DataArray(list(analysis.BANDS), dims="band"))
    return {"aec": result.assign_attrs(long_name="AEC")}


def match_with_meg(aec: xr.DataArray) -> xr.DataArray:
    """Correlate each of a stack of AEC matrices with the MEG matrix of its band."""
    meg = {band: datasets.hcp_meg_aec(band) for band in analysis.BANDS}
    aec = aec.transpose(..., "region", "other_region")
    scores = xr.zeros_like(aec.isel(region=0, other_region=0, drop=True))
    for index in np.ndindex(scores.shape):
        scores[index] = analysis.compare_fc(aec[index], meg[aec[index].band.item()])
    return scores


def meg_spectrum(subject: str) -> xr.DataArray:
    """Return a subject's mean spectrum in 3-45 Hz, with every channel counting alike."""
    power = datasets.hcp_meg_spectrum(subject).sel(frequency=slice(3, 45))
    return (power / power.sum("frequency")).mean("channel")


def meg_fits(**settings: Any) -> Results:
    """Find, for each subject, the thalamic rates whose idle spectrum correlates best with MEG."""
    a_s, a_r = (rates.ravel() for rates in np.meshgrid(THALAMIC_RATES, THALAMIC_RATES))
    ts = single_nodes(a_s.size, 4000, a_s=a_s, a_r=a_r, **settings)
    model = analysis.psd(ts, segment=700).sel(frequency=slice(4, 45))
    subjects = xr.DataArray(list(datasets.HCP_SUBJECTS), dims="subject")
    meg = xr.concat([meg_spectrum(s).interp_like(model) for s in datasets.HCP_SUBJECTS], subjects)
    r = xr.corr(meg, model, "frequency")
    best = xr.DataArray(r.transpose("subject", ...).values.argmax(axis=1), {"subject": subjects})
    return {
        "r_squared": r.max("region") ** 2,
        "a_s": best.copy(data=a_s[best]),
        "a_r": best.copy(data=a_r[best]),
        "model": model.isel(region=best).drop_vars("region"),
        "meg": meg,
    }
