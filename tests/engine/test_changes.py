"""Every change to a Simulator takes effect, alike in both engines, or is refused."""

import array
import contextlib
import dataclasses
import pickle
import sys
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import Leaky, both_engines, build, random_network, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.basic.neotraits.api import Attr, Float
from tvb.datatypes import equations
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator import coupling, integrators, monitors
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, head, presets, simulate
from tvb_ext_rhythms.models import Parameter
from tvb_ext_rhythms.monitors import BandPower, BlockMonitor, StimulusLocked
from tvb_ext_rhythms.noise import WhiteNoise
from tvb_ext_rhythms.stimuli import Pulses, Sine, Stimulus, Triggered


class Tunable(Leaky):
    volume = Parameter(1.0, "A factor on what is sent")
    echo = Parameter(6.0, "A delay within the region", "ms")
    boosted = Attr(bool, default=False)

    def equations(self, x, inputs):
        own = 0.2 * inputs.delayed("u", self.echo) + (0.5 if self.boosted else 0)
        return (self.rate * (own - x.u + inputs.network + inputs.stimulus),)

    def output(self, x):
        return self.volume * np.tanh(x.u)


class Interrupter(BlockMonitor):
    """Records nothing, and raises KeyboardInterrupt once it meets a given step."""

    alarm = np.inf

    def due_steps(self, first_step, n_steps):
        return ()

    def reduce(self, first_step, block):
        if first_step + len(block) > type(self).alarm:
            raise KeyboardInterrupt
        return np.zeros(0), block[:0]


def tunable(engine, stock_noise=False):
    noise = Additive(nsig=np.array([1e-4])) if stock_noise else WhiteNoise(nsig=1e-4, noise_seed=0)
    return build(
        engine,
        Tunable(rate=0.1),
        random_network(6, longest=25),
        a=0.1,
        integrator=integrators.HeunStochastic(dt=1.0, noise=noise),
        monitors=[monitors.TemporalAverage(period=3.0), Interrupter()],
        stimulus=Stimulus(Sine(frequency=20), "n0"),
    )


def set_on(path):
    def change(sim, value):
        owner, *names, last = sim, *path.split(".")
        for name in names:
            owner = getattr(owner, name)
        setattr(owner, last, value)

    return change


CHANGES = {
    "a parameter": lambda sim, v: set_on("model.rate")(sim, 0.05 + v / 5),
    "one per region": lambda sim, v: set_on("model.rate")(sim, np.linspace(0.05, 0.1 + v / 5, 6)),
    "in place": lambda sim, v: sim.model.rate.fill(0.1 + v / 5),
    "of output": lambda sim, v: set_on("model.volume")(sim, 2 * v),
    "a delay": lambda sim, v: set_on("model.echo")(sim, float(round(6 * v))),
    "an option": lambda sim, v: set_on("model.boosted")(sim, not sim.model.boosted),
    "the gain": lambda sim, v: set_on("coupling.a")(sim, np.array([v / 5])),
    "gains": lambda sim, v: set_on("coupling.a")(sim, np.linspace(0, v / 5, 6)),
    "Scaling": lambda sim, v: set_on("coupling")(sim, coupling.Scaling(a=np.array([v / 5]))),
    "Sigmoidal": lambda sim, v: set_on("coupling")(
        sim, coupling.Sigmoidal(sigma=np.array([1 + v]))
    ),
    "Difference": lambda sim, v: set_on("coupling")(sim, coupling.Difference(a=np.array([v / 9]))),
    "nsig": lambda sim, v: set_on("integrator.noise.nsig")(sim, np.full(6, v * 1e-3)),
    "the seed": lambda sim, v: set_on("integrator.noise.noise_seed")(sim, 50 + int(9 * v)),
    "a stimulus": lambda sim, v: set_on("stimulus")(sim, Stimulus(Sine(frequency=50 * v), "n3")),
    "no stimulus": lambda sim, v: set_on("stimulus")(sim, None),
    "the state": lambda sim, v: sim.current_state.__iadd__(v),
    "a new state": lambda sim, v: set_on("current_state")(sim, np.full((1, 6, 1), round(3 * v))),
    "the past": lambda sim, v: sim.history.buffer.__imul__(v),
    "threads": lambda sim, v: set_on("threads")(sim, 1 + round(2 * v)),
}
changes = st.tuples(st.sampled_from(list(CHANGES)), st.floats(0.1, 1))
lengths = st.integers(1, 40)
actions = st.one_of(
    st.tuples(st.just("run"), lengths),
    st.tuples(st.just("iterate"), lengths, st.dictionaries(st.integers(0, 6), changes, max_size=3)),
    st.tuples(st.sampled_from(["interrupt run", "interrupt loop", "break"]), lengths),
    st.tuples(st.just("change"), changes),
    st.tuples(st.just("pickle")),
)


