"""Calls beyond a limit are refused at once, and calls within take memory in step with the job."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tvb_ext_rhythms import connectome, datasets, presets, simulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The caps are those of Linux.")

MEMORY = 400e6  # bytes of address space, beyond what a small run takes
SECONDS = 20  # of processor time for each call

REFUSED = {
    "trials(n_trials=10**9)": "n_trials must be at most",
    "trials(n_trials=10**5, window=(-100, 50_000))": "epochs of n_trials=100000 would take",
    "trials(onsets=(1e15, 1e15))": "latest of onsets (ms) must be at most",
    "trials(window=(-100, 1e30))": "window's reach (ms) must be at most",
    "presets.lefebvre_2015(N=10**6)": "N must be at most",
    "locked(Pulses(count=10**12))": "count × trains must be at most",
    "simulate(locked(Pulses(count=10**6, frequency=1)), 1e9)": "recording would take",
    "BandNoise(low=10, high=10 + 1e-12)": "low and high are 1e-12 Hz apart",
    "brain(dt=1e-300)": "dt must be at least 1e-06",
    "brain(dt=1e9)": "dt must be at most",
    "presets.lefebvre_2015(dt=1e-9)": "dt must be at least 1e-06",
    "brain(dt=1e-4)": "steps of dt 0.0001 ms, and the limit is 200,000",
    "brain(dt=5e-4)": "steps of dt 0.0005 ms, which would take",
    "brain(speed=1e-4)": "at a speed of 0.0001 mm/ms gives a delay",
    "brain(speed=1e-4, compiled=False)": "at a speed of 0.0001 mm/ms gives a delay",
    "brain(with_lengths(1e12, 0))": "A tract length of 1e+12 mm",
    "brain(tau_ct=1e9)": "tau_ct of CTWC gives a delay",
    "stock(FastSimulator, speed=1e-4).configure()": "at a speed of 0.0001 mm/ms",
    "simulate(stock(Simulator, speed=1e-4), 10)": "at a speed of 0.0001 mm/ms",
    "brain(monitors=monitors.AntiAliased(period=1e7))": "period=1e+07 would take",
    "simulate(brain(), 1e300)": "duration 1e+300 ms is",
    "simulate(brain(monitors=GlobalAverage(period=1e6)), 1e12)": "duration 1e+12 ms is",
    "simulate(brain(), 1e9)": "a shorter duration",
    "simulate(brain(), 10, discard=1e12)": "discard 1e+12 ms is",
    "brain().run(simulation_length=1e300)": "simulation_length 1e+300 ms is",
}
SMALL = [
    "simulate(brain(with_lengths(50, 1e6)), 100)",
    "simulate(brain(with_lengths(50, 2e5), dt=0.5, compiled=False), 10)",
    "simulate(brain(with_lengths(50, 1e300)), 100)",
    "simulate(brain(dt=0.002), 10)",
    "simulate(brain(speed=0.01), 10)",
    "next(iter(brain()(simulation_length=1e15)))",
    "simulate(locked(Pulses(onset=500, count=10**5, frequency=1)), 2000)",
    "simulate(locked(ThetaBurst(onset=500, bursts=1, trains=10**5)), 2000)",
    "simulate(brain(stimulus=Stimulus(Pulses(count=10**12), amplitude=0.1)), 2000)",
    "simulate(brain(stimulus=Stimulus(BandNoise(low=10, high=10.001), amplitude=0.1)), 5000)",
    "BandNoise(low=600, high=600.00001).evaluate([0, 1e3, 1e9])",
    "trials(n_trials=1, onsets=(1e6, 1e6))",
]

UNDER_CAPS = """
import json, resource, signal, sys
import numpy as np, psutil
from tvb.simulator.monitors import GlobalAverage
from tvb.simulator.simulator import Simulator
from tvb_ext_rhythms import FastSimulator, connectome, datasets, explore
from tvb_ext_rhythms import monitors, presets, simulate
from tvb_ext_rhythms.stimuli import *

brain = presets.griffiths_2020

def trials(**settings):
    settings = {"onsets": (200, 300), "window": (-100, 100), **settings}
    return explore.run_trials(brain, Stimulus(Pulses()), seed=0, progress=False, **settings)

def locked(pulses):
    return brain(stimulus=Stimulus(pulses, amplitude=0.1), monitors=monitors.StimulusLocked())

def with_lengths(present, absent):
    network = datasets.connectome("tvb68")
    return connectome.copy(network, lengths=np.where(network.weights > 0, present, absent))

def stock(engine, speed):
    return engine(connectivity=connectome.copy(datasets.connectome("tvb68"), speed=speed))

def out_of_time(*_):
    raise TimeoutError("out of time")

trials(n_trials=1), BandNoise().evaluate([0])
calls, memory, seconds = json.loads(sys.argv[1])
cap = psutil.Process().memory_info().vms + int(memory)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
signal.signal(signal.SIGPROF, out_of_time)
outcomes = {}
for call in calls:
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        eval(call)
        outcomes[call] = "done"
    except Exception as error:
        outcomes[call] = f"{type(error).__name__}: {error}"
print(json.dumps(outcomes))
"""


@pytest.fixture(scope="module")
def outcomes():
    arguments = json.dumps([[*REFUSED, *SMALL], MEMORY, SECONDS])
    command = [sys.executable, "-c", UNDER_CAPS, arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize(("call", "message"), REFUSED.items())
def test_a_call_beyond_a_limit_is_refused_by_name(outcomes, call, message):
    assert outcomes[call].startswith(("ValueError", "MemoryError"))
    assert message in outcomes[call]


@pytest.mark.parametrize("call", SMALL)
def test_a_small_job_takes_little_memory(outcomes, call):
    assert outcomes[call] == "done"


@pytest.mark.parametrize("compiled", [True, False])
def test_lengths_on_absent_edges_change_nothing(compiled):
    network = datasets.connectome("tvb68")
    padded = np.where(network.weights > 0, network.tract_lengths, 1e6)
    plain, other = (
        simulate(presets.griffiths_2020(each, seed=0, compiled=compiled), 150)
        for each in (network, connectome.copy(network, lengths=padded))
    )
    np.testing.assert_array_equal(other.data, plain.data)
    np.testing.assert_array_equal(other.connectivity.tract_lengths, padded)
