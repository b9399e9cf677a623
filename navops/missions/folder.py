"""The layout of a mission folder."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from navops.core.errors import BusyError, InputError
from navops.core.paths import Place, shipped
from navops.store.database import Store, open_store

SETTINGS_FILE, DATABASE_FILE = "mission.toml", "navops.db"

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")
_NO_FILE = "a pipe or a device"


def file_stamp(path: Place) -> str:
    """Text that changes whenever the file does."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return "missing"
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}" if stat.S_ISREG(status.st_mode) else _NO_FILE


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

    def inbox_files(self) -> dict[Path, str]:
        """In order of name, each with its stamp. Hidden files, and those named as unfinished, are left out."""
        found = {}
        for home, folders, names in os.walk(self.inbox):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for name in names:
                if not name.startswith(".") and not name.endswith(_UNFINISHED):
                    found[os.path.join(home, name)] = file_stamp(os.path.join(home, name))  # noqa: PTH118
        return {Path(name): found[name] for name in sorted(found) if found[name] != _NO_FILE}

    def products(self, cycle: int) -> Path:
        return self.path / "products" / f"cycle-{cycle:04}"

    def procedure_files(self, pattern: str) -> dict[str, Path]:
        """By name. A file in the mission's own `procedures/` replaces the shipped one."""
        homes = shipped("procedures"), self.path / "procedures"
        return {path.stem: path for home in homes for path in sorted(home.glob(pattern))}

    def resolve(self, name: str) -> Path:
        """A path from the settings, which is relative to their file."""
        return (self.path / Path(name).expanduser()).resolve()

    def export_path(self, file: Place) -> Path:
        """A path that may be written: in a folder that exists, and not one of the mission's own files."""
        path, home = Path(file), self.path.resolve()
        if not path.parent.is_dir():
            raise InputError("this folder does not exist", "Make it first.", file=path.parent)
        target, text = path.resolve(), self.settings_file.read_text(encoding="utf-8", errors="replace")
        named = {self.resolve(name) for name in re.findall(r"""["']([^"'\n\0~][^"'\n\0]*)["']""", text)}
        own = target.parent == home and (
            target.name in (SETTINGS_FILE, "initial.opm") or target.name.startswith(DATABASE_FILE)
        )
        if (
            own
            or (target in named and target.exists())
            or any(target.is_relative_to(home / name) for name in ("inbox", "procedures"))
        ):
            raise InputError("this place belongs to the mission's own inputs or log", "Name another file.", file=path)
        return path

    @contextmanager
    def locked(self, work: str = "cycle") -> Iterator[None]:
        """Keep two of one kind of work from running at once. The operating system's lock dies with its holder."""
        import filelock  # Slow to import, and readers need no lock.

        lock = filelock.FileLock(self.path / f".{work}.lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise BusyError(f"another {work} is running in this folder", "Try again when it has ended.") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def store(self) -> Iterator[Store]:
        with open_store(self.path / DATABASE_FILE) as store:
            yield store