def iterated(sim, n_steps, planned):
    for count, ((_, sample), _) in enumerate(sim(n_steps=n_steps)):
        yield sample
        if count in planned:
            CHANGES[planned[count][0]](sim, planned[count][1])


@settings(max_examples=40)
@given(st.lists(actions, min_size=2, max_size=7), st.booleans())
@pytest.mark.filterwarnings("ignore:FastSimulator uses TVB's own")
def test_any_sequence_of_runs_changes_pickles_and_interrupts_agrees_with_tvbs_loop(steps, stock):
    fast, slow = tunable(FastSimulator, stock), tunable(Simulator, stock)
    for kind, *arguments in [*steps, ("run", 30)]:
        if kind == "run":
            ours, theirs = (sim.run(n_steps=arguments[0])[0][1] for sim in (fast, slow))
            assert_allclose(ours.ravel(), theirs.ravel(), atol=2e-6)
        elif kind == "iterate":
            ours, theirs = (list(iterated(sim, *arguments)) for sim in (fast, slow))
            assert_allclose(ours, theirs, atol=2e-6)
        elif kind == "change":
            for sim in (fast, slow):
                CHANGES[arguments[0][0]](sim, arguments[0][1])
        elif kind == "pickle":
            fast = pickle.loads(pickle.dumps(fast))
        else:  # TVB's loop is not interrupted: it runs to wherever ours has stopped
            with pytest.MonkeyPatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
                patch.setattr(Interrupter, "alarm", fast.current_step + arguments[0])
                if kind == "interrupt run":
                    fast.run(n_steps=50)
                for _ in fast(n_steps=50):
                    if kind == "break":
                        break
            slow.run(n_steps=fast.current_step - slow.current_step)
        assert fast.current_step == slow.current_step
        assert_allclose(fast.current_state, slow.current_state, atol=2e-6)


@both_engines
@pytest.mark.filterwarnings("ignore:FastSimulator uses TVB's own")
@pytest.mark.parametrize("what", sorted(CHANGES.keys() - {"threads"}))
def test_a_change_while_iterating_is_the_same_change_between_two_runs(engine, what):
    def second_half(sim):
        sim.run(n_steps=30)
        CHANGES[what](sim, 0.6)
        return sim.run(n_steps=30)[0][1]

    while_iterating = list(iterated(tunable(engine), 60, {9: (what, 0.6)}))[10:]
    assert_allclose(while_iterating, second_half(tunable(engine)), atol=1e-12)
    assert abs(while_iterating - tunable(engine).run(n_steps=60)[0][1][10:]).max() > 1e-4


@both_engines
def test_a_signal_on_its_way_keeps_the_value_with_which_it_left(engine):
    network = connectome.from_arrays([[0, 0], [1, 0]], [[0, 0], [30, 0]], speed=1)
    start = np.array([1.0, 0])[None, None, :, None]

    class Relay(Tunable):
        def equations(self, x, inputs):
            return (self.rate * (inputs.network - x.u),)

    sim = build(engine, Relay(rate=[0, 1]), network, a=1 / np.tanh(1), initial_conditions=start)
    sim.model.volume = 2  # before the first run, it holds for the past too
    early = trace(sim, 10)
    sim.model.volume = 5
    assert_allclose(np.append(early[:, 0, 1], trace(sim, 50)[:, 0, 1]), [2] * 41 + [5] * 19, 1e-6)


BIAS = 0.0
OPTIONS = types.SimpleNamespace(bias=0.0)


def hidden_settings():
    enclosed = {"bias": [0.0]}

    class Hidden(Leaky):
        shared = 0.0
        traits = Float(default=0.0)

        def __init__(self, **parameters):
            super().__init__(**parameters)
            self._private, self._scaled = 0.0, lambda value: self.rate * value

        def equations(self, x, inputs):
            bias = BIAS + OPTIONS.bias + enclosed["bias"][0] + self.shared + self.traits
            return (self._scaled(bias + self._private + 1 - x.u),)

    return Hidden(), enclosed


