"""Whatever labels the outputs and the grid have, every value is kept and can be saved."""

import functools
import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import explore

sweep = functools.partial(explore.sweep, workers=1)


def labelled(values, labels, **more):
    coords = {name: ("r", each) for name, each in {"r": labels, **more}.items()}
    return xr.DataArray(np.array(values, dtype=float), coords, "r")


def test_the_repeats_of_a_label_are_matched_in_order():
    result = sweep(lambda a: {"y": labelled([1, 2, 3], ["x", a, "x"])}, {"a": ["x", "z"]})
    assert list(result.r) == ["x", "x", "x", "z"]
    assert_array_equal(result.y, [[1, 2, 3, np.nan], [1, 3, np.nan, 2]])


label_lists = st.lists(st.sampled_from("ab"), max_size=3) | st.lists(
    st.sampled_from([1.5, 2.5, np.nan]), max_size=3
)


@given(st.lists(st.tuples(label_lists, label_lists), min_size=1, max_size=3))
def test_every_value_stays_under_its_own_label(points):
    def point(i):
        pair = zip("pq", points[i], strict=True)
        return {"z": 0.0} | {name: labelled(range(len(labels)), labels) for name, labels in pair}

    result = sweep(point, {"i": range(len(points))})
    for i, pair in enumerate(points):
        for name, labels in zip("pq", pair, strict=True):
            values = result[name].values[i]
            order = np.argsort(values)[: len(labels)]
            assert_array_equal(np.sort(values[~np.isnan(values)]), range(len(labels)))
            assert list(map(str, result.r.values[order])) == list(map(str, labels))


def test_further_labels_follow_their_values_unless_the_points_disagree():
    def point(a):
        return {"y": labelled([1, 2], ["m", a], side=["middle", a.upper()], note=[a, a])}

    result = sweep(point, {"a": ["r", "l"]})
    assert list(result.side) == ["L", "middle", "R"]
    assert "note" not in result.coords


def test_values_without_labels_are_never_put_under_the_labels_of_others():
    def point(a):
        return {"y": labelled([1, 2], ["z", a]), "bare": xr.DataArray([1, 2], dims="r")}

    assert list(sweep(point, {"a": ["x"]}).r) == ["z", "x"]
    with pytest.warns(RuntimeWarning, match="'r' has labels in only some outputs"):
        result = sweep(point, {"a": ["x", "y"]})
    assert "r" not in result.coords
    assert_array_equal(result.y, result.bare)


def test_a_masked_value_is_nan():
    result = sweep(
        lambda a: {"y": np.ma.masked_equal([1.0, 2], a), "z": np.ma.masked}, {"a": [1, 3]}
    )
    assert_array_equal(result.y, [[np.nan, 2], [1, 2]])
    assert result.z.isnull().all()


def test_outputs_that_cannot_be_joined_stop_the_sweep_and_leave_its_store_readable(tmp_path):
    def point(a):
        return {"y": [a] if a else a}

    sweep(point, {"a": [0]}, tmp_path / "store")
    with pytest.raises(ValueError, match="between a=0 and a=1"):
        sweep(point, {"a": [0, 1]}, tmp_path / "store")
    with pytest.warns(RuntimeWarning, match="1 of 2 points are not computed"):
        assert explore.load_sweep(tmp_path / "store").y[0] == 0


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([(8, 12), (13, 30)], ["(8, 12)", "(13, 30)"]),
        ([("a",), (1, (2.5, None))], ["('a',)", "(1, (2.5, None))"]),
        (["alpha", (8, 12)], ["alpha", "(8, 12)"]),
        ([None, 0.5], ["None", "0.5"]),
        ([1, 2**70], ["1", str(2**70)]),
    ],
)
def test_an_axis_keeps_its_values_in_memory_and_is_saved_as_text(tmp_path, values, text):
    def point(band):
        return {"y": xr.DataArray(values.index(band), attrs={"exact": True})}

    swept = sweep(point, {"band": values}, tmp_path / "store")
    for result in (swept, explore.load_sweep(tmp_path / "store")):
        assert result.band.values.tolist() == values
        assert result.y.sel(band=values[1]) == 1
        for part in (result, result.y, result[["y"]] * 1):
            part.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
            saved = xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf")
            assert (saved.band.values.tolist(), saved.y.values.tolist()) == (text, [0, 1])
            assert b"tvb_ext_rhythms" not in pickle.dumps(part)
            assert pickle.loads(pickle.dumps(part)).identical(part)
        result.isel(band=1).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
        assert (
            str(xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf").band.item()) == text[1]
        )
