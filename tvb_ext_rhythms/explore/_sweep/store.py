"""The file in which a sweep keeps its results.

It is an SQLite database, whose transactions see to it that a kill, a full disk or a second sweep
leaves everything that was saved intact.
"""

import json
import platform
import sqlite3
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import tvb_ext_rhythms
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint
from tvb_ext_rhythms.explore._sweep.grid import Grid
from tvb_ext_rhythms.explore._sweep.outcomes import Outcome

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"TVBs")
_LOCK_TIMEOUT_S = 120
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE about (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE layouts (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE)",
    "CREATE TABLE points (key TEXT PRIMARY KEY, layout INTEGER NOT NULL, data BLOB NOT NULL,"
    " failure TEXT NOT NULL)",
)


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
        with self._explaining():
            self._db = sqlite3.connect(
                self.path.absolute(),
                timeout=_LOCK_TIMEOUT_S,
                isolation_level=None,
                check_same_thread=False,
            )
        self._keys: list[str] = []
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

    def claim(self, fingerprint: Fingerprint, grid: Grid) -> None:
        """Begin a store for this function, or check that it was begun for it; note the grid."""
        with self._transaction("IMMEDIATE"):
            if self._is_blank():
                for statement in _SCHEMA:
                    self._db.execute(statement)
                self._set("python", _python())
                self._set("versions", _versions(fingerprint))
                self._set("fingerprints", [fingerprint.parts])
                self._set("axes", grid.axes)
            known = Grid(self._get("axes")).axes
            if reason := self._mismatch(fingerprint, sorted(known), sorted(grid.axes)):
                raise ValueError(
                    f"{self.path} holds a different sweep: {reason}. Undo that, or give another "
                    "store. This one is untouched, and explore.load_sweep reads it."
                )
            axes = {name: _extended(values, grid.axes[name]) for name, values in known.items()}
            if axes != known:
                self._set("axes", axes)

    def _mismatch(self, fingerprint: Fingerprint, before: list[str], now: list[str]) -> str:
        if before != now:
            return f"its grid is over {', '.join(before)}, and this one over {', '.join(now)}"
        if not (changes := fingerprint.changes_since(self._get("fingerprints"))):
            return ""
        if (python := self._get("python")) != _python():
            return f"it was made with {python}, whose code cannot be compared with {_python()}'s"
        more = f"; and {len(changes) - 3} more" if len(changes) > 3 else ""
        if (then := self._get("versions")["tvb_ext_rhythms"]) != tvb_ext_rhythms.__version__:
            more += f" (begun with tvb-ext-rhythms {then}, whose runs may differ by rounding)"
        return "; ".join(changes[:3]) + more

    def accept(self, fingerprint: Fingerprint) -> None:
        """Also accept the state in which the function left its own counters and caches."""
        self._wait_for_writes()
        with self._transaction("IMMEDIATE"):
            if fingerprint.parts not in (accepted := self._get("fingerprints")):
                self._set("fingerprints", [*accepted, fingerprint.parts])

    def warn_of_upgrades(self, fingerprint: Fingerprint) -> None:
        """Warn if new points are about to be computed with other versions of the libraries."""
        with self._transaction():
            before, now = self._get("versions"), _versions(fingerprint)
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
        with self._transaction():
            if self._is_blank():
                raise ValueError(f"{self.path} is empty: no sweep has begun in it.")
            return Grid(self._get("axes"))

    def read(self, grid: Grid) -> Iterator[tuple[int, Outcome]]:
        """Yield the saved points of `grid`, whose numbering `save` then uses."""
        self._keys = list(grid.keys())
        indices = {key: index for index, key in enumerate(self._keys)}
        with self._transaction():
            layouts = dict(self._db.execute("SELECT id, json FROM layouts"))
            for key, layout, data, failure in self._db.execute("SELECT * FROM points"):
                if key in indices:
                    yield indices[key], Outcome(layouts[layout], data, failure)

    def save(self, outcomes: list[tuple[int, Outcome]]) -> None:
        """Begin to save these points. If that fails, the next call or `close` raises."""
        self._writes.append(self._writer.submit(self._write, outcomes))
        self._wait_for_writes(but=1)

    def _wait_for_writes(self, but: int = 0) -> None:
        while len(self._writes) > but:
            self._writes[0].exception()  # Ctrl-C during this wait leaves the write in the queue
            self._writes.popleft().result()

    def _write(self, outcomes: list[tuple[int, Outcome]]) -> None:
        """Save all of these points or none. Only a failure is ever replaced."""
        with self._transaction("IMMEDIATE"):
            ids = {text: self._layout_id(text) for text in {each.layout for _, each in outcomes}}
            self._db.executemany(
                "INSERT INTO points VALUES (?, ?, ?, ?) ON CONFLICT (key) DO UPDATE SET"
                " layout = excluded.layout, data = excluded.data, failure = excluded.failure"
                " WHERE failure != ''",
                [
                    (self._keys[i], ids[each.layout], each.data, each.failure)
                    for i, each in outcomes
                ],
            )

    def _layout_id(self, text: str) -> int:
        self._db.execute("INSERT OR IGNORE INTO layouts (json) VALUES (?)", [text])
        return int(self._value("SELECT id FROM layouts WHERE json = ?", text))

    def _is_blank(self) -> bool:
        """Say whether the file is still empty, refusing one that we cannot read as a store."""
        application = self._value("PRAGMA application_id")
        if not application and not self._value("SELECT count(*) FROM sqlite_master"):
            # SQLite takes a file of one byte for an empty one.
            if self.path.stat().st_size == 1:
                raise self._foreign()
            return True
        if application != _APPLICATION_ID:
            raise self._foreign()
        if (version := self._value("PRAGMA user_version")) > FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {version}, and this tvb-ext-rhythms reads up to "
                f"{FORMAT_VERSION}. Upgrade tvb-ext-rhythms."
            )
        return False

    def _foreign(self) -> ValueError:
        return ValueError(f"{self.path} is not the store of a sweep. Choose another name.")

    def _value(self, query: str, *parameters: str) -> Any:
        return self._db.execute(query, parameters).fetchone()[0]

    def _get(self, name: str) -> Any:
        return json.loads(self._value("SELECT json FROM about WHERE name = ?", name))

    def _set(self, name: str, value: Any) -> None:
        self._db.execute("REPLACE INTO about VALUES (?, ?)", [name, json.dumps(value)])

    @contextmanager
    def _transaction(self, kind: str = "DEFERRED") -> Iterator[None]:
        with self._explaining(), self._db:
            self._db.execute(f"BEGIN {kind}")
            yield

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(
                f"The store {self.path} could not be used: {error}. What it held is safe. Check "
                "free space and permissions, then run the sweep again to resume."
            ) from error
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            raise ValueError(
                f"The store {self.path} is damaged: {error}. Restore a copy, or give another store."
            ) from error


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
