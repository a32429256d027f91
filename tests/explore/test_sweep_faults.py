"""Sweeps in real processes that are killed, run out of disk or share a store."""

import functools
import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil
import pytest

from tvb_ext_rhythms import explore

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

N_POINTS = 60
# Points from `gate` on wait for ever, which holds the sweep at a known stage.
DRIVER = f"""
import os, resource, signal, sys, time
import numpy as np
from tvb_ext_rhythms import explore

def point(x):
    with open("calls", "a") as file:
        print(x, file=file)
    time.sleep(0.03 if x < int(os.environ["GATE"]) else 600)
    return {{"y": np.random.default_rng(x).random(2000)}}

signal.signal(signal.SIGINT, signal.default_int_handler)
if limit := int(os.environ["DISK"]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
if os.environ["DIE_IN_WRITE"]:
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
explore.sweep(point, {{"x": range({N_POINTS})}}, "store", int(sys.argv[1]))
"""
EXPECTED = np.array([np.random.default_rng(x).random(2000) for x in range(N_POINTS)])


@pytest.fixture
def start(tmp_path):
    """Start the driver in its own process, and end whatever is left of it after the test."""
    (tmp_path / "driver.py").write_text(DRIVER)
    drivers = []

    def start(workers=1, gate=N_POINTS, disk=0, die_in_write=""):
        settings = {"GATE": str(gate), "DISK": str(disk), "DIE_IN_WRITE": die_in_write}
        drivers.append(
            subprocess.Popen(
                [sys.executable, "-B", "driver.py", str(workers)],
                cwd=tmp_path,
                env=os.environ | settings | {"TMPDIR": str(tmp_path)},
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        return drivers[-1]

    yield start
    for driver in drivers:
        with driver:
            driver.kill()


def saved(folder):
    """Return the points that the store holds, having checked their values."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not computed yet")
        try:
            result = explore.load_sweep(folder / "store")
        except (FileNotFoundError, ValueError) as error:
            if "no store" in str(error) or "is empty" in str(error):
                return set()
            raise
    done = (result.failure == "").values
    if done.any():
        np.testing.assert_array_equal(result.y[done], EXPECTED[done])
    return set(np.flatnonzero(done).tolist())


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def assert_resumes(start, folder):
    before = saved(folder)
    (folder / "calls").write_text("")
    assert start().wait() == 0
    computed = sorted(map(int, (folder / "calls").read_text().split()))
    assert computed == sorted(set(range(N_POINTS)) - before)
    assert len(saved(folder)) == N_POINTS


def test_killing_the_driver_at_several_moments_loses_nothing(start, tmp_path):
    driver = start(gate=0)
    wait_for((tmp_path / "store").exists)
    driver.kill()
    driver.wait()
    kept = saved(tmp_path)
    for workers, count in [(1, 1), (2, 20), (1, 40)]:
        driver = start(workers, gate=count + 10)
        wait_for(lambda count=count: len(saved(tmp_path)) >= count)
        seen, children = saved(tmp_path), psutil.Process(driver.pid).children()
        driver.kill()
        assert driver.wait() == -signal.SIGKILL
        wait_for(functools.partial(have_ended, children))
        assert kept <= seen <= (kept := saved(tmp_path))
    assert len(kept) < N_POINTS
    assert_resumes(start, tmp_path)


def test_a_full_disk_and_a_death_in_mid_write_lose_nothing(start, tmp_path):
    message = start(disk=300_000).communicate()[1]
    assert "OSError: The store store could not be used" in message
    kept = saved(tmp_path)
    assert 0 < len(kept) < N_POINTS
    assert start(disk=600_000, die_in_write="yes").wait() == -signal.SIGXFSZ
    assert (tmp_path / "store-journal").exists()
    assert kept < saved(tmp_path)
    assert_resumes(start, tmp_path)


def test_ctrl_c_stops_workers_in_the_middle_of_long_points(start, tmp_path):
    driver = start(workers=2, gate=2)
    wait_for(lambda: len(saved(tmp_path)) == 2)
    children = psutil.Process(driver.pid).children()
    driver.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in driver.communicate(timeout=120)[1]
    wait_for(functools.partial(have_ended, children))
    assert saved(tmp_path) == {0, 1}


def test_two_sweeps_on_one_store_both_finish(start, tmp_path):
    for driver in [start(), start()]:
        assert driver.wait() == 0, driver.stderr.read()
    assert len(saved(tmp_path)) == N_POINTS


def fragile(marker, x):
    """Die once at 3, as if killed from outside, and always at 5."""
    if x == 5 or (x == 3 and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return {"y": x**2}


def test_a_killed_worker_costs_nothing_and_a_point_that_kills_is_recorded(tmp_path):
    function = functools.partial(fragile, tmp_path / "marker")
    result = explore.sweep(function, {"x": range(5)}, tmp_path / "store", workers=2)
    assert (tmp_path / "marker").exists()
    assert result.y.values.tolist() == [0, 1, 4, 9, 16]
    with pytest.warns(RuntimeWarning, match=r"1 of 7 points failed.*x=5 \(the worker died"):
        result = explore.sweep(function, {"x": range(7)}, tmp_path / "store", workers=2)
    np.testing.assert_array_equal(result.y, [0, 1, 4, 9, 16, np.nan, 36])


class Poison:
    def __call__(self, x):
        return {"y": x}

    def __reduce__(self):
        return os._exit, (1,)


def test_workers_that_cannot_start_stop_the_sweep_and_blame_no_point():
    with pytest.raises(RuntimeError, match="Workers die before they compute anything"):
        explore.sweep(Poison(), {"x": [1]}, workers=2)


def test_workers_wait_for_the_next_sweep_but_not_for_ever(monkeypatch):
    def pids():
        return explore.sweep(lambda x: {"pid": os.getpid()}, {"x": [1, 2]}, workers=2).pid.values

    workers = [psutil.Process(int(pid)) for pid in pids()]
    assert not have_ended(workers)
    monkeypatch.setattr("tvb_ext_rhythms.explore._sweep.executors._WAIT_FOR_NEXT_SWEEP_S", 0)
    pids()
    wait_for(functools.partial(have_ended, workers))
