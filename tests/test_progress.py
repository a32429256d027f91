"""Progress bars tell the time that is left, and keep out of a notebook's red."""

import sys
from types import SimpleNamespace

import pytest

from tvb_ext_rhythms._utils.progress import progress_bar


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("tqdm.std.time", lambda: clock.now)
    return clock


def times_left(clock, arrivals, **options):
    shown = []
    with progress_bar("Sweep", keep=True, bar_format="{remaining}", **options) as bar:
        for clock.now in arrivals:
            bar.update()
            shown.append(str(bar))
    return shown


def test_the_time_left_leaves_out_the_start(clock):
    assert times_left(clock, [20, 20.5, 21], total=62, initial=39) == ["?", "00:10", "00:10"]


def test_workers_that_finish_together_do_not_make_the_rest_seem_quick(clock):
    arrivals = [620, 621, 1220, 1221]
    shown = times_left(clock, arrivals, total=8, warm_up=2)
    assert (shown[:2], shown[3]) == (["?", "?"], "20:00")


def test_in_a_notebook_nested_bars_share_a_line_that_is_not_stderr(clock, capsys, monkeypatch):
    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    for _ in progress_bar("Trials", range(2)):
        for _ in progress_bar("Simulating", range(2)):
            clock.now += 3
    printed = capsys.readouterr()
    assert (printed.err, "\n" in printed.out) == ("", False)
    assert "Trials" in printed.out
    assert "Simulating" in printed.out
