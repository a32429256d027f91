"""Each dependency has a lower bound, and `make test-oldest` installs exactly that."""

import configparser
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def versions(text, operator):
    """Return name -> the version that follows `operator`, or None if no line has one."""
    lines = [line for line in text.splitlines() if line and not line.startswith("#")]
    requirements = list(map(Requirement, lines))
    return dict.fromkeys(each.name for each in requirements) | {
        each.name: Version(clause.version)
        for each in requirements
        for clause in each.specifier
        if clause.operator == operator
    }


def test_every_dependency_is_pinned_at_its_lower_bound():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", "utf-8")
    extras = [v for k, v in setup["options.extras_require"].items() if k not in ("test", "dev")]
    bounds = versions("\n".join([setup["options"]["install_requires"], *extras]), ">=")
    pins = versions((ROOT / "tests/oldest.txt").read_text("utf-8"), "==")
    assert bounds == {name: version for name, version in pins.items() if version}
