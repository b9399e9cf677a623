"""Opens the database, and migrates it."""

import functools
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from navops.core.clock import now_utc_text
from navops.core.errors import InputError
from navops.core.paths import shipped
from navops.store.database import Store, explained

_WAIT_S = 60.0
_PAGE_BYTES = 2048  # Many rows are of 1 to 3 kB, and would leave much of a larger page empty.
_MIGRATION_COLUMNS = "id INTEGER PRIMARY KEY, migration_set TEXT, name TEXT, applied_at TEXT"


@functools.cache
def _scripts() -> list[Path]:
    return sorted(shipped("db").glob("[0-9]*.sql"))


def _statements(script: Path) -> Iterator[str]:
    """One at a time, since `executescript` would end the transaction."""
    statement = ""
    for line in script.read_text(encoding="utf-8").splitlines(keepends=True):
        if sqlite3.complete_statement(statement := statement + line):
            yield statement
            statement = ""


def _unapplied(store: Store) -> list[Path]:
    tables = {row["name"] for row in store.rows("SELECT name FROM sqlite_master")}
    applied = (
        {row["name"] for row in store.rows("SELECT name FROM _sqlite_migrations")}
        if "_sqlite_migrations" in tables
        else set()
    )
    if applied - {script.stem for script in _scripts()}:
        raise InputError("a newer release of navops wrote this database", "Upgrade navops.", file=store.path)
    if tables and not applied:
        raise InputError("this database is not one of navops'", "Move it out of the folder.", file=store.path)
    return [script for script in _scripts() if script.stem not in applied]


def _migrate(store: Store) -> None:
    """All of it or none. The table of migrations is that of sqlite-utils."""
    store.execute(f"PRAGMA page_size = {_PAGE_BYTES}")  # Only a new log takes it.
    with store.transaction():
        scripts = _unapplied(store)
        store.execute(f"CREATE TABLE IF NOT EXISTS _sqlite_migrations ({_MIGRATION_COLUMNS})")
        for script in scripts:
            for statement in _statements(script):
                store.execute(statement)
            applied = {"migration_set": "navops", "name": script.stem, "applied_at": now_utc_text()}
            store.insert("_sqlite_migrations", [applied])
        if not store.row("SELECT 1 FROM cycles"):
            store.execute("DROP TABLE IF EXISTS unpacked_residuals")
            return
        if store.row("SELECT 1 FROM sqlite_master WHERE name = 'unpacked_residuals'"):
            from navops.store.repacking import repack  # It brings numpy, which a reader should not wait for.

            repack(store)
    with suppress(sqlite3.OperationalError):  # With no room for it, the freed pages are used again later.
        store.execute("VACUUM")


def _opened(stack: ExitStack, name: str | Path, path: Path) -> Store:
    connection = sqlite3.connect(name, timeout=_WAIT_S, isolation_level=None, uri=isinstance(name, str))
    return Store(stack.enter_context(closing(connection)), path)


def _without_writing(stack: ExitStack, path: Path, writable: bool) -> Store:
    """Reading a log in WAL mode takes files beside it. Where they cannot be made, or it is outdated, a copy is read."""
    journal = Path(f"{path.resolve()}-wal")
    if path.exists() and (writable or not journal.exists()):
        store = _opened(stack, f"{path.resolve().as_uri()}?{'mode=rw' if writable else 'immutable=1'}", path)
        if not _unapplied(store):
            return store
    copy = Path(stack.enter_context(TemporaryDirectory()), "log")
    for file, name in ((path, "log"), (journal, "log-wal")):
        if file.exists():
            shutil.copyfile(file, copy.with_name(name))
    if _unapplied(store := _opened(stack, copy, path)):
        _migrate(store)
    return store


@contextmanager
def open_store(path: Path, *, read_only: bool = False) -> Iterator[Store]:
    """Open or make the database. Any fault of SQLite's inside the block becomes a NavopsError.

    With `read_only`, or where it cannot be written, it is neither made nor migrated.
    """
    writable = os.access(path.resolve().parent, os.W_OK) and (os.access(path, os.W_OK) or not path.exists())
    try:
        with ExitStack() as stack:
            if path.parent.is_dir() and (read_only or not writable):
                (store := _without_writing(stack, path, writable)).execute("PRAGMA query_only = ON")
            elif _unapplied(store := _opened(stack, path, path)):
                _migrate(store)
            store.execute("PRAGMA foreign_keys = ON")
            yield store
    except sqlite3.DatabaseError as error:
        raise explained(error, path) from None
