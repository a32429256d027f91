import functools
import os
import signal

import pytest

from tvb_ext_rhythms import analysis, datasets, explore, presets, simulate

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def point(connectivity, I_o, speed, seed):
    sim = presets.griffiths_2020(connectivity, I_o=I_o, speed=speed, seed=seed)
    ts = simulate(sim, duration=500)
    return {"power": analysis.psd(ts), "last": ts.data[-1].mean()}


@pytest.mark.filterwarnings("ignore:4 of 12 points failed")
def test_one_worker_two_workers_and_a_cluster_give_identical_datasets(client, tmp_path):
    function = functools.partial(point, datasets.connectome("tvb68"))
    grid = {"I_o": [0, 1.5], "speed": [-1, 4, 8]}
    run = functools.partial(explore.sweep, function, grid, repeats=2)
    alone = run(workers=1)
    assert len(set(alone["last"].sel(speed=[4, 8]).values.ravel())) == 8
    assert run(workers=2).identical(alone)
    assert run(client=client, store=tmp_path / "store").identical(alone)
    assert run(workers=1, store=tmp_path / "store").identical(alone)


def test_a_cluster_outlives_a_killed_worker(client, tmp_path):
    def fragile(x):
        if x == 3 and not (tmp_path / "marker").exists():
            (tmp_path / "marker").touch()
            os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return {"y": x, "pid": os.getpid()}

    result = explore.sweep(fragile, {"x": range(200)}, client=client)
    assert (tmp_path / "marker").exists()
    assert result.y.values.tolist() == list(range(200))
    assert os.getpid() not in result.pid


def test_workers_and_client_exclude_each_other(client):
    with pytest.raises(ValueError, match="not both"):
        explore.sweep(lambda x: {"y": x}, {"x": [1]}, workers=2, client=client)
