"""The paper's simulations and measures."""

import functools
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis, connectome, datasets, explore, presets, simulate
from tvb_ext_rhythms.reproduce._common import pairs, sweep

HIGH, LOW = 0.022, 2.2e-8  # eta (1/ms)
SPLIT = 7  # the paper's g between "before" and "after" the bifurcation, for every subject
_START_RANGES = (1, 500, 50, 6, 20, 500)  # ± for y0 to y5, as in TVB's own JansenRit
THALAMIC, CEREBELLAR = ("woTh", "Th", "pTh"), ("woCer", "Cer", "pCer")
CONDITIONS = (
    *(f"{variant} {noise}" for variant in THALAMIC for noise in ("low", "high")),
    *(f"{variant} high" for variant in CEREBELLAR),
)
# The drivers' mean input and noise.
SCENARIOS = {
    "Noise-driven": (0.09, HIGH),
    "Slow cycle": (0.12, HIGH),
    "Hypersynchrony": (0.15, HIGH),
    "Balanced": (0.15, 0.09),
    "Noise dominates": (0.15, 0.5),
}


@dataclass(frozen=True)
class Plan:
    """How much to run: g and length (ms) of the subjects' runs, and the size of the maps."""

    couplings: tuple[int, ...]
    duration: float
    repeats: int
    scenario_repeats: int
    test_repeats: int  # for the test of hypersynchrony
    map_shape: tuple[int, int]  # values of g, and of the drivers' parameter


QUICK = Plan((4, 36), 20_000, 1, 1, 3, (3, 7))
DEFAULT = Plan((2, 4, 6, 8, 12, 20, 36), 60_000, 1, 3, 8, (8, 12))
FULL = Plan(tuple(range(60)), 60_000, 3, 8, 30, (15, 23))


@dataclass(frozen=True)
class Brain:
    """A connectome with its drivers, and what its phase locking is compared with."""

    name: str
    connectivity: Connectivity
    drivers: list[str]
    subject: int | None = None

    @property
    def cortex(self) -> list[str]:
        return list(self.connectivity.region_labels[self.connectivity.cortical])

    @property
    def others(self) -> list[str]:
        return [label for label in self.connectivity.region_labels if label not in self.drivers]

    @property
    def target(self) -> xr.DataArray:
        """The subject's MEG PLV or, without one, the weights."""
        if self.subject is not None:
            return _meg(self.subject)[0].loc[self.cortex, self.cortex]
        weights = connectome.select(self.connectivity, self.cortex).weights
        axes = {"region": self.cortex, "other_region": self.cortex}
        return xr.DataArray(weights, axes, attrs={"long_name": "Weight"})

    @property
    def meg_dfc(self) -> xr.DataArray:
        """A stand-in for the paper's empirical dFC, which is not published."""
        return _meg(self.subject)[1]

    def run(self, g: float, duration: float = 60_000, seed: int = 0, **options: Any) -> TimeSeries:
        """Simulate, and drop the first 4 s, or 2 s of a run of 10 s or less."""
        # Statistics over subjects and conditions need each run to have noise of its own.
        own_seed = zlib.crc32(f"{self.name} {g:g} {sorted(options.items())} {seed}".encode())
        sim = presets.cabrera_2023(
            self.connectivity, drivers=self.drivers, g=g, seed=own_seed, **options
        )
        # The authors' start, which decides between rest and oscillation where both are stable.
        shape = (sim.connectivity.horizon, 6, self.connectivity.number_of_regions, 1)
        draws = np.random.default_rng(own_seed).uniform(-1, 1, shape)
        sim.initial_conditions = draws * np.reshape(_START_RANGES, (6, 1, 1))
        sim.configure()
        discard = 4_000 if duration > 10_000 else 2_000
        return simulate(sim, duration - discard, discard, progress=False)


def subject_brain(subject: int, variant: str) -> Brain:
    """Return one of a subject's six variants."""
    name = f"cabrera_{subject}_{variant}"
    connectivity = datasets.connectome(name)
    pattern = "Thal*" if variant in THALAMIC else "Cerebelum_*"
    drivers = [] if variant.startswith("wo") else connectome.find(connectivity, pattern)
    return Brain(name, connectivity, drivers, subject)


def tvb96_brain() -> Brain:
    """Return the connectome that stands in where the authors' data are not available."""
    connectivity = datasets.connectome("tvb96")
    return Brain("tvb96", connectivity, connectome.find(connectivity, "TM-*"))


