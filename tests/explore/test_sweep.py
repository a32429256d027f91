import functools
import importlib
import itertools
import os
import sqlite3
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import explore
from tvb_ext_rhythms.explore._sweep.grid import Grid

sweep = functools.partial(explore.sweep, workers=1)


def spectrum(gain, seed=0):
    values = gain * np.random.default_rng(seed).random(3)
    frequency = ("frequency", [1.0, 2.0, 4.0], {"units": "Hz"})
    power = xr.DataArray(values, {"frequency": frequency}, attrs={"units": "V²", "seed": seed})
    return {"power": power, "total": values.sum(), "peak": int(values.argmax())}


def logged(log, x, y=0):
    with log.open("a") as file:
        print(x, y, file=file)
    if (log.parent / f"break {x}").exists():
        raise FloatingPointError(f"u_e is not finite for {x}")
    return {"z": 10 * x + y}


@pytest.fixture
def counted(tmp_path):
    """A function, and a way to ask how often it has been called since the last time."""
    log = tmp_path / "log"
    log.touch()

    def n_calls():
        count = len(log.read_text().splitlines())
        log.write_text("")
        return count

    return functools.partial(logged, log), n_calls


@pytest.fixture
def store(tmp_path):
    return tmp_path / "new folder" / "a?b#c.sweep"


values = st.integers() | st.floats(allow_nan=False) | st.text(max_size=3) | st.none()
axes = st.lists(values | st.tuples(values, values), min_size=1, max_size=3, unique=True)


@given(st.dictionaries(st.sampled_from("abc"), axes, min_size=1))
def test_every_point_lands_in_its_own_cell_also_through_a_store(tmp_path_factory, grid):
    store = tmp_path_factory.mktemp("store") / "store"

    def function(**point):
        return {"text": ascii(point)}

    expected = [ascii(dict(zip(grid, p, strict=True))) for p in itertools.product(*grid.values())]
    for _ in range(2):
        assert sweep(function, grid, store).text.values.ravel().tolist() == expected
    assert explore.load_sweep(store).text.values.ravel().tolist() == expected


def test_labels_units_and_types_are_kept_and_repeats_are_seeds(tmp_path):
    result = sweep(spectrum, {"gain": np.array([2.0, 1.0])}, repeats=3)
    assert result.power.dims == ("gain", "seed", "frequency")
    assert_array_equal(result.power.sel(gain=2, seed=1), spectrum(2, 1)["power"])
    assert (result.power.attrs, result.frequency.attrs) == ({"units": "V²"}, {"units": "Hz"})
    assert result.peak.dtype.kind == "i"
    assert result.mean("seed").total.shape == (2,)
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf").equals(result)


def test_outputs_that_differ_between_points_are_aligned_by_label():
    def ragged(n):
        labelled = xr.DataArray([n, -n], {"region": [f"r{n + 1}", f"r{n}"]})
        return {"labelled": labelled, "bare": np.arange(n), **({"extra": True} if n == 2 else {})}

    result = sweep(ragged, {"n": [1, 2]})
    assert list(result.region) == ["r1", "r2", "r3"]
    assert_array_equal(result.labelled, [[-1, 1, np.nan], [np.nan, -2, 2]])
    assert_array_equal(result.bare, [[0, np.nan], [0, 1]])
    assert_array_equal(result.extra, [np.nan, 1])


def test_outputs_share_a_dimension_without_losing_its_order():
    def two(x):
        both = xr.DataArray([1, 2], {"region": ["z", "a"]})
        return {"p": both, "q": x * both}

    assert list(sweep(two, {"x": [1, 2]}).region) == ["z", "a"]


def test_only_missing_points_are_computed_also_on_a_refined_and_reordered_grid(counted, store):
    function, n_calls = counted
    first = sweep(function, {"x": [0, 1], "y": [1, 2]}, store)
    assert n_calls() == 4
    assert sweep(function, {"x": [0, 1], "y": [1, 2]}, store).identical(first)
    assert n_calls() == 0
    grid = {"y": [2, 1], "x": np.linspace(0, 1, 3)}
    refined = sweep(function, grid, store)
    assert n_calls() == 2
    assert refined.identical(sweep(function, grid))
    assert sweep(function, {"x": [1], "y": [2]}, store).z.values.tolist() == [[12]]


def test_loading_names_the_points_that_are_missing(counted, store):
    sweep(counted[0], {"x": [2], "y": [1]}, store)
    sweep(counted[0], {"x": [1], "y": [2]}, store)
    with pytest.warns(RuntimeWarning, match="2 of 4 points are not computed yet.* x=1, y=1"):
        result = explore.load_sweep(store)
    assert_array_equal(result.z, [[np.nan, 12], [21, np.nan]])
    assert result.failure.sel(x=2, y=2) == "not computed"


