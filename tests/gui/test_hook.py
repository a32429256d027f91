"""The start-up hook, in fresh interpreters, with a stand-in for one of TVB's modules."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def python(tmp_path):
    """Run code after the .pth file's line, where "tvb" is a version that we cannot extend."""
    forms = tmp_path / "tvb" / "adapters" / "forms"
    forms.mkdir(parents=True)
    (forms / "model_forms.py").write_text("MODELS = ['stock']")
    start = f"import sys; sys.path[:0] = {[str(tmp_path), str(ROOT)]}; before = set(sys.modules)"
    line = (ROOT / "tvb_ext_rhythms.pth").read_text().strip()

    def run(code, **environment):
        return subprocess.run(
            [sys.executable, "-S", "-c", f"import os\n{start}\n{line}\n{code}"],
            env={**os.environ, "TVB_RHYTHMS_NO_HOOK": "", **environment},
            capture_output=True,
            text=True,
            check=True,
        )

    return run


def test_it_imports_nothing_but_itself(python):
    loaded = python("print(*set(sys.modules) - before)").stdout
    assert loaded.split() == ["_tvb_ext_rhythms_hook"]


def test_other_imports_pass_it_by(python):
    code = "import json, tvb.adapters; print([m for m in sys.modules if 'rhythms' in m])"
    assert python(code).stdout.strip() == "['_tvb_ext_rhythms_hook']"


IMPORT = (
    "from tvb.adapters.forms import model_forms as m; print(m.MODELS, type(m.__loader__).__name__)"
)


def test_a_tvb_that_it_cannot_extend_works_and_the_log_says_why(python):
    done = python(IMPORT)
    assert done.stdout.strip() == "['stock'] SourceFileLoader"
    assert "could not extend tvb.adapters.forms.model_forms" in done.stderr
    assert "ModuleNotFoundError" in done.stderr


def test_the_off_switch(python):
    done = python(f"{IMPORT}; print(len(sys.meta_path))", TVB_RHYTHMS_NO_HOOK="1")
    assert done.stdout.splitlines() == ["['stock'] SourceFileLoader", "3"]
    assert done.stderr == ""


def test_a_missing_module_is_still_an_import_error(python):
    code = "try:\n import tvb.adapters.forms.noise_forms\nexcept ImportError as e: print(e.name)"
    assert python(code).stdout.strip() == "tvb.adapters.forms.noise_forms"


def test_two_such_hooks_do_not_call_each_other_forever(python):
    second = f"import runpy; runpy.run_path({str(ROOT / '_tvb_ext_rhythms_hook.py')!r})"
    assert python(f"{second}\n{IMPORT}").stdout.startswith("['stock']")
