"""The ways to start TVB's web server. They restart the shared one, and so come last."""

import os
import subprocess
import sys

import numpy as np
import pytest
from gui.cockpit import CTWC, JANSEN_RIT, MODELS, SEED, assert_same

from tvb_ext_rhythms import analysis, presets, simulate
from tvb_ext_rhythms.gui.launch import prepare_home

pytestmark = pytest.mark.gui


def test_the_server_listens_on_loopback_alone(gui):
    assert gui.server.listening() == {("127.0.0.1", gui.server.port)}


def test_the_project_has_a_finished_simulation_of_each_model(gui):
    gui.go("/burst/")
    for model in MODELS:
        assert "burst-finished" in gui.entry(model).get_attribute("class")
    assert_same(
        gui.result(CTWC, "TimeSeriesRegion"), simulate(presets.griffiths_2020(seed=SEED), 10_000)
    )


def test_by_default_the_drivers_lock_jansen_rit_in_alpha(gui):
    cortex = presets.cabrera_2023().connectivity.cortical
    locking = analysis.plv(gui.series(JANSEN_RIT, discard=2000), regions=cortex).values
    assert locking[np.triu_indices(cortex.sum(), 1)].mean() > 0.4  # unrelated signals give 0.18


def test_with_fast_tvbs_own_model_gives_the_numbers_of_tvbs_loop(gui):
    settings = {"connectivity": CTWC, "integrator": "Stochastic Heun", "nsig": 0.001, "dt": 0.5}
    settings |= {"period": 1, "simulation_length": 200, "I": 2}
    gui.simulate("uncompiled", **settings)
    slow = gui.result("uncompiled", "TimeSeriesRegion")
    gui.start_ours("--fast")
    gui.simulate("compiled", **settings)
    fast = gui.result("compiled", "TimeSeriesRegion")
    np.testing.assert_allclose(fast["time"], slow["time"])
    np.testing.assert_allclose(fast["data"], slow["data"], atol=1e-4)
    assert gui.outcome("compiled") == ("FINISHED", "")

    gui.simulate("diverges", **settings | {"dt": 50, "period": 50, "simulation_length": 5000})
    status, message = gui.outcome("diverges")  # TVB's own loop would store NaN
    assert status == "ERROR"
    assert message.startswith("The run diverged")


def test_after_a_restart_with_tvbs_own_start_a_configuration_opens(gui):
    gui.start_stock(prepare_home(gui.server.home, gui.server.port))
    gui.go("/burst/")
    gui.entry(JANSEN_RIT).locator("xpath=./a").click()
    gui.page.locator("[name=simulation_length]").wait_for()
    assert gui.page.locator("[name=drivers]").input_value().startswith("TM-")


@pytest.fixture
def uninstalled(gui):
    wheel = os.environ.get("TVB_RHYTHMS_WHEEL")
    if not wheel:
        pytest.skip("uninstalls the package, which only `make test-gui` allows")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    gui.server.stop()
    subprocess.run([*pip, "uninstall", "--yes", "tvb-ext-rhythms"], check=True)
    yield
    gui.server.stop()
    subprocess.run([*pip, "install", "--no-deps", "--no-index", wheel], check=True)


def test_after_uninstalling_tvb_simulates_and_shows_old_results(gui, uninstalled):
    gui.start_stock(prepare_home(gui.server.home, gui.server.port))
    gui.new()
    gui.advance("[name=model]", connectivity=CTWC)
    assert "Griffiths" not in gui.form.inner_text()
    gui.advance(dt=0.5, simulation_length=100)
    gui.launch("stock")
    assert np.ptp(gui.series("stock").data) > 0
    gui.open_in_viewer(CTWC, "TimeSeriesRegion", "Time Series Visualizer (SVG/d3)")
    gui.page.locator("svg >> text=r_lateralorbitofrontal").first.wait_for(state="attached")
