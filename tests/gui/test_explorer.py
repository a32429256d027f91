import sys

import numpy as np
import pytest
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, presets, simulate
from tvb_ext_rhythms.gui import Explorer

pytest.importorskip("ipywidgets")


def test_a_slider_gives_what_the_printed_call_gives():
    explorer = Explorer(speed=5)
    picture = explorer._picture.value
    explorer.sliders["I_o"].value = 1.5
    assert explorer._picture.value != picture
    assert analysis.peak_frequency(explorer.result).median() > 20
    sim = eval(repr(explorer).removeprefix("<Explorer | ").removesuffix(">"), {"presets": presets})
    np.testing.assert_array_equal(explorer.result.data, simulate(sim, 4000, 2000).data)


def test_each_preset_starts_at_its_defaults():
    explorer = Explorer(duration=2000)
    assert set(explorer._menu.options) == set(presets.__all__) - {"resting_alpha"}
    for name in explorer._menu.options:
        explorer._menu.value = name
        sim = getattr(presets, name)(seed=0, monitors=SubSample(period=1.0))
        np.testing.assert_array_equal(explorer.result.data, simulate(sim, 2000, 2000).data)


def test_a_failed_run_is_shown_in_place_of_the_old_picture():
    explorer = Explorer(sliders={"a_e": (0, 0.1, 0.01)})
    explorer.sliders["a_e"].value = 0
    assert "a_e must be above 0" in explorer._caption.value
    assert (explorer.result, explorer._picture.layout.visibility) == (None, "hidden")
    explorer.sliders["a_e"].value = 0.03
    assert explorer._picture.layout.visibility == "visible"


def test_a_network_at_rest_and_a_single_region_are_drawn():
    assert "at rest" in Explorer("cabrera_2023", noise=0)._caption.value
    assert "9 Hz" in Explorer("lefebvre_2015", mean_field=True)._caption.value


def test_values_by_region_and_beyond_a_sliders_end_are_kept():
    explorer = Explorer(I_o={"l_insula": 1.5}, tau_ct=50)
    assert explorer.arguments["I_o"] == {"l_insula": 1.5}
    assert explorer.arguments["tau_ct"] == 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preset": "griffiths"}, "griffiths_2020"),
        ({"sliders": {"Io": (0, 1, 0.1)}}, "I_o"),
        ({"sliders": {"I_o": (0, 1)}}, r"\(lowest, highest, step\)"),
        ({"duration": 4}, "duration"),
    ],
)
def test_mistakes_are_raised_at_the_call(arguments, message):
    with pytest.raises(ValueError, match=message):
        Explorer(**arguments)


def test_without_ipywidgets_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"tvb-ext-rhythms\[notebook\]"):
        Explorer()


def test_the_picture_does_not_depend_on_what_was_shown_before():
    used = Explorer("cabrera_2023", duration=2000)
    used._menu.value = "griffiths_2020"
    used.sliders["I_o"].value = 1.5
    assert used._picture.value == Explorer(duration=2000, I_o=1.5)._picture.value
