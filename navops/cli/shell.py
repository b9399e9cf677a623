"""What every command shares: its options, its progress line, its output and its errors."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from navops.core.errors import NavopsError, raising_navops_errors
from navops.core.progress import LOGGER

Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of mission.toml for this run. May be repeated."),
]
Id = Annotated[int, typer.Argument(metavar="N", min=1, max=2**31, help="Its number in the list.")]
Count = Annotated[int | None, typer.Option("--workers", metavar="N", help="Local processes; by default one a core.")]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run the cases on this Dask scheduler.")
]
View = Callable[[Any], Iterable[Any]]

_QUIET_S = 2.0


def folder_of(context: typer.Context) -> Path:
    return context.find_root().obj


def lists_its_group(context: typer.Context, as_json: bool) -> bool:
    """Whether a group was called with no subcommand. With one, the group's own --json is refused."""
    if context.invoked_subcommand is not None and as_json:
        raise typer.BadParameter("put --json after the subcommand")
    return context.invoked_subcommand is None


class _Progress(logging.Handler):
    """On a terminal, a spinner. In a log, a line now and then, once the work proves long."""

    def __init__(self) -> None:
        from navops.reports.terminal import make_console

        super().__init__()
        self.console, self.last = make_console(errors=True), time.monotonic()
        self.spinner: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        from navops.reports.terminal import text

        if record.levelno < logging.WARNING and sys.stderr.isatty():
            message = text(record.getMessage())
            if self.spinner is None:
                self.spinner = self.console.status(message)
                self.spinner.start()
            self.spinner.update(message)
        elif record.levelno >= logging.WARNING or time.monotonic() - self.last > _QUIET_S:
            self.console.print(text(record.getMessage()))
            self.last = time.monotonic()


@contextmanager
def _progress() -> Iterator[None]:
    handler, level = _Progress(), LOGGER.level
    LOGGER.setLevel(logging.INFO)
    LOGGER.addHandler(handler)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
        if handler.spinner:
            handler.spinner.stop()


def show(result: Any, view: View, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result, indent=1, allow_nan=False))
        return
    from navops.reports.terminal import make_console

    console = make_console()
    with console.capture() as captured:
        for part in view(result):
            console.print(part, crop=False)
    print("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()), end="")


def say(sentence: Callable[[Any], str]) -> View:
    """A view that is one line of text."""

    def view(result: Any) -> Iterable[Any]:
        from navops.reports.terminal import text

        return [text(sentence(result))]

    return view


def run(work: Callable[[], Any], view: View, as_json: bool = False) -> Any:
    """Do the work and show its result. A fault is told on standard error, and ends the process."""
    try:
        with _progress(), raising_navops_errors():
            result = work()
        with raising_navops_errors():
            show(result, view, as_json)
        return result
    except NavopsError as error:
        fault = error
    from navops.reports.missions.cycles import cycle_view
    from navops.reports.terminal import make_console, text

    if as_json:
        summary: Any = fault.summary or {}
        show({**summary, "error": str(fault), "error_kind": type(fault).__name__}, view, as_json)
    elif fault.summary:
        show(fault.summary, lambda summary: cycle_view(summary, with_message=False), as_json)
    sys.stdout.flush()
    make_console(errors=True).print(text("Error: ", "bold red") + text(fault), soft_wrap=True)
    raise typer.Exit(fault.exit_code)
