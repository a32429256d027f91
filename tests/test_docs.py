"""The manual's examples run, its links lead somewhere, and its reference is up to date."""

import doctest
import importlib
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import tvb_ext_rhythms

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
        ROOT / "connectomes/README.md",
        ROOT / "tutorials/README.md",
    ]
)


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.mark.tutorial
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name)
def test_the_examples_of_a_page_run_as_a_script(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.delenv("TVB_RHYTHMS_DATA", raising=False)
    if page.name == "README.md":
        write_own_connectome(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def write_own_connectome(folder):
    import numpy as np

    network = tvb_ext_rhythms.datasets.connectome("tvb68")
    counts = np.triu(np.rint(1000 * network.weights))  # as MRtrix writes them
    np.savetxt(folder / "weights.csv", counts, "%d", ",")
    np.savetxt(folder / "lengths.csv", network.tract_lengths, delimiter=",")
    (folder / "labels.txt").write_text("\n".join(network.region_labels))


@pytest.mark.tutorial
@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=name)
def test_a_tutorial_runs_from_top_to_bottom(path, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("TVB_RHYTHMS_DATA", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.tutorial
def test_the_examples_in_docstrings_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for found in pkgutil.walk_packages(tvb_ext_rhythms.__path__, "tvb_ext_rhythms."):
        source = Path(importlib.util.find_spec(found.name).origin).read_text("utf-8")
        if ">>> " in source:
            for test in doctest.DocTestFinder().find(importlib.import_module(found.name)):
                runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_reference_is_that_of_the_docstrings():
    pages = runpy.run_path(str(ROOT / "docs/build_api.py"))["pages"]()
    on_disk = {path.name: path.read_text("utf-8") for path in ROOT.glob("docs/api/*.md")}
    assert on_disk == pages, "run: make docs"
