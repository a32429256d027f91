import socket

import pytest

from tvb_ext_rhythms.gui import launch


def settings(home):
    return dict(
        line.split("=", 1) for line in (home / ".tvb.configuration").read_text().splitlines()
    )


def test_a_new_home_uses_sqlite_and_names_no_other_machine(tmp_path):
    environment = launch.prepare_home(tmp_path, 8123)
    written = settings(tmp_path)
    assert written["URL_VALUE"] == f"sqlite:///{tmp_path}/TVB/tvb-database.db"
    assert written["URL_TVB_VERSION"].startswith("file:")
    assert (written["SERVER_IP"], written["WEB_SERVER_PORT"]) == ("127.0.0.1", "8123")
    assert all(value.startswith(str(tmp_path)) for value in environment.values())


def test_a_second_start_keeps_the_users_settings_and_follows_a_moved_folder(tmp_path):
    first = tmp_path / "first"
    launch.prepare_home(first, 8123)
    with (first / ".tvb.configuration").open("a") as file:
        file.write("MAXIMUM_NR_OF_THREADS=7\n")
    moved = first.rename(tmp_path / "moved")
    launch.prepare_home(moved, 8124)
    written = settings(moved)
    assert (written["MAXIMUM_NR_OF_THREADS"], written["WEB_SERVER_PORT"]) == ("7", "8124")
    assert written["TVB_STORAGE"] == str(moved / "TVB")


def test_the_home_of_another_tvb_is_left_alone(tmp_path):
    (tmp_path / ".tvb.configuration").write_text("SELECTED_DB=postgres\n")
    with pytest.raises(ValueError, match="settings of another TVB"):
        launch.prepare_home(tmp_path, 8123)
    assert settings(tmp_path) == {"SELECTED_DB": "postgres"}


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        with pytest.raises(OSError, match=f"Port {port} cannot be used.*--port"):
            launch._check_port(port)


def test_without_the_framework_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(launch.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"tvb-ext-rhythms\[gui\]"):
        launch.serve(tmp_path)
    assert list(tmp_path.iterdir()) == []
