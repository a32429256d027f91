"""The manual's recipe for Slurm, on Slurm. No verdict depends on how fast this computer is."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tvb_ext_rhythms import explore

dask_jobqueue = pytest.importorskip("dask_jobqueue")

pytestmark = pytest.mark.slurm

MANUAL = (Path(__file__).parents[2] / "docs/sweeps.md").read_text("utf-8")
RECIPE = re.search(r"```py\n(from dask_jobqueue.*?)```", MANUAL, re.DOTALL)[1]
N_JOBS = 3


class SmallCluster(dask_jobqueue.SLURMCluster):
    """Jobs of two workers on loopback, which wait longer in the queue than Dask's patience."""

    def __init__(self, worker_extra_args, **options):
        here = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        super().__init__(
            **options | {"cores": 2, "processes": 2, "memory": "4GB"},
            job_extra_directives=["--begin=now+6"],
            scheduler_options=here,
            worker_extra_args=[
                *worker_extra_args,
                *("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"),
            ],
            death_timeout=600,
        )

    def adapt(self, maximum_jobs, **options):
        return super().adapt(maximum_jobs=min(maximum_jobs, N_JOBS), **options)


@pytest.fixture
def start(slurm, tmp_path, monkeypatch):
    """Start a recipe in a thread, and return the future of its result."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_jobqueue, "SLURMCluster", SmallCluster)
    names = {"explore": explore}

    def run(recipe):
        exec(recipe, names)
        return names["result"]

    def start(recipe, function, grid):
        names.update(rhythm=function, grid=grid)
        return thread.submit(run, recipe)

    with ThreadPoolExecutor(1) as thread:
        yield start
        if "result" not in names and "client" in names:
            names["client"].close()  # which ends a sweep that would wait for ever
    slurm.end_all_jobs()


def test_a_job_starts_for_a_few_points_even_without_a_minimum(slurm, start):
    def point(x, seed):
        return {"y": x + seed, "job": int(os.environ["SLURM_JOB_ID"])}

    sweep = start(RECIPE.replace("minimum_jobs=1, ", ""), point, {"x": [100]})
    slurm.wait_for(sweep.done)
    assert sweep.result().y.values.tolist() == [list(range(100, 120))]
    assert sweep.result().job.min() > 0


def test_quick_points_fill_the_cluster_and_expired_jobs_are_replaced(slurm, start, tmp_path):
    def point(x, seed):
        """Take 20 ms until the test has seen enough, and then none."""
        job = os.environ["SLURM_JOB_ID"]
        if not Path("enough").exists():
            Path(f"job-{job}").touch()
            time.sleep(0.02)
        return {"y": x + seed, "job": int(job)}

    def jobs_that_computed():
        assert not sweep.done(), sweep.result()
        return {path.name.removeprefix("job-") for path in tmp_path.glob("job-*")}

    sweep = start(RECIPE, point, {"x": range(5000)})
    slurm.wait_for(lambda: len(jobs_that_computed()) == N_JOBS)
    assert len(slurm.ask("squeue", "--noheader", "--format=%i")) == N_JOBS
    slurm.ask("scancel", *jobs_that_computed())  # the signals with which a walltime ends
    slurm.wait_for(lambda: len(jobs_that_computed()) == 2 * N_JOBS)
    (tmp_path / "enough").touch()
    slurm.wait_for(sweep.done)
    result = sweep.result()
    np.testing.assert_array_equal(result.y, np.add.outer(range(5000), range(20)))
    assert explore.load_sweep("drive.sweep").identical(result)
