"""The one reader and writer of CSV tables, as programs and spreadsheets save them.

The header is found by its column names, in any order and letter case, under any title. Cells may be quoted,
and parted by commas, semicolons or tabs; with the last two, a decimal comma is read too.
"""

import csv
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.time import PLAIN_EPOCH, calendar_count, from_utc_count, parse_epoch
from navops.formats.text import Text, head_of, is_comment, numbered_pieces, parse_number, require_within_limits

EPOCH_COLUMN = "epoch_utc"

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_FORMULA_MARKS = frozenset("=+-@")
_PLAIN_ROW = re.compile(rf"{PLAIN_EPOCH},[-+.,0-9eE]++", re.ASCII)
_PLAIN_EPOCHS, _PLAIN_NUMBERS = (re.compile(rf"(?:{line}\n)*+", re.ASCII) for line in (PLAIN_EPOCH, "[-+.0-9eE]++"))
_LONG_BODY = 2**16  # A shorter one is not worth the import of pyarrow.
_Value = TypeVar("_Value")


def column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().strip("\"'#").strip().lower())


def _headers(text: str) -> list[tuple[int, str, list[str]]]:
    return _cells_of(tuple(text[:65536].split("\n", _TITLE_LINES)[:_TITLE_LINES]))


@functools.lru_cache(maxsize=4)  # A file is asked for the columns of one format after another.
def _cells_of(lines: tuple[str, ...]) -> list[tuple[int, str, list[str]]]:
    return [
        (number, mark, [column_name(cell) for cell in line.split(mark)])
        for number, line in enumerate(lines, 1)
        for mark in _DELIMITERS
        if mark in line and not _PLAIN_ROW.fullmatch(line)
    ]


