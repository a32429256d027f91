"""A program written against a release keeps working: names and arguments may only be added."""

import json
import pickle
from pathlib import Path

import pytest
from releases import interface

from tvb_ext_rhythms import _compat

SNAPSHOTS = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}
NAMES = [(release, name) for release, names in SNAPSHOTS.items() for name in names]
NAMES = [(release, name) for release, name in NAMES if name != "commands"]
# Defaults that are now None, which stands for the old value on whatever a release could be given.
NOW_NONE = {"plots.cortex_map": ["views"]}
BY_POSITION = ("positional_only", "positional_or_keyword")


@pytest.fixture(scope="module")
def public():
    return interface.public_objects()


def broken_arguments(then, now):
    """Return the names of the arguments with which some call would fail or mean something else."""
    broken, places = [], {name: place for place, (name, *_) in enumerate(now)}
    for place, (name, kind, *default) in enumerate(then):
        if kind.startswith("var_"):
            kept = any(each[1] == kind for each in now)
        elif kept := name in places:
            _, kind_now, *default_now = now[places[name]]
            kept = (
                kind_now in (kind, "positional_or_keyword")
                and (kind not in BY_POSITION or places[name] == place)
                and default in ([], default_now)
            )
        if not kept:
            broken.append(name)
    known = {name for name, *_ in then}
    required = [name for name, kind, *default in now if not (default or kind.startswith("var_"))]
    return broken + [name for name in required if name not in known]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, *, c=2, **more", []),
        ("a=0, b=1, new=3, c=2, *, other=4, **rest", []),
        ("a, new=3, b=1, *, c=2, **more", ["b"]),
        ("a, b=2, *, c, **more", ["b", "c"]),
        ("a, /, *, b=1, c=2", ["a", "b", "more"]),
        ("x, b=1, *, c=2, new, **more", ["a", "x", "new"]),
    ],
)
def test_what_counts_as_a_broken_argument(now, broken):
    signatures = ("a, b=1, *, c=2, **more", now)
    described = [interface.describe(eval(f"lambda {each}: 0"))["arguments"] for each in signatures]
    assert broken_arguments(*described) == broken


@pytest.mark.parametrize(("release", "name"), NAMES)
def test_a_public_name_keeps_its_arguments_members_and_defaults(public, release, name):
    then, now = SNAPSHOTS[release][name], interface.describe(public[name])
    if "value" in then:
        assert now == then
        return
    arguments = [
        [*each[:2], None] if each[0] in NOW_NONE.get(name, ()) else each
        for each in then["arguments"]
    ]
    assert broken_arguments(arguments, now["arguments"]) == []
    if "members" in then:
        assert set(then["bases"]) <= set(now["bases"])
        assert then["traits"].items() <= now["traits"].items()
        assert then["settings"].items() <= now["settings"].items()
        for member, arguments in then["members"].items():
            assert member in now["members"]
            assert (arguments is None) == (now["members"][member] is None), member
            assert broken_arguments(arguments or [], now["members"][member] or []) == [], member


@pytest.mark.parametrize("release", SNAPSHOTS)
def test_the_path_that_a_pickle_or_a_store_holds_leads_to_the_same_thing(public, release):
    for name, value in public.items():
        if module := SNAPSHOTS[release].get(name, {}).get("module"):
            path = f"{module}.{value.__name__}"
            assert pickle.loads(f"c{module}\n{value.__name__}\n.".encode()) is value, path
            if release.startswith("0.1."):
                assert _compat.stored_name(value, as_in_0_1=True) == path


@pytest.mark.parametrize("release", SNAPSHOTS)
def test_the_classes_that_tvbs_projects_name_stay_in_their_modules(public, release):
    for name, then in SNAPSHOTS[release].items():
        if "HasTraits" in then.get("bases", ()):
            assert public[name].__module__ == then["module"]


@pytest.mark.parametrize("release", SNAPSHOTS)
def test_the_command_line_keeps_its_flags(release):
    commands = interface.commands()
    for command, flags in SNAPSHOTS[release]["commands"].items():
        for flag, now in commands[command].items():
            assert flag in flags or not now["required"], (command, flag)
        for flag, then in flags.items():
            now = commands[command][flag]
            assert (now["nargs"], now["default"]) == (then["nargs"], then["default"]), flag
            assert now["required"] <= then["required"], flag
            if now["choices"]:
                assert set(then["choices"] or [None]) <= set(now["choices"]), flag
