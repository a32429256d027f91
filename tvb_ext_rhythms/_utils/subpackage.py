"""What every subpackage does on import: start TVB quietly and export its names lazily."""

import importlib
import logging
import sys
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import lazy_loader


def attach(name: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return `__getattr__`, `__dir__` and `__all__` for the names in a subpackage's stub."""
    _start_tvb()
    return lazy_loader.attach_stub(name, file)


def _start_tvb() -> None:
    """Import TVB without letting it close and replace the user's logging handlers."""
    if "tvb.basic.logger.builder" not in sys.modules:
        with mock.patch("logging.config.fileConfig"):
            importlib.import_module("tvb.basic.logger.builder")
        # TVB's own configuration hides the remarks that it makes about its own traits.
        logging.getLogger("tvb.traits").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", "Geodesic distance module is unavailable")
    logging.getLogger("tvb.simulator.integrators").addFilter(_is_true)


def _is_true(record: logging.LogRecord) -> bool:
    # TVB says this at the start of every run without noise, whether or not it was given one.
    return record.msg != "random_state supplied for non-stochastic integration"
