"""Each model with each stimulus, monitor, integrator and engine; each analysis on each series."""

import functools
import inspect
import itertools
import warnings

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from tvb.datatypes.equations import PulseTrain
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator import integrators
from tvb.simulator import models as stock_models
from tvb.simulator import monitors as stock
from tvb.simulator.coupling import Linear
from tvb.simulator.noise import Additive, Multiplicative
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import (
    FastSimulator,
    analysis,
    connectome,
    datasets,
    head,
    io,
    models,
    monitors,
    noise,
    presets,
    simulate,
)
from tvb_ext_rhythms.stimuli import BandNoise, Constant, Pulses, Sine, Stimulus, ThetaBurst

SMALL = 1e-5  # a size of input and noise that keeps every model in its range
REGIONS = ["l_insula", "r_cuneus", "l_precentral", "r_precuneus", "l_cuneus"]
MODELS = {
    name: getattr(models, name)
    for name in models.__all__
    if issubclass(getattr(models, name), models.RhythmModel) and name != "RhythmModel"
} | {"AdEx, second order": lambda: models.AdExMeanField(order="published")}
STIMULI = {
    "none": lambda network: None,
    **{
        type(waveform).__name__: lambda network, w=waveform: Stimulus(w, REGIONS[:2], SMALL)
        for waveform in (
            Sine(),
            Constant(ramp=5),
            BandNoise(low=5, high=80),
            Pulses(),
            ThetaBurst(),
        )
    },
    "tES": lambda network: head.tes(
        {"O1": 1, "O2": -1}, Sine(), gain=SMALL, head=head.fsaverage(tissues=3)
    ),
    "TVB's": lambda network: StimuliRegion(
        connectivity=network,
        temporal=PulseTrain(parameters={"T": 42.0, "tau": 13.0, "amp": 1.0, "onset": 3.0}),
        weight=np.full(5, SMALL),
    ),
}
MONITORS = {
    "Raw": stock.Raw,
    **{
        kind.__name__: lambda kind=kind: kind(period=2.0)
        for kind in (
            *(stock.SubSample, stock.TemporalAverage, stock.GlobalAverage, stock.SpatialAverage),
            *(stock.AfferentCouplingTemporalAverage, head.ScalpEEG),
            *(monitors.AntiAliased, monitors.BandPower, monitors.Synchrony),
        )
    },
    "Bold": lambda: stock.Bold(period=8.0, hrf_length=200.0),
    "StimulusLocked": lambda: monitors.StimulusLocked(onsets=[6, 14], window=(-4, 5)),
}
NOISES = {
    "white": lambda seed: noise.WhiteNoise(nsig=SMALL**3, noise_seed=seed),
    "shot": lambda seed: noise.ShotNoise(amplitude=SMALL**1.5, noise_seed=seed),
    "TVB's": lambda seed: Additive(nsig=np.array([SMALL**3]), noise_seed=seed),
    "multiplicative": lambda seed: Multiplicative(nsig=np.array([SMALL**3]), noise_seed=seed),
}
INTEGRATORS = {
    **{
        scheme: lambda seed, s=scheme: getattr(integrators, f"{s}Deterministic")(dt=0.25)
        for scheme in ("Euler", "Heun", "RungeKutta4thOrder")
    },
    **{
        f"{scheme}, {kind} noise": lambda seed, s=scheme, n=kind: getattr(
            integrators, f"{s}Stochastic"
        )(dt=0.25, noise=NOISES[n](seed))
        for scheme, kind in itertools.product(("Euler", "Heun"), NOISES)
    },
}


def assert_engines_agree(model, stimulus, watching, integrator, seed=0):
    def run(engine):
        network = connectome.select(datasets.connectome("tvb68"), REGIONS)
        sim = engine(
            model=MODELS[model](),
            connectivity=network,
            coupling=Linear(a=np.array([0.02])),
            integrator=INTEGRATORS[integrator](seed),
            stimulus=STIMULI[stimulus](network),
            monitors=[stock.Raw(), *(MONITORS[name]() for name in watching)],
        )
        return simulate(sim, 24)

    with warnings.catch_warnings(action="error"):  # none of these falls back
        fast = run(FastSimulator)
    for name, ours, theirs in zip(["Raw", *watching], fast, run(Simulator), strict=True):
        assert np.isfinite(ours.data).all(), name
        assert_allclose(ours.time, theirs.time, err_msg=name)
        # A phase is as good as its signal is large, so rounding shows more there.
        tolerance = 1e-3 if name == "Synchrony" else 1e-5 * np.abs(theirs.data).max()
        assert_allclose(ours.data, theirs.data, atol=tolerance, rtol=0, err_msg=name)
    return fast[0].data


