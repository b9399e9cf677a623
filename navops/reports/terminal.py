"""Consoles and tables in which data stay data: no markup, no control codes, and no cut columns."""

import datetime
import functools
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

Row = Mapping[str, Any]
Column = tuple[str, str, str]
"""A heading, the key of its value in each row, and a format; an empty format is for text."""
_LONGEST_WORD = 26  # An epoch to the microsecond. Only a longer word of text, such as a path, may be folded.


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


def _longest_word(cells: Iterable[Text]) -> int:
    return max((cell_len(word) for one in cells for word in one.plain.split()), default=1)


@dataclass(frozen=True)
class _Table:
    """Columns that do not fit the terminal go on in another table below, under the first column again."""

    columns: Sequence[Column]
    cells: list[list[Text]]

    def _least_width(self, index: int) -> int:
        heading, _, form = self.columns[index]
        own = [row[index] for row in self.cells]
        widest = max((one.cell_len for one in own), default=0) if form else min(_longest_word(own), _LONGEST_WORD)
        return max(widest, *map(cell_len, heading.split("\n")))

    def _part(self, indices: list[int], width: int) -> Table:
        made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        spare = width + 2 - sum(self._least_width(index) + 2 for index in indices)
        for index in indices:
            heading, _, form = self.columns[index]
            least, whole = self._least_width(index), max((row[index].cell_len for row in self.cells), default=0)
            more = max(min(whole - least, spare), 0)
            justify: Literal["left", "right"] = "left" if form in ("", "utc") else "right"
            made.add_column(text(heading), justify=justify, overflow="fold", width=least + more)
            spare -= more
        for row in self.cells:
            made.add_row(*(row[index] for index in indices))
        return made

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        groups, widths = [[0]], [self._least_width(index) + 2 for index in range(len(self.columns))]
        for index in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[k] for k in (*groups[-1], index)) - 2 > options.max_width:
                groups.append([0])
            groups[-1].append(index)
        for group in groups:
            width = max(options.max_width, sum(widths[index] for index in group) - 2)
            yield from [text("")] * (group is not groups[0])
            yield from console.render(self._part(group, width), options.update(width=width))


def table(columns: Sequence[Column], rows: Iterable[Row]) -> RenderableType:
    return _Table(columns, [[text(cell(row.get(key), form)) for _, key, form in columns] for row in rows])


@dataclass(frozen=True)
class _Facts:
    """A word too long for its column runs over, and is not broken."""

    pairs: list[tuple[Text, Text]]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        indent = 2 + max((label.cell_len for label, _ in self.pairs), default=0)
        for label, value in self.pairs:
            for line in value.split(allow_blank=True):
                starts, room = [0], options.max_width - indent
                for word in re.finditer(r"\S+", line.plain):
                    if (
                        cell_len(line.plain[starts[-1] : word.end()]) > room
                        and line.plain[starts[-1] : word.start()].strip()
                    ):
                        starts.append(word.start())
                for part in line.divide(starts[1:]):
                    whole = Text.assemble(label, " " * (indent - label.cell_len), part)
                    yield from console.render(whole, options.update(width=whole.cell_len + 1))
                    label = text("")


def facts(pairs: Iterable[tuple[str, object]]) -> RenderableType:
    """Labels and values in two columns."""
    return _Facts([(text(label, "bold"), value if isinstance(value, Text) else text(value)) for label, value in pairs])


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


@functools.lru_cache(maxsize=4096)
def seconds(utc: str) -> float:
    """A UTC text as a number to plot against, or to take differences of."""
    return datetime.datetime.fromisoformat(utc[:16]).replace(tzinfo=datetime.UTC).timestamp() + float(utc[17:] or 0)
