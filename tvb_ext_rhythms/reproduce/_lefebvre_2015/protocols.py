"""The paper's experiments, each as a function that returns its measurements."""

from typing import Any

import numpy as np
import xarray as xr
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, explore, presets
from tvb_ext_rhythms.engine import simulate
from tvb_ext_rhythms.stimuli import Constant, Pulses, Sine, Stimulus

SWEEP_RATE, PULSE_RATE = 30.0, 50.0
ONSET = 1500.0  # ms, by when the rhythm has settled
_BAND = (8.0, 12.0)


def signal(ts: TimeSeries) -> xr.DataArray:
    """Return the one channel of a recording over time."""
    return xr.DataArray(ts.data[:, 0, 0, 0], {"time": ts.time})


def steady_run(mu: float, rate: float = SWEEP_RATE, **settings: Any) -> TimeSeries:
    """Return 4 s under a steady input of mean `mu` (mV), after 1 s of settling."""
    sim = presets.lefebvre_2015(S=mu / rate, rate=rate, **settings)
    return simulate(sim, 4000, 1000, progress=False)


def rhythm(mu: float, rate: float = SWEEP_RATE, **settings: Any) -> dict[str, float]:
    """Return the peak frequency (Hz), and the median peak-to-peak amplitude of 200 ms (mV)."""
    ts = steady_run(mu, rate, **settings)
    return {
        "frequency": analysis.peak_frequency(ts, segment=None, resolution=0.01).item(),
        "amplitude": float(np.median(np.ptp(ts.data.reshape(-1, 200), axis=1))),
    }


def rhythm_without_variance(mu: float, seed: int) -> dict[str, float]:
    """Return the `rhythm` under a constant input in place of spikes."""
    return rhythm(0.0, stimulus=Stimulus(Constant(), amplitude=mu), seed=seed)


def equilibrium(mu: float) -> dict[str, float]:
    """Return the exact mean field's fixed point U0 (mV), susceptibility R and linear frequency."""
    sim = presets.lefebvre_2015(mean_field=True, response="exact", S=mu / SWEEP_RATE)
    linear = explore.linearize(sim, n_eigenvalues=1)
    U0 = linear.state.item()
    return {"U0": U0, "R": _susceptibility(sim, U0), "frequency": linear.frequencies[0]}


def end_of_rhythm(rate: float) -> dict[str, float]:
    """Return S, R and the frequency at the exact mean field's last Hopf point."""
    sim = presets.lefebvre_2015(mean_field=True, response="exact", rate=rate)
    hopf = explore.follow_fixed_point(sim, "S", 2 / rate, 5 / rate, n_eigenvalues=2).hopfs[-1]
    sim.model.S = hopf.value
    R = _susceptibility(sim, hopf.state.item())
    return {"S": hopf.value, "R": R, "frequency": hopf.frequency}


def pulse_run(S: float, width: float, onset: float = ONSET, **settings: Any) -> TimeSeries:
    """Return the 500 ms before a burst of spikes and the 1200 ms after its onset at time 0."""
    burst = Pulses(onset=onset, width=width)
    sim = presets.lefebvre_2015(S_change=S, S_waveform=burst, rate=PULSE_RATE, **settings)
    ts = simulate(sim, 1700, onset - 500, progress=False)
    ts.time, ts.start_time = ts.time - onset, ts.start_time - onset
    return ts


def power_ratio(ts: TimeSeries, start: float) -> float:
    """Return the 8-12 Hz power of the 400 ms from `start`, over that of the 400 ms before 0."""
    change = analysis.erd(ts, _BAND, baseline=(-400, 0), window=(start, start + 400))
    return 1 + change.item() / 100


def long_pulse(S: float, seed: int) -> dict[str, float]:
    """Return the power ratios during and after a pulse of 600 ms, and the level during it (mV)."""
    ts = pulse_run(S, 600, seed=seed)
    level = signal(ts).sel(time=slice(200, 600)).mean().item()
    return {"during": power_ratio(ts, 200), "after": power_ratio(ts, 700), "level": level}


def brief_pulses(seed: int, n_phases: int = 20) -> list[TimeSeries]:
    """Return runs of one network with a pulse of 50 ms, at onsets spread over a resting cycle."""
    period = 1000 / rhythm(0.0, seed=seed)["frequency"]
    return [
        pulse_run(0.5, 50, round(ONSET + period * k / n_phases), network_seed=seed, seed=k)
        for k in range(n_phases)
    ]


def trial_average(trials: list[TimeSeries]) -> xr.DataArray:
    """Return the mean of runs that `pulse_run` has aligned."""
    return signal(trials[0]).copy(data=np.mean([signal(ts) for ts in trials], axis=0))


def span(trace: xr.DataArray, start: float, stop: float) -> float:
    """Return the peak-to-peak range between two times."""
    return float(np.ptp(trace.sel(time=slice(start, stop)).values))


def modulated_run(highest: float, seed: int) -> TimeSeries:
    """Return 11 s in which S rises from 0 to `highest` and falls again along a 10 s cosine."""
    swing = Sine(frequency=0.1, phase=-np.pi / 2)
    sim = presets.lefebvre_2015(
        S=highest / 2, S_change=highest / 2, S_waveform=swing, rate=PULSE_RATE, seed=seed
    )
    return simulate(sim, 11_000, progress=False)


def cycle_frequency(ts: TimeSeries) -> xr.DataArray:
    """Return the frequency of each cycle of a `modulated_run`, clear of the filter's edges."""
    frequency = analysis.instantaneous_frequency(ts, (4, 20), method="cycles")
    return frequency[0].sel(time=slice(700, 10_300))


def _susceptibility(sim: Any, U0: float) -> float:
    below, above = sim.model.response_function([U0 - 1e-6, U0 + 1e-6])
    return float((sim.coupling.a * sim.connectivity.weights).item() * (above - below) / 2e-6)
