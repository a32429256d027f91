import os
import subprocess
import sys

import numba
import pytest

from tvb_ext_rhythms._utils.jit import compiled

KERNEL = """
from constants import FACTOR
from tvb_ext_rhythms._utils.jit import compiled

@compiled
def scaled(x):
    return FACTOR * x
"""
PROGRAM = "from kernel import scaled; print(scaled(10), len(scaled.stats.cache_hits))"


def test_cached_code_is_reused_until_a_file_beside_it_changes(tmp_path):
    def result_and_hits(factor):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        # Python's own cache would miss an edit of the same length within a second.
        output = subprocess.check_output([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path)
        return tuple(map(int, output.split()))

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert [result_and_hits(factor) for factor in (2, 2, 3)] == [(20, 0), (20, 1), (30, 0)]


SOURCE = """
def scaled(x):
    return 0x1122334455 * x
"""
CONSTANT = (0x1122334455).to_bytes(5, "little")


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Compile as a new process would; check the result, and say whether the cache gave it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)

    def start_afresh():
        names = {"__name__": "__main__"}
        exec(compile(SOURCE, tmp_path / "kernel.py", "exec"), names)
        scaled = compiled(names["scaled"])
        assert scaled(2) == 0x22446688AA
        return bool(scaled.stats.cache_hits)

    return start_afresh


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        *[(ending, lambda content: b"") for ending in ("nbi", "nbc")],
        *[(ending, lambda content: content[:-20]) for ending in ("nbi", "nbc")],
        *[(ending, lambda content: bytes(len(content))) for ending in ("nbi", "nbc")],
        ("nbc", lambda content: content.replace(CONSTANT, CONSTANT[::-1])),
    ],
)
def test_a_damaged_cache_is_rebuilt(start_afresh, tmp_path, ending, damage):
    start_afresh()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start_afresh(), start_afresh()] == [False, True]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_cache_that_can_be_neither_read_nor_replaced_is_bypassed(start_afresh, tmp_path, ending):
    start_afresh()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.unlink()
    file.mkdir()  # unlike permissions, this stops root too
    assert [start_afresh(), start_afresh()] == [False, False]


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX limits")
def test_a_full_disk_does_not_stop_the_compiler(tmp_path):
    (tmp_path / "constants.py").write_text("FACTOR = 2")
    (tmp_path / "kernel.py").write_text(KERNEL)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"
    output = subprocess.check_output([sys.executable, "-B", "-c", limit + PROGRAM], cwd=tmp_path)
    assert output.split() == [b"20", b"0"]
