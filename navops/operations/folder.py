"""The layout of a mission folder, and what can be read from its log without any computing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from navops.core.errors import BusyError, InputError
from navops.core.paths import shipped
from navops.store import log, outlooks
from navops.store.database import Row, Store, open_store

Place = str | PathLike[str]
SETTINGS_FILE = "mission.toml"


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def at(cls, place: Place) -> "Folder":
        folder = cls(Path(place))
        if not folder.settings_file.is_file():
            raise InputError(
                f"there is no {SETTINGS_FILE} in {folder.path.resolve()}",
                "Name a mission folder with -C, or make one with `navops init`.",
            )
        return folder

    @property
    def settings_file(self) -> Path:
        return self.path / SETTINGS_FILE

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    def products(self, cycle: int) -> Path:
        return self.path / "products" / f"cycle-{cycle:04}"

    def procedure_files(self, pattern: str) -> dict[str, Path]:
        """By name. A file in the mission's own `procedures/` replaces the shipped one."""
        homes = shipped("procedures"), self.path / "procedures"
        return {path.stem: path for home in homes for path in sorted(home.glob(pattern))}

    def resolve(self, name: str) -> Path:
        """A path from the settings, which is relative to their file."""
        return (self.path / Path(name).expanduser()).resolve()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep cycles and decisions from running at once. The operating system's lock dies with its holder."""
        import filelock  # Slow to import, and readers need no lock.

        lock = filelock.FileLock(self.path / "navops.lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise BusyError("another cycle is running in this folder", "Try again when it has ended.") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def store(self) -> Iterator[Store]:
        with open_store(self.path / "navops.db") as store:
            yield store


def passes(folder: Place = ".", *, predicted: bool = False) -> list[Row]:
    """Every reconstructed pass, each from the last cycle that solved it; or those of the latest prediction."""
    with Folder.at(folder).store() as store:
        return log.for_users(outlooks.predicted_passes(store), "prediction") if predicted else log.passes(store)


def cycles(folder: Place = ".", last: int | None = None) -> list[Row]:
    """The summary of every cycle, or of the last few, oldest first."""
    with Folder.at(folder).store() as store:
        return log.cycles(store, last)


def cycle_record(folder: Place, cycle: int) -> Row:
    """One cycle's summary, settings, inputs, fit by station, and parameters."""
    with Folder.at(folder).store() as store:
        record = log.cycle_record(store, cycle)
    if record is None:
        raise InputError(f"there is no cycle {cycle}", "`navops log` lists the cycles.")
    return record
