"""The `compiled` decorator: numba, with a disk cache that cannot go stale.

numba checks only a function's own file before it reuses machine code, and so keeps an outdated callee from
another file. Here the cache folder is named after the sources of every module that holds compiled code.
Such modules must not freeze constants from other modules into it: they take them as arguments.
Damaged machine code can crash the process, so each cached file has a checksum, and goes if that is wrong.
"""

import functools
import hashlib
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from navops.core import progress
from navops.core.paths import PACKAGE, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def sources_digest(package: Path) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py"), key=str):
        source = path.read_bytes()
        if b"@compiled" in source or b"@intrinsic" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def _writable_cache() -> Path | None:
    folder = cache_folder() / "compiled" / sources_digest(PACKAGE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _Announcer(event.Listener):
    announced = False

    def on_start(self, happening: Any) -> None:
        if self.announced or not happening.data["dispatcher"].py_func.__module__.startswith("navops"):
            return
        self.announced = True
        if _writable_cache():
            progress.notice("Compiling the numerical core. This happens once and takes about a minute.")
        else:
            progress.notice(
                f"Compiling the numerical core. {cache_folder()} cannot be written, so every run will do this; "
                "set NAVOPS_CACHE to a folder that can."
            )

    def on_end(self, happening: Any) -> None:
        return


event.register("numba:compile", _Announcer())


class _CheckedCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._pattern = f"*.{function.__qualname__}-*.nb[ic]"

    def _files(self) -> list[tuple[Path, Path]]:
        """Each with the empty file whose name would vouch for its present content."""
        found = Path(self.cache_path).glob(self._pattern)
        return [(path, path.with_name(f"{path.name}.{zlib.crc32(path.read_bytes()):08x}")) for path in found]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            for path, seal in self._files():
                if not seal.exists():
                    path.unlink()
            # numba's own would first import all that it compiles with, which takes longer than the loading.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # On a full disk, the next run compiles again.
            super().save_overload(sig, data)
            for _, seal in self._files():
                seal.touch()


def compiled(function: Function, *, nogil: bool = False) -> Function:
    """Compile on first call. Multiply-adds may be fused, but sums keep their order and NaN its meaning."""
    folder = _writable_cache()
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        dispatcher: Any = numba.njit(fastmath={"contract"}, error_model="numpy", nogil=nogil)(function)
        if folder and not config.DISABLE_JIT:
            dispatcher._cache = _CheckedCache(function)
        return cast(Function, dispatcher)
    finally:
        config.CACHE_DIR = users_folder


def compiled_unlocked(function: Function) -> Function:
    """For a long call, during which other threads may run."""
    return compiled(function, nogil=True)
