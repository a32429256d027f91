"""Stores that were cut short or overwritten give right values, or none."""

import functools
import shutil
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path
from random import Random

import numpy as np
import pytest
import xarray as xr
from releases.sweeps import square

from tvb_ext_rhythms import explore

sweep = functools.partial(explore.sweep, workers=1)

PAGE = 4096
GRID = {"a": range(100, 160)}


def point(a):
    """Some points fail, and one is too long for a page."""
    if a % 25 == 0:
        raise ValueError(f"not {a}")
    labels = [f"r{i}" for i in range(700 if a == 111 else 40)]
    return {"y": xr.DataArray(a + np.arange(len(labels)) / 8, {"region": labels})}


def quietly(call, *arguments):
    """Return the result, and whether there was a warning of damage."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*arguments), any("is damaged" in str(each.message) for each in caught)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    store = tmp_path_factory.mktemp("whole") / "store"
    return quietly(sweep, point, GRID, store)[0], store.read_bytes()


def count_and_mend(store, expected):
    """Check what a store gives, and that a sweep completes it; return its number of points."""
    loaded, warned = quietly(explore.load_sweep, store)
    found = loaded.failure != "not computed"
    assert warned or found.all()
    assert loaded.failure[found].equals(expected.failure[found])
    if "y" in loaded:
        assert loaded.y.reindex_like(expected)[found].equals(expected.y[found])
    assert quietly(sweep, point, GRID, store)[0].identical(expected)
    mended, warned = quietly(explore.load_sweep, store)
    assert mended.identical(expected)
    assert found.all() or not warned
    return int(found.sum())


@pytest.mark.parametrize(
    ("damage", "at_least"),
    [
        (lambda content: content[:-100], 59),
        (lambda content: content[:-100] + bytes(100), 59),
        (lambda content: content[:-PAGE], 45),
        (lambda content: content[: -3 * PAGE] + bytes(PAGE) + content[-2 * PAGE :], 40),
        (lambda content: content.replace(b"not 125", b"not 126"), 59),
        (lambda content: content.replace(np.float64(105.125).tobytes(), bytes(8)), 55),
        (lambda content: content.replace(b'"r699"', b'"r999"'), 59),
    ],
)
def test_damage_costs_only_the_points_that_it_touches(whole, tmp_path, damage, at_least):
    (tmp_path / "store").write_bytes(damage(whole[1]))
    assert at_least <= count_and_mend(tmp_path / "store", whole[0]) < 60
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("length", [1, 8, 300, PAGE, None])
def test_no_damage_gives_a_wrong_value(whole, tmp_path, seed, length):
    random = Random(f"{seed} {length}")
    content = bytearray(whole[1])
    # Pages begin with their structure, and end with their first rows.
    place = PAGE * random.randrange(len(content) // PAGE) + random.randrange(-300, 120) % PAGE
    if length is None:
        del content[place:]
    else:
        content[place : place + length] = random.randbytes(1) * length
    store = tmp_path / "store"
    store.write_bytes(content)
    try:
        count_and_mend(store, whole[0])
    except ValueError as error:  # the record of the sweep itself was hit
        assert str(store) in str(error)  # noqa: PT017
        assert store.read_bytes() == content


def test_a_changed_value_of_an_axis_is_refused(whole, tmp_path):
    (tmp_path / "store").write_bytes(whole[1].replace(b"[100, 101,", b"[100, 701,"))
    with pytest.raises(ValueError, match="is damaged: its record of the axes is lost"):
        explore.load_sweep(tmp_path / "store")


@pytest.fixture
def first_format(tmp_path):
    return Path(shutil.copy(Path(__file__).parents[1] / "releases/0.1.0/squares.sweep", tmp_path))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Only its own Python resumes a sweep.")
def test_the_first_format_is_left_as_it_is_until_points_are_added(first_format):
    before = first_format.read_bytes()
    explore.load_sweep(first_format)
    sweep(square, {"x": [1, 2, 3]}, first_format)
    assert first_format.read_bytes() == before
    quietly(sweep, square, {"x": [4]}, first_format)
    assert explore.load_sweep(first_format).square.values.tolist() == [1, 4, 9, 16]
    with closing(sqlite3.connect(first_format)) as database, database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
        database.execute("UPDATE points SET data = zeroblob(8) WHERE key = '2'")
    result, warned = quietly(explore.load_sweep, first_format)
    assert warned
    np.testing.assert_array_equal(result.square, [1, np.nan, 9, 16])


@pytest.mark.parametrize("lost", [1, 100, PAGE])
def test_the_first_format_is_refused_if_it_has_lost_its_end(first_format, lost):
    first_format.write_bytes(first_format.read_bytes()[:-lost])
    with pytest.raises(ValueError, match=r"is damaged.*no checksums"):
        explore.load_sweep(first_format)
