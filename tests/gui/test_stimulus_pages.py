"""The pages of stimuli and monitors, in the browser."""

import json

import pytest

pytestmark = pytest.mark.gui

CTWC = "CTWC - Griffiths 2020"
STIMULUS_PAGE = "/spatial/stimulus/region/step_1_submit/1/1"


def stimuli(gui):
    """Return the gid, name, waveform, its settings and the spatial equation of each stimulus."""
    return gui.query(
        "select gid, user_tag_1, temporal_equation, temporal_parameters, spatial_equation "
        "from HasTraitsIndex join DataType using (id) "
        "join SpatioTemporalPatternIndex using (id) order by id"
    )


def type_in(gui, **values):
    for name, value in values.items():
        gui.fill(gui.page, {name: value})
        gui.page.locator(f"[name={name}]").blur()
        gui.settle()


def click(gui, button):
    with gui.page.expect_navigation():
        gui.page.click(f"button:has-text('{button}')")
    gui.settle()


def open_from_stimulus_menu(gui, title):
    gui.go("/spatial/")
    gui.go(gui.page.locator(f"a:has-text('{title}'):visible").first.get_attribute("href"))


def refused_launch(gui, **values):
    gui.fill(gui.page.locator("#generic_form_all_inputs"), values)
    with gui.page.expect_response(lambda response: response.status == 422):
        gui.page.click("button:has-text('Launch')")
    gui.settle()
    return gui.mistakes()


def test_a_connectivitys_details_open(gui):
    ((gid,),) = gui.query(
        "select gid from HasTraitsIndex join ConnectivityIndex using (id) limit 1"
    )
    gui.go("/project/editstructure/1")
    gui.page.evaluate("gid => displayNodeDetails(gid, 'datatype', 'data')", gid)
    gui.page.click("#overlay a:has-text('Analyzers')")
    assert gui.page.locator("#overlay button:has-text('Network walks')").is_visible()


def test_the_tes_form_keeps_its_values_and_takes_one_dose(gui, screenshot):
    before = len(stimuli(gui))
    open_from_stimulus_menu(gui, "tES stimulus")
    typed = {"frequency": "0,4", "onset": "soon", "currents": "C3: 1, <b>: -1"}
    mistakes = refused_launch(gui, connectivity=CTWC, **typed)
    assert mistakes.keys() == {"frequency", "onset"}
    assert {name: gui.page.input_value(f"[name={name}]") for name in typed} == typed
    assert "<b>" in refused_launch(gui, frequency=10, onset=0)["currents"]
    mistakes = refused_launch(gui, currents="C3: 1, P03: -1", gain=3)
    assert "Did you mean 'PO3'" in mistakes["currents"]
    assert gui.page.input_value("[name=polarisation]") == ""
    assert len(stimuli(gui)) == before
    gui.fill(gui.page, {"polarisation": 0.2, "size": "[70, 50]"})
    assert gui.page.input_value("[name=gain]") == ""
    screenshot(gui.page, "gui-tes")


def test_the_stimulus_page_saves_no_waveform_that_it_has_refused(gui):
    before = len(stimuli(gui))
    gui.go(STIMULUS_PAGE)
    type_in(gui, display_name="corrected", connectivity=CTWC)
    for waveform, typed, field, part in [
        ("Pulsetrain", {"tau": "0,4"}, "tau", "with a point"),
        ("Sine - tACS", {"frequency": "0,4", "phase": 1}, "frequency", "with a point"),
        ("Sine - tACS", {"frequency": ""}, "frequency", "cannot be empty"),
        ("Pulses - TMS", {"count": 5, "width": 200}, "count", "overlap"),
    ]:
        type_in(gui, temporal=waveform, **typed)
        assert part in gui.mistakes()[field]
        for leave in (
            lambda: click(gui, "Set Regions Scaling"),
            lambda: gui.go("/spatial/stimulus/region/step_2_submit/3"),  # Save, in an older tab
        ):
            leave()
            assert part in gui.mistakes()[field]
            for name, value in typed.items():
                assert gui.page.input_value(f"[name={name}]").removesuffix(".0") == str(value)
    assert len(stimuli(gui)) == before
    type_in(gui, frequency=2)
    assert gui.mistakes() == {}
    click(gui, "Set Regions Scaling")
    gui.page.fill("#current_weight", "0.5")
    gui.page.click("#put-model")
    gui.settle()
    click(gui, "Save New Stimulus")
    ((_, name, _, settings, _),) = stimuli(gui)[before:]
    assert name == "corrected"
    assert json.loads(settings).items() >= {"count": 5, "width": 200, "frequency": 2}.items()


