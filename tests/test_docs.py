"""The manual's examples run, its links lead somewhere, and its reference is up to date."""

import doctest
import importlib
import json
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import tvb_ext_rhythms

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted(
    [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
        *(ROOT / folder / "README.md" for folder in ("benchmarks", "connectomes", "tutorials")),
    ]
)
TUTORIALS = sorted(ROOT.glob("tutorials/*.ipynb"))
# test_recipes.py and models/test_own_model.py run these two, and check their results as well.
SCRIPTS = [page for page in PAGES if page.stem not in ("recipes", "add-your-own-model")]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.mark.tutorial
@pytest.mark.parametrize("page", list(filter(examples, SCRIPTS)), ids=name)
def test_the_examples_of_a_page_run_as_a_script(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.delenv("TVB_RHYTHMS_DATA", raising=False)
    (tmp_path / "page.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.tutorial
@pytest.mark.parametrize("path", TUTORIALS, ids=name)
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


def prose(page):
    """Return the Markdown of a page or a notebook, without its blocks of code."""
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL)


def links(page):
    """Yield the file and the anchor of each link within the project."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    repeats = [slugs[:place].count(slug) for place, slug in enumerate(slugs)]
    return {f"{slug}-{n}" if n else slug for slug, n in zip(slugs, repeats, strict=True)}


def broken_links(page):
    return [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=name)
def test_links_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_broken_links_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# TVB's `own_models`, again\n## Limits\n## Limits\n```sh\n# comment\n```\n"
        "[a](#tvbs-own_models-again) [b](page.md#limits-1) [c](https://example.org/#x) "
        "[d](#comment) [e](page.md#limits-2) [f](gone.md)"
    )
    assert broken_links(page) == ["page.md#comment", "page.md#limits-2", "gone.md#"]


def test_every_page_is_reached_from_the_front_page():
    reached, new = set(), {ROOT / "docs/README.md"}
    while new:
        reached |= new
        # The project's README is no way in: the manual must lead everywhere by itself.
        pages = new.intersection(PAGES) - {ROOT / "README.md"}
        new = {path for page in pages for path, _ in links(page)} - reached
    assert set(PAGES + TUTORIALS) - reached - {ROOT / "README.md"} == set()


@pytest.mark.parametrize("module", ["analysis", "connectome", "explore", "head", "io", "plots"])
def test_the_names_in_the_text_are_public(module):
    written = [page for page in PAGES + TUTORIALS if page.parent.name != "api"]
    text = "\n".join(map(prose, written))
    named = set(re.findall(rf"`{module}\.(?!py\b)(\w+)", text))
    assert named
    assert named - set(getattr(tvb_ext_rhythms, module).__all__) == set()


def test_the_api_reference_is_that_of_the_docstrings():
    pages = runpy.run_path(str(ROOT / "docs/build_api.py"))["pages"]()
    on_disk = {path.name: path.read_text("utf-8") for path in ROOT.glob("docs/api/*.md")}
    assert on_disk == pages, "run: make docs"