def test_a_failure_is_recorded_and_computed_again_only_on_request(counted, store, tmp_path):
    function, n_calls = counted
    (tmp_path / "break 1").touch()
    for expected_calls in (3, 0):
        with pytest.warns(RuntimeWarning, match=r"1 of 3 points failed.* x=1 \(FloatingPointError"):
            result = sweep(function, {"x": [0, 1, 2]}, store)
        assert n_calls() == expected_calls
        assert_array_equal(result.z, [0, np.nan, 20])
        assert list(result.failure) == ["", "FloatingPointError: u_e is not finite for 1", ""]
        (tmp_path / "break 1").unlink(missing_ok=True)
    assert_array_equal(sweep(function, {"x": [0, 1, 2]}, store, retry=True).z, [0, 10, 20])
    assert n_calls() == 1
    assert_array_equal(explore.load_sweep(store).z, [0, 10, 20])


def test_a_point_with_nothing_finite_has_diverged():
    with pytest.warns(RuntimeWarning, match="1 of 2 points failed"):
        result = sweep(lambda x: {"peak": np.nan, "power": x}, {"x": [1.0, np.inf]})
    assert list(result.failure) == ["", "diverged: no output is finite"]


def test_a_sweep_in_which_everything_fails_still_says_why():
    with pytest.warns(RuntimeWarning, match="2 of 2 points failed.*SystemExit: 1"):
        assert list(sweep(lambda x: sys.exit(x), {"x": [1, 2]})) == ["failure"]


def test_an_interruption_keeps_every_finished_point_and_a_counter_is_no_setting(store):
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return {"y": x}

    with pytest.raises(KeyboardInterrupt):
        sweep(function, {"x": range(6)}, store)
    assert_array_equal(sweep(function, {"x": range(6)}, store).y, range(6))
    assert calls == [0, 1, 2, 3, 3, 4, 5]


@pytest.mark.parametrize(
    ("function", "grid", "reason"),
    [
        (functools.partial(spectrum, seed=2), {"gain": [1]}, "seed was 1 and is now 2"),
        (lambda gain: {"y": gain}, {"gain": [1]}, "the code of the function has changed"),
        (spectrum, {"gain": [1], "seed": [1]}, "over gain, and this one over gain, seed"),
    ],
)
def test_another_sweeps_store_is_refused_and_left_as_it_was(store, function, grid, reason):
    sweep(functools.partial(spectrum, seed=1), {"gain": [1, 2]}, store)
    before = store.read_bytes()
    with pytest.raises(ValueError, match=reason):
        sweep(function, grid, store)
    assert store.read_bytes() == before


@pytest.mark.parametrize("content", [b"x", b"my notes\n" * 100, "database"])
def test_a_file_that_is_no_store_is_left_alone(tmp_path, content):
    path = tmp_path / "file"
    if content == "database":
        with closing(sqlite3.connect(path)) as database:
            database.execute("CREATE TABLE points (x)")
    else:
        path.write_bytes(content)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="is not the store of a sweep"):
        sweep(spectrum, {"gain": [1]}, path)
    assert path.read_bytes() == before


def test_the_byte_with_which_macos_starts_a_file_on_fat_is_an_empty_store(tmp_path):
    (tmp_path / "store").write_bytes(b"S")
    with pytest.raises(ValueError, match="is empty"):
        explore.load_sweep(tmp_path / "store")
    result = sweep(spectrum, {"gain": [1]}, tmp_path / "store")
    assert explore.load_sweep(tmp_path / "store").identical(result)


def test_a_missing_or_newer_store_is_explained(store):
    with pytest.raises(FileNotFoundError, match="There is no store"):
        explore.load_sweep(store)
    sweep(spectrum, {"gain": [1]}, store)
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(ValueError, match=r"format version 3.*Upgrade"):
        explore.load_sweep(store)


def test_adding_points_with_an_upgraded_library_warns(store, monkeypatch):
    sweep(spectrum, {"gain": [1]}, store)
    monkeypatch.setattr(xr, "__version__", "9999")
    sweep(spectrum, {"gain": [1]}, store)
    with pytest.warns(RuntimeWarning, match=r"begun with xarray .* \(now 9999\)"):
        sweep(spectrum, {"gain": [1, 2]}, store)


