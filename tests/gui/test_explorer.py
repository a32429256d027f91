import html
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.equations import Sinusoid
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator.monitors import GlobalAverage, SubSample

from tvb_ext_rhythms import analysis, connectome, datasets, presets, simulate
from tvb_ext_rhythms._utils.style import GREEN, ORANGE
from tvb_ext_rhythms.gui import Explorer
from tvb_ext_rhythms.gui._notebook.sliders import make_sliders, value_of
from tvb_ext_rhythms.stimuli import Sine, Stimulus

pytest.importorskip("ipywidgets")


@pytest.fixture
def small():
    weights = np.random.default_rng(0).uniform(size=(8, 8))
    return connectome.from_arrays(weights, 30, [*"abcdef", "<g>", "Thalamus"])


def caption(explorer):
    return html.unescape(re.sub("<[^>]*>", "\n", explorer._caption.value))


def printed(explorer, **variables):
    """Run the script under the picture, and return what it records."""
    exec(
        html.unescape(re.search("<pre.*?>(.*)</pre>", explorer._caption.value, re.S)[1]), variables
    )
    return variables["ts"]


def assert_as_printed(explorer, **variables):
    again = printed(explorer, **variables)
    assert_array_equal(explorer.result.data, again.data)
    assert_array_equal(explorer.result.time, again.time)


def colors_of_traces(explorer):
    return {text.get_text(): text.get_color() for text in explorer._picture.figure.axes[0].texts}


def test_each_preset_opens_at_its_defaults_and_prints_what_it_shows():
    explorer = Explorer(duration=2100)
    assert set(explorer._menu.options) == set(presets.__all__)
    for name in explorer._menu.options:
        explorer._menu.value = name
        sim = getattr(presets, name)(seed=0, monitors=SubSample(period=1.0))
        assert_array_equal(explorer.result.data, simulate(sim, 2100, 2000).data)
        before, slider = explorer._image.value, next(iter(explorer.sliders.values()))
        slider.value += 3 * slider.step
        assert explorer._image.value != before
        assert_as_printed(explorer)


def test_the_arguments_and_the_repr_give_the_result_too():
    explorer = Explorer("lefebvre_2015", {"N": (4, 20, 1)}, 2000, N=6, dt=0.5)
    explorer.sliders["N"].value = 8
    call = repr(explorer).removeprefix("<Explorer | ").removesuffix(">")
    for sim in presets.lefebvre_2015(**explorer.arguments), eval(call):
        assert_array_equal(explorer.result.data, simulate(sim, 2000, 2000).data)
    assert explorer.result.data.shape[2] == 8


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), np.int64(3)])
def test_any_seed_and_numpys_values_are_printed_so_that_they_run(seed):
    drive = {np.str_("l_insula"): np.float32(1.1)}
    assert_as_printed(Explorer(duration=2000, seed=seed, I_o=drive, tau_ct=np.float64(50)))


@pytest.mark.filterwarnings("ignore:The connectome is not at the scale")
def test_the_menu_keeps_the_users_connectome_and_stimulus(small, monkeypatch):
    tacs = Stimulus(Sine(frequency=20), "b", 1e-5)
    monkeypatch.setattr(sys.modules["__main__"], "brain", small, raising=False)
    explorer = Explorer(duration=2000, connectivity=small, stimulus=tacs, seed=4, a_e=0.04)
    explorer.sliders["I_o"].value = 0.5
    first = explorer.result
    for name in ("cabrera_2023", "merlet_2013"):
        explorer._menu.value = name
        sim = getattr(presets, name)(small, stimulus=tacs, seed=4)
        assert_array_equal(explorer.result.data, simulate(sim, 2000, 2000).data)
        assert_as_printed(explorer, brain=small, your_stimulus=tacs)
        assert f"takes the stimulus in {sim.model.stimulus_unit}" in caption(explorer)
    explorer._menu.value = "griffiths_2020"
    assert_array_equal(explorer.result.data, first.data)


def test_a_preset_that_lacks_the_stimulated_region_says_so():
    explorer = Explorer(duration=2000, stimulus=Stimulus(Sine(), "l_insula", 0.1))
    explorer._menu.value = "cabrera_2023"
    assert "l_insula" in caption(explorer)
    assert explorer.result is None
    explorer._menu.value = "griffiths_2020"
    assert explorer.result is not None


@pytest.mark.parametrize(
    ("preset", "arguments", "names"),
    [
        ("lefebvre_2015", {}, "tau N c r g network_seed"),
        ("lefebvre_2015", {"mean_field": True}, "tau wbar"),
        ("merlet_2013", {}, "g pacemaker_weight pulse_height m_S"),
        ("merlet_2013", {"connectivity": "tvb68", "g": None}, "g pacemaker_weight"),
        ("cabrera_2023", {}, "p_driver g"),
        ("cabrera_2023", {"p": 0.11}, "p_driver"),
        ("cabrera_2023", {"drivers": [0], "p_driver": 0.15}, "p"),
        ("griffiths_2020", {"parameter_set": "gamma_cycle"}, "a_e a_s tau_ct"),
        ("resting_alpha", {}, "g A m_P background"),
    ],
)
def test_a_slider_opens_at_the_value_that_the_preset_uses(preset, arguments, names):
    arguments = {**arguments, "seed": 5}
    sliders = make_sliders(preset, arguments, dict.fromkeys(names.split(), (-1, 200, 1)))
    opening = {name: value_of(slider) for name, slider in sliders.items()}
    plain, slid = (getattr(presets, preset)(**arguments | each) for each in ({}, opening))
    assert_allclose(simulate(slid, 100).data, simulate(plain, 100).data, rtol=1e-6)


