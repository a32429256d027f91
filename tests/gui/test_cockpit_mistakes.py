"""Wrong input is refused beside its field, in a browser whose language writes 0,5 for 0.5."""

import pytest
from gui.cockpit import (
    ADEX,
    CTWC,
    JANSEN_RIT,
    PARAMETERS,
    WENDLING,
    launch_and_cancel,
    pages,
)

pytestmark = pytest.mark.gui

LOCALE = "de-DE"  # of the browser in the gui fixture

UNREADABLE = {"0,5": "decimals with a point", "abc": "not 'abc'", "": "empty", "nan": "not 'nan'"}


def refusal(gui, field, text, button="[name=next]"):
    """Type into one field key by key, submit, and return the only message, which is beside it."""
    box = gui.form.locator(f"[name={field}]")
    before = box.input_value()
    box.clear()
    box.press_sequentially(text)
    shown = pages(gui)
    mistakes = gui.press(button)
    assert mistakes, f"{field} took {text!r}"
    assert list(mistakes) == [field], mistakes
    assert pages(gui) == shown
    assert box.input_value() == text
    box.fill(before)
    return mistakes[field]


def count_runs(gui):
    return gui.query("select count(*) from BurstConfiguration")


def test_the_browser_writes_decimals_with_a_comma(gui):
    assert gui.page.evaluate("(0.5).toLocaleString()") == "0,5"


@pytest.mark.parametrize(
    ("choices", "parameter", "noise"),
    [
        ({"model": CTWC}, "I_o", "strength"),
        ({"model": "Kuramoto", "integrator": "Stochastic Heun", "nsig": 0.01}, "omega", "nsig"),
    ],
    ids=["ours", "TVB's"],
)
def test_each_page_refuses_what_is_no_number_or_beyond_a_limit(gui, choices, parameter, noise):
    beyond = {
        "conduction_speed": {"0": "above 0"},
        "a": {"[0,4]": "list of 2 values", "[0,05]": "decimals with a point"},
        parameter: {"[0,4]": "2"},
        "dt": {"-1": "above 0"},
        noise: {"-1": "at least 0"},
        "period": {"0": "above 0", "0.001": "shorter than"},
        "simulation_length": {"-5": "above 0", "0.0001": "ms"},
    }
    gui.new()
    runs = count_runs(gui)
    for field, wrong in beyond.items():
        gui.advance(f"[name={field}]", connectivity=CTWC, **choices)
        button = "#launch_simulation" if field == "simulation_length" else "[name=next]"
        for text, message in (UNREADABLE | wrong).items():
            assert message in refusal(gui, field, text, button)
    assert count_runs(gui) == runs
    gui.fill(gui.form, {"simulation_length": "1e3"})
    assert launch_and_cancel(gui, f"mended {parameter}")["simulation_length"] == 1000
    assert gui.mistakes() == {}


def test_all_wrong_fields_of_a_page_are_marked_at_once_and_text_stays_text(gui):
    gui.new()
    gui.advance(PARAMETERS, connectivity=CTWC, model=JANSEN_RIT)
    gui.fill(gui.form, {"A": "3,3", "p": '{"<b>x</b>": 1}'})
    mistakes = gui.press()
    assert list(mistakes) == ["A", "p"]
    assert "No region matches '<b>x</b>'" in mistakes["p"]
    gui.fill(gui.form, {"A": "3.3", "p": "0.1"})
    assert "b must be above 0" in refusal(gui, "b", "-1")

    gui.advance("[name=drivers]")
    assert "Name the driver regions" in refusal(gui, "drivers", "")
    assert "No region matches 'TM-*'" in refusal(gui, "drivers", "TM-*")
    gui.fill(gui.form, {"drivers": "none"})
    assert "whole number" in refusal(gui, "noise_seed", "1.5")
    gui.advance("[name=period]")
    assert "not a multiple of dt" in refusal(gui, "period", "1.5")
    gui.advance()
    assert "letters" in refusal(gui, "input_simulation_name_id", "a/b", "#launch_simulation")
    assert "would take" in refusal(gui, "simulation_length", "9e9", "#launch_simulation")


def test_wendlings_height_and_drivers_must_agree(gui):
    gui.new()
    gui.advance(PARAMETERS, connectivity=WENDLING, model=WENDLING)
    for text in ("0", '{"rV1": 0.01}'):
        assert "driver regions" in refusal(gui, "pulse_height", text)
    gui.fill(gui.form, {"drivers": "none"})
    assert "driver regions" in refusal(gui, "pulse_height", "0.02")
    assert gui.press() is None


