"""Keeps once what many predictions' situations share: each past pass, each upload, the plan."""

import hashlib
import sqlite3
import zlib
from collections.abc import Container
from typing import Any

from navops.store.json_text import from_json, to_json

_WORTH_SHARING = 1000  # Characters in a list.


def _digest(text: bytes) -> int:
    return int.from_bytes(hashlib.sha256(text).digest()[:8], signed=True)


def shared(connection: sqlite3.Connection, text: str) -> bytes:
    """A JSON object, deflated, with digests in place of its long lists. What they stand for is stored."""
    own, digests, parts = from_json(text), {}, dict[int, bytes]()
    for key in [key for key, value in own.items() if isinstance(value, list) and value]:
        by_item = isinstance(own[key][0], dict)
        texts = [to_json(part).encode() for part in ([[item] for item in own[key]] if by_item else [own[key]])]
        if sum(map(len, texts)) > _WORTH_SHARING:
            digests[key], own[key] = [*map(_digest, texts)], None
            parts |= dict(zip(digests[key], texts, strict=True))
    known = connection.execute("SELECT digest FROM records JOIN json_each(?) ON digest = value", [str([*parts])])
    new = parts.keys() - {digest for (digest,) in known}
    connection.executemany("INSERT INTO records VALUES (?, ?)", ((one, zlib.compress(parts[one])) for one in new))
    return zlib.compress(to_json([own, digests]).encode())


def restored(connection: sqlite3.Connection, blob: bytes, keys: Container[str] | None = None) -> dict[str, Any]:
    """With all its keys, or only these. Raises ValueError or zlib.error if a part is lost or damaged."""
    own, digests = from_json(zlib.decompress(blob))
    own = {key: value for key, value in own.items() if keys is None or key in keys}
    for key in own.keys() & digests.keys():
        query = "SELECT deflated FROM json_each(?) JOIN records ON digest = value ORDER BY key"
        texts = [zlib.decompress(deflated) for (deflated,) in connection.execute(query, [str(digests[key])])]
        if [*map(_digest, texts)] != digests[key]:
            raise ValueError(key)
        own[key] = [item for text in texts for item in from_json(text)]
    return own
