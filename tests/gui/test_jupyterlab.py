"""The explorer and tvb-widgets in a real JupyterLab in Chromium."""

import json
import secrets
import statistics

import pytest

pytestmark = pytest.mark.gui

NOTEBOOKS = {
    "explorer": ["from tvb_ext_rhythms.gui import Explorer\nExplorer()"],
    "widgets": [
        "%matplotlib widget\n"
        "from tvbwidgets.api import PhasePlaneWidget, TimeSeriesWidgetPlotly\n"
        "from tvb_ext_rhythms import models, presets, simulate\n"
        "PhasePlaneWidget(model=models.CTWC()).get_widget()",
        "viewer = TimeSeriesWidgetPlotly()\n"
        "viewer.add_datatype(simulate(presets.griffiths_2020(), 1000))\n"
        "viewer",
    ],
}
OFFLINE_ON_LOOPBACK = [
    *("--ip=127.0.0.1", "--no-browser", "--allow-root", "--ServerApp.port_retries=0"),
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
# From the key's press to the new picture, on the browser's own clock (ms).
TIME_A_KEY = """picture => {
    window.answered = new Promise(done => {
        let start;
        document.addEventListener("keydown", () => start = performance.now(), {capture: true});
        picture.addEventListener("load", () => done(performance.now() - start), {once: true});
    });
}"""


@pytest.fixture(scope="module")
def lab(server):
    for name, sources in NOTEBOOKS.items():
        empty = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
        notebook = {
            **{"nbformat": 4, "nbformat_minor": 4},
            "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
            "cells": [{**empty, "source": source} for source in sources],
        }
        (server.home / f"{name}.ipynb").write_text(json.dumps(notebook))
    settings = server.home / "config/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    token = secrets.token_hex()
    server.start(
        *("-m", "jupyterlab", f"--port={server.port}", *OFFLINE_ON_LOOPBACK),
        JUPYTER_TOKEN=token,
        JUPYTER_CONFIG_DIR=str(server.home / "config"),
        JUPYTER_DATA_DIR=str(server.home / "data"),
        IPYTHONDIR=str(server.home / "ipython"),
        TVB_USER_HOME=str(server.home),
    )

    def run(page, name):
        page.goto(f"{server.url}/doc/tree/{name}.ipynb?token={token}")
        page.get_by_text("(ipykernel) | Idle").wait_for()
        page.locator(".jp-Cell .cm-content").first.click()
        for _ in NOTEBOOKS[name]:
            page.keyboard.press("Shift+Enter")

    return run


def test_the_explorer_follows_a_slider(lab, page, screenshot, capsys):
    lab(page, "explorer")
    page.get_by_text("highest at 8 Hz").wait_for()
    picture, slider = page.locator("img.widget-image"), page.locator(".widget-slider").first
    times = []
    for _ in range(5):
        picture.evaluate(TIME_A_KEY)
        slider.locator(".noUi-handle").press("ArrowRight")
        times.append(page.evaluate("window.answered"))
    page.get_by_text("I_o=0.25").wait_for()
    screenshot(page.locator(".jp-CodeCell").first, "explorer")
    with capsys.disabled():  # reported and not asserted, as it depends on the machine's load
        print(
            f"\nThe explorer answered a slider in {statistics.median(times):.0f} ms (median of 5)."
        )

    slider.locator(".widget-readout").fill("1.5")
    slider.locator(".widget-readout").press("Enter")
    page.get_by_text("I_o=1.5").wait_for()
    assert page.get_by_text("highest at 8 Hz").count() == 0
    page.select_option(".widget-dropdown select", "cabrera_2023")
    page.get_by_text("presets.cabrera_2023(").wait_for()


def test_tvb_widgets_show_our_model_and_our_result(lab, page):
    lab(page, "widgets")
    page.locator(".widget-label:text-is('tau_ct')").wait_for()
    page.locator(".js-plotly-plot >> text=l_insula").first.wait_for(state="attached")
    assert page.locator("[data-mime-type='application/vnd.jupyter.error']").count() == 0
    page.locator(".widget-dropdown select").first.select_option("WendlingTCS")
    page.locator(".widget-label:text-is('m_S')").wait_for()
