"""What we add to TVB's page templates, as they are loaded."""

import logging
from importlib import resources
from typing import Any

from tvb_ext_rhythms.gui._web.mistakes import REFUSED
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.typed_numbers import read_numbers_strictly

_APPENDED = {
    "header.html": ["pages.css", "mistakes.js"],
    "burst/main_burst.html": ["cockpit.js", "run_messages.js"],
    "burst/dynamic.html": ["phase_plane.js"],
    "flow/full_adapter_interface.html": ["stimuli.js"],
    "spatial/stimulus_region_step1_main.html": ["stimuli.js"],
    "spatial/stimulus_surface_step1_main.html": ["stimuli.js"],
}
# A browser drops from a number field what it does not expect there, so that 0,5 becomes 5.
_WITH_NUMBER_FIELDS = {"form_fields/number_field.html", "burst/dynamic_sliders.html"}


def extend_pages(decorators: Any) -> None:
    """Add our scripts, and let numbers reach the server as they were typed."""
    read_numbers_strictly()
    logging.getLogger("tvb.interface.web.controllers.decorators").addFilter(_is_no_refusal)

    @around(decorators.env.loader, "get_source")
    def source(stock: Any, environment: Any, name: str) -> tuple[Any, ...]:
        text, *rest = stock(environment, name)
        if name in _WITH_NUMBER_FIELDS:
            text = text.replace('type="number"', 'type="text"')
        return text + "".join(map(_inline, _APPENDED.get(name, ()))), *rest


def _inline(file: str) -> str:
    tag = "style" if file.endswith(".css") else "script"
    text = resources.files(__package__).joinpath(file).read_text("utf-8")
    return f"<{tag}>{{% raw %}}{text}{{% endraw %}}</{tag}>"


def _is_no_refusal(record: logging.LogRecord) -> bool:
    """Keep a user's typing mistake from the log, where TVB would put it with a traceback."""
    return not (record.exc_info and getattr(record.exc_info[1], "status", None) == REFUSED)
