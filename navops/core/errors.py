"""The errors that navops raises on purpose. Each says what went wrong, where, and what to do."""

from os import PathLike
from typing import Any


class NavopsError(Exception):
    """Work that could not be done. The command line exits with `exit_code`.

    If the error ended a cycle, `summary` is what the log has on that cycle.
    """

    exit_code = 1
    summary: dict[str, Any] | None = None

    def __init__(
        self, cause: str, remedy: str = "", *, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file else []
        if self.line is not None:
            place.append(f"line {self.line}")
        prefix = ", ".join(place) + ": " if place else ""
        return f"{prefix}{self.cause.rstrip('.')}. {self.remedy}".rstrip()


class InputError(NavopsError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class PropagationError(NavopsError):
    """The orbit cannot be flown as far as asked. It ends `seconds` after its timeline's origin."""

    seconds: float = 0.0


class FitError(NavopsError):
    """The orbit determination did not reach a solution that can be trusted."""


class BusyError(NavopsError):
    """Another process is working in the mission folder."""
