"""Where shipped and cached files live, and how a file is written whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

Place = str | os.PathLike[str]
PACKAGE = Path(__file__).resolve().parent.parent


def shipped(*parts: str) -> Path:
    """A path under `config`, `db` or `procedures`: inside the package in a wheel, beside it in a checkout."""
    inside = PACKAGE / "_shipped"
    return (inside if inside.is_dir() else PACKAGE.parent).joinpath(*parts)


def cache_folder() -> Path:
    return Path(os.environ.get("NAVOPS_CACHE") or platformdirs.user_cache_dir("navops"))


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Give a scratch path for a file or folder, which takes the name `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        elif scratch.exists():
            scratch.unlink()


def printable(name: object) -> str:
    """A file name as text that can be stored and shown, even if its bytes are no valid Unicode."""
    return str(name).encode("utf-8", "backslashreplace").decode()
