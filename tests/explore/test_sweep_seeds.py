"""Which points of a sweep share their noise."""

import functools
import hashlib
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from tvb_ext_rhythms import analysis, connectome, datasets, explore, presets, simulate

GRID = {"subject": ["ann", "bo", "cy"], "g": [0, 1.5]}


def echo(subject, g, seed):
    return {"given": seed}


def seeds(grid=GRID, workers=1, **options):
    return explore.sweep(echo, grid, workers=workers, **options)


def test_points_share_their_noise_by_default():
    result = seeds(repeats=2)
    assert (result.given == result.seed).all()
    assert "run_seed" not in result.coords


@pytest.mark.parametrize(("independent", "count"), [("subject", 6), (["g", "subject"], 12)])
def test_only_the_named_axes_have_seeds_of_their_own(independent, count):
    result = seeds(repeats=2, independent=independent)
    assert len(np.unique(result.given)) == result.run_seed.size == count
    assert (result.given == result.run_seed).all()
    assert result.seed.values.tolist() == [0, 1]


def test_the_recipe_that_stores_rely_on():
    expected = int(hashlib.sha256(b'[["subject","bo"],1]').hexdigest()[:8], 16)
    assert seeds(repeats=2, independent=["subject"]).run_seed.loc["bo", 1] == expected


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(["ann", "bo", "cy", "di"]), st.permutations([0.0, 1.5, 2]))
def test_neither_order_nor_extension_changes_a_seed(subjects, couplings):
    small = seeds(repeats=2, independent=["subject", "g"]).given
    large = seeds({"g": couplings, "subject": subjects}, repeats=3, independent=["g", "subject"])
    np.testing.assert_array_equal(
        large.given.sel(**GRID, seed=[0, 1]).transpose(*small.dims), small
    )


def test_without_repeats_each_point_is_its_first_repeat():
    once, twice = (seeds(repeats=n, independent=["subject"]).given for n in (None, 2))
    xr.testing.assert_equal(once, twice.sel(seed=0, drop=True))


def test_a_store_resumes_on_workers_and_keeps_the_seeds(tmp_path):
    options = {"repeats": 2, "independent": ["subject"]}
    seeds({**GRID, "subject": ["ann"]}, store=tmp_path / "s", **options)
    resumed = seeds(workers=2, store=tmp_path / "s", **options)
    xr.testing.assert_identical(resumed, seeds(**options))
    xr.testing.assert_identical(explore.load_sweep(tmp_path / "s"), resumed)
    resumed.to_netcdf(tmp_path / "s.nc")
    assert (xr.load_dataset(tmp_path / "s.nc").run_seed == resumed.given).all()


@pytest.mark.parametrize(
    ("first", "then"), [(None, "subject"), ("subject", None), ("g", "subject")]
)
def test_a_store_never_mixes_two_kinds_of_seed(tmp_path, first, then):
    seeds(store=tmp_path / "s", repeats=1, independent=first)
    with pytest.raises(ValueError, match="different sweep: it has independent="):
        seeds(store=tmp_path / "s", repeats=2, independent=then)


def altered(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"{statement} WHERE name = 'independent'")


def test_a_store_from_before_the_argument_has_shared_noise(tmp_path):
    seeds(store=tmp_path / "s", repeats=1)
    altered(tmp_path / "s", "DELETE FROM about")
    with pytest.raises(ValueError, match="it has independent=None"):
        seeds(store=tmp_path / "s", repeats=2, independent=["subject"])
    xr.testing.assert_identical(seeds(store=tmp_path / "s", repeats=2), seeds(repeats=2))


def test_a_damaged_record_is_not_taken_for_shared_noise(tmp_path):
    seeds(store=tmp_path / "s", repeats=1, independent=["subject"])
    altered(tmp_path / "s", "UPDATE about SET json = '[]'")
    with pytest.raises(ValueError, match="damaged"):
        seeds(store=tmp_path / "s", repeats=2)


@pytest.mark.parametrize(
    ("function", "independent", "error", "message"),
    [
        (echo, ["subjects"], ValueError, "'subject'"),
        (echo, True, TypeError, "must list axes"),
        (lambda subject, g: {}, ["subject"], TypeError, "no argument 'seed'"),
        (functools.partial(echo, seed=3), ["subject"], ValueError, "partial has fixed one"),
        (lambda subject, g, seed: {"run_seed": 1}, ["subject"], ValueError, "Rename the output"),
    ],
)
def test_mistakes(function, independent, error, message):
    with pytest.raises(error, match=message):
        explore.sweep(function, GRID, workers=1, independent=independent)


def test_wake_against_wake_is_significant_only_with_shared_noise():
    brain = datasets.connectome("tvb68_goldman")

    def wake(subject, seed):
        spread = np.random.default_rng(subject).lognormal(0, 0.1, brain.weights.shape)
        own = connectome.copy(brain, weights=brain.weights * spread)
        ts = simulate(presets.goldman_2023(own, dt=0.5, seed=seed), 500, discard=300)
        return {"power": analysis.band_power(ts, (4, 45))}

    def share_significant(independent):
        grid = {"subject": range(8)}
        power = explore.sweep(wake, grid, workers=1, repeats=2, independent=independent).power
        return (ttest_rel(power.sel(seed=0), power.sel(seed=1)).pvalue < 0.05).mean()

    assert share_significant(None) > 0.5
    assert share_significant(["subject"]) < 0.15  # of 68 tests at 5%, with a chance of 99.9%
