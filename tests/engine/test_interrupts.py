"""However a run is cut short, it stands at a whole step and continues exactly."""

import _thread
import contextlib
import itertools
import pickle
import signal
import sys
import threading

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator import integrators, models, monitors
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, explore, presets, simulate
from tvb_ext_rhythms._native import integrator as compiled
from tvb_ext_rhythms.monitors import AntiAliased, BandPower
from tvb_ext_rhythms.stimuli import PhaseLocked, Pulses, Sine, Stimulus

ROUTES = {
    "run": lambda sim, n: sim.run(n_steps=n),
    "simulate": lambda sim, n: simulate(sim, n, progress=False),
    "iterate": lambda sim, n: list(sim(n_steps=n)),
}


class Charged(Leaky):
    def equations(self, x, inputs):
        total = inputs.network + inputs.stimulus + inputs.polarisation + inputs.delayed("u", 4) / 9
        return (self.rate * (total - x.u),)


def with_every_memory(engine, threads=1):
    """Return a Simulator with each kind of thing that a run changes."""
    noise = Additive(nsig=np.array([1e-4]), ntau=3.0, noise_seed=1)
    stimulus = Stimulus(Sine(frequency=30), "n1", polarises=True)
    if threads == 1:
        stimulus += Stimulus(PhaseLocked("n1", (20, 40), latency=3), "n2", 0.1)
    watching = [
        *(monitors.TemporalAverage(period=7.0), AntiAliased(period=2), BandPower(period=5)),
        monitors.Bold(period=8.0, hrf_length=200.0),
    ]
    integrator = integrators.HeunStochastic(dt=1.0, noise=noise)
    parts = {"integrator": integrator, "monitors": watching, "stimulus": stimulus}
    sim = build(engine, Charged(), random_network(17, longest=20), a=0.05, **parts)
    sim.threads = threads
    return sim


def stock(engine):
    integrator = integrators.EulerStochastic(dt=1.0, noise=Additive(nsig=np.array([1e-4])))
    parts = {"integrator": integrator, "monitors": [monitors.TemporalAverage(period=7.0)]}
    model = models.Linear(gamma=np.array([-0.1]))
    return build(engine, model, random_network(4, longest=20), a=0.01, **parts)


@contextlib.contextmanager
def interrupt_at(event):
    """Raise KeyboardInterrupt at the n-th entry to or return from a function; yield the count."""
    count = itertools.count(1)

    def profile(frame, kind, argument):
        is_generator = frame.f_code.co_flags & 0x20  # whose clean-up would swallow the exception
        if kind in ("call", "c_return") and not is_generator and next(count) == event:
            raise KeyboardInterrupt

    sys.setprofile(profile)
    try:
        yield count
    finally:
        sys.setprofile(None)


def assert_continues(sim, make):
    later = sim.run(n_steps=40)
    reference = make()
    reference.run(n_steps=sim.current_step - 40)
    for actual, expected in zip(later, reference.run(n_steps=40), strict=True):
        assert_array_equal(actual[0], expected[0])
        assert_array_equal(actual[1], expected[1])


# A progress bar that is interrupted while it is being made complains in its destructor.
@pytest.mark.filterwarnings("ignore:.*tqdm.__del__:pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("make", "route"),
    [
        *((lambda: with_every_memory(FastSimulator), route) for route in ROUTES),
        *((lambda: with_every_memory(Simulator), route) for route in ROUTES),
        (lambda: with_every_memory(FastSimulator, threads=3), "run"),
        (lambda: stock(Simulator), "simulate"),
    ],
)
def test_an_interrupt_anywhere_leaves_a_whole_step(make, route, monkeypatch):
    for name in ("_VALUES_PER_CHUNK", "_VALUES_PER_CHUNK_OF_THREADS"):
        monkeypatch.setattr(compiled, name, 400)
    for _ in range(2):  # the first run fills caches
        sim = make()
        with interrupt_at(0) as count:
            ROUTES[route](sim, 80)
    clocks = set()
    for event in np.random.default_rng(0).integers(1, next(count) - 9, 12):
        sim = make()
        with contextlib.suppress(KeyboardInterrupt), interrupt_at(event):
            ROUTES[route](sim, 80)
        assert_continues(sim, make)
        clocks.add(sim.current_step - 40)
    assert any(0 < clock < 80 for clock in clocks)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_real_ctrl_c(threads, request):
    # A background job ignores Ctrl-C, and importing dask_jobqueue turns it into an exit.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def make():
        sim = presets.griffiths_2020(seed=0, monitors=monitors.TemporalAverage(period=30.0))
        sim.threads = threads
        return sim

    simulate(sim := make(), 30)
    (timer := threading.Timer(0.05, _thread.interrupt_main)).start()
    with pytest.raises(KeyboardInterrupt):
        sim.run(n_steps=10**7)
    timer.join()
    assert_continues(sim, make)


@both_engines
def test_a_loop_that_is_left_by_break_goes_on_from_there_even_in_a_pickle(engine):
    sim = with_every_memory(engine)
    for count, _ in enumerate(sim(n_steps=1000)):
        if count == 20:
            break
    for each in (pickle.loads(pickle.dumps(sim)), sim):
        assert_continues(each, lambda: with_every_memory(engine))
        assert each.current_step > 60


def test_a_run_inside_a_loop_is_taken_up_or_refused():
    def samples(engine):
        sim, found = build(engine, Leaky(), random_network(3), stimulus=Stimulus(Sine())), []
        for ((time, sample),) in sim(n_steps=20):
            found += [sample, *(sim.run(n_steps=5)[0][1] if time == 3 else ())]
        return found

    whole = build(FastSimulator, Leaky(), random_network(3), stimulus=Stimulus(Sine()))
    assert_array_equal(samples(FastSimulator), whole.run(n_steps=20)[0][1])
    with pytest.raises(RuntimeError, match="run or configured while this loop"):
        samples(Simulator)


@pytest.mark.filterwarnings("ignore:The EEG monitor records more sensor noise")
@pytest.mark.parametrize("compiled", [True, False])
def test_a_sham_is_its_trial_up_to_the_stimulus_whatever_the_monitor_remembers(compiled):
    eeg = monitors.EEG.from_file(period=3.0, obsnoise=Additive(nsig=np.array([1e-3])))
    real, sham = explore.run_trials(
        lambda seed: presets.griffiths_2020("tvb76", seed=seed, monitors=eeg, compiled=compiled),
        Stimulus(Pulses(width=5), amplitude=0.1),
        n_trials=1,
        onsets=(150, 150),
        window=(-30, 30),
        seed=0,
    )
    assert_array_equal(real.data[:9], sham.data[:9])
    assert abs(real.data[12:] - sham.data[12:]).max() > 0


@both_engines
@pytest.mark.parametrize("kind", [int, np.float32, bool])
def test_a_state_of_any_type_is_taken_as_numbers(engine, kind):
    given, usual = (build(engine, Leaky(), random_network(3), a=0.1) for _ in range(2))
    given.current_state, usual.current_state[:] = np.ones((1, 3, 1), kind), 1
    assert_allclose(given.run(n_steps=30)[0][1], usual.run(n_steps=30)[0][1], rtol=0)
