import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import tvb_ext_rhythms.io  # noqa: F401  (starts TVB before it can take over pytest's logging)
from tvb_ext_rhythms.datasets import DataUnavailable

_DATA_IS_EXPECTED = os.environ.get("CI") == "true" and bool(os.environ.get("TVB_RHYTHMS_DATA"))

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _locator(variable, content):
    def locate(relative_path):
        folder = os.environ.get(variable)
        if not folder or not (Path(folder) / relative_path).exists():
            raise DataUnavailable(
                f"needs {content}: set {variable} to a folder with {relative_path}"
            )
        return Path(folder) / relative_path

    return locate


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test that lacks data, unless this is CI and the data should be there."""
    try:
        return (yield)
    except DataUnavailable as error:
        if _DATA_IS_EXPECTED:
            raise
        pytest.skip(str(error))


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session")
def reference():
    """Find a file of values from the authors' code, as "<paper>/reference/<file>", or skip."""
    return _locator("TVB_RHYTHMS_REFERENCE", "the authors' reference values")


@pytest.fixture(scope="session")
def authors_data():
    """Find a file or folder of the authors' data, as "<paper>/<file>", or skip."""
    return _locator("TVB_RHYTHMS_DATA", "the authors' data")


@pytest.fixture(scope="session", autouse=True)
def _no_downloads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TVB_RHYTHMS_OFFLINE", "1")
        yield
