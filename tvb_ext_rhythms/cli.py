"""The command line: tvb-rhythms demo, run, reproduce and gui."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tvb_ext_rhythms as rhythms
from tvb_ext_rhythms._utils.files import check_new

# Named here as well, so that --help need not wait for TVB. A test keeps the lists the same.
PAPERS = ("griffiths_2020", "cabrera_2023", "goldman_2023", "merlet_2013", "lefebvre_2015")

_READER_OPTIONS = {
    "lengths": "a file of tract lengths (mm), or one length for all; 0 is no delays",
    "labels": "a file of region names",
    "normalise": "a method such as max or column_sum, or none",
    "waytotal": "FSL's file of streamline counts, to divide the weights by",
    "variable": "which matrix to take from a file with several",
    "triangle": "mirror or keep, if only one triangle is filled",
    "decimal": "the decimal mark, if it is ambiguous",
}
# What the package raises for a user to read. Anything else is a fault, and keeps its traceback.
_EXPLAINED = (
    *(ValueError, TypeError, OSError, ImportError),
    *(FloatingPointError, MemoryError, RuntimeError),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
        try:
            return arguments.command(arguments) or 0
        except KeyboardInterrupt:
            _tell("interrupted")
            return 130
        except _EXPLAINED as error:
            if arguments.traceback:
                raise
            _tell(f"error: {error}")
            return 1


def _tell(message: str) -> None:
    print(f"tvb-rhythms: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tvb-rhythms", description=rhythms.__doc__)
    parser.add_argument("--version", action="version", version=rhythms.__version__)
    parser.add_argument("--traceback", action="store_true", help="show where an error arose")
    commands = parser.add_subparsers(required=True, title="commands")

    def add(command: Any, out: str = "") -> argparse.ArgumentParser:
        name, text = command.__name__.strip("_"), command.__doc__
        subparser = commands.add_parser(name, help=text, description=text)
        subparser.set_defaults(command=command)
        if out:
            subparser.add_argument("--out", type=Path, default="results", help=out)
            subparser.add_argument("--overwrite", action="store_true", help="replace old results")
        return subparser

    add(_demo, "a folder (default: results)")

    run = add(_run, "a .nc file, or a folder for PRESET.nc (default: results)")
    run.add_argument("preset", choices=PAPERS)
    run.add_argument(
        "--set",
        type=_setting,
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="an argument of the preset or a parameter of its model: I_o=1.5, drivers=a,b or "
        "I_o='{\"l_insula\": 1.5}'",
    )
    run.add_argument("--duration", type=float, default=10_000, help="ms to record (default: 10000)")
    run.add_argument("--discard", type=float, default=0, help="ms to run first (default: 0)")
    run.add_argument("--seed", type=int, help="default: a fresh one, which the file records")
    own = run.add_argument_group("another connectome")
    own.add_argument("--connectome", help="a file or folder of weights, or a dataset's name")
    for name, text in _READER_OPTIONS.items():
        own.add_argument(f"--{name}", help=text)

    reproduce = add(_reproduce, "a folder (default: results)")
    reproduce.add_argument("paper", choices=(*PAPERS, "all"))
    size = reproduce.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="fewer seeds and coarser grids")
    size.add_argument("--full", action="store_true", help="the paper's whole grid; very long")
    reproduce.add_argument("--workers", type=int, help="processes for the main grid")
    reproduce.add_argument("--store", help="where to keep the main grid, so that it can resume")

    gui = add(_gui)
    gui.add_argument("--home", type=Path, help="the folder for TVB's projects")
    gui.add_argument("--port", type=int, default=8080, help="default: 8080")
    gui.add_argument("--no-browser", action="store_true", help="do not open a browser")
    return parser


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name.strip(), _value(value.strip())


def _value(text: str) -> Any:
    """Read a number, JSON, a list with commas, or else plain text."""
    for read in (json.loads, float):
        try:
            return read(text.lower() if text in ("True", "False") else text)
        except ValueError:
            pass
    return [_value(part.strip()) for part in text.split(",")] if "," in text else text


def _demo(arguments: argparse.Namespace) -> None:
    """Show the five mechanisms on one page."""
    from tvb_ext_rhythms.reproduce.demo import demo

    _announce(demo(arguments.out, arguments.overwrite, lambda line: print(line, flush=True)))


def _run(arguments: argparse.Namespace) -> None:
    """Simulate a preset and save the result as netCDF."""
    out = arguments.out
    is_file = out.suffix in (".nc", ".nc4", ".h5") and not out.is_dir()
    path = check_new(out if is_file else out / f"{arguments.preset}.nc", arguments.overwrite)
    flags = {"seed": arguments.seed, "connectivity": _connectivity(arguments)}
    settings = {name: value for name, value in flags.items() if value is not None}
    for name, value in arguments.set:
        if name in settings:
            raise ValueError(f"{name} is set twice. Give it once.")
        settings[name] = (
            [value] if name == "variables_of_interest" and isinstance(value, str) else value
        )
    sim = getattr(rhythms.presets, arguments.preset)(**settings)
    series = rhythms.simulate(sim, arguments.duration, arguments.discard)
    rhythms.io.save(series, path, overwrite=arguments.overwrite)
    n_times, _, n_channels, _ = series.data.shape
    print(f"{n_times} samples of {n_channels} signals, seed {series.tags['seed']}")
    _announce([path])


def _connectivity(arguments: argparse.Namespace) -> Any:
    source = arguments.connectome
    options = {n: value for n in _READER_OPTIONS if (value := getattr(arguments, n)) is not None}
    if source is None or (
        not Path(source).exists() and source in rhythms.datasets.connectome_names()
    ):
        if options:
            raise ValueError(f"--{min(options)} describes a file. Name one with --connectome.")
        return source
    if isinstance(length := _value(options.get("lengths", "")), int | float):
        options["lengths"] = length
    return rhythms.io.read_connectivity(source, **options)


def _reproduce(arguments: argparse.Namespace) -> None:
    """Run a paper's experiments and judge its claims."""
    out, overwrite, everything = arguments.out, arguments.overwrite, arguments.paper == "all"
    options = {name: getattr(arguments, name) for name in ("full", "workers", "store")}
    if everything and any(options.values()):
        raise ValueError("--full, --workers and --store are for one paper's grid. Name the paper.")
    papers = PAPERS if everything else [arguments.paper]
    names = [f"{paper}.{ending}" for paper in papers for ending in ("html", "json")]
    for name in names + ["all.html"] * everything:  # before the work, not after it
        check_new(out / name, overwrite)
    reports = []
    for paper in papers:
        reports.append(rhythms.reproduce.run(paper, quick=arguments.quick, **options))
        print(reports[-1], flush=True)
        _announce(reports[-1].write(out, overwrite))
    if everything:
        _announce([rhythms.reproduce.write_page(reports, out / "all.html", overwrite)])


def _gui(arguments: argparse.Namespace) -> int:
    """Start TVB's web GUI on this computer, with a project of ready examples."""
    from tvb_ext_rhythms.gui.launch import serve

    return serve(arguments.home, arguments.port, browser=not arguments.no_browser)


def _announce(paths: Sequence[Path]) -> None:
    print("Wrote", " and ".join(map(str, paths)), flush=True)
