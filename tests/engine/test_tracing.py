"""Parameters as symbols: a new value traces nothing, and code may still use them in any way."""

import math

import numpy as np
import pytest
from networks import Leaky, build, random_network, trace, unconnected
from numpy.testing import assert_allclose
from tvb.simulator import coupling
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, explore, models, simulate
from tvb_ext_rhythms._native import codegen
from tvb_ext_rhythms._tvb.tracer import Tracer
from tvb_ext_rhythms.explore._linear.equations import Equations
from tvb_ext_rhythms.models import Parameter
from tvb_ext_rhythms.stimuli import Sine, Stimulus


def using(use):
    class Using(Leaky):
        level = Parameter(0.5, "A level")

        def equations(self, x, inputs):
            return (self.rate * (use(self.level) - x.u + inputs.network),)

    return Using(level=[0.5, 0.2, 0.0])


def zeroed(level):
    doubled = 2 * level
    doubled[0] = 0
    return doubled


@pytest.mark.parametrize("model", [models.CTWC, models.AdExMeanField, models.WendlingTCS])
def test_new_values_of_any_parameter_trace_and_compile_nothing(model, monkeypatch):
    sim = build(
        FastSimulator,
        model(),
        random_network(5),
        a=0.01,
        dt=0.25,
        stimulus=Stimulus(Sine(), 0, 1e-6),
    )
    trace(sim, 2)
    monkeypatch.setattr(Tracer, "_trace", lambda *_: pytest.fail("traced"))
    monkeypatch.setattr(codegen, "lowered", lambda *_: pytest.fail("compiled"))
    names = sim.model.parameter_names
    for name, _ in zip(names, sim(n_steps=len(names)), strict=True):
        setattr(sim.model, name, 0.99 * getattr(sim.model, name))
        sim.coupling.a = 1.01 * sim.coupling.a
    sim.stimulus = Stimulus(Sine(frequency=3), 2, 1e-7)
    assert np.isfinite(trace(sim, 2)).all()


@pytest.mark.parametrize(
    "use",
    [
        lambda level: 1.0 if level.max() > 0.6 else -1.0,
        lambda level: 1.0 if np.any(level > 0.6) else level,
        lambda level: math.exp(level[1, 0]) + float(level.mean()) + sum(level.ravel().tolist()),
        lambda level: np.array([2.0 * item for item in level]) + len(level) + level.shape[0],
        lambda level: np.cumsum(level, axis=0) + np.ones((3, 3)) @ level,
        lambda level: np.interp(level, [0, 1], [3, 5]) + np.asarray(level) ** 2,
        lambda level: (10 * level).astype(int) % 3 + np.abs(np.exp(1j * level)),
        lambda level: level if isinstance(level, np.ndarray) else 0.0,
        lambda level: np.arcsinh(level) + np.where(np.isnan(level), 1, level > 0.3),
        zeroed,
    ],
)
def test_code_may_do_anything_with_a_parameter_and_still_compiles(use):
    def samples(engine):
        sim = build(engine, using(use), random_network(3), a=0.1)
        for count, ((_, sample),) in enumerate(sim(n_steps=9)):
            yield sample
            sim.model.level[count % 3] += 0.07

    assert_allclose(list(samples(FastSimulator)), list(samples(Simulator)), atol=1e-7)


def updating_in_place(make_term):
    class Growing(Leaky):
        def equations(self, x, inputs):
            slopes = [make_term(x.u)]
            for slope in slopes:
                slope += 0.3 * x.u
            return slopes

    return build(FastSimulator, Growing(), unconnected(1), initial_conditions=np.ones((1, 1, 1, 1)))


@pytest.mark.parametrize(("term", "growth"), [(lambda u: -0.1 * u, 0.2), (np.zeros_like, 0.3)])
def test_an_update_in_place_counts_in_runs_and_in_linear_theory(term, growth):
    assert explore.linearize(updating_in_place(term), {"u": 0}).eigenvalues[0] == pytest.approx(
        growth
    )
    assert trace(updating_in_place(term), 1).item() == pytest.approx(1 + growth)


def test_an_update_that_a_trace_cannot_see_is_noticed():
    sim = updating_in_place(lambda u: np.zeros((1, 1)))
    with pytest.raises(TypeError, match=r"cannot be differentiated.*in place"):
        explore.linearize(sim, {"u": 0})
    with pytest.warns(UserWarning, match="much slower loop.*in place"):
        assert trace(sim, 1).item() == pytest.approx(1.3)


@pytest.mark.parametrize("kind", [coupling.Linear, coupling.Difference, coupling.HyperbolicTangent])
@pytest.mark.parametrize("model", [models.CTWC, models.ThalamicJansenRit, models.WendlingTCS])
def test_derivatives_by_parameters_match_differences(model, kind):
    sim = build(FastSimulator, model(), random_network(3), coupling=kind(a=np.array([0.3])))
    equations = Equations(sim, time=0)
    state = np.random.default_rng(0).uniform(*equations.ranges, equations.shape) / 9
    for name in equations.settings.parameter_names:
        if name == "pulse_height":  # at 0 the model leaves its pulse out
            continue
        value, rates = equations.settings.get(name).item(), []
        step = 1e-6 * (abs(value) or 1)
        for nudged in (value + step, value - step, value):
            equations.settings.set(name, np.array([nudged]))
            rates.append(equations.rates(state))
        expected = (rates[0] - rates[1]) / (2 * step)
        tolerance = 1e-5 * abs(expected).max() + 1e-15 * abs(rates[2]).max() / step
        assert_allclose(
            equations.rates_by_parameter(state, name), expected, atol=tolerance, err_msg=name
        )


def test_any_failure_to_compile_falls_back_with_a_warning(monkeypatch):
    def broken(*arguments):
        raise OSError("no memory may be executed")

    def sim(engine):
        return build(engine, using(lambda level: level), unconnected(3), dt=0.37)

    codegen.compile_program.cache_clear()
    monkeypatch.setattr(codegen.llvm, "create_mcjit_compiler", broken)
    with pytest.warns(
        UserWarning, match="much slower loop because compiling failed.*no memory may"
    ):
        assert_allclose(simulate(sim(FastSimulator), 3.7).data, simulate(sim(Simulator), 3.7).data)
