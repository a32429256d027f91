"""The paper's simulations, and the numbers measured on them. Rates come out in Hz."""

import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from tvb.datatypes.connectivity import Connectivity
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, connectome, datasets, explore, io, presets, simulate
from tvb_ext_rhythms._tvb.review import SILENT
from tvb_ext_rhythms.models.adex import RUNAWAY_RATE, AdExMeanField
from tvb_ext_rhythms.reproduce._common import pairs
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

WAKE, DROWSY, SLEEP = 0, 40, 60  # b_e (pA)
STATES = {"Wake": WAKE, "Sleep": SLEEP}
ADAPTATIONS = (WAKE, 20, DROWSY, SLEEP)
AMPLITUDE = 1e-4  # kHz/ms: the paper's "0.1 Hz"
SHAM = 0.0
GRID_E_L = -64.0  # mV: the slice of the grid that Figure 6 shows


@dataclass(frozen=True)
class Network:
    """A connectome, its global coupling, and the position of the region to stimulate."""

    name: str
    g: float
    target: int
    shuffle_seed: int | None = None

    def connectivity(self) -> Connectivity:
        original = datasets.connectome(self.name)
        if self.shuffle_seed is None:
            return original
        # As in the paper: each region's outgoing weights change targets, and lengths stay.
        rng = np.random.default_rng(self.shuffle_seed)
        return connectome.copy(original, weights=rng.permuted(original.weights, axis=0))

    def shuffled(self) -> "Network":
        return replace(self, shuffle_seed=0)


QL = Network("ql68", g=0.3, target=5)
TVB68 = Network("tvb68_goldman", g=0.25, target=8)


@contextmanager
def _runaway_counted() -> Iterator[None]:
    """Mute the warnings of runaway and silence, where the caller measures and reports rates."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Runaway in")
        warnings.filterwarnings("ignore", SILENT)
        yield


def lone_region(b_e: float, duration: float = 60_000) -> Any:
    """Return E, I and W_e of one uncoupled region."""
    region = connectome.from_arrays([[0.0]], [[0.0]], ["region"])
    sim = presets.goldman_2023(region, b_e=b_e, seed=0, variables_of_interest=("E", "I", "W_e"))
    return simulate(sim, duration, discard=2000)


def spontaneous(network: Network, b_e: float, seed: int) -> Any:
    """Return the last 5 of 7 s of E, I and W_e."""
    sim = presets.goldman_2023(
        network.connectivity(),
        g=network.g,
        b_e=b_e,
        seed=seed,
        variables_of_interest=("E", "I", "W_e"),
    )
    with _runaway_counted():
        return simulate(sim, 5000, discard=2000)


def measure(ts: Any) -> xr.Dataset:
    """Return the numbers of Figures 3 to 5 for one run."""
    E, I = 1000 * ts.data[:, 0], 1000 * ts.data[:, 1]
    power = 1e6 * analysis.psd(ts).mean("region")
    slow = (power.frequency >= 0.5) & (power.frequency < 4)
    matrices = {
        **{f"fc_{v}": analysis.pearson_fc(ts, variable=v) for v in "EI"},
        **{f"pli_{v}": analysis.pli(ts, method="goldman", variable=v) for v in "EI"},
        "standard_pli": analysis.pli(ts),
    }
    fc, right = pairs(matrices["fc_E"]), ts.connectivity.hemispheres
    within = pairs(right[:, None] == right)
    return xr.Dataset(
        {
            **{f"{name}_matrix": matrix for name, matrix in matrices.items()},
            **{name: pairs(matrix).mean() for name, matrix in matrices.items()},
            "power": power.assign_attrs(long_name="Power of E", units="Hz²/Hz"),
            "mean_E": E.mean(),
            "mean_I": I.mean(),
            "sd": E.std(axis=0).mean(),
            "down": analysis.up_down_states(ts, 1e-3)["down_fraction"].mean().item(),
            "peak": power.idxmax().item(),
            "slow_share": (power[slow].sum() / power.sum()).item(),
            "fc_t": stats.ttest_ind(fc, pairs(matrices["fc_I"])).statistic,
            "fc_within": fc[within].mean(),
            "fc_across": fc[~within].mean(),
            "fc_slope": 100 * analysis.fc_by_distance(matrices["fc_E"], ts.connectivity).slope,
            "runaway": len(AdExMeanField().runaway_regions(ts)),
        }
    )


def states(network: Network, n_seeds: int) -> xr.Dataset:
    """Return `measure` over b_e and seed. A run with a runaway region is NaN throughout."""
    runs = [[measure(spontaneous(network, b, s)) for s in range(n_seeds)] for b in (WAKE, SLEEP)]
    table = xr.concat([xr.concat(row, "seed") for row in runs], "b_e")
    return table.where(table["runaway"] == 0).assign_coords(
        b_e=[WAKE, SLEEP], seed=np.arange(n_seeds)
    )


def grid_point(network: Network, S: float, **parameters: Any) -> dict[str, float]:
    """Return the features of Figure 6 over the last 3 of 5 s."""
    sim = presets.goldman_2023(network.connectivity(), g=S, dt=0.5, seed=0, **parameters)
    with _runaway_counted():
        ts = simulate(sim, 3000, discard=2000, progress=False)
    E = 1000 * ts.data
    runaway = len(sim.model.runaway_regions(ts))
    return {"mean": E.mean(), "sd": E.std(axis=0).mean(), "runaway": runaway}


def grid(network: Network, size: str, **options: Any) -> xr.Dataset:
    """Sweep a 'quick', 'reduced' or 'full' grid, and return the slice that Figure 6 shows."""
    axes: dict[str, Any] = {"E_L_e": [GRID_E_L], "E_L_i": [GRID_E_L], "T": [19, 40]}
    if size == "quick":
        axes |= {"S": [0, 0.3, 0.5], "b_e": [0, 20, 40, 60, 120]}
    elif size == "reduced":
        axes |= {"S": np.arange(11) / 20, "b_e": np.arange(0, 121, 20)}
    else:
        ranges = {
            "E_L_e": (-80, -60),
            "E_L_i": (-80, -60),
            "T": (5, 40),
            "S": (0, 0.5),
            "b_e": (0, 120),
        }
        axes = {name: np.linspace(*ends, 16).round(9) for name, ends in ranges.items()}
    table = explore.sweep(functools.partial(grid_point, network), axes, **options)
    return table.sel(E_L_e=GRID_E_L, E_L_i=GRID_E_L, drop=True)


def trials(
    network: Network,
    b_e: float,
    amplitudes: Sequence[float],
    n_trials: int,
    repeat: int = 0,
) -> dict[float, Any]:
    """Return epochs at 0.1 ms by amplitude, with the sham as amplitude 0."""
    with _runaway_counted():
        epochs = explore.run_trials(
            presets.goldman_2023,
            [Stimulus(Pulses(width=50), network.target, size) for size in amplitudes],
            n_trials=n_trials,
            seed=1000 * repeat + int(b_e),  # the tests take the states for independent samples
            connectivity=network.connectivity(),
            g=network.g,
            b_e=b_e,
            monitors=SubSample(period=0.1),
        )
    return dict(zip([*amplitudes, SHAM], epochs, strict=True))


def responses(network: Network, amplitudes: Sequence[float], n_trials: int) -> xr.Dataset:
    """Return Goldman's PCI over b_e, amplitude and trial, and more at `AMPLITUDE` and `SHAM`."""
    parts = []
    for b_e in ADAPTATIONS:
        for amplitude, epochs in trials(network, b_e, amplitudes, n_trials).items():
            measures = {
                "coded": analysis.pci(epochs, "goldman_coded"),
                "runaway": _runaway_trials(epochs),
            }
            if amplitude in (SHAM, AMPLITUDE):
                measures |= _details(epochs, network.target)
            parts.append(xr.Dataset(measures).expand_dims(b_e=[b_e], amplitude=[amplitude]))
    return xr.merge(parts, join="outer", compat="no_conflicts")


