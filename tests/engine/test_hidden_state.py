"""Users' code for TVB's loop whose effects a trial on random states would not show."""

import itertools

import numpy as np
import pytest
import scipy.stats
from stock import N_REGIONS, assert_close, stock
from tvb.simulator import models, monitors
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator


def driven_by(drive):
    class Driven(models.Linear):
        def __init__(self):
            super().__init__()
            self.count = itertools.count()
            self.kept = {"calls": np.zeros(1), "lists": ([0],), "constants": [np.ones(1)]}

        def dfun(self, state, coupling, local_coupling=0.0):
            return coupling - state + drive(self)

    return Driven


def from_an_iterator(model):
    return next(model.count) > 40


def from_an_array_in_a_dict(model):
    model.kept["calls"] += 1
    return model.kept["calls"] > 40


def from_a_nested_list(model):
    model.kept["lists"][0][0] += 1
    return model.kept["lists"][0][0] > 40


def from_scipy(model):
    return scipy.stats.bernoulli.rvs(0.05)


def from_a_late_import(model):
    from numpy.random import poisson

    return poisson(0.05)  # noqa: NPY002


def assert_falls_back(make, cause):
    with pytest.warns(UserWarning, match=cause):
        ours = make(FastSimulator).run(n_steps=60)[0][1]
    np.testing.assert_array_equal(ours, make(Simulator).run(n_steps=60)[0][1])


@pytest.mark.parametrize(
    ("drive", "cause"),
    [
        (from_an_iterator, "iterator"),
        (from_an_array_in_a_dict, "read-only"),
        (from_a_nested_list, "keeps something"),
        (from_scipy, "random numbers"),
        (from_a_late_import, "random numbers"),
    ],
)
def test_a_drive_that_is_silent_at_first(drive, cause):
    assert_falls_back(lambda engine: stock(engine, driven_by(drive)), cause)


def test_a_monitor_that_feeds_back():
    class Controller(monitors.Raw):
        def config_for_sim(self, simulator):
            super().config_for_sim(simulator)
            self.model = simulator.model

        def sample(self, step, state):
            self.model.I = -50 * state[0].mean(axis=0)
            return super().sample(step, state)

    assert_falls_back(lambda engine: stock(engine, monitors=[Controller()]), "monitor Controller")


def test_the_first_value_of_a_parameter_that_is_later_set_per_region():
    def second_run(engine):
        sim = stock(engine, driven_by(lambda model: model.gamma[0] * model.kept["constants"][0]))
        sim.run(n_steps=10)
        sim.model.gamma = np.arange(N_REGIONS, dtype=float)[:, None]
        return sim.run(n_steps=60)[0][1]

    assert_close(second_run(FastSimulator), second_run(Simulator))
