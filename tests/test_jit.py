import subprocess
import sys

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
