"""The example of docs/add-your-own-model.md, as it stands on the page."""

import re
from pathlib import Path

import numpy as np
import pytest

from tvb_ext_rhythms import analysis

PAGE = Path(__file__).parents[2] / "docs" / "add-your-own-model.md"
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def page():
    # Warnings are errors, so a fall back from the compiled loop would fail here.
    names = {"__name__": __name__}
    exec("\n".join(BLOCKS), names)
    return names


def test_the_model_is_short():
    assert len(BLOCKS[0].splitlines()) <= 40


def test_both_engines_give_the_same_trajectory(page):
    assert page["in_tvb"].data.std(axis=0).min() > 1e-3
    np.testing.assert_allclose(page["ts"].data[:100], page["in_tvb"].data, atol=1e-6)


def test_linear_theory_predicts_the_simulation(page):
    linear, ts = page["linear"], page["ts"]
    level = ts.data[1000:, 0, :, 0].mean(axis=0)
    np.testing.assert_allclose(level, linear.state.sel(variable="E"), atol=2e-4)
    measured = analysis.psd(ts).mean("region").sel(frequency=slice(10, 70))[::4]
    predicted = linear.psd(measured["frequency"]).mean("region")
    assert 30 <= predicted.idxmax() <= 45
    np.testing.assert_allclose(measured, predicted, rtol=0.12)
