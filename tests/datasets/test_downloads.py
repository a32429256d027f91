"""Downloads, from a server on this computer that stands in for the authors' repositories."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tvb_ext_rhythms import datasets
from tvb_ext_rhythms.datasets import downloads

NAME, CONTENT = "cabrera_2023/DATA/example.txt", b"published"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.faults:
            self.server.faults.pop(0)(self)
            return
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = [], 200, CONTENT
        server.faults = []
        monkeypatch.setattr(downloads, "_PAUSES", (0, 0))
        monkeypatch.setattr(downloads, "_GITHUB", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setitem(downloads.registry(), NAME, hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("TVB_RHYTHMS_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("TVB_RHYTHMS_DATA", str(tmp_path / "own"))
        monkeypatch.delenv("TVB_RHYTHMS_OFFLINE")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once_from_its_pinned_commit(server, monkeypatch):
    assert downloads.fetch(NAME).read_bytes() == CONTENT
    monkeypatch.setenv("TVB_RHYTHMS_OFFLINE", "1")
    assert downloads.fetch(NAME).read_bytes() == CONTENT
    assert server.requests == [
        "/jescab01/ThalamusInRSFC_2023/b5a07f1d387d92d9289e181092c94722b02dac59/DATA/example.txt"
    ]


def test_a_damaged_cache_is_mended(server):
    downloads.fetch(NAME).write_bytes(b"damaged")
    assert downloads.fetch(NAME).read_bytes() == CONTENT


def test_the_users_folder_comes_first_and_is_checked(server, tmp_path):
    own = tmp_path / "own" / NAME
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT)
    assert downloads.fetch(NAME) == own
    own.write_bytes(b"edited")
    with pytest.raises(ValueError, match="hash differs"):
        downloads.fetch(NAME)
    assert (server.requests, own.read_bytes()) == ([], b"edited")


@pytest.mark.parametrize(("status", "content"), [(404, b""), (200, b"something else")])
def test_a_failed_download_leaves_nothing_and_names_the_remedy(server, tmp_path, status, content):
    server.status, server.content = status, content
    with pytest.raises(datasets.DataUnavailable, match=r"(?s)download failed.*TVB_RHYTHMS_DATA"):
        downloads.fetch(NAME)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def hang_up(handler):
    pass


def be_busy(handler):
    handler.send_error(503)


def break_off(handler):
    handler.send_response(200)
    handler.send_header("Content-Length", len(CONTENT))
    handler.end_headers()
    handler.wfile.write(CONTENT[:3])


@pytest.mark.parametrize("fault", [hang_up, be_busy, break_off])
def test_a_download_is_tried_three_times(server, fault):
    server.faults = [fault] * 5
    with pytest.raises(datasets.DataUnavailable, match="download failed"):
        downloads.fetch(NAME)
    assert len(server.requests) == 3
    assert downloads.fetch(NAME).read_bytes() == CONTENT


def test_a_file_that_is_not_published_is_asked_for_once(server):
    server.status = 404
    with pytest.raises(datasets.DataUnavailable, match="404"):
        downloads.fetch(NAME)
    assert len(server.requests) == 1


def test_a_cache_that_cannot_be_written_is_bypassed(server, tmp_path):
    (tmp_path / "cache").write_text("a file, which not even root can use as a folder")
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="Set TVB_RHYTHMS_CACHE"):
            assert downloads.fetch(NAME).read_bytes() == CONTENT
    assert len(server.requests) == 1


def test_offline_nothing_is_requested(server, monkeypatch):
    monkeypatch.setenv("TVB_RHYTHMS_OFFLINE", "1")
    with pytest.raises(datasets.DataUnavailable, match="TVB_RHYTHMS_OFFLINE forbids"):
        datasets.connectome("hcp68")
    assert server.requests == []


def test_every_file_has_an_address():
    for name in downloads.registry():
        assert downloads.address(name).endswith(name.split("/")[-1])
