"""What is too large to finish is refused before it takes memory or time."""

import subprocess
import sys

import pytest

MISTAKES = {
    "sweep(f, {'a': range(10**9)})": "grid has 1,000,000,000 points",
    "sweep(f, {'a': range(10**30)})": "the limit is 50,000,000",
    "sweep(f, {'a': np.broadcast_to(1.0, 10**9)})": "grid has 1,000,000,000 points",
    "sweep(f, dict.fromkeys('abc', np.arange(1000)), 'store')": "1,000 of 'a' times 1,000 of 'b'",
    "sweep(f, {'a': itertools.count()})": "grid['a'] has not ended",
    "sweep(f, {'a': [1]}, repeats=10**9)": "fewer values or repeats",
    "sweep(f, {'a': range(10**5)}, workers=10**5)": "workers is 100,000",
    "sweep(lambda a: {'y': np.ones(10**6)}, {'a': range(10**6)}, workers=1)": "take 8,000 GB",
    "fit(evaluations=10**9)": "evaluations must be at most 1,000,000",
    "fit(repeats=10**9)": "repeats must be at most 10,000",
}
PROGRAM = """
import functools, itertools, resource, sys
import numpy as np, psutil
from tvb_ext_rhythms.explore import fit_spectrum, sweep

def f(**point):
    return {"y": 1}

fit = functools.partial(fit_spectrum, [8, 9, 10, 11], [1, 3, 2, 1], f, {"g": (0, 1)}, workers=1)
process = psutil.Process()
memory, seconds = process.memory_info().vms + 2**30, round(sum(process.cpu_times())) + 30
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for call in sys.argv[1:]:
    try:
        print(eval(call))
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_each_limit_holds_under_a_cap_on_memory_and_time(tmp_path):
    line = [sys.executable, "-c", PROGRAM, *MISTAKES]
    said = subprocess.check_output(line, cwd=tmp_path, text=True).splitlines()
    for expected, message in zip(MISTAKES.values(), said, strict=True):
        assert expected in message
    assert not list(tmp_path.iterdir())