def _header(text: str, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    return max(_headers(text) or [(1, ",", [])], key=lambda header: len(set(columns) & set(header[2])))


def count_columns(text: str, columns: Sequence[str]) -> int:
    """The most of these columns that any line near the top names."""
    return max((len(set(columns) & set(names)) for _, _, names in _headers(text)), default=0)


@dataclass(frozen=True)
class Table:
    """The cells of the wanted columns, and the line of each row."""

    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    decimal_comma: bool

    def read(self, column: str, parse: Callable[[str], _Value], remedy: str) -> list[_Value]:
        values = []
        for line, cell in zip(self.lines, self.cells[column], strict=True):
            try:
                values.append(parse(cell))
            except ValueError as error:
                raise InputError(f"{column}: {error}", remedy, file=self.path, line=line) from None
        return values

    def numbers(self, column: str, *, blanks: bool = False) -> Floats:
        """With `blanks`, an empty cell is NaN."""

        if _PLAIN_NUMBERS.fullmatch("\n".join([*self.cells[column], ""])):
            with suppress(ValueError):  # The careful reader below finds the line.
                if np.isfinite(values := np.array([*map(float, self.cells[column])], float)).all():
                    return values

        def parse(cell: str) -> float:
            if blanks and cell.lower() in ("", "nan"):
                return np.nan
            return parse_number(cell.replace(",", ".") if self.decimal_comma else cell)

        return np.array(self.read(column, parse, "Write a plain number."), float)

    def epochs_ns(self) -> Ints:
        if _PLAIN_EPOCHS.fullmatch("\n".join([*self.cells[EPOCH_COLUMN], ""])):
            with suppress(ValueError):
                return from_utc_count(calendar_count(self.cells[EPOCH_COLUMN]))
        remedy = "Write the year first: the order of day and month cannot be told otherwise."
        return np.array(self.read(EPOCH_COLUMN, parse_epoch, remedy), np.int64)


def parse_table(text: str, path: Path, columns: Sequence[str], optional: Sequence[str] = ()) -> Table:
    require_within_limits(text, path)
    top, mark, names = _header(text, columns)
    if missing := [column for column in columns if names.count(column) != 1]:
        cause = f"the column {missing[0]} is {'doubled' if missing[0] in names else 'missing'}"
        raise InputError(cause, f"The header needs {','.join(columns)}.", file=path, line=top)
    places = {column: names.index(column) for column in (*columns, *optional) if column in names}
    width = max(k for k, name in enumerate(names) if name) + 1
    table = Table(path, [], {column: [] for column in places}, mark != ",")
    reader = csv.reader(text.split("\n")[top:], delimiter=mark, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if (
                not any(cells)
                or is_comment(cells[0])
                or (cells[0][:1].isalpha() and [*map(column_name, cells)] == names)
            ):
                continue
            if any(cells[width:]):
                raise csv.Error(f"the row has {len(cells)} cells under {width} column names")
            table.lines.append(top + reader.line_num)
            for column, place in places.items():
                table.cells[column].append(cells[place] if place < len(cells) else "")
    except csv.Error as error:
        remedy = "With commas between cells, write numbers with a decimal point."
        raise InputError(str(error), remedy, file=path, line=top + reader.line_num) from None
    return table


def _plain_series(body: str, count: int) -> tuple[Ints, Floats] | None:
    """Rows in exactly the documented form, read by pyarrow. Any others are left to the careful reader."""
    import pyarrow
    from pyarrow import csv as arrow_csv

    content, names = body.encode(), [str(k) for k in range(count + 1)]
    characters = np.frombuffer(content, np.uint8)
    starts = np.append(0, np.flatnonzero(characters[:-1] == ord("\n")) + 1)
    # pyarrow would take an epoch that is cut short, or overflows.
    if np.any(characters.take(starts[:, None] + (0, 1, 10, 16), mode="clip") != tuple(b"20T:")):
        return None
    kinds = dict.fromkeys(names, pyarrow.float64()) | {"0": pyarrow.timestamp("ns")}
    pool = pyarrow.system_memory_pool()  # The default one reserves a gigabyte, which counts against a process's limit.
    try:
        table = arrow_csv.read_csv(
            pyarrow.py_buffer(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
            arrow_csv.ParseOptions(quote_char=False),
            convert_options=arrow_csv.ConvertOptions(column_types=kinds, null_values=[]),
            memory_pool=pool,
        )
    except pyarrow.ArrowInvalid:
        return None
    # `to_numpy` would import pandas, where that is installed.
    cells = [pyarrow.concat_arrays(column.chunks, pool).buffers()[1] for column in table.columns]
    dates = np.frombuffer(cells[0], "datetime64[ns]", len(table))
    values = np.array([np.frombuffer(column, float, len(table)) for column in cells[1:]]).T
    return (from_utc_count(calendar_count(dates)), values) if np.isfinite(values).all() else None


def _series(header: str, body: str, path: Path, columns: Sequence[str], skipped: int) -> tuple[Ints, Floats]:
    long = len(body) > _LONG_BODY and header == ",".join([EPOCH_COLUMN, *columns])
    if long and (found := _plain_series(body, len(columns))):
        return found
    try:
        table = parse_table(f"{header}\n{body}", path, [EPOCH_COLUMN, *columns])
        return table.epochs_ns(), np.column_stack([table.numbers(column) for column in columns])
    except InputError as error:
        error.line = error.line and error.line + skipped
        raise


def series_in_pieces(text: Text, path: Path, columns: Sequence[str]) -> Iterator[tuple[Ints, Floats]]:
    """The epochs of a table, and these columns of numbers side by side, for each piece of its text."""
    top = _header(head_of(text), [EPOCH_COLUMN, *columns])[0]
    header = ""
    for number, piece in numbered_pieces(text, path):
        if number == 1:
            *lines, piece = (parts := piece.split("\n", top)) + [""] * (top + 1 - len(parts))
            header, number = "\n".join(lines), top + 1
        yield _series(header, piece, path, columns, number - top - 1)


def write_rows(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """A CSV file. Text that a spreadsheet would run as a formula gets an apostrophe first."""

    def as_text(column: tuple[object, ...]) -> Iterable[object]:
        texts = {value for value in column if isinstance(value, str)} if str in map(type, column) else ()
        quoted = {text: f"'{text}" for text in texts if text[:1] in _FORMULA_MARKS}
        return [quoted.get(value, value) if isinstance(value, str) else value for value in column] if quoted else column

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0] if rows else ())
        columns = zip(*(row.values() for row in rows), strict=True)
        writer.writerows(zip(*map(as_text, columns), strict=True))


def write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    """A long table of numbers, to ten figures and blank for NaN, and of texts that need no quoting."""

    def cells(values: np.ndarray) -> list[str]:
        if values.dtype == object:
            return values.tolist()
        return ("%.10g\n" * len(values) % (*values.tolist(),)).replace("nan", "").split("\n")[:-1]

    lines = [",".join(columns), *map(",".join, zip(*map(cells, columns.values()), strict=True))]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
