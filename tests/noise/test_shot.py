import numpy as np
import pytest
from networks import Leaky, both_engines, unconnected
from scipy import stats
from tvb.datatypes import equations
from tvb.simulator import integrators, models, monitors
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, simulate
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.noise import ShotNoise
from tvb_ext_rhythms.stimuli import Pulses, Sine


def draws(n_steps, shape, first_step=1, **traits):
    noise = ShotNoise(**{"amplitude": 1, **traits})
    noise.configure_white(1.0)
    return noise.draws(first_step, n_steps, shape)


def build(engine, model, noise, scheme=integrators.HeunStochastic):
    return engine(
        model=model,
        connectivity=unconnected(3),
        integrator=scheme(dt=0.5, noise=noise),
        monitors=[monitors.Raw()],
    ).configure()


@pytest.mark.parametrize("mean", [0.001, 0.15, 2.5, 29.99, 30, 80, 1e4, 1e9, 1e14])
def test_counts_are_poisson_at_any_mean(mean):
    counts = draws(10_000, (1, 100, 1), rate=1000 * mean).ravel()
    np.testing.assert_array_equal(counts, np.rint(counts))
    edges = np.unique(np.floor(mean + np.sqrt(mean) * np.linspace(-4, 4, 41)).clip(0))
    expected = len(counts) * np.diff([0, *stats.poisson.cdf(edges, mean), 1])
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-3


@pytest.mark.parametrize("rate", [500, 50_000])
def test_trains_are_independent_across_steps_regions_variables_and_seeds(rate):
    one, other = (draws(40_001, (2, 4, 1), rate=rate, noise_seed=seed) for seed in (0, 1))
    trains = np.hstack([part.reshape(40_000, -1) for part in (one[1:], one[:-1], other[1:])])
    assert abs(np.corrcoef(trains.T) - np.eye(24)).max() < 4.5 / 200


def test_a_regions_train_does_not_depend_on_the_others():
    mixed = draws(500, (1, 4, 1), rate=[0, 300, 9000, 1e6])
    assert not mixed[:, 0, 0].any()
    for region, rate in enumerate([300, 9000, 1e6], start=1):
        np.testing.assert_array_equal(
            mixed[:, 0, region], draws(500, (1, 9, 1), rate=rate)[:, 0, region]
        )


def test_amplitude_and_rate_follow_their_waveforms_on_the_simulations_clock():
    varying = {
        **{"rate": 20_000, "rate_change": 20_000, "rate_waveform": Sine(frequency=10)},
        **{"amplitude_change": -3, "amplitude_waveform": Pulses(onset=40, width=20)},
    }
    jumps = draws(100, (1, 4000, 1), **varying)
    times = np.arange(100)
    size = np.where((times >= 40) & (times < 60), -2, 1)
    mean = 20 + 20 * np.sin(2 * np.pi * times / 100)
    np.testing.assert_allclose(jumps.mean(axis=(1, 2, 3)) / size, mean, atol=0.4)
    np.testing.assert_allclose(jumps.var(axis=(1, 2, 3)), size**2 * mean, rtol=0.1, atol=0.05)
    np.testing.assert_array_equal(draws(7, (1, 4000, 1), first_step=38, **varying), jumps[37:44])


def test_one_of_tvbs_equations_can_be_the_waveform():
    ramp = equations.Linear(parameters={"a": 1.0, "b": 0.0})
    jumps = draws(5, (1, 2, 1), rate=1e5, amplitude_change=[1, 2], amplitude_waveform=ramp)
    sizes = jumps / draws(5, (1, 2, 1), rate=1e5)
    np.testing.assert_allclose(sizes[:, 0, :, 0], 1 + np.outer(np.arange(5), [1, 2]))


@pytest.mark.parametrize("scheme", [integrators.EulerStochastic, integrators.HeunStochastic])
def test_both_engines_and_split_runs_agree_on_any_model(scheme):
    def run(engine, durations):
        noise = ShotNoise(
            nsig=[1, 0, 0.5, 0], rate_change=4000, rate_waveform=Pulses(onset=30, width=9)
        )
        sim = build(engine, CTWC(), noise, scheme)
        return np.concatenate([simulate(sim, duration).data for duration in durations])

    whole = run(FastSimulator, [60])
    np.testing.assert_array_equal(run(FastSimulator, [33.5, 26.5]), whole)
    np.testing.assert_allclose(run(Simulator, [33.5, 26.5]), whole, atol=1e-6)


def test_it_drives_only_the_chosen_variable_of_one_of_tvbs_models():
    model = models.Generic2dOscillator(d=np.array([0.0]), variables_of_interest=("V", "W"))
    sim = build(Simulator, model, ShotNoise(amplitude=0.25, rate=4000, nsig=[0, 1]))
    jumps = np.diff(simulate(sim, 200).data, axis=0)
    assert not jumps[:, 0].any()
    assert jumps[:, 1].mean() == pytest.approx(0.5, abs=0.04)


@both_engines
def test_it_needs_no_arguments(engine):
    level = simulate(build(engine, Leaky(), ShotNoise()), 500, 50).data.mean()
    assert level == pytest.approx(0.01 * 1.5 / 0.1, rel=0.1)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"rate": -1}, "rate must be at least 0"),
        ({"amplitude": np.nan}, "amplitude must be finite"),
        ({"amplitude": np.ones((2, 2))}, "one value or one per region"),
        ({"rate": [1, 2]}, "rate has 2 values but there are 3 regions"),
        ({"rate_change": 5}, "no effect without rate_waveform"),
        ({"rate_change": 2000, "rate_waveform": Sine()}, "must not be negative"),
        ({"ntau": 2.0}, "ntau must be 0"),
    ],
)
def test_bad_settings(traits, message):
    with pytest.raises(ValueError, match=message):
        simulate(build(FastSimulator, Leaky(), ShotNoise(**traits)), 100)