@pytest.mark.parametrize(
    ("settings", "page", "field", "message"),
    [
        ({"noise": "Additive"}, "nsig", "nsig", "still TVB's default"),
        ({"coupling": "SigmoidalJansenRit"}, "strength", "", "Use a Linear coupling"),
        ({"conduction_speed": "0.0001"}, "strength", "", "speed"),
        ({"monitors": ["Stimulus-locked epochs"]}, "onsets", "onsets", "no pulses to lock to"),
        (
            {"model": "Kuramoto", "integrator": "Stochastic Heun", "noise": "The paper"},
            *("dt", "noise", "No white noise comes with"),
        ),
    ],
)
def test_parts_that_cannot_run_together_are_refused(gui, settings, page, field, message):
    gui.new()
    gui.advance(f"[name={page}]", **{"connectivity": CTWC, "model": CTWC} | settings)
    assert message in gui.press()[field]


def test_the_last_page_warns_of_a_step_that_is_too_long(gui):
    gui.reuse(WENDLING, "copyBurst")
    assert "too long" not in gui.form.inner_text()
    gui.back_to("[name=dt]")
    gui.advance(dt=20, period=20)
    assert "dt 20 ms is too long" in gui.form.inner_text()


def test_a_run_too_short_for_an_epoch_is_refused_where_its_length_is_typed(gui):
    gui.new()
    monitors = ["Stimulus-locked epochs"]
    gui.advance(connectivity=CTWC, model=CTWC, monitors=monitors, onsets=20_000)
    assert "no epoch" in gui.press("#launch_simulation")[""]


def test_a_branch_with_another_longest_delay_is_refused(gui):
    gui.reuse(CTWC, "branchBurst")
    gui.back_to("[name=conduction_speed]")
    gui.advance(conduction_speed=1)
    assert "A branch must keep" in gui.press("#branch_simulation")[""]


def test_a_sweep_is_refused_beyond_a_parameters_limit(gui):
    gui.reuse(ADEX, "copyBurst")
    runs = count_runs(gui)
    gui.press("#setup_pse")
    limits = {"pse_param1_lo": 10, "pse_param1_hi": 50, "pse_param1_step": 10}
    gui.advance("#launch_pse", pse_param1="model.T", **limits)
    for field, text, message in [
        ("lo", "-10", "With model.T = -10: T must be above 0"),
        ("step", "0,5", "decimals with a point"),
        ("step", "0", "between 2 and"),
        ("hi", "5", "above LO"),
    ]:
        assert message in refusal(gui, f"pse_param1_{field}", text, "#launch_pse")
    assert count_runs(gui) == runs


def test_going_back_is_never_refused_and_says_what_it_drops(gui):
    gui.new()
    gui.advance("[name=dt]", connectivity=CTWC, model=CTWC)
    gui.fill(gui.form, {"dt": "0,5"})
    gui.previous()
    assert "is not kept" in gui.page.inner_text("#messageDiv")
    gui.advance("[name=dt]")
    assert pages(gui)["integrator_params"]["dt"] == "1.0"


def test_errors_and_warnings_show_in_the_history_and_where_the_results_would(gui, screenshot):
    def shown(name):
        gui.outcome(name)
        gui.go("/burst/")
        gui.entry(name).locator("xpath=./a").click()
        gui.page.locator("[name=simulation_length]").wait_for()
        gui.settle()
        label = gui.entry(name).locator(".rhythms-of-run").all_inner_texts()
        return label, "\n".join(gui.page.locator("#div-burst-tree > p").all_inner_texts())

    common = {"connectivity": JANSEN_RIT, "model": CTWC, "I_o": 1.5, "simulation_length": 2000}
    gui.simulate("meaningless", a="[66]", dt=5, period=5, **common)
    gui.simulate("broken", dt=50, period=50, **common | {"simulation_length": 100_000})
    label, text = shown("broken")
    assert label == ["Failed"]
    assert text.startswith("The run diverged")
    label, text = shown("meaningless")
    assert label == ["Warning"]
    for part in ("Set the coupling's a to 0.0051", "dt 5 ms is too long", "u_e reaches"):
        assert part in text
    screenshot(gui.page, "gui-warnings")
    assert shown(CTWC) == ([], "")