@pytest.mark.parametrize(
    "change",
    [
        lambda model, enclosed, patch: patch.setitem(globals(), "BIAS", 1.0),
        lambda model, enclosed, patch: patch.setattr(OPTIONS, "bias", 1.0),
        lambda model, enclosed, patch: enclosed["bias"].__setitem__(0, 1.0),
        lambda model, enclosed, patch: setattr(type(model), "shared", 1.0),
        lambda model, enclosed, patch: setattr(model, "traits", 1.0),
        lambda model, enclosed, patch: setattr(model, "_private", 1.0),
        lambda model, enclosed, patch: setattr(model, "rate", 0.4),
    ],
)
@pytest.mark.parametrize("between_runs", [False, True])
def test_whatever_the_equations_read_may_change(change, between_runs):
    def samples(engine):
        (model, enclosed), found = hidden_settings(), []
        sim = build(engine, model, unconnected(1))
        with pytest.MonkeyPatch.context() as patch:
            for n_steps in (3, 5) if between_runs else (8,):
                for ((time, sample),) in sim(n_steps=n_steps):
                    found.append(sample.item())
                    if time == 3:
                        change(model, enclosed, patch)
        return found

    assert_allclose(samples(FastSimulator), samples(Simulator))
    assert samples(Simulator)[-1] > 0.7


@pytest.mark.filterwarnings("ignore:FastSimulator uses TVB's own")
def test_tvbs_own_waveform_and_sensors_carry_on_when_the_engine_changes_within_a_call():
    class Odd(coupling.Linear):
        def __call__(self, step, history):
            return super().__call__(step, history)

    def samples(engine):
        sim = presets.griffiths_2020("tvb76", noise=0, compiled=engine is FastSimulator)
        sim.stimulus = StimuliRegion(
            connectivity=sim.connectivity, temporal=equations.Sinusoid(), weight=np.full(76, 0.01)
        )
        sim.monitors = [
            monitors.SubSample(period=2.0),
            monitors.EEG.from_file(period=9.0, obsnoise=None),
        ]
        for region, eeg in sim.configure()(simulation_length=40):
            if region is not None and region[0] == 14:
                sim.coupling = Odd(a=sim.coupling.a)
            if eeg is not None:
                yield eeg[1]

    ours, theirs = list(samples(FastSimulator)), np.array(list(samples(Simulator)))
    assert_allclose(ours, theirs, atol=1e-5 * np.nanmax(abs(theirs)))


class Scaled(BlockMonitor):
    early = Float(default=1.0)
    live = Float(default=1.0)

    def config_for_sim(self, simulator):
        super().config_for_sim(simulator)
        self._factor = self.early

    def reduce(self, first_step, block):
        return np.arange(len(block)) + float(first_step), self._factor * self.live * block


