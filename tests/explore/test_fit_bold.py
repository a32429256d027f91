"""Fits to BOLD leave out its start-up, and say when their windows are too short."""

import functools

import numpy as np
import pytest
from tvb.simulator.monitors import Bold

from tvb_ext_rhythms import analysis, connectome, explore, presets, simulate

scanner = functools.partial(
    presets.cabrera_2023,
    connectome.from_arrays(np.zeros((5, 5))),
    drivers=[0, 1, 2, 3, 4],
    monitors=Bold(period=720),
)
BOUNDS = {"eta_driver": (0.001, 0.002)}
TARGET = np.corrcoef(np.random.default_rng(0).normal(size=(5, 50)))
QUICK = {"seed": 0, "duration": 40_000, "evaluations": 10, "repeats": 1, "workers": 1}


@pytest.mark.filterwarnings("ignore:The fit is hollow")
@pytest.mark.parametrize(
    "fitting",
    [
        functools.partial(explore.fit_fc, TARGET, scanner, BOUNDS, measure="pearson"),
        functools.partial(explore.fit, scanner, BOUNDS, explore.Goal.fc(TARGET, "pearson")),
    ],
)
def test_the_start_up_is_left_out(fitting):
    with pytest.warns(UserWarning, match="start-up in the fit, so each run discards 20000 ms"):
        fit = fitting(**QUICK)
    assert abs(fit.model.values[np.triu_indices(5, 1)].mean()) < 0.3  # the regions are unlinked


@pytest.mark.filterwarnings("error")
def test_windows_of_six_samples_are_reported_before_the_search(tmp_path):
    target = analysis.dfc(simulate(scanner(seed=1), 150_000, 20_000), None, measure="pearson")
    goal = explore.Goal.dfc(target, band=None)
    with pytest.raises(UserWarning, match="only 6 samples"):
        explore.fit(scanner, BOUNDS, goal, discard=20_000, store=tmp_path / "s", **QUICK)
    assert not (tmp_path / "s").exists()
