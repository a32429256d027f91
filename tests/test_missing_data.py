"""A test that lacks its data skips, but where CI has the data it fails."""

import shutil
from pathlib import Path

import pytest

pytest_plugins = ["pytester"]

NEEDY = """
import pytest

from tvb_ext_rhythms import datasets

@pytest.fixture
def values(reference):
    return reference("no/such.npz")

def test_in_a_fixture(values): ...

def test_in_the_test(authors_data):
    authors_data("no/such.zip")

def test_in_the_package():
    datasets.eeg_sample()
"""


@pytest.mark.parametrize(
    ("ci", "has_folder", "outcomes"),
    [
        ("true", True, {"failed": 2, "errors": 1}),
        ("true", False, {"skipped": 3}),
        ("", True, {"skipped": 3}),
    ],
)
def test_what_becomes_of_a_test_without_its_data(pytester, monkeypatch, ci, has_folder, outcomes):
    shutil.copy(Path(__file__).with_name("conftest.py"), pytester.path)
    pytester.makepyfile(NEEDY)
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("TVB_RHYTHMS_DATA", str(pytester.path) if has_folder else "")
    monkeypatch.setenv("TVB_RHYTHMS_CACHE", str(pytester.path))
    pytester.runpytest_inprocess("-p", "no:cacheprovider").assert_outcomes(**outcomes)
