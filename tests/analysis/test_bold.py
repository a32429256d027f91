"""Slow signals: dFC by Pearson's r, and the start-up of TVB's Bold monitor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tvb.simulator.monitors import Bold

from tvb_ext_rhythms import analysis, connectome, io, presets, simulate

UNLINKED = connectome.from_arrays(np.zeros((6, 6)))
UPPER = np.triu_indices(6, 1)


def scanner(seed=0, **options):
    return presets.griffiths_2020(UNLINKED, monitors=Bold(period=720), seed=seed, **options)


@pytest.mark.parametrize(
    ("rate", "options", "length", "stride"),
    [
        (0.5, {}, 30, 15),
        (1 / 0.72, {}, 83, 41),
        (0.5, {"window": 80_000, "step": 2_000}, 40, 1),
        (10, {}, 40, 20),
    ],
)
def test_pearson_dfc_against_numpy(rate, options, length, stride):
    data = 1e4 + np.random.default_rng(0).normal(size=(300, 6))
    windows = [np.corrcoef(data[k : k + length].T)[UPPER] for k in range(0, 300 - length, stride)]
    ours = analysis.dfc(io.as_time_series(data, rate), None, measure="pearson", **options)
    assert_allclose(ours, np.corrcoef(windows), atol=1e-9)


def test_pearson_dfc_finds_a_change_of_state_in_its_band():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(1200, 1))
    members = np.where(np.arange(1200)[:, None] < 600, [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1])
    everywhere = 20 * np.sin(2 * np.pi * 0.3 * np.arange(1200))[:, None] * rng.normal(size=6)
    ts = io.as_time_series(3 * common * members + rng.normal(size=(1200, 6)) + everywhere, 1)
    dfc = analysis.dfc(ts, (0.02, 0.1), measure="pearson", window=200_000)
    assert dfc[1, 3] > 0.7 > 0 > dfc[1, -2]


def test_windows_of_six_samples_are_not_silent():
    ts = io.as_time_series(np.random.default_rng(0).normal(size=(100, 6)), 1 / 0.72)
    with pytest.warns(UserWarning, match="only 6 samples.*window=14400"):
        analysis.dfc(ts, None, measure="pearson", window=4_000)
    with pytest.raises(ValueError, match="Did you mean 'pearson'"):
        analysis.dfc(ts, None, measure="pearsons")


def test_the_start_up_is_not_analysed_in_silence(tmp_path):
    sim = scanner()
    start, later = simulate(sim, 20_000), simulate(sim, 60_000)
    io.save(start, tmp_path / "bold.nc")
    for ts in (start, io.load(tmp_path / "bold.nc")):
        with pytest.warns(RuntimeWarning, match="haemodynamic start-up.*discard=20000"):
            assert analysis.pearson_fc(ts).values[UPPER].mean() > 0.9
    assert abs(analysis.pearson_fc(later).values[UPPER].mean()) < 0.15