def replicates(network: Network, n_sets: int, n_trials: int) -> xr.Dataset:
    """Repeat, on independent sets of trials, the comparisons that one set cannot settle."""
    parts = []
    for repeat, b_e in itertools.product(range(1, n_sets + 1), (WAKE, DROWSY, SLEEP)):
        for amplitude, epochs in trials(network, b_e, [AMPLITUDE], n_trials, repeat).items():
            measures: dict[str, Any] = {"runaway": _runaway_trials(epochs)}
            if b_e != DROWSY:
                measures |= _of_the_average(_at_1_khz(epochs))
            if b_e != SLEEP:
                measures["coded"] = np.mean(analysis.pci(epochs, "goldman_coded"))
            point = {"b_e": [b_e], "amplitude": [amplitude], "repeat": [repeat]}
            parts.append(xr.Dataset(measures).expand_dims(point))
    return xr.merge(parts, join="outer", compat="no_conflicts")


def _runaway_trials(epochs: Any) -> int:
    return int((epochs.data.max(axis=(0, 1, 2)) > RUNAWAY_RATE).sum())


def _at_1_khz(epochs: Any) -> Any:
    labels = epochs.connectivity.region_labels
    return io.as_time_series(epochs.data[::10, 0], 1000, labels, start=epochs.time[0])


def _details(epochs: Any, target: int) -> dict[str, Any]:
    coarse = _at_1_khz(epochs)
    response = 1000 * coarse.data[:, 0, target]
    return {
        **_of_the_average(coarse),
        "post": analysis.pci(epochs, "goldman_post"),
        "written": analysis.pci(coarse, "goldman_written", n_surrogates=50),
        "response": xr.DataArray(response, {"time": coarse.time}, ("time", "trial")),
    }


def _of_the_average(epochs: Any) -> dict[str, Any]:
    latency = analysis.onset_latency(epochs)
    return {
        "casali": analysis.pci(epochs),
        "pcist": analysis.pcist(epochs, subtract_baseline=True),
        "latency": latency.rename(channel="region"),
        "spread": latency.count().item(),
    }
