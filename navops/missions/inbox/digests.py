"""SHA-256 digests of files, remembered for as long as a file's size and times stay the same."""

import hashlib
from pathlib import Path

from navops.core.paths import printable
from navops.formats.text import read_content
from navops.missions.folder import file_stamp
from navops.store import data
from navops.store.database import Store


class Digests:
    def __init__(self, store: Store) -> None:
        self._known = data.fingerprints(store)
        self._fresh: dict[str, tuple[str, str]] = {}

    @staticmethod
    def _key_and_stamp(path: Path) -> tuple[str, str]:
        return printable(path.absolute()), file_stamp(path)

    def remembered(self, path: Path, stamp: str) -> str | None:
        known_stamp, digest = self._known.get(printable(path.absolute()), ("", ""))
        return digest if known_stamp == stamp else None

    def read(self, path: Path) -> tuple[str, bytes]:
        """The digest of a file's unzipped content, and that content."""
        key, stamp = self._key_and_stamp(path)
        content = read_content(path)
        self._fresh[key] = stamp, hashlib.sha256(content).hexdigest()
        return self._fresh[key][1], content

    def of(self, path: Path) -> str:
        """The digest of a file as it stands, however large."""
        if digest := self.remembered(path, file_stamp(path)):
            return digest
        key, stamp = self._key_and_stamp(path)
        with path.open("rb") as file:
            self._fresh[key] = stamp, hashlib.file_digest(file, "sha256").hexdigest()
        return self._fresh[key][1]

    def save(self, store: Store) -> None:
        rows = ({"path": path, "stamp": stamp, "sha256": digest} for path, (stamp, digest) in self._fresh.items())
        store.insert("fingerprints", rows, replace=True)
