"""Results in a TVB project come back as the series that a script gets."""

import numpy as np
import pytest

from tvb_ext_rhythms import head, models, monitors, presets, simulate

pytestmark = pytest.mark.gui


def test_a_run_comes_back_with_its_tags(project):
    from tvb_ext_rhythms.gui import view_models
    from tvb_ext_rhythms.gui._web import stored

    chosen = [view_models.AntiAliasedViewModel(), view_models.ScalpEEGViewModel()]
    indexes = project.simulate("rest", models.CTWC, simulation_length=500.0, monitors=chosen)
    sim = presets.griffiths_2020(seed=42, monitors=[monitors.AntiAliased(), head.ScalpEEG()])
    for index, scripted in zip(indexes, simulate(sim, 500), strict=True):
        series = stored.StoredSeries(index).read()
        np.testing.assert_allclose(series.data, scripted.data)
        assert series.tags.get("unit") == scripted.tags.get("unit")
        assert stored.origin(index) == "rest (CTWC)"
