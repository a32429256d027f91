"""The command line: tvb-rhythms demo, run, fit, reproduce and gui."""

import argparse
import inspect
import io
import json
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import tvb_ext_rhythms as rhythms
from tvb_ext_rhythms._papers import PAPERS
from tvb_ext_rhythms._utils.files import check_new, writing

PRESETS = (*PAPERS, "resting_alpha")

_READER_OPTIONS = {
    "lengths": "a file of tract lengths (mm), or one length for all; 0 is no delays",
    "labels": "a file of region names",
    "normalise": "paper for the scale of the preset's paper, a method such as max, or none",
    "centres": "a file of the regions' positions (mm)",
    "rows": "targets or sources: what the matrix's rows are",
    "waytotal": "FSL's file of streamline counts, to divide the weights by",
    "variable": "which matrix to take from a file with several",
    "triangle": "mirror or keep, if only one triangle is filled",
    "decimal": "the decimal mark, if it is ambiguous",
}
_WORDS = {"true": True, "false": False, "none": None}
_FLAG_VALUES = {
    **dict.fromkeys(("yes", "y", "on", "true", "1", "1.0"), True),
    **dict.fromkeys(("no", "n", "off", "false", "0", "0.0"), False),
}
# What the package raises for a user to read. Anything else is a fault, and keeps its traceback.
_EXPLAINED = (
    *(ValueError, TypeError, OSError, ImportError),
    *(FloatingPointError, MemoryError, RuntimeError),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows' cp1252 has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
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


def _say(text: object) -> None:
    _print(text, sys.stdout)


def _tell(message: str) -> None:
    _print(f"tvb-rhythms: {message}", sys.stderr)


def _print(text: object, stream: Any) -> None:
    """Print if that is possible: a closed pipe or a full log must not cost the results."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python tries again as it exits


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
    run.add_argument("preset", choices=PRESETS)
    run.add_argument(
        "--set",
        type=_setting,
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="an argument of the preset or a parameter of its model: I_o=1.5, drivers=a,b, "
        "mean_field=no or "
        "I_o='{\"l_insula\": 1.5}'",
    )
    run.add_argument("--duration", type=float, default=10_000, help="ms to record (default: 10000)")
    run.add_argument("--discard", type=float, default=0, help="ms to run first (default: 0)")
    run.add_argument("--seed", type=int, help="default: a fresh one, which the file records")
    own = run.add_argument_group("another connectome")
    own.add_argument("--connectome", help="a file or folder of weights, or a dataset's name")
    for name, text in _READER_OPTIONS.items():
        own.add_argument(f"--{name}", help=text)

    fit = add(_fit, "a folder for NAME_fit.html and NAME_fit.json (default: results)")
    fit.add_argument("recording", type=Path, help="continuous EEG, in any file that MNE reads")
    fit.add_argument("--cap", help="the electrodes' positions: a file, or a name of MNE's")
    fit.add_argument(
        "--bad", nargs="+", default=[], metavar="CHANNEL", help="channels to leave out"
    )
    fit.add_argument("--connectome", help="a dataset's name, or a file with labels and lengths")
    fit.add_argument("--seed", type=int, help="default: a fresh one, which the page records")
    tuning = fit.add_argument_group("the predicted tuning curve")
    tuning.add_argument(
        "--montage",
        nargs="+",
        default=["Oz=1", "Cz=-1"],
        metavar="ELECTRODE=MA",
        help="peak currents that sum to 0 (default: Oz=1 Cz=-1)",
    )
    tuning.add_argument("--pads", type=float, nargs=2, metavar="MM", help="default: points")
    tuning.add_argument("--polarisation", type=float, default=0.2, help="mV per V/m (default: 0.2)")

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
    gui.add_argument("--fast", action="store_true", help="compile TVB's own models too")
    return parser


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name.strip(), _value(value.strip())


def _value(text: str) -> Any:
    """Read a number, true, false, none, JSON, a list with commas, or else plain text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for read in (json.loads, float):
        with suppress(ValueError):
            return read(text)
    return [_value(part.strip()) for part in text.split(",")] if "," in text else text


def _flag(name: str, value: Any) -> bool:
    if (text := str(value).lower()) not in _FLAG_VALUES:
        raise ValueError(f"{name} must be yes or no, got {value!r}.")
    return _FLAG_VALUES[text]


def _demo(arguments: argparse.Namespace) -> None:
    """Show tACS from pads to EEG, and the five mechanisms, on one page."""
    from tvb_ext_rhythms.reproduce.demo import demo

    _check_writable(arguments.out / "demo.html")
    _announce(demo(arguments.out, arguments.overwrite, _say))


def _run(arguments: argparse.Namespace) -> None:
    """Simulate a preset and save the result as netCDF."""
    out = arguments.out
    is_file = out.suffix in (".nc", ".nc4", ".h5") and not out.is_dir()
    path = check_new(out if is_file else out / f"{arguments.preset}.nc", arguments.overwrite)
    _check_writable(path)
    preset = getattr(rhythms.presets, arguments.preset)
    sim = preset(**_preset_arguments(preset, arguments))
    series = rhythms.simulate(sim, arguments.duration, arguments.discard)

    def save(folder: Path) -> list[Path]:
        rhythms.io.save(series, folder / path.name, overwrite=arguments.overwrite)
        return [folder / path.name]

    paths = _write_or_rescue(save, path.parent)
    n_times, _, n_channels, _ = series.data.shape
    _say(f"{n_times} samples of {n_channels} signals, seed {series.tags['seed']}")
    _announce(paths)


def _preset_arguments(preset: Callable[..., Any], arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {
        "seed": arguments.seed,
        "connectivity": _connectivity(arguments),
        "normalise": "paper" if arguments.normalise == "paper" else None,
    }
    settings = {name: value for name, value in flags.items() if value is not None}
    defaults = {name: each.default for name, each in inspect.signature(preset).parameters.items()}
    for name, value in arguments.set:
        if name in settings:
            raise ValueError(f"{name} is set twice. Give it once.")
        if isinstance(defaults.get(name), bool):
            value = _flag(name, value)
        elif name == "variables_of_interest" and isinstance(value, str):
            value = [value]
        settings[name] = value
    return settings


def _connectivity(arguments: argparse.Namespace) -> Any:
    source = arguments.connectome
    options = {n: value for n in _READER_OPTIONS if (value := getattr(arguments, n)) is not None}
    if options.get("normalise") == "paper":
        del options["normalise"]
    if source is None or (
        not Path(source).exists() and source in rhythms.datasets.connectome_names()
    ):
        if options:
            raise ValueError(f"--{min(options)} describes a file. Name one with --connectome.")
        return source
    if isinstance(length := _value(options.get("lengths", "")), int | float):
        options["lengths"] = length
    if arguments.normalise == "paper" or ("normalise", "paper") in arguments.set:
        options.setdefault("normalise", "none")  # the preset scales raw counts, so do not warn
    return rhythms.io.read_connectivity(source, **options)


def _fit(arguments: argparse.Namespace) -> None:
    """Fit a model to a person's EEG, and show it with a predicted tuning curve for tACS."""
    from tvb_ext_rhythms._utils.checks import check_number
    from tvb_ext_rhythms.reproduce import person

    source, overwrite = arguments.recording.expanduser(), arguments.overwrite
    page, saved = (f"{source.stem}_fit.{ending}" for ending in ("html", "json"))
    for name in (page, saved):  # before the work, not after it
        _check_writable(check_new(arguments.out / name, overwrite))
    montage = rhythms.head.Montage(_currents(arguments.montage), size=arguments.pads)
    polarisation = check_number("--polarisation", arguments.polarisation, above=0)
    rhythms.head.tes(montage, rhythms.stimuli.Sine())  # which refuses unknown electrodes
    connectivity = arguments.connectome
    if connectivity is not None and Path(connectivity).exists():
        connectivity = rhythms.io.read_connectivity(connectivity)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        raw = person.read_raw(source, arguments.cap, arguments.bad)
        fit = rhythms.explore.fit_eeg(raw, connectivity, seed=arguments.seed)
    notes = list(dict.fromkeys(str(each.message) for each in caught))
    for note in notes:
        _tell(f"warning: {note}")
    _say(fit)
    report = person.page(fit, source.name, montage, polarisation, notes)

    def save(folder: Path) -> list[Path]:
        written = rhythms.reproduce.write_page([report], folder / page, overwrite)
        return [written, fit.save(folder / saved, overwrite=overwrite)]

    _announce(_write_or_rescue(save, arguments.out))


def _currents(texts: Sequence[str]) -> dict[str, float]:
    currents = {}
    for text in ",".join(texts).split(","):
        name, _, value = (part.strip() for part in text.partition("="))
        if name in currents or not isinstance(current := _value(value), int | float):
            raise ValueError(f"--montage takes each electrode once, as in Oz=1, got {text!r}.")
        currents[name] = current
    return currents


def _reproduce(arguments: argparse.Namespace) -> None:
    """Run a paper's experiments and judge its claims."""
    out, overwrite, everything = arguments.out, arguments.overwrite, arguments.paper == "all"
    options = {name: getattr(arguments, name) for name in ("full", "workers", "store")}
    if everything and any(options.values()):
        raise ValueError("--full, --workers and --store are for one paper's grid. Name the paper.")
    papers = list(PAPERS) if everything else [arguments.paper]
    names = [f"{paper}.{ending}" for paper in papers for ending in ("html", "json")]
    for name in names + ["all.html"] * everything:  # before the work, not after it
        _check_writable(check_new(out / name, overwrite))
    if arguments.workers is not None and arguments.workers < 1:
        raise ValueError(f"--workers must be at least 1, got {arguments.workers}.")
    if arguments.store is not None and not check_new(arguments.store, overwrite=True).exists():
        _check_writable(Path(arguments.store))
    reports = []
    for paper in papers:
        reports.append(rhythms.reproduce.run(paper, quick=arguments.quick, **options))
        try:
            paths = _write_or_rescue(partial(reports[-1].write, overwrite=overwrite), out)
        finally:
            _say(reports[-1])
        _announce(paths)
    if everything:
        _announce([rhythms.reproduce.write_page(reports, out / "all.html", overwrite)])


def _gui(arguments: argparse.Namespace) -> int:
    """Start TVB's web GUI on this computer, with a project of ready examples."""
    from tvb_ext_rhythms.gui.launch import serve

    return serve(
        arguments.home, arguments.port, browser=not arguments.no_browser, fast=arguments.fast
    )


def _check_writable(path: Path) -> None:
    """Write a file like `path` into a folder that is then removed, to fail before the work."""
    target = path.expanduser().parent.resolve() / path.name
    existing = next(folder for folder in target.parents if os.path.lexists(folder))
    try:
        with (
            tempfile.TemporaryDirectory(dir=existing) as trial,
            writing(trial / target.relative_to(existing)) as draft,
        ):
            draft.write_bytes(bytes(4096))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OSError(f"{path} cannot be written: {cause}. Choose another place.") from error


def _write_or_rescue(write: Callable[[Path], Sequence[Path]], folder: Path) -> Sequence[Path]:
    """Write results into `folder`, or if that fails after all, among the temporary files."""
    try:
        return write(folder)
    except OSError as error:
        refuge = None
        try:
            paths = write(refuge := Path(tempfile.mkdtemp(prefix="tvb-rhythms-rescued-")))
        except OSError:
            if refuge is not None:
                shutil.rmtree(refuge, ignore_errors=True)
            raise error from None
        raise OSError(f"{error} The results were saved as {_listed(paths)} instead.") from error


def _announce(paths: Sequence[Path]) -> None:
    _say(f"Wrote {_listed(paths)}")


def _listed(paths: Sequence[Path]) -> str:
    return " and ".join(map(str, paths))
