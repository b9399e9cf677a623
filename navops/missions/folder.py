"""The layout of a mission folder."""

import errno
import functools
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from navops.core import progress
from navops.core.errors import BusyError, InputError
from navops.core.paths import Place, shipped, user_path
from navops.store import log
from navops.store.database import Store
from navops.store.opening import open_store

SETTINGS_FILE, DATABASE_FILE = "mission.toml", "navops.db"

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")
_NO_FILE, _NOT_WHOLE = "pipe or device", "file that is named as unfinished"
_PRODUCTS = re.compile(r"cycle-[0-9]{4,9}")
_path = functools.lru_cache(maxsize=2**14)(Path)  # A schedule or a campaign lists the same files again and again.


@functools.lru_cache(maxsize=1)
def _tell_once(message: str, _folder: Path) -> None:
    progress.notice(message)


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
        folder = cls(user_path(place))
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

    def inbox_listing(self) -> tuple[dict[Path, str], dict[Path, str], dict[Path, OSError]]:
        """The files in order of name, with their stamps; those passed over, with why; and folders that cannot be read.

        Links are followed, each folder once. Hidden files and folders are not listed.
        """
        stamps, passed, faults, seen = dict[str, str](), dict[Path, str](), list[OSError](), set[str]()
        for home, folders, names in os.walk(self.inbox, onerror=faults.append, followlinks=True):
            if (real := os.path.realpath(home)) in seen or real == os.path.realpath(self.path):
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in (os.path.join(home, name) for name in names if not name.startswith(".")):  # noqa: PTH118
                if (stamp := _NOT_WHOLE if name.endswith(_UNFINISHED) else file_stamp(name)) in (_NOT_WHOLE, _NO_FILE):
                    passed[Path(name)] = stamp
                else:
                    stamps[name] = stamp
        unlisted = {
            Path(error.filename): error
            for error in faults
            if os.path.lexists(error.filename) or error.errno != errno.ENOENT
        }
        return {_path(name): stamps[name] for name in sorted(stamps)}, passed, unlisted

    def inbox_files(self) -> dict[Path, str]:
        return self.inbox_listing()[0]

    def products(self, cycle: int) -> Path:
        return self.path / "products" / f"cycle-{cycle:04}"

    def procedure_files(self, pattern: str) -> dict[str, Path]:
        """By name. A file in the mission's own `procedures/` replaces the shipped one."""
        homes = shipped("procedures"), self.path / "procedures"
        return {path.stem: path for home in homes for path in sorted(home.glob(pattern))}

    def resolve(self, name: str) -> Path:
        """A path from the settings, which is relative to their file."""
        if "\0" in name:
            raise InputError(f"{name!r} is no path", "Write paths with forward slashes.", file=self.settings_file)
        return Path(os.path.realpath(self.path / user_path(name)))

    def export_path(self, file: Place) -> Path:
        """A path that may be written: in a folder that exists, and not one of the mission's own files."""
        path, home = user_path(file), self.path.resolve()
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
        except PermissionError:
            remedy = "This command changes the log. Those that only read work here."
            raise InputError("this folder cannot be written", remedy, file=self.path.resolve()) from None
        try:
            yield
        finally:
            lock.release()

    def product_folders(self) -> dict[int, Path]:
        """By cycle."""
        home, names = os.fspath(self.path / "products"), []
        with suppress(OSError):
            names = os.listdir(home)  # noqa: PTH208
        return {int(name[6:]): _path(home, name) for name in filter(_PRODUCTS.fullmatch, names)}

    def lost_cycles(self, store: Store, products: Iterable[int]) -> str:
        """Says so, if there are products of cycles that the log lacks. List them first: a cycle may end meanwhile."""
        if (last := max(products, default=0)) <= (logged := log.next_cycle(store) - 1):
            return ""
        has = f"ends at cycle {logged}" if logged else "has no cycle"
        return f"The products show a lost log: they go up to cycle {last}, and {DATABASE_FILE} {has}."

    @contextmanager
    def store(self, *, read_only: bool = False) -> Iterator[Store]:
        products = self.product_folders()
        with open_store(self.path / DATABASE_FILE, read_only=read_only) as store:
            if lost := self.lost_cycles(store, products):
                _tell_once(f"{lost} If you have a later backup, put it in that file's place.", self.path)
            yield store
