"""TVB's web server, bound to loopback and kept from calling out. `launch.serve` runs this."""

import logging
import os
import sys
import webbrowser
from pathlib import Path
from typing import Any

from tvb_ext_rhythms.gui.launch import HOST

# One of TVB's viewers would load scripts from d3js.org.
_OWN_CONTENT_ONLY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


def main(browser: bool) -> None:
    """Start TVB, with the project of our papers on the first run."""
    from tvb.basic.profile import TvbProfile

    print("Starting The Virtual Brain ...", flush=True)
    TvbProfile.set_profile(TvbProfile.WEB_PROFILE)
    _log_to_files_only()
    _skip_the_atlas_importers()

    import cherrypy
    from tvb.core.services import email_sender
    from tvb.interfaces.web import run

    from tvb_ext_rhythms.gui._web.patching import around
    from tvb_ext_rhythms.gui._web.project import create_project

    web = TvbProfile.current.web
    web.CHERRYPY_CONFIGURATION["global"].update(
        {
            "server.socket_host": HOST,
            "engine.autoreload.on": False,
            "checker.on": False,
            "log.screen": False,
        }
    )
    web.CHERRYPY_CONFIGURATION["/"].update(
        {
            "tools.response_headers.on": True,
            "tools.response_headers.headers": [("Content-Security-Policy", _OWN_CONTENT_ONLY)],
        }
    )
    email_sender.send = lambda *args, **kwargs: None

    @around(run, "init_cherrypy")
    def start(stock: Any, *args: Any) -> None:
        marker = Path(os.environ["TVB_USER_HOME"], ".project-created")
        if not marker.exists():
            print("Creating a project with a simulation of each model ...", flush=True)
            create_project()
            marker.touch()
        stock(*args)
        cherrypy.engine.signal_handler.subscribe()
        print(
            f"TVB is at {web.BASE_LOCAL_URL} (log in as admin with pass). Ctrl-C stops it.",
            flush=True,
        )
        if browser:
            webbrowser.open(web.BASE_LOCAL_URL)

    run.start_tvb([], browser=False)


def _log_to_files_only() -> None:
    """Keep all but errors off the terminal, where TVB from pip reports each step."""
    for logger in (logging.getLogger(), logging.getLogger("tvb")):
        for handler in logger.handlers:
            if type(handler) is logging.StreamHandler:
                handler.setLevel(logging.ERROR)


def _skip_the_atlas_importers() -> None:
    """Leave out the two importers that download atlases."""
    from tvb.adapters.creators import ALL_CREATORS

    ALL_CREATORS[:] = [name for name in ALL_CREATORS if not name.startswith(("allen", "siibra"))]


if __name__ == "__main__":
    main(browser="--browser" in sys.argv)
