"""The shot-noise network's protocols against the values of an independent integration."""

import functools

import numpy as np
import pytest

from tvb_ext_rhythms.reproduce import _lefebvre_2015
from tvb_ext_rhythms.reproduce._lefebvre_2015 import protocols

SEEDS = range(3)
# The mean input (mV): the frequency (Hz) and amplitude (mV) of the network, mean field and Eq. 7.
SWEEP = {
    0: [(9.31, 0.350), (9.24, 0.362), None],
    0.01: [(8.75, 0.62), (8.67, 0.65), (6.00, 2.48)],
    0.03: [(8.13, 1.35), (8.05, 1.39), (6.84, 2.53)],
    0.05: [(8.01, 1.89), (7.94, 1.94), (7.32, 2.55)],
    0.15: [(8.71, 2.48), (8.65, 2.51), (8.55, 2.59)],
    0.3: [(9.60, 2.55), (9.56, 2.58), (9.53, 2.61)],
    0.5: [(10.38, 2.57), (10.35, 2.59), (10.34, 2.61)],
    1.5: [(11.86, 2.52), (11.89, 2.52), (11.91, 2.54)],
    3: [(11.44, 1.38), (11.38, 1.34), (11.36, 1.45)],
}
rhythm = functools.cache(protocols.rhythm)


def assert_rhythm(found, expected, hertz, share):
    frequency, amplitude = expected
    assert found["frequency"] == pytest.approx(frequency, abs=hertz)
    assert found["amplitude"] == pytest.approx(amplitude, rel=share)


@pytest.mark.parametrize(
    ("mu", "U0", "R"),
    [
        (0, -0.0436, -4.30),
        (0.05, -0.0383, -8.50),
        (0.2, -0.0460, -14.69),
        (0.5, -0.0656, -12.72),
        (1.5, -0.0279, -7.00),
        (2, 0.0437, -5.24),
        (3.5, 0.505, -1.63),
    ],
)
def test_the_fixed_point_and_susceptibility(mu, U0, R):
    found = protocols.equilibrium(mu)
    assert (found["U0"], found["R"]) == pytest.approx((U0, R), rel=0.01)


def test_the_linear_frequency_rises_where_the_rhythm_slows():
    found = [protocols.equilibrium(mu)["frequency"] for mu in (0, 0.05)]
    assert found == pytest.approx([12.35, 12.84], abs=0.01)


@pytest.mark.paper
@pytest.mark.parametrize("mu", SWEEP)
def test_the_sweep(mu):
    network, logistic, erf = SWEEP[mu]
    share = 0.12 if mu == 3 else 0.06
    mean_field = rhythm(mu, mean_field=True)
    assert_rhythm(mean_field, logistic, 0.15, share)
    if erf:
        assert_rhythm(rhythm(mu, mean_field=True, response="erf"), erf, 0.15, share)
    for seed in SEEDS:
        assert_rhythm(rhythm(mu, seed=seed), network, 0.15, share)
        if mu <= 1.5:
            assert_rhythm(mean_field, rhythm(mu, seed=seed).values(), 0.2, 0.08)


@pytest.mark.paper
@pytest.mark.parametrize("mu", [0.3, 0.5, 1.5])
def test_the_cycle_of_a_step_function_predicts_the_frequency(mu):
    q, odds = 1 - np.exp(-1.5), (3.45 - mu) / mu
    period = 60 + 20 * np.log((1 + q * odds) * (1 + q / odds))
    assert rhythm(mu, seed=0)["frequency"] == pytest.approx(1000 / period, rel=0.02)


@pytest.mark.paper
@pytest.mark.parametrize("mu", [0.05, 1.5])
def test_a_larger_network_is_closer_to_the_exact_mean_field(mu):
    exact = rhythm(mu, mean_field=True, response="exact")["frequency"]
    assert rhythm(mu, N=400, r=14.5, seed=0)["frequency"] == pytest.approx(exact, abs=0.0201)


@pytest.mark.paper
def test_the_rate_matters_little_at_a_fixed_mean():
    def ratios(rate):
        found = [rhythm(mu, rate, seed=0)["frequency"] for mu in (0.03, 0.05, 0.15, 1.5)]
        return np.divide(found, rhythm(0, seed=0)["frequency"])

    np.testing.assert_allclose(ratios(500), ratios(30), atol=0.02)
    assert ratios(5).min() == pytest.approx(0.89, abs=0.015)


@pytest.mark.paper
@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_pulse(seed):
    weak, strong = protocols.long_pulse(0.1, seed), protocols.long_pulse(0.5, seed)
    assert weak["during"] < 0.08
    assert weak["level"] == pytest.approx(1.58, abs=3 * 0.06)
    assert strong["level"] == pytest.approx(21.6, rel=0.02)
    assert (weak["after"], strong["after"]) == pytest.approx((1, 1), abs=0.1)


@pytest.mark.paper
def test_a_long_pulse_flattens_the_mean_field():
    assert protocols.power_ratio(protocols.pulse_run(0.5, 600, mean_field=True), 200) < 1e-4


@pytest.mark.paper
@pytest.mark.parametrize("seed", SEEDS)
def test_a_brief_pulse_resets_the_phase(seed):
    average = protocols.trial_average(protocols.brief_pulses(seed))
    assert protocols.span(average, -400, 0) < 0.08
    assert protocols.span(average, 300, 700) > 0.28


@pytest.mark.paper
@pytest.mark.parametrize("seed", SEEDS)
def test_slow_modulation(seed):
    frequency = protocols.cycle_frequency(protocols.modulated_run(0.03, seed))
    assert [frequency.min(), frequency.max()] == pytest.approx([7.78, 12.05], abs=0.3)


@pytest.mark.paper
def test_the_report_shows_what_does_not_reproduce():
    report = _lefebvre_2015.run(quick=True, workers=1)
    assert report.counts["not checked"] == 0
    assert {claim.statement for claim in report.claims if claim.verdict != "holds"} == {
        "That rhythm is at 10 Hz.",
        "It slows by a fifth.",
        "It speeds up by a fifth.",
        "The amplitude never falls as the input grows.",
        "The mean field of Eq. 7 tracks the network.",
        "At rest the network is near its Hopf point.",
        "The frequency follows |R|.",
        "Eq. 11 predicts the slowing.",
        "The input's variance causes the shift.",
        "It does so at the printed S.",
        "The rhythm slides over the whole printed range of S.",
        "Only high rates slow it strongly.",
    }
