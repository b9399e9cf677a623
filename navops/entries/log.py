"""The log of entry runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from navops.core.clock import now_utc_text
from navops.core.errors import InputError, NavopsError
from navops.core.paths import Place
from navops.core.version import __version__
from navops.missions.folder import DATABASE_FILE, SETTINGS_FILE
from navops.store.database import Row, open_store


def log_folder(*places: Path) -> Path:
    """The first of these that is a mission folder, or else the last."""
    return next((place for place in places if (place / SETTINGS_FILE).is_file()), places[-1])


@contextmanager
def logged(folder: Path, command: str, entry_file: str) -> Iterator[Row]:
    """Gives a record to fill with `summary`, `settings` and `inputs`, and stores it however the block ends.

    A failure is not logged where there is no folder yet to hold the log.
    """
    began, fault = time.perf_counter(), None
    record: Row = {"summary": {}, "settings": None, "inputs": [], "started_utc": now_utc_text()}
    try:
        yield record
    except (NavopsError, OSError) as error:
        if not folder.is_dir():
            raise
        fault = error
    row = {
        "started_utc": record["started_utc"],
        "duration_s": time.perf_counter() - began,
        "command": command,
        "entry_file": entry_file,
        "outcome": "failed" if fault else "solved",
        "message": str(fault or record["summary"]["message"]).encode("utf-8", "backslashreplace").decode(),
        "software_version": __version__,
        **{f"{key}_json": record[key] for key in ("settings", "inputs", "summary")},
    }
    try:
        with open_store(folder / DATABASE_FILE) as store, store.transaction():
            record["summary"] |= {"run": store.add("entry_runs", row), "log": str(folder / DATABASE_FILE)}
    except NavopsError as error:
        record["summary"] |= {"run": None, "log": None}
        record["summary"].setdefault("warnings", []).append(f"This run is not logged: {error}")
    if fault:
        raise fault


def entry_runs(folder: Place = ".") -> list[Row]:
    """Every entry run logged in a mission folder, or in a folder of results, with its settings, inputs and summary."""
    path = Path(folder) / DATABASE_FILE
    if not path.is_file() and not (Path(folder) / SETTINGS_FILE).is_file():
        raise InputError("there is no log here", "With -C, name a mission folder or a run's --out folder.", file=folder)
    with open_store(path) as store:
        return store.rows("SELECT * FROM entry_runs ORDER BY run")
