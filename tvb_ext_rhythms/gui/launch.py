"""Starting TVB's web GUI for one person on one machine."""

import importlib.util
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from tvb_ext_rhythms._utils.checks import check_count
from tvb_ext_rhythms._utils.files import writing

HOST = "127.0.0.1"
#: With this variable at 1, the GUI runs TVB's own models on FastSimulator too.
FAST = "TVB_RHYTHMS_FAST"


def serve(
    home: Path | str | None = None, port: int = 8080, browser: bool = True, fast: bool = False
) -> int:
    """Run TVB's web server on the loopback address until it is stopped, and return its exit code.

    Parameters
    ----------
    home : path | None
        The folder for its settings, database and projects; ``~/tvb-rhythms`` by default.
    port : int
    browser : bool
        Whether to open the GUI in a browser.
    fast : bool
        Whether region simulations of TVB's own models run on `FastSimulator` too.
    """
    _check_installation()
    _check_port(port)
    folder = Path("~/tvb-rhythms" if home is None else home).expanduser().resolve()
    environment = {**os.environ, **prepare_home(folder, port), **({FAST: "1"} if fast else {})}
    # TVB reads its home when it is first imported, so it gets an interpreter of its own.
    command = [sys.executable, "-P", "-m", "tvb_ext_rhythms.gui._web.server"]
    with subprocess.Popen(command + ["--browser"] * browser, env=environment) as server:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            return server.wait()
        except KeyboardInterrupt:
            server.terminate()
            server.wait()
            return 0
        finally:
            signal.signal(signal.SIGTERM, previous)


def prepare_home(home: Path, port: int) -> dict[str, str]:
    """Write settings for SQLite and no outside calls, and return the environment that uses them."""
    storage, offline = home / "TVB", home / "offline"
    settings_file = home / ".tvb.configuration"
    if settings_file.exists() and not offline.is_dir():
        raise ValueError(
            f"{home} holds the settings of another TVB, which would be changed. Choose another "
            "folder, or start that TVB as usual: it offers the same models."
        )
    for folder in (storage, offline / "atlases"):
        folder.mkdir(parents=True, exist_ok=True)
    (offline / "version.json").write_text("{}")
    lines = settings_file.read_text("utf-8").splitlines() if settings_file.exists() else []
    settings = {
        "MAXIMUM_NR_OF_THREADS": os.cpu_count() or 1,
        "OP_BACKGROUND_JOB_INTERVAL": 1,
        # A new database needs none of TVB's upgrades of old files and code.
        "LAST_CHECKED_FILE_VERSION": 5,
        "LAST_CHECKED_CODE_VERSION": 10**6,
        **dict(line.split("=", 1) for line in lines if "=" in line),
        "TVB_STORAGE": storage,
        "SELECTED_DB": "sqlite",
        "URL_VALUE": f"sqlite:///{storage / 'tvb-database.db'}",
        "SERVER_IP": HOST,
        "WEB_SERVER_PORT": port,
        "URL_TVB_VERSION": (offline / "version.json").as_uri(),
    }
    with writing(settings_file, overwrite=True) as draft:
        draft.write_text("".join(f"{k}={v}\n" for k, v in settings.items()), "utf-8")
    return {
        "TVB_USER_HOME": str(home),
        "SIIBRA_USE_CONFIGURATION": str(offline / "atlases"),
        "SIIBRA_CACHEDIR": str(offline / "cache"),
    }


def _check_installation() -> None:
    if importlib.util.find_spec("tvb.interfaces") is None:
        raise ImportError("The GUI needs tvb-framework: pip install 'tvb-ext-rhythms[gui]'.")
    hook = sys.modules.get("_tvb_ext_rhythms_hook")
    if hook is None:
        raise RuntimeError(
            "Python did not load tvb_ext_rhythms.pth, so TVB would not offer the models. Install "
            "the package with pip into the environment, not with --target or PYTHONPATH."
        )
    if not hook.active:
        raise RuntimeError("TVB_RHYTHMS_NO_HOOK keeps the models out of TVB's GUI. Unset it.")


def _check_port(port: int) -> None:
    if check_count("port", port) > 65535:
        raise ValueError(f"port must be at most 65535, got {port}.")
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise OSError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. "
            "Stop what uses it, or choose another with --port."
        ) from None
