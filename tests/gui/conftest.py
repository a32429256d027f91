"""A browser, servers on loopback, and the steps that a person takes in TVB's web GUI."""

import contextlib
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import h5py
import psutil
import pytest
from gui.in_process import project  # noqa: F401 (a fixture)

from tvb_ext_rhythms import io

PATIENCE = 240  # s
QUIET_CHROMIUM = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Without a graphics card, drawing TVB's fading messages takes much of a test's time.
NO_ANIMATIONS = """addEventListener("DOMContentLoaded", () => document.head.insertAdjacentHTML(
    "beforeend", "<style>* {animation: none !important; transition: none !important}</style>"))"""
# TVB's usual start but for the address, which it fixes at 0.0.0.0. It knows nothing of us.
STOCK_START = """
from tvb.basic.profile import TvbProfile
TvbProfile.set_profile(TvbProfile.WEB_PROFILE)
from tvb.interfaces.web import run
TvbProfile.current.web.CHERRYPY_CONFIGURATION["global"]["server.socket_host"] = "127.0.0.1"
run.start_tvb([], browser=False)
"""


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return result


class Server:
    """One process at a time that listens on a free port of the loopback address."""

    def __init__(self, home):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.home, self.url, self.process = home, f"http://127.0.0.1:{self.port}", None
        self.command = None  # the arguments and the environment of the one that runs

    def start(self, *arguments, **environment):
        self.stop()
        log = self.home / "server.log"
        with log.open("a") as output:
            self.process = psutil.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.home,
                env={**os.environ, **environment},
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        wait_for(lambda: self.process.poll() is not None or self.listening(), "the server")
        assert self.process.poll() is None, log.read_text()[-3000:]
        self.command = (arguments, environment)

    def ensure(self, *arguments, **environment):
        """Start, unless just this is running already."""
        if self.command != (arguments, environment) or self.process.poll() is not None:
            self.start(*arguments, **environment)

    def listening(self):
        addresses = set()
        for process in [self.process, *self.process.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                sockets = process.net_connections()
                addresses |= {tuple(s.laddr) for s in sockets if s.status == psutil.CONN_LISTEN}
        return addresses

    def stop(self):
        self.command = None
        if self.process is not None and self.process.poll() is None:
            family = [self.process, *self.process.children(recursive=True)]
            self.process.terminate()
            for process in psutil.wait_procs(family, timeout=15)[1]:
                process.kill()


def open_page(browser, url, **options):
    """Return a page, and the list of what it asks for that is not under `url`."""
    page, elsewhere = browser.new_page(viewport={"width": 1400, "height": 900}, **options), []
    page.set_default_timeout(120_000)
    own = (url, "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or elsewhere.append(request.url))
    return page, elsewhere


class Gui:
    """The administrator in front of the project "Rhythms"."""

    def __init__(self, browser, server, **options):
        self.server = server
        self.page, self.elsewhere = open_page(browser, server.url, **options)
        self.page.add_init_script(NO_ANIMATIONS)
        self.failures = []
        self.page.on("response", lambda r: r.status >= 500 and self.failures.append(r.url))

    def start_ours(self, *flags):
        arguments = ["--home", self.server.home, "--port", self.server.port, "--no-browser"]
        self.server.ensure("-m", "tvb_ext_rhythms", "gui", *arguments, *flags)
        self.log_in()

    def start_stock(self, environment):
        self.server.start("-c", STOCK_START, **environment)
        self.log_in()

    def log_in(self):
        self.go("/user/")
        self.page.fill("#username", "admin")
        self.page.fill("#password", "pass")
        with self.page.expect_navigation():
            self.page.press("#password", "Enter")

    def go(self, path):
        self.page.goto(self.server.url + path)
        self.settle()

    def settle(self):
        self.page.wait_for_function("() => !window.jQuery || jQuery.active === 0")

    # The cockpit

    @property
    def form(self):
        return self.page.locator("#div-simulator-parameters form").last

    def new(self):
        self.go("/burst/")
        self.page.click("a.action-big-new")
        self.settle()

    def reuse(self, name, action):
        self.go("/burst/")
        self.entry(name).locator(f"button[onclick^={action}]").dispatch_event("click")
        self.page.locator("[name=simulation_length]").wait_for()
        self.settle()

    def entry(self, name):
        title = self.page.locator(f"xpath=./a[text()='{name}']")
        return self.page.locator("#burst-history li.burst").filter(has=title).first

    def fill(self, form, values):
        present = form.locator("[name]:enabled").evaluate_all(
            "fields => Object.fromEntries(fields.map(f => [f.name, f.type]))"
        )
        for name in [name for name in values if name in present]:
            field, value = form.locator(f"[name='{name}']"), values[name]
            if present[name] == "select-one":
                by_value = field.locator(f'option[value="{value}"]')
                option = by_value if by_value.count() else field.locator("option", has_text=value)
                field.select_option(option.first.get_attribute("value"))
            elif present[name] == "radio":
                form.locator(f"[name='{name}'][value='{value}']").check()
            elif present[name] == "checkbox":
                for box in field.all():
                    box.set_checked(box.get_attribute("value") in value)
            else:
                field.fill(str(value))

    def press(self, button="[name=next]"):
        """Submit the last page of the cockpit; return its `mistakes`, if it is refused."""
        with self.page.expect_response(
            re.compile("/burst/(set_(?!fragment)|setup_|launch_)")
        ) as answer:
            self.form.locator(button).click()
        self.settle()
        assert answer.value.status in (200, 422), answer.value.text()[-2000:]
        return None if answer.value.ok else self.mistakes()

    def mistakes(self):
        """Return the messages on the page by the field that each is beside, or else by ""."""
        return self.page.locator(".rhythms-mistake").evaluate_all(
            "notes => Object.fromEntries(notes.map(note => "
            "[note.closest('dd')?.querySelector('[name]').name ?? '', note.textContent]))"
        )

    def advance(self, until="[name=simulation_length]", **values):
        """Fill in pages and press Next, up to the one that holds `until`."""
        while True:
            self.fill(self.form, values)
            if self.form.locator(until).count():
                return
            assert (refusal := self.press()) is None, refusal

    def back_to(self, field):
        while not self.form.locator(field).count():
            self.previous()

    def previous(self):
        self.form.locator("[name=previous]").click()
        self.settle()

    def launch(self, name, button="#launch_simulation", **values):
        self.fill(self.form, {"input_simulation_name_id": name, **values})
        assert (refusal := self.press(button)) is None, refusal

    def simulate(self, name, **values):
        self.new()
        self.advance(**values)
        self.launch(name)

    def operate(self, title, **values):
        """Launch an entry of the Analyze menu, and return the operation's number."""
        self.go("/flow/step_analyzers")
        self.go(self.page.locator(f"a:has-text('{title}'):visible").first.get_attribute("href"))
        self.fill(self.page.locator("#generic_form_all_inputs"), values)
        with self.page.expect_navigation():
            self.page.click("button:has-text('Launch')")
        return self.query(
            "select max(o.id) from OPERATIONS o join ALGORITHMS a on a.id = o.fk_from_algo "
            "where a.displayname like ?",
            f"%{title}%",
        )[0][0]

    def add_stimulus(self, weight, **values):
        """Save a stimulus on TVB's own page, with one weight for all regions."""
        self.go("/spatial/stimulus/region/step_1_submit/1/1")
        for name, value in values.items():
            self.fill(self.page, {name: value})
            self.page.locator(f"[name={name}]").blur()
            self.settle()
        with self.page.expect_navigation():
            self.page.click("button:has-text('Set Regions Scaling')")
        self.settle()
        self.page.fill("#current_weight", str(weight))
        self.page.click("#put-model")
        self.settle()
        with self.page.expect_navigation():
            self.page.click("button:has-text('Save New Stimulus')")

    def open_in_viewer(self, name, datatype, viewer):
        self.go("/project/editstructure/1")
        gid = self.option_for(name, datatype)
        self.page.evaluate("gid => displayNodeDetails(gid, 'datatype', 'data')", gid)
        self.page.click("#overlay a:has-text('Visualizers')")
        with self.page.expect_navigation():
            self.page.locator("#overlay").get_by_text(viewer).first.click()
        self.settle()

    # What TVB has stored, read without TVB

    def query(self, sql, *values):
        database = (self.server.home / "TVB" / "tvb-database.db").as_uri()
        with contextlib.closing(sqlite3.connect(f"{database}?mode=ro", uri=True, timeout=60)) as db:
            return db.execute(sql, values).fetchall()

    def outcome(self, operation):
        """Wait for an operation, or the simulation of that name; return its status and message."""
        sql = "select status, additional_info from OPERATIONS where id = ? and completion_date > 0"
        number = self.operation_of(operation)
        status, message = wait_for(lambda: self.query(sql, number), f"operation {operation}")[0]
        return status.split("-")[1], message or ""

    def cancel(self, name):
        """Stop a simulation whose numbers are not needed, once it has a process to stop."""
        sql = "select pid from OPERATION_PROCESS_IDENTIFIERS where fk_from_operation = ?"
        wait_for(lambda: self.query(sql, self.operation_of(name)), f"the process of {name}")
        ((number,),) = self.query("select id from BurstConfiguration where name = ?", name)
        assert self.page.request.post(f"{self.server.url}/burst/cancel_or_remove_burst/{number}").ok

    def operation_of(self, name):
        if not isinstance(name, str):
            return name
        sql = "select fk_simulation from BurstConfiguration where name = ? and fk_simulation > 0"
        return wait_for(lambda: self.query(sql, name), f"the launch of {name}")[0][0]

    def result(self, operation, kind):
        status, message = self.outcome(operation)
        assert status == "FINISHED", message
        folder = self.server.home / "TVB/PROJECTS/Rhythms" / str(self.operation_of(operation))
        (path,) = folder.glob(f"{kind}_*.h5")
        with h5py.File(path, locking=False) as file:
            attributes = {name.removeprefix("TVB_"): value for name, value in file.attrs.items()}
            return attributes | {name: values[()] for name, values in file.items()}

    def series(self, operation, discard=0):
        stored = self.result(operation, "TimeSeriesRegion")
        epochs = json.loads(stored["labels_ordering"])[-1] == "Trial"
        samples = stored["data"][:, 0] if epochs else stored["data"][:, 0, :, 0]
        return io.as_time_series(samples[discard:], 1000 / stored["sample_period"])

    def option_for(self, operation, kind="TimeSeriesRegion"):
        return self.result(operation, kind)["gid"].split(":")[-1].replace("-", "")


@pytest.fixture(scope="session")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="run `make test-gui`")
    with api.sync_playwright() as playwright:
        executable = shutil.which("chromium") or shutil.which("chromium-browser")
        yield playwright.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("home"))
    yield server
    server.stop()


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("shared"))
    yield server
    server.stop()


@pytest.fixture(scope="module")
def gui(browser, shared_server, request):
    """A new login to the session's one server, whose project holds what other modules made."""
    gui = Gui(browser, shared_server, locale=getattr(request.module, "LOCALE", "en-US"))
    gui.start_ours()
    yield gui
    gui.page.close()
    assert gui.failures == [], "these pages failed"
    assert gui.elsewhere == [], "these were asked of another server"


@pytest.fixture
def page(browser, server):
    page, _ = open_page(browser, server.url)
    yield page
    page.close()


@pytest.fixture(scope="session")
def screenshot():
    """Save a picture for the docs, if TVB_RHYTHMS_SCREENSHOTS names a folder."""

    def save(target, name):
        if folder := os.environ.get("TVB_RHYTHMS_SCREENSHOTS"):
            from PIL import Image

            target.screenshot(path=(path := Path(folder) / f"{name}.png"))
            Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)

    return save