MONITORS = {
    "low": (lambda: BandPower(period=5), 9.0),
    "period": (lambda: monitors.TemporalAverage(period=5.0), 10.0),
    "variables_of_interest": (lambda: monitors.SubSample(period=5.0), np.array([1])),
    "window": (lambda: StimulusLocked(onsets=[20], window=(-5, 5)), np.array([-9.0, 9])),
    "reference": (lambda: head.ScalpEEG("O1, O2", period=5), "Cz"),
    "moment_density": (lambda: head.ScalpEEG(period=5), 0.7),
    "hrf_length": (lambda: monitors.Bold(period=8.0), 400.0),
    "early": (Scaled, 2.0),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("setting", MONITORS)
def test_a_monitors_new_setting_is_refused_until_it_is_configured(setting, compiled):
    make, value = MONITORS[setting]
    recorded = {"variables_of_interest": ("u_e", "u_i"), "compiled": compiled, "seed": 0}
    sim, wanted = presets.griffiths_2020("tvb76", monitors=make(), **recorded), make()
    for monitor in (sim.monitors[0], wanted):
        setattr(monitor, setting, value)
    for run in (lambda: simulate(sim, 40), lambda: next(sim(n_steps=40))):
        with pytest.raises(RuntimeError, match=rf"The {setting} of the monitor .*configure\(\)"):
            run()
    expected = simulate(presets.griffiths_2020("tvb76", monitors=wanted, **recorded), 40)
    assert_array_equal(simulate(sim.configure(), 40).data, expected.data)


@both_engines
def test_a_monitor_may_be_configured_by_itself_or_read_a_setting_as_it_runs(engine):
    watching = [monitors.TemporalAverage(period=5.0), Scaled()]
    sim = build(engine, Leaky(), unconnected(1), monitors=watching, stimulus=Stimulus(Sine()))
    sim.run(n_steps=20)
    watching[0].period, watching[1].live = 10.0, 0.0
    watching[0].config_for_sim(sim)
    (times, _), (_, scaled) = sim.run(n_steps=20)
    assert (times.tolist(), scaled.any()) == ([25, 35], False)


@both_engines
@pytest.mark.parametrize(
    ("what", "change"),
    [
        ("weights", lambda sim: sim.connectivity.weights.fill(0)),
        ("speed", lambda sim: set_on("connectivity.speed")(sim, np.array([2.0]))),
        ("conduction_speed", lambda sim: set_on("conduction_speed")(sim, 7.0)),
        ("dt", lambda sim: set_on("integrator.dt")(sim, 0.5)),
        ("ntau", lambda sim: set_on("integrator.noise.ntau")(sim, 2.0)),
        (
            "initial_conditions",
            lambda sim: set_on("initial_conditions")(sim, np.ones((1, 1, 6, 1))),
        ),
        ("TemporalAverage", lambda sim: setattr(sim.monitors[0], "period", 6.0)),
        ("The model", lambda sim: set_on("model")(sim, Tunable())),
    ],
)
def test_what_needs_configure_is_refused_at_the_next_sample(engine, what, change):
    sim = tunable(engine, stock_noise=True)
    samples = sim(n_steps=60)
    next(samples)
    change(sim)
    with pytest.raises(RuntimeError, match=rf"{what} has changed.*configure\(\)"):
        next(samples)


@both_engines
def test_a_dense_coupling_takes_a_parameter_for_each_region(engine):
    levels = np.linspace(-1, 1, 4)
    dense = coupling.Sigmoidal(cmin=levels, cmax=levels)
    sim = build(engine, Leaky(rate=1), random_network(4), coupling=dense)
    assert_allclose(trace(sim, 1).ravel(), levels)


@pytest.mark.parametrize("between_runs", [False, True])
@pytest.mark.parametrize("where", ["nested module", "imported as it runs", "slots", "opaque"])
def test_settings_are_found_in_modules_and_in_objects_without_a_dict(
    where, between_runs, monkeypatch
):
    project, config = types.ModuleType("project"), types.ModuleType("my_config")
    project.config, config.GAIN = config, 1.0
    monkeypatch.setitem(sys.modules, "my_config", config)
    slots = dataclasses.make_dataclass("Slots", ["GAIN"], slots=True)(1.0)
    opaque = array.array("d", [1.0])

    def imported():
        import my_config

        return my_config.GAIN

    read, change = {
        "nested module": (lambda: project.config.GAIN, lambda: setattr(config, "GAIN", 2.0)),
        "imported as it runs": (imported, lambda: setattr(config, "GAIN", 2.0)),
        "slots": (lambda: slots.GAIN, lambda: setattr(slots, "GAIN", 2.0)),
        "opaque": (lambda: opaque[0], lambda: opaque.__setitem__(0, 2.0)),
    }[where]

    class Reading(Leaky):
        def equations(self, x, inputs):
            return (read() - x.u,)

    sim, found = build(FastSimulator, Reading(), unconnected(1)), []
    for n_steps in (2, 2) if between_runs else (4,):
        for ((time, sample),) in sim(n_steps=n_steps):
            found.append(sample.item())
            if time == 2:
                change()
    assert found == [1, 1, 2, 2]


@pytest.mark.filterwarnings("ignore:The monitor Counting is called from Python")
def test_what_a_run_leaves_on_a_monitor_does_not_pass_for_configuring_it():
    class Counting(monitors.SubSample):
        def sample(self, step, state):
            self.count = step
            return super().sample(step, state)

    stimulus = Stimulus(Sine() + Triggered(Pulses(), "n0", 0.1, onset=50))
    for monitor, setting, value in [
        (Counting(period=2.0), "period", 4.0),
        (StimulusLocked(window=(-5, 5)), "window", np.array([-5.0, 9])),
    ]:
        sim = build(FastSimulator, Leaky(), unconnected(1), monitors=[monitor], stimulus=stimulus)
        simulate(sim, 250)
        setattr(monitor, setting, value)
        with pytest.raises(RuntimeError, match=f"The {setting} of the monitor"):
            simulate(sim, 250)
