"""TVB's phase plane, and "Set up region Model", which takes its parameters from there."""

import json
import re

import numpy as np
import pytest
from gui.cockpit import ADEX, CTWC, MODELS, WENDLING, launch_and_cancel, pages

from tvb_ext_rhythms import models, presets

pytestmark = pytest.mark.gui


def open_model(gui, model):
    gui.go("/burst/dynamic")
    choose(gui, model)


def choose(gui, model):
    with gui.page.expect_response(re.compile("model_changed")) as answer:
        gui.page.select_option("[name=model]", model)
    assert answer.value.ok, model
    gui.settle()


def enter(gui, parameter, value):
    with gui.page.expect_response(re.compile("parameters_changed")):
        gui.page.fill(f"#value_{parameter}", str(value))
        gui.page.press(f"#value_{parameter}", "Tab")
    gui.settle()


def save(gui, name):
    gui.page.fill("[name=dynamic_name]", name)
    gui.page.click("button:has-text('Save new parameter')")
    gui.settle()
    ((saved,),) = gui.query("select model_parameters from Dynamic where name = ?", name)
    return dict(json.loads(saved))


def apply_to_all_regions(gui, name):
    with gui.page.expect_navigation():
        gui.page.click("#configRegionModelParam")
    gui.settle()
    option = gui.page.locator("#current_dynamic option", has_text=name)
    gui.page.select_option("#current_dynamic", option.get_attribute("value"))
    gui.page.click("button:has-text('Apply to selected nodes')")
    with gui.page.expect_navigation():
        gui.page.locator("button:has-text('Submit')").first.click()
    gui.page.locator("[name=integrator]").wait_for()
    gui.settle()


def test_each_model_is_drawn(gui):
    gui.go("/burst/dynamic")
    for model in (*MODELS, CTWC):
        choose(gui, model)
    assert gui.page.locator("svg line").count() > 50


def test_only_the_parameters_that_were_touched_change(gui):
    open_model(gui, ADEX)
    gui.page.fill("#value_b_e", "0,5")
    gui.page.press("#value_b_e", "Tab")
    assert "decimal point" in gui.mistakes()[""]
    enter(gui, "b_e", 33.33)
    assert gui.mistakes() == {}
    default = models.AdExMeanField()
    saved = save(gui, "asleep")
    assert {n: v for n, v in saved.items() if v != getattr(default, n).item()} == {"b_e": 33.33}


@pytest.mark.parametrize("model_before", [WENDLING, CTWC])
def test_region_models_keep_the_pacemaker_and_bring_the_papers_set_up(gui, model_before):
    name = f"column after {model_before[:4]}"
    open_model(gui, WENDLING)
    enter(gui, "A", 5.25)
    save(gui, name)
    gui.new()
    gui.advance("[name=integrator]", connectivity=WENDLING, model=model_before)
    gui.back_to("#configRegionModelParam")
    apply_to_all_regions(gui, name)
    gui.advance()
    assert pages(gui)["model_params"]["drivers"] == "subcortical"
    stored, sim = launch_and_cancel(gui, name), presets.merlet_2013()
    np.testing.assert_array_equal(stored["model"]["pulse_height"], sim.model.pulse_height)
    assert stored["model"]["A"] == [5.25]
    assert stored["coupling"]["a"] == sim.coupling.a
    assert stored["integrator"]["dt"] == sim.integrator.dt
