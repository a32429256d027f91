import pytest


@pytest.fixture
def file(tmp_path):
    def write(content, name=None):
        path = tmp_path / (name or f"file{len(list(tmp_path.iterdir()))}")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
