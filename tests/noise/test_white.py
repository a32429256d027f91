import numpy as np
import pytest
from networks import Leaky, build, trace, unconnected
from numpy.testing import assert_array_equal
from scipy import stats
from tvb.simulator.integrators import HeunStochastic

from tvb_ext_rhythms import FastSimulator
from tvb_ext_rhythms.noise import WhiteNoise


def draws(seed, n_steps=5000, shape=(4, 50, 1), first=1):
    noise = WhiteNoise(noise_seed=seed)
    noise.configure_white(1.0)
    return noise.draws(first, n_steps, shape)


def test_draws_are_standard_normal_into_the_tails():
    z = draws(0).ravel()
    assert stats.kstest(z, "norm").pvalue > 1e-3
    for edge in (2, 3, 4):
        expected = 2 * stats.norm.sf(edge) * z.size
        assert abs((np.abs(z) > edge).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
def test_neighbours_in_step_variable_region_and_seed_are_unrelated(power):
    z = draws(0) ** power
    for other in (*(np.roll(z, 1, axis) for axis in range(3)), draws(1) ** power):
        assert abs(np.corrcoef(z.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(z.size)


def test_a_draw_depends_on_nothing_but_its_seed_step_variable_and_region():
    assert_array_equal(draws(7, 5, (2, 3, 1), first=11), draws(7, 20)[10:15, :2, :3])


@pytest.mark.parametrize("dt", [0.5, 0.05])
def test_an_ornstein_uhlenbeck_state_has_its_variance_at_any_dt(dt):
    integrator = HeunStochastic(dt=dt, noise=WhiteNoise(nsig=0.3))
    sim = build(FastSimulator, Leaky(rate=0.2), unconnected(200), integrator=integrator)
    assert trace(sim, round(1100 / dt))[round(100 / dt) :].var() == pytest.approx(1.5, rel=0.03)


def test_no_seed_gives_a_fresh_one_that_is_kept():
    assert WhiteNoise(noise_seed=None).noise_seed != WhiteNoise(noise_seed=None).noise_seed


def test_colour_is_refused():
    integrator = HeunStochastic(dt=1.0, noise=WhiteNoise(ntau=2.0))
    with pytest.raises(ValueError, match="ntau must be 0"):
        build(FastSimulator, Leaky(), unconnected(1), integrator=integrator)
