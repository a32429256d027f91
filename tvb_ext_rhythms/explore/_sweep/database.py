"""The SQLite file beneath a store: its tables, their checksums, and what damage has left of them.

Transactions see to it that a kill, a full disk or a second sweep leaves everything that was saved
intact. SQLite does not notice bytes that change later, as in a copy that broke off, so since format
version 2 each row ends with a checksum of the rest.
"""

import functools
import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tvb_ext_rhythms._utils.files import writing

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"TVBs")
_LOCK_TIMEOUT_S = 120
_SCHEMA_1 = (
    "CREATE TABLE about (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE layouts (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE)",
    "CREATE TABLE points (key TEXT PRIMARY KEY, layout INTEGER NOT NULL, data BLOB NOT NULL,"
    " failure TEXT NOT NULL)",
)
_COLUMNS = {"about": "name, json", "layouts": "id, json", "points": "key, layout, data, failure"}
# Our own statements are sound, so a plain error means that a table's definition is not.
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG}

Row = tuple[Any, ...]


def _checksum(*row: Any) -> int:
    total = 0
    for value in row:
        total = zlib.crc32(value if isinstance(value, bytes) else ascii(value).encode(), total)
    return total


class Database:
    """An open file. All methods but `close` and `mend` are for use within a `transaction`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_damaged = False
        # SQLite takes any file of one byte for an empty one. On macOS and a FAT drive, it starts
        # a new file with that "S" itself.
        if path.exists() and path.stat().st_size == 1 and path.read_bytes() != b"S":
            raise self._foreign()
        self._connect()

    def _connect(self) -> None:
        with self._explaining():
            self._db = sqlite3.connect(
                self.path.absolute(),
                timeout=_LOCK_TIMEOUT_S,
                isolation_level=None,
                check_same_thread=False,
            )
            self._db.text_factory = lambda text: text.decode(errors="replace")
            self._db.create_function("checksum", -1, _checksum)
            # Without this, SQLite reads nothing of a file that has lost whole pages.
            self._db.execute("PRAGMA writable_schema = ON")

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        """See one state of the file, and change it wholly or not at all."""
        with self._explaining():
            self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                yield
                if write:
                    self._db.commit()
            finally:
                self._db.rollback()

    def is_blank(self) -> bool:
        """Say whether the file is still empty, refusing one that we cannot read as a store."""
        application = self._value("PRAGMA application_id")
        if not application and not self._value("SELECT count(*) FROM sqlite_master"):
            return True
        if application != _APPLICATION_ID:
            raise self._foreign()
        if (version := self._version()) > FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {version}, and this tvb-ext-rhythms reads up to "
                f"{FORMAT_VERSION}. Upgrade tvb-ext-rhythms."
            )
        if version < 1:
            raise self._damaged("it has no format version")
        return False

    def create(self) -> None:
        """Make the tables in a blank file."""
        self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        for statement in _SCHEMA_1:
            self._db.execute(statement)
        self.upgrade()

    def upgrade(self) -> None:
        """Add the checksums that format version 1 lacks."""
        if self._version() < FORMAT_VERSION:
            for table, columns in _COLUMNS.items():
                self._db.execute(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER")
                self._db.execute(f"UPDATE {table} SET checksum = checksum({columns})")
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def check(self) -> None:
        """Look for damage to the file's structure, and refuse it where no checksum can judge."""
        try:
            is_cut = self.path.stat().st_size % self._value("PRAGMA page_size")
            is_whole = not is_cut and self._value("PRAGMA integrity_check(1)") == "ok"
        except sqlite3.DatabaseError as error:
            if not _is_damage(error):
                raise
            is_whole = False
        if not is_whole:
            self._note_damage()

    def get(self, name: str, default: Any = None) -> Any:
        """Return one fact about the sweep. The default is for one that was never noted."""
        for found, text in self._rows("about"):
            if found == name:
                try:
                    return json.loads(text)
                except (TypeError, ValueError):
                    break
        if default is not None and not self.is_damaged:
            return default
        raise self._damaged(f"its record of the {name} is lost")

    def set(self, name: str, value: Any) -> None:
        """Note one fact about the sweep."""
        self._insert("about", [(name, json.dumps(value))], "REPLACE")

    def points(self) -> Iterator[tuple[str, str, bytes, str]]:
        """Yield the key, layout, data and failure of each point that is intact."""
        layouts: dict[int, str] = dict(self._rows("layouts"))
        for key, layout, data, failure in self._rows("points"):
            if layout in layouts:
                yield key, layouts[layout], data, failure
            else:
                self._note_damage()

    def add_points(self, points: Iterable[tuple[str, str, bytes, str]]) -> None:
        """Add points in the form in which `points` gives them. Only a failure is ever replaced."""
        layout_id = functools.cache(self._layout_id)
        self._insert(
            "points",
            ((key, layout_id(layout), data, failure) for key, layout, data, failure in points),
            then="ON CONFLICT (key) DO UPDATE SET layout = excluded.layout, data = excluded.data,"
            " failure = excluded.failure, checksum = excluded.checksum WHERE failure != ''",
        )

    def _layout_id(self, text: str) -> int:
        if (number := self._value("SELECT min(id) FROM layouts WHERE json = ?", text)) is None:
            number = self._value("SELECT ifnull(max(id), 0) + 1 FROM layouts")
            self._insert("layouts", [(number, text)])
        return int(number)

    def mend(self) -> None:
        """Replace a damaged file with a new one that holds all that is intact in it."""
        with writing(self.path.resolve(), overwrite=True) as partial:
            new = Database(partial)
            new.path = self.path  # for its messages
            with closing(new), self.transaction(), new.transaction(write=True):
                new.create()
                new._insert("about", self._rows("about"), "REPLACE")
                new.add_points(self.points())
            self.close()  # Windows replaces no open file
        self._connect()
        self.is_damaged = False

    def _rows(self, table: str) -> Iterator[Row]:
        """Yield the rows that match their checksums, and note damage if there are others."""
        has_checksums = self._version() > 1
        columns = f"{_COLUMNS[table]}, {'checksum' if has_checksums else 'NULL'}"
        for *row, checksum in self._readable(table, columns):
            if not has_checksums or checksum == _checksum(*row):
                yield tuple(row)
            else:
                self._note_damage()

    def _readable(self, table: str, columns: str) -> Iterator[list[Any]]:
        """Yield each row that SQLite can reach, leaping ever further over what it cannot."""
        query = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid"
        after, leap = 0, 0
        while after < 2**32:
            try:
                for number, *row in self._db.execute(query, [after]):
                    if number > after:
                        after, leap = number, 0
                    yield row
                return
            except sqlite3.DatabaseError as error:
                if not _is_damage(error):
                    raise
                self._note_damage()
                leap += 1 + leap // 4
                after += leap

    def _insert(
        self, table: str, rows: Iterable[Row], verb: str = "INSERT", then: str = ""
    ) -> None:
        blanks = "?, " * len(_COLUMNS[table].split(","))
        self._db.executemany(
            f"{verb} INTO {table} VALUES ({blanks}?) {then}",
            ((*row, _checksum(*row)) for row in rows),
        )

    def _version(self) -> int:
        return int(self._value("PRAGMA user_version"))

    def _value(self, query: str, *parameters: str) -> Any:
        return self._db.execute(query, parameters).fetchone()[0]

    def _note_damage(self) -> None:
        if self._version() == 1:
            raise self._damaged("its format has no checksums to tell which points are intact")
        self.is_damaged = True

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"The store {self.path} is damaged: {how}. Restore a copy, or give another store."
        )

    def _foreign(self) -> ValueError:
        return ValueError(
            f"{self.path} is not the store of a sweep, or its start is damaged. "
            "Choose another name."
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError as error:  # SQLite's message quotes a damaged definition
            raise self._damaged("its tables cannot be read") from error
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if _is_damage(error) or not isinstance(error, sqlite3.OperationalError):
                raise self._damaged(error) from error
            raise OSError(
                f"The store {self.path} could not be used: {error}. What it held is safe. Check "
                "free space and permissions, then run the sweep again to resume."
            ) from error


def _is_damage(error: sqlite3.DatabaseError) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
