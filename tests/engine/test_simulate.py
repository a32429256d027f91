import json

import numpy as np
import pytest
from networks import Leaky, both_engines, build, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.time_series import TimeSeriesRegion
from tvb.simulator import models, monitors
from tvb.simulator.simulator import Simulator

import tvb_ext_rhythms
from tvb_ext_rhythms import FastSimulator, presets, simulate
from tvb_ext_rhythms.stimuli import Constant, Stimulus


@pytest.mark.parametrize("compiled", [True, False])
def test_discard_drops_the_start_of_the_same_run(compiled):
    whole = simulate(presets.griffiths_2020(seed=3, compiled=compiled), 80)
    late = simulate(presets.griffiths_2020(seed=3, compiled=compiled), 50, discard=30)
    assert isinstance(late, TimeSeriesRegion)
    assert_array_equal(late.time, np.arange(31, 81))
    assert_array_equal(late.data, whole.data[30:])
    assert (late.start_time, late.sample_rate) == (31, 1000)
    assert list(late.space_labels) == list(late.connectivity.region_labels)


def test_the_result_says_how_it_was_made():
    tags = simulate(presets.cabrera_2023(seed=0, v0=5.9, g=0.3), 5).tags
    settings = json.loads(tags["parameters"])
    assert (tags["seed"], tags["preset"], tags["unit"]) == ("0", "cabrera_2023", "mV")
    assert (settings["model"]["v0"], settings["coupling"]["a"]) == (5.9, 0.3)
    assert json.loads(tags["versions"])["tvb-ext-rhythms"] == tvb_ext_rhythms.__version__


@both_engines
def test_the_stored_period_is_the_true_one(engine):
    sim = build(engine, Leaky(), unconnected(1), dt=0.1, monitors=[monitors.TemporalAverage()])
    assert simulate(sim, 10).sample_period == 1.0


@both_engines
def test_a_duration_is_not_lengthened_by_rounding(engine):
    assert len(simulate(build(engine, Leaky(), unconnected(1), dt=0.01), 1.11).time) == 111


def test_an_unconfigured_stock_simulator_runs():
    sim = Simulator(connectivity=unconnected(2), initial_conditions=np.zeros((1, 2, 2, 1)))
    assert simulate(sim, 10).data.shape == (10, 1, 2, 1)


@both_engines
def test_a_run_that_blows_up_names_variable_region_and_time(engine):
    model = Leaky(rate=[0.1, 1e110, 0.1])
    sim = build(engine, model, unconnected(3), stimulus=Stimulus(Constant(onset=10)))
    with pytest.raises(FloatingPointError, match=r"u is not finite in region 'n1' at 1[23] ms.*dt"):
        simulate(sim, 100)
    with pytest.raises(RuntimeError, match=r"broken off.*configure\(\)"):
        simulate(sim, 100)
    model.rate = 0.1
    assert_allclose(simulate(sim.configure(), 300).data[-1], 1)


@both_engines
def test_a_blow_up_also_stops_a_plain_run(engine):
    sim = build(engine, Leaky(rate=3), unconnected(2), stimulus=Stimulus(Constant()))
    with np.errstate(all="ignore"), pytest.raises(FloatingPointError, match="u is not finite"):
        sim.run(simulation_length=5000)


def test_a_stock_model_that_blows_up_is_stopped_too():
    start = np.full((1, 1, 2, 1), 1.0)
    model = models.Linear(gamma=np.array([-1e30]))
    with pytest.raises(FloatingPointError, match="x is not finite in region 'n0'"):
        simulate(build(Simulator, model, unconnected(2), initial_conditions=start), 100)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0,), ValueError, "duration must be above 0"),
        ((10, -1), ValueError, "discard must be at least 0"),
        ((10.5,), ValueError, r"duration 10\.5 ms is not a multiple of dt 1 ms"),
        (("long",), TypeError, "duration must be a number"),
        ((1e13,), MemoryError, "GB.*longer monitor period"),
    ],
)
def test_bad_durations_are_refused_and_nothing_is_lost(arguments, error, message):
    sim = presets.griffiths_2020(seed=0)
    with pytest.raises(error, match=message):
        simulate(sim, *arguments)
    assert simulate(sim, 1).time[0] == 1


def test_a_run_shorter_than_a_monitors_period_is_refused():
    with pytest.raises(ValueError, match="Bold would give no sample in 500 ms"):
        simulate(presets.griffiths_2020(monitors=monitors.Bold()), 500)


def test_running_before_configuring_says_so():
    with pytest.raises(RuntimeError, match="configure"):
        FastSimulator(model=Leaky(), connectivity=unconnected(1)).run()


def test_simulators_do_not_share_tvbs_default_monitor():
    a, b = (FastSimulator(model=Leaky(), connectivity=unconnected(n)).configure() for n in (1, 2))
    assert a.monitors[0] is not b.monitors[0]