@pytest.mark.parametrize("model", MODELS)
def test_each_stimulus_acts_on_each_model_under_every_monitor(model):
    rest, *driven = (assert_engines_agree(model, name, list(MONITORS), "Heun") for name in STIMULI)
    assert all(np.any(run != rest) for run in driven)


@pytest.mark.parametrize("model", MODELS)
def test_each_integrator_and_noise_runs_each_model(model):
    for integrator in INTEGRATORS:
        assert_engines_agree(model, "Sine", ["TemporalAverage"], integrator)


@settings(max_examples=60)
@given(
    model=st.sampled_from(list(MODELS)),
    stimulus=st.sampled_from(list(STIMULI)),
    watching=st.lists(st.sampled_from(list(MONITORS)), min_size=1, max_size=4),
    integrator=st.sampled_from(list(INTEGRATORS)),
    seed=st.integers(0, 2**32 - 1),
)
def test_any_combination_runs_alike_in_both_engines(model, stimulus, watching, integrator, seed):
    assert_engines_agree(model, stimulus, watching, integrator, seed)


def from_tvbs_model():
    network = connectome.select(datasets.connectome("tvb68"), REGIONS)
    sim = Simulator(
        model=stock_models.Generic2dOscillator(),
        connectivity=network,
        integrator=integrators.EulerStochastic(dt=2.0, noise=Additive(nsig=np.array([1e-4]))),
        monitors=[stock.TemporalAverage(period=4.0)],
    ).configure()
    ((time, data),) = sim.run(simulation_length=10_000)
    series = sim.monitors[0].create_time_series(network)
    series.data, series.time = data, time
    return series


def from_mne(kind):
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 250, "eeg")
    data = 1e-5 * np.random.default_rng(0).normal(size=(12, 4, 2500))
    if kind == "Raw":
        return io.from_mne(mne.io.RawArray(data[0], info, verbose=False))
    epochs = mne.EpochsArray(data, info, tmin=-5, verbose=False)
    return io.from_mne(epochs if kind == "Epochs" else epochs.average())


SERIES = {
    "regions": lambda: simulate(presets.griffiths_2020(I_o=1.5, seed=0), 10_000, 500),
    "EEG": lambda: simulate(presets.merlet_2013(monitors=head.ScalpEEG(), seed=0), 10_000, 500),
    "TVB's model": from_tvbs_model,
    **{f"MNE {kind}": lambda kind=kind: from_mne(kind) for kind in ("Raw", "Epochs", "Evoked")},
}
ANALYSES = [
    name
    for name in analysis.__all__
    if inspect.isfunction(function := getattr(analysis, name))
    and next(iter(inspect.signature(function).parameters)) == "ts"
]
ARGUMENTS = {
    "entrainment": {"frequency": 10},
    "relative_power": {"regions": [0], "reference": [1]},
    "snr": {"noise": 0.1},
    "time_frequency": {"frequencies": [10, 20]},
    "up_down_states": {"threshold": 0},
}
NO_BASELINE = {"erd": "no time before 0"} | dict.fromkeys(
    ("onset_latency", "pci", "pcist"), "no baseline. Time 0 must be the stimulus"
)
REFUSALS = {"MNE Epochs": {"dfc": "takes one continuous series"}, "MNE Evoked": {}}


@pytest.mark.filterwarnings("ignore:.*the phase is not locked")  # these have no stimulus
@pytest.mark.parametrize("kind", SERIES)
def test_each_analysis_takes_each_kind_of_series_or_says_why_not(kind):
    series, refusals = SERIES[kind](), REFUSALS.get(kind, NO_BASELINE)
    for name in ANALYSES:
        measure = functools.partial(getattr(analysis, name), series, **ARGUMENTS.get(name, {}))
        if name in refusals:
            with pytest.raises(ValueError, match=refusals[name]):
                measure()
            continue
        result = measure()
        assert isinstance(result, float | xr.DataArray | xr.Dataset), name
        values = result.to_dataarray() if isinstance(result, xr.Dataset) else result
        assert np.isfinite(values).any() or name == "onset_latency", name  # noise has no onset