@pytest.mark.parametrize(
    ("function", "grid", "options", "message"),
    [
        (spectrum, {"gian": [1]}, {}, "no argument 'gian'. Did you mean 'gain'"),
        (spectrum, {"seed": [1]}, {}, "missing a required argument: 'gain'"),
        (spectrum, {}, {}, "grid is empty"),
        (spectrum, {"gain": []}, {}, "has no values"),
        (spectrum, {"gain": 1}, {}, "must be a list"),
        (spectrum, {"gain": "ab"}, {}, "must be a list"),
        (spectrum, {"gain": [1, 1.0]}, {}, "has 1.0 twice"),
        (spectrum, {"gain": [np.nan]}, {}, "has a NaN"),
        (spectrum, {"gain": [object()]}, {}, "Sweep over names"),
        (spectrum, {"gain": [1], "seed": [1]}, {"repeats": 2}, "has already"),
        (spectrum, {"gain": [1]}, {"workers": 0}, "at least 1"),
        (spectrum, {"gain": [1]}, {"client": "cluster"}, "must be a distributed.Client"),
        (lambda x: {"y": x}, {"x": [1]}, {"repeats": 2}, "no argument 'seed'"),
        (lambda x: x, {"x": [1]}, {}, "must return a dict"),
        (lambda x: {"y": object()}, {"x": [1]}, {}, "output 'y' must be a number"),
        (lambda x: {"x": x}, {"x": [1]}, {}, "belongs to an axis"),
        (lambda frequency: spectrum(1), {"frequency": [1]}, {}, "belongs to an axis"),
        (lambda x: {"y": np.ones([1] * x)}, {"x": [1, 2]}, {}, "between x=1 and x=2"),
    ],
)
def test_mistakes_are_named(function, grid, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sweep(function, grid, **options)


def test_a_key_leads_back_to_its_point_on_any_grid_that_has_it():
    grid = Grid({"b": ["x,y", (1, (2, "]")), None], "a": [1.0, 0.5]})
    other = Grid({"a": [7, 1], "b": [(1.0, (2, "]")), "x", "x,y"]})
    assert [grid.key(i) for i in (0, 3)] == ['1,"x,y"', '0.5,[1,[2,"]"]]']
    assert [other.index(grid.key(i)) for i in range(6)] == [5, None, 3, None, None, None]


def blas_threads(x):
    np.ones((2, 2)) @ np.ones(2)
    return {"n": max((pool["num_threads"] for pool in threadpoolctl.threadpool_info()), default=1)}


@pytest.mark.parametrize("workers", [1, 2])
def test_blas_has_one_thread_during_a_sweep_only(workers):
    with threadpoolctl.threadpool_limits(2):
        before = blas_threads(0)
        assert (sweep(blas_threads, {"x": range(4)}, workers=workers).n == 1).all()
        assert blas_threads(0) == before


def test_a_notebooks_function_runs_in_other_processes_with_its_current_globals():
    cell = {"__name__": "__main__"}
    exec(
        "import functools, os\n@functools.cache\ndef gain(): return G\n"
        "def f(x): return {'y': gain() * x, 'pid': os.getpid()}",
        cell,
    )
    for cell["G"] in (2, 3):
        result = sweep(cell["f"], {"x": [1, 2]}, workers=2)
        assert_array_equal(result.y, [cell["G"], 2 * cell["G"]])
        assert os.getpid() not in result.pid


def test_waiting_workers_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def where(x):
        return {"folder": os.path.realpath("."), "setting": os.environ.get("SETTING", "")}

    sweep(where, {"x": [1, 2]}, workers=2)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SETTING", "new")
    result = sweep(where, {"x": [1, 2]}, workers=2)
    assert (result.folder == str(tmp_path.resolve())).all()
    assert (result.setting == "new").all()


def test_a_module_edited_after_its_import_never_gives_results(tmp_path, monkeypatch):
    source = "def gain(): return {}\ndef f(x): return dict(y=gain())"
    (tmp_path / "edited.py").write_text(source.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("edited")
    monkeypatch.setitem(sys.modules, "edited", sys.modules.pop("edited"))
    (tmp_path / "edited.py").write_text(source.format(200))
    assert (sweep(module.f, {"x": [1, 2]}, workers=2).y == 1).all()

    def importing(x):
        import edited

        return edited.f(x)

    with pytest.raises(RuntimeError, match="A worker imported other code"):
        sweep(importing, {"x": [1]}, workers=2)


def test_a_function_that_cannot_travel_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be sent to workers.*workers=1"):
        sweep(lambda x: {"y": lock.locked()}, {"x": [1, 2]}, workers=2)


def test_a_sweep_within_a_sweep_starts_no_more_processes():
    def outer(x):
        inner = explore.sweep(lambda y: {"pid": os.getpid()}, {"y": [1, 2]})
        return {"same": bool((inner.pid == os.getpid()).all())}

    assert sweep(outer, {"x": [1, 2]}, workers=2).same.all()


def test_the_bar_counts_saved_points_and_shows_the_time_left(store, capsys, monkeypatch):
    monkeypatch.setattr("tvb_ext_rhythms._utils.progress.DELAY_S", 0)
    sweep(spectrum, {"gain": [1, 2]}, store, progress=False)
    assert not capsys.readouterr().err
    sweep(spectrum, {"gain": [1, 2, 3]}, store)
    printed = capsys.readouterr().err
    assert "2/3" in printed
    assert "<00:00" in printed
