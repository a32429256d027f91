"""What counts as the same function: each case is a notebook, run twice with one edit or none."""

import json
import os
import subprocess
import sys

import pytest

from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint, differences

IMPORTS = """
import dataclasses, enum, functools, logging, pathlib, re, threading, types
import numpy as np, xarray as xr
"""

STIMULATED = """
from tvb.simulator.monitors import TemporalAverage
from tvb_ext_rhythms import datasets, presets, simulate, stimuli
conn, monitor = datasets.connectome("tvb68"), TemporalAverage(period=2.0)
stimulus = stimuli.Stimulus(stimuli.Sine(frequency=10), [0], 0.1)
def f(x): return simulate(presets.griffiths_2020(conn, stimulus=stimulus, monitors=monitor), 10)
"""

# Each source has one "§", which stands for 1 and then for 2.
EDITS = {
    "constant": ("def f(x): return x * §", "the code of the function has changed"),
    "lambda": ("f = lambda x: x * §", "the code of the function"),
    "comprehension": ("def f(x): return [y * § for y in x]", "the code of the function"),
    "default": ("def f(x, T=§): return T", "T in the function was 1 and is now 2"),
    "keyword default": ("def f(x, *, T=§): return T", "T in the function was 1"),
    "keyword name": ("def f(x): return dict(a§=x)", "the code of the function"),
    "global": ("T = §\ndef f(x): return T", "T in the function was 1 and is now 2"),
    "global of an inner function": ("T = §\ndef f(x): return [T for _ in x]", "T in the function"),
    "closure": ("def make(T):\n return lambda x: T\nf = make(§)", "T in the function was 1"),
    "partial": ("f = functools.partial(lambda x, T: T, T=§)", "fixed setting T was 1 and is now 2"),
    "positional": ("f = functools.partial(lambda T, x: T, §)", "fixed argument 1 was 1"),
    "partial of a library": ("f = functools.partial(np.round, decimals=§)", "decimals was 1"),
    "partial as a global": ("g = functools.partial(max, §)\nf = lambda x: g(x)", "g in the"),
    "helper": ("def h(): return §\ndef f(x): return h()", "the code of h has changed"),
    "helper's global": ("T = §\ndef h(): return T\ndef f(x): return h()", "T in h was 1"),
    "recursion": ("def h(n): return n and f(n - §)\ndef f(x): return h(x)", "the code of h"),
    "cached helper": ("@functools.cache\ndef h(): return §\nf = lambda x: h()", "the code of h"),
    "compiled helper": ("import numba\n@numba.njit\ndef h(): return §\nf = lambda x: h()", "of h"),
    "decorated": (
        "def twice(g):\n @functools.wraps(g)\n def w(x): return 2 * g(x)\n return w\n"
        "@twice\ndef f(x): return §",
        "the code of f",
    ),
    "wrapper of a library": (
        "@functools.wraps(np.round)\ndef h(x): return §\nf = lambda x: h(x)",
        "the code of round",
    ),
    "two lambdas": ("hs = [lambda: 0, lambda: §]\nf = lambda x: hs[x]()", "<lambda> (2)"),
    "library function": ("g = [0, np.sin, np.cos][§]\nf = lambda x: g(x)", "g in the function"),
    "dict": ("P = {'g': §}\nf = lambda x: P", "'g' of P in the function was 1 and is now 2"),
    "set": ("S = {'a', 'b', 'c', 'd§'}\nf = lambda x: x in S or x in {'p', 'q', 'r'}", "S in"),
    "middle of an array": ("W = np.zeros(9999); W[5000] = §\nf = lambda x: W", "W in"),
    "shape": ("W = np.zeros(4).reshape(§, -1)\nf = lambda x: W", "W in"),
    "mask": ("W = np.ma.masked_equal([1, 2], §)\nf = lambda x: W", "W in"),
    "labels": ("W = xr.DataArray([0], {'region': ['r§']})\nf = lambda x: W", "W in"),
    "table": ("W = xr.DataArray([[0, §]]).to_pandas()\nf = lambda x: W", "W in"),
    "generator": ("rng = np.random.default_rng(§)\nf = lambda x: rng", "rng in"),
    "path": ("P = pathlib.Path('s§.csv')\nf = lambda x: P", "P in"),
    "namespace": ("C = types.SimpleNamespace(g=§)\nf = lambda x: C.g", "C in"),
    "cycle": ("L = [§]; L.append(L)\nf = lambda x: L", "L in"),
    "beside a lock": (
        "L, G, T = threading.Lock(), logging.getLogger('a'), re.compile('§')\n"
        "f = lambda x: (L, G, T)",
        "T in",
    ),
    "enum": ("E = enum.Enum('E', 'A B')\ne = E(§)\nf = lambda x: e", "e in"),
    "method": ("class C:\n def run(self, x): return §\nf = C().run", "the code of the function"),
    "property": ("class C:\n g = property(lambda s: §)\nf = lambda x: C().g", "<lambda>"),
    "base class": ("class B:\n g = §\nclass C(B): pass\nf = lambda x: C.g", "B.g was 1"),
    "callable object": (
        "@dataclasses.dataclass\nclass C:\n g: int\n def __call__(s, x): return s.g\nf = C(§)",
        "the function has changed",
    ),
    "connectivity": (
        "from tvb_ext_rhythms import datasets\nconn = datasets.connectome('tvb68')\n"
        "conn.weights[3, 5] = §\nf = lambda x: conn",
        "conn in the function has changed",
    ),
    "stimulus": (STIMULATED.replace("frequency=10", "frequency=§"), "stimulus in the function"),
    "monitor": (STIMULATED.replace("period=2", "period=§"), "monitor in the function"),
    "model of one's own": (
        "from tvb_ext_rhythms import models\nclass M(models.CTWC):\n"
        " def output(self, x): return § * x.u_e\nm = M()\nf = lambda x: m",
        "the code of output",
    ),
}


