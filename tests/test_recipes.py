"""Each recipe of docs/recipes.md runs by itself, and does what the page says."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from tvb_ext_rhythms import connectome, models

pytestmark = pytest.mark.tutorial

PAGE = (Path(__file__).parents[1] / "docs/recipes.md").read_text("utf-8")


def run_recipe(heading):
    """Run the first example under a heading, and return its variables."""
    code = re.search(rf"^#+ {heading}.*?^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)[1]
    names = {"__name__": "__main__"}
    exec(code, names)
    plt.close("all")
    return names


def test_the_lesion_is_found_and_the_sham_is_not():
    recipe = run_recipe("A virtual lesion")
    lesion, labels = recipe["found"]["lesion"], recipe["labels"]
    assert recipe["found"]["sham"] == {}
    assert len(np.unique(recipe["rate"]["run_seed"])) == 30

    in_target = lesion.pop(recipe["target"])
    assert max(lesion.values()) < 0
    assert in_target < 5 * min(lesion.values())
    sent = recipe["template"].weights[:, ~recipe["spared"]].ravel()
    assert set(labels[np.argsort(sent)[-3:]]) <= set(lesion)
    assert np.isin(list(lesion), labels[sent > 0]).mean() > 0.8  # some discoveries may be false


def test_only_the_driven_regions_peak_in_gamma():
    recipe = run_recipe("Other parameters")
    assert (recipe["peaks"].sel(region=recipe["visual"]) > 30).all()
    assert (abs(recipe["peaks"].drop_sel(region=recipe["visual"]) - 8) <= 1).all()


@pytest.fixture(scope="module")
def joined():
    # Warnings are errors, so a fall back from the compiled loop would fail here.
    return run_recipe("Two sets of equations")


def own_models():
    return models.ThalamicJansenRit(p=0.22, variables_of_interest=["y1 - y2"]), models.WendlingTCS()


@pytest.mark.parametrize("g", [0, 0.05], ids=["uncoupled", "coupled within each kind"])
def test_each_region_equals_its_own_model(joined, g):
    run, brain, thalamus = joined["run"], joined["brain"], joined["thalamus"]
    apart = connectome.copy(brain, weights=brain.weights * np.equal.outer(thalamus, thalamus))
    mixed = run(joined["Joined"](is_jansen_rit=1.0 * thalamus), apart, g).data
    for model, regions in zip(own_models(), (thalamus, ~thalamus), strict=True):
        assert_allclose(mixed[:, :, regions], run(model, apart, g).data[:, :, regions], atol=1e-6)


def test_the_thalamus_drives_regions_that_would_rest(joined):
    brain, thalamus = joined["brain"], joined["thalamus"]
    alone = joined["run"](models.WendlingTCS(), brain, 0.05).data[:, 0, :, 0]
    reached = ~thalamus & brain.weights[:, thalamus].any(axis=1)
    assert np.ptp(alone, axis=0).max() < 1e-4
    assert np.ptp(joined["mixed"].data[:, 0, reached, 0], axis=0).min() > 1e-3


def test_a_study_is_read_back_from_bids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = run_recipe("A study as a BIDS dataset")
    assert len(recipe["recordings"]) == 4
    for (subject, task), raw in recipe["recordings"].items():
        path = recipe["path"].update(subject=subject, task=task)
        back = recipe["mne_bids"].read_raw_bids(path, verbose=False)
        assert (back.ch_names, back.info["sfreq"]) == (raw.ch_names, 250)
        assert_allclose(back.get_data(), raw.get_data(), atol=np.ptp(raw.get_data()) / 2**16)
        places = [[channel["loc"][:3] for channel in each.info["chs"]] for each in (back, raw)]
        assert_allclose(*places, atol=1e-6)
        assert list(zip(back.annotations.description, back.annotations.onset, strict=True)) == [
            ("Sine", 2)
        ]
