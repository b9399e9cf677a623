"""Opens the database, migrates it, and is the one boundary that values cross on their way in."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from navops.core.errors import InputError, NavopsError
from navops.core.paths import shipped

if TYPE_CHECKING:
    from sqlite_utils import Database

Row = dict[str, Any]

_WAIT_S = 60.0


def _scripts() -> list[Path]:
    return sorted(shipped("db").glob("[0-9]*.sql"))


def _runner(script: Path) -> Callable[["Database"], None]:
    def run(database: "Database") -> None:
        database.executescript(script.read_text(encoding="utf-8"))

    return run


def plain(value: Any) -> Any:
    """A numpy scalar as a Python one: SQLite would store np.int64 as a BLOB."""
    return value.item() if hasattr(value, "item") else value


def to_json(value: Any) -> str:
    return json.dumps(value, default=plain, allow_nan=False)


def _encoded(row: Mapping[str, Any]) -> Row:
    return {
        name: to_json(value) if name.endswith("_json") and value is not None else plain(value)
        for name, value in row.items()
    }


class Store:
    """An open, migrated database. Columns whose names end in `_json` are encoded and decoded here."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @cached_property
    def _database(self) -> "Database":
        from sqlite_utils import Database  # It brings numpy, which a reader should not wait for.

        return Database(self._connection, execute_plugins=False)

    def migrate(self, path: Path) -> None:
        tables = {row["name"] for row in self.rows("SELECT name FROM sqlite_master")}
        applied = (
            {row["name"] for row in self.rows("SELECT name FROM _sqlite_migrations")}
            if "_sqlite_migrations" in tables
            else set()
        )
        known = {script.stem for script in _scripts()}
        if applied - known:
            raise InputError("a newer release of navops wrote this database", "Upgrade navops.", file=path)
        if tables and not applied:
            raise InputError("this database is not one of navops'", "Move it out of the folder.", file=path)
        if applied != known:
            from sqlite_utils import Migrations

            migrations = Migrations("navops")
            for script in _scripts():
                migrations(name=script.stem)(_runner(script))
            self._database.enable_wal()
            with self.transaction():
                migrations.apply(self._database)

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, taken without stopping a writer."""
        with closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)
            if (verdict := copy.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)

    def rows(self, sql: str, arguments: Sequence[Any] = ()) -> list[Row]:
        """Decoded columns lose their `_json` ending."""
        cursor = self._connection.execute(sql, [plain(argument) for argument in arguments])
        names = [column[0] for column in cursor.description]
        found = [dict(zip(names, row, strict=True)) for row in cursor]
        for name in names:
            if name.endswith("_json"):
                for row in found:
                    row[name.removesuffix("_json")] = json.loads(row.pop(name) or "null")
        return found

    def row(self, sql: str, arguments: Sequence[Any] = ()) -> Row | None:
        return next(iter(self.rows(sql, arguments)), None)

    def execute(self, sql: str, arguments: Sequence[Any] = ()) -> None:
        self._connection.execute(sql, [plain(argument) for argument in arguments])

    def insert(self, table: str, rows: Iterable[Mapping[str, Any]], *, replace: bool = False) -> None:
        self._database.table(table).insert_all(map(_encoded, rows), replace=replace)

    def add(self, table: str, row: Mapping[str, Any]) -> int:
        """Insert one row, and return its id."""
        self.insert(table, [row])
        return self.rows("SELECT last_insert_rowid() AS id")[0]["id"]

    def update(self, table: str, row_id: int, changes: Mapping[str, Any]) -> None:
        self._database.table(table).update(row_id, _encoded(changes))

    @contextmanager
    def transaction(self, *, writing: bool = True) -> Iterator[None]:
        """A writer takes its lock at the start: a deferred one fails at once if another wrote meanwhile."""
        self.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        try:
            yield
            self._connection.commit()
        finally:
            self._connection.rollback()


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    """Open or make the database. Any fault of SQLite's inside the block becomes a NavopsError."""
    connection = None
    try:
        connection = sqlite3.connect(path, timeout=_WAIT_S, isolation_level=None)
        store = Store(connection)
        store.migrate(path)
        store.execute("PRAGMA foreign_keys = ON")
        yield store
    except sqlite3.DatabaseError as error:
        raise NavopsError(
            f"the database cannot be used: {error}",
            "Check that the folder can be written and the disk has room. If it is damaged, restore a copy.",
            file=path,
        ) from None
    finally:
        if connection:
            connection.close()