@functools.cache
def _meg(subject: int) -> tuple[xr.DataArray, xr.DataArray]:
    epochs = datasets.cabrera_meg_plv(subject, per_epoch=True)
    cortex = subject_brain(subject, "Th").cortex
    return datasets.cabrera_meg_plv(subject), analysis.dfc(epochs, regions=cortex)


def available_subjects() -> list[int]:
    """Return the subjects whose files are all on this computer, or can be downloaded."""
    found: list[int] = []
    for subject in datasets.CABRERA_SUBJECTS:
        try:
            for variant in ("pTh", "Th"):
                subject_brain(subject, variant)
            datasets.cabrera_meg_plv(subject)
            datasets.cabrera_meg_plv(subject, per_epoch=True)
        except datasets.DataUnavailable as error:
            if error.__cause__ is not None and not found:
                break  # with no network, do not wait for it ten times
        else:
            found.append(subject)
    return found


def phase_measures(brain: Brain, ts: TimeSeries, dynamic: bool = True) -> dict[str, float]:
    """Return r and the mean PLV, and with `dynamic` the mean dFC and its KSD from the MEG."""
    plv = analysis.plv(ts, "alpha", regions=brain.cortex)
    measures = {
        # Directed weights differ by triangle, so which one counts is fixed here.
        "r": float(np.corrcoef(pairs(plv), pairs(brain.target))[0, 1]),
        "mean_plv": float(plv.mean()),
    }
    if dynamic:
        dfc = analysis.dfc(ts, "alpha", regions=brain.cortex)
        measures["mean_dfc"] = float(pairs(dfc).mean())
        if brain.subject is not None:
            measures["ksd"] = analysis.ks_distance(dfc, brain.meg_dfc)
    return measures


def fit_subject(
    subject: int, condition: str, g: float, seed: int, duration: float = 60_000
) -> dict[str, float]:
    """Compare one run of a condition, such as "pTh high", with the subject's MEG."""
    variant, noise = condition.split()
    brain = subject_brain(subject, variant)
    ts = brain.run(g, duration, seed, eta_driver=HIGH if noise == "high" else LOW)
    return phase_measures(brain, ts, dynamic=variant in THALAMIC)


def fit_subjects(subjects: list[int], plan: Plan, **where: Any) -> xr.Dataset:
    """Return the measures by subject, condition and g, averaged over the repetitions."""
    grid: dict[str, Any] = {"subject": subjects, "condition": CONDITIONS, "g": plan.couplings}
    function = functools.partial(fit_subject, duration=plan.duration)
    return sweep(function, grid, repeats=plan.repeats, **where).mean("seed", skipna=False)


def drive(
    brain: Brain, g: float, p: float, eta: float, seed: int, duration: float = 60_000
) -> dict[str, Any]:
    """Measure the cortex and the drivers when these have the mean input `p` and the noise `eta`."""
    ts = brain.run(g, duration, seed, p_driver=p, eta_driver=eta)
    spectrum = analysis.psd(ts, segment=4_000, regions=brain.cortex).mean("region", keep_attrs=True)
    spectrum = spectrum.sel(frequency=slice(2, 40))
    measures = {
        **phase_measures(brain, ts, dynamic=duration > 10_000),
        "peak": float(spectrum.idxmax()),
        "snr": analysis.snr(ts, eta, brain.drivers),
    }
    if duration <= 10_000:
        return measures
    share = analysis.relative_power(ts, brain.cortex, brain.drivers)
    return {**measures, "relative_power": share, "spectrum": spectrum}


def threshold(brain: Brain) -> float:
    """Return the g of the fold in which the network's resting state ends."""
    sim = presets.cabrera_2023(brain.connectivity, drivers=brain.drivers)
    branch = explore.follow_fixed_point(sim, "coupling.a", 0, 30, max_folds=1, n_eigenvalues=0)
    return float(branch.folds[0].value)


def network_features() -> xr.DataArray:
    """Return Table 1, by group of regions and measure."""
    average = datasets.connectome("cabrera_avg_pTh")
    measures = connectome.graph_measures(average)
    measures["strength"] = measures.strength / measures.strength.max()
    patterns = {"All regions": "*", "Thalamus": "Thal*", "Cerebellum": "Cerebelum_*"}
    means = [
        measures.sel(region=connectome.find(average, pattern)).mean().to_dataarray("measure")
        for pattern in patterns.values()
    ]
    return xr.concat(means, xr.DataArray(list(patterns), dims="group"))