def test_a_polarisation_stays_one_with_another_waveform(gui):
    gui.operate("tES stimulus", connectivity=CTWC, currents="F3: 1, F4: -1", tissues="3")
    gid, *_, spatial = stimuli(gui)[-1]
    assert spatial == "Polarisation"
    gui.go(f"/spatial/stimulus/region/load_region_stimulus/{gid}/1")
    assert "a polarisation, in mV" in gui.page.inner_text("#main")
    type_in(gui, temporal="Pulsetrain")
    click(gui, "Set Regions Scaling")
    assert "A polarisation needs" in gui.mistakes()["temporal"]
    type_in(gui, temporal="Band noise", high=300)
    click(gui, "Set Regions Scaling")
    click(gui, "Save New Stimulus")
    gid, _, waveform, _, spatial = stimuli(gui)[-1]
    assert (waveform, spatial) == ("BandNoise", "Polarisation")
    gui.go(f"/spatial/stimulus/region/load_region_stimulus/{gid}/1")  # now from its file
    assert "a polarisation, in mV" in gui.page.inner_text("#main")
    entry = gui.page.inner_text(f"option[value='{gid}']")
    assert entry.startswith(f"tACS F3 F4 - Band noise 100-300 Hz - polarisation - for {CTWC}")
    gui.new()
    gui.advance("[name=model]", connectivity=CTWC, stimulus=gid)
    gui.fill(gui.form, {"model": "Kuramoto"})
    assert "no input for a polarisation" in gui.press()["model"]


@pytest.fixture(scope="module")
def coil_run(gui):
    """Return the gid of a coil's stimulus, once a run with it has finished."""
    gui.operate("TMS stimulus", connectivity=CTWC, gain=0.2, onset=500, count=1)
    gid = stimuli(gui)[-1][0]
    gui.new()
    values = {"stimulus": gid, "model": CTWC, "monitors": ["Stimulus-locked epochs"]}
    gui.advance("[name=window]", connectivity=CTWC, **values)
    gui.fill(gui.form, {"window": "[300, -400]", "period": "2"})
    assert gui.press().keys() == {"window"}
    assert gui.form.locator("[name=period]").input_value() == "2"
    gui.advance(window="[-400, 300]", simulation_length=1000)
    gui.launch("one coil")
    assert gui.result("one coil", "TimeSeriesRegion")["data"].shape == (350, 1, 68, 1)
    return gid


def test_a_series_is_listed_with_its_run_model_and_monitor(gui, coil_run):
    gui.go("/flow/step_analyzers")
    gui.go(gui.page.locator("a:has-text('(PCI)'):visible").first.get_attribute("href"))
    entries = gui.page.locator("[name=time_series] option").all_inner_texts()
    assert entries[0].startswith("one coil (CTWC) - Stimulus-locked epochs - ID:")


def test_a_copy_of_a_run_whose_stimulus_was_removed_asks_for_another(gui, coil_run):
    gui.go("/project/editstructure/1")
    gui.page.evaluate("gid => displayNodeDetails(gid, 'datatype', 'data')", coil_run)
    with gui.page.expect_response(lambda response: "noderemove" in response.url):
        gui.page.click("#overlay button.action-remove")
    assert coil_run not in [row[0] for row in stimuli(gui)]
    gui.reuse("one coil", "copyBurst")
    assert "removed" in gui.page.inner_text("[name=stimulus] option:checked")
    assert "has been removed" in "".join(gui.press("#launch_simulation").values())
    gui.back_to("[name=stimulus]")
    assert "has been removed" in gui.press()["stimulus"]
    gui.advance("[name=window]", stimulus="None")
    assert "no pulses to lock to" in gui.press()["onsets"]