def test_a_rhythm_beyond_the_usual_axis_is_found_and_drawn(small):
    explorer = Explorer(connectivity=small, I_o=1.5, stimulus=Stimulus(Sine(frequency=70), None, 1))
    assert analysis.peak_frequency(explorer.result).median() == 70
    assert "highest at 70 Hz" in caption(explorer)
    assert explorer._picture.figure.axes[1].get_xlim()[1] > 80


@pytest.mark.parametrize(
    ("preset", "arguments", "state"),
    [
        ("cabrera_2023", {"noise": 0}, "at rest"),
        ("goldman_2023", {"noise": 0, "dt": 0.5}, "coming to rest"),
        ("goldman_2023", {"noise": 0.1, "dt": 0.5}, "silent"),
        ("merlet_2013", {"noise": 0, "pulse_height": 0}, "coming to rest"),
    ],
)
def test_a_brain_without_activity_has_no_peak_and_no_correlation(preset, arguments, state):
    explorer = Explorer(preset, duration=2000, **arguments)
    assert f"The network is {state}" in caption(explorer)
    assert "highest at" not in caption(explorer)
    assert [ax.get_visible() for ax in explorer._picture.figure.axes] == [True, False, False]


def test_the_stimulated_regions_and_the_drivers_are_drawn_and_named():
    stimulus = Stimulus(Sine(frequency=22), None, {"RM-V1_L": 0.01, "RM-V2_L": 0.001})
    explorer = Explorer("cabrera_2023", duration=2000, stimulus=stimulus, drivers=["BG-Cd_L"])
    colors = colors_of_traces(explorer)
    assert (colors["RM-V1_L"], colors["BG-Cd_L"]) == (ORANGE, GREEN)
    assert "Stimulated (orange; RM-V1_L): the mean spectrum is highest at 22" in caption(explorer)
    labels = list(datasets.connectome("tvb96").region_labels)
    marks = {m.get_color(): m.get_ydata().tolist() for m in explorer._picture.figure.axes[2].lines}
    assert marks == {ORANGE: [labels.index("RM-V1_L")], GREEN: [labels.index("BG-Cd_L")]}


def test_tvbs_own_stimulus_and_the_default_drivers_are_drawn_and_labels_stay_text(small):
    pattern = StimuliRegion(temporal=Sinusoid(), connectivity=small, weight=np.eye(8)[6] / 100)
    explorer = Explorer("cabrera_2023", duration=2000, connectivity=small, stimulus=pattern)
    colors = colors_of_traces(explorer)
    assert (colors["<g>"], colors["Thalamus"]) == (ORANGE, GREEN)
    assert "<g>" in caption(explorer)


def test_of_several_monitors_the_first_is_drawn(small):
    monitors = [GlobalAverage(period=2.0), SubSample(period=1.0)]
    explorer = Explorer("cabrera_2023", duration=2000, connectivity=small, monitors=monitors)
    assert len(explorer.result) == 2
    assert "Drivers" not in caption(explorer)


def test_a_run_shows_that_it_is_busy_and_after_stop_leaves_no_old_result(monkeypatch):
    explorer, seen = Explorer(duration=2000), []

    def stopped(*_, **__):
        seen.append(explorer._status.value)
        raise KeyboardInterrupt

    monkeypatch.setattr("tvb_ext_rhythms.gui._notebook.explorer.simulate", stopped)
    with pytest.raises(KeyboardInterrupt):
        explorer.sliders["I_o"].value = 1.5
    assert "Simulating" in seen[0]
    assert (explorer.result, explorer._image.layout.display) == (None, "none")
    assert (caption(explorer).split()[0], explorer._status.value) == ("Stopped.", "")


def test_a_failed_run_is_shown_in_place_of_the_old_picture():
    explorer = Explorer(sliders={"a_e": (0, 0.1, 0.01)}, duration=2000)
    explorer.sliders["a_e"].value = 0
    assert "a_e must be above 0" in caption(explorer)
    assert (explorer.result, explorer._image.layout.display) == (None, "none")
    explorer.sliders["a_e"].value = 0.03
    assert explorer._image.layout.display is None


def test_a_single_region_is_drawn():
    assert "9 Hz" in caption(Explorer("lefebvre_2015", mean_field=True))


def test_values_by_region_and_beyond_a_sliders_end_are_kept():
    explorer = Explorer(duration=2000, I_o={"l_insula": 1.5}, tau_ct=50)
    assert explorer.arguments["I_o"] == {"l_insula": 1.5}
    assert explorer.arguments["tau_ct"] == 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preset": "griffiths"}, "griffiths_2020"),
        ({"sliders": {"Io": (0, 1, 0.1)}}, "I_o"),
        ({"sliders": {"I_o": (0, 1)}}, r"\(lowest, highest, step\)"),
        ({"preset": "resting_alpha", "sliders": {"drive": (0, 9, 1)}}, "drive= as well"),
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
    assert used._image.value == Explorer(duration=2000, I_o=1.5)._image.value
