"""The explorer, progress bars, tutorials and tvb-widgets in a real JupyterLab in Chromium."""

import json
import re
import secrets
import shutil
import statistics
from pathlib import Path

import pytest

pytestmark = pytest.mark.gui

ROOT = Path(__file__).parents[2]
NOTEBOOKS = {
    "explorer": [
        "from tvb_ext_rhythms.gui import Explorer\n"
        "from tvb_ext_rhythms.stimuli import Sine, Stimulus\n\n"
        'tacs = Stimulus(Sine(frequency=22), "l_pericalcarine", amplitude=0.4)\n'
        "Explorer(stimulus=tacs)"
    ],
    "stop": [
        "import time\n"
        "from tvb_ext_rhythms import explore, presets, simulate\n"
        "from tvb_ext_rhythms.gui import Explorer\n"
        "explore.sweep(lambda x: {'y': time.sleep(0.8) or x}, {'x': range(4)}, workers=1)\n"
        "Explorer('lefebvre_2015', {'N': (4, 3000, 1)}, duration=20_000, N=4)"
    ],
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
    for folder in ("docs", "tutorials"):
        shutil.copytree(ROOT / folder, server.home / folder)
    guide = (ROOT / "tutorials/README.md").read_text("utf-8")
    as_advised = re.search(r"^jupyter lab (.*)", guide, re.MULTILINE)[1].split()
    token = secrets.token_hex()
    server.start(
        *("-m", "jupyterlab", *as_advised, f"--port={server.port}", *OFFLINE_ON_LOOPBACK),
        JUPYTER_TOKEN=token,
        JUPYTER_CONFIG_DIR=str(server.home / "config"),
        JUPYTER_DATA_DIR=str(server.home / "data"),
        IPYTHONDIR=str(server.home / "ipython"),
        TVB_USER_HOME=str(server.home),
    )

    def run(page, name=None):
        if name is None:
            page.goto(f"{server.url}/lab/workspaces/fresh?token={token}")
            return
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
    with capsys.disabled():  # reported and not asserted, as it depends on the machine's load
        print(
            f"\nThe explorer answered a slider in {statistics.median(times):.0f} ms (median of 5)."
        )

    slider.locator(".widget-readout").fill("1.5")
    slider.locator(".widget-readout").press("Enter")
    page.get_by_text("I_o=1.5").wait_for()
    page.get_by_text("l_pericalcarine): the mean spectrum is highest at 22 Hz").wait_for()
    page.locator(".tvb-rhythms-busy").wait_for(state="detached")
    screenshot(page.locator(".jp-CodeCell").first, "explorer")
    page.select_option(".widget-dropdown select", "resting_alpha")
    page.get_by_text("presets.resting_alpha(seed=0, stimulus=tacs,").wait_for()


def test_a_bar_is_not_red_and_stop_ends_the_explorers_run(lab, page):
    lab(page, "stop")
    page.get_by_text("N=4,").last.wait_for()
    page.locator("[data-mime-type$='jupyter.stdout']", has_text="4/4").wait_for()
    assert page.locator("[data-mime-type$='jupyter.stderr']").count() == 0

    page.locator(".widget-readout").fill("3000")
    page.locator(".widget-readout").press("Enter")
    page.get_by_text("Simulating…").wait_for()
    page.locator("[data-command='notebook:interrupt-kernel']").first.click()
    page.get_by_text("Stopped.").wait_for()
    assert not page.locator("img.widget-image").is_visible()
    page.locator(".widget-readout").fill("5")
    page.locator(".widget-readout").press("Enter")
    page.get_by_text("N=5,").wait_for()


def test_a_tutorials_link_opens_the_manual(lab, page):
    lab(page)
    page.locator(".jp-DirListing-item", has_text="06_").dblclick()
    page.locator(".jp-Notebook .jp-Cell").first.wait_for()
    link = page.locator(".jp-MarkdownOutput a[href*='linear-theory.md']").last
    page.locator(".jp-WindowedPanel-outer").evaluate("e => e.scrollTo(0, 1e6)")
    link.click()
    page.locator(".jp-MarkdownViewer h1", has_text="Linear theory").wait_for()


def test_tvb_widgets_show_our_model_and_our_result(lab, page):
    lab(page, "widgets")
    page.locator(".widget-label:text-is('tau_ct')").wait_for()
    page.locator(".js-plotly-plot >> text=l_insula").first.wait_for(state="attached")
    assert page.locator("[data-mime-type='application/vnd.jupyter.error']").count() == 0
    page.locator(".widget-dropdown select").first.select_option("WendlingTCS")
    page.locator(".widget-label:text-is('m_S')").wait_for()
