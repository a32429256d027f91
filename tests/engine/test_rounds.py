"""Networks without short delays, whose parts take many steps before they hear from each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import Leaky, build, trace
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator.monitors import AfferentCoupling, SubSample
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, simulate
from tvb_ext_rhythms._native import threads as sharing
from tvb_ext_rhythms._native.edges import group_edges
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

N_REGIONS = 43


def distant_network(block, spread=0, seed=0):
    """Return a full network whose delays just allow blocks of so many steps."""
    rng, shape = np.random.default_rng(seed), (N_REGIONS, N_REGIONS)
    lengths = block - 1 + rng.integers(0, spread + 1, shape)
    labels = [f"n{k}" for k in range(N_REGIONS)]
    return connectome.from_arrays(rng.uniform(0.1, 1, shape), lengths, labels, speed=1)


def ctwc(engine, network, **parts):
    return build(engine, CTWC(I_o=np.linspace(0, 2, N_REGIONS)), network, a=0.02, **parts)


def watched(engine, network, period):
    monitors = [SubSample(period=float(period)), AfferentCoupling(period=float(period))]
    return ctwc(engine, network, monitors=monitors)


@pytest.mark.parametrize("block", [2, 16, 64])
def test_rounds_agree_with_tvbs_loop(block):
    slow, fast = (watched(e, distant_network(block, 5), 3) for e in (Simulator, FastSimulator))
    assert group_edges(fast._rhythms_wiring.edges, (0, N_REGIONS), 1).shortest == block
    fast.threads = 2
    for n_steps in (37, 500):
        for expected, actual in zip(*(s.run(n_steps=n_steps) for s in (slow, fast)), strict=True):
            assert_array_equal(actual[0], expected[0])
            assert_allclose(actual[1], expected[1], atol=2e-6, rtol=0)


@given(
    block=st.sampled_from([2, 4, 8, 16, 32, 64]),
    spread=st.integers(0, 300),
    cut=st.integers(7, 893),
    period=st.integers(1, 7),
    threads=st.integers(2, 5),
)
def test_threads_and_a_pause_change_no_bit(block, spread, cut, period, threads):
    whole, split = (watched(FastSimulator, distant_network(block, spread), period) for _ in "ab")
    split.threads = threads
    runs = whole.run(n_steps=900), split.run(n_steps=cut), split.run(n_steps=900 - cut)
    for (_, expected), (_, early), (_, late) in zip(*runs, strict=True):
        assert_array_equal(np.concatenate([early, late]), expected)


@pytest.mark.parametrize("spread", range(0, 130, 9))
def test_a_part_that_is_a_round_ahead_overwrites_nothing_that_others_need(spread, monkeypatch):
    expected = trace(ctwc(FastSimulator, distant_network(64, spread)), 1200)
    monkeypatch.setattr(sharing, "_part_orders", lambda n_parts, _: [np.arange(n_parts)])
    sim = ctwc(FastSimulator, distant_network(64, spread))
    sim.threads = 2
    assert_array_equal(
        np.concatenate([trace(sim, n) for n in (spread + 1, 1199 - spread)]), expected
    )


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_of_several_blow_ups_in_a_round_is_reported(threads):
    rate = np.full(N_REGIONS, 0.1)
    rate[[0, 20, 42]] = 1e40, 1e110, 1e70
    stimulus = Stimulus(Pulses(onset=10))
    sim = build(FastSimulator, Leaky(rate=rate), distant_network(64), stimulus=stimulus)
    sim.threads = threads
    with pytest.raises(FloatingPointError, match="region 'n20' at 13 ms"):
        simulate(sim, 1000)
    assert sim.current_step == 13
    others = np.delete(sim.current_state.ravel(), [0, 20, 42])
    assert_allclose(others, 0.1 * 0.9**2)  # all stand at that step, two after the pulse
