import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeries, TimeSeriesEEG, TimeSeriesRegion, TimeSeriesVolume

from tvb_ext_rhythms import datasets, io
from tvb_ext_rhythms._utils import series as _series


def samples(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("shape", [(5,), (5, 3), (5, 3, 2)])
def test_an_array_keeps_its_samples_rate_and_start(shape):
    array = samples(*shape)
    ts = io.as_time_series(array, 500, start=-4)
    assert_array_equal(ts.data.squeeze(), array)
    assert not np.shares_memory(ts.data, array)
    assert (ts.sample_rate, list(ts.time)) == (500, [-4, -2, 0, 2, 4])
    assert _series.is_epochs(ts) == (len(shape) == 3)


def test_labels_are_not_shared_between_series():
    first = io.as_time_series(samples(5, 2), 1, ["a", "b"])
    io.as_time_series(samples(5, 2), 1, ["c", "d"])
    assert _series.channel_labels(first) == ["a", "b"]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((samples(2, 5), 100, ["a", "b"]), ValueError, "2 labels for 5 channels.*transpose"),
        ((samples(5, 2), 100, ["a", "a"]), ValueError, "repeated: 'a'"),
        ((samples(5, 2), 100, "ab"), TypeError, "list of names"),
        ((samples(5), 0), ValueError, "sample_rate must be above 0"),
        ((samples(5), None), TypeError, "sample_rate must be a number"),
        ((samples(5) * 1j, 100), TypeError, "real numbers"),
        ((samples(0, 2), 100), ValueError, r"got \(0, 2\)"),
    ],
)
def test_bad_arrays_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        io.as_time_series(*arguments)


def test_an_array_that_looks_transposed_is_flagged():
    with pytest.warns(UserWarning, match="2000 channels of 3 samples"):
        io.as_time_series(samples(3, 2000), 100)


def regions():
    return TimeSeriesRegion(
        data=samples(2000, 2, 96, 1),
        time=1000.5 + 0.3 * np.arange(2000),
        sample_period=0.3,
        connectivity=datasets.connectome("tvb96"),
        labels_dimensions={"State Variable": ["y0", "y1"]},
    )


def electrodes():
    sensors = SensorsEEG(labels=np.array(["Cz", "Oz"]), locations=samples(2, 3))
    return TimeSeriesEEG(
        data=samples(9, 1, 2, 1), sensors=sensors, sample_period=0.002, sample_period_unit="s"
    )


def epochs():
    return io.as_time_series(samples(9, 2, 4), 256, ["<b>/µ", "time"], start=-10, unit="µV")


@pytest.mark.parametrize("make", [regions, electrodes, epochs])
def test_load_returns_what_was_saved(tmp_path, make):
    ts = make()
    ts.tags.update(seed="0", parameters='{"p": [' + "0.09, " * 20_000 + "0]}")
    io.save(ts, tmp_path / "run.nc")
    loaded = io.load(tmp_path / "run.nc")
    assert type(loaded) is type(ts)
    for name in ("tags", "title", "sample_rate", "labels_ordering", "labels_dimensions"):
        assert getattr(loaded, name) == getattr(ts, name)
    assert_array_equal(loaded.data, ts.data)
    assert_array_equal(_series.times(loaded), _series.times(ts))
    for part in {"connectivity", "sensors"} & set(vars(ts)):
        assert type(getattr(loaded, part)) is type(getattr(ts, part))
        for name in set(type(getattr(ts, part)).declarative_attrs) - {"gid"}:
            assert_array_equal(*(getattr(getattr(one, part), name) for one in (loaded, ts)))

    with xr.open_dataset(tmp_path / "run.nc", engine="h5netcdf") as dataset:
        assert_array_equal(dataset["data"], ts.data)
        assert_array_equal(dataset["time"], _series.times(ts))
        assert list(dataset[_series.channel_dimension(ts)]) == _series.channel_labels(ts)


def test_save_refuses_to_replace_or_to_lose(tmp_path):
    path = tmp_path / "run.nc"
    io.save(epochs(), path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        io.save(electrodes(), path)
    with pytest.raises(ValueError, match="time stamps are 2 apart"):
        io.save(TimeSeries(data=samples(3, 1, 1, 1), time=np.arange(0.0, 6, 2)), path, True)
    with pytest.raises(TypeError, match="TimeSeriesVolume cannot be saved"):
        io.save(TimeSeriesVolume(data=samples(3, 1, 1, 1)), path, True)
    assert _series.is_epochs(io.load(path))
    assert list(tmp_path.iterdir()) == [path]


def test_load_refuses_damaged_foreign_and_newer_files(tmp_path):
    path, ts = tmp_path / "run.nc", epochs()
    io.save(ts, path)
    content = path.read_bytes()
    for damaged in (
        content[:-100],
        content.replace(ts.data.tobytes()[:8], bytes(8)),
        content.replace(b'"start_time": -10', b'"start_time": -11'),
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"run.nc: .*damaged"):
            io.load(path)
    path.write_bytes(content)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        io.load(path)
    xr.Dataset({"data": ("x", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="did not write this file"):
        io.load(path)
    path.write_text("1,2\n")
    with pytest.raises(ValueError, match="not a netCDF file"):
        io.load(path)
