"""Consoles and tables in which data stay data: no markup, no control codes, and no cut columns."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Row = Mapping[str, Any]
Column = tuple[str, str, str]
"""A heading, the key of its value in each row, and a format; an empty format is for text."""


def make_console(*, errors: bool = False) -> Console:
    stream = sys.stderr if errors else sys.stdout
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 1000)


def text(value: object, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(value)), style)


def cell(value: Any, form: str = "") -> str:
    if value is None:
        return "-"
    if isinstance(value, list):
        return " ".join(cell(part, form) for part in value)
    if form == "utc":
        return str(value)[:19].replace("T", " ")
    return format(value, form) if form else str(value)


def table(columns: Sequence[Column], rows: Iterable[Row]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading, _, form in columns:
        made.add_column(
            text(heading), justify="left" if form in ("", "utc") else "right", no_wrap=bool(form), overflow="fold"
        )
    for row in rows:
        made.add_row(*(text(cell(row.get(key), form)) for _, key, form in columns))
    return made


def facts(pairs: Iterable[tuple[str, object]]) -> Table:
    """Labels and values in two columns."""
    made = Table.grid(padding=(0, 2, 0, 0))
    made.add_column(style="bold", no_wrap=True)
    made.add_column(overflow="fold")
    for label, value in pairs:
        made.add_row(text(label), value if isinstance(value, Text) else text(value))
    return made


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
