"""What a sweep keeps in its store: which sweep it is, its grid, and the points that are done."""

import platform
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import tvb_ext_rhythms
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.explore._sweep.database import Database
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint
from tvb_ext_rhythms.explore._sweep.grid import Grid, plain_values
from tvb_ext_rhythms.explore._sweep.outcomes import Outcome


class Store:
    """An open store. `claim` ties it to a function and a grid, and `grid` reads it as it is."""

    def __init__(self, path: PathLike, *, create: bool) -> None:
        self.path = Path(path).expanduser()
        if self.path.is_dir():
            raise IsADirectoryError(f"{self.path} is a folder. A store is one file: give its name.")
        if create:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        elif not self.path.exists():
            raise FileNotFoundError(f"There is no store at {self.path}.")
        self._db = Database(self.path)
        # A commit waits some 10 ms for the disk, during which the next point can be computed.
        self._writer = ThreadPoolExecutor(1)
        self._writes: deque[Future[None]] = deque()

    def close(self) -> None:
        """Finish writing, and close the file."""
        try:
            self._wait_for_writes()
        finally:
            self._writer.shutdown()
            self._db.close()

    def claim(self, fingerprint: Fingerprint, grid: Grid, independent: tuple[str, ...]) -> None:
        """Start a store for this function, or check that it was started for it."""
        with self._db.transaction():
            is_blank = self._db.is_blank()
        with self._db.transaction(write=is_blank):
            if self._db.is_blank():  # another sweep may have been quicker
                self._db.create()
                self._db.set("python", _python())
                self._db.set("versions", _versions(fingerprint))
                self._db.set("fingerprints", [fingerprint.parts])
                self._db.set("axes", grid.axes)
                self._db.set("independent", independent)
            reason = self._mismatch(fingerprint, sorted(self._axes()), sorted(grid.axes))
            if reason := reason or self._other_seeds(independent):
                raise ValueError(
                    f"{self.path} holds a different sweep: {reason}. Undo that, or give another "
                    "store. This one is untouched, and explore.load_sweep reads it."
                )

    def begin(self, grid: Grid) -> None:
        """Make ready to save points of `grid`, which has been read: mend, upgrade, and note it."""
        if self._db.is_damaged:
            self._db.mend()
        with self._db.transaction(write=True):
            self._db.upgrade()
            known = self._axes()
            axes = {name: _extended(values, grid.axes[name]) for name, values in known.items()}
            if axes != known:
                self._db.set("axes", axes)

    def _axes(self) -> dict[str, list[Any]]:
        return {name: plain_values(name, values) for name, values in self._db.get("axes").items()}

    def _mismatch(self, fingerprint: Fingerprint, before: list[str], now: list[str]) -> str:
        if before != now:
            return f"its grid is over {', '.join(before)}, and this one over {', '.join(now)}"
        if not (changes := fingerprint.changes_since(self._db.get("fingerprints"))):
            return ""
        if (python := self._db.get("python")) != _python():
            return f"it was made with {python}, whose code cannot be compared with {_python()}'s"
        more = f"; and {len(changes) - 3} more" if len(changes) > 3 else ""
        if (then := self._db.get("versions")["tvb_ext_rhythms"]) != tvb_ext_rhythms.__version__:
            more += f" (begun with tvb-ext-rhythms {then}, whose runs may differ by rounding)"
        return "; ".join(changes[:3]) + more

    def _other_seeds(self, independent: tuple[str, ...]) -> str:
        before = self._db.get("independent", [])  # the stores of 0.1 have no such record
        if before == list(independent):
            return ""
        return f"it has independent={before or None}, and this one {list(independent) or None}"

    def accept(self, fingerprint: Fingerprint) -> None:
        """Also accept the state in which the function left its own counters and caches."""
        self._wait_for_writes()
        with self._db.transaction(write=True):
            if fingerprint.parts not in (accepted := self._db.get("fingerprints")):
                self._db.set("fingerprints", [*accepted, fingerprint.parts])

    def warn_of_upgrades(self, fingerprint: Fingerprint) -> None:
        """Warn if new points are about to be computed with other versions of the libraries."""
        with self._db.transaction():
            before, now = self._db.get("versions"), _versions(fingerprint)
        changed = [f"{k} {v} (now {now[k]})" for k, v in before.items() if now.get(k, v) != v]
        if changed:
            warnings.warn(
                f"{self.path} was begun with {', '.join(changed)}. If that changes your "
                "function's results, give another store.",
                RuntimeWarning,
                stacklevel=4,
            )

    def grid(self) -> Grid:
        """Return the smallest grid that holds all the grids that were swept."""
        with self._db.transaction():
            if self._db.is_blank():
                raise ValueError(f"{self.path} is empty: no sweep has begun in it.")
            return Grid(self._axes())

    def independent(self) -> tuple[str, ...]:
        """Return the axes that have seeds of their own, or none if that record is lost."""
        with suppress(ValueError), self._db.transaction():
            return tuple(self._db.get("independent", []))
        return ()

    def read(self, grid: Grid) -> Iterator[tuple[int, Outcome]]:
        """Yield each point of `grid` that is saved and intact, with its number."""
        found = set()
        with self._db.transaction():
            self._db.check()
            for key, *outcome in self._db.points():
                if (index := grid.index(key)) is not None and index not in found:
                    found.add(index)
                    yield index, Outcome._make(outcome)
        if self._db.is_damaged:
            warnings.warn(
                f"The store {self.path} is damaged. Of the grid's {grid.size} points, {len(found)} "
                "match their checksums and are used. The others count as not computed, so a "
                "sweep computes them again and mends the store.",
                RuntimeWarning,
                stacklevel=4,
            )

    def save(self, outcomes: list[tuple[str, Outcome]]) -> None:
        """Begin to save points by their keys. If that fails, the next call or `close` raises."""
        self._writes.append(self._writer.submit(self._write, outcomes))
        self._wait_for_writes(but=1)

    def _wait_for_writes(self, but: int = 0) -> None:
        while len(self._writes) > but:
            self._writes[0].exception()  # Ctrl-C during this wait leaves the write in the queue
            self._writes.popleft().result()

    def _write(self, outcomes: list[tuple[str, Outcome]]) -> None:
        with self._db.transaction(write=True):
            self._db.add_points((key, *outcome) for key, outcome in outcomes)


def _extended(known: list[Any], values: Iterable[Any]) -> list[Any]:
    """Return an axis with the values that are new to it, in order if all are numbers."""
    seen = set(known)
    new = [value for value in values if value not in seen]
    numeric = all(isinstance(value, int | float) for value in known + new)
    return sorted(known + new) if new and numeric else known + new


def _python() -> str:
    return f"{platform.python_implementation()} {sys.version_info.major}.{sys.version_info.minor}"


def _versions(fingerprint: Fingerprint) -> dict[str, str]:
    modules = {name: sys.modules.get(name) for name in sorted(fingerprint.libraries)}
    modules |= {name: import_module(name) for name in ("tvb_ext_rhythms", "numpy")}
    return {
        k: str(vars(m)["__version__"]) for k, m in modules.items() if m and "__version__" in vars(m)
    }
