"""The paper's protocols, and the measures taken from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import signal, stats
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, connectome, head, presets, simulate, stimuli
from tvb_ext_rhythms._utils.electrodes import TEN_TWENTY
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.reproduce._common import pairs, sweep

PADS = head.Montage({"PO9": 1.12, "PO10": -1.12}, size=(70, 50))
ELECTRODES = [*TEN_TWENTY, "POz"]
ALPHA = (8, 12)
SETTLING = 2500  # ms: one cycle of the trapezoid, so that records start with a cycle
N_TRIALS = 20


def population(seed: int, duration: float = 60_000, **options: Any) -> TimeSeries:
    """Run one population alone."""
    alone = connectome.from_arrays(np.zeros((1, 1)))
    return simulate(
        presets.merlet_2013(alone, drivers=[], seed=seed, **options), duration, SETTLING
    )


def network(seed: int, **options: Any) -> TimeSeries:
    """Run the paper's 66 cortical populations and their pacemaker for 30 s."""
    cortex = connectome.from_arrays(np.zeros((66, 66)))
    return simulate(presets.merlet_2013(cortex, seed=seed, **options), 30_000, SETTLING)


def synchrony(ts: TimeSeries, n_channels: int = 66) -> dict[str, float]:
    """Measure the alpha rhythm of the first channels: its peak, its correlation, its spindles."""
    power = analysis.psd(ts, segment=4000)[:n_channels].mean(axis=0)
    band = signal.butter(4, ALPHA, "bandpass", fs=1000, output="sos")
    alpha = signal.sosfiltfilt(band, ts.data[:, 0, :n_channels, 0].T)
    envelope = np.abs(signal.hilbert(alpha)).mean(axis=0)
    frequencies, slow = signal.periodogram(envelope, 1000)
    cycle = envelope.reshape(-1, SETTLING).mean(axis=0)
    return {
        "peak": float(power.idxmax()),
        "correlation": float(pairs(np.corrcoef(alpha)).mean()),
        "spindle_rate": float(frequencies[slow.argmax()]),
        "spindle_depth": float(cycle.max() / cycle.min()),
    }


def resonance(frequencies: Sequence[float], amplitude: float = 0.01) -> xr.DataArray:
    """Return the noise-free amplitude of v_P over that of a small sine in v_tcs."""
    drives = [stimuli.Stimulus(stimuli.Sine(frequency=f), None, amplitude) for f in frequencies]
    runs = [population(0, 4000, noise=0, stimulus=stimulus) for stimulus in drives]
    return xr.DataArray(
        [np.sqrt(2) * run.data.std() / amplitude for run in runs],
        coords={"frequency": list(frequencies)},
    )


def fields(anatomy: head.Head) -> list[xr.DataArray]:
    """Return the pads' field: its magnitude, its normal part, and that part's regional means."""
    return [anatomy.field(PADS, "magnitude"), anatomy.field(PADS), anatomy.regional_field(PADS)]


def scalp(gain: float, frequency: float, seed: int, duration: float = 10_000) -> TimeSeries:
    """Record one trial of EEG under tACS that starts at a random phase."""
    phase = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    tacs = head.tes(PADS, stimuli.Sine(frequency=frequency, phase=phase), gain=gain)
    sim = presets.merlet_2013(seed=seed, stimulus=tacs, monitors=head.ScalpEEG(ELECTRODES))
    return simulate(sim, duration, SETTLING)


def _trial(condition: tuple[float, float], seed: int) -> dict[str, xr.DataArray]:
    spectrum = analysis.psd(scalp(*condition, seed), segment=None, taper="boxcar")
    return {
        "power": spectrum.sel(frequency=slice(ALPHA[0] - 1e-6, ALPHA[1] + 1e-6)).mean("frequency")
    }


def _trial_in_five_tissues(condition: tuple[float, float], seed: int) -> dict[str, xr.DataArray]:
    """Run `_trial` by the paper's own pipeline, on fsaverage, in place of the default head.

    It shares no code with `_trial` and `scalp`, because users' stores know those by their code.
    """
    (gain, frequency), labels = condition, head.fsaverage().regions
    cortex = connectome.from_arrays(np.zeros((len(labels), len(labels))), labels=labels)
    phase = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    tacs = head.tes(PADS, stimuli.Sine(frequency=frequency, phase=phase), gain=gain)
    sim = presets.merlet_2013(cortex, seed=seed, stimulus=tacs, monitors=head.ScalpEEG(ELECTRODES))
    spectrum = analysis.psd(simulate(sim, 10_000, SETTLING), segment=None, taper="boxcar")
    alpha = spectrum.sel(frequency=slice(ALPHA[0] - 1e-6, ALPHA[1] + 1e-6))
    return {"power": alpha.mean("frequency")}


def effects(
    conditions: Sequence[tuple[float, float]],
    store: PathLike | None = None,
    five_tissues: bool = False,
    **where: Any,
) -> xr.Dataset:
    """Compare alpha power with rest, for each (gain, frequency) and electrode.

    `change` (%) is against rest under the same noise, and `p` is from Welch's t-test against
    rest under other noise. `p_rest` is that test between the two sets of rest trials.
    """
    quiet = _powers([(0, 10)], five_tissues, repeats=2 * N_TRIALS, **where)[0]
    rest, other = quiet[:N_TRIALS], quiet[N_TRIALS:]
    power = _powers(conditions, five_tissues, repeats=N_TRIALS, store=store, **where)
    gains, frequencies = np.transpose(conditions)
    power = power.assign_coords(gain=("condition", gains), frequency=("condition", frequencies))
    p = stats.ttest_ind(power.values, other.values[None], axis=1, equal_var=False).pvalue
    change = 100 * (power.mean("seed", skipna=False) / rest.mean("seed", skipna=False) - 1)
    table = xr.Dataset({"change": change, "p": (change.dims, p)})
    table = table.set_index(condition=["gain", "frequency"]).unstack("condition")
    table["change"].attrs.update(long_name="Change in alpha power", units="%")
    return table.assign(p_rest=("channel", stats.ttest_ind(rest, other, equal_var=False).pvalue))


def _powers(
    conditions: Sequence[tuple[float, float]], five_tissues: bool, **options: Any
) -> xr.DataArray:
    trial = _trial_in_five_tissues if five_tissues else _trial
    found = sweep(trial, {"condition": conditions}, **options)
    return found["power"].drop_vars("condition")