def parts(source):
    namespace = {"__name__": "__main__"}
    exec(IMPORTS, namespace)
    exec(source, namespace)
    return Fingerprint(namespace["f"]).parts


@pytest.mark.parametrize(("source", "reason"), EDITS.values(), ids=EDITS)
def test_an_edit_is_noticed_and_named(source, reason):
    before, after = (parts(source.replace("§", digit)) for digit in "12")
    assert reason in "; ".join(differences(before, after)[:3])


def test_a_new_process_finds_every_function_unchanged():
    sources = [source.replace("§", "1") for source, _ in EDITS.values()]
    script = (
        "import json, runpy, sys; parts = runpy.run_path(sys.argv[1])['parts'];"
        "print(json.dumps([parts(source) for source in json.load(sys.stdin)]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, __file__],
        input=json.dumps(sources),
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "123"},
    )
    for source, theirs in zip(sources, json.loads(printed.splitlines()[-1]), strict=True):
        assert differences(parts(source), theirs) == [], source


PLAIN = "def f(x):\n if x: return np.sin(x)\n return None"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (PLAIN, "\n\ndef f(x):\n 'Doc.'\n # why\n if x:\n  return np.sin(\n x)\n return None"),
        (PLAIN, "import numpy as np\n" + PLAIN),
        (PLAIN, "unused = 3\n" + PLAIN.replace("def f", "def g") + "\nf = g"),
        ("f = functools.partial(dict, a=1, b=2)", "f = functools.partial(dict, b=2, a=1)"),
        ("T = 0.5\nf = lambda x: T", "T = np.float64(0.5)\nf = lambda x: T"),
    ],
    ids=["layout", "script or cell", "names", "order of settings", "numpy scalar"],
)
def test_what_cannot_change_a_result_is_not_an_edit(before, after):
    assert parts(before) == parts(after)


@pytest.mark.parametrize(
    ("source", "use"),
    [
        ("@functools.cache\ndef h(): return 1\nf = lambda x: h()", "f(0)"),
        ("import numba\n@numba.njit\ndef h(): return 1\nf = lambda x: h()", "f(0)"),
        ("W = xr.DataArray([1], {'r': ['a']})\nf = lambda x: W", "W.sel(r='a'), W.str"),
        (STIMULATED, "f(0)"),
        ("P = pathlib.Path('a')\nf = lambda x: P", "str(P), hash(P)"),
        (
            "class C:\n @functools.cached_property\n def g(s): return 1\nc = C()\nf = lambda x: c",
            "c.g",
        ),
    ],
)
def test_having_been_used_is_not_an_edit(source, use):
    assert parts(source) == parts(f"{source}\n{use}")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A package of the user's, lab.tools."""
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "tools.py").write_text("G = H = UNUSED = 1\ndef gain(): return G")
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("lab.tools").tools
    del sys.modules["lab"], sys.modules["lab.tools"]


@pytest.mark.parametrize(
    ("source", "sees_all"),
    [
        ("from lab.tools import gain\nf = lambda x: gain()", False),
        ("import lab.tools\nf = lambda x: lab.tools.gain()", False),
        ("import lab.tools\nh = lambda: lab.tools.G\nf = lambda x: lab.tools.H + h()", False),
        ("def f(x):\n from lab.tools import gain\n return gain()", False),
        ("def f(x):\n from lab import tools\n return tools.G", True),
        ("def f(x):\n import lab.tools\n return lab.tools.G", False),
        ("def f(x):\n import lab.tools as t\n return t.G", False),
        ("from lab import tools\nf = lambda x: getattr(tools, x)", True),
        ("from lab import tools\nh = lambda m: m.G\nf = lambda x: tools.H + h(tools)", True),
    ],
)
def test_the_users_modules_are_followed(lab, source, sees_all):
    before = parts(source)
    lab.UNUSED = 2
    assert (parts(source) != before) == sees_all
    lab.G = 2
    assert any("G" in change for change in differences(before, parts(source)))
