"""Calls beyond a limit are refused at once, and calls within take memory in step with the job."""

import json
import subprocess
import sys

import pytest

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
}
SMALL = [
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
from tvb_ext_rhythms import connectome, explore, monitors, presets, simulate
from tvb_ext_rhythms.stimuli import *

brain = presets.griffiths_2020

def trials(**settings):
    settings = {"onsets": (200, 300), "window": (-100, 100), **settings}
    return explore.run_trials(brain, Stimulus(Pulses()), seed=0, progress=False, **settings)

def locked(pulses):
    return brain(stimulus=Stimulus(pulses, amplitude=0.1), monitors=monitors.StimulusLocked())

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
