"""Users' subclasses of TVB's Model are compiled as they are, or else run in TVB's loop."""

import math

import numba
import numpy as np
import pytest
from stock import DT, N_REGIONS, additive, assert_engines_agree, stock, values
from tvb.basic.neotraits.api import NArray
from tvb.simulator import coupling, integrators, models, monitors
from tvb.simulator.backend.ref import RefBase
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator
from tvb_ext_rhythms.models import Parameter, RhythmModel, Variable


class Users(models.Model):
    gain = NArray(default=np.array([0.5]))
    unused = NArray(default=np.array([0.0]))
    state_variables = variables_of_interest = ("x", "y")
    state_variable_range = {"x": np.array([-1.0, 1.0]), "y": np.array([-1.0, 1.0])}
    _nvar = 2
    cvar = np.array([0])

    def dfun(self, state, coupling, local_coupling=0.0):
        rates = np.zeros(state.shape)
        rates[0] = state[1] + coupling[0]
        rates[1] -= self.term(state[0])
        return rates

    def term(self, x):
        return self.gain * x


@numba.vectorize
def ramp(x, slope):
    if x < -0.5:
        return 0.0
    return max(slope * x, -0.1) if x < 0.3 else math.sqrt(x)


class Vectorized(Users):
    def term(self, x):
        return ramp(x, self.gain)


class Masked(Users):
    def term(self, x):
        result = x.copy()
        with np.errstate(all="ignore"):
            result[x > 0] = np.sin(3 * x[x > 0])
        return result / len(x)


class Expression(Users):
    def term(self, x):
        return RefBase.evaluate("where(x > 0, g * x, exp(x) - 1)", {"x": x, "g": self.gain})


class Extended(models.Generic2dOscillator):
    def dfun(self, state, coupling, local_coupling=0.0):
        rates = super().dfun(state, coupling, local_coupling)
        rates[1] += np.cos(state[0])
        return rates


class WithRate(Users):
    """Its third variable follows from the others, before and after each step."""

    state_variables = ("x", "rate", "y")
    variables_of_interest = ("x", "rate", "x * y")
    non_integrated_variables = ("rate",)
    state_variable_range = {**Users.state_variable_range, "rate": np.array([0.0, 1.0])}
    state_variable_boundaries = {"rate": np.array([0.0, 1.2]), "y": np.array([-0.5, np.inf])}
    _nvar = 3

    def update_state_variables_before_integration(self, state, coupling, local=0.0, stimulus=0.0):
        state[1] = np.exp(state[0] + coupling[0])
        self._rate = state[1]
        return state

    def term(self, x):
        return self._rate * x

    def update_state_variables_after_integration(self, state):
        state[1] *= 1 + state[2]
        return state


@pytest.mark.parametrize("model", [Users, Vectorized, Masked, Expression, Extended, WithRate])
def test_compiled(model):
    def make(engine):
        integrator = integrators.HeunStochastic(dt=DT, noise=additive([1e-3, 1e-4]))
        return stock(engine, model, integrator=integrator)

    assert_engines_agree(make, lengths=(1.0, 0.5))


class MeanField(Users):
    def term(self, x):
        return x + self.unused * x.mean()


class OneRegion(Users):
    def term(self, x):
        result = x.copy()
        result[0] += self.unused
        return result


class Counting(Users):
    calls = 0

    def term(self, x):
        self.calls += 1
        return x if self.calls < 50 else -x


class Remembering(Users):
    def term(self, x):
        before, self.last = getattr(self, "last", x), x.copy()
        return before


class Reporting(Users):
    def term(self, x):
        self.drive = 2 * x
        return self.drive


class Forgiving(Users):
    """The two branches agree on the states with which a trace is checked."""

    def term(self, x):
        try:
            return x + self.unused * float(x.max())
        except TypeError:
            return x


class Random(Users):
    def term(self, x):
        return x + np.random.normal()  # noqa: NPY002


class Clipping(Users):
    def term(self, x):
        x[x > 5] = 5
        return x


class Reusing(Users):
    def dfun(self, state, coupling, local_coupling=0.0):
        if not hasattr(self, "out"):
            self.out = np.empty(state.shape)
        self.out[:] = super().dfun(state, coupling)
        return self.out


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (MeanField, "mixes regions"),
        (OneRegion, "treats some in a way of their own"),
        (Counting, "keeps something of its own"),
        (Remembering, "gives other values at each call"),
        (Reporting, "stores drive at each step"),
        (Forgiving, "has a `try`"),
        (Random, "random numbers"),
        (Clipping, "changes the arguments of its dfun"),
        (Reusing, "one and the same array"),
    ],
)
def test_falls_back_with_one_warning_and_tvbs_result(model, cause):
    with pytest.warns(UserWarning, match=cause) as warned:
        ours = stock(FastSimulator, model).run(n_steps=60)[0][1]
    assert len(warned) == 1
    np.testing.assert_array_equal(ours, stock(Simulator, model).run(n_steps=60)[0][1])


class TwoSignals(RhythmModel):
    """TVB's SupHopf, which couples both of its variables."""

    variables = {"x": Variable(), "y": Variable()}

    def equations(self, state, inputs):
        (x, y), (to_x, to_y) = state, inputs.network
        growth = -0.5 - x**2 - y**2
        return growth * x - y + to_x, growth * y + x + to_y

    def output(self, state):
        return state.x, state.y


@pytest.mark.parametrize("engine", [Simulator, FastSimulator])
def test_our_models_may_send_several_signals(engine):
    def run(engine, model):
        start = np.random.default_rng(0).uniform(-1, 1, (101, 2, N_REGIONS, 1))
        start[:] = start[0]
        parts = {"monitors": [monitors.Raw(), monitors.AfferentCoupling()]}
        sim = stock(engine, model, coupling=coupling.Difference(**values(a=0.3)), **parts)
        sim.current_state[:], sim.history.buffer[:] = start[0], start[0]
        return sim.run(n_steps=200)

    for (_, ours), (_, tvbs) in zip(
        run(engine, TwoSignals), run(Simulator, models.SupHopf), strict=True
    ):
        np.testing.assert_allclose(ours, tvbs, atol=1e-6)


def test_a_delay_that_is_lengthened_in_place():
    class Echoes(RhythmModel):
        variables = {"u": Variable(start=1.0)}
        lag = Parameter(4 * DT, "Half of the first delay")

        def equations(self, x, inputs):
            lag, total = 2 * self.lag, inputs.network
            for _ in range(3):
                total = total - inputs.delayed("u", lag)
                lag += 10 * DT
            return (total,)

        def output(self, x):
            return x.u

    assert_engines_agree(lambda engine: stock(engine, Echoes))
