"""Writes a campaign's products in a second process, from the log as their cycle left it, while the first goes on."""

import gc
import subprocess
import sys
from contextlib import suppress

from navops.missions.folder import Folder
from navops.missions.models.kernels import use_leap_seconds_of
from navops.missions.products.cycle_folder import restore_products, write_products
from navops.missions.settings import Settings, settings_of
from navops.results.missions import CycleSummary
from navops.store import log
from navops.store.database import Store

# Not through multiprocessing, which would run the caller's script again.
_MAIN = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


def _answer() -> None:
    sys.stdout.buffer.write(b".")
    sys.stdout.buffer.flush()


def serve(path: str) -> None:
    """Answers each byte twice: when it has its view of the log, and when it has written. It ends with its input."""
    gc.freeze()  # As the command does: the collector would search all that the libraries hold, again and again.
    gc.set_threshold(50_000)
    with (folder := Folder.at(path)).store() as store:
        while sys.stdin.buffer.read(1):
            with store.transaction(writing=False):
                solved = log.last_solved(store)
                assert solved, "it is asked after a solved cycle"
                _answer()
                use_leap_seconds_of(path, settings := settings_of(store, solved["cycle"]))
                write_products(folder, settings, store, solved)
            _answer()


class ProductWriter:
    """If its process is not started or dies, the caller's does the work. Call `wait` before products are changed."""

    def __init__(self, folder: Folder, store: Store) -> None:
        self._folder, self._store = folder, store
        self._process: subprocess.Popen[bytes] | None = None
        self._pending: tuple[Settings, CycleSummary] | None = None

    def __enter__(self) -> "ProductWriter":
        with self._folder.locked():
            restore_products(self._folder, self._store)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.wait()
        finally:
            self._stop()

    def start(self) -> None:
        """In a session of its own, so that Ctrl-C lets it finish."""
        words, pipe = [sys.executable, "-c", _MAIN, str(self._folder.path), *sys.path], subprocess.PIPE
        with suppress(OSError):
            self._process = subprocess.Popen(
                words, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
            )

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with process:
                process.kill()

    def _answers(self, question: bytes = b"") -> bool:
        with suppress(OSError):
            if (process := self._process) and process.stdin and process.stdout:
                process.stdin.write(question)
                if process.stdout.read(1):
                    return True
        self._stop()
        return False

    def write(self, settings: Settings, summary: CycleSummary) -> None:
        """At once if older ones are to be pruned, which changes the log, or if an alert may point to these."""
        self.wait()
        at_once = settings.mission.kept_products is not None or settings.alerts.command or settings.alerts.webhook
        if not at_once and self._answers(b"."):
            self._pending = settings, summary
        else:
            write_products(self._folder, settings, self._store, summary)

    def wait(self) -> None:
        if self._pending and not self._answers():
            settings, summary = self._pending
            if not self._folder.products(summary["cycle"]).exists():
                write_products(self._folder, settings, self._store, summary, past=True)
        self._pending = None
