"""The open database: the one boundary that values cross on their way in and out."""

import errno
import sqlite3
import zlib
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TypeVar

from navops.core.errors import NavopsError
from navops.store import records
from navops.store.checksums import SEALED, checksum, table_with
from navops.store.json_text import from_json, plain, to_json

Row = dict[str, Any]
_Found = TypeVar("_Found")

_SHORT_ROWS = {"residual_points", "predicted_passes"}  # They lie within one page each, which SQLite checks.
_SHARING = "situation_json"


def _damaged(path: Path, how: str) -> NavopsError:
    remedy = "Put a backup in its place, or move it away: a cycle then solves the inbox anew. See docs/database.md."
    return NavopsError(f"the log is damaged: {how}", remedy, file=path)


def _is_damage(error: sqlite3.DatabaseError) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 255
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(
        ("malformed", "Could not dec")
    )


def explained(error: sqlite3.DatabaseError, path: Path) -> NavopsError:
    if _is_damage(error):
        return _damaged(path, str(error))
    remedies = {
        sqlite3.SQLITE_FULL: "Make room on the disk. Nothing that was logged is lost.",
        sqlite3.SQLITE_BUSY: "Another program holds it: close that, and try again.",
        sqlite3.SQLITE_READONLY: "This command writes to it: work where the folder and the file can be written.",
    }
    usual = "Check that the folder can be written and the disk has room; `navops check` tests the log."
    remedy = remedies.get(getattr(error, "sqlite_errorcode", 0) & 255, usual)
    return NavopsError(f"the database cannot be used: {error}", remedy, file=path)


class Store:
    """An open, migrated database. Columns whose names end in `_json` are encoded and decoded here.

    Checksums are added here too, and tested in any query that selects them.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self.path, self._memory = connection, path, dict[Hashable, tuple[Any, Any]]()
        connection.create_function("checksum", -1, checksum, deterministic=True)

    def verify(self) -> None:
        """Read the whole log, and raise the first damage in it."""
        if (verdict := self.rows("PRAGMA integrity_check(1)")[0]["integrity_check"]) != "ok":
            raise _damaged(self.path, verdict.splitlines()[-1])
        if orphan := self.row("PRAGMA foreign_key_check"):
            raise _damaged(self.path, f"a row of {orphan['table']} has lost its row of {orphan['parent']}")
        query = "SELECT name FROM sqlite_master WHERE type = 'table'"
        for table in sorted({row["name"] for row in self.rows(query)} - _SHORT_ROWS):
            for row in self._each(f'SELECT * FROM "{table}"'):
                if any(isinstance(value, str) and "\0" in value for value in row.values()):
                    raise _damaged(self.path, f"a row of {table} has lost its text")

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, taken without stopping a writer."""
        try:
            with closing(sqlite3.connect(path)) as copy:
                self._connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                Store(copy, self.path).verify()
        except sqlite3.OperationalError as error:
            if _is_damage(error):
                raise
            number = errno.ENOSPC if error.sqlite_errorcode == sqlite3.SQLITE_FULL else errno.EIO
            raise OSError(number, f"the copy cannot be written: {error}", path) from None

    def _decoded(self, stored: str | bytes | None, situation: Container[str] | None) -> Any:
        if isinstance(stored, bytes):
            return records.restored(self._connection, stored, situation)
        return from_json(stored) if stored else None

    def _each(self, sql: str, arguments: Sequence[Any] = (), situation: Container[str] | None = None) -> Iterator[Row]:
        try:
            cursor = self._connection.execute(sql, [plain(argument) for argument in arguments])
            names = [column[0] for column in cursor.description]
            coded, table = [name for name in names if name.endswith("_json")], "checksum" in names and table_with(names)
            for row in map(dict, map(zip, repeat(names), cursor)):
                if table and row.pop("checksum") != checksum(*map(row.get, SEALED[table])):
                    raise _damaged(self.path, f"a row of {table}, from cycle {row.get('cycle')}, has a wrong checksum")
                for name in coded:
                    row[name.removesuffix("_json")] = self._decoded(row.pop(name), situation)
                yield row
        except (ValueError, zlib.error):
            raise _damaged(self.path, "a record in it is no longer JSON") from None
        except sqlite3.DatabaseError as error:
            raise explained(error, self.path) from None

    def rows(self, sql: str, arguments: Sequence[Any] = ()) -> list[Row]:
        """Decoded columns lose their `_json` ending."""
        return list(self._each(sql, arguments))

    def row(self, sql: str, arguments: Sequence[Any] = (), situation: Container[str] | None = None) -> Row | None:
        """`situation` has the keys that are wanted of a prediction's, which is slow to read whole."""
        return next(iter([*self._each(sql, arguments, situation)]), None)

    def remembered(self, read: Callable[..., _Found], *arguments: Hashable) -> _Found:
        """`read(store, *arguments)`, which runs again only once the log has changed. Do not change what it gives."""
        version = self._connection.total_changes, self.rows("PRAGMA data_version")
        if self._memory.get(key := (read, arguments), [None])[0] != version:
            self._memory[key] = version, read(self, *arguments)
        return self._memory[key][1]

    def execute(self, sql: str, arguments: Sequence[Any] = ()) -> None:
        self._connection.execute(sql, [plain(argument) for argument in arguments])

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with nullcontext() if self._connection.in_transaction else self.transaction():
            self._connection.executemany(sql, rows)

    def _encoded(self, row: Mapping[str, Any]) -> Row:
        encoded = {
            name: to_json(value) if name.endswith("_json") and value is not None else plain(value)
            for name, value in row.items()
        }
        return encoded | {_SHARING: records.shared(self._connection, encoded[_SHARING])} if _SHARING in row else encoded

    def insert(self, table: str, rows: Iterable[Mapping[str, Any]], *, replace: bool = False) -> None:
        """A column that only some of the rows have is NULL in the others."""
        encoded = [*map(self._encoded, rows)]
        for row in encoded if table in SEALED else ():
            row["checksum"] = checksum(*map(row.get, SEALED[table]))
        if names := [*dict.fromkeys(chain.from_iterable(encoded))]:
            into = f"INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
            self.execute_many(f"INSERT {'OR REPLACE' * replace} {into}", ([*map(row.get, names)] for row in encoded))

    def add(self, table: str, row: Mapping[str, Any]) -> int:
        """Insert one row, and return its id."""
        self.insert(table, [row])
        return self.rows("SELECT last_insert_rowid() AS id")[0]["id"]

    def update(self, table: str, row_id: int, changes: Mapping[str, Any]) -> None:
        if encoded := self._encoded(changes):
            settings = ", ".join(f"{name} = ?" for name in encoded)
            self.execute(f"UPDATE {table} SET {settings} WHERE rowid = ?", [*encoded.values(), row_id])

    @contextmanager
    def transaction(self, *, writing: bool = True) -> Iterator[None]:
        """A writer takes its lock at the start: a deferred one fails at once if another wrote meanwhile."""
        if writing:
            self.execute("PRAGMA journal_mode = WAL")  # A new log is not in that mode, nor is a restored backup.
        self.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        try:
            yield
            self._connection.commit()
        finally:
            self._connection.rollback()
            self._memory.clear()
